// Compares a job's target with its source, and repairs it if asked.
import { randomUUID } from 'node:crypto';
import type { Plan } from '../../connectors/source';
import type { Job, SourceSpec } from '../../job/job';
import type { ErrorSummary } from '../../job/result';
import { classify } from '../../policy/classify';
import { patternSource } from '../../policy/route';
import { sum } from '../../policy/split/balance';
import { summarizeFault } from '../../policy/transfer-error';
import type { Settings } from '../../settings/settings';
import { checkConnections, tablesOf } from '../open';
import { type Resources, withResources } from '../resources';
import { compare, type Sample } from './compare';
import { type Reading, withSnapshot } from './reading';
import { refuseLoss, repairRanges, takeLease, withCleanup } from './repair';
import { sweepRepairsBefore } from './repair-records';
import { cannotVerify } from './rules';
import { type Subject, subjectOf } from './subject';

export interface RangeDifference {
  readonly id: number;
  readonly label: string;
  readonly sourceRows: number;
  readonly targetRows: number;
  readonly samples: readonly {
    readonly kind: Sample['kind'];
    readonly key: Readonly<Record<string, string | null>>;
  }[];
}

export interface Verdict {
  readonly title: string;
  readonly sourceRows: number;
  readonly targetRows: number;
  readonly ranges: number;
  readonly differences: readonly RangeDifference[];
  /** What differed before the repair. The rest of the verdict is from after it. */
  readonly repaired?: { readonly ranges: readonly RangeDifference[]; readonly rowsCopied: number };
  readonly warnings: readonly string[];
  /** Why this table of a `tables` job could not be compared or repaired. Its counts are then 0. */
  readonly error?: ErrorSummary;
}

function readsWindow({ partition }: SourceSpec): boolean {
  return partition.by === 'time' && (partition.from ?? partition.to) !== undefined;
}

/** Only a table is known to hold what earlier runs read. A query, a request or a folder may bring just the latest. */
function filtersRows({ table, tables, where, partition }: SourceSpec): boolean {
  const isTable = (table ?? tables) !== undefined;
  return !isTable || where !== undefined || (partition.by === 'predicates' && partition.allowGaps);
}

async function refuseUnverifiable(resources: Resources, job: Job, repair: boolean): Promise<void> {
  if (job.transform) {
    throw cannotVerify(
      "The target holds a transform's result, which cannot be compared with its sources",
      'Set `verify: true`, which checks each load against the result.',
    );
  }
  const { mode, connection } = job.target;
  const sources = Object.values(job.sources);
  if (sources.some(({ incremental }) => incremental?.initial !== undefined)) {
    throw cannotVerify(
      'With `incremental.initial`, the target lacks the earlier rows on purpose',
      'Set `verify: true` to check each load.',
    );
  }
  // Rows that a filter leaves out show as extra, which is harmless until a repair deletes them.
  const isPartial = sources.some((source) => readsWindow(source) || (repair && filtersRows(source)));
  if (mode === 'append' || (mode === 'merge' && isPartial)) {
    throw cannotVerify(
      `With the mode ${mode}, the target may hold rows of earlier runs that the job does not read now`,
      "Set `verify: true` to check each load, or pass `--mode overwrite` if the target should hold only the job's rows.",
    );
  }
  await checkConnections(resources, job);
  if (repair && (await resources.target(job, connection)).engine === undefined) {
    throw cannotVerify(
      'Files cannot be repaired range by range',
      'Write them afresh with `longhaul run --mode overwrite`, which replaces them in one step.',
    );
  }
}

function withinLimit(reading: Reading, { maxConcurrency = Infinity }: Pick<Plan, 'maxConcurrency'>): Reading {
  return { ...reading, concurrency: Math.min(reading.concurrency, maxConcurrency) };
}

async function judge(
  resources: Resources,
  job: Job,
  subject: Subject,
  reading: Reading,
  signal: AbortSignal,
): Promise<Verdict> {
  const { title, endpoints, dataset, copy, rules, warnings } = subject;
  const plan = await (await resources.connectors.sources.get(endpoints.target)).plan(copy, signal);
  const hold = {
    endpoint: endpoints.target,
    datasets: plan.needsSnapshot ? [copy] : [],
    concurrency: job.concurrency,
  };
  const ours = subject.plan.ranges.map(({ spec }) => ({ endpoint: endpoints.source, dataset, range: spec }));
  const theirs = plan.ranges.map(({ spec }) => ({ endpoint: endpoints.target, dataset: copy, range: spec }));
  const {
    ranges,
    samples,
    warnings: doubts,
  } = await withSnapshot(resources, hold, signal, (copyReading) =>
    compare(
      resources,
      { rule: rules.source, feeds: ours, reading },
      { rule: rules.target, feeds: theirs, reading: withinLimit(copyReading, plan) },
      signal,
    ),
  );
  const named = ({ kind, key }: Sample): RangeDifference['samples'][number] => ({
    kind,
    key: Object.fromEntries(rules.source.key.map(({ column }, at) => [column.name, key[at] ?? null])),
  });
  return {
    title,
    sourceRows: sum(ranges.map(({ sourceRows }) => sourceRows)),
    targetRows: sum(ranges.map(({ targetRows }) => targetRows)),
    ranges: subject.ranges.filter(({ reads }, id) => reads.length > 0 || !ranges[id]?.equal).length,
    differences: ranges.flatMap(({ equal, ...counts }, id) => {
      if (equal) return [];
      const label = subject.ranges[id]?.label ?? '';
      return [{ id, label, ...counts, samples: samples.filter(({ range }) => range === id).map(named) }];
    }),
    warnings: [
      ...new Set([...warnings, ...doubts]),
      ...(reading.snapshot?.warnings ?? []),
      ...plan.warnings.map((warning) => `In the target: ${warning}`),
    ],
  };
}

async function mend(
  resources: Resources,
  job: Job,
  subject: Subject,
  reading: Reading,
  signal: AbortSignal,
): Promise<Verdict> {
  const before = await judge(resources, job, subject, reading, signal);
  if (before.differences.length === 0) return before;
  const ranges = before.differences.flatMap(({ id }) => subject.ranges[id] ?? []);
  const rowsCopied = await repairRanges(resources, job, subject, { ranges, reading }, signal);
  const after = await judge(resources, job, subject, reading, signal);
  return { ...after, repaired: { ranges: before.differences, rowsCopied } };
}

/** The verdicts of a job's tables, in the job's order. In a `tables` job, one table's failure is its own. */
class Verdicts {
  readonly #byTitle: Map<string, Verdict | undefined>;

  constructor(
    private readonly job: Job,
    tables: readonly { readonly title: string }[],
    private readonly signal: AbortSignal,
  ) {
    this.#byTitle = new Map(tables.map(({ title }) => [title, undefined]));
  }

  get all(): Verdict[] {
    return [...this.#byTitle.values()].filter((verdict) => verdict !== undefined);
  }

  add(verdict: Verdict): void {
    this.#byTitle.set(verdict.title, verdict);
  }

  /** Takes each table through a step. Gives the results of those that did not fail. */
  async step<Table extends { readonly title: string }, Result>(
    tables: readonly Table[],
    work: (table: Table) => Promise<Result>,
  ): Promise<Result[]> {
    const results: Result[] = [];
    for (const table of tables) {
      try {
        results.push(await work(table));
      } catch (thrown) {
        const error = summarizeFault(classify(thrown));
        // If no table has got through, the server is out of reach, and every other table would wait for it too.
        const isOutage = error.kind === 'connection' && results.length === 0;
        if (this.signal.aborted || isOutage || !patternSource(this.job)) throw thrown;
        this.add({
          title: table.title,
          sourceRows: 0,
          targetRows: 0,
          ranges: 0,
          differences: [],
          warnings: [],
          error,
        });
      }
    }
    return results;
  }
}

/** All tables are compared, repaired and compared again with one moment of the source. */
export function verifyJob(
  job: Job,
  settings: Settings,
  { repair, signal }: { readonly repair: boolean; readonly signal: AbortSignal },
): Promise<Verdict[]> {
  return withResources(settings, async (resources) => {
    await refuseUnverifiable(resources, job, repair);
    const tables = await tablesOf(resources, job, 'verify', signal);
    const verdicts = new Verdicts(job, tables, signal);
    const found = await verdicts.step(tables, async (table) => {
      const subject = await subjectOf(resources, job, table, randomUUID(), signal);
      if (repair) refuseLoss(subject);
      return subject;
    });

    const compareAll = async (subjects: readonly Subject[]): Promise<Verdict[]> => {
      const [first] = subjects;
      if (first === undefined) return verdicts.all;
      const datasets = subjects.filter(({ plan }) => plan.needsSnapshot).map(({ dataset }) => dataset);
      const hold = { endpoint: first.endpoints.source, datasets, concurrency: job.concurrency };
      await withSnapshot(resources, hold, signal, (held) =>
        verdicts.step(subjects, async (subject) => {
          const reading = subject.plan.needsSnapshot ? held : { concurrency: job.concurrency };
          verdicts.add(
            await (repair ? mend : judge)(
              resources,
              job,
              subject,
              withinLimit(reading, subject.plan),
              signal,
            ),
          );
        }),
      );
      return verdicts.all;
    };
    if (!repair) return compareAll(found);

    await sweepRepairsBefore(resources, job);
    // The leases come before the snapshot, or a repair could put older rows over those of a run in between.
    return withCleanup(resources, job, found, async () =>
      compareAll(await verdicts.step(found, (subject) => takeLease(subject, signal).then(() => subject))),
    );
  });
}
