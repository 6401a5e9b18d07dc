import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Engine, type Place, useRig } from '../../support/incremental-rig';

const rig = useRig();
const COLUMNS = 'id int PRIMARY KEY, n int NOT NULL, s varchar(3), d decimal(5,2)';
const INCREMENTAL = { source: { incremental: { cursor: 'id' } }, target: { mode: 'append' } };
const under = (onSchemaChange: string) => ({ target: { onSchemaChange } });

async function loaded(from: Engine, to: Place) {
  const route = await rig.route(from, to, COLUMNS, INCREMENTAL);
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'a', 1.5)");
  await route.run();
  return route;
}

const WIDEN = {
  pg: 'ALTER n TYPE bigint, ALTER n DROP NOT NULL, ALTER s TYPE varchar(9), ALTER d TYPE decimal(9,3)',
  maria: 'MODIFY n bigint NULL, MODIFY s varchar(9), MODIFY d decimal(9,3)',
};

test.each<[Engine, Engine]>([
  ['pg', 'pg'],
  ['pg', 'maria'],
  ['maria', 'maria'],
  ['maria', 'pg'],
])('new columns and widenings are applied: %s to %s', async (from, to) => {
  const route = await loaded(from, to);
  await route.inTarget('ALTER TABLE $t ALTER n SET DEFAULT 7');
  await route.inSource(`ALTER TABLE $t ${WIDEN[from]}, ADD extra int NOT NULL DEFAULT 0, ADD doc json`);
  await route.inSource(
    "INSERT INTO $t (id, n, s, d, extra) VALUES (2, 5000000000, 'abcdefghi', 123456.789, 4), (3, NULL, NULL, NULL, 5)",
  );
  expect((await route.attempt(under('fail'))).error).toMatchObject({
    code: 'SCHEMA_CHANGED',
    message: expect.stringContaining('"n"'),
  });

  expect((await route.run()).warnings).toHaveLength(5);
  expect((await route.run(under('fail'))).warnings).toEqual([]);
  await route.inTarget('INSERT INTO $t (id) VALUES (4)');
  expect(await route.rows('id', 'n', 's', 'd', 'extra')).toEqual([
    '1:1:a:1.500:null',
    '2:5000000000:abcdefghi:123456.789:4',
    '3:null:null:null:5',
    '4:7:null:null:null',
  ]);
});

test.each<Place>(['pg', 'maria', 'files'])(
  'earlier rows hold NULL in a new column, until the full refresh that the warning names: %s',
  async (to) => {
    const route = await loaded('pg', to);
    await route.inSource('ALTER TABLE $t ADD extra int DEFAULT 7; INSERT INTO $t VALUES (2, 2)');
    expect((await route.run()).warnings).toEqual([
      expect.stringMatching(/"extra".*Earlier rows hold NULL.*--full-refresh/),
    ]);
    expect((await route.run({ fullRefresh: true })).warnings).toEqual([]);
    expect(await route.rows('id', 'extra')).toEqual(['1:7', '2:7']);
  },
);

test('a column that the target already had, and that the job now lists, earns the same advice', async () => {
  const route = await rig.route('pg', 'pg', COLUMNS, INCREMENTAL);
  await route.inTarget(`CREATE TABLE $t (${COLUMNS})`);
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'a', 1.5)");
  expect((await route.run({ source: { columns: ['id', 'n', 'd'] } })).warnings).toEqual([]);
  expect((await route.run()).warnings).toEqual([expect.stringMatching(/"s".*NULL.*--full-refresh/)]);
  await route.run({ fullRefresh: true });
  expect(await route.rows('id', 's')).toEqual(['1:a']);
});

test('a publish that fails leaves a Postgres table its columns', async () => {
  const route = await loaded('pg', 'pg');
  await route.inTarget('ALTER TABLE $t ADD UNIQUE (n)');
  await route.inSource('ALTER TABLE $t ADD extra int; INSERT INTO $t VALUES (2, 1)');
  expect((await route.attempt()).error?.code).toBe('23505');
  expect(await route.rows('id', 'extra')).toEqual(['1:undefined']);
});

test.each<Place>(['pg', 'maria', 'files'])(
  'fail refuses a new column, ignore leaves it out, and a lossy change is refused: %s',
  async (to) => {
    const route = await loaded('pg', to);
    await route.inSource('ALTER TABLE $t ADD extra int; INSERT INTO $t (id, n, extra) VALUES (2, 2, 2)');
    expect((await route.attempt(under('fail'))).error?.message).toContain('no column "extra"');
    expect((await route.run(under('ignore'))).warnings).toEqual([expect.stringContaining('"extra"')]);
    expect(await route.rows('id', 'extra')).toEqual(['1:undefined', '2:undefined']);

    await route.inSource('ALTER TABLE $t ALTER d TYPE decimal(5,3)');
    expect(await route.attempt()).toMatchObject({
      ranges: { total: 0 },
      error: { kind: 'schema', message: expect.stringContaining('"d"') },
    });
  },
);

test('a query, a transform or fewer columns do not alter a table', async () => {
  const route = await rig.route('pg', 'pg', COLUMNS, { target: { mode: 'merge', key: ['id'] } });
  await route.inTarget(`CREATE TABLE $t (${COLUMNS})`);
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'a', 1.5)");
  await route.run();
  expect((await route.attempt({ source: { columns: ['id', 's'] } })).error?.code).toBe('MISSING_COLUMN');
  const query = { source: { table: undefined, query: `SELECT * FROM ${route.table}` } };
  expect((await route.run(query)).warnings).toEqual([]);
  const transform = { sql: 'SELECT id, n, upper(s) AS s, d FROM source' };
  expect((await route.run({ transform })).warnings).toEqual([]);
  expect(await route.rows('id', 's')).toEqual(['1:A']);
  await expect(route.inTarget('UPDATE $t SET n = NULL')).rejects.toMatchObject({ code: '23502' });
  await expect(route.inTarget("UPDATE $t SET s = 'abcd'")).rejects.toMatchObject({ code: '22001' });
});

test('a type that somebody chose for the target stays', async () => {
  const route = await loaded('pg', 'pg');
  await route.inTarget('ALTER TABLE $t ALTER s TYPE varchar(2)');
  await route.inSource("ALTER TABLE $t ALTER s TYPE varchar(9); INSERT INTO $t VALUES (2, 2, 'abc')");
  expect((await route.attempt()).error?.kind).toBe('data');
});

test("a folder's manifest gets the schema that holds all its files, which can be read as one source", async () => {
  const route = await loaded('pg', 'files');
  await route.inSource(`ALTER TABLE $t ${WIDEN.pg}, ADD extra int NOT NULL DEFAULT 0; ALTER TABLE $t DROP s`);
  await route.inSource('INSERT INTO $t VALUES (2, 5000000000, 123456.789, 4)');
  await route.run();
  expect(JSON.parse(readFileSync(join(route.folder, '_manifest.json'), 'utf8')).schema).toMatchObject([
    { name: 'id', nullable: false },
    { name: 'n', type: { bits: 64 }, nullable: true },
    { name: 's' },
    { name: 'd', type: { precision: 9, scale: 3 } },
    { name: 'extra', nullable: true },
  ]);

  const back = await rig.route('pg', 'pg', 'unused int', {});
  await back.run({ source: { connection: 'files', table: undefined, path: `${route.table}_copy` } });
  expect(await back.rows('id', 'n', 's', 'd', 'extra')).toEqual([
    '1:1:a:1.500:null',
    '2:5000000000:null:123456.789:4',
  ]);
});
