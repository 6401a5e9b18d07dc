import type { RetrySettings } from '../job/job';
import type { ErrorKind, RetryingError } from '../job/result';
import { CATEGORY_OF_KIND, type Fault } from './transfer-error';

/** Repeating these unchanged cannot help, so they go straight to the workflow, which changes something first. */
const NEEDS_A_CHANGE: readonly ErrorKind[] = ['timeout', 'too_large', 'snapshot_lost', 'shutdown'];

/** How long past its own limit an attempt has to stop and report, before Temporal times it out. */
export const STOPPING_TIME = 15_000;

/** What one scheduled activity went through. Temporal's own retries leave no history, so this is their only trace. */
export interface Attempts {
  readonly count: number;
  /** How the failed ones failed. */
  readonly kinds: Readonly<Partial<Record<ErrorKind, number>>>;
}

/** How a scheduled activity failed in the end. Its fault has no `detail`. */
export interface Failure {
  readonly fault: Fault;
  readonly attempts: Attempts;
  /** Rows that the last attempt had received. */
  readonly rows: number;
  /** How `run` and `status` show it for as long as the step is retried. */
  readonly retrying?: RetryingError;
}

export function isWorthRetrying(kind: ErrorKind, { onUnknown }: RetrySettings): boolean {
  const category = CATEGORY_OF_KIND[kind];
  return category === 'retryable' || (category === 'unknown' && onUnknown);
}

/** The kinds that Temporal's retry policy must leave alone. */
export function kindsNotRepeated(settings: RetrySettings): ErrorKind[] {
  const kinds = Object.keys(CATEGORY_OF_KIND) as ErrorKind[];
  return kinds.filter((kind) => NEEDS_A_CHANGE.includes(kind) || !isWorthRetrying(kind, settings));
}

/** The wait before retry number `retry`, from 0. `random` is uniform in [0, 1). */
export function backoff(
  retry: number,
  { baseDelay, maxDelay, jitter }: RetrySettings,
  random: number,
): number {
  return Math.round(Math.min(baseDelay * 2 ** Math.min(retry, 64) + random * jitter * baseDelay, maxDelay));
}
