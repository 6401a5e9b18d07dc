import { Type } from 'apache-arrow/fb/type';
import { readFields } from '../../columnar/arrow/fields';
import { readArrowFooter } from '../../columnar/arrow/read-metadata';
import { openArrowFile } from '../../columnar/arrow/reader';
import type { BatchConsumer } from '../../columnar/batch';
import { DAMAGED_FILE, parsing } from '../../columnar/damage';
import { openParquetFile } from '../../columnar/parquet/reader';
import type { Schema } from '../../columnar/schema';
import { classify } from '../../policy/classify';
import { TransferError } from '../../policy/transfer-error';
import type { ByteSource, OpenFile, Store } from '../../store/store';
import { formatByContent, formatByName } from './source-format';
import { type ListedFile, shownKey } from './source-listing';

/** A file of either format. Its parts are row groups or record batches. */
export interface SourceFile {
  readonly names: readonly string[];
  /** The columns of the NULL type. They are read as text, unless another file gives them a type. */
  readonly untyped: readonly string[];
  /** Warnings about some of its columns. */
  caveats(columns: readonly string[]): string[];
  partRows(): Promise<number[]>;
  select(columns: readonly string[], asText: ReadonlySet<string>): Promise<Selection>;
}

export interface Selection {
  readonly schema: Schema;
  /** Whether batches keep to `batchBytes`. Otherwise each is a whole part. */
  readonly limitsBatches: boolean;
  read(parts: { from: number; to?: number; batchBytes: number }, consume: BatchConsumer): Promise<void>;
}

/**
 * Uses a file, provided that it is the listed version before and after. Failures of the file name it;
 * those of `use` that are about something else pass through.
 */
export async function withSourceFile<T>(
  folder: Store,
  listed: ListedFile,
  use: (file: SourceFile) => Promise<T>,
): Promise<T> {
  const bytes = await openListed(folder, listed);
  try {
    return await use(await openFormat(bytes, listed));
  } catch (error) {
    throw naming(listed.key, error);
  } finally {
    await bytes.close();
    // A file that was overwritten in place explains any failure, and undoes any success.
    await (await openListed(folder, listed)).close();
  }
}

const OPENERS = { parquet: parquetFile, arrow: arrowFile } as const;

/** The content decides. The name is tried first, because it is nearly always right and saves a read. */
async function openFormat(bytes: ByteSource, { key, format }: ListedFile): Promise<SourceFile> {
  const expected = format ?? formatByName(key) ?? (await formatByContent(bytes)) ?? 'parquet';
  try {
    return await OPENERS[expected](bytes);
  } catch (error) {
    const found = classify(error).code === DAMAGED_FILE ? await formatByContent(bytes) : undefined;
    if (found === undefined || found === expected) throw error;
    return OPENERS[found](bytes);
  }
}

async function openListed(folder: Store, { key, version }: ListedFile): Promise<OpenFile> {
  const file = await folder.open(key);
  if (file?.version === version) return file;
  await file?.close();
  throw new TransferError({
    kind: 'conflict',
    code: 'SOURCE_CHANGED',
    reason: `The source file "${shownKey(key)}" ${file === undefined ? 'has vanished' : 'has changed'} since the run began`,
    remedy: 'Start a new run once nothing writes to the folder.',
    detail: key,
  });
}

const FAULTS_OF_A_FILE = new Set(['DAMAGED_FILE', 'UNSUPPORTED_FILE', 'UNSUPPORTED_TYPE', 'UNFIT_VALUE']);

function naming(key: string, error: unknown): unknown {
  const fault = classify(error);
  if (!FAULTS_OF_A_FILE.has(fault.code)) return error;
  return new TransferError({
    ...fault,
    reason: `${fault.reason} (reading "${shownKey(key)}")`,
    detail: fault.detail ?? key,
  });
}

async function parquetFile(bytes: ByteSource): Promise<SourceFile> {
  const file = await openParquetFile(bytes);
  return {
    names: file.names,
    untyped: file.untyped,
    caveats: (columns) => file.caveats(columns),
    partRows: () => Promise.resolve([...file.groupRows]),
    select: (columns, asText) =>
      Promise.resolve({
        schema: file.schema({ columns, asText }),
        limitsBatches: true,
        read: (parts, consume) => file.read({ ...parts, columns, asText }, consume),
      }),
  };
}

async function arrowFile(bytes: ByteSource): Promise<SourceFile> {
  const { schema } = await readArrowFooter(bytes);
  const fields = parsing('its schema', () => readFields(schema));
  return {
    names: fields.map(({ name }) => name),
    untyped: fields.filter(({ table }) => table.typeType() === Type.Null).map(({ name }) => name),
    caveats: () => [],
    async partRows() {
      const file = await openArrowFile(bytes, []);
      const rows: number[] = [];
      for (let part = 0; part < file.batchCount; part++) rows.push(await file.batchRows(part));
      return rows;
    },
    async select(columns) {
      const file = await openArrowFile(bytes, columns);
      return {
        schema: file.schema,
        limitsBatches: false,
        async read({ from, to = file.batchCount }, consume) {
          for (let part = from; part < to; part++) await consume(await file.read(part));
        },
      };
    },
  };
}
