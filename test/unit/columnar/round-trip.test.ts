import fc from 'fast-check';
import { createFileJoiner, createFileWriter, readSegments } from '../../../src/columnar/formats';
import { childTypes } from '../../../src/columnar/layout';
import type { ColumnType, Schema } from '../../../src/columnar/schema';
import type { Codec, FileFormat } from '../../../src/job/job';
import {
  batchOf,
  everyTypeSchema,
  MemorySink,
  memorySource,
  randomRows,
  schemaArbitrary,
} from '../../support/batches';
import type { Row } from '../../support/batches';
import { runPython } from '../../support/python';
import { expectReadBack, fileOf, readArrow, scratchFolder } from './files';
import type { Written } from './files';

const { save } = scratchFolder();
const CODECS: Record<FileFormat, Codec[]> = {
  parquet: ['none', 'snappy', 'gzip', 'lz4', 'zstd'],
  arrow: ['none', 'lz4', 'zstd'],
};
const SIZES = [1, 7, 8, 33, 129, 300];

/** DuckDB has no such type, and rounds to microseconds. */
function hasNanosecondInstant(type: ColumnType): boolean {
  return (
    (type.kind === 'timestamp' && type.unit === 'nano' && type.utc) ||
    childTypes(type).some(hasNanosecondInstant)
  );
}

function suitsDuckdb(schema: Schema) {
  return !schema.some((column) => hasNanosecondInstant(column.type));
}

const randomTables = fc
  .sample(fc.noBias(schemaArbitrary()), { seed: 3, numRuns: 40 })
  .map((schema, seed) => ({
    schema,
    batches: [randomRows(schema, SIZES[seed % SIZES.length]!, seed), [], randomRows(schema, 70, seed + 100)],
  }));
const scalarTables = [everyTypeSchema(), everyTypeSchema().filter((column) => suitsDuckdb([column]))].map(
  (schema, seed) => ({
    schema,
    batches: [200, 3, 150].map((count) => randomRows(schema, count, count + seed)),
  }),
);

describe.each(['parquet', 'arrow'] as const)('%s files', (format) => {
  const codecs = CODECS[format];

  async function written(codec: Codec, schema: Schema, batches: Row[][]): Promise<Written> {
    // Some codecs go with the delta encodings and some without, so that both kinds of page are read.
    const bytes = await fileOf(format, codec, schema, batches, codecs.indexOf(codec) % 2 === 1);
    return { path: save(format, bytes), schema, rows: batches.flat() };
  }

  async function expectReadByOthers(files: Written[]) {
    await expectReadBack('pyarrow', files);
    const forDuckdb = files.filter(({ schema }) => suitsDuckdb(schema));
    if (format === 'parquet') await expectReadBack('duckdb', forDuckdb);
  }

  async function joined(schema: Schema, parts: Uint8Array[]) {
    const sink = new MemorySink();
    const joiner = createFileJoiner(format, schema, sink);
    for (const part of parts.map(memorySource)) {
      for (const segment of await readSegments(format, part)) await joiner.append(part, segment);
    }
    await joiner.finish();
    return sink.bytes();
  }

  it('keep every value of every type, with every codec', async () => {
    const files = [];
    for (const codec of codecs) {
      for (const { schema, batches } of scalarTables) files.push(await written(codec, schema, batches));
    }
    await expectReadByOthers(files);
  });

  it('keep random nested values', async () => {
    const files = [];
    for (const [at, { schema, batches }] of randomTables.entries()) {
      files.push(await written(codecs[at % codecs.length]!, schema, batches));
    }
    await expectReadByOthers(files);
  });

  it('are readable with no rows, or with nothing but NULLs', async () => {
    const { schema } = scalarTables[1]!;
    const nullable = schema.filter((column) => column.nullable);
    await expectReadByOthers([
      await written('zstd', schema, []),
      { path: save(format, await joined(schema, [])), schema, rows: [] },
      await written('zstd', nullable, [Array.from({ length: 50 }, () => nullable.map(() => null))]),
    ]);
  });

  it('join without encoding again, whatever their codecs, and join once more', async () => {
    const files = [];
    for (const { schema, batches } of [...scalarTables, ...randomTables.slice(0, 8)]) {
      const parts = await Promise.all(codecs.map((codec) => fileOf(format, codec, schema, batches)));
      const bytes = await joined(schema, [await joined(schema, parts), parts[0]!]);
      const all = [...parts, parts[0]].flatMap(() => batches.filter((rows) => rows.length > 0));
      const segments = await readSegments(format, memorySource(bytes));
      expect(segments.map(({ rows }) => rows)).toEqual(all.map((rows) => rows.length));
      files.push({ path: save(format, bytes), schema, rows: all.flat() });
    }
    await expectReadByOthers(files);
  });

  it('copy a large segment in bounded pieces', async () => {
    const schema: Schema = [{ name: 'v', type: { kind: 'text' }, nullable: false }];
    const bytes = await fileOf(format, 'none', schema, [[['x'.repeat(10 << 20)]]]);
    const source = memorySource(bytes);
    const read = jest.spyOn(source, 'read');
    const sink = new MemorySink();
    const joiner = createFileJoiner(format, schema, sink);
    await joiner.append(source, (await readSegments(format, source))[0]!);
    await joiner.finish();
    expect(sink.bytes().equals(bytes)).toBe(true);
    expect(Math.max(...read.mock.calls.map(([, length]) => length))).toBeLessThanOrEqual(4 << 20);
  });

  it('refuse a NULL in a required column, and text that is not UTF-8', async () => {
    const schema: Schema = [{ name: 'v', type: { kind: 'list', item: { kind: 'text' } }, nullable: false }];
    const writer = createFileWriter(format, schema, 'none', new MemorySink());
    await expect(writer.write(batchOf(schema, [[null]]))).rejects.toThrow('Column "v" holds a NULL');
    const batch = batchOf(schema, [[['a']]]);
    batch.columns[0]!.children![0]!.values[0] = 0xff;
    await expect(writer.write(batch)).rejects.toThrow('Column "v" holds text that is not valid UTF-8');
  });

  it('give pyarrow the closest of its own types, and keep our schema', async () => {
    const origin = { engine: 'postgres', type: 'uuid', form: 'native' } as const;
    const types: ColumnType[] = [
      { kind: 'uuid' },
      { kind: 'json' },
      { kind: 'duration' },
      { kind: 'time' },
      { kind: 'date' },
      { kind: 'int', bits: 8, signed: false },
      { kind: 'timestamp', unit: 'nano', utc: true },
      { kind: 'interval' },
    ];
    const schema = types.map((type, at) => ({ name: `é "${at}".x`, type, nullable: true, origin }));
    const found = await runPython(
      `import json, sys, pyarrow as pa, pyarrow.parquet as pq
path = sys.argv[1]
parquet = path.endswith('.parquet')
schema = pq.read_schema(path) if parquet else pa.ipc.open_file(path).schema
ours = pq.read_metadata(path).metadata[b'longhaul:schema'] if parquet else schema[0].metadata[b'longhaul:origin']
print(json.dumps({'names': schema.names, 'types': [str(t) for t in schema.types], 'ours': json.loads(ours)}))`,
      (await written('zstd', schema, [])).path,
    );
    expect(found).toEqual({
      names: schema.map(({ name }) => name),
      types: [
        'extension<arrow.uuid>',
        'extension<arrow.json>',
        'duration[us]',
        'time64[us]',
        'date32[day]',
        'uint8',
        'timestamp[ns, tz=UTC]',
        format === 'arrow'
          ? 'month_day_nano_interval'
          : 'struct<months: int32, days: int32, microseconds: int64>',
      ],
      ours: format === 'arrow' ? origin : { version: 1, columns: schema },
    });
  });
});

it('reads its own Arrow files back, with their schema', async () => {
  const origin = { engine: 'mysql', type: 'text', form: 'text', traits: { collation: 'x' } } as const;
  for (const [at, table] of [...scalarTables, ...randomTables].entries()) {
    const schema = table.schema.map((column, index) => (index % 2 === 0 ? { ...column, origin } : column));
    const bytes = await fileOf('arrow', CODECS.arrow[at % 3]!, schema, table.batches);
    expect(await readArrow(bytes)).toEqual({ schema, rows: table.batches.flat() });
  }
});
