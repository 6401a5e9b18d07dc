import {
  cpSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { batchBytes } from '../../../src/columnar/batch';
import { createFileWriter } from '../../../src/columnar/formats';
import { type ColumnType, type Schema, typeName } from '../../../src/columnar/schema';
import { type Manifest, MANIFEST_KEY } from '../../../src/connectors/files/manifest';
import { createFileSource } from '../../../src/connectors/files/source';
import type { Source } from '../../../src/connectors/source';
import type { SourceSpec } from '../../../src/job/job';
import { formatDocument } from '../../../src/store/documents';
import { openLocalStore } from '../../../src/store/local-store';
import { batchOf, MemorySink, type Row, type Value } from '../../support/batches';
import {
  extract,
  faultOf,
  NEVER,
  readRanges,
  readRows,
  requestOf,
  specOf,
} from '../../support/postgres-source';
import { runPython } from '../../support/python';
import { tempFolder } from '../../support/temp-folder';

const ID = { name: 'id', type: { kind: 'int', bits: 64, signed: true }, nullable: false } as const;
const NOTE = { name: 'note', type: { kind: 'text' }, nullable: true } as const;
const ids = (from: number, to: number) => Array.from({ length: to - from }, (_, at) => [BigInt(from + at)]);

let root: string;
let source: Required<Source>;
beforeEach(() => {
  root = tempFolder('source');
  source = createFileSource(openLocalStore(root)) as Required<Source>;
});

function put(key: string, content: Uint8Array | string) {
  mkdirSync(dirname(join(root, key)), { recursive: true });
  writeFileSync(join(root, key), content);
}

async function write(key: string, schema: Schema, ...groups: Row[][]) {
  const sink = new MemorySink();
  const writer = createFileWriter(key.endsWith('.parquet') ? 'parquet' : 'arrow', schema, 'zstd', sink);
  for (const rows of groups) await writer.write(batchOf(schema, rows));
  await writer.finish();
  put(key, sink.bytes());
}

function manifest(schema: Schema, rowsByFile: Record<string, number>) {
  const files = Object.entries(rowsByFile).map(([path, rows]) => ({
    path,
    rows,
    bytes: statSync(join(root, path)).size,
    run: 'r',
  }));
  const rows = files.reduce((sum, file) => sum + file.rows, 0);
  put(
    MANIFEST_KEY,
    formatDocument({ run: 'r', publishedAt: '', format: 'parquet', rows, files, schema } satisfies Manifest),
  );
}

const read = (spec: Partial<SourceSpec> = {}) => extract(source, spec);
const refusal = (spec: Partial<SourceSpec> = {}) => faultOf(read(spec));

describe('which files are read', () => {
  test('data files at any depth, without hidden ones, and with a warning of the others', async () => {
    const keys = ['a.parquet', 'deep/er/b.arrow', 'c.feather', '_work/d.parquet', 'deep/.e.parquet'];
    for (const [index, key] of keys.entries()) await write(`in/${key}`, [ID], ids(index, index + 1));
    put('in/notes.csv', 'x');
    put('in/_SUCCESS', '');
    const { rows, plan } = await read({ path: 'in/' });
    expect(rows.flat().sort()).toEqual(['0', '1', '2']);
    expect(plan).toMatchObject({
      by: 'files',
      estimatedRows: 3,
      warnings: [
        expect.stringMatching(/starts with "\." or "_": "_work\/d.parquet", "deep\/.e.parquet"\.$/),
        expect.stringMatching(/neither Parquet nor Arrow: "notes.csv"\.$/),
      ],
    });
    expect((await read({ path: 'in/c.feather' })).rows).toEqual([['2']]);
    expect((await read({ partition: { by: 'none' } })).byRange.map((each) => each.length)).toEqual([3]);
  });

  test('Parquet and Arrow files under any name, in a folder or alone', async () => {
    const names = {
      'a.parquet': 'parquet',
      '20260105_0001_bucket-00000': 'parquet',
      'c.parq': 'parquet',
      'd.csv': 'parquet',
      'e.arrow': 'parquet',
      f: 'arrow',
      'g.parquet': 'arrow',
    };
    for (const [index, [key, format]] of Object.entries(names).entries()) {
      await write(`new.${format}`, [ID], ids(index, index + 1));
      renameSync(join(root, `new.${format}`), join(root, key));
      expect((await read({ path: key })).rows).toEqual([[`${index}`]]);
    }
    for (const by of ['auto', 'none'] as const) {
      const { rows, plan } = await read({ partition: { by } });
      expect([rows.flat().sort().join(''), plan.warnings]).toEqual(['0123456', []]);
    }
  });

  test('not backups, text that starts like Parquet or links that lead outside, and a warning names each', async () => {
    await write('a.parquet', [ID], ids(0, 1));
    cpSync(join(root, 'a.parquet'), join(root, 'a.parquet.bak'));
    put('parts.csv', 'PAR1,PAR2,PAR3\n1,2,3\n');
    symlinkSync(__filename, join(root, 'link'));
    for (const key of ['_SUCCESS', '.a.parquet.crc', '_metadata', '_longhaul/x/1'])
      put(key, 'no rows of the table');
    const { rows, plan } = await read();
    expect(rows).toEqual([['0']]);
    expect(plan.warnings.map((warning) => warning.replace(/.*: /, ''))).toEqual([
      '"a.parquet.bak".',
      '"link".',
      '"parts.csv".',
    ]);
    expect((await read({ path: 'a.parquet.bak' })).rows).toEqual([['0']]);
  });

  test("not a file whose name is another's with something added, which would double its rows", async () => {
    await write('a.parquet', [ID], ids(0, 1));
    await write('b.parquet', [ID], ids(1, 2));
    cpSync(join(root, 'a.parquet'), join(root, 'a.parquet.20240101'));
    renameSync(join(root, 'b.parquet'), join(root, 'b.parquet.gzip'));
    const { rows, plan } = await read();
    expect(rows.flat().sort()).toEqual(['0', '1']);
    expect(plan.warnings).toEqual([expect.stringMatching(/backups.*: "a.parquet.20240101".$/)]);
  });

  test('none if one is cut short, whatever its name', async () => {
    await write('a.parquet', [ID], ids(0, 1));
    put('000001_0', readFileSync(join(root, 'a.parquet')).subarray(0, -9));
    expect(await refusal()).toMatchObject({
      code: 'DAMAGED_FILE',
      reason: expect.stringContaining('000001_0'),
    });
  });

  test("exactly a manifest's, which must be as it says", async () => {
    await write('a.parquet', [ID], ids(0, 2));
    await write('stray.parquet', [ID], ids(5, 6));
    manifest([ID], { 'a.parquet': 2 });
    expect(await read()).toMatchObject({
      rows: [['0'], ['1']],
      plan: { warnings: [expect.stringMatching(/does not list them: "stray.parquet"\.$/)] },
    });
    manifest([ID], { 'a.parquet': 3 });
    expect((await refusal()).reason).toContain('its files hold 2 rows');
    rmSync(join(root, 'a.parquet'));
    expect((await refusal()).reason).toContain('"a.parquet" is missing');
  });

  test('none, with the schema, if there are no rows', async () => {
    manifest([ID, NOTE], {});
    expect(await read({ columns: ['note'] })).toMatchObject({ dataset: { schema: [NOTE] }, byRange: [[]] });
    await write('empty.parquet', [ID]);
    expect(await read({ path: 'empty.parquet' })).toMatchObject({ dataset: { schema: [ID] }, byRange: [[]] });
  });

  test.each([
    [{ path: 'nowhere' }, 'NO_SOURCE_FILES'],
    [{ path: 'other' }, 'NO_SOURCE_FILES'],
    [{ path: 'other/x.csv' }, 'NO_SOURCE_FILES'],
    [{ path: '../outside' }, 'PATH_OUTSIDE_ROOT'],
    [{ path: 'delta' }, 'TABLE_FORMAT'],
    [{ where: 'id > 0' }, 'NOT_FOR_FILES'],
    [{ table: 't' }, 'NOT_FOR_FILES'],
    [{ query: 'SELECT 1' }, 'NOT_FOR_FILES'],
    [{ partition: { by: 'key', column: 'id' } }, 'NOT_FOR_FILES'],
    [{ path: 'delta/a.parquet', columns: ['nope'] }, 'NO_SUCH_COLUMN'],
    [{ path: 'delta/a.parquet', types: { nope: 'text' } }, 'NO_SUCH_COLUMN'],
    [{ path: 'delta/a.parquet', types: { id: 'boolean' } }, 'UNSUPPORTED_TYPE'],
  ] as const)('%j is refused with a remedy', async (spec, code) => {
    put('other/x.csv', 'x');
    put('delta/_delta_log/0.json', '{}');
    await write('delta/a.parquet', [ID], ids(0, 1));
    expect(await refusal(spec)).toMatchObject({ code, remedy: expect.any(String) });
  });
});

describe('columns', () => {
  test('are matched by name, whatever their order and nullability', async () => {
    await write('a.parquet', [ID, NOTE], [[1n, 'x']]);
    await write('b.arrow', [NOTE, { ...ID, nullable: true }], [['y', null]]);
    const { dataset, rows } = await read();
    expect(dataset.schema).toEqual([{ ...ID, nullable: true }, NOTE]);
    expect(rows).toEqual([
      ['1', 'x'],
      [null, 'y'],
    ]);
  });

  const typesOf = ({ schema }: { schema: Schema }) => schema.map(({ type }) => typeName(type));

  test('that newer files add or widen are united, with NULL where a file lacks one', async () => {
    await runPython(
      `import sys, decimal, pyarrow as pa, pyarrow.feather as feather, pyarrow.parquet as pq
pq.write_table(pa.table({
    'id': pa.array([1], pa.int32()), 'total': pa.array([decimal.Decimal('999.5')], pa.decimal128(4, 1)),
    'at': pa.array([1], pa.timestamp('ms')), 'late': pa.nulls(1), 'place': [{'x': 1}]}), sys.argv[1] + '/1.parquet')
pq.write_table(pa.table({
    'id': [2**53 + 1], 'total': pa.array([decimal.Decimal('0.001')], pa.decimal128(3, 3)),
    'at': pa.array([1], pa.timestamp('ns')), 'late': [True], 'place': [{'y': 'b', 'x': 0.5}],
    'tags': [['new']]}), sys.argv[1] + '/2.parquet')
feather.write_feather(pa.table({'id': pa.array([3], pa.uint8()), 'late': pa.nulls(1)}), sys.argv[1] + '/3.arrow')
print('null')`,
      root,
    );
    const { dataset, rows, plan } = await read();
    expect(typesOf(dataset)).toEqual([
      'int64',
      'decimal(6,3)',
      'timestamp[nano]',
      'bool',
      'struct<x: float64, y: text>',
      'list<text>',
    ]);
    expect(rows).toEqual([
      ['1', '999.500', '1970-01-01T00:00:00.001', null, '{"x":1,"y":null}', null],
      ['9007199254740993', '0.001', '1970-01-01T00:00:00.000000001', 'true', '{"x":0.5,"y":"b"}', '["new"]'],
      ['3', null, null, null, null, null],
    ]);
    expect(plan.warnings.at(-1)).toBe(
      'Column "tags" is NULL in the rows of the files that lack it: "1.parquet" and 1 more.',
    );
    expect((await read({ columns: ['tags'], types: { tags: 'text' } })).rows.flat()).toEqual([
      null,
      '["new"]',
      null,
    ]);
    expect(await refusal({ columns: ['id', 'nope'] })).toMatchObject({ code: 'NO_SUCH_COLUMN' });
  });

  test('that a file lacks become nullable, and count towards the size of its batches', async () => {
    await write('a.parquet', [NOTE], Array(100).fill(['x']));
    await write('b.parquet', [NOTE, ID], [['y', 1n]]);
    const dataset = await source.describe(specOf({ columns: ['id'] }), undefined, NEVER);
    const counts: number[] = [];
    await source.read(requestOf(dataset, { batchBytes: 400 }), async ({ rows }) => void counts.push(rows));
    expect([dataset.schema, counts]).toEqual([[{ ...ID, nullable: true }], [50, 50, 1]]);
  });

  test.each<[string, ColumnType, Value, string, string]>([
    ['no common type', { kind: 'date' }, 1, 'is int64 in "a.parquet" but date in "b.parquet"', '1970-01-02'],
    [
      'a value that the common type would round',
      { kind: 'float', bits: 64 },
      1.5,
      'cannot hold one of its int64 values exactly (reading "a.parquet")',
      '1.5',
    ],
  ])('with %s are refused by name, and arrive as text', async (_, type, value, reason, text) => {
    await write('a.parquet', [ID], [[9007199254740993n]]);
    await write('b.parquet', [{ ...ID, type }], [[value]]);
    expect(await refusal()).toMatchObject({
      reason: expect.stringContaining(reason),
      remedy: expect.stringContaining('types: { "id": text }'),
    });
    const { dataset, rows } = await read({ types: { id: 'text' } });
    expect([typesOf(dataset), rows.flat()]).toEqual([['text'], ['9007199254740993', text]]);
  });

  test('that differ in letter case, and files of another table, are refused, and the remedies work', async () => {
    await write('orders/a.parquet', [ID, NOTE], [[1n, 'x']]);
    await write('orders/b.parquet', [ID, { ...NOTE, name: 'Note' }], [[2n, 'y']]);
    await write('people/c.parquet', [{ ...NOTE, name: 'name' }], [['z']]);
    expect((await refusal({ path: 'orders' })).reason).toBe(
      'Column "note" of "a.parquet" is spelled "Note" in "b.parquet"',
    );
    expect((await refusal({ columns: ['id'] })).reason).toContain('have no column in common');
    expect((await read({ path: 'orders', columns: ['id'] })).rows.flat()).toEqual(['1', '2']);
  });

  test.each(['parquet', 'arrow', 'duckdb'])(
    'come from the folders of a partitioned dataset: %s',
    async (writer) => {
      await runPython(
        `import sys, duckdb, pyarrow as pa, pyarrow.dataset as ds
places = pa.table({'id': [1, 2, 3], 'place': ['São a/b=%', None, 'secret']})
if sys.argv[2] == 'duckdb': duckdb.sql(f"COPY places TO '{sys.argv[1]}' (FORMAT parquet, PARTITION_BY place)")
else: ds.write_dataset(places, sys.argv[1], format=sys.argv[2], partitioning=['place'], partitioning_flavor='hive')
print('null')`,
        root,
        writer,
      );
      const { rows, plan } = await read();
      expect(rows.sort()).toEqual([
        ['1', 'São a/b=%'],
        ['2', null],
        ['3', 'secret'],
      ]);
      expect(plan.ranges.map(({ label }) => label).join()).not.toContain('secret');
      expect((await read({ columns: ['place'] })).rows.flat().sort()).toEqual(['São a/b=%', null, 'secret']);
    },
  );

  test('of folders are NULL for files outside them, and give way to those of the files', async () => {
    await write('mixed/k=1/a.parquet', [ID], ids(0, 1));
    await write('mixed/b.parquet', [ID], ids(0, 1));
    expect((await read({ path: 'mixed' })).rows).toEqual([
      ['0', null],
      ['0', '1'],
    ]);
    await write('both/id=7/a.parquet', [ID], ids(7, 8));
    expect(await read({ path: 'both' })).toMatchObject({
      dataset: { schema: [ID] },
      plan: { warnings: [expect.stringContaining('"id"')] },
    });
  });
});

describe.each(['a.parquet', 'a.arrow'])('the ranges of %s', (key) => {
  const groups = [ids(0, 10), ids(10, 20), ids(20, 30), ids(30, 60), ids(60, 61)];
  const everyId = groups.flat(2).map(String);

  test('hold every row once, whatever their number', async () => {
    await write(key, [ID], ...groups);
    for (const count of [1, 2, 3, 5, 9]) {
      const { byRange, plan } = await read({ partition: { by: 'auto', count } });
      expect(byRange.flat(2)).toEqual(everyId);
      expect(plan.ranges.map(({ estimatedRows }) => estimatedRows)).toEqual(
        byRange.map((rows) => rows.length),
      );
      expect(byRange).toHaveLength(Math.min(count, 5));
    }
  });

  test('are halved by rows, down to one part', async () => {
    await write(key, [ID], ...groups);
    const { dataset, plan } = await read({ partition: { by: 'auto', count: 1 } });
    const { halves }: any = await source.halve(dataset, plan.ranges[0]!, NEVER);
    expect(
      (
        await readRanges(
          source,
          dataset,
          halves.map(({ spec }: any) => spec),
        )
      ).map((rows) => rows.flat()),
    ).toEqual([everyId.slice(0, 30), everyId.slice(30)]);
    const { halves: quarters }: any = await source.halve(dataset, halves[1], NEVER);
    expect(await source.halve(dataset, quarters[0], NEVER)).toEqual({
      refusal: expect.stringContaining('single'),
    });
  });

  test('come in batches limited by bytes, and stop when aborted', async () => {
    await write(
      key,
      [NOTE],
      Array.from({ length: 100 }, () => ['w'.repeat(996)]),
    );
    const dataset = await source.describe(specOf({}), undefined, NEVER);
    const sizes: number[] = [];
    const counts: number[] = [];
    await source.read(
      requestOf(dataset, { batchBytes: 24_500, onRows: (rows) => counts.push(rows) }),
      async (batch) => {
        sizes.push(batchBytes(batch));
      },
    );
    expect([sizes, counts]).toEqual([Array(4).fill(25_004), [25, 50, 75, 100]]);

    const controller = new AbortController();
    const consume = jest.fn(async () => controller.abort());
    await faultOf(
      source.read(requestOf(dataset, { batchBytes: 24_500, signal: controller.signal }), consume),
    );
    expect(consume).toHaveBeenCalledTimes(1);
  });

  test('fail if the file changes during the read, has changed, or has vanished', async () => {
    await write(key, [ID], ...groups);
    await write(`_other/${key}`, [ID], ids(0, 3));
    const { dataset, plan } = await read();
    const range = plan.ranges[0]!.spec;
    const replace = async () => cpSync(join(root, '_other', key), join(root, key));
    expect(await faultOf(source.read(requestOf(dataset, { range }), replace))).toMatchObject({
      code: 'SOURCE_CHANGED',
    });
    expect((await faultOf(readRows(source, dataset, { range }))).reason).toContain(`"${key}" has changed`);
    rmSync(join(root, key));
    expect((await faultOf(readRows(source, dataset, { range }))).reason).toContain(`"${key}" has vanished`);
  });

  test('are refused, naming the file, if it is damaged', async () => {
    put(key, 'id,note\n1,this is not a columnar file\n');
    expect(await refusal()).toMatchObject({ code: 'DAMAGED_FILE', reason: expect.stringContaining(key) });
  });
});
