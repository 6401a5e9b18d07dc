import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { batchBytes } from '../../../src/columnar/batch';
import { createFileWriter } from '../../../src/columnar/formats';
import { typeName } from '../../../src/columnar/schema';
import type { Source } from '../../../src/connectors/source';
import type { SourceSpec } from '../../../src/job/job';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import {
  describeSource,
  faultOf,
  mysqlSource,
  readInto,
  readRows,
  type TextRows,
} from '../../support/mysql-source';
import { mysqlTableSql, mysqlTypes, randomMysqlRows } from '../../support/mysql-values';
import { runPython } from '../../support/python';
import { IS_MARIADB } from '../../support/server-versions';
import { tempFolder } from '../../support/temp-folder';

let db: MysqlDatabase;
let source: Source;
let tables = 0;

beforeAll(async () => {
  db = await createMysqlDatabase('CHARACTER SET utf8mb4');
  source = mysqlSource(db.url);
});
afterAll(async () => {
  await source.close();
  await db.drop();
});

/** A table whose first column is `v`, filled without the server's checks. */
async function tableOf(ddl: string, ...values: string[]): Promise<string> {
  const table = `t${tables++}`;
  await db.query(`SET sql_mode = 'ALLOW_INVALID_DATES', time_zone = '+00:00'; CREATE TABLE ${table} (v ${ddl}, id serial PRIMARY KEY);
    INSERT INTO ${table} (v) VALUES (${values.join('), (')})`);
  return table;
}

/** The first column, on which both paths must agree. */
async function valuesOf(spec: Partial<SourceSpec>, engine?: string) {
  const dataset = await describeSource(source, spec, engine);
  const rows = await readRows(source, dataset);
  expect(await readRows(source, dataset, { plain: true })).toEqual(rows);
  return rows.map(([value]) => value);
}

async function refusalOf(spec: Partial<SourceSpec>) {
  const dataset = await describeSource(source, spec);
  const fault = await faultOf(readRows(source, dataset));
  expect(await faultOf(readRows(source, dataset, { plain: true }))).toEqual(fault);
  return fault;
}

describe('random values of every type', () => {
  const types = mysqlTypes();
  const rows = randomMysqlRows(types, 300, 5);
  const kinds = ['int32', ...types.map(({ carriedAs }) => carriedAs)];
  const expected = rows.map((row, id) => [String(id), ...row.map(({ text }) => text)]);
  const names = ['id', ...types.map(({ name }) => name)];

  /** Only the cells that differ, which keeps a failure short. Readers print floats in ways of their own. */
  function differences(actual: TextRows) {
    const same = (kind: string, left: string | null, right: string | null) =>
      left === null || right === null || !kind.startsWith('float')
        ? left === right
        : kind === 'float32'
          ? Math.fround(Number(left)) === Math.fround(Number(right))
          : Number(left) === Number(right);
    expect(actual).toHaveLength(expected.length);
    return actual
      .flatMap((row) => {
        const wanted = expected[Number(row[0])];
        return wanted.flatMap((text, at) =>
          same(kinds[at], text, row[at]) ? [] : [[names[at], text, row[at]]],
        );
      })
      .slice(0, 12);
  }

  beforeAll(() =>
    db.query(`${mysqlTableSql('every', types, rows)}; CREATE VIEW seen AS SELECT * FROM every`),
  );

  test('arrive in Parquet and Arrow files, by both paths, as pyarrow and DuckDB read them', async () => {
    const dataset = await describeSource(source, { table: 'every' });
    const folder = tempFolder('mysql-values');
    const paths: string[] = [];
    for (const plain of [false, true]) {
      for (const format of ['parquet', 'arrow'] as const) {
        const path = join(folder, `${paths.length}.${format}`);
        const write = async (chunks: readonly Uint8Array[]) => appendFileSync(path, Buffer.concat(chunks));
        const writer = createFileWriter(format, dataset.schema, 'zstd', { write });
        await readInto(source, dataset, { plain, batchBytes: 100_000 }, (batch) => writer.write(batch));
        await writer.finish();
        paths.push(path);
      }
    }
    const results = await runPython<TextRows[]>(
      join(__dirname, 'canonical_text.py'),
      JSON.stringify(kinds),
      ...paths,
    );
    expect(results.map(differences)).toEqual([[], [], [], [], [], []]);
  });

  test.each([
    { table: 'every' },
    { table: 'seen' },
    { query: 'SELECT * FROM every' },
    { query: 'SELECT * FROM every ORDER BY id LIMIT 1000' },
    { query: 'SELECT * FROM every WHERE id < 9 UNION ALL SELECT * FROM every WHERE id >= 9' },
  ])('arrive from %j', async (spec) => {
    const dataset = await describeSource(source, spec);
    if (!spec.query?.includes('UNION'))
      expect(dataset.schema.map(({ type }) => typeName(type))).toEqual(kinds);
    expect(differences(await readRows(source, dataset))).toEqual([]);
    expect(differences(await readRows(source, dataset, { plain: true }))).toEqual([]);
  });

  test.each([{ table: 'every' }, { query: 'SELECT * FROM every' }])(
    'can be declared again from the origins of %j, and hold the same values',
    async (spec) => {
      const { schema } = await describeSource(source, spec, 'mysql');
      const columns = schema.map(({ name, origin }) => {
        const collation = origin!.traits!.collation;
        return `${name} ${origin!.type}${collation ? ` COLLATE ${collation}` : ''} NULL`;
      });
      const table = `t${tables++}`;
      await db.query(
        `CREATE TABLE ${table} (${columns.join().replace(' NULL', ' PRIMARY KEY')}); INSERT INTO ${table} SELECT * FROM every`,
      );
      expect(differences(await readRows(source, await describeSource(source, { table })))).toEqual([]);
    },
  );

  test('can all be carried as text', async () => {
    const asText = Object.fromEntries(names.map((name) => [name, 'text' as const]));
    const dataset = await describeSource(source, { table: 'every', types: asText });
    expect(new Set(dataset.schema.map(({ type }) => type.kind))).toEqual(new Set(['text']));
    const actual = await readRows(source, dataset);
    const unchanged = ['c_bigint_unsigned', 'c_bit_64', 'c_decimal_38_30', 'c_date', 'c_json'];
    for (const name of IS_MARIADB ? [...unchanged, 'c_uuid'] : unchanged) {
      const at = names.indexOf(name);
      expect(actual.map((row) => row[at])).toEqual(expected.map((row) => row[at]));
    }
    const column = (of: TextRows, name: string) => of.map((row) => row[names.indexOf(name)]);
    expect(column(actual, 'c_float').map(Number)).toEqual(
      column(expected, 'c_float').map((text) => Math.fround(Number(text))),
    );
    expect(column(actual, 'c_double').map((text) => text && Number(text))).toEqual(
      column(expected, 'c_double').map((text) => text && Number(text)),
    );
    expect(column(actual, 'c_blob')).toEqual(
      column(expected, 'c_blob').map((text) => text && text.toUpperCase()),
    );
  });
});

describe('numbers', () => {
  test('tinyint(1) is an integer, and a boolean only on request and if it is one', async () => {
    const table = await tableOf('tinyint(1)', '-5', '0', '1', '9', 'NULL');
    expect(await valuesOf({ table })).toEqual(['-5', '0', '1', '9', null]);
    const types = { v: 'boolean' } as const;
    expect(await valuesOf({ table, types, where: 'v IN (0, 1) OR v IS NULL' })).toEqual([
      'false',
      'true',
      null,
    ]);
    expect(await refusalOf({ table, types })).toMatchObject({
      kind: 'data',
      reason: expect.stringContaining('"v"'),
    });
  });

  test('floats declared with decimals keep the value that is stored', async () => {
    expect(await valuesOf({ table: await tableOf('float(12,2)', '1234567.89', '0.1') })).toEqual([
      '1234567.9',
      '0.1',
    ]);
    expect(await valuesOf({ table: await tableOf('double(12,2)', '1234567.89') })).toEqual(['1234567.89']);
  });

  test('a double keeps every digit as text, however long that is', async () => {
    const values = [
      -2.2250738585072014e-308,
      -1.0000000000000002e-300,
      -Number.MAX_VALUE,
      -1.2345678901234567e-14,
      1,
    ];
    const table = await tableOf('double', ...values.map((value) => value.toExponential()), 'NULL');
    for (const types of [{ v: 'text' } as const, {}] as SourceSpec['types'][]) {
      const texts = await valuesOf({ table, types });
      expect(texts.map((text) => text && Number(text))).toEqual([...values, null]);
    }
  });

  test('an expression that outgrows the type that the server gives it is never wrapped around', async () => {
    const query = `SELECT v DIV 0.0000001 AS v FROM ${await tableOf('decimal(5,2)', '999.99')}`;
    // MariaDB announces an INT, and MySQL a BIGINT.
    if (IS_MARIADB)
      expect(await refusalOf({ query })).toMatchObject({
        code: 'UNDECODABLE',
        reason: expect.stringContaining('"v"'),
      });
    else expect(await valuesOf({ query })).toEqual(['9999900000']);
    expect(await valuesOf({ query, types: { v: 'text' } })).toEqual(['9999900000']);
  });

  test('a two-digit year arrives with its century', async () => {
    const table = await tableOf(IS_MARIADB ? 'year(2)' : 'year', '99', '24');
    expect(await valuesOf({ table })).toEqual(['1999', '2024']);
  });

  test.each([
    ['sum(v)', '18446744073709551616'],
    ['avg(v)', '9223372036854775808.0000'],
    ['max(v)', '18446744073709551615'],
    ['count(*)', '2'],
    ['CAST(-1 AS UNSIGNED)', '18446744073709551615'],
    ['coalesce(min(v), 0.25)', '1.00'],
    ["max(b'101')", '05'],
    ['NULL', null],
    ['1e0 / 3', String(1 / 3)],
  ])('a query may select %s', async (expression, text) => {
    const table = await tableOf('bigint unsigned', '18446744073709551615', '1');
    expect(await valuesOf({ query: `SELECT ${expression} AS x, count(*) AS n FROM ${table}` })).toEqual([
      text,
    ]);
  });
});

describe('dates and times', () => {
  test.each([
    ['date', '0000-00-00'],
    ['date', '0000-06-01'],
    ['date', '2021-07-00'],
    ['date', '2023-02-29'],
    ['datetime(6)', '0000-00-00 12:00:00.000001'],
    ['datetime', '2021-00-05 00:00:00'],
    ['timestamp NULL', '0000-00-00 00:00:00'],
  ])('the %s %s is kept within the engine and as text, and otherwise refused', async (ddl, text) => {
    const table = await tableOf(ddl, `'${text}'`, 'NULL');
    expect(await valuesOf({ table }, 'mysql')).toEqual([text, null]);
    expect(await valuesOf({ table, types: { v: 'text' } }, 'postgres')).toEqual([text, null]);
    const fault = await refusalOf({ table });
    expect(fault).toMatchObject({ kind: 'data', remedy: expect.stringContaining('types: { v: text }') });
    expect(fault.reason).toMatch(/^Column "v"\D+$/);
  });

  test('a time is a signed duration', async () => {
    const table = await tableOf('time(6)', "'24:00:00'", "'700:01:02.000003'", "'-00:00:00.5'", "'00:00:00'");
    expect(await valuesOf({ table })).toEqual(['PT86400S', 'PT2520062.000003S', 'PT-0.5S', 'PT0S']);
  });
});

describe('text', () => {
  test('every byte of every character set is kept within the engine', async () => {
    const sets = await db.query(
      'SELECT character_set_name AS n FROM information_schema.character_sets WHERE maxlen = 1',
    );
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex');
    for (const { n } of sets.filter(({ n }) => n !== 'latin1')) {
      const table = await tableOf(`text CHARACTER SET ${n}`, `X'${bytes}'`);
      const [{ stored }] = await db.query(`SELECT lower(hex(v)) AS \`stored\` FROM ${table}`);
      expect([n, await valuesOf({ table }, 'mysql')]).toEqual([n, [stored]]);
    }
  });

  test('plain text arrives from every character set', async () => {
    const sets = await db.query(
      "SELECT character_set_name AS n FROM information_schema.character_sets WHERE character_set_name <> 'binary'",
    );
    const query = `SELECT ${sets.map(({ n }) => `CONVERT(v USING ${n}) AS c_${n}`).join()} FROM ${await tableOf('text', "'Why? '")}`;
    expect(await readRows(source, await describeSource(source, { query }))).toEqual([
      sets.map(() => 'Why? '),
    ]);
  });

  test('latin1 becomes the UTF-8 that the server would make of it', async () => {
    const bytes = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte)).toString('hex');
    const table = await tableOf('text CHARACTER SET latin1', "'é'", 'NULL', `X'${bytes}'`, "''", "'a'");
    expect(await valuesOf({ table })).toEqual((await db.query(`SELECT v FROM ${table}`)).map(({ v }) => v));
  });

  test('two codes of one character stay apart within the engine, and are that character elsewhere', async () => {
    const table = await tableOf('varchar(1) CHARACTER SET cp932', "X'ED40'", "X'FA5C'");
    expect(await valuesOf({ table }, 'mysql')).toEqual(['ed40', 'fa5c']);
    expect((await describeSource(source, { table }, 'mysql')).schema[0].origin).toEqual({
      engine: 'mysql',
      type: 'varchar(1)',
      form: 'wire',
      traits: {
        flavor: IS_MARIADB ? 'mariadb' : 'mysql',
        dataType: 'varchar',
        charset: 'cp932',
        collation: 'cp932_japanese_ci',
        length: '1',
      },
    });
    expect(await valuesOf({ table })).toEqual(['纊', '纊']);
  });

  test.each([
    ['cp1250', '3f81'],
    ['tis620', 'fc'],
    ['sjis', '8540'],
    // MySQL does not let these into a table.
    ...(IS_MARIADB
      ? [
          ['ascii', 'e9'],
          ['utf8mb4', 'eda080'],
          ['ucs2', 'd800'],
        ]
      : []),
  ])('%s bytes %s, which are no Unicode text, are refused', async (charset, bytes) => {
    const table = await tableOf(`varchar(5) CHARACTER SET ${charset}`, `X'${bytes}'`);
    expect((await refusalOf({ table })).reason).toBe(
      `Column "v" holds ${charset} text that has no Unicode form`,
    );
    expect(await valuesOf({ table }, 'mysql')).toHaveLength(1);
  });

  test('labels that the catalog cannot spell are kept, in a type that can be declared', async () => {
    const table = await tableOf("enum('😀', 'b')", "'😀'");
    expect(await valuesOf({ table })).toEqual(['😀']);
    expect((await describeSource(source, { table })).schema[0].origin?.type).toBe('varchar(255)');
  });

  test.each([
    'POINT(2.35 48.85)',
    'POINT(-122.41941550000001 37.7749295)',
    'LINESTRING(170 10,171 11)',
    'POLYGON((0 0,3 0,0 4,0 0))',
    'MULTILINESTRING((1 2,3 4),(5 6,7 8))',
    'MULTIPOLYGON(((0 0,3 0,0 4,0 0)))',
    'GEOMETRYCOLLECTION(POINT(1 2),LINESTRING(3 4,5 6))',
  ])('%s keeps its SRID and has the longitude first, as bytes and as text', async (text) => {
    const order = IS_MARIADB ? '' : ", 'axis-order=long-lat'";
    const table = await tableOf('geometry', `ST_GeomFromText('${text}', 4326${order})`);
    // With no SRID there are no axes to swap.
    const [{ wkb }] = await db.query(`SELECT lower(hex(ST_AsBinary(ST_GeomFromText('${text}')))) AS wkb`);
    for (const spec of [{ table }, { query: `SELECT v FROM ${table}` }]) {
      expect(await valuesOf(spec)).toEqual([`e6100000${wkb}`]);
      expect(await valuesOf({ ...spec, types: { v: 'text' } })).toEqual([`SRID=4326;${text}`]);
    }
  });

  test('a value that the server replaces with NULL for its size is an error', async () => {
    const fault = await refusalOf({
      query: "SELECT repeat('x', 1100000000 + v) AS v FROM " + (await tableOf('int', '1')),
    });
    expect(fault.code).toBe('1301');
  });
});

describe('batches', () => {
  test('end with the row that reaches the size, and progress is told on the way', async () => {
    const query = `SELECT seq, IF(seq <= 10000, 'a', repeat('w', 1000000)) AS v FROM ${series(10_040)}`;
    const sizes: number[] = [];
    const counts: number[] = [];
    const request = { batchBytes: 4_000_000, onRows: (rows: number) => void counts.push(rows) };
    await readInto(source, await describeSource(source, { query }), request, async (batch) => {
      sizes.push(batchBytes(batch));
    });
    expect(sizes.map((size) => Math.floor(size / 1e6))).toEqual(Array(10).fill(4));
    expect(counts.length).toBeGreaterThan(sizes.length);
    expect(counts.at(-1)).toBe(10_040);
  });

  test.each(['', '?compress=true'])(
    'hold rows around and beyond the size of a packet %s',
    async (options) => {
      // With their prefixes, the first two fill a packet exactly, in the binary and the text protocol.
      const lengths = [2 ** 24 - 7, 2 ** 24 - 5, 2 ** 24, 3];
      const query = lengths
        .map((length) => `SELECT concat(repeat('w', ${length - 1}), 'z') AS v`)
        .join(' UNION ALL ');
      const other = mysqlSource(db.url + options);
      const dataset = await describeSource(other, { query });
      for (const plain of [false, true]) {
        const found: number[] = [];
        await readInto(other, dataset, { plain }, async ({ columns: [{ values }] }) => {
          const whole = Buffer.alloc(values.length, 'w').fill('z', values.length - 1);
          found.push(whole.equals(values) ? values.length : -1);
        });
        expect(found).toEqual(lengths);
      }
      await other.close();
    },
  );
});
