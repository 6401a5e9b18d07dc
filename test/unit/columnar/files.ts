import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openArrowFile } from '../../../src/columnar/arrow/reader';
import { BatchBuilder } from '../../../src/columnar/builder';
import { createFileWriter } from '../../../src/columnar/formats';
import type { Schema } from '../../../src/columnar/schema';
import type { Codec, FileFormat } from '../../../src/job/job';
import { batchOf, MemorySink, memorySource, rowsOf } from '../../support/batches';
import type { Row, Value } from '../../support/batches';
import { runPython } from '../../support/python';

/** A folder for one test file's output. `save` returns the new file's path. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'longhaul-columnar-'));
  let count = 0;
  afterAll(() => rmSync(folder, { recursive: true }));
  return {
    folder,
    save(extension: string, content: Uint8Array | string) {
      const path = join(folder, `${count++}.${extension}`);
      writeFileSync(path, content);
      return path;
    },
  };
}

/** Writes all batches through one builder, as a reader does. */
export async function fileOf(
  format: FileFormat,
  codec: Codec,
  schema: Schema,
  batches: Row[][],
  deltas?: boolean,
) {
  const sink = new MemorySink();
  const writer = createFileWriter(format, schema, codec, sink, { deltas });
  const builder = new BatchBuilder(schema);
  for (const rows of batches) {
    await writer.write(batchOf(schema, rows, builder));
    builder.reset();
  }
  await writer.finish();
  return sink.bytes();
}

export async function readArrow(bytes: Uint8Array, columns?: string[]) {
  const file = await openArrowFile(memorySource(bytes), columns);
  const batches: Row[][] = [];
  for (let index = 0; index < file.batchCount; index++)
    batches.push(rowsOf(file.schema, await file.read(index)));
  return { schema: file.schema, rows: batches.flat() };
}

/** A value as `read_back.py` prints it. */
function printed(value: Value): unknown {
  if (Array.isArray(value)) return value.map(printed);
  if (typeof value === 'bigint') return String(value);
  if (typeof value !== 'number') return value;
  const bytes = Buffer.alloc(8);
  bytes.writeDoubleBE(value);
  return Number.isNaN(value) ? 'NaN' : bytes.toString('hex');
}

export interface Written {
  path: string;
  schema: Schema;
  rows: Row[];
}

export async function expectReadBack(reader: 'pyarrow' | 'duckdb', files: Written[]) {
  const requests = `${files[0]!.path}.json`;
  writeFileSync(requests, JSON.stringify(files.map(({ path, schema }) => ({ path, schema, reader }))));
  const tables = await runPython<unknown[][]>(join(__dirname, 'read_back.py'), requests);
  expect(tables.map((rows) => rows.length)).toEqual(files.map(({ rows }) => rows.length));
  files.forEach(({ rows }, file) => {
    // Comparing as text is far quicker, and the first row that differs still shows in full.
    const row = rows.findIndex(
      (_, at) => JSON.stringify(printed(rows[at]!)) !== JSON.stringify(tables[file]![at]),
    );
    if (row >= 0)
      expect({ file, row, values: tables[file]![row] }).toEqual({ file, row, values: printed(rows[row]!) });
  });
}
