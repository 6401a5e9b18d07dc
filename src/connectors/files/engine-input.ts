import { createFileWriter } from '../../columnar/formats';
import type { ColumnType } from '../../columnar/schema';
import type { Store } from '../../store/store';
import type { Delivery, Target } from '../target';

const UNIT_BYTES = 16 * 2 ** 20;
/** A batch becomes a row group. DuckDB reads one in the fifth of its memory that a sort or a join leaves over. */
const BATCH_BYTES = 4 * 2 ** 20;

export function engineInputKey(folder: string, unitId: string): string {
  return `${folder}/${unitId}.parquet`;
}

/** An engine would cut an instant in nanoseconds to microseconds, so it is written as the wall-clock time in UTC. */
function handedOver(type: ColumnType): ColumnType {
  if (type.kind === 'list') return { ...type, item: handedOver(type.item) };
  if (type.kind === 'struct')
    return { ...type, fields: type.fields.map((field) => ({ ...field, type: handedOver(field.type) })) };
  return type.kind === 'timestamp' && type.unit === 'nano' ? { ...type, utc: false } : type;
}

/**
 * Where a transform's sources go: a folder of the store, in which the staged Arrow batches are written
 * again as Parquet, the quickest way into either engine. It belongs to one run, so it needs no lease.
 */
export function createEngineInput(store: Store): Target {
  const folderOf = ({ spec }: Delivery): string => spec.path ?? '';
  const empty = async (delivery: Delivery): Promise<undefined> => {
    await store.removeFolder(folderOf(delivery));
    return undefined;
  };
  return {
    staging: (_, compression) => ({
      format: 'arrow',
      compression,
      unitBytes: UNIT_BYTES,
      maxBatchBytes: BATCH_BYTES,
    }),
    specForTable: (spec) => spec,
    prepare: () => Promise.resolve({ state: 'ready', lastRun: null, warnings: [] }),
    // These files have no checksum, so none is trusted from one load to the next.
    beginLoad: (delivery) => empty(delivery).then(() => []),
    async load(delivery, unit) {
      const upload = await store.upload(engineInputKey(folderOf(delivery), unit.id));
      try {
        const schema = delivery.schema.map((column) => ({ ...column, type: handedOver(column.type) }));
        // Only DuckDB or Spark 4 opens these files, and both read the delta encodings.
        const writer = createFileWriter('parquet', schema, 'snappy', upload, { deltas: true });
        let rows = 0;
        for (const file of unit.files) {
          for await (const batch of file.batches()) {
            delivery.signal.throwIfAborted();
            await writer.write(batch);
            unit.onRows((rows += batch.rows));
          }
        }
        await writer.finish();
        await upload.commit();
      } finally {
        await upload.abort();
      }
    },
    // The engine is given the units' files by name.
    publish: () => Promise.resolve({ rowsWritten: 0, rowsQuarantined: 0, warnings: [] }),
    release: empty,
    close: () => store.close(),
  };
}
