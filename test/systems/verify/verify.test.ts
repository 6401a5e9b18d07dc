import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createProject, type Project } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import { mysqlTableSql, mysqlTypes, randomMysqlRows } from '../../support/mysql-values';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { CREATE_TYPES, createRandomTable, POSTGRES_TYPES } from '../../support/postgres-values';
import { type StatementTrap, startStatementTrap } from '../../support/statement-trap';
import { filesBelow } from '../../support/shop';
import { startRun } from '../../support/run';

let pg: PostgresDatabase;
let maria: MysqlDatabase;
let trap: StatementTrap;
let project: Project;

beforeAll(async () => {
  [pg, maria] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  trap = await startStatementTrap(pg.url);
  project = await createProject({ connections: { pg: pg.url, maria: maria.url, trapped: trap.url } });
  await pg.query(`${CREATE_TYPES};
    CREATE TABLE orders AS SELECT id, 'order ' || id AS note FROM generate_series(1, 1000) AS id;
    ALTER TABLE orders ADD PRIMARY KEY (id);
    ANALYZE orders`);
  await project.startWorker();
});
afterAll(async () => {
  await project.close();
  await Promise.all([trap.close(), pg.drop(), maria.drop()]);
});

const ORDERS = { connection: 'pg', table: 'orders', partition: { by: 'key', column: 'id', count: 4 } };

function jobFile(source: object, target: object, rest = {}) {
  const name = randomUUID();
  return project.writeJob({ name, source, target, ...rest }, `${name}.json`);
}

async function run(job: string) {
  const result = await (await startRun(project, JSON.parse(readFileSync(job, 'utf8')))).result();
  expect(result.error).toBeUndefined();
  return result;
}

async function verify(...args: string[]) {
  // No Temporal server is named, and none is needed.
  const { status, json } = await project.cli(['verify', ...args, '--json'], {
    env: { TEMPORAL_ADDRESS: undefined },
  });
  return { status, error: json.error, tables: json.tables, ...json.tables?.[0] };
}

async function expectEqual(job: string, rows: number) {
  const { error, status, differences, targetRows } = await verify(job);
  expect({ error, status, differences, targetRows }).toEqual({
    status: 0,
    differences: [],
    targetRows: rows,
  });
}

const samplesOf = (ranges: any[]) =>
  ranges
    .flatMap(({ samples }) => samples.map(({ kind, key }: any) => `${kind} ${Object.values(key)}`))
    .sort();

test('one changed character in a million rows is found, and only its range is copied again', async () => {
  await pg.query(`
    CREATE UNLOGGED TABLE million AS SELECT id, 'row ' || id AS note FROM generate_series(1, 1000000) AS id;
    ALTER TABLE million ADD PRIMARY KEY (id);
    CREATE UNLOGGED TABLE million_copy AS TABLE million;
    UPDATE million_copy SET note = 'row 654322' WHERE id = 654321;
    ANALYZE million, million_copy`);
  const [{ since }] = await pg.query('SELECT txid_current()::text AS since');
  const job = jobFile(
    { connection: 'pg', table: 'million', partition: { by: 'auto', count: 20 } },
    { connection: 'pg', table: 'million_copy' },
  );

  const { status, repaired, differences } = await verify(job, '--repair');
  expect({ status, differences }).toEqual({ status: 0, differences: [] });
  expect(repaired.ranges).toMatchObject([{ samples: [{ kind: 'changed', key: { id: '654321' } }] }]);
  expect(repaired.rowsCopied).toBeLessThan(100_000);
  expect(
    await pg.query(`SELECT count(*)::int AS rows, count(*) FILTER (WHERE note <> 'row ' || id)::int AS wrong,
      count(*) FILTER (WHERE xmin::text::bigint > ${since})::int AS written FROM million_copy`),
  ).toEqual([{ rows: 1_000_000, wrong: 0, written: repaired.rowsCopied }]);
});

test('missing, extra, doubled and swapped rows show across engines, and a repair mends them', async () => {
  await maria.query(`CREATE TABLE loose (ID decimal(12,2), note varchar(20));
    INSERT INTO loose SELECT seq, concat('order ', seq) FROM ${series(1000)} WHERE seq <> 7;
    INSERT INTO loose VALUES (8, 'order 8'), (8, 'order 8'), (-5.5, 'low'), (5000, 'high'), (NULL, 'none');
    UPDATE loose SET note = concat('order ', 1801 - id) WHERE id IN (900, 901)`);
  const job = jobFile(ORDERS, { connection: 'maria', table: 'loose' });

  const found = await verify(job);
  expect(found).toMatchObject({ status: 1, sourceRows: 1000, targetRows: 1004 });
  expect(found.differences.map(({ id }: any) => id)).toEqual([0, 3, 4]);
  expect(samplesOf(found.differences)).toEqual([
    ...['changed 900', 'changed 901', 'extra ', 'extra -5.50', 'extra 5000.00', 'extra 8.00', 'extra 8.00'],
    'missing 7',
  ]);
  const repair = await project.cli(['verify', job, '--repair']);
  expect(repair).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/repaired 3 ranges[^]*missing +{"id":"7"}[^]*equal, 1,000 rows/),
  });
  expect(
    await maria.query(`SELECT count(*) AS n, count(DISTINCT id) AS ids FROM loose WHERE note = concat('order ', floor(id))
      UNION ALL SELECT count(*), count(id) FROM loose`),
  ).toEqual(Array(2).fill({ n: 1000, ids: 1000 }));
  expect(filesBelow(project.store).filter((name) => name.endsWith('.arrow'))).toEqual([]);
});

test('text keys that sort differently compare equal, and a change of case does not', async () => {
  await pg.query(`CREATE TABLE words (word text COLLATE "C" PRIMARY KEY, doc jsonb, tag uuid, ok bool);
    INSERT INTO words VALUES ('a', '{"b":1.0,"a":[]}', 'abcdef00-0000-0000-0000-000000000001', true), ('B', NULL, NULL, false)`);
  await maria.query(`CREATE TABLE words (word varchar(9) PRIMARY KEY, doc longtext, tag char(36), ok tinyint);
    INSERT INTO words VALUES ('a', '{"b": 1,"a":[ ]}', 'ABCDEF00-0000-0000-0000-000000000001', 1), ('B', NULL, NULL, 0)`);
  const route = ['--from', pg.url, '--table', 'words', '--to', maria.url, '--to-table', 'words'];
  expect(await verify(...route)).toMatchObject({ status: 0, targetRows: 2 });

  await maria.query(`UPDATE words SET word = 'b' WHERE word = 'B'`);
  const { status, repaired } = await verify(...route, '--repair');
  expect([status, ...samplesOf(repaired.ranges)]).toEqual([0, 'extra b', 'missing B']);
  expect(await maria.query('SELECT word FROM words ORDER BY word')).toEqual([{ word: 'a' }, { word: 'B' }]);
});

describe('no false alarm, before the publish or after it', () => {
  beforeAll(async () => {
    await createRandomTable(pg, 'every', POSTGRES_TYPES, { rows: 30, seed: 7 });
    await createRandomTable(pg, 'special', POSTGRES_TYPES, { rows: 30, seed: 8, specials: true });
    const types = mysqlTypes();
    await maria.query(mysqlTableSql('every', types, randomMysqlRows(types, 30, 9)));
  });
  const without = (types: RegExp) => [
    'id',
    ...POSTGRES_TYPES.flatMap(({ type }, at) => (types.test(type) ? [] : [`c${at}`])),
  ];
  // MariaDB refuses NaN and far years.
  const forMaria = without(/^(real|double|float|date|time(stamp)?\b|timestamptz)/);

  test.each([
    ['Postgres to Postgres', { connection: 'pg', table: 'special' }, { connection: 'pg', table: 'from_pg' }],
    [
      'Postgres to MariaDB',
      { connection: 'pg', table: 'every', columns: forMaria },
      { connection: 'maria', table: 'from_pg' },
    ],
    ['Postgres to Parquet', { connection: 'pg', table: 'every' }, { connection: 'files', path: 'every' }],
    [
      'Parquet to Postgres',
      { connection: 'files', path: 'every' },
      { connection: 'pg', table: 'from_files' },
    ],
    [
      'MariaDB to MariaDB',
      { connection: 'maria', table: 'every' },
      { connection: 'maria', table: 'from_maria' },
    ],
    [
      'MariaDB to Postgres',
      { connection: 'maria', table: 'every' },
      { connection: 'pg', table: 'from_maria', onBadRow: 'quarantine' },
    ],
    [
      'MariaDB to Arrow',
      { connection: 'maria', table: 'every' },
      { connection: 'files', path: 'arrow', format: 'arrow' },
    ],
  ])('%s', async (_, source, target) => {
    const job = jobFile(source, target, { verify: true });
    const { rowsWritten, rowsQuarantined } = await run(job);
    expect(rowsWritten).toBeGreaterThan(10);
    const { error, targetRows, differences } = await verify(job);
    expect(error).toBeUndefined();
    expect(targetRows).toBe(rowsWritten);
    expect(samplesOf(differences)).toEqual(Array(rowsQuarantined).fill(expect.stringMatching(/^missing/)));
  });

  test('Postgres to wider types of Postgres', async () => {
    await pg.query(`CREATE TABLE narrow (id int PRIMARY KEY, a numeric(9,2), b date, c real, d int, e time, f json, g text);
      INSERT INTO narrow VALUES (1, -10000.05, '0044-03-15 BC', 0.1, 120000, '01:02:03.5', '{"b":1, "a":2}', 'x'),
        (2, 'NaN', 'infinity', 'NaN', 0, '23:00', 'null', '');
      CREATE TABLE wide (id numeric, a numeric(20,6), b timestamp, c float8, d numeric(12,3), e interval, f jsonb, g varchar(4))`);
    const job = jobFile(
      { connection: 'pg', table: 'narrow' },
      { connection: 'pg', table: 'wide', mode: 'overwrite' },
      { verify: true },
    );
    await run(job);
    await expectEqual(job, 2);
    await pg.query('UPDATE wide SET a = a + 0.000001');
    expect(samplesOf((await verify(job)).differences)).toEqual(['changed 1']);
  });
});

test('files are compared table by table, and a repair of them is refused with the remedy', async () => {
  await pg.query(`CREATE SCHEMA pair; CREATE TABLE pair.a AS TABLE orders; CREATE TABLE pair.b AS TABLE orders;
    ALTER TABLE pair.b ADD PRIMARY KEY (id)`);
  const job = jobFile({ connection: 'pg', tables: ['pair.*'] }, { connection: 'files', path: 'pair' });
  await run(job);
  await pg.query(`UPDATE pair.b SET note = 'order 5 ' WHERE id = 5`);
  const { status, tables } = await verify(job);
  expect([status, ...tables.map(({ differences }: any) => samplesOf(differences))]).toEqual([
    1,
    [],
    ['changed 5'],
  ]);
  expect(await verify(job, '--repair')).toMatchObject({
    status: 2,
    error: { message: expect.stringContaining('--mode overwrite') },
  });
});

test('columns, where and types are honoured, and what cannot be verified or repaired is refused', async () => {
  await pg.query(`CREATE TABLE few AS SELECT id::text, 'kept' AS own FROM orders WHERE id <= 10`);
  const source = {
    connection: 'pg',
    table: 'orders',
    columns: ['id'],
    where: 'id <= 10',
    types: { id: 'text' },
  };
  const job = jobFile(source, { connection: 'pg', table: 'few' });
  await expectEqual(job, 10);
  const refusals = [
    [['--mode', 'append'], /earlier runs/],
    [['--mode', 'merge', '--repair'], /earlier runs/],
    [['--sql', 'SELECT 1'], /transform/],
    [['--repair'], /would reset the target's column "own"/],
  ] as const;
  for (const [flags, reason] of refusals)
    expect(await verify(job, ...flags)).toMatchObject({
      status: 2,
      error: { message: expect.stringMatching(reason) },
    });
});

test('a MySQL source that is not read at one moment is warned of, until the job asks for a snapshot', async () => {
  await maria.query(`CREATE TABLE moving (id int PRIMARY KEY); INSERT INTO moving VALUES (1), (2), (3), (4)`);
  await pg.query('CREATE TABLE moving AS SELECT id FROM generate_series(1, 4) AS id');
  const source = { connection: 'maria', table: 'moving', partition: { by: 'key', column: 'id', count: 2 } };
  const target = { connection: 'pg', table: 'moving' };
  expect((await verify(jobFile(source, target))).warnings).toEqual([
    expect.stringMatching(/not read at one moment.*`consistency: snapshot`/),
  ]);
  expect(await verify(jobFile({ ...source, consistency: 'snapshot' }, target))).toMatchObject({
    status: 0,
    warnings: [],
  });
});

test('verify: true allows for quarantined rows', async () => {
  await pg.query('CREATE TABLE picky (id int CHECK (id % 300 <> 0), note text)');
  const target = { connection: 'pg', table: 'picky', mode: 'append', onBadRow: 'quarantine' };
  expect(await run(jobFile(ORDERS, target, { verify: true }))).toMatchObject({
    rowsWritten: 997,
    rowsQuarantined: 3,
  });
});

test('verify: true fails on a loaded value that was changed, leaves the target, and a retry loads afresh', async () => {
  await pg.query(`CREATE SCHEMA guarded; CREATE TABLE guarded.orders AS SELECT 0 AS id, 'old' AS note`);
  const target = { table: 'guarded.orders', mode: 'overwrite' };
  const job = jobFile(ORDERS, { connection: 'trapped', ...target }, { verify: true });
  trap.set({ on: ['SELECT row_no FROM'] });
  const running = project.cli(['run', job, '--remote', '--json', '--id', 'guarded']);
  await trap.sprung();
  const [{ shadow }] = await pg.query(
    `SELECT tablename AS shadow FROM pg_tables WHERE schemaname = 'guarded' AND tablename ~ '_[0-9a-f]{32}$'`,
  );
  await pg.query(`UPDATE guarded.${shadow} SET note = 'order 601' WHERE id = 600`);
  const meanwhile = await verify(jobFile(ORDERS, { connection: 'pg', ...target }), '--repair');
  trap.release();

  expect(meanwhile.error.code).toBe('TARGET_LEASED');
  const { status, json } = await running;
  expect([status, json.error.code]).toEqual([1, 'VERIFY_FAILED']);
  expect(json.error.message).toContain('a row of range 2 is changed');
  expect(json.error.message).not.toMatch(/60[01]/);
  expect(await pg.query('TABLE guarded.orders')).toEqual([{ id: 0, note: 'old' }]);
  expect((await project.cli(['retry', 'guarded', '--remote', '--json'])).json).toMatchObject({
    rowsWritten: 1000,
  });
  await expectEqual(job, 1000);
});
