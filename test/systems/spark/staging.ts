import { randomUUID } from 'node:crypto';
import { createFileWriter } from '../../../src/columnar/formats';
import { openParquetFile } from '../../../src/columnar/parquet/reader';
import type { Schema } from '../../../src/columnar/schema';
import type { Engine, StagedTable } from '../../../src/compute/engine';
import { createSparkEngine } from '../../../src/compute/spark/engine';
import { DEFAULT_FILE_SIZE } from '../../../src/job/defaults';
import type { SparkCluster } from '../../../src/job/job';
import { parseConnectionUrl } from '../../../src/settings/connection-url';
import type { Store } from '../../../src/store/store';
import { batchOf, MemorySink, memorySource, type Row, rowsOf } from '../../support/batches';

export const NEVER = new AbortController().signal;

export function engineAt(url: string, store: Store, cluster?: SparkCluster): Engine {
  return createSparkEngine({
    spec: { sql: '', engine: 'spark', connection: 'spark', cluster },
    store,
    connection: { name: 'spark', ...parseConnectionUrl(url, 'the URL', '/') },
    connectTimeout: 60_000,
  });
}

/** Writes one file for each list of rows, as a transform's source is written. */
export async function stage(
  store: Store,
  name: string,
  schema: Schema,
  ...parts: Row[][]
): Promise<StagedTable> {
  const folder = `in/${randomUUID()}`;
  const files = parts.map((_, index) => `${folder}/${index}.parquet`);
  let bytes = 0;
  for (const [index, rows] of parts.entries()) {
    const sink = new MemorySink();
    const writer = createFileWriter('parquet', schema, 'snappy', sink, { deltas: true });
    await writer.write(batchOf(schema, rows));
    await writer.finish();
    await store.put(files[index]!, sink.bytes());
    bytes += sink.bytes().length;
  }
  return { name, schema, folder, files, rows: parts.flat().length, bytes };
}

export interface RunOptions {
  fileSize?: number;
  signal?: AbortSignal;
  warn?: (warning: string) => void;
}

/** Runs the SQL without checking it, and reads back what the engine wrote. */
export async function compute(
  engine: Engine,
  store: Store,
  sql: string,
  inputs: StagedTable[],
  options: RunOptions = {},
) {
  const output = `out/${randomUUID()}`;
  await engine.run({
    sql,
    inputs,
    schema: [],
    output,
    fileSize: DEFAULT_FILE_SIZE,
    signal: NEVER,
    ...options,
  });
  const entries = (await store.list(output)).filter(({ key }) => key.endsWith('.parquet'));
  const rows: Row[] = [];
  let schema: Schema = [];
  for (const { key } of entries) {
    const file = await openParquetFile(memorySource((await store.get(key))!));
    schema = file.schema();
    await file.read({ batchBytes: 2 ** 20 }, async (batch) => {
      for (const row of rowsOf(file.schema(), batch)) rows.push(row);
    });
  }
  return { schema, rows, keys: entries.map(({ key }) => key), sizes: entries.map(({ size }) => size) };
}

export function faultOf(promise: Promise<unknown>) {
  return promise.then(
    () => Promise.reject(new Error('It succeeded')),
    (error) => error.fault ?? Promise.reject(error),
  );
}
