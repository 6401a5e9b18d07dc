import fc from 'fast-check';
import type { ColumnType, Schema } from '../../../src/columnar/schema';
import { valueText } from '../../../src/columnar/value-text';
import { batchOf, randomRows, type Row, SCALAR_TYPES, type Value } from '../../support/batches';
import { type MysqlServer, startMysql } from '../../support/mysql';
import { IS_MARIADB } from '../../support/server-versions';
import { column, INT, Run, targetAt, TEXT, useWarehouse, Warehouse } from '../../support/load-harness';

const NESTED: ColumnType[] = [
  {
    kind: 'struct',
    fields: [
      { name: 'a"', type: { kind: 'int', bits: 64, signed: true } },
      { name: 'b', type: TEXT },
    ],
  },
  { kind: 'list', item: { kind: 'list', item: INT } },
];
const MICROS = { second: 1_000_000n, milli: 1000n, micro: 1n, nano: 1n };
const DAY = 86_400_000_000n;

/** What an engine can hold: days since 1970, and a duration's microseconds. */
interface Reach {
  days: [bigint, bigint];
  span: bigint;
  refuses(value: string | number): boolean;
}

/** Brings a random value within an engine's reach. */
function within(reach: Reach, type: ColumnType, value: Value): Value {
  if (value === null) return null;
  const [first, last] = reach.days;
  const wrap = (number: bigint, min: bigint, max: bigint) =>
    number >= min && number <= max ? number : min + ((number < 0n ? -number : number) % (max - min + 1n));
  switch (type.kind) {
    case 'date':
      return wrap(value as bigint, first, last);
    case 'timestamp':
      if (type.unit === 'nano') return ((value as bigint) / 1000n) * 1000n;
      return wrap(value as bigint, (first * DAY) / MICROS[type.unit], (last * DAY) / MICROS[type.unit]);
    case 'duration':
      return wrap(value as bigint, -reach.span, reach.span);
    case 'list':
      return (value as Value[]).map((item) => within(reach, type.item, item));
    case 'text':
    case 'float':
      return reach.refuses(value as string | number) ? null : value;
    default:
      return value;
  }
}

function microsOf(type: ColumnType & { kind: 'timestamp' }, value: bigint) {
  return type.unit === 'nano' ? value / 1000n : value * MICROS[type.unit];
}

function floatBits(bits: number, value: number) {
  const bytes = Buffer.alloc(bits / 8);
  if (bits === 32) bytes.writeFloatBE(value);
  else bytes.writeDoubleBE(value);
  return bytes.toString('hex');
}

/** SQL that makes the server show a value, what it must show, and how to read that if not as it is. */
type Reading = [
  sql: (name: string) => string,
  expected: (value: any) => string,
  read?: (text: string) => string,
];

function canonical(type: ColumnType) {
  return (value: Value) => valueText(type, batchOf([column('v', type)], [[value]]).columns[0]!, 0)!;
}

function postgresReading(type: ColumnType): Reading {
  switch (type.kind) {
    case 'float':
      return [
        (v) => `${v}::text`,
        (value) => floatBits(type.bits, Number.isNaN(value) ? NaN : value),
        (text) => floatBits(type.bits, Number(text)),
      ];
    case 'binary':
      return [(v) => `encode(${v}, 'hex')`, String];
    case 'date':
      return [(v) => `(${v} - '1970-01-01')::text`, String];
    case 'time':
      return [(v) => `round(extract(epoch FROM ${v}) * 1000000)::text`, String];
    case 'timestamp':
      return [
        (v) =>
          `round((${v}::date - '1970-01-01')::numeric * ${DAY} + extract(epoch FROM ${v}::time) * 1000000)::text`,
        (value) => String(microsOf(type, value)),
      ];
    case 'duration':
      return [(v) => `round(extract(epoch FROM ${v}) * 1000000)::text`, String];
    case 'interval':
      return [
        (v) =>
          `(extract(year FROM ${v}) * 12 + extract(month FROM ${v})) || ',' || extract(day FROM ${v}) || ',' ||
           ((extract(hour FROM ${v}) * 60 + extract(minute FROM ${v})) * 60000000 + extract(microseconds FROM ${v})) * 1000`,
        String,
      ];
    case 'list': {
      if (type.item.kind === 'list') break;
      const [sql, expected, read = String] = postgresReading(type.item);
      return [
        (v) =>
          `CASE WHEN ${v} IS NOT NULL THEN to_json(ARRAY(SELECT ${sql('item')} FROM unnest(${v}) item))::text END`,
        (items: Value[]) => JSON.stringify(items.map((item) => (item === null ? null : expected(item)))),
        (text) =>
          JSON.stringify(JSON.parse(text).map((item: string | null) => (item === null ? null : read(item)))),
      ];
    }
  }
  return [(v) => `${v}::text`, canonical(type)];
}

function mysqlReading(type: ColumnType): Reading {
  const text = (sql: string) => `CAST(${sql} AS CHAR)`;
  switch (type.kind) {
    case 'bool':
      return [text, (value) => String(Number(value))];
    case 'float':
      return [(v) => `${v} * 1e0`, (value) => String(value), (shown) => String(Number(shown))];
    case 'binary':
      return [(v) => `LOWER(HEX(${v}))`, String];
    case 'date':
      return [(v) => text(`DATEDIFF(${v}, '1970-01-01')`), String];
    case 'time':
    case 'duration':
      // MySQL's TIME_TO_SEC drops the fraction.
      return [
        (v) => text(`TIMESTAMPDIFF(MICROSECOND, '2000-01-01', ADDTIME('2000-01-01 00:00:00', ${v}))`),
        String,
      ];
    case 'timestamp':
      return [
        (v) => text(`TIMESTAMPDIFF(MICROSECOND, '1970-01-01', ${v})`),
        (value) => String(microsOf(type, value)),
      ];
    case 'list':
    case 'struct':
      // MySQL respaces a document, and puts shorter names first.
      if (!IS_MARIADB) return [(v) => `CONCAT(${v})`, (value) => respaced(canonical(type)(value)), respaced];
  }
  return [(v) => `CONCAT(${v})`, canonical(type)];
}

/** JSON with its members sorted. Integers become strings first, so that they keep their digits. */
function respaced(json: string) {
  const quoted = json.replace(/"(?:[^"\\]|\\.)*"|(-?\d+)/gs, (token, integer) =>
    integer ? `"#${integer}"` : token,
  );
  return JSON.stringify(JSON.parse(quoted), ['a"', 'b']);
}

const POSTGRES = {
  types: [...SCALAR_TYPES, ...SCALAR_TYPES.map((item): ColumnType => ({ kind: 'list', item })), ...NESTED],
  reach: {
    days: [-2_440_588n, 106_000_000n],
    span: 2n ** 63n - 1n,
    refuses: (value) => String(value).includes('\0'),
  } as Reach,
  reading: postgresReading,
};

const MYSQL = {
  types: [...SCALAR_TYPES, ...NESTED],
  reach: {
    days: [-719_162n, 2_932_896n],
    span: 3_020_399_000_000n,
    refuses: (value) => typeof value === 'number' && (!Number.isFinite(value) || Object.is(value, -0)),
  } as Reach,
  reading: mysqlReading,
};

async function expectRandomRowsToArrive(
  db: Warehouse,
  { types, reach, reading }: typeof POSTGRES,
  numRuns: number,
) {
  const schema: Schema = [column('id', INT), ...types.map((type, at) => column(`c${at}`, type))];
  const readings = types.map(reading);
  const property = fc.asyncProperty(fc.noShrink(fc.nat(10_000)), async (seed) => {
    const rows = randomRows(schema, 120, seed).map((row, id): Row => [
      BigInt(id),
      ...types.map((type, at) => within(reach, type, row[at + 1]!)),
    ]);
    const table = db.name();
    await db.run({ table }, [rows.slice(0, 70)], { schema }).complete();
    await db.run({ table, mode: 'append' }, [rows.slice(70)], { schema }).complete();
    const select = `SELECT ${readings.map(([sql], at) => `${sql(`c${at}`)} AS r${at}`).join(', ')} FROM ${table} ORDER BY id`;
    const shown = await db.rows(db.pick(`SET timezone = 'UTC'; ${select}`, select));
    readings.forEach(([, expected, read = String], at) => {
      expect([types[at], shown.map((row) => (row[at] === null ? null : read(row[at])))]).toEqual([
        types[at],
        rows.map((row) => (row[at + 1] === null ? null : expected(row[at + 1]))),
      ]);
    });
  });
  await fc.assert(property, { seed: 5, numRuns });
}

/** Many blocks and chunks, in several batches, with one value larger than any of them. */
async function expectLargeLoadToArrive(db: Warehouse) {
  const textOf = (id: number) => (id === 12_345 ? 'w\\\n'.repeat(700_000) : `row\t${id}`.repeat(id % 20));
  const rows = Array.from({ length: 30_000 }, (_, id): Row => [BigInt(id), textOf(id)]);
  const table = db.name();
  const { schema } = db.run({}, []).delivery;
  const run = new Run(
    db.target,
    { table },
    [[batchOf(schema, rows.slice(0, 20_001)), batchOf(schema, rows.slice(20_001))]],
    {},
  );
  const onRows = jest.fn();
  Object.assign(run.units[0]!, { onRows });
  await run.complete();
  expect(onRows.mock.calls).toEqual([[20_001], [30_000]]);
  const loaded = await db.contents(table);
  expect([loaded.length, loaded.findIndex(([id, v], at) => id !== at || v !== textOf(at))]).toEqual([
    30_000, -1,
  ]);
}

describe.each([
  ['postgres', POSTGRES],
  ['mysql', MYSQL],
] as const)('values loaded into %s', (engine, traits) => {
  const db = useWarehouse(engine);
  test('random rows of every type read back the same', () => expectRandomRowsToArrive(db, traits, 4));
  test('a large load arrives whole', () => expectLargeLoadToArrive(db));
});

describe('a MySQL server that forbids LOAD DATA LOCAL, and has lax defaults', () => {
  const db = new Warehouse('mysql');
  let server: MysqlServer;
  beforeAll(async () => {
    server = await startMysql({
      args: [
        '--local-infile=0',
        `--sql-mode=NO_BACKSLASH_ESCAPES${IS_MARIADB ? ',EMPTY_STRING_IS_NULL' : ''}`,
        '--default-time-zone=+05:30',
        '--explicit-defaults-for-timestamp=0',
      ],
    });
    db.database = await server.createDatabase('CHARACTER SET latin1');
    db.target = targetAt('mysql', db.database.url);
  });
  afterAll(() => server.stop());

  test('takes random rows of every type by inserts', () => expectRandomRowsToArrive(db, MYSQL, 2));
  test('takes a large load by inserts', () => expectLargeLoadToArrive(db));

  test("limits an insert to the rows of the table's tier", async () => {
    const table = await db.table('id int');
    const rows = Array.from({ length: 12_000 }, (_, id) => [BigInt(id)]);
    const inserts = async (tableRows: number) => {
      const run = db.run({ table, mode: 'overwrite' }, [rows], { schema: [column('id', INT)] });
      run.units[0] = { ...run.units[0]!, tableRows };
      await run.prepare();
      await run.begin();
      const count = async () => Number((await db.rows("SHOW GLOBAL STATUS LIKE 'Com_insert'"))[0]![1]);
      const before = await count();
      await run.load(0);
      const statements = (await count()) - before;
      expect(await run.publish()).toMatchObject({ rowsWritten: rows.length });
      return statements;
    };
    expect([await inserts(12_000), await inserts(100_000), await inserts(5_000_000)]).toEqual([3, 2, 1]);
  });

  test('changes no value and keeps instants', async () => {
    const table = await db.table('id int CHECK (id > 0), v varchar(3), at timestamp NULL');
    const schema = [
      column('id', INT),
      column('v', TEXT),
      column('at', { kind: 'timestamp', unit: 'second', utc: true }),
    ];
    const run = db.run(
      { table, mode: 'append', onBadRow: 'quarantine' },
      [
        [
          [1n, 'é', 86_400n],
          [2n, 'long', null],
          [-3n, 'c', null],
        ],
      ],
      { schema },
    );
    expect(await run.complete()).toMatchObject({ rowsWritten: 1, rowsQuarantined: 2 });
    expect(await db.contents(table)).toEqual([[1, 'é', '1970-01-02 00:00:00']]);
  });
});
