import type { Consistency } from './job';
import type { RunSettingsInput } from './run-settings';

export type ErrorCategory = 'retryable' | 'non_retryable' | 'unknown';

export type ErrorKind =
  | 'connection'
  | 'throttled'
  | 'transient'
  | 'timeout'
  | 'too_large'
  | 'snapshot_lost'
  | 'shutdown'
  | 'job'
  | 'access'
  | 'schema'
  | 'data'
  | 'conflict'
  | 'resource'
  | 'unknown';

/** A failure as Temporal and users see it. It never holds a secret or a row's values. */
export interface ErrorSummary {
  readonly category: ErrorCategory;
  readonly kind: ErrorKind;
  /** The failing system's own code (SQLSTATE, errno), or one of ours such as `TARGET_EXISTS`. */
  readonly code: string;
  /** The cause, followed by the remedy. */
  readonly message: string;
}

export interface RangeCounts {
  /** Ranges in the plan, before any was halved. */
  readonly total: number;
  readonly retried: number;
  readonly escalated: number;
  readonly split: number;
  /** Finished ranges that had to be read again. */
  readonly reread: number;
  readonly failed: number;
}

export type RunStatus = 'completed' | 'skipped' | 'failed' | 'cancelled';

export interface Outcome {
  readonly status: RunStatus;
  readonly rowsRead: number;
  readonly rowsWritten: number;
  readonly rowsQuarantined: number;
  readonly bytesRaw: number;
  readonly bytesStaged: number;
  readonly consistency: Consistency;
  readonly warnings: readonly string[];
  readonly ranges: RangeCounts;
  readonly error?: ErrorSummary;
}

/** What the `transfer` and `retry` workflows return. A failed or cancelled one carries it as its failure's first detail. */
export interface TransferResult extends Outcome {
  readonly id: string;
  /** One outcome for each table of a `tables` job, by the source table's name. */
  readonly tables?: Readonly<Record<string, Outcome>>;
}

/** The input of the `retry` workflow. Any key of `concurrency`, `retry`, `timeout` or `breaker` replaces the job's. */
export interface RetryRequest extends RunSettingsInput {
  /** The workflow id whose latest run failed. */
  readonly id: string;
  /** Also repeat ranges whose failure has become permanent. */
  readonly force?: boolean;
  /** Replaces the transform's SQL. */
  readonly sql?: string;
  /** Replaces DuckDB's limits, written as in a job. One that is left out goes back to its default. */
  readonly limits?: { readonly memoryLimit?: string; readonly threads?: number };
}

export type Stage = 'prepare' | 'plan' | 'extract' | 'compute' | 'load' | 'publish' | 'cleanup' | 'done';

export interface RangeProgress {
  readonly id: string;
  readonly label: string;
  /** The source table, in a `tables` job. */
  readonly table?: string;
  readonly state: 'waiting' | 'running' | 'parked' | 'failed';
  readonly attempts: number;
  readonly rung: number;
  /** The current attempt's limit, such as `30s`. */
  readonly timeout: string;
}

export interface BreakerProgress {
  readonly state: 'closed' | 'open' | 'half-open';
  readonly failures: number;
  /** How many activities may use the connection at once; throttling lowers it. */
  readonly concurrency: number;
}

/** The code of a step that has not failed, but has been silent for longer than is usual. */
export const NO_ANSWER = 'NO_ANSWER';

/** A step that has failed and will be tried again, or that is waiting for something. */
export interface RetryingError {
  /** The connection's name, or `(store)`. */
  readonly connection: string;
  /** Such as `check the source` or `orders: range 3`. */
  readonly step: string;
  /** The last error, or what the step is waiting for. */
  readonly error: ErrorSummary;
  /** How many attempts have failed. */
  readonly attempts: number;
  /** About when the run will give up on the step if this lasts, as an ISO time. */
  readonly givesUpAt: string;
}

/** The answer to the `progress` query. */
export interface Progress {
  readonly stage: Stage;
  readonly estimatedRows?: number;
  /** Rows of finished ranges. A running range reports its own in its heartbeat, as `{ rows }`. */
  readonly rowsRead: number;
  readonly rowsWritten: number;
  readonly bytesRaw: number;
  readonly bytesStaged: number;
  readonly ranges: RangeCounts & { readonly done: number; readonly remaining: number };
  readonly unfinished: readonly RangeProgress[];
  /** By connection name. */
  readonly breakers: Readonly<Record<string, BreakerProgress>>;
  /** The query lists steps that have used up Temporal's retries. `readLiveProgress` adds all the others. */
  readonly retrying?: readonly RetryingError[];
  /** Ids of running child workflows. Each answers this query too, with its own ranges. */
  readonly children: readonly string[];
}
