import type { BatchConsumer } from '../../columnar/batch';
import type { Schema } from '../../columnar/schema';
import type { RangeCountSpec, SourceSpec } from '../../job/job';
import { formatCount } from '../../job/units';
import { toTransferError } from '../../policy/classify';
import type { PlannedRange } from '../../policy/range';
import { sum } from '../../policy/split/balance';
import { TransferError } from '../../policy/transfer-error';
import type { Store } from '../../store/store';
import type { Dataset, Halves, Plan, ReadRequest, Source } from '../source';
import { MANIFEST_KEY } from './manifest';
import { reshape } from './source-batches';
import { withSourceFile } from './source-file';
import { folderValues, type ListedFile, listSourceFiles, shownKey, unlikeManifest } from './source-listing';
import { cutFile, fileRanges, type MeasuredFile } from './source-ranges';
import { inJobOrder, selectColumns, selectFromSchema } from './source-schema';
import { SchemaUnion } from './source-union';

export interface FileDetails {
  /** Below the connection's root. */
  readonly folder: string;
  /** As they were when the run began. */
  readonly files: readonly ListedFile[];
  /** Present if a manifest lists the files. */
  readonly manifestRows?: number;
  readonly manifestSchema?: Schema;
  readonly warnings: readonly string[];
}

/** Parquet and Arrow files below a store's root, ours or other tools'. */
export function createFileSource(store: Store): Source<FileDetails> {
  return {
    describe: (spec, _targetEngine, signal) => classified(describe(store, spec, signal)),
    plan: (dataset, signal) => classified(plan(store, dataset, signal)),
    read: (request, consume) => classified(read(store, request, consume)),
    halve: (dataset, range) => classified(halve(store, dataset, range)),
    close: () => store.close(),
  };
}

function classified<T>(work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => Promise.reject(toTransferError(error)));
}

async function describe(store: Store, spec: SourceSpec, signal: AbortSignal): Promise<Dataset<FileDetails>> {
  refuseDatabaseKeys(spec);
  const listing = await listSourceFiles(store, spec.path ?? '', signal);
  const { folder, files, manifest } = listing;
  const root = store.below(folder);
  const warnings = new Set(listing.warnings);
  const union = new SchemaUnion();
  for (const listed of files) {
    signal.throwIfAborted();
    const { key } = listed;
    await withSourceFile(root, listed, async (file) => {
      for (const [name] of folderValues(key).filter(([each]) => file.names.includes(each))) {
        warnings.add(
          `Column "${name}" is in both the files and their folders' names. The files' values are read.`,
        );
      }
      const { available, schema } = await selectColumns(spec, key, file, manifest?.schema);
      for (const caveat of file.caveats(schema.map(({ name }) => name))) warnings.add(caveat);
      union.add(key, file, available, schema);
    });
  }
  const united = union.finish();
  const [first, second] = files;
  const promised = manifest?.schema ?? [];
  const schema =
    first === undefined
      ? inJobOrder(
          spec,
          selectFromSchema(spec, promised),
          promised.map(({ name }) => name),
          MANIFEST_KEY,
        )
      : inJobOrder(spec, united.schema, union.available, second ? 'The folder' : `"${shownKey(first.key)}"`);
  return {
    spec,
    title: spec.path ?? 'files',
    schema,
    primaryKey: [],
    details: {
      folder,
      files,
      ...(manifest && { manifestRows: manifest.rows, manifestSchema: manifest.schema }),
      warnings: [...warnings, ...united.warnings],
    },
  };
}

function refuseDatabaseKeys(spec: SourceSpec): void {
  const refuse = (reason: string, remedy: string): never => {
    throw new TransferError({ kind: 'job', code: 'NOT_FOR_FILES', reason, remedy });
  };
  for (const key of ['table', 'query', 'tables', 'request'] as const) {
    if (spec[key] !== undefined) {
      refuse(
        `A file source has no \`${key}\``,
        'Name a file or a folder with `source.path`, or leave it out to read the root.',
      );
    }
  }
  if (spec.where !== undefined) {
    refuse(
      'A file source cannot apply `where`',
      'Narrow `source.path`, or filter the rows after they are loaded.',
    );
  }
  const { by } = spec.partition;
  if (by !== 'auto' && by !== 'none') {
    refuse(
      `A file source cannot be split by ${by}`,
      'Leave `partition` out: files are split by file and row group.',
    );
  }
}

async function measure(root: Store, listed: ListedFile): Promise<MeasuredFile> {
  return { ...listed, partRows: await withSourceFile(root, listed, (file) => file.partRows()) };
}

async function plan(
  store: Store,
  { spec, details }: Dataset<FileDetails>,
  signal: AbortSignal,
): Promise<Plan> {
  const root = store.below(details.folder);
  const files: MeasuredFile[] = [];
  for (const listed of details.files) {
    signal.throwIfAborted();
    files.push(await measure(root, listed));
  }
  const estimatedRows = sum(files.map(({ partRows }) => sum(partRows)));
  if (estimatedRows !== (details.manifestRows ?? estimatedRows)) {
    throw unlikeManifest(`its files hold ${formatCount(estimatedRows)} rows`);
  }
  // A file that changes fails the run, so the rows are those of the moment at which the files were listed.
  const shared = {
    estimatedRows,
    consistency: 'snapshot',
    needsSnapshot: false,
    warnings: details.warnings,
  } as const;
  const size: RangeCountSpec | undefined = spec.partition.by === 'auto' ? spec.partition : undefined;
  if (size === undefined || estimatedRows === 0) {
    const reason = size === undefined ? 'The job asks for one range.' : 'The files hold no rows.';
    return {
      ...shared,
      by: 'none',
      reason,
      ranges: [{ spec: { by: 'all' }, label: 'all files', estimatedRows }],
    };
  }
  const which = details.manifestRows === undefined ? 'Each file' : `Each file that ${MANIFEST_KEY} lists`;
  const reason = `${which} is a range, and a large one is divided at its row groups.`;
  return { ...shared, by: 'files', reason, ranges: fileRanges(files, size) };
}

async function read(store: Store, request: ReadRequest<FileDetails>, consume: BatchConsumer): Promise<void> {
  const { dataset, range, batchBytes, signal, onRows } = request;
  const { spec, schema, details } = dataset;
  if (range.by !== 'file' && range.by !== 'all')
    throw new RangeError(`A file source has no ranges by ${range.by}`);
  const root = store.below(details.folder);
  const files = range.by === 'file' ? [{ key: range.file, version: range.version }] : details.files;
  const parts = range.by === 'file' ? { from: range.from, to: range.to } : { from: 0 };
  let rows = 0;
  for (const listed of files) {
    signal.throwIfAborted();
    await withSourceFile(root, listed, async (file) => {
      const columns = await selectColumns(spec, listed.key, file, details.manifestSchema);
      await columns.stored.read({ ...parts, batchBytes }, async (stored) => {
        for (const batch of reshape(schema, columns, stored, batchBytes)) {
          signal.throwIfAborted();
          onRows((rows += batch.rows));
          await consume(batch);
        }
      });
    });
  }
}

async function halve(
  store: Store,
  { details }: Dataset<FileDetails>,
  { spec }: PlannedRange,
): Promise<Halves> {
  if (spec.by !== 'file')
    return { refusal: 'The job asks for one range. Leave `partition` out to split the files.' };
  const file = await measure(store.below(details.folder), { key: spec.file, version: spec.version });
  const [first, second] = cutFile(file, spec.from, spec.to, 2);
  return first !== undefined && second !== undefined
    ? { halves: [first, second] }
    : { refusal: 'It is a single row group or record batch. Write the file with smaller ones.' };
}
