import { crc32 } from '@node-rs/crc32';
import { batchBytes, type BatchConsumer } from '../columnar/batch';
import { createFileWriter } from '../columnar/formats';
import type { Schema } from '../columnar/schema';
import type { StagedInput, Staging } from '../connectors/target';
import type { StagedFile } from '../policy/range-record';
import { TransferError } from '../policy/transfer-error';
import type { ByteSink, ByteSource, Store } from '../store/store';

const CHECK_CHUNK = 2 ** 20;

export const STAGED_FILE_DAMAGED = 'STAGED_FILE_DAMAGED';

export type FileFacts = Omit<StagedFile, 'name' | 'snapshot'>;

/** Writes the batches that `produce` delivers. Nothing appears under the key unless it succeeds. */
export async function writeStagedFile(
  store: Store,
  key: string,
  { schema, staging }: { readonly schema: Schema; readonly staging: Staging },
  produce: (consume: BatchConsumer) => Promise<void>,
): Promise<FileFacts> {
  const facts = { rows: 0, bytes: 0, rawBytes: 0, checksum: 0 };
  const upload = await store.upload(key, { durable: false });
  try {
    const sink: ByteSink = {
      write(chunks) {
        for (const chunk of chunks) {
          facts.bytes += chunk.byteLength;
          facts.checksum = crc32(chunk, facts.checksum);
        }
        return upload.write(chunks);
      },
    };
    // A target that cuts its output between batches keeps them as they are. Over a network, size counts more than time.
    const transient = staging.maxBatchBytes === undefined && store.objects === undefined;
    const { format, compression, deltas } = staging;
    const writer = createFileWriter(format, schema, compression, sink, { transient, deltas });
    await produce((batch) => {
      facts.rows += batch.rows;
      facts.rawBytes += batchBytes(batch);
      return writer.write(batch);
    });
    await writer.finish();
    await upload.commit();
    return facts;
  } finally {
    await upload.abort();
  }
}

async function withCheckedFile<T>(
  store: Store,
  key: string,
  facts: FileFacts,
  use: (file: ByteSource) => Promise<T>,
): Promise<T> {
  const file = await openChecked(store, key, facts);
  try {
    return await use(file);
  } finally {
    await file.close();
  }
}

async function openChecked(
  store: Store,
  key: string,
  facts: FileFacts,
): Promise<ByteSource & { close(): Promise<void> }> {
  const file = await store.open(key, { whole: true });
  let isWhole = false;
  try {
    if (file?.size === facts.bytes) {
      const spare = Buffer.allocUnsafeSlow(Math.min(CHECK_CHUNK, file.size));
      let checksum = 0;
      for (let offset = 0; offset < file.size; offset += CHECK_CHUNK) {
        checksum = crc32(await file.read(offset, Math.min(CHECK_CHUNK, file.size - offset), spare), checksum);
      }
      isWhole = checksum === facts.checksum;
      if (isWhole) return file;
    }
  } finally {
    if (!isWhole) await file?.close();
  }
  throw new TransferError({
    kind: 'resource',
    code: STAGED_FILE_DAMAGED,
    reason: `The staged file ${key} is missing or damaged`,
  });
}

export async function isWhole(store: Store, key: string, facts: FileFacts): Promise<boolean> {
  try {
    return await withCheckedFile(store, key, facts, () => Promise.resolve(true));
  } catch (error) {
    if (error instanceof TransferError && error.fault.code === STAGED_FILE_DAMAGED) return false;
    throw error;
  }
}

export function stagedInput(
  store: Store,
  key: string,
  facts: FileFacts & { readonly rangeId: string },
): StagedInput {
  return {
    rangeId: facts.rangeId,
    rows: facts.rows,
    bytes: facts.bytes,
    withFile: (use) => withCheckedFile(store, key, facts, use),
    async *batches() {
      const { openArrowFile } = await import('../columnar/arrow/reader.js');
      const file = await openChecked(store, key, facts);
      try {
        const arrow = await openArrowFile(file);
        for (let index = 0; index < arrow.batchCount; index++) yield await arrow.borrow(index);
      } finally {
        await file.close();
      }
    },
  };
}
