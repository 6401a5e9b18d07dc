/*
 * Where a run's documents lie in the store.
 *
 *   runs/TOKEN/       the job, its executions, each table's description and outcome, the report; until `purge`
 *   staging/TOKEN/    plans, ledgers, snapshots, staged files, attempt logs; until the table is published
 *   failures/TOKEN/   the error table; until `purge`
 *   latest/           the latest token of each workflow id and of each schedule
 *   pace/             how long each source's ranges took the last time
 */
import { createHash } from 'node:crypto';
import type { Dataset, Plan, Snapshot } from '../../connectors/source';
import type { Lease } from '../../connectors/target';
import type { Job, TransformLimits, SourceSpec, TargetSpec } from '../../job/job';
import type { TransferResult } from '../../job/result';
import type { Pace } from '../../policy/ladder';
import type { TableOutcome } from '../../policy/outcome';
import type { Range } from '../../policy/range';
import type { RangeRecord } from '../../policy/range-record';
import type { Tally } from '../../policy/tally';
import { Document } from '../../store/documents';
import type { Store } from '../../store/store';
import type { Increment, Quarantined, QuarantineReport, Remembered, Sifted } from '../incremental/state';

export interface RunDocument {
  readonly workflowId: string;
  readonly startedAt: string;
  readonly taskQueue: string;
  /** The schedule that started it. */
  readonly schedule?: string;
  /** `retry` started it, to read only the rows that earlier runs of an incremental job have quarantined. */
  readonly retriesQuarantined?: boolean;
  readonly job: Job;
}

/** One source and where it goes. A `tables` job has many. */
export interface TableJob {
  readonly title: string;
  /** In a `tables` job: the name that the table keeps in the target. */
  readonly name?: string;
  readonly source: SourceSpec;
  readonly target: TargetSpec;
}

/** One execution's SQL, and the table that is its result. */
export interface StoredTransform {
  readonly sql: string;
  /** What a retry gave in place of the job's. */
  readonly limits?: TransformLimits;
  readonly table: number;
  /** An earlier execution has computed and staged it. */
  readonly computed: boolean;
}

export interface Report {
  readonly execution: number;
  readonly finishedAt: string;
  readonly result: TransferResult;
  readonly attempts: Pick<Tally, 'tried' | 'succeeded'>;
}

export interface StoredOutcome extends TableOutcome {
  /** Nothing of the run is left in the target, other than what it published. */
  readonly released: boolean;
}

/** The ranges lie in pages, in the folder `id`. */
export interface StoredPlan extends Omit<Plan, 'ranges'> {
  readonly id: string;
  readonly ranges: number;
}

export interface StoredUnit {
  readonly id: string;
  readonly index: number;
  readonly tableRows: number;
  readonly files: readonly (NonNullable<RangeRecord['staged']> & { readonly rangeId: string })[];
}

export function digest(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 32);
}

export function latestRunOf(store: Store, workflowId: string): Document<{ readonly token: string }> {
  return new Document(store, `latest/${digest(workflowId)}.json`);
}

export function latestFiringOf(store: Store, schedule: string): Document<{ readonly token: string }> {
  return new Document(store, `latest/${digest({ schedule })}.json`);
}

/** All the windows of a source share one. */
export function paceOf(store: Store, source: SourceSpec): Document<{ readonly pace: Pace }> {
  const { partition } = source;
  const isWindow = partition.by === 'time' && partition.window !== undefined;
  const lasting = isWindow
    ? { ...source, partition: { ...partition, from: undefined, to: undefined } }
    : source;
  return new Document(store, `pace/${digest(lasting)}.json`);
}

export class RunRecords {
  readonly folder: string;
  readonly staging: string;
  readonly failures: string;
  readonly executions: string;
  /** The workers that joined an execution after its start. */
  readonly workers: string;
  readonly run: Document<RunDocument>;
  readonly tableList: Document<{ readonly tables: readonly TableJob[] }>;
  readonly report: Document<Report>;

  constructor(
    readonly store: Store,
    readonly token: string,
  ) {
    this.folder = `runs/${token}`;
    this.staging = `staging/${token}`;
    this.failures = `failures/${token}`;
    this.executions = `${this.folder}/executions`;
    this.workers = `${this.staging}/workers`;
    this.run = new Document(store, `${this.folder}/run.json`);
    this.tableList = new Document(store, `${this.folder}/tables.json`);
    this.report = new Document(store, `${this.folder}/report.json`);
  }

  /** Execution 1 is the `transfer` workflow, and each `retry` adds one. */
  execution(number: number): Document<Lease> {
    return new Document(this.store, `${this.executions}/${number}.json`);
  }

  async executionCount(): Promise<number> {
    return (await this.store.list(this.executions)).length;
  }

  transform(execution: number): Document<StoredTransform> {
    return new Document(this.store, `${this.folder}/transforms/${execution}.json`);
  }

  /** The tables that have been described, and so may have left something in a target. */
  async describedTables(): Promise<number[]> {
    return (await this.store.folders(`${this.folder}/tables`)).map(Number);
  }

  /** Removes what was staged after the run had cleaned up for good. */
  async removeLateWrites(): Promise<void> {
    const status = (await this.report.read())?.result.status;
    if (status !== undefined && status !== 'failed') await this.store.removeFolder(this.staging);
  }

  snapshot(name: string): Document<Snapshot> {
    return new Document(this.store, `${this.staging}/snapshots/${name}.json`);
  }

  table(index: number): TableRecords {
    return new TableRecords(this, index);
  }
}

export class TableRecords {
  readonly store: Store;
  readonly staging: string;
  readonly dataset: Document<Dataset>;
  /** Who had last published to the target when the run first looked. */
  readonly baseline: Document<{ readonly lastRun: string | null }>;
  readonly outcome: Document<StoredOutcome>;
  readonly plan: Document<StoredPlan>;
  /** The files of a transform's result. */
  readonly computed: Document<Dataset>;
  readonly increment: Document<Increment>;
  /** What the run before this one left in the target. */
  readonly remembered: Document<Remembered>;
  readonly earlierQuarantined: Document<{ readonly lists: readonly Quarantined[] }>;
  /** Written by the publish of an increment that leaves rows in quarantine. */
  readonly quarantined: Document<QuarantineReport>;
  /** New columns that the target does not take. */
  readonly leftOut: Document<{ readonly columns: readonly string[] }>;

  constructor(
    readonly run: RunRecords,
    readonly index: number,
  ) {
    const kept = `${run.folder}/tables/${index}`;
    this.store = run.store;
    this.staging = `${run.staging}/${index}`;
    this.dataset = new Document(run.store, `${kept}/dataset.json`);
    this.baseline = new Document(run.store, `${kept}/baseline.json`);
    this.outcome = new Document(run.store, `${kept}/outcome.json`);
    this.plan = this.#staged('plan');
    this.computed = this.#staged('computed');
    this.increment = this.#staged('increment');
    this.remembered = this.#staged('remembered');
    this.earlierQuarantined = this.#staged('earlier-quarantined');
    this.quarantined = new Document(run.store, `${kept}/quarantined.json`);
    this.leftOut = new Document(run.store, `${kept}/left-out.json`);
  }

  planPage(plan: string, page: number): Document<{ readonly ranges: readonly Range[] }> {
    return this.#staged(`plans/${plan}/${page}`);
  }

  halves(rangeId: string): Document<{ readonly ranges: readonly Range[] }> {
    return this.#staged(`halves/${rangeId}`);
  }

  ledgerFolder(page: number): string {
    return `${this.staging}/ledger/${page}`;
  }

  ledgerEntry(page: number, version: number): Document<{ readonly records: readonly RangeRecord[] }> {
    return this.#staged(`ledger/${page}/${version}`);
  }

  /** Takes up room that is given back when the disk is full. */
  get reserveKey(): string {
    return `${this.staging}/reserve`;
  }

  dataKey(fileName: string): string {
    return `${this.staging}/data/${fileName}`;
  }

  sifted(fileName: string): Document<Sifted> {
    return this.#staged(`sifted/${fileName}`);
  }

  get damagedFolder(): string {
    return `${this.staging}/damaged`;
  }

  /** An empty file here says that the staged file of this name is missing or damaged. */
  damageKey(fileName: string): string {
    return `${this.damagedFolder}/${fileName}`;
  }

  unitIds(load: string): Document<{ readonly ids: readonly string[] }> {
    return this.#staged(`loads/${load}/ids`);
  }

  unitPage(load: string, page: number): Document<{ readonly units: readonly StoredUnit[] }> {
    return this.#staged(`loads/${load}/${page}`);
  }

  #staged<T extends object>(name: string): Document<T> {
    return new Document(this.store, `${this.staging}/${name}.json`);
  }
}
