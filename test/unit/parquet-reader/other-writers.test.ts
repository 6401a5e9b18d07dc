import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { isNumberText } from '../../../src/columnar/carried-text';
import { runPython } from '../../support/python';
import { tempFolder } from '../../support/temp-folder';
import { readAll } from './read-all';

const folder = tempFolder('parquet');
const fileOf = (name: string) => readFileSync(join(folder, `${name}.parquet`));

/** Rows as text, which compares far faster than deep equality and still tells -0 from 0. */
const show = (value: any): string => {
  if (Array.isArray(value)) return `[${value.map(show).join()}]`;
  if (value?.int !== undefined) return `${value.int}n`;
  if (value?.float !== undefined) return inspect(Buffer.from(value.float, 'hex').readDoubleBE());
  if (typeof value === 'bigint') return `${value}n`;
  return typeof value === 'number' ? inspect(value) : JSON.stringify(value);
};

describe('random values of every type', () => {
  let expected: Record<string, unknown[]>;
  beforeAll(async () => {
    expected = await runPython(join(__dirname, 'write-files.py'), folder);
  });

  const styles = 'none snappy gzip brotli lz4 zstd plain v2 deltas split small-pages small-groups old-lists';
  test.each(styles.split(' '))('arrive exactly from pyarrow: %s', async (style) => {
    for (const table of ['nullable', 'required']) {
      const { rows, schema } = await readAll(fileOf(`${table}-${style}`), { batchBytes: 30_000 });
      expect(rows.map(show)).toEqual(expected[table]!.map(show));
      expect(schema.every(({ nullable }) => nullable === (table === 'nullable'))).toBe(true);
    }
  });

  test.each(['duckdb-v1', 'duckdb-v2'])('arrive exactly from %s', async (name) => {
    expect((await readAll(fileOf(name))).rows.map(show)).toEqual(expected[name]!.map(show));
  });

  test('have the matching types', async () => {
    expect((await readAll(fileOf('nullable-none'))).types.join('; ')).toBe(
      'bool; int8; int16; int32; int64; uint8; uint16; uint32; uint64; int64; float32; float64; decimal(4,2); ' +
        'decimal(9,2); decimal(18,2); decimal(25,2); decimal(38,2); text; binary; binary; uuid; date; time; ' +
        'timestamp[milli]; timestamptz; timestamp[nano]; list<int64>; list<list<text>>; list<bool>; ' +
        'struct<tags: list<text>, inner: struct<n: int8>>; list<struct<key: text, value: list<int32>>>',
    );
  });

  test('can be read by column and by row group', async () => {
    const { rows } = await readAll(fileOf('nullable-small-groups'), {
      columns: ['map', 'int8'],
      from: 2,
      to: 4,
    });
    expect(rows.map(show)).toEqual(
      expected.nullable!.slice(180, 360).map((row: any) => show([row.at(-1), row[1]])),
    );
  });
});

describe('types with no twin', () => {
  beforeAll(() => runPython(join(__dirname, 'write-odd-files.py'), folder));
  const column = (file: string, name: string, asText = false) =>
    readAll(fileOf(file), { columns: [name], asText: new Set(asText ? [name] : []) });

  test('a decimal too wide for 128 bits is known for a number, although it is text', async () => {
    expect((await column('odd', 'wide')).schema.map(isNumberText)).toEqual([true]);
    expect((await column('odd', 'labels')).schema.map(isNumberText)).toEqual([false]);
  });

  test.each([
    ['odd', 'wide', 'text', [`-${'9'.repeat(50)}.0000000001`, '0.0000000000']],
    ['odd', 'half', 'float32', ['1.5', '-Infinity']],
    ['odd', 'nothing', 'text', [null, null]],
    ['odd', 'time_ms', 'time', ['00:00:00.001', '23:59:59.999']],
    ['odd', 'seconds', 'duration', ['PT-5S', 'PT90000S']],
    ['odd', 'spans', 'list<duration>', ['["PT0.001S"]', '[]']],
    ['odd', 'labels', 'text', ['b', 'a']],
    ['int96', 'fine', 'timestamp[nano]', ['1969-12-31T23:59:59.999999999', '1970-01-01T00:00:01']],
    ['spark', 'far', 'timestamptz', ['0001-01-01T00:00:00Z', '9999-12-31T23:59:59.999999Z']],
    ['duck', 'span', 'interval', ['P14M3DT0.25S']],
    ['duck', 'doc', 'json', ['{"n":9007199254740993}']],
  ])('%s %s arrives as %s', async (file, name, type, values) => {
    expect(await column(file, name)).toMatchObject({ types: [type], firstColumn: values });
  });

  test.each([
    ['odd', 'time_ns', ['00:00:00.000000001', '00:00:10']],
    ['odd', 'nanoseconds', ['PT0.000000001S', 'PT0S']],
    ['int96', 'far', ['0001-01-01T00:00:00', '9999-12-31T23:59:59.999999']],
    ['spark', 'fine', ['1969-12-31T23:59:59.999999999Z', '1970-01-01T00:00:01Z']],
  ])('%s %s is refused by name, and arrives whole as text', async (file, name, values) => {
    await expect(column(file, name)).rejects.toThrow(new RegExp(`Column "${name}".*"${name}": text`));
    expect((await column(file, name, true)).firstColumn).toEqual(values);
  });

  test('text that is not UTF-8 is refused, even if the values would be valid end to end', async () => {
    await expect(column('odd', 'broken')).rejects.toThrow('Column "broken" holds text that is not UTF-8');
  });

  test('an unknown type is refused only when its column is read', async () => {
    await expect(readAll(fileOf('variant'))).rejects.toThrow(/Column "v" cannot be read exactly.*VARIANT/);
    expect((await column('variant', 'id')).rows).toEqual([[1n]]);
  });

  test('a file with no rows has a schema', async () => {
    expect(await readAll(fileOf('empty'))).toMatchObject({ types: ['int64'], rows: [] });
  });

  test.each(['text', 'nested'])(
    'batches of %s keep their size when one small page expands hugely',
    async (name) => {
      const { sizes, rows } = await readAll(fileOf('huge'), { columns: [name], batchBytes: 200_000 });
      expect(rows).toHaveLength(5200);
      expect(Math.max(...sizes)).toBeLessThan(200_000 + 51_000);
      expect(Math.min(...sizes.slice(0, -1))).toBeGreaterThan(199_000);
    },
  );

  test('a changed byte is caught by the checksum of its page', async () => {
    const bytes = fileOf('checked');
    bytes[bytes.indexOf('payload 500')] = 0x71;
    await expect(readAll(bytes)).rejects.toThrow('does not match its checksum');
  });
});
