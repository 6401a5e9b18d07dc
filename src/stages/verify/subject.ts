// Works out how one table and its copy are read, and the ranges in which they are compared.
import type { Endpoint } from '../../connectors/registry';
import type { Dataset, Plan } from '../../connectors/source';
import type { Delivery, KeyBound, KeySpan, Target } from '../../connectors/target';
import type { Job, PartitionSpec } from '../../job/job';
import type { RangeSpec } from '../../policy/range';
import { describeTable } from '../prepare';
import { provenanceOf } from '../provenance';
import type { TableJob } from '../records/run-records';
import type { Resources } from '../resources';
import { type KeyOrder, placeOf, sharedOrder } from './key-order';
import { describeCopy, type Pair, type Rules, rulesOf, type Split } from './rules';

export interface ComparedRange {
  readonly label: string;
  /** The source's ranges that hold its rows. */
  readonly reads: readonly RangeSpec[];
  /** Where its rows lie in the target; absent if it is the whole table. */
  readonly span?: KeySpan;
}

export interface Subject {
  readonly title: string;
  readonly endpoints: { readonly source: Endpoint; readonly target: Endpoint };
  readonly target: Target;
  readonly delivery: Omit<Delivery, 'signal'>;
  readonly dataset: Dataset;
  readonly copy: Dataset;
  /** The target's columns that the job does not fill. */
  readonly others: readonly string[];
  readonly plan: Plan;
  readonly rules: Rules;
  readonly ranges: readonly ComparedRange[];
  readonly warnings: readonly string[];
}

function orderOf({ source, target }: Pair): KeyOrder | undefined {
  return sharedOrder(source.column, target.column);
}

/** A split that the job leaves open, or that means nothing in the target, gives way to one on the key. */
function partitionOf({ spec, primaryKey }: Dataset, pairs: readonly Pair[]): PartitionSpec {
  const { partition } = spec;
  const key = pairs.find(({ source }) => source.column.name === primaryKey[0]);
  if ((partition.by !== 'auto' && partition.by !== 'blocks') || !key || !orderOf(key)) return partition;
  return { ...partition, by: 'key', column: key.source.column.name };
}

/** Undefined unless the plan's ranges follow one another on a key that both sides order alike, and are open at both ends. */
function keyRanges(plan: Plan, pairs: readonly Pair[]): (Split & { ranges: ComparedRange[] }) | undefined {
  const by = pairs.find(({ source }) => source.column.name === plan.column);
  const order = by && orderOf(by);
  if (plan.by !== 'key' || !by || !order) return undefined;
  const column = by.target.column.name;
  const keyed = plan.ranges.flatMap(({ spec, label }) => (spec.by === 'key' ? [{ spec, label }] : []));
  const nulls = plan.ranges.map(({ spec }) => spec).filter((spec) => spec.by === 'nulls');
  const isChain = keyed.every(({ spec }, at) => spec.lower === keyed[at - 1]?.spec.upper);
  if (!isChain || keyed.length === 0 || keyed.at(-1)?.spec.upper !== undefined) return undefined;
  const bound = (text?: string): KeyBound | undefined =>
    text === undefined ? undefined : { kind: order, text };
  return {
    by,
    order,
    cuts: keyed.flatMap(({ spec }) => (spec.upper === undefined ? [] : placeOf(order, spec.upper))),
    ranges: [
      ...keyed.map(({ spec, label }) => ({
        label,
        reads: [spec],
        span: { column, lower: bound(spec.lower), upper: bound(spec.upper) },
      })),
      { label: `${plan.column} is NULL`, reads: nulls, span: { column, nulls: true } },
    ],
  };
}

/** MySQL is the source that can give a snapshot, but by default does not for a split on the primary key. */
function noSnapshotWarning({ connection }: Endpoint): string {
  const remedy =
    connection.scheme === 'mysql'
      ? ' If its tables are InnoDB, give the source `consistency: snapshot`.'
      : '';
  return `The source is not read at one moment, so writes to it may show as differences.${remedy}`;
}

export async function subjectOf(
  resources: Resources,
  job: Job,
  table: TableJob,
  token: string,
  signal: AbortSignal,
): Promise<Subject> {
  const endpoints = {
    source: resources.endpoint(job, table.source.connection),
    target: resources.endpoint(job, table.target.connection),
  };
  const target = await resources.target(job, table.target.connection);
  const described = await describeTable(resources, job, table, signal);
  const { schema, primaryKey } = described;
  const delivery = {
    token,
    spec: table.target,
    schema,
    primaryKey,
    provenance: provenanceOf(job, table.source),
  };
  if (!target.findPublished) throw new TypeError('The target cannot be read back');
  const published = await target.findPublished({ ...delivery, signal });
  const original = {
    schema,
    engine: endpoints.source.connection.scheme,
    consistency: table.source.consistency,
  };
  const { dataset: copy, pairs } = await describeCopy(
    resources,
    endpoints.target,
    published,
    original,
    signal,
  );

  const dataset = { ...described, spec: { ...described.spec, partition: partitionOf(described, pairs) } };
  const plan = await (await resources.source(job, table.source.connection)).plan(dataset, signal);
  const split = keyRanges(plan, pairs);
  const unpaired = schema.filter((column) => !pairs.some(({ source }) => source.column === column));
  return {
    ...{ title: table.title, endpoints, target, delivery, dataset, copy, plan, others: published.others },
    rules: rulesOf(
      pairs,
      table.target.key ?? (primaryKey.length > 0 ? primaryKey : keyOfCopy(copy, pairs)),
      split,
    ),
    ranges: split?.ranges ?? [{ label: 'all rows', reads: plan.ranges.map(({ spec }) => spec) }],
    warnings: [
      ...plan.warnings,
      ...unpaired.map(
        ({ name }) => `Column "${name}" is not compared: the target computes it, or goes without it.`,
      ),
      ...(plan.consistency === 'snapshot' ? [] : [noSnapshotWarning(endpoints.source)]),
    ],
  };
}

function keyOfCopy({ primaryKey }: Dataset, pairs: readonly Pair[]): string[] {
  return pairs
    .filter(({ target }) => primaryKey.includes(target.column.name))
    .map(({ source }) => source.column.name);
}
