import { createHash } from 'node:crypto';
import { BatchBuilder } from '../../../src/columnar/builder';
import { createFileWriter } from '../../../src/columnar/formats';
import type { ColumnType, Schema } from '../../../src/columnar/schema';
import { MemorySink } from '../../support/batches';
import type { Value } from '../../support/batches';
import { runPython } from '../../support/python';
import { expectReadBack, fileOf, scratchFolder } from './files';

const { save } = scratchFolder();
const INT32: ColumnType = { kind: 'int', bits: 32, signed: true };
const INT64: ColumnType = { kind: 'int', bits: 64, signed: true };
const UINT64: ColumnType = { kind: 'int', bits: 64, signed: false };
const MONEY: ColumnType = { kind: 'decimal', precision: 15, scale: 2 };
const TEXT: ColumnType = { kind: 'text' };

/** `bits` bits that look random, but depend on the row alone. */
function noise(row: number, bits: number) {
  return BigInt.asUintN(bits, createHash('md5').update(String(row)).digest().readBigUInt64LE());
}

async function written(type: ColumnType, count: number, valueAt: (row: number) => Value, deltas = true) {
  const schema: Schema = [{ name: 'v', type, nullable: true }];
  const rows = Array.from({ length: count }, (_, row) => [valueAt(row)]);
  return { path: save('parquet', await fileOf('parquet', 'zstd', schema, [rows], deltas)), schema, rows };
}

it.each([true, false])(
  'chooses an encoding to suit the values, and each reads back (deltas: %s)',
  async (deltas) => {
    const cases: [string, ColumnType, (row: number) => Value][] = [
      ['DELTA_BINARY_PACKED', INT64, (row) => BigInt(row)],
      ['DELTA_BINARY_PACKED', INT32, (row) => 2n ** 31n - 1n - noise(row, 20)],
      ['DELTA_BINARY_PACKED', MONEY, (row) => (row % 9 === 0 ? null : noise(row, 22) - 2n ** 21n)],
      ['DELTA_BINARY_PACKED', UINT64, (row) => 2n ** 64n - 1n - noise(row, 30)],
      ['DELTA_BINARY_PACKED', INT64, (row) => -(2n ** 63n) + noise(row, 49)],
      ['PLAIN', UINT64, (row) => 2n ** 63n - 2n ** 29n + noise(row, 30)],
      ['PLAIN', INT64, (row) => noise(row, 64) - 2n ** 63n],
      ['PLAIN', INT32, (row) => noise(row, 29)],
      ['RLE_DICTIONARY', MONEY, (row) => noise(row, 5) * 100n],
      ['RLE_DICTIONARY', INT64, (row) => noise(Number(noise(row, 9)), 63)],
      ['RLE_DICTIONARY', { kind: 'float', bits: 64 }, (row) => [0, -0, NaN][row % 3]!],
      ['RLE_DICTIONARY', TEXT, (row) => `same head ${noise(row, 9)} same tail`],
      [
        'RLE_DICTIONARY',
        TEXT,
        (row) => ['', 'a', 'aa', 'aaa', 'a\0', '\0', 'aba', 'ab'][Number(noise(row, 3))]!,
      ],
      ['RLE_DICTIONARY', TEXT, (row) => (row % 100 < 3 ? String(noise(row, 2)) : 'usual')],
      ['DELTA_LENGTH_BYTE_ARRAY', TEXT, (row) => `unique ${row}`],
      ['DELTA_LENGTH_BYTE_ARRAY', TEXT, (row) => (row < 2100 ? 'repeats at first' : `then never: ${row}`)],
    ];
    const files = [];
    for (const [, type, valueAt] of cases) files.push(await written(type, 5003, valueAt, deltas));
    const encodings = await runPython(
      `import json, sys, pyarrow.parquet as pq
print(json.dumps([pq.read_metadata(path).row_group(0).column(0).encodings[-1] for path in sys.argv[1:]]))`,
      ...files.map(({ path }) => path),
    );
    expect(encodings).toEqual(
      cases.map(([encoding]) => (deltas ? encoding : encoding.replace(/^DELTA.*/, 'PLAIN'))),
    );
    await expectReadBack('pyarrow', files);
    await expectReadBack('duckdb', files);
  },
);

it('packs deltas of every width, in blocks of every fill', async () => {
  const files = [];
  for (let bits = 1; bits <= 50; bits++) {
    files.push(await written(INT64, 230 + bits * 3, (row) => BigInt(row * 3) + noise(row, bits)));
  }
  await expectReadBack('pyarrow', files);
  await expectReadBack('duckdb', files);
});

it('cuts long columns into pages, between NULLs and between lists', async () => {
  const long = (row: number) => String(noise(row, 60)).repeat(row % 50);
  const files = [
    await written(TEXT, 9001, (row) => (row % 3 === 1 || row > 8000 ? null : long(row))),
    await written(TEXT, 9001, (row) => (row % 3 === 1 ? null : `${row}${long(row)}`), false),
    await written({ kind: 'list', item: TEXT }, 3001, (row) =>
      row % 7 === 0
        ? null
        : Array.from({ length: row % 9 }, (_, item) => (item === 2 ? null : long(row + item * 5000))),
    ),
    await written({ kind: 'uuid' }, 80_000, (row) =>
      row % 11 === 0 ? null : row.toString(16).padStart(32, 'f'),
    ),
    await written(INT64, 190_000, (row) => BigInt(Math.imul(row, row * 7919)) * 2n ** 15n),
  ];
  await expectReadBack('pyarrow', files);
  await expectReadBack('duckdb', files);
});

it('writes a single value of 280 MB', async () => {
  const schema: Schema = [{ name: 'v', type: { kind: 'binary' }, nullable: true }];
  const value = Buffer.alloc(280e6, 'a long value, ');
  const builder = new BatchBuilder(schema);
  builder.column(0).appendBytes(value);
  builder.rows++;
  const sink = new MemorySink();
  const writer = createFileWriter('parquet', schema, 'zstd', sink);
  await writer.write(builder.finish());
  await writer.finish();
  const digest = await runPython(
    `import hashlib, json, sys, pyarrow.parquet as pq
print(json.dumps(hashlib.sha1(pq.ParquetFile(sys.argv[1]).read()['v'][0].as_buffer()).hexdigest()))`,
    save('parquet', sink.bytes()),
  );
  expect(digest).toBe(createHash('sha1').update(value).digest('hex'));
});

it.each<[string, ColumnType, Value]>([
  ['a fraction of a microsecond', { kind: 'interval' }, [0n, 0n, -1500n]],
  ['beyond 64 bits of milliseconds', { kind: 'timestamp', unit: 'second', utc: true }, 2n ** 62n],
  ['more digits than its type', MONEY, 2n ** 63n],
  ['without fields', { kind: 'struct', fields: [] }, []],
])('refuses by column name what it cannot keep: %s', async (what, type, value) => {
  const writing = fileOf('parquet', 'none', [{ name: 'odd', type, nullable: false }], [[[value]]]);
  await expect(writing).rejects.toThrow(new RegExp(`^Column "odd" .*${what}`));
});
