import { open, rm } from 'node:fs/promises';
import { availableParallelism, totalmem } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { toTransferError } from '../../policy/classify';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import { accessIn, share } from '../../store/access';
import { makeFolder, syncFolder } from '../../store/local-file';
import { openLocalStore } from '../../store/local-store';
import type { Store } from '../../store/store';
import type { Computation, EngineFactory, StagedTable } from '../engine';
import { STAGE_AGAIN } from './errors';
import { hasAmbiguousFields } from './inputs';
import { MemoryBudget } from './memory-budget';
import { queryInProcess } from './process';
import type { QueryResult } from './query';
import type { Limits } from './session';
import { withTempFolder } from './temp-folder';

/** The rest is for the worker, and for what DuckDB does not count. */
const SHARE_OF_MEMORY = 0.5;
/** With less for each thread, DuckDB runs out of memory where it could have spilled. */
const MEMORY_PER_THREAD = 256 * 2 ** 20;
const GROUP_ROWS = { min: 2048, max: 122_880 };
/** How many times its compressed size a row group takes in memory while it is written, with room to spare. */
const GROUP_GROWTH = 64;
/** Allows for the columns that the SQL adds, and for values that compress to nearly nothing. */
const BASE_ROW_BYTES = 256;
const COPY_BYTES = 8 * 2 ** 20;

/** Shared by all the queries of this process. */
let sharedBudget: MemoryBudget | undefined;

export const createDuckdbEngine: EngineFactory = ({ spec, store }) => {
  // With no limit on the container, Node reports 0, nothing or 2^64, by its version.
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  const budget = (sharedBudget ??= new MemoryBudget(Math.floor(memory * SHARE_OF_MEMORY)));
  const memoryLimit = spec.memoryLimit ?? budget.bytes;
  const affordable = Math.max(1, Math.floor(memoryLimit / MEMORY_PER_THREAD));
  const limits = { memoryLimit, threads: spec.threads ?? Math.min(availableParallelism(), affordable) };
  return {
    needsText: ({ type }) => hasAmbiguousFields(type),
    check: async (sql, tables, signal) =>
      (await classified(queryInProcess({ sql, tables, ...limits }, signal), signal)).schema,
    run: (computation) =>
      classified(
        budget.lend(memoryLimit, computation.signal, () =>
          withTempFolder((temp) => compute(store, computation, limits, temp)),
        ),
        computation.signal,
      ),
  };
};

function classified<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return work.catch((error: unknown) => {
    signal.throwIfAborted();
    throw toTransferError(error);
  });
}

async function compute(store: Store, computation: Computation, limits: Limits, temp: string): Promise<void> {
  const { sql, inputs, output, signal, log, warn } = computation;
  // DuckDB is given keys, relative to its folder, because it would read a `*` or `[` in the root as a pattern.
  const local = isAbsolute(store.location) ? store : openLocalStore(join(temp, 'store'));
  if (local !== store) {
    for (const key of inputs.flatMap(({ files }) => files)) await copyFile(key, store, local, signal);
  }
  const path = `${output}/result.parquet`;
  const access = await accessIn(local.location);
  await makeFolder(join(local.location, output), false, access);
  const tables = inputs.map(({ name, schema, askedText, files, rows }) => ({
    name,
    schema,
    askedText,
    paths: files,
    rows,
  }));
  const spillFolder = join(temp, 'spill');
  const query = (within: Limits, groupRows: number): Promise<QueryResult> =>
    queryInProcess(
      { sql, tables, ...within, output: { path, groupRows, spillFolder } },
      signal,
      local.location,
    );
  const { warnings } = await query(limits, rowsInGroup(inputs, limits)).catch(async (error: unknown) => {
    if (!isTransferError(error) || error.fault.code !== 'OUT_OF_MEMORY') throw error;
    // How wide the result's rows are shows only now, and each thread holds many of them that it cannot spill.
    log?.warn('The transform ran out of memory, and starts again on one thread with smaller buffers', {
      ...limits,
    });
    await rm(spillFolder, { recursive: true, force: true });
    return query({ ...limits, threads: 1, frugal: true }, GROUP_ROWS.min);
  });
  for (const warning of warnings) warn?.(warning);
  if (local !== store) return copyFile(path, local, store, signal);
  await share(join(local.location, path), access.fileMode, access);
  // The file is about to be recorded as the result, and has no checksum.
  const file = await open(join(local.location, path), 'r+');
  await file.sync().finally(() => file.close());
  await syncFolder(join(local.location, output));
}

/** A row group must fit in memory, and DuckDB can bound an ordered one only by its rows. */
function rowsInGroup(inputs: readonly StagedTable[], { memoryLimit, threads }: Limits): number {
  const rowBytes = inputs.reduce(
    (sum, { bytes, rows }) => sum + (rows === 0 ? 0 : bytes / rows),
    BASE_ROW_BYTES,
  );
  const rows = Math.floor(memoryLimit / threads / GROUP_GROWTH / rowBytes);
  return Math.min(Math.max(rows, GROUP_ROWS.min), GROUP_ROWS.max);
}

async function copyFile(key: string, from: Store, to: Store, signal: AbortSignal): Promise<void> {
  const file = await from.open(key);
  if (file === undefined) {
    const reason = `The transform's file ${key} is missing`;
    throw new TransferError({ kind: 'data', code: 'INPUT_DIFFERS', reason, remedy: STAGE_AGAIN });
  }
  try {
    const upload = await to.upload(key, { durable: false });
    try {
      for (let offset = 0; offset < file.size; offset += COPY_BYTES) {
        signal.throwIfAborted();
        await upload.write([await file.read(offset, Math.min(COPY_BYTES, file.size - offset))]);
      }
      await upload.commit();
    } finally {
      await upload.abort();
    }
  } finally {
    await file.close();
  }
}
