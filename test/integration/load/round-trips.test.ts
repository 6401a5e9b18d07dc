import type { Batch } from '../../../src/columnar/batch';
import { createMysqlSource } from '../../../src/connectors/mysql/source';
import { createPostgresSource } from '../../../src/connectors/postgres/source';
import type { SourceSpec, TargetSpec } from '../../../src/job/job';
import { faultOf, Run, useWarehouse, type Warehouse } from '../../support/load-harness';
import { IS_MARIADB } from '../../support/server-versions';

/** Reads a table as a run does, and returns the run that would load it. */
async function runFrom(
  from: Warehouse,
  table: string,
  to: Warehouse,
  spec: Partial<TargetSpec>,
  types: SourceSpec['types'] = {},
) {
  const create = from.pick(createPostgresSource, createMysqlSource);
  const source = create(
    { name: 'shop', scheme: from.engine, url: from.database.url },
    { connectTimeout: 30_000 },
  );
  const { signal } = new AbortController();
  try {
    const dataset = await source.describe(
      { connection: 'shop', table, types, partition: { by: 'none' }, consistency: 'per-range' },
      to.engine,
      signal,
    );
    const batches: Batch[] = [];
    for (const range of (await source.plan(dataset, signal)).ranges) {
      await source.read(
        { dataset, range: range.spec, signal, batchBytes: 2 ** 20, plain: false, onRows: () => {} },
        async (batch) => void batches.push(structuredClone(batch)),
      );
    }
    return new Run(to.target, spec, [batches], dataset);
  } finally {
    await source.close();
  }
}

async function copy(from: Warehouse, table: string, to: Warehouse, types: SourceSpec['types'] = {}) {
  const name = to.name();
  const { warnings } = await (await runFrom(from, table, to, { table: name }, types)).complete();
  return { name, warnings };
}

/** A table with one column for each type, whose values fill its first rows. The last row is all NULL. */
function tableOf(db: Warehouse, columns: [type: string, ...values: string[]][]) {
  const rows = Array.from(
    { length: Math.max(...columns.map((each) => each.length)) },
    (_, row) => `(${row}, ${columns.map((each) => each[row + 1] ?? 'NULL').join(', ')})`,
  );
  const lax = db.pick('SELECT 1', "SET sql_mode = 'ALLOW_INVALID_DATES'");
  return db.table(
    `id int PRIMARY KEY, ${columns.map(([type], at) => `c${at} ${type}`).join(', ')}`,
    lax,
    `INSERT INTO $t VALUES ${rows.join(', ')}`,
  );
}

/** For the types that MySQL lacks. */
function onMariadb<Case>(...cases: Case[]) {
  return IS_MARIADB ? cases : [];
}

const CUSTOM_TYPES = `CREATE SCHEMA own; CREATE TYPE own.mood AS ENUM ('sad', 'a,b'); CREATE DOMAIN own.cash AS numeric(12,3);
  CREATE DOMAIN own.price AS own.cash CHECK (VALUE > 0); CREATE TYPE own.pair AS (a int, b text)`;

const POSTGRES_COLUMNS: Parameters<typeof tableOf>[1] = [
  ['bool', 'true'],
  ['int2', '-32768'],
  ['int8', '9223372036854775807'],
  ['float4', "'NaN'", '0.1'],
  ['float8', "'-Infinity'", "'-0'"],
  ['numeric', '7', '0.123456789012345678901', '1e45', "'Infinity'"],
  ['numeric(8,2)', "'NaN'", '-1.5'],
  ['numeric(3,-2)', '12300'],
  ['money', '-12.34'],
  ['text COLLATE "C"', "''", "E'\\\\N\\t\\n'"],
  ['char(4)', "'a'"],
  ['varchar(3)', "'äö '"],
  ['name', "'n'"],
  ['"char"', "'x'"],
  ['bytea', "'\\x00ff'"],
  ['uuid', 'gen_random_uuid()'],
  ['json', `'{"n":9007199254740993, "n": 1}'`, "'null'", `'"null"'`],
  ['jsonb', `'{"n":9007199254740993}'`, "'null'"],
  ['xml', "'a<b/>'"],
  ['date', "'infinity'", "'294270-06-01'", "'0044-03-15 BC'"],
  ['time(2)', "'24:00'"],
  ['timetz', "'01:02:03+05:30'"],
  ['timestamp(3)', "'-infinity'", "'2024-03-10 02:30:00.001'"],
  ['timestamptz', "'infinity'", "'294270-06-01'"],
  ['interval', "'1500 hours'", "'1 month -3 days'", "'0.000001 seconds'"],
  ['interval day to second(1)', "'1 day 0.5 seconds'"],
  ['int[]', "'{{5,6},{7,8}}'", "'{5,NULL}'", "'{}'", "'[0:1]={5,6}'"],
  ['varchar(2)[]', "'{ab,NULL}'"],
  ['jsonb[]', `ARRAY['{"a":1}'::jsonb]`],
  ['bit(3)', "'101'"],
  ['varbit', "''"],
  ['inet', "'10.0.0.1'"],
  ['macaddr', "'08:00:2b:01:02:03'"],
  ['polygon', "'((0,0),(0.1,3),(3,0))'"],
  ['tstzrange', "'[2024-01-01,)'", "'empty'"],
  ['int4multirange', "'{[1,2),[5,7)}'"],
  ['tsvector', "'a:1 b'"],
  ['tsquery', "'a & !b'"],
  ['jsonpath', "'$.a'"],
  ['oid', '4294967295'],
  ['own.mood', "'a,b'"],
  ['own.mood[]', `'{sad,"a,b"}'`],
  ['own.price', '1.5'],
  ['own.cash[]', "'{1.5,NULL}'"],
  ['own.pair', "ROW(1, 'x y')", 'ROW(NULL, NULL)'],
];

const MYSQL_COLUMNS: Parameters<typeof tableOf>[1] = [
  ['tinyint(1)', '-5', '9'],
  ['mediumint(5) unsigned zerofill', '42'],
  ['bigint unsigned', '9007199254740993', '18446744073709551615'],
  ['decimal(65,30)', `'-${'9'.repeat(35)}.${'1'.repeat(30)}'`],
  ['decimal(10,2)', '-0.01'],
  ['float', '0.1', '3.4028234e38', '16777215'],
  ['float(7,3)', '1234.567'],
  ['double', '0.30000000000000004'],
  ['bit(64)', '18446744073709551615', '49'],
  ['bit(1)', '0', '1'],
  ['year', '0', '2155'],
  ['date', "'0000-00-00'", "'0000-06-01'", "'2021-07-00'", "'2021-02-31'"],
  ['datetime(6)', "'2024-03-10 02:30:00.000001'", "'0000-00-00'"],
  ['timestamp(3) NULL', "'2038-01-19 03:14:07.999'", '0'],
  ['time(6)', "'24:00:00'", "'700:01:02.000003'", "'-00:00:00.5'"],
  ['char(3)', "'é'", "''"],
  ['varchar(9) COLLATE utf8mb4_unicode_ci', "'😀 '", "'\\\\N'", "'NULL'"],
  ['text', "CONCAT('left', CHAR(0), 'right')", "'\\t\\n\\r\\\\'"],
  ['varchar(4) CHARACTER SET latin1', "_latin1 X'80819DFF'"],
  ['varchar(4) CHARACTER SET sjis', "_sjis X'955C815F'"],
  ['varchar(4) CHARACTER SET utf16', "'a😀'"],
  ['char(2) CHARACTER SET cp1251', "_cp1251 X'98C0'"],
  ['binary(3)', "X'5C00'"],
  ['blob', "X'FF0A095C4E'", "''"],
  ["enum('a','it''s','b\\\\c','1')", "'it''s'", "'nothing'", "'b\\\\c'", '4'],
  ["set('a','b')", "'a,b'", "''"],
  ['json', `'{"n":9007199254740993}'`, "'null'", `'"null"'`],
  ...onMariadb<[string, ...string[]]>(
    ['uuid', "'123e4567-e89b-12d3-a456-426614174000'"],
    ['inet6', "'::ffff:1.2.3.4'", "'2001:db8:0:1::123'"],
  ),
  ['geometry', "ST_GeomFromText('POLYGON((0 0,3 0,0 3,0 0))', 4326)"],
];

describe('copies from a real source', () => {
  const postgres = useWarehouse('postgres');
  const bare = useWarehouse('postgres');
  const mysql = useWarehouse('mysql');
  beforeAll(() => postgres.rows(CUSTOM_TYPES));

  const postgresRows = (db: Warehouse, table: string) =>
    db.values(`SET timezone = 'UTC'; SELECT t::text FROM ${table} t ORDER BY id`);
  const postgresTypes = (db: Warehouse, table: string) =>
    db.values(
      `SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 1 ORDER BY attnum`,
    );
  const mysqlRows = (table: string, columns: unknown[]) =>
    mysql.rows(
      `SELECT ${columns.map((_, at) => `c${at}, HEX(c${at}), CAST(c${at} AS BINARY)`).join(', ')} FROM ${table} ORDER BY id`,
    );
  // MySQL 8 repeats the table's own collation for a column that was made with it by name.
  const mysqlDdl = async (table: string) =>
    (await mysql.rows(`SHOW CREATE TABLE ${table}`))[0]![1].replace(
      /^.*|\) ENGINE.*| CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_ai_ci/g,
      '',
    );

  test('Postgres to Postgres keeps every type and value, in a new table and an existing one', async () => {
    const table = await tableOf(postgres, POSTGRES_COLUMNS);
    const { name, warnings } = await copy(postgres, table, postgres);
    expect([warnings, await postgresTypes(postgres, name)]).toEqual([
      [],
      await postgresTypes(postgres, table),
    ]);
    expect(await postgres.values(`SELECT pg_collation_for(c9) FROM ${name} LIMIT 1`)).toEqual(['"C"']);
    expect(await postgresRows(postgres, name)).toEqual(await postgresRows(postgres, table));
    await (
      await runFrom(postgres, table, postgres, { table: name, mode: 'merge', onBadRow: 'quarantine' })
    ).complete();
    expect(await postgresRows(postgres, name)).toEqual(await postgresRows(postgres, table));
  });

  test('a database that lacks the custom types gets their base types, with a warning each', async () => {
    const table = await tableOf(postgres, POSTGRES_COLUMNS);
    const { name, warnings } = await copy(postgres, table, bare);
    expect(warnings).toHaveLength(5);
    expect((await postgresTypes(bare, name)).slice(-5)).toEqual([
      'text',
      'text[]',
      'numeric(12,3)',
      'numeric(12,3)[]',
      'text',
    ]);
    expect(await postgresRows(bare, name)).toEqual(await postgresRows(postgres, table));
  });

  test('wire and text forms convert into columns of other types, and are quarantined as text', async () => {
    const table = await tableOf(postgres, [
      ['numeric', '5', '5.5'],
      ['timestamp', "'2024-01-02'", "'infinity'"],
      ['inet', "'::1'"],
      ['own.mood', "'sad'"],
      ['int[]', "'[0:1]={5,6}'"],
    ]);
    const other = await bare.table('id numeric, c0 int, c1 date, c2 cidr, c3 varchar(3), c4 bigint[]');
    const run = await runFrom(postgres, table, bare, {
      table: other,
      mode: 'append',
      onBadRow: 'quarantine',
    });
    await run.complete();
    expect(await postgresRows(bare, other)).toEqual([
      '(0,5,2024-01-02,::1/128,sad,"[0:1]={5,6}")',
      '(2,,,,,)',
    ]);
    expect(run.rejected.map(({ values }) => values)).toEqual([
      { id: '1', c0: '5.5', c1: 'infinity', c2: null, c3: null, c4: null },
    ]);
  });

  test('MySQL to MySQL keeps every type and value, in a new table and an existing one', async () => {
    const table = await tableOf(mysql, MYSQL_COLUMNS);
    const { name, warnings } = await copy(mysql, table, mysql);
    expect([warnings, await mysqlDdl(name)]).toEqual([[], await mysqlDdl(table)]);
    expect(await mysqlRows(name, MYSQL_COLUMNS)).toEqual(await mysqlRows(table, MYSQL_COLUMNS));
    for (const mode of ['overwrite', 'merge'] as const) {
      expect(
        await (await runFrom(mysql, table, mysql, { table: name, mode, onBadRow: 'quarantine' })).complete(),
      ).toMatchObject({ rowsQuarantined: 0 });
      expect(await mysqlRows(name, MYSQL_COLUMNS)).toEqual(await mysqlRows(table, MYSQL_COLUMNS));
    }
  });

  test("MySQL's wire and text forms convert into columns of other types", async () => {
    const table = await tableOf(mysql, [
      ['datetime(6)', "'2024-01-02'", "'2024-01-02 00:00:00.5'"],
      ['varchar(2) CHARACTER SET sjis', "'表'"],
      ['decimal(50,2)', '7'],
    ]);
    const other = await mysql.table('id int, c0 date, c1 text, c2 int');
    expect(
      await (
        await runFrom(mysql, table, mysql, { table: other, mode: 'append', onBadRow: 'quarantine' })
      ).complete(),
    ).toMatchObject({ rowsQuarantined: 1 });
    expect(await mysql.contents(other)).toEqual([
      [0, '2024-01-02', '表', 7],
      [2, null, null, null],
    ]);
  });

  test('MySQL to Postgres and back loses nothing', async () => {
    const routes: [mysql: string, value: string, postgres: string][] = [
      ['tinyint(1)', '-5', 'smallint'],
      ['int unsigned', '4294967295', 'bigint'],
      ['bigint unsigned', '18446744073709551615', 'numeric(20,0)'],
      ['decimal(50,2)', `'${'9'.repeat(48)}.01'`, 'numeric(50,2)'],
      ['float', '0.1', 'real'],
      ['bit(9)', '257', 'integer'],
      ['year', '0', 'smallint'],
      ['char(3)', "'é'", 'character varying(3)'],
      ['text CHARACTER SET latin1', "'€ '", 'text'],
      ["enum('a','b')", "'b'", 'text'],
      ['json', `'{"n": 9007199254740993}'`, 'json'],
      ...onMariadb<[string, string, string]>(['uuid', "'123e4567-e89b-12d3-a456-426614174000'", 'uuid']),
      ['date', "'1000-01-01'", 'date'],
      ['datetime(6)', "'2024-03-10 02:30:00.000001'", 'timestamp without time zone'],
      ['timestamp NULL', "'2024-03-10 02:30:00'", 'timestamp with time zone'],
      ['point', "ST_GeomFromText('POINT(1 2)', 4326)", 'bytea'],
      ['time(6)', "'-700:01:02.000003'", 'interval'],
    ];
    const table = await tableOf(
      mysql,
      routes.map(([type, value]) => [type, value]),
    );
    const { name } = await copy(mysql, table, postgres);
    expect(await postgresTypes(postgres, name)).toEqual(routes.map(([, , type]) => type));
    const back = await tableOf(
      mysql,
      routes.map(([type]) => [type]),
    );
    await (await runFrom(postgres, name, mysql, { table: back, mode: 'overwrite' })).complete();
    expect(await mysqlRows(back, routes)).toEqual(await mysqlRows(table, routes));
  });

  test('Postgres to MySQL gives types that hold the values', async () => {
    const routes: [postgres: string, value: string, mysql: string, shown: string][] = [
      ['bool', 'true', 'tinyint(1)', '1'],
      ['numeric', '1e-45', 'longtext', `0.${'0'.repeat(44)}1`],
      ['own.price', '1.5', 'decimal(12,3)', '1.500'],
      ['char(3)', "'a'", 'varchar(3)', 'a  '],
      ['timestamptz', "'1900-01-01 05:30+05:30'", 'datetime(6)', '1900-01-01 00:00:00.000000'],
      ['time', "'23:59:59.999999'", 'time(6)', '23:59:59.999999'],
      ['interval', "'1 month -3 days'", 'longtext', 'P1M-3DT0S'],
      IS_MARIADB
        ? ['int8[]', "'{9007199254740993,NULL}'", 'longtext', '[9007199254740993,null]']
        : ['int8[]', "'{9007199254740993,NULL}'", 'json', '[9007199254740993, null]'],
      ['jsonb', `'{"n": 1234567890123456.78}'`, 'longtext', '{"n": 1234567890123456.78}'],
      [
        'numeric(30,10)[]',
        "'{12345678901234567890.0123456789}'",
        'longtext',
        '[12345678901234567890.0123456789]',
      ],
      ['float8[]', "'{924.8599999999999}'", 'longtext', '[924.8599999999999]'],
      ['uuid', "'123e4567-e89b-12d3-a456-426614174000'", 'char(36)', '123e4567-e89b-12d3-a456-426614174000'],
      ['bytea', "'\\x4100'", 'longblob', 'A\0'],
    ];
    const { name } = await copy(
      postgres,
      await tableOf(
        postgres,
        routes.map(([type, value]) => [type, value]),
      ),
      mysql,
    );
    expect((await mysql.rows(`SHOW COLUMNS FROM ${name}`)).slice(1).map(([, type]) => type)).toEqual(
      routes.map(([, , type]) => type),
    );
    expect(
      await mysql.rows(
        `SELECT ${routes.map((_, at) => `CAST(c${at} AS CHAR)`).join(', ')} FROM ${name} WHERE id = 0`,
      ),
    ).toEqual([routes.map(([, , , shown]) => shown)]);
  });

  test('a value that the other engine cannot hold is refused, and arrives as text on request', async () => {
    const table = await tableOf(postgres, [
      ['float8', "'-Infinity'"],
      ['date', "'294270-06-01'"],
    ]);
    expect(await faultOf(copy(postgres, table, mysql))).toMatchObject({
      kind: 'data',
      remedy: expect.stringContaining('c0: text'),
    });
    expect(await faultOf(copy(postgres, table, mysql, { c0: 'text' }))).toMatchObject({
      kind: 'data',
      remedy: expect.stringContaining('c1: text'),
    });
    const { name } = await copy(postgres, table, mysql, { c0: 'text', c1: 'text' });
    expect((await mysql.contents(name))[0]).toEqual([0, '-Infinity', '294270-06-01']);
  });
});
