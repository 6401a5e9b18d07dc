// Files whose footers are as old, careless or future writers leave them. pyarrow writes each, and the test changes it.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import { closingChunks, readFooter } from '../../../src/columnar/file-footer';
import { dataViewOf } from '../../../src/columnar/layout';
import { openParquetFile } from '../../../src/columnar/parquet/reader';
import { serializeThrift } from '../../../src/columnar/parquet/thrift-writer';
import { memorySource } from '../../support/batches';
import { runPython } from '../../support/python';
import { tempFolder } from '../../support/temp-folder';
import { readAll } from './read-all';

const folder = tempFolder('loose');
const WORDS = ['a', 'bb', 'a', 'ccc', 'bb', 'a'].map((word, at) => [word, BigInt(at % 2)]);
const fileOf = (name: string) => readFileSync(join(folder, name));

beforeAll(() =>
  runPython(
    `import sys, pyarrow as pa, pyarrow.parquet as pq
def write(name, table, **options):
    pq.write_table(table, f'{sys.argv[1]}/{name}', compression='none', store_schema=False, **options)
write('words', pa.table({'word': ['a', 'bb', 'a', 'ccc', 'bb', 'a'], 'n': [0, 1] * 3}), row_group_size=3)
write('struct', pa.table({'pair': [{'n': 1}, None]}))
def bare_list(item): return pa.schema([pa.field('c', pa.list_(pa.field('element', item, False)), False)])
write('numbers', pa.table({'c': [[1, 2], [], [3]]}, bare_list(pa.int64())))
write('groups', pa.table({'c': [[{'n': 1}, {'n': None}], []]}, bare_list(pa.struct({'n': pa.int64()}))))
write('int96', pa.table({'at': pa.array([0], pa.timestamp('us'))}), use_deprecated_int96_timestamps=True, use_dictionary=False)
write('dates', pa.table({'day': pa.array([0], pa.date32()), 'n': [1]}))
print('null')`,
    folder,
  ),
);

/** `change` gets the footer as a Thrift struct, by the field numbers of parquet.thrift. */
async function withFooter(file: Buffer, change: (footer: any) => void) {
  const { bytes, offset } = await readFooter(memorySource(file), 'PAR1');
  const footer = deserializeTCompactProtocol({ view: dataViewOf(bytes), offset: 0 });
  change(footer);
  return Buffer.concat([file.subarray(0, offset), ...closingChunks(serializeThrift(footer), 'PAR1')]);
}

const chunksOf = (footer: any) =>
  footer.field_4.flatMap((group: any) => group.field_1.map((column: any) => column.field_3));
const withNotes = (file: Buffer, notes: object) =>
  withFooter(file, (footer) => {
    footer.field_5 = Object.entries({ note: '', ...notes }).map(([field_1, field_2]) => ({
      field_1,
      field_2,
    }));
  });
const caveatsOf = async (file: Buffer, ...columns: string[]) =>
  (await openParquetFile(memorySource(file))).caveats(columns);

test.each<[string, (chunk: any) => void]>([
  ["a size without the dictionary's header", (chunk) => (chunk.field_7 -= 13n)],
  ['a size without the dictionary', (chunk) => (chunk.field_7 -= chunk.field_9 - chunk.field_11)],
  ['a size beyond the end of the file', (chunk) => (chunk.field_7 += 10_000n)],
  ['no offset for its data pages', (chunk) => (chunk.field_9 = 0n)],
  ...[undefined, 0n, 1n].map((offset): [string, (chunk: any) => void] => [
    `its dictionary at the data's offset, and ${offset} as its own`,
    (chunk) => Object.assign(chunk, { field_9: chunk.field_11, field_11: offset }),
  ]),
])('a column is read that states %s', async (_, change) => {
  const file = await withFooter(fileOf('words'), (footer) => chunksOf(footer).forEach(change));
  expect((await readAll(file)).rows).toEqual(WORDS);
});

test("a column that states too many values is refused, and does not run on into the next one's pages", async () => {
  const file = await withFooter(fileOf('words'), (footer) => {
    footer.field_4[0].field_3 = 6n;
    for (const column of footer.field_4[0].field_1) column.field_3.field_5 = 6n;
  });
  await expect(readAll(file, { columns: ['word'] })).rejects.toThrow('The file is damaged');
});

test('a total of 0 rows gives way to the row groups, but a total above theirs is refused', async () => {
  const withTotal = (total: bigint) => withFooter(fileOf('words'), (footer) => (footer.field_3 = total));
  expect((await readAll(await withTotal(0n))).rows).toEqual(WORDS);
  await expect(readAll(await withTotal(7n))).rejects.toThrow('contradicts itself');
});

test.each([
  ['numbers', 'list<int64>', [[1, 2], [], [3]]],
  ['groups', 'list<struct<n: int64>>', [[{ n: 1 }, { n: null }], []]],
])('a repeated field of %s with no list annotation is a list, as for pyarrow', async (name, type, values) => {
  const file = await withFooter(fileOf(name), (footer) => {
    const [root, , , item, ...rest] = footer.field_2;
    footer.field_2 = [root, { ...item, field_3: 2, field_4: 'c' }, ...rest];
    for (const chunk of chunksOf(footer)) chunk.field_3 = ['c', ...chunk.field_3.slice(3)];
    footer.field_3 = 0n;
  });
  writeFileSync(join(folder, 'bare'), file);
  const script = `import json, sys, pyarrow.parquet as pq
print(json.dumps(pq.ParquetFile(sys.argv[1]).read_row_group(0)['c'].to_pylist()))`;
  expect(await runPython(script, join(folder, 'bare'))).toEqual(values);
  expect(await readAll(file)).toMatchObject({
    types: [type],
    firstColumn: values.map((value) => JSON.stringify(value)),
  });
});

describe('a logical type of a later Parquet version', () => {
  const withType = (name: string, more: object) =>
    withFooter(fileOf(name), (footer) =>
      Object.assign(footer.field_2[1], { field_10: { field_2555: {} }, ...more }),
    );

  test.each([
    ['words', 'word', 'binary', '61'],
    ['struct', 'pair', 'struct<n: int64>', '{"n":1}'],
  ])('on %s is read as the physical type, with a warning', async (name, column, type, first) => {
    const file = await withType(name, { field_6: undefined });
    const { types, firstColumn } = await readAll(file);
    expect([types[0], firstColumn[0]]).toEqual([type, first]);
    expect(await caveatsOf(file, column, 'n')).toEqual([
      expect.stringContaining(`"${column}" has a Parquet logical type`),
    ]);
  });

  test('gives way to the older annotation beside it', async () => {
    const file = await withType('words', {});
    expect([(await readAll(file)).rows, await caveatsOf(file, 'word')]).toEqual([WORDS, []]);
  });
});

describe('INT96', () => {
  const DAY = 86_400_000_000n;
  const SPARK = { 'org.apache.spark.version': '4.0.0' };
  const int96 = (day: bigint, nanoseconds: bigint) => {
    const bytes = Buffer.alloc(12);
    bytes.writeInt32LE(Number(day), bytes.writeBigInt64LE(nanoseconds));
    return bytes;
  };
  /** With Spark's arithmetic, which wraps around. */
  function fileWith(microseconds: bigint, notes: object) {
    const julian = BigInt.asIntN(64, microseconds + 2_440_588n * DAY);
    const file = fileOf('int96');
    file.set(int96(julian / DAY, (julian % DAY) * 1000n), file.indexOf(int96(2_440_588n, 0n)));
    return withNotes(file, notes);
  }

  test.each([
    [9_089_380_393_200_000_000n, '+290000-12-30T23:00:00Z'],
    [2n ** 63n - 1n, '+294247-01-10T04:00:54.775807Z'],
    [-(2n ** 63n), '-290308-12-21T19:59:05.224192Z'],
    [-1n, '1969-12-31T23:59:59.999999Z'],
  ])("Spark's %d microseconds are %s, as a timestamp and as text", async (microseconds, text) => {
    const file = await fileWith(microseconds, SPARK);
    expect((await readAll(file)).rows).toEqual([[microseconds]]);
    expect((await readAll(file, { asText: new Set(['at']) })).firstColumn).toEqual([text]);
  });

  test('the same overflow from an unknown writer is refused, also as text', async () => {
    const file = await fileWith(9_089_380_393_200_000_000n, {});
    for (const asText of [new Set(['at']), undefined])
      await expect(readAll(file, { asText })).rejects.toThrow(/Column "at" .* overflowed/);
  });
});

test.each([
  ['dates', { 'org.apache.spark.version': '2.4.8' }, ['day']],
  ['dates', { 'org.apache.spark.sql.parquet.row.metadata': '{}' }, ['day']],
  ['dates', { 'org.apache.spark.version': '3.5.1', 'org.apache.spark.legacyDateTime': '' }, ['day']],
  ['dates', { 'org.apache.spark.version': '3.0.0' }, []],
  ['dates', {}, []],
  ['int96', { 'org.apache.spark.version': '3.0.0' }, ['at']],
  ['int96', { 'org.apache.spark.version': '3.5.1', 'org.apache.spark.legacyINT96': '' }, ['at']],
  ['int96', { 'org.apache.spark.version': '3.5.1' }, []],
])(
  "of %s with %j, the columns %j have a warning of Spark's legacy calendar",
  async (name, notes, columns) => {
    expect(await caveatsOf(await withNotes(fileOf(name), notes), 'day', 'n', 'at')).toEqual(
      columns.map((column) => expect.stringContaining(`column "${column}" in its legacy calendar`)),
    );
  },
);
