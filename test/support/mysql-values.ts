import fc from 'fast-check';
import { IS_MARIADB } from './server-versions';

export interface MysqlValue {
  /** A literal, for a session in UTC. */
  sql: string;
  /** As `valueText` writes the value that must arrive. */
  text: string | null;
}

export interface MysqlType {
  /** Fit to be a column's name. */
  name: string;
  ddl: string;
  /** The `typeName` that it is carried as to another engine. */
  carriedAs: string;
  values: fc.Arbitrary<MysqlValue>;
}

type Values = fc.Arbitrary<MysqlValue>;

const plain = (text: string) => ({ sql: `'${text}'`, text });
const hex = (bytes: Uint8Array | string) => Buffer.from(bytes).toString('hex');
const string = (text: string) => ({ sql: `_utf8mb4 X'${hex(text)}'`, text });
const withEdges = (min: bigint, max: bigint) =>
  fc.oneof(fc.constantFrom(min, max), fc.noBias(fc.bigInt(min, max)), fc.bigInt(min, max));
const trimFraction = (text: string) => text.replace(/\.?0*$/, '');

const integers = (min: bigint, max: bigint): Values =>
  withEdges(min, max).map((value) => ({ sql: String(value), text: String(value) }));

function integerTypes(name: string, bits: number, carried: number): MysqlType[] {
  const half = 1n << BigInt(bits - 1);
  return [
    type(name, `int${carried}`, integers(-half, half - 1n)),
    type(`${name} unsigned`, `uint${carried}`, integers(0n, 2n * half - 1n)),
  ];
}

function decimals(precision: number, scale: number, signed = true): Values {
  const upTo = (digits: number) => 10n ** BigInt(digits) - 1n;
  return fc
    .oneof(fc.constant(precision), fc.integer({ min: 1, max: precision }))
    .chain((digits) => withEdges(signed ? -upTo(digits) : 0n, upTo(digits)))
    .map((value) => {
      const digits = String(value < 0n ? -value : value).padStart(scale + 1, '0');
      const text =
        (value < 0n ? '-' : '') + (scale ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
      return { sql: text, text };
    });
}

function floats(bits: 32 | 64): Values {
  const options = { noNaN: true, noDefaultInfinity: true };
  const shortest = (value: number) =>
    Array.from({ length: 9 }, (_, digits) => Number(value.toPrecision(digits + 1))).find(
      (each) => Math.fround(each) === value,
    );
  const any = bits === 32 ? fc.float(options) : fc.double(options);
  return fc
    .oneof(any, fc.noBias(any))
    .filter((value) => !Object.is(value, -0))
    .map((value) => ({ sql: value.toExponential(), text: String(bits === 32 ? shortest(value) : value) }));
}

const fractions = (digits: number) =>
  fc.oneof(fc.constant(0), fc.nat(10 ** digits - 1)).map((value) => String(value).padStart(digits, '0'));

const instants = (min: string, max: string) =>
  withEdges(BigInt(Date.parse(min) / 1000), BigInt(Date.parse(max) / 1000)).map((seconds) =>
    new Date(Number(seconds) * 1000).toISOString().slice(0, 19),
  );
const anyInstant = () => instants('0001-01-01T00:00:00Z', '9999-12-31T23:59:59Z');

function timestamps(digits: number, zone: '' | 'Z'): Values {
  const seconds = zone ? instants('1970-01-01T00:00:01Z', '2038-01-19T03:14:07Z') : anyInstant();
  return fc.tuple(seconds, fractions(digits)).map(([instant, fraction]) => ({
    sql: `'${instant.replace('T', ' ')}.${fraction}'`,
    text: instant + trimFraction(`.${fraction}`) + zone,
  }));
}

function times(digits: number): Values {
  return fc
    .tuple(fc.boolean(), withEdges(0n, 839n * 3600n - 2n), fractions(digits))
    .map(([minus, all, fraction]) => {
      const span = String(all) + trimFraction(`.${fraction}`);
      const sign = minus && span !== '0' ? '-' : '';
      return {
        sql: `'${sign}${all / 3600n}:${(all / 60n) % 60n}:${all % 60n}.${fraction}'`,
        text: `PT${sign}${span}S`,
      };
    });
}

const anyText = (maxLength: number) =>
  fc.oneof(
    fc.string({ unit: 'binary', maxLength, size: 'max' }),
    fc.string({ unit: 'binary-ascii', maxLength, size: 'max' }),
    fc.constantFrom('', '\\N', 'NULL', 'a\0b', '\t\r\n\\', `'"?`, ' a '),
  );

const inCharset = (charset: string, alphabet: string) =>
  type(
    `varchar(20) character set ${charset}`,
    'text',
    fc.string({ unit: fc.constantFrom(...`a? ${alphabet}`), maxLength: 20 }).map(string),
  );

const bytes = (minLength: number, maxLength: number): Values =>
  fc
    .uint8Array({ minLength, maxLength, size: 'max' })
    .map((value) => ({ sql: `X'${hex(value)}'`, text: hex(value) }));

function points(): Values {
  const within = (max: number) => fc.double({ min: -max, max, noNaN: true });
  // MySQL refuses a place that is not on the globe.
  const onPlane = fc.tuple(fc.constant(0), within(Number.MAX_VALUE), within(Number.MAX_VALUE));
  return fc.oneof(onPlane, fc.tuple(fc.constant(4326), within(179), within(90))).map(([srid, x, y]) => {
    const value = Buffer.from(`000000000101000000${'00'.repeat(16)}`, 'hex');
    value.writeUInt32LE(srid, 0);
    value.writeDoubleLE(x, 9);
    value.writeDoubleLE(y, 17);
    return { sql: `X'${hex(value)}'`, text: hex(value) };
  });
}

function type(ddl: string, carriedAs: string, values: Values): MysqlType {
  const name =
    ddl
      .replace('character set', '')
      .match(/[a-z\d]+/g)
      ?.join('_') ?? ddl;
  return { name: `c_${name}`, ddl, carriedAs, values };
}

/** MySQL keeps a document and not its text, so these are written as it prints them. */
function mysqlDocuments() {
  const scalar = fc
    .oneof(fc.integer(), fc.boolean(), fc.string({ unit: 'grapheme' }), fc.constant(null))
    .map((value) => JSON.stringify(value));
  const list = fc.array(scalar).map((items) => `[${items.join(', ')}]`);
  const object = fc.tuple(scalar, list).map(([first, second]) => `{"a": ${first}, "é": ${second}}`);
  return fc.oneof(scalar, list, object);
}

/** Every type of the server that tests use, with the values that any target without limits of its own must take. */
export function mysqlTypes(): MysqlType[] {
  const group = fc.integer({ min: 1, max: 0xffff }).map((value) => value.toString(16));
  const years = fc.oneof(fc.constant(0), fc.integer({ min: 1901, max: 2155 })).map(String);
  const json = IS_MARIADB
    ? fc.jsonValue({ maxDepth: 2 }).map((value) => JSON.stringify(value))
    : mysqlDocuments();
  return [
    ...integerTypes('tinyint', 8, 8),
    ...integerTypes('smallint', 16, 16),
    ...integerTypes('mediumint', 24, 32),
    ...integerTypes('int', 32, 32),
    ...integerTypes('bigint', 64, 64),
    type('tinyint(1)', 'int8', integers(-128n, 127n)),
    type('int(8) zerofill', 'uint32', integers(0n, 2n ** 32n - 1n)),
    ...[
      [1, 8],
      [9, 16],
      [32, 32],
      [33, 64],
      [64, 64],
    ].map(([bits, width]) => type(`bit(${bits})`, `uint${width}`, integers(0n, 2n ** BigInt(bits) - 1n))),
    ...[
      [5, 0],
      [4, 4],
      [15, 2],
      [18, 6],
      [38, 0],
      [38, 10],
      [38, 30],
    ].map(([precision, scale]) =>
      type(`decimal(${precision},${scale})`, `decimal(${precision},${scale})`, decimals(precision, scale)),
    ),
    type('decimal(10,2) zerofill', 'decimal(10,2)', decimals(10, 2, false)),
    type('decimal(65,30)', 'text', decimals(65, 30)),
    type('decimal(50,5) zerofill', 'text', decimals(50, 5, false)),
    type('float', 'float32', floats(32)),
    type('double', 'float64', floats(64)),
    type(
      'date',
      'date',
      anyInstant().map((instant) => plain(instant.slice(0, 10))),
    ),
    ...[0, 3, 6].flatMap((digits) => [
      type(`datetime(${digits})`, 'timestamp', timestamps(digits, '')),
      type(`timestamp(${digits})`, 'timestamptz', timestamps(digits, 'Z')),
      type(`time(${digits})`, 'duration', times(digits)),
    ]),
    type(
      'year',
      'int16',
      years.map((text) => ({ sql: text, text })),
    ),
    type(
      'char(10)',
      'text',
      anyText(10).map((text) => string(text.replace(/ +$/, ''))),
    ),
    type('varchar(300)', 'text', anyText(300).map(string)),
    type('tinytext', 'text', anyText(60).map(string)),
    type('longtext', 'text', anyText(100).map(string)),
    inCharset('latin1', 'éÿ€Ÿ™\x81\x9d'),
    inCharset('ascii', '~\x7f'),
    inCharset('utf8mb3', 'é€\uffff'),
    inCharset('ucs2', 'é€'),
    inCharset('utf16', 'é😀'),
    inCharset('utf32', 'é😀'),
    inCharset('cp1251', 'Жя№'),
    inCharset('sjis', '表ソｱ'),
    inCharset('gbk', '中文'),
    type('binary(5)', 'binary', bytes(5, 5)),
    type('varbinary(300)', 'binary', bytes(0, 300)),
    type('blob', 'binary', bytes(0, 120)),
    type("enum('small','é','it''s','2')", 'text', fc.constantFrom('small', 'é', "it's", '2').map(string)),
    type(
      "set('a','b','c')",
      'text',
      fc.subarray(['a', 'b', 'c']).map((labels) => string(labels.join())),
    ),
    type(
      'json',
      'json',
      fc.oneof(json, fc.constantFrom('{"n": 9007199254740993}', 'null', '"null"')).map(string),
    ),
    type('point', 'binary', points()),
    ...(IS_MARIADB
      ? [
          type('uuid', 'uuid', fc.uuid({ version: [1, 4, 7] }).map(plain)),
          type('inet4', 'text', fc.ipV4().map(plain)),
          type(
            'inet6',
            'text',
            fc.array(group, { minLength: 8, maxLength: 8 }).map((groups) => plain(groups.join(':'))),
          ),
        ]
      : []),
  ];
}

/** Rows that depend on the seed alone, with some NULLs. */
export function randomMysqlRows(types: readonly MysqlType[], count: number, seed: number): MysqlValue[][] {
  const columns = types.map(({ values }, index) =>
    fc.sample(fc.option(values, { nil: { sql: 'NULL', text: null }, freq: 8 }), {
      seed: seed + index,
      numRuns: count,
    }),
  );
  return Array.from({ length: count }, (_, row) => columns.map((column) => column[row]));
}

/** Statements that make `table` with the key `id`, counting from 0, and these rows. */
export function mysqlTableSql(
  table: string,
  types: readonly MysqlType[],
  rows: readonly MysqlValue[][],
): string {
  const columns = types.map(({ name, ddl }) => `${name} ${ddl} NULL`);
  const tuples = rows.map((row, id) => `(${id}, ${row.map(({ sql }) => sql).join(', ')})`);
  return `SET time_zone = '+00:00';
    CREATE TABLE ${table} (id int PRIMARY KEY, ${columns.join(', ')}) CHARACTER SET utf8mb4;
    INSERT INTO ${table} VALUES ${tuples.join(',\n')}`;
}
