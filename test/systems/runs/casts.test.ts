import { randomUUID } from 'node:crypto';
import { parse } from 'yaml';
import { createProject, type Project, readFolder } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { startRun } from '../../support/run';

let pg: PostgresDatabase;
let mysql: MysqlDatabase;
let project: Project;

beforeAll(async () => {
  [pg, mysql] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  project = await createProject({ connections: { pg: pg.url, mysql: mysql.url } });
  await pg.query(`CREATE TABLE prices (id int PRIMARY KEY, v numeric);
    INSERT INTO prices VALUES (1, 9.5), (2, 100), (3, 20.25), (4, NULL)`);
  await mysql.query(`CREATE TABLE sales (id int, amount decimal(20,2));
    INSERT INTO sales VALUES (1, 9.5), (2, 60), (2, 40), (3, 20.25);
    CREATE VIEW totals AS SELECT id, sum(amount) AS v FROM sales GROUP BY id`);
  await project.startWorker();
});
afterAll(async () => {
  await project.close();
  await Promise.all([pg.drop(), mysql.drop()]);
});

const PRICES = { connection: 'pg', table: 'prices' };
const run = async (job: object) => (await startRun(project, { name: randomUUID(), ...job })).result();
const verify = async (job: object) =>
  (await project.cli(['verify', project.writeJob({ name: 'verified', ...job }), '--json'])).json;
/** The first `types` that a message advises, read as a job file would be. */
const advisedIn = (message = '') => parse(/`(types: .*?)`/.exec(message)![1]!);

describe('the greatest of numbers that are carried as text', () => {
  async function expectRefusedUntilCast(source: object) {
    const path = randomUUID();
    const job = {
      transform: { sql: 'SELECT max(v) AS top FROM source' },
      target: { connection: 'files', path },
    };
    const { error } = await run({ ...job, source });
    expect(error?.code).toBe('NUMBER_AS_TEXT');
    const cast = await run({ ...job, source: { ...source, ...advisedIn(error?.message) } });
    expect(cast.error).toBeUndefined();
    expect((await readFolder(project.output(path))).rows).toEqual([
      { top: expect.stringMatching(/^100\.0+$/) },
    ]);
  }

  test.each([
    ['a numeric with no precision', PRICES],
    ["a MySQL view's sum", { connection: 'mysql', table: 'totals' }],
  ])('is refused for %s, and right with the advised cast', (_, source) => expectRefusedUntilCast(source));

  test('is refused for our own Parquet files too', async () => {
    await run({ source: PRICES, target: { connection: 'files', path: 'prices' } });
    await expectRefusedUntilCast({ connection: 'files', path: 'prices' });
  });

  test('is that of the text, with a warning, if the job asks for text', async () => {
    const result = await run({
      source: { ...PRICES, types: { v: 'text' } },
      transform: { sql: 'SELECT max(v) AS top FROM source' },
      target: { connection: 'files', path: 'as-text' },
    });
    expect(result.warnings).toEqual([expect.stringContaining('orders column "v" of "source" by its text')]);
    expect((await readFolder(project.output('as-text'))).rows).toEqual([{ top: '9.5' }]);
  });
});

test('a new MySQL table gets such numbers as text with a warning, whose cast gives a decimal column', async () => {
  const { warnings } = await run({ source: PRICES, target: { connection: 'mysql', table: 'as_text' } });
  expect(warnings).toEqual([expect.stringContaining('stores and sorts them as text')]);

  const job = {
    source: { ...PRICES, ...advisedIn(warnings[0]) },
    target: { connection: 'mysql', table: 'as_number' },
  };
  expect(await run({ ...job, verify: true })).toMatchObject({ status: 'completed', warnings: [] });
  expect(await mysql.query('SELECT max(v) AS top, count(*) AS n FROM as_number')).toEqual([
    { top: '100.0000000000', n: 4 },
  ]);
  await mysql.query('UPDATE as_number SET v = 9.51 WHERE id = 1');
  expect((await verify(job)).tables[0].differences).toMatchObject([
    { samples: [{ kind: 'changed', key: { id: '1' } }] },
  ]);
});

test('a cast that would round is refused, leaves no table, and advises one that does not', async () => {
  const target = { connection: 'pg', table: 'narrow' };
  const { error } = await run({ source: { ...PRICES, types: { v: 'decimal(10,1)' } }, target });
  expect(error).toMatchObject({
    code: 'UNREPRESENTABLE_VALUE',
    message: expect.not.stringContaining('20.25'),
  });
  expect(await pg.query(`SELECT to_regclass('narrow') AS found`)).toEqual([{ found: null }]);

  expect((await run({ source: { ...PRICES, ...advisedIn(error?.message) }, target })).error).toBeUndefined();
  expect(await pg.query('SELECT count(*)::int AS same FROM narrow JOIN prices USING (id, v)')).toEqual([
    { same: 3 },
  ]);
});

test('a column that is cast can still be the key of the ranges and the cursor', async () => {
  await pg.query('CREATE TABLE events (id int PRIMARY KEY); INSERT INTO events VALUES (1), (2), (3)');
  const job = {
    source: {
      ...{ connection: 'pg', table: 'events', types: { id: 'decimal(5,1)' } },
      ...{ partition: { by: 'key', column: 'id', count: 2 }, incremental: { cursor: 'id' } },
    },
    target: { connection: 'pg', table: 'event_copy', mode: 'append' },
  };
  expect(await run(job)).toMatchObject({ rowsWritten: 3 });
  await pg.query('INSERT INTO events VALUES (4)');
  expect(await run(job)).toMatchObject({ rowsWritten: 1 });
  expect(await pg.query(`SELECT string_agg(id::text, ' ' ORDER BY id) AS ids FROM event_copy`)).toEqual([
    { ids: '1.0 2.0 3.0 4.0' },
  ]);
});

describe('types in a job of several tables', () => {
  beforeAll(() =>
    pg.query(`CREATE SCHEMA shop; CREATE TABLE shop.a AS SELECT 1 AS id, 2 AS c;
      CREATE TABLE shop.b AS SELECT 1 AS id, 1.5 AS d; CREATE TABLE shop.c AS SELECT 1 AS id`),
  );
  const job = (types: object) => ({
    source: { connection: 'pg', tables: ['shop.*'], types },
    target: { connection: 'pg', schema: 'copy' },
  });

  test('a name that no table has is an error', async () => {
    expect((await run(job({ c: 'text', idd: 'text' }))).error).toMatchObject({
      code: 'UNKNOWN_COLUMN',
      message: expect.stringContaining('Did you mean "id"'),
    });
  });

  test('each applies where its column is', async () => {
    expect((await run(job({ c: 'text', d: 'decimal(4,2)' }))).status).toBe('completed');
    expect(
      await pg.query(
        `SELECT pg_typeof(a.c)::text AS c, d::text, pg_typeof(c.id)::text AS id FROM copy.a, copy.b, copy.c`,
      ),
    ).toEqual([{ c: 'text', d: '1.50', id: 'integer' }]);
  });
});
