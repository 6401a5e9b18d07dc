import fc from 'fast-check';
import type { PostgresDatabase } from './postgres';
import { POSTGRES_VERSION } from './server-versions';

export interface PostgresType {
  /** As DDL. Those in the schema `kinds` need `CREATE_TYPES` first. */
  type: string;
  /** Its `typeName` on the way to a file. */
  arrow: string;
  /** Input text for values that the Arrow type can hold. */
  values: fc.Arbitrary<string>;
  /** Input text for values that only Postgres can hold. */
  specials?: string[];
}

export const CREATE_TYPES = `
  CREATE SCHEMA kinds;
  CREATE TYPE kinds.mood AS ENUM ('sad', 'so, "so"', 'NULL', 'héppy');
  CREATE DOMAIN kinds.price AS numeric(12,3);
  CREATE DOMAIN kinds.retail AS kinds.price;
  CREATE TYPE kinds.pair AS (n int, s text)`;

/** Postgres 13 has no multiranges, no infinite `numeric`, and no scale that is negative or beyond the precision. */
const IS_13 = POSTGRES_VERSION === '13';
const NOT_IN_13 = /multirange|numeric\((5,-3|3,7)\)/;

const oneOf = (...values: string[]) => fc.constantFrom(...values);
const pad = (value: number | bigint, width = 2) => `${value}`.padStart(width, '0');
const between = (min: number, max: number) => fc.integer({ min, max });
const integers = (min: bigint, max: bigint) => fc.bigInt({ min, max }).map(String);
const signed = (bits: bigint) => integers(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n);
const hex = (minLength: number, maxLength = minLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((bytes) => Buffer.from(bytes).toString('hex'));
const floatText = (value: number) => (Object.is(value, -0) ? '-0' : `${value}`);
const joined = (separator: string, ...parts: fc.Arbitrary<unknown>[]) =>
  fc.tuple(...parts).map((values) => values.join(separator));

const text = (maxLength: number) =>
  fc
    .oneof(
      fc.string({ unit: 'binary', maxLength, size: 'max' }),
      fc.string({ maxLength, size: 'max' }),
      oneOf('', 'NULL', '\\N', ' a ', '{"}', '\t\r\n', '\ufeffa'),
    )
    .map((value) => value.replaceAll('\0', ''));

/** Of every length, and with runs of zeros, which the wire form leaves out. */
function decimals(precision: number, scale: number) {
  const digits = fc.array(oneOf(...'0001234567899'), { minLength: 1, maxLength: precision, size: 'max' });
  return fc
    .tuple(oneOf('', '-'), fc.oneof(digits, fc.constant(['9'.repeat(precision)])), between(0, precision))
    .map(
      ([sign, each, zeros]) => `${sign}${(each.join('') + '0'.repeat(zeros)).slice(0, precision)}e${-scale}`,
    );
}

const day = (years: fc.Arbitrary<number>) =>
  fc.tuple(years, between(1, 12), between(1, 28)).map(([y, m, d]) => `${pad(y, 4)}-${pad(m)}-${pad(d)}`);
const clock = fc
  .tuple(between(0, 23), between(0, 59), between(0, 59), between(0, 999_999))
  .map(([h, m, s, micro]) => `${pad(h)}:${pad(m)}:${pad(s)}.${pad(micro, 6)}`);
const zone = oneOf('+00', '-08', '+05:30', '+14');
const inAnyEra = (lastYear: number, rest: fc.Arbitrary<string>) =>
  fc.oneof(
    joined(' ', day(between(1900, 2100)), rest),
    joined(' ', day(between(1, lastYear)), rest),
    joined(' ', day(between(1, 4712)), rest, oneOf('BC')),
  );
const json = fc.oneof(
  fc.json({ maxDepth: 2 }).filter((value) => !value.includes('\\u0000')),
  oneOf('{"n":9007199254740993}', 'null', '"null"', ' [1.50, 1e400 ] '),
);
const coordinate = fc
  .double({ min: -1e9, max: 1e9, noNaN: true })
  .filter((x) => x === 0 || Math.abs(x) > 1e-9);
const point = joined(',', coordinate, coordinate).map((pair) => `(${pair})`);
const points = (count: number) => joined(',', ...Array(count).fill(point));
const range = (low: fc.Arbitrary<unknown>, high: fc.Arbitrary<unknown>) =>
  fc.oneof(oneOf('empty', '(,)'), joined('', oneOf('[', '('), low, oneOf(','), high, oneOf(']', ')')));
const numberRange = range(between(-999, 0), between(2, 999));
const dayRange = range(day(between(1000, 1999)), day(between(2001, 3000)));
const multirange = (ranges: fc.Arbitrary<string>) =>
  fc.array(ranges, { maxLength: 2 }).map((all) => `{${all}}`);
const address = fc.oneof(fc.ipV4(), fc.ipV6());
const bits = (minLength: number, maxLength: number) =>
  fc.string({ unit: oneOf('0', '1'), minLength, maxLength });
const INFINITIES = ['infinity', '-infinity'];

const NATIVE: PostgresType[] = [
  { type: 'boolean', arrow: 'bool', values: oneOf('t', 'f') },
  { type: 'smallint', arrow: 'int16', values: signed(16n) },
  { type: 'integer', arrow: 'int32', values: signed(32n) },
  { type: 'bigint', arrow: 'int64', values: signed(64n) },
  { type: 'oid', arrow: 'uint32', values: integers(0n, 2n ** 32n - 1n) },
  { type: 'xid', arrow: 'uint32', values: integers(0n, 2n ** 32n - 1n) },
  { type: 'cid', arrow: 'uint32', values: integers(0n, 2n ** 32n - 1n) },
  { type: 'xid8', arrow: 'uint64', values: integers(0n, 2n ** 64n - 1n) },
  {
    type: 'real',
    arrow: 'float32',
    values: fc.oneof(fc.float().map(floatText), oneOf('NaN', '7.038531e-26')),
  },
  {
    type: 'double precision',
    arrow: 'float64',
    values: fc.oneof(fc.double().map(floatText), oneOf('NaN', '-Infinity')),
  },
  ...[
    [1, 0],
    [8, 2],
    [15, 2],
    [18, 7],
    [19, 0],
    [28, 9],
    [38, 0],
    [38, 13],
    [38, 38],
  ].map(([precision, scale]) => ({
    type: `numeric(${precision},${scale})`,
    arrow: `decimal(${precision},${scale})`,
    values: decimals(precision, scale),
    specials: ['NaN'],
  })),
  { type: 'numeric(5,-3)', arrow: 'decimal(8,0)', values: decimals(5, -3) },
  { type: 'numeric(3,7)', arrow: 'decimal(7,7)', values: decimals(3, 7) },
  { type: 'kinds.retail', arrow: 'decimal(12,3)', values: decimals(12, 3), specials: ['NaN'] },
  {
    type: 'money',
    arrow: 'decimal(19,2)',
    values: signed(64n).map((cents) => cents.replace(/(\d)(\d\d)$/, '$1.$2')),
  },
  { type: 'text', arrow: 'text', values: text(200) },
  { type: 'character varying(9)', arrow: 'text', values: text(9) },
  { type: 'character(6)', arrow: 'text', values: text(6) },
  { type: 'name', arrow: 'text', values: text(12) },
  { type: 'kinds.mood', arrow: 'text', values: oneOf('sad', 'so, "so"', 'NULL', 'héppy') },
  { type: 'bytea', arrow: 'binary', values: hex(0, 300).map((bytes) => `\\x${bytes}`) },
  { type: 'uuid', arrow: 'uuid', values: hex(16) },
  { type: 'json', arrow: 'json', values: json },
  { type: 'jsonb', arrow: 'json', values: json },
  { type: 'date', arrow: 'date', values: inAnyEra(5_874_897, oneOf('')), specials: INFINITIES },
  { type: 'time without time zone', arrow: 'time', values: clock, specials: ['24:00:00'] },
  {
    type: 'timestamp without time zone',
    arrow: 'timestamp',
    values: fc.oneof(inAnyEra(294_246, clock), oneOf('2024-03-10 02:30:00.000001')),
    specials: [...INFINITIES, '294270-06-01'],
  },
  {
    type: 'timestamp with time zone',
    arrow: 'timestamptz',
    values: inAnyEra(294_246, joined('', clock, zone)),
    specials: [...INFINITIES, '294270-06-01'],
  },
  {
    type: 'interval',
    arrow: 'interval',
    values: fc.oneof(
      joined(
        ' ',
        fc.integer(),
        oneOf('months'),
        fc.integer(),
        oneOf('days'),
        // Postgres 13 reads each number of an interval into 32 bits.
        ...(IS_13 ? [between(-2_500_000, 2_500_000), oneOf('hours'), fc.integer()] : [signed(54n)]),
        oneOf('microseconds'),
      ),
      oneOf('0', '1500 hours', '1 month -3 days', '0.000001 seconds', '-1 year', '-0.5 seconds', '1 day'),
    ),
    specials: ['2562048 hours', '-2562048 hours'],
  },
];

const AS_TEXT: PostgresType[] = Object.entries({
  numeric: fc.oneof(
    decimals(60, 25),
    oneOf('7', '1e45', '1e-45', '1.10', 'NaN', ...(IS_13 ? [] : ['Infinity'])),
  ),
  'numeric(50,10)': decimals(50, 10),
  '"char"': oneOf('a', '', '\\', '\\377'),
  'time with time zone': joined('', clock, zone),
  'bit(11)': bits(11, 11),
  'bit varying': bits(0, 40),
  inet: fc.oneof(address, joined('/', address, between(0, 32))),
  cidr: address,
  macaddr: hex(6),
  macaddr8: hex(8),
  point,
  line: joined(',', between(1, 99), coordinate, coordinate).map((terms) => `{${terms}}`),
  lseg: points(2),
  box: points(2),
  path: points(3).map((all) => `[${all}]`),
  polygon: points(4),
  circle: joined(',', point, between(0, 999)),
  int4range: numberRange,
  int8range: numberRange,
  numrange: numberRange,
  daterange: dayRange,
  tsrange: dayRange,
  tstzrange: dayRange,
  int4multirange: multirange(numberRange),
  int8multirange: multirange(numberRange),
  nummultirange: multirange(numberRange),
  datemultirange: multirange(dayRange),
  tsmultirange: multirange(dayRange),
  tstzmultirange: multirange(dayRange),
  tsvector: oneOf('', 'a:1A fat:2 cat', "'it''s'"),
  tsquery: oneOf('fat & (rat | !cat)', 'a <-> b:*'),
  xml: oneOf('<a b="c">é</a>', 'text', ''),
  jsonpath: oneOf('$.a[*] ? (@ > 1)', 'strict $'),
  pg_lsn: joined('/', hex(4), hex(4)),
  pg_snapshot: oneOf('10:20:10,14,15', '5:5:'),
  txid_snapshot: oneOf('10:20:10,14,15', '5:5:'),
  tid: joined(',', between(0, 2 ** 31 - 1), between(0, 65_535)).map((pair) => `(${pair})`),
  regclass: oneOf('pg_class', 'pg_type'),
  regtype: oneOf('int4', 'text[]'),
  regproc: oneOf('now'),
  aclitem: oneOf('postgres=arw/postgres'),
  refcursor: text(10),
  int2vector: oneOf('', '1 2 3'),
  oidvector: oneOf('', '1 2 3'),
  'kinds.pair': oneOf('(,)', '(1,"a b")', '(2,"")'),
}).map(([type, values]) => ({ type, arrow: 'text', values }));

function arrayOf({ type, arrow, values, specials = [] }: PostgresType, native: boolean): PostgresType {
  const item = (value: string | null) => (value === null ? 'NULL' : `"${value.replace(/["\\]/g, '\\$&')}"`);
  const literal = (items: (string | null)[]) => `{${items.map(item).join(type === 'box' ? ';' : ',')}}`;
  const misshapen = ['{{NULL,NULL},{NULL,NULL}}', '[0:1]={NULL,NULL}'];
  return {
    type: `${type}[]`,
    arrow: native ? `list<${arrow}>` : 'text',
    values: fc.array(fc.option(values), { maxLength: 4 }).map(literal),
    specials: native ? [...specials.map((special) => literal([special])), ...misshapen] : undefined,
  };
}

export const POSTGRES_TYPES: PostgresType[] = [
  ...NATIVE,
  ...AS_TEXT,
  ...NATIVE.map((each) => arrayOf(each, true)),
  ...AS_TEXT.map((each) => arrayOf(each, false)),
].filter(({ type }) => !(IS_13 && NOT_IN_13.test(type)));

/** Creates `table` with `id` and the columns `c0`, `c1`... of `types`. With `specials`, those come first. */
export async function createRandomTable(
  db: Pick<PostgresDatabase, 'query'>,
  table: string,
  types: PostgresType[],
  { rows, seed, specials = false }: { rows: number; seed: number; specials?: boolean },
): Promise<void> {
  const columns = types.map((each, index) => [
    ...((specials && each.specials) || []),
    ...fc.sample(fc.option(each.values, { freq: 8 }), { seed: seed + index, numRuns: rows }),
  ]);
  await db.query(
    `CREATE TABLE ${table} (id int PRIMARY KEY, ${types.map(({ type }, i) => `c${i} ${type}`)})`,
  );
  await db.query(
    `INSERT INTO ${table} SELECT id, ${types.map(({ type }, i) => `(($${i + 1}::text[])[id])::${type}`)}
     FROM generate_series(1, ${rows}) id`,
    columns,
  );
}

/** SQL for what a file should hold, worked out by the server. It matches stored_values.py. */
export function stored(arrow: string, value: string): string {
  const item = /^list<(.*)>$/.exec(arrow)?.[1];
  const micros = (clock: string) => `(extract(epoch FROM ${clock}) * 1000000)::int8`;
  const instant = (at: string) =>
    `(((${at})::date - '1970-01-01') * 86400000000 + ${micros(`(${at})::time`)})::int8`;
  const forms: Record<string, string> = {
    float32: `CASE WHEN ${value} = 'NaN' THEN 'NaN' ELSE encode(float8send(${value}), 'hex') END`,
    get float64() {
      return this.float32;
    },
    'decimal(19,2)': `${value}::numeric`,
    binary: `encode(${value}, 'hex')`,
    uuid: `replace(${value}::text, '-', '')`,
    date: `${value} - '1970-01-01'`,
    time: micros(value),
    duration: micros(value),
    timestamp: instant(value),
    timestamptz: instant(`${value} AT TIME ZONE 'UTC'`),
    interval: `concat_ws(' ', extract(year FROM ${value}) * 12 + extract(month FROM ${value}), extract(day FROM ${value}),
      extract(hour FROM ${value})::int8 * 3600000000 + extract(minute FROM ${value})::int8 * 60000000 + extract(microseconds FROM ${value})::int8)`,
  };
  const text = item
    ? `ARRAY(SELECT ${stored(item, 'x')} FROM unnest(${value}) x)`
    : `format('%s', ${forms[arrow] ?? value})`;
  return `CASE WHEN num_nulls(${value}) = 0 THEN ${text} END`;
}
