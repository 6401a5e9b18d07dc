import type { PartitionSpec } from '../../../src/job/job';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import {
  extract,
  faultOf,
  NEVER,
  readRanges,
  sourceAt,
  specOf,
  type TextRows,
} from '../../support/postgres-source';
import { POSTGRES_VERSION } from '../../support/server-versions';

/** Postgres 13 cannot scan a range of blocks, and has no infinite `numeric`. Our build of it has no ICU. */
const IS_13 = POSTGRES_VERSION === '13';
const byBlocks = (count?: number): PartitionSpec[] => (IS_13 ? [] : [{ by: 'blocks', count }]);
const KEYLESS_SPLIT = IS_13 ? 'key' : 'blocks';

let db: PostgresDatabase;
let source: ReturnType<typeof sourceAt>;

beforeAll(async () => {
  db = await createPostgresDatabase();
  source = sourceAt(db.url);
});
afterAll(async () => {
  await source.close();
  await db.drop();
});

const table = (definition: string, rows: string) =>
  db.query(`DROP TABLE IF EXISTS t CASCADE; CREATE TABLE t (${definition}); INSERT INTO t ${rows}`);
const firsts = (rows: TextRows) => rows.map(([value]) => value).sort();
const numbers = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, i) => `${from + i}`).sort();
const byKey = (column: string, count: number): PartitionSpec => ({ by: 'key', column, count });

describe('every row arrives once', () => {
  test.each([
    ['some NULL keys', 'VALUES (1), (50), (NULL), (NULL)', ['1', '50', null, null]],
    ['only NULL keys', 'VALUES (NULL), (NULL)', [null, null]],
    ['no rows', 'SELECT 1 WHERE false', []],
  ])('with %s', async (_, rows, expected) => {
    await table('k int', rows);
    for (const partition of [byKey('k', 4), { by: 'auto' }, ...byBlocks(4)] as PartitionSpec[]) {
      expect(firsts((await extract(source, { table: 't', partition })).rows)).toEqual(expected);
    }
  });

  test.each([1, 2, 100, 101])('with %i keys, whatever the number of ranges', async (n) => {
    await table('k int PRIMARY KEY', `SELECT generate_series(1, ${n})`);
    for (const count of [1, 2, 7, 200]) {
      expect(firsts((await extract(source, { table: 't', partition: byKey('k', count) })).rows)).toEqual(
        numbers(1, n),
      );
    }
  });

  test.each([
    ['bigint', ['-9223372036854775808', '0', '9007199254740992', '9007199254740993', '9223372036854775807']],
    [
      'numeric',
      ['-1e45', '0.1', '0.10000000000000000000001', '7', 'NaN', ...(IS_13 ? [] : ['-Infinity', 'Infinity'])],
    ],
    ['float4', ['-Infinity', '-0', '1e-45', '0.1', '0.3', '3.4e38', 'Infinity', 'NaN']],
    ['float8', ['-1e308', '5e-324', '0.1', '0.30000000000000004', 'NaN']],
    ['date', ['-infinity', '0044-03-15 BC', '2024-01-01', '2024-01-02', '294270-06-01', 'infinity']],
    ['timestamptz', ['-infinity', '2024-01-01 00:00:00.000001+05', '2024-01-01', '294270-06-01', 'infinity']],
    [
      `text COLLATE "${IS_13 ? 'POSIX' : 'und-x-icu'}"`,
      ['7', 'a', 'B', 'c', 'é', 'Z', '', "o'brien", 'back\\slash'],
    ],
    ['char(3)', ['a', 'a b', 'b', ' ', 'zzz']],
    ['uuid', ['00000000-0000-0000-0000-000000000000', 'ffffffff-ffff-ffff-ffff-ffffffffffff']],
  ])('when split on extreme %s keys', async (type, keys) => {
    await db.query(`DROP TABLE t CASCADE; CREATE TABLE t (id serial, k ${type})`);
    for (const key of [...keys, null]) await db.query('INSERT INTO t (k) VALUES ($1)', [key]);
    const { rows, plan } = await extract(source, { table: 't', columns: ['id'], partition: byKey('k', 16) });
    expect(plan.ranges.length).toBeGreaterThan(2);
    expect(firsts(rows)).toEqual(numbers(1, keys.length + 1));
  });

  test('in balanced ranges despite an outlier, whether statistics are missing, fresh or stale', async () => {
    await table('k bigint PRIMARY KEY', 'SELECT generate_series(1, 50000) UNION ALL SELECT 1e17');
    for (const [change, total] of [
      ['ALTER TABLE t SET (autovacuum_enabled = off)', 50_001],
      ['ANALYZE t', 50_001],
      ['INSERT INTO t SELECT generate_series(50001, 100000)', 100_001],
    ] as const) {
      await db.query(change);
      const { byRange, rows, plan } = await extract(source, {
        table: 't',
        partition: { by: 'auto', count: 8 },
      });
      expect(plan).toMatchObject({ by: 'key', column: 'k', consistency: 'snapshot', needsSnapshot: true });
      expect(new Set(rows.flat()).size).toBe(total);
      expect(rows).toHaveLength(total);
      expect(Math.max(...byRange.map((each) => each.length))).toBeLessThan((2 * total) / 8);
    }
  });

  test('from partitions, children, views, materialized views and queries', async () => {
    await db.query(`
      CREATE TABLE p (id int, k int) PARTITION BY LIST (k);
      CREATE TABLE p1 PARTITION OF p FOR VALUES IN (1);
      CREATE TABLE p2 PARTITION OF p FOR VALUES IN (2);
      CREATE TABLE p3 PARTITION OF p DEFAULT;
      INSERT INTO p SELECT i, nullif(i % 5, 0) FROM generate_series(1, 5000) i;
      CREATE VIEW pv AS TABLE p;
      CREATE VIEW words AS SELECT id::text FROM p;
      CREATE MATERIALIZED VIEW pm AS TABLE p;
      CREATE TABLE parent (id int PRIMARY KEY);
      CREATE TABLE child () INHERITS (parent);
      INSERT INTO parent SELECT generate_series(1, 2000);
      INSERT INTO child SELECT generate_series(2001, 5000)`);
    for (const preparation of ['SELECT', 'ANALYZE p, pm, parent']) {
      await db.query(preparation);
      for (const [spec, by] of [
        [{ table: 'p' }, KEYLESS_SPLIT],
        [{ table: 'p', partition: byKey('k', 4) }, 'key'],
        [{ table: 'pv' }, 'key'],
        [{ table: 'words' }, 'hash'],
        [{ table: 'pm' }, KEYLESS_SPLIT],
        [{ table: 'parent', partition: byBlocks()[0] ?? byKey('id', 4) }, KEYLESS_SPLIT],
        [{ query: 'SELECT id FROM p JOIN parent USING (id) ORDER BY k; -- all of it' }, 'key'],
      ] as const) {
        const { rows, plan } = await extract(source, spec);
        expect([plan.by, plan.ranges.length > 1, firsts(rows)]).toEqual([by, true, numbers(1, 5000)]);
      }
    }
  });

  test('from a foreign table, as one range', async () => {
    const { port, username, password } = new URL(db.url);
    await table('id int NOT NULL', 'SELECT generate_series(1, 100)');
    await db.query(`
      CREATE EXTENSION postgres_fdw;
      CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '${port}', dbname '${db.name}');
      CREATE USER MAPPING FOR CURRENT_USER SERVER self OPTIONS (user '${username}', password '${password}');
      CREATE FOREIGN TABLE far (id int NOT NULL) SERVER self OPTIONS (table_name 't')`);
    const { rows, plan, dataset } = await extract(source, { table: 'far' });
    expect([plan.by, dataset.schema[0].nullable, firsts(rows)]).toEqual(['none', true, numbers(1, 100)]);
  });

  test('with awkward names, split on each', async () => {
    await db.query(`
      CREATE TABLE "v1.2" ("6"" pipe" int, "order" int, "why?" text, "$1\\'" int, "key" int);
      INSERT INTO "v1.2" SELECT i, i, i, i, i FROM generate_series(1, 50) i`);
    const names = ['6" pipe', 'order', 'why?', "$1\\'", 'key'];
    for (const name of names) {
      const { rows, dataset } = await extract(source, { table: '"v1.2"', partition: byKey(name, 3) });
      expect(dataset.schema.map((column) => column.name)).toEqual(names);
      expect(firsts(rows)).toEqual(numbers(1, 50));
    }
  });

  test('in time windows, with `where` pushed down', async () => {
    await table(
      'id int, at timestamptz, day date',
      `SELECT i, '2024-01-01'::timestamptz + i * interval '1 hour', '2024-01-01'::date + i / 24 FROM generate_series(0, 999) i`,
    );
    for (const column of ['at', 'day']) {
      const partition = {
        by: 'time',
        column,
        every: 'day',
        from: '2024-01-01',
        to: '2024-01-31',
        minSpan: 60_000,
      } as const;
      const { rows, plan } = await extract(source, {
        table: 't',
        where: 'id >= 10 OR id < 0 -- late',
        partition,
      });
      expect([plan.ranges.length, firsts(rows)]).toEqual([31, numbers(10, 743)]);
    }
  });

  test.each([byKey('k', 2), byKey('s', 2), ...byBlocks(2)])('after halving %j', async (partition) => {
    await table(
      'k int PRIMARY KEY, s text NOT NULL',
      'SELECT i, md5(i::text) FROM generate_series(1, 3000) i',
    );
    const dataset = await source.describe(specOf({ table: 't', partition }), undefined, NEVER);
    const halves = [];
    for (const range of (await source.plan(dataset, NEVER)).ranges) {
      const cut = await source.halve(dataset, range, NEVER);
      if ('halves' in cut) halves.push(...cut.halves.map((half) => half.spec));
    }
    const byRange = await readRanges(source, dataset, halves);
    expect(byRange.map((rows) => rows.length > 0)).toEqual([true, true, true, true]);
    expect(firsts(byRange.flat())).toEqual(numbers(1, 3000));
  });
});

describe('a source that cannot be read repeatably', () => {
  beforeAll(async () => {
    await table(
      'id int PRIMARY KEY, at timestamptz DEFAULT now(), note text',
      'SELECT generate_series(1, 1000)',
    );
    await db.query(`
      CREATE FUNCTION coin() RETURNS bool LANGUAGE plpgsql STABLE AS 'BEGIN RETURN random() < 2; END';
      CREATE FUNCTION shake(int) RETURNS int LANGUAGE plpgsql AS 'BEGIN RETURN random() * 1000; END';
      CREATE OPERATOR @! (RIGHTARG = int, FUNCTION = shake);
      CREATE VIEW shaken AS SELECT @! id AS k FROM t;
      CREATE TYPE side AS ENUM ('heads', 'tails');
      CREATE FUNCTION toss(int) RETURNS side LANGUAGE plpgsql AS
        'BEGIN RETURN (enum_range(NULL::side))[1 + (random() < 0.5)::int]; END';
      CREATE CAST (int AS side) WITH FUNCTION toss;
      CREATE VIEW recent AS SELECT * FROM t WHERE at <= now();
      CREATE VIEW dice AS SELECT * FROM (VALUES (random()), (random())) v (x)`);
  });

  test('gives the rows of its LIMIT', async () => {
    const partition = { by: 'auto', count: 4 } as const;
    const { rows } = await extract(source, { query: 'SELECT * FROM t ORDER BY id DESC LIMIT 10', partition });
    expect(firsts(rows)).toEqual(numbers(991, 1000));
  });

  test.each([
    [{ query: 'SELECT * FROM t ORDER BY random() LIMIT 10' }, 'LIMIT'],
    [{ query: 'SELECT id, random() FROM t' }, 'random()'],
    [{ query: 'SELECT * FROM t TABLESAMPLE BERNOULLI (50)' }, 'TABLESAMPLE'],
    [{ query: 'SELECT DISTINCT ON (id % 7) * FROM t' }, 'DISTINCT'],
    [{ query: 'SELECT row_number() OVER () FROM t' }, 'window'],
    [{ query: 'SELECT id % 7 AS g, sum(id::float8) FROM t GROUP BY 1' }, 'sum()'],
    [{ table: 'recent' }, 'now()'],
    [{ table: 'dice' }, 'VALUES'],
    [{ table: 'shaken' }, 'the operator @!'],
    [{ table: 't', where: "CAST(id AS side) = 'heads'" }, 'a cast to side'],
    [{ table: 't', where: 'coin()' }, 'coin()'],
    [{ table: 't', where: 'at::date <= CURRENT_DATE' }, 'current time'],
    [{ table: 't', where: "at <= 'now'" }, 'current time'],
    [{ table: 't', where: 'id IN (SELECT id FROM t LIMIT 5)' }, 'LIMIT'],
  ])('is one range: %j', async (spec, cause) => {
    const { plan, rows } = await extract(source, spec);
    expect([plan.by, plan.reason, rows.length > 0]).toEqual(['none', expect.stringContaining(cause), true]);
  });

  test('is not confused with one that only mentions such things', async () => {
    const where = `coalesce(note, 'x') <> 'random() LIMIT current_date' AND date_trunc('day', at) > '2020-01-01'`;
    expect((await extract(source, { table: 't', where })).plan.by).toBe('key');
  });

  test('refuses predicates that depend on the time', async () => {
    const partition = { by: 'predicates', where: ['at < now()', 'at >= now()'], allowGaps: false } as const;
    expect(await faultOf(extract(source, { table: 't', partition }))).toMatchObject({
      code: 'UNREPEATABLE_SOURCE',
    });
  });
});

test('the first predicate finds a gap that opened after the plan', async () => {
  await table('a int', 'SELECT generate_series(1, 9)');
  const partition = { by: 'predicates', where: ['a < 5', 'a >= 5;'], allowGaps: false } as const;
  const { dataset, rows } = await extract(source, { table: 't', partition });
  expect(firsts(rows)).toEqual(numbers(1, 9));

  const range = { by: 'predicate', index: 0 } as const;
  const earlier = await source.holdSnapshot([dataset], 1, NEVER);
  await earlier.release();
  await db.query('INSERT INTO t VALUES (NULL)');
  const { snapshot, release } = await source.holdSnapshot([dataset], 1, NEVER);
  const faults = [
    await faultOf(readRanges(source, dataset, [range], snapshot)),
    await faultOf(source.isUnchanged({ dataset, range, snapshot, signal: NEVER }, earlier.snapshot, 4)),
  ];
  await release();
  expect(faults.map((fault) => fault.code)).toEqual(['PREDICATES_GAP', 'PREDICATES_GAP']);
});

test('per-range consistency takes no snapshot and never splits by block', async () => {
  await table('k int', 'SELECT generate_series(1, 5000)');
  const { plan, rows } = await extract(source, { table: 't', consistency: 'per-range' });
  expect(plan).toMatchObject({ by: 'key', consistency: 'per-range', needsSnapshot: false });
  expect(firsts(rows)).toEqual(numbers(1, 5000));
});
