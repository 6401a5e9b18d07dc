// Decides what a run reads of an incremental source, from the state in the target.
import type { CursorProbe } from '../../connectors/cursor';
import type { Dataset, Plan, Source } from '../../connectors/source';
import type { Delivery, Target } from '../../connectors/target';
import type { IncrementalSpec, Job } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import { parseDocument } from '../../store/documents';
import { digest } from '../records/run-records';
import type { Resources, TableContext } from '../resources';
import { lostColumn } from './digest';
import { readNewRows, readQuarantinedRows, toleratesRepeats } from './selection';
import type { CursorState, Increment, Remembered, SourceState } from './state';
import { MAY_DOUBLE } from './warnings';

/** A source's name in the state. Each table of a `tables` job has a target, and so a state, of its own. */
export function sourceName({ run, spec }: TableContext): string {
  return run.job.transform ? spec.title : 'source';
}

/** Lends the dataset's cursor, or refuses one that cannot serve. */
export function withCursor<T>(
  source: Source,
  dataset: Dataset,
  { cursor }: IncrementalSpec,
  signal: AbortSignal,
  use: (probe: CursorProbe) => Promise<T>,
): Promise<T> {
  const refuse = (reason: string, remedy: string): Promise<never> =>
    Promise.reject(new TransferError({ kind: 'job', code: 'BAD_CURSOR', reason, remedy }));
  if (!source.withCursor)
    return refuse(
      `The connection "${dataset.spec.connection}" cannot be read by a cursor`,
      'Remove `incremental`.',
    );
  const names = dataset.schema.map(({ name }) => name);
  const column = names.includes(cursor)
    ? cursor
    : names.find((name) => name.toLowerCase() === cursor.toLowerCase());
  if (column !== undefined) return source.withCursor(dataset, column, signal, use);
  return refuse(
    `The cursor "${cursor}" is not among the columns read from ${dataset.title}`,
    'Check its name, and that `columns` or the query includes it.',
  );
}

function changed(reason: string): TransferError {
  return new TransferError({
    kind: 'conflict',
    code: 'CURSOR_CHANGED',
    reason,
    remedy: 'Run the job once with --full-refresh, or give it another target.',
  });
}

/** The target that keeps the state. For a source of a transform, that is the target of the result. */
async function finalTarget(
  resources: Resources,
  table: TableContext,
  signal: AbortSignal,
): Promise<{ target: Target; delivery: Delivery }> {
  const { job } = table.run;
  const spec = job.transform ? job.target : table.spec.target;
  const target = await resources.target(job, spec.connection);
  return { target, delivery: { ...(await table.delivery()), spec, signal } };
}

async function readState(
  resources: Resources,
  table: TableContext,
  signal: AbortSignal,
): Promise<CursorState | undefined> {
  if (table.run.job.fullRefresh) return undefined;
  const { target, delivery } = await finalTarget(resources, table, signal);
  const text = await target.readCursor?.(delivery);
  return text === undefined ? undefined : (parseDocument(text, "The target's cursor") as CursorState);
}

/** The earlier digests, if this dataset's rows can be held against them. */
function usable(
  job: Job,
  { title, schema }: Dataset,
  earlier: SourceState | undefined,
): Remembered | undefined {
  if (earlier?.remembered.partial && !toleratesRepeats(job))
    throw changed(
      `The last merge of ${title} could not remember all its rows, so some would now arrive twice`,
    );
  if (!earlier?.remembered.digests) return undefined;
  const lost = lostColumn(schema, earlier.remembered.columns);
  if (lost === undefined) return earlier.remembered;
  if (toleratesRepeats(job)) return undefined;
  throw changed(
    `The rows that ${title} has delivered are known by column "${lost.name}", which is no longer read as it was`,
  );
}

/** A run with no state reads everything. Gives the warning for a target that may then hold rows twice. */
async function checkFreshStart(
  resources: Resources,
  table: TableContext,
  { initial }: IncrementalSpec,
  signal: AbortSignal,
): Promise<string[]> {
  const { job, retriesQuarantined } = table.run;
  // With `initial`, the user has said where the rows that are there end.
  const mayDouble = job.target.mode === 'append' && !job.fullRefresh && initial === undefined;
  if (!mayDouble && !retriesQuarantined) return [];
  const { target, delivery } = await finalTarget(resources, table, signal);
  if (!(await target.hasRows?.(delivery))) return [];
  if (!retriesQuarantined) return [MAY_DOUBLE];
  throw new TransferError({
    kind: 'conflict',
    code: 'PUBLISHED_SINCE',
    reason: "The target's rows have been replaced since these were quarantined, and its cursor is gone",
    remedy: 'Run the job once with --full-refresh.',
  });
}

async function decide(
  resources: Resources,
  table: TableContext,
  spec: IncrementalSpec,
  signal: AbortSignal,
): Promise<Increment> {
  const { job, retriesQuarantined } = table.run;
  const dataset = await table.dataset();
  const { title } = dataset;
  const state = await readState(resources, table, signal);
  const earlier = new Map(Object.entries(state?.sources ?? {})).get(sourceName(table));
  const warnings = state ? [] : await checkFreshStart(resources, table, spec, signal);

  return withCursor(await table.source(), dataset, spec, signal, async (probe) => {
    const { column: cursor, kind } = probe;
    const { connection, query, where } = table.spec.source;
    const identity = digest([connection, title, query, where, cursor, kind]);
    if (state && earlier?.identity !== identity) {
      throw changed(
        earlier && earlier.cursor !== cursor
          ? `The target was loaded by the cursor "${earlier.cursor}", and the job now names "${cursor}"`
          : `The target was loaded from another source than ${title} is now: its name, connection, table, query, \`where\` or the type of its cursor differs`,
      );
    }
    const remembered = usable(job, dataset, earlier);
    const lists = state?.quarantined ?? [];
    const start = { resources, table, dataset, probe, identity, remembered, signal };
    const decision =
      retriesQuarantined && earlier
        ? await readQuarantinedRows(start, earlier, lists)
        : await readNewRows(start, spec, earlier);
    if (remembered) await table.records.remembered.write(remembered);
    if (lists.length > 0) await table.records.earlierQuarantined.write({ lists });
    return {
      ...decision,
      kind,
      continues: state !== undefined,
      drops: remembered !== undefined,
      hasQuarantined: lists.length > 0,
      warnings: [...warnings, ...decision.warnings],
    };
  });
}

/** The run holds the target's lease, so the state that it finds there is the one that it will replace. */
export async function planIncrement(
  resources: Resources,
  table: TableContext,
  spec: IncrementalSpec,
  signal: AbortSignal,
): Promise<Plan> {
  const { dataset, warnings } = await table.records.increment.settle(() =>
    decide(resources, table, spec, signal),
  );
  const plan = await (await table.source()).plan(dataset, signal);
  const isSmall = dataset.spec.partition.by === 'none' && table.spec.source.partition.by !== 'none';
  const { tables } = await resources.cached(table.records.run.tableList);
  return {
    ...plan,
    ...(isSmall && { reason: 'The increment is small.' }),
    // One statement sees one moment by itself.
    ...(isSmall && tables.length === 1 && { needsSnapshot: false }),
    warnings: [...plan.warnings, ...warnings],
  };
}
