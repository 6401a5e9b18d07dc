import type { Source } from '../../../src/connectors/source';
import type { PartitionSpec, SourceSpec } from '../../../src/job/job';
import type { PlannedRange } from '../../../src/policy/range';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import {
  describeSource,
  extract,
  faultOf,
  mysqlSource,
  NEVER,
  readInto,
  readRows,
  type TextRows,
} from '../../support/mysql-source';
import { IS_MARIADB } from '../../support/server-versions';

/** Lets a table have no primary key where the server's settings demand one. */
const KEYLESS = IS_MARIADB
  ? ''
  : 'SET sql_require_primary_key = OFF, sql_generate_invisible_primary_key = OFF;';
const UUID = IS_MARIADB ? 'uuid' : 'char(36)';

let db: MysqlDatabase;
let source: Source;
let tables = 0;

beforeAll(async () => {
  db = await createMysqlDatabase('CHARACTER SET utf8mb4');
  source = mysqlSource(db.url);
  await db.query(`CREATE TABLE orders (id int PRIMARY KEY, total decimal(8,2) NOT NULL, note varchar(9));
    INSERT INTO orders SELECT seq, seq / 4, IF(seq % 10, 'n', NULL) FROM ${series(1000)}`);
});
afterAll(async () => {
  await source.close();
  await db.drop();
});

const ids = (rows: TextRows) => rows.map(([id]) => Number(id)).sort((a, b) => a - b);
const upTo = (last: number, first = 1) =>
  Array.from({ length: last - first + 1 }, (_, index) => first + index);
const byKey = (column: string, count: number): PartitionSpec => ({ by: 'key', column, count });

/** A table whose rows have the ids 1, 2 and so on, and these values of `k`. */
async function tableOf(ddl: string, values: string[], index = ''): Promise<string> {
  const table = `t${tables++}`;
  await db.query(`${KEYLESS} SET sql_mode = 'ALLOW_INVALID_DATES'; CREATE TABLE ${table} (id int, k ${ddl}${index});
    ${values.length ? `INSERT INTO ${table} VALUES ${values.map((value, at) => `(${at + 1}, ${value})`).join()}` : 'DO 1'}`);
  return table;
}

describe('describe', () => {
  test('gives a table its key, its NOT NULL and the chosen columns in order', async () => {
    const whole = await describeSource(source, { table: `"${db.name}".\`orders\`` });
    expect(whole).toMatchObject({ title: `${db.name}.orders`, primaryKey: ['id'] });
    expect(whole.schema.map(({ nullable }) => nullable)).toEqual([false, false, true]);
    const part = await extract(source, {
      table: 'orders',
      columns: ['NOTE', 'total'],
      where: 'id IN (9, 10) -- two',
    });
    expect(part.dataset.primaryKey).toEqual([]);
    expect(part.rows).toEqual([
      ['n', '2.25'],
      [null, '2.50'],
    ]);
  });

  test('includes invisible and generated columns', async () => {
    await db.query(`CREATE TABLE hidden (a int PRIMARY KEY, b int INVISIBLE DEFAULT 7, c int AS (a + 1) VIRTUAL,
        d text ${IS_MARIADB ? 'COMPRESSED' : ''});
      INSERT INTO hidden (a, d) VALUES (1, 'x')`);
    const { rows, dataset } = await extract(source, { table: 'hidden' });
    expect(rows).toEqual([['1', '7', '2', 'x']]);
    expect(dataset.schema[3].origin?.type).toBe('text');
  });

  test('takes nothing in a view or a query for NOT NULL', async () => {
    await db.query(
      'CREATE VIEW rolled AS SELECT id, sum(total) AS s FROM orders WHERE id < 3 GROUP BY id WITH ROLLUP',
    );
    for (const spec of [{ table: 'rolled' }, { query: 'SELECT * FROM rolled;' }]) {
      const dataset = await describeSource(source, spec);
      expect(await readRows(source, dataset)).toEqual([
        ['1', '0.25'],
        ['2', '0.50'],
        [null, '0.75'],
      ]);
    }
  });

  test.each<[Partial<SourceSpec>, string, RegExp]>([
    [{ table: 'absent' }, 'schema', /absent' doesn't exist/],
    [{ table: 'a.b.c' }, 'job', /not a table name/],
    [{ table: 'orders', path: 'x' }, 'job', /by table or by query/],
    [{ table: 'orders', columns: ['id', 'totl'] }, 'schema', /"totl"/],
    [{ table: 'orders', columns: ['id', 'ID'] }, 'job', /twice/],
    [{ table: 'orders', types: { totl: 'text' } }, 'schema', /"totl"/],
    [{ table: 'orders', types: { note: 'boolean' } }, 'job', /"note"/],
    [{ table: 'orders', where: 'nope = 1' }, 'schema', /nope/],
    [{ table: 'orders', where: 'id = ?' }, 'schema', /syntax/],
    [{ table: 'orders', where: 'id = 1) OR (TRUE' }, 'job', /parenthesis/],
    [{ table: 'orders', where: "note = '\\'') OR (TRUE" }, 'job', /parenthesis/],
    [
      { table: 'orders', partition: { by: 'predicates', where: ['id <'], allowGaps: false } },
      'schema',
      /syntax/,
    ],
    [{ query: 'SELECT 1 AS a, 2 AS A' }, 'schema', /Duplicate column name/],
    [{ query: 'SELECT 1; SELECT 2' }, 'job', /more than one statement/],
    [{ query: 'DELETE FROM orders' }, 'schema', /syntax/],
  ])('refuses %j', async (spec, kind, reason) => {
    expect(await faultOf(describeSource(source, spec))).toMatchObject({
      kind,
      reason: expect.stringMatching(reason),
    });
  });

  test.each([
    "SELECT concat('a', sleep(1000)) AS s",
    'SELECT id, sleep(1000) AS s FROM orders',
    "SELECT concat('a', sum(sleep(1000))) AS s FROM orders",
    'SELECT DISTINCT note FROM orders WHERE sleep(1000) ORDER BY 1 LIMIT 1',
    'SELECT id FROM orders WHERE id = (SELECT max(sleep(1000)) FROM orders)',
  ])('does not run %s', async (query) => {
    const spec = {
      connection: 'shop',
      query,
      types: {},
      partition: { by: 'auto' },
      consistency: 'auto',
    } as const;
    const signal = AbortSignal.timeout(20_000);
    const dataset = await source.describe(spec, undefined, signal);
    expect(dataset.schema).toHaveLength(1 + Number(query.includes('id, ')));
  });

  test('lists tables by names that it reads back, without views and its own', async () => {
    await db.query(
      KEYLESS +
        'CREATE TABLE `v1.2` (`6" pipe` int, `order` int, `why?` int, `a``b` int); CREATE TABLE _longhaul_x (a int)',
    );
    await db.query(`INSERT INTO \`v1.2\` SELECT seq, seq, seq, seq FROM ${series(9)}`);
    const { tables: all, defaultSchema } = await source.listTables!(NEVER);
    const own = all.filter(({ schema }) => schema === defaultSchema);
    expect(own.map(({ table }) => table).sort()).toEqual(['hidden', 'orders', 'v1.2']);
    const table = own.find((each) => each.table === 'v1.2')!.reference;
    for (const column of ['6" pipe', 'order', 'why?', 'a`b']) {
      expect(ids((await extract(source, { table, partition: byKey(column, 3) })).rows)).toEqual(upTo(9));
    }
  });

  test.each([
    'MODIFY k bigint',
    'MODIFY k int unsigned',
    'MODIFY k varchar(11)',
    'MODIFY id float',
    'DROP COLUMN k',
  ])('a read after %s is a schema error', async (change) => {
    const table = await tableOf('int', ['1']);
    const dataset = await describeSource(source, { table, types: { id: 'text' } });
    await db.query(`${KEYLESS} ALTER TABLE ${table} ${change}`);
    expect((await faultOf(readRows(source, dataset))).kind).toBe('schema');
  });
});

describe('every row arrives once', () => {
  const quoted = (...texts: string[]) => texts.map((text) => `'${text}'`);
  const dates = quoted(
    '0000-00-00',
    '0000-06-01',
    '2021-07-00',
    '2021-02-31',
    '2020-01-01',
    '2021-07-01',
    '9999-12-31',
  );
  const keys: [string, string[]][] = [
    ['int', ['1', '50', 'NULL', 'NULL']],
    ['int', ['NULL', 'NULL']],
    ['int', []],
    ['bigint unsigned', ['0', '9223372036854775808', '18446744073709551615', '9007199254740993']],
    ['bigint', ['-9223372036854775808', '0', '9007199254740992', '9007199254740993', '9223372036854775807']],
    ['tinyint(3) zerofill', ['0', '7', '255']],
    ['decimal(65,30)', ['-1e34', '0', '0.000000000000000000000000000001', '0.5', '1e34']],
    ['float', ['0.1', '0.2', '0.3', '0.30000004', '-3e38', '3e38']],
    [
      'double',
      ['0.1', '0.3', '0.30000000000000004', '5e-324', '-2.2250738585072014e-308', '-1e308', '1.7e308'],
    ],
    ['date', [...dates, 'NULL']],
    ['date NOT NULL', dates],
    ['datetime NOT NULL', [...dates, ...quoted('2020-01-01 00:00:01', '2020-01-01 00:00:02')]],
    [
      'timestamp(3) NULL',
      quoted('0000-00-00', '1971-01-01', '2020-01-01 00:00:00.001', '2020-01-01 00:00:00.002'),
    ],
    [
      'varchar(4) COLLATE utf8mb4_general_ci',
      quoted('7', 'a', 'B', 'c', 'é', 'Z', 'A', 'a\\t', '', "''", '\\\\', '😀'),
    ],
    [
      `varchar(4) COLLATE utf8mb4_${IS_MARIADB ? 'uca1400' : '0900'}_as_cs`,
      quoted('7', 'a', 'B', 'ß', 'ss', 'Z', 'A'),
    ],
    ['char(4) COLLATE latin1_german2_ci', quoted('ä', 'ae', 'af', 'ß', '€', 'z')],
    ['varchar(4) CHARACTER SET cp1250', ["X'81'", "X'83'", "'?'", "'a'", "'ž'", "'0'"]],
    [UUID, upTo(9).map((n) => `'${n}0000000-0000-${(n % 2) * 3 + 4}000-8000-${(n * 7) % 10}00000000000'`)],
  ];

  test.each(keys)('split on %s %j', async (ddl, values) => {
    for (const index of ['', ', KEY (k)']) {
      const table = await tableOf(ddl, values, index);
      for (const spec of [{ table }, { query: `SELECT * FROM ${table}` }]) {
        const request = {
          ...spec,
          columns: ['id'],
          partition: byKey('k', 16),
          consistency: 'per-range',
        } as const;
        const { rows, plan } = await extract(source, request);
        expect(ids(rows)).toEqual(upTo(values.length));
        if (values.length > 2) expect(plan.ranges.length).toBeGreaterThan(2);
      }
    }
  });

  test.each([1, 2, 100, 101])('of %i keys, in any number of ranges', async (last) => {
    for (const count of [1, 2, 7, 200]) {
      const { rows } = await extract(source, {
        table: 'orders',
        where: `id <= ${last}`,
        partition: byKey('id', count),
      });
      expect(ids(rows)).toEqual(upTo(last));
    }
  });

  test.each<[string, string[], PartitionSpec]>([
    ['float', ['0.1', '0.2', '0.3', '0.7'], { by: 'key', column: 'k', count: 10, lower: '0', upper: '1' }],
    ['tinyint', ['-128', '0', '127'], { by: 'key', column: 'k', count: 9, lower: '-900', upper: '900' }],
    [
      'datetime',
      quoted('2024-01-01 00:00:00', '2024-01-01 00:00:01', '2024-01-01 00:00:02'),
      { by: 'key', column: 'k', count: 7, lower: '2024-01-01T00:00:00Z', upper: '2024-01-01T00:00:02Z' },
    ],
    [
      'timestamp NULL',
      ['NULL', ...quoted('0000-00-00', '2024-01-01', '2024-03-31 23:59:59')],
      { by: 'time', column: 'k', every: 'month', minSpan: 60_000 },
    ],
  ])('with bounds that an indexed %s cannot hold', async (ddl, values, partition) => {
    const table = await tableOf(ddl, values, ', KEY (k, id)');
    expect(ids((await extract(source, { table, columns: ['id'], partition })).rows)).toEqual(
      upTo(values.length),
    );
  });

  test('by hash, where no column can be split on', async () => {
    await db.query(`${KEYLESS} CREATE TABLE keyless (v text, g point, e enum('small', 'large'));
      INSERT INTO keyless SELECT seq, IF(seq % 2, point(1, 1), NULL), 'small' FROM ${series(200)}`);
    const { rows, plan, parts } = await extract(source, { table: 'keyless' });
    expect(plan).toMatchObject({ by: 'hash', consistency: 'snapshot' });
    expect(ids(rows)).toEqual(upTo(200));
    expect(Math.max(...parts.map((part) => part.length))).toBeLessThan(100);
  });

  test.each(["enum('small', 'medium', 'large')", "enum('small', '😀')", "set('small', 'large')"])(
    'because %s, which sorts and compares differently, is refused as a key',
    async (ddl) => {
      const table = await tableOf(ddl, ["'small'"]);
      for (const spec of [
        { table },
        { query: `SELECT * FROM ${table}` },
        { query: `SELECT DISTINCT k FROM ${table}` },
      ]) {
        expect((await faultOf(extract(source, { ...spec, partition: byKey('k', 2) }))).reason).toContain(
          '"k"',
        );
      }
    },
  );

  test.each(['id', 'total', 'word'])('when ranges of %s are halved again and again', async (column) => {
    const query = "SELECT *, concat(IF(id % 2, 'A', 'a'), md5(id)) AS word FROM orders";
    const dataset = await describeSource(source, { query, partition: byKey(column, 2) });
    let ranges = (await source.plan(dataset, NEVER)).ranges.filter(({ spec }) => spec.by === 'key');
    for (let depth = 0; depth < 2; depth++) {
      const cuts = await Promise.all(ranges.map((range) => source.halve(dataset, range, NEVER)));
      ranges = cuts.flatMap((cut): readonly PlannedRange[] => ('halves' in cut ? cut.halves : []));
    }
    const parts = await Promise.all(ranges.map(({ spec }) => readRows(source, dataset, { range: spec })));
    expect(ids(parts.flat())).toEqual(upTo(1000));
    expect(Math.max(...parts.map((part) => part.length))).toBeLessThan(200);
  });

  test('by predicates, which are checked again when the first is read', async () => {
    const table = await tableOf('int', ['1', '5', '9']);
    const partition = { by: 'predicates', where: ['k < 5 # low', 'k >= 5'], allowGaps: false } as const;
    const { parts, dataset, plan } = await extract(source, { table, partition });
    expect([parts.map(ids), plan.consistency]).toEqual([[[1], [2, 3]], 'snapshot']);
    await db.query(`INSERT INTO ${table} VALUES (4, NULL)`);
    const again = readRows(source, dataset, { range: plan.ranges[0].spec });
    expect((await faultOf(again)).code).toBe('PREDICATES_GAP');
  });
});

describe('SQL that may give other rows each time', () => {
  beforeAll(() =>
    db.query(`CREATE VIEW latest AS SELECT * FROM orders ORDER BY rand() LIMIT 10;
      CREATE VIEW outer_view AS SELECT * FROM latest;
      CREATE FUNCTION lucky(n int) RETURNS int NOT DETERMINISTIC NO SQL RETURN n`),
  );

  test('a query with LIMIT runs once', async () => {
    const query = 'SELECT * FROM orders ORDER BY id DESC LIMIT 10';
    const { rows, plan } = await extract(source, { query, partition: { by: 'auto', count: 4 } });
    expect([ids(rows), plan.by]).toEqual([upTo(1000, 991), 'none']);
  });

  test.each([
    { query: 'SELECT * FROM orders ORDER BY RAND ()' },
    { query: 'SELECT row_number() OVER (ORDER BY note) AS id FROM orders' },
    { query: 'SELECT @n := id AS id FROM orders' },
    { query: 'SELECT lucky(id) AS id FROM orders' },
    { query: 'SELECT * FROM `outer_view`' },
    { table: 'outer_view' },
    { table: 'orders', where: 'id < second(now())' },
    { table: 'orders', where: 'id < unix_timestamp() % 9' },
  ])('%j is one range, whatever the job asks', async (spec) => {
    const dataset = await describeSource(source, { ...spec, partition: byKey('id', 4) });
    expect(await source.plan(dataset, NEVER)).toMatchObject({
      by: 'none',
      warnings: [expect.stringContaining('other rows')],
    });
  });

  test('such words in strings and names do not count', async () => {
    const query =
      "SELECT id, 'limit 1, now(), a@b' AS `limit`, unix_timestamp('2020-01-01') AS overdue FROM orders";
    expect((await extract(source, { query })).plan.by).toBe('key');
  });
});

describe('a large table', () => {
  const ROWS = 220_000;

  // Statistics from every page, and only when asked for: the plan depends on the estimate of the rows.
  beforeAll(() =>
    db.query(`SET unique_checks = 0, foreign_key_checks = 0;
      CREATE TABLE large (id bigint PRIMARY KEY, word char(8) NOT NULL, code ${UUID} NOT NULL)
        STATS_AUTO_RECALC = 0 STATS_SAMPLE_PAGES = 65535;
      INSERT INTO large SELECT IF(seq = ${ROWS}, 1e17, seq * seq), left(md5(seq), 8),
        concat(insert(insert(md5(seq), 13, 1, '4'), 17, 1, '8')) FROM ${series(ROWS)};
      ALTER TABLE large ADD KEY (word), ADD KEY (code); ANALYZE TABLE large`),
  );

  test.each([
    ['id', 'TRUE', ROWS],
    ['id', 'id > 100000000', ROWS - 10_000],
    ['word', 'TRUE', ROWS],
    ['code', 'TRUE', ROWS],
  ])(
    'is split evenly on %s where %s, in spite of an outlier, without a scan',
    async (column, where, total) => {
      // The server counts what each session reads, and a new source has a new session.
      const own = mysqlSource(db.url);
      const dataset = await describeSource(own, {
        table: 'large',
        columns: ['id'],
        where,
        partition: byKey(column, 8),
      });
      const status = IS_MARIADB
        ? "SELECT sum(variable_value) AS n FROM information_schema.session_status WHERE variable_name = 'ROWS_READ'"
        : "SELECT sum(variable_value) AS n FROM performance_schema.session_status WHERE variable_name LIKE 'Handler_read%'";
      const counter = await describeSource(own, { query: status });
      const plan = await own.plan(dataset, NEVER);
      const [[rowsRead]] = await readRows(own, counter);
      await own.close();
      expect(Number(rowsRead)).toBeGreaterThan(0);
      expect(Number(rowsRead)).toBeLessThan(ROWS / 20);

      const counts = plan.ranges.map(() => 0);
      for (const [index, { spec }] of plan.ranges.entries()) {
        await readInto(source, dataset, { range: spec }, async ({ rows }) => void (counts[index] += rows));
      }
      expect(counts.reduce((sum, count) => sum + count)).toBe(total);
      expect(counts).toHaveLength(8);
      expect(Math.max(...counts)).toBeLessThan((1.6 * total) / 8);
    },
  );
});

test('a split column that loses its NOT NULL after the plan fails the read, even if it is not read itself', async () => {
  const table = await tableOf('int NOT NULL', ['1', '50']);
  const dataset = await describeSource(source, { table, columns: ['id'], partition: byKey('k', 2) });
  const [{ spec: range }] = (await source.plan(dataset, NEVER)).ranges;
  await db.query(`${KEYLESS} ALTER TABLE ${table} MODIFY k int NULL; INSERT INTO ${table} VALUES (3, NULL)`);
  expect(await faultOf(readRows(source, dataset, { range }))).toMatchObject({ code: 'SCHEMA_CHANGED' });
});
