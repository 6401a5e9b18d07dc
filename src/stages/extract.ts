// Reads ranges into the store, and keeps the ledger of them.
import { randomUUID } from 'node:crypto';
import type { Range } from '../policy/range';
import { isPermanent, type RangeRecord, type StagedFile } from '../policy/range-record';
import type { Attempt } from './attempt';
import { ErrorRecords } from './records/error-table';
import {
  damagedFiles,
  isStaged,
  newRecord,
  pageCount,
  RANGES_PER_PAGE,
  readPage,
  writeEntry,
} from './records/ledger';
import type { TableRecords } from './records/run-records';
import type { Resources, TableRef } from './resources';

/** All of a run's batches in the making, together. Larger batches compress a little better. */
const BATCH_MEMORY = 64 * 2 ** 20;
const MIN_BATCH = 2 * 2 ** 20;
/** A row group has its own dictionaries and footer entries, and so gains more from size than a record batch. */
const MAX_BATCH = { parquet: 16 * 2 ** 20, arrow: 8 * 2 ** 20 };

export interface WorkRequest extends TableRef {
  /** Where to start looking. */
  readonly page: number;
  readonly snapshot?: string;
  readonly execution: number;
  readonly force: boolean;
}

export interface Work {
  readonly page: number;
  /** The number of the ledger entry in which to record these ranges. */
  readonly version: number;
  readonly records: readonly RangeRecord[];
  /** The page has more work than this. */
  readonly more: boolean;
}

/** The next ranges that are not staged as of the snapshot; undefined if there are none. */
export async function nextRanges(resources: Resources, request: WorkRequest): Promise<Work | undefined> {
  const { records: table } = await resources.table(request);
  const plan = await resources.cached(table.plan);
  const damaged = await damagedFiles(table);
  const needsWork = (record: RangeRecord): boolean =>
    record.state === 'failed'
      ? record.failedIn !== request.execution && (request.force || !isPermanent(record))
      : record.state !== 'split' && !isStaged(record, request.snapshot, damaged);

  for (let page = request.page; page < pageCount(plan); page++) {
    const { records, version } = await readPage(table, plan, page);
    const work = records.filter(needsWork);
    if (work.length > 0)
      return { page, version, records: work.slice(0, RANGES_PER_PAGE), more: work.length > RANGES_PER_PAGE };
  }
  return undefined;
}

export async function recordRanges(
  resources: Resources,
  entry: TableRef & Omit<Work, 'more'>,
): Promise<void> {
  const { records: table } = await resources.table(entry);
  await writeEntry(table, entry);
  for (const { id, state, failedRuns } of entry.records) {
    if (failedRuns !== undefined && (state === 'done' || state === 'split'))
      await new ErrorRecords(table.run).resolve(table.index, id);
  }
}

async function findRange(resources: Resources, table: TableRecords, id: string): Promise<Range> {
  const cut = id.lastIndexOf('.');
  const { id: plan } = await resources.cached(table.plan);
  const document =
    cut < 0 ? table.planPage(plan, Math.floor(Number(id) / RANGES_PER_PAGE)) : table.halves(id.slice(0, cut));
  const range = (await resources.cached(document)).ranges.find((each) => each.id === id);
  if (!range) throw new RangeError(`The plan has no range ${id}`);
  return range;
}

export interface RangeOrder extends TableRef {
  readonly range: string;
  readonly snapshot?: string;
  readonly plain?: boolean;
  /** From an earlier read. It is kept if the source can prove that the range has not changed since. */
  readonly staged?: StagedFile;
}

/** `elapsed` is measured here, because the workflow's clock would count queueing and retries too. */
export async function readRange(
  resources: Resources,
  order: RangeOrder,
  { signal, onRows }: Attempt,
): Promise<StagedFile & { elapsed: number }> {
  const startedAt = performance.now();
  const table = await resources.table(order);
  const { records } = table;
  const { job } = table.run;
  const { staged } = order;
  const snapshot =
    order.snapshot === undefined ? undefined : await resources.cached(records.run.snapshot(order.snapshot));
  const increment = table.spec.source.incremental && (await resources.cached(records.increment));
  const earlier =
    staged?.snapshot !== undefined && !(await resources.store.get(records.damageKey(staged.name)))
      ? {
          snapshot: await resources.cached(records.run.snapshot(staged.snapshot)),
          rows: increment ? (await records.sifted(staged.name).require()).rowsRead : staged.rows,
        }
      : undefined;
  const staging = (await table.target()).staging(table.spec.target, job.staging.compression);
  const share = Math.max(MIN_BATCH, Math.floor(BATCH_MEMORY / job.concurrency));
  // Each attempt has a name of its own, so that one which outlives its timeout overwrites nothing.
  const name = `${order.range}-${randomUUID()}.${staging.format}`;

  const read = await resources.threads.run(
    'read',
    {
      endpoint: table.sourceEndpoint,
      dataset: await table.readable(),
      range: (await findRange(resources, records, order.range)).spec,
      snapshot,
      earlier,
      plain: order.plain ?? false,
      batchBytes: Math.min(share, MAX_BATCH[staging.format], staging.maxBatchBytes ?? Infinity),
      staging,
      store: resources.settings.store,
      key: records.dataKey(name),
      columns: (await table.delivery()).schema.map((column) => column.name),
      sieve: increment && {
        increment,
        earlierKey: records.remembered.key,
        key: records.sifted(name).key,
        quarantinedKey: records.earlierQuarantined.key,
      },
    },
    { signal, onNotice: onRows },
    snapshot?.sessions === undefined ? undefined : order.snapshot,
  );
  return {
    ...(read === 'unchanged' ? (staged as StagedFile) : { ...read, name }),
    snapshot: order.snapshot,
    elapsed: Math.round(performance.now() - startedAt),
  };
}

export type Cut = { readonly halves: readonly RangeRecord[] } | { readonly refusal: string };

export async function halveRange(
  resources: Resources,
  order: TableRef & { readonly range: string },
  { signal }: Attempt,
): Promise<Cut> {
  const table = await resources.table(order);
  const range = await findRange(resources, table.records, order.range);
  const cut = await (await table.source()).halve(await table.readable(), range, signal);
  if ('refusal' in cut) return cut;
  const ranges = cut.halves.map((half, index) => ({ ...half, id: `${range.id}.${index}` }));
  const stored = await table.records.halves(range.id).settle(() => Promise.resolve({ ranges }));
  return { halves: stored.ranges.map(newRecord) };
}
