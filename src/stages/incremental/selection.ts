// Narrows an incremental source to the rows that one run reads: the new ones, or for `retry` the quarantined ones.
import type { CursorProbe } from '../../connectors/cursor';
import type { Dataset } from '../../connectors/source';
import type { IncrementalSpec, Job, PartitionSpec, RangeCountSpec } from '../../job/job';
import { NO_MARKS } from '../../policy/incremental/marks';
import type { Resources, TableContext } from '../resources';
import { digestColumns } from './digest';
import { checkDrift } from './drift';
import { spansOf } from './quarantined';
import {
  type DigestColumn,
  type Increment,
  type Quarantined,
  type Remembered,
  type SourceState,
  tooManyToRemember,
} from './state';
import { findForgottenRows } from './undated';
import { lowerInitialWarning, outlookWarnings, RUNS_ONCE } from './warnings';
import { initialFloor, watchSource } from './watch';

/** Up to this many rows are read as one range. */
const SMALL_INCREMENT = 100_000;

/** A row that is merged twice does no harm, unless a transform has seen it. */
export function toleratesRepeats({ target, transform }: Job): boolean {
  return target.mode === 'merge' && !transform;
}

async function partitionOf(
  { spec, primaryKey }: Dataset,
  probe: CursorProbe,
  floor: string | undefined,
  hasDigests: boolean,
): Promise<PartitionSpec> {
  const { partition } = spec;
  if (partition.by === 'none' || (floor === undefined && !hasDigests)) return partition;
  const { count, rowsPerRange, min, max }: RangeCountSpec =
    partition.by === 'time' || partition.by === 'predicates' || partition.by === 'ids' ? {} : partition;
  const isLeftOpen = partition.by === 'auto' && (count ?? rowsPerRange ?? min) === undefined;
  if (isLeftOpen && (await probe.count(floor, SMALL_INCREMENT + 1)) <= SMALL_INCREMENT) return { by: 'none' };
  // Equal rows are counted off within a range, and only a split on one of their values keeps them together.
  if (primaryKey.length === 0 && hasDigests)
    return { by: 'key', column: probe.column, count, rowsPerRange, min, max };
  return partition;
}

/** What is known once the state has been found to fit the job. */
interface Start {
  readonly resources: Resources;
  readonly table: TableContext;
  readonly dataset: Dataset;
  readonly probe: CursorProbe;
  readonly identity: string;
  readonly remembered: Remembered | undefined;
  readonly signal: AbortSignal;
}

type Decision = Omit<Increment, 'kind' | 'continues' | 'drops' | 'hasQuarantined'>;

/** A merge goes by whole rows, and so also notices an update within one tick of the cursor. */
function rememberedColumns({ table, dataset: { schema, primaryKey }, probe }: Start): DigestColumn[] {
  const isKeyed = primaryKey.length > 0 && !toleratesRepeats(table.run.job);
  return digestColumns(
    schema.filter(({ name }) => !isKeyed || name === probe.column || primaryKey.includes(name)),
  );
}

export async function readNewRows(
  start: Start,
  spec: IncrementalSpec,
  earlier: SourceState | undefined,
): Promise<Decision> {
  const { resources, table, dataset, probe, identity, remembered, signal } = start;
  const { job } = table.run;
  const wanted = initialFloor(spec, probe);
  const initial = earlier?.initial === undefined ? wanted : (earlier.initial ?? undefined);
  const floor = earlier ? earlier.floor : wanted;
  const outlook = await watchSource(probe, spec, { floor, marks: earlier?.marks ?? NO_MARKS }, signal);
  const isTolerant = toleratesRepeats(job);
  if (outlook.isCrowded && !isTolerant) throw tooManyToRemember(probe.column);
  const source = await table.source();
  const { warning, ...seen } = await checkDrift(
    { source, dataset, probe, initial, top: outlook.top, mergesChanges: isTolerant, signal },
    earlier,
  );
  const mayHaveForgotten = earlier?.floor !== undefined && !earlier.readsUndated && !isTolerant;
  const forgotten = mayHaveForgotten ? await findForgottenRows(resources, table, probe, signal) : undefined;
  const partition = await partitionOf(dataset, probe, floor, remembered !== undefined);
  const position = { floor: outlook.floor, marks: outlook.marks, initial: initial ?? null };
  return {
    dataset: { ...dataset, spec: { ...dataset.spec, where: probe.where(floor), partition } },
    next: { identity, cursor: probe.column, ...position, ...seen, readsUndated: true },
    columns: rememberedColumns(start),
    remembers: !isTolerant ? 'all' : outlook.isCrowded ? 'none' : 'some',
    skipsUndated: forgotten?.skipsUndated,
    warnings: [
      warning,
      forgotten?.warning,
      lowerInitialWarning(probe, initial, wanted),
      ...outlookWarnings(probe, spec, outlook),
      job.target.mode === 'error' ? RUNS_ONCE : undefined,
    ].filter((each) => each !== undefined),
  };
}

/** Rows from the floor on are read too, because a quarantined row may have been corrected since. */
export async function readQuarantinedRows(
  start: Start,
  { remembered: earlier, ...next }: SourceState,
  lists: readonly Quarantined[],
): Promise<Decision> {
  const { table, dataset, probe, remembered } = start;
  const where = probe.where(next.floor, spansOf(lists, probe.kind));
  const partition = await partitionOf(dataset, probe, next.floor, true);
  return {
    dataset: { ...dataset, spec: { ...dataset.spec, where, partition } },
    next,
    columns: remembered?.columns ?? rememberedColumns(start),
    remembers: !toleratesRepeats(table.run.job) ? 'all' : earlier.partial ? 'none' : 'some',
    retries: true,
    warnings: [],
  };
}
