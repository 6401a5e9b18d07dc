// Estimates when a run will give up on a step that keeps failing.
import type { RetrySettings } from '../job/job';
import { backoff } from './retry';

/** What an activity is told about its step, so that it can describe its own failures and waits. */
export interface StepState {
  readonly connection: string;
  /** Such as `orders: range 3`. */
  readonly name: string;
  /** Failed attempts of the earlier activities of this step. */
  readonly failedAttempts: number;
  /** How long the breaker goes on once an activity has used up its retries. */
  readonly giveUpAfter: number;
  /** When that time is over, if the breaker has started to count it. */
  readonly deadline?: number;
}

export interface FailingAttempt {
  /** When it failed, or will fail. */
  readonly endsAt: number;
  /** How long it took. Later attempts are expected to take as long. */
  readonly duration: number;
  /** Its number within its activity, from 1. */
  readonly number: number;
  /** The number of the last attempt that Temporal will make of this activity. */
  readonly lastNumber: number;
}

/** When the run fails if every later attempt fails as this one does. */
export function estimateGiveUp(
  { giveUpAfter, deadline }: Pick<StepState, 'giveUpAfter' | 'deadline'>,
  { endsAt, duration, number, lastNumber }: FailingAttempt,
  retry: RetrySettings,
): number {
  let usedUpAt = endsAt;
  for (let next = number; next < lastNumber; next++) usedUpAt += backoff(next - 1, retry, 0) + duration;
  const left = (deadline ?? usedUpAt + giveUpAfter) - usedUpAt;
  if (left <= 0) return usedUpAt;
  // The breaker gives up only when an attempt fails, so a slow attempt carries the run past the deadline.
  return usedUpAt + (duration > retry.maxDelay ? Math.ceil(left / duration) * duration : left);
}
