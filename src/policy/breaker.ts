/*
 * One connection's breaker, and its concurrency under throttling.
 *
 *   closed    activities start freely, up to `limit`. Each one that uses up its retries adds to `failures`.
 *   open      after `threshold` failures in a row, or as many as were in flight at the first. Nothing
 *             starts before `probeAt`; then one activity gets one attempt. If it fails, the wait doubles.
 *   given up  a failure came `giveUpAfter` after the first, with no answer in between. This is final,
 *             unless one table may have caused the failures: then only that table ends.
 *
 * Any answer from the other side closes it. Throttling halves `limit`; a window of clean successes adds one.
 */
import type { BreakerSettings, RetrySettings } from '../job/job';
import { formatDuration } from '../job/units';
import { backoff } from './retry';
import { longerThan, quoteRetry, type RetryCommandRules } from './retry-command';
import type { Fault } from './transfer-error';

export interface Breaker {
  readonly limit: number;
  /** Counts the halvings, so that activities that were throttled together cause only one. */
  readonly epoch: number;
  readonly cleanSuccesses: number;
  readonly streak?: {
    readonly failures: number;
    readonly since: number;
    readonly opensAt: number;
    /** Set while the breaker is open. */
    readonly probeAt?: number;
  };
  readonly gaveUp?: Fault;
}

export interface BreakerRules extends RetryCommandRules {
  readonly concurrency: number;
  readonly retry: RetrySettings;
  readonly breaker: BreakerSettings;
}

export interface BreakerFailure {
  readonly fault: Fault;
  readonly now: number;
  /** Activities on the connection, the failed one included. */
  readonly inFlight: number;
  readonly random: number;
}

export function closedBreaker(concurrency: number): Breaker {
  return { limit: concurrency, epoch: 0, cleanSuccesses: 0 };
}

/** The other side answered, if only with some rows or a refusal. */
export function afterAnswer(breaker: Breaker): Breaker {
  return { ...breaker, streak: undefined };
}

export function afterCleanSuccess(breaker: Breaker, { concurrency }: BreakerRules): Breaker {
  const cleanSuccesses = breaker.cleanSuccesses + 1;
  if (cleanSuccesses < breaker.limit) return { ...afterAnswer(breaker), cleanSuccesses };
  return { ...afterAnswer(breaker), cleanSuccesses: 0, limit: Math.min(breaker.limit + 1, concurrency) };
}

/** `epoch` is the breaker's when the throttled activity started. */
export function afterThrottling(breaker: Breaker, epoch: number): Breaker {
  if (epoch !== breaker.epoch) return breaker;
  return { ...breaker, limit: Math.ceil(breaker.limit / 2), epoch: epoch + 1, cleanSuccesses: 0 };
}

function remedyAfterGivingUp({ remedy = 'Remove the cause.' }: Fault, rules: BreakerRules): string {
  if (remedy.includes('`longhaul retry')) return remedy;
  const waitLonger = `--give-up-after ${longerThan(rules.breaker.giveUpAfter)}`;
  return `${remedy} Then use ${quoteRetry(rules)}; add \`${waitLonger}\` to wait longer.`;
}

/** Whether one table can cause such a fault, as a lock or a trigger does, while the connection serves others well. */
export function mayBeOfOneTable({ kind }: Fault): boolean {
  return kind !== 'connection' && kind !== 'throttled';
}

export function afterFailure(
  breaker: Breaker,
  { fault, now, inFlight, random }: BreakerFailure,
  rules: BreakerRules,
): Breaker {
  const { threshold, giveUpAfter } = rules.breaker;
  const earlier = breaker.streak ?? { failures: 0, since: now, opensAt: Math.min(threshold, inFlight) };
  const streak = { ...earlier, failures: earlier.failures + 1 };
  const deadline = streak.since + giveUpAfter;
  if (now >= deadline) {
    const reason = `Gave up after ${formatDuration(giveUpAfter)} with no success. Last error: ${fault.reason}`;
    const remedy = remedyAfterGivingUp(fault, rules);
    return { ...breaker, streak, gaveUp: breaker.gaveUp ?? { ...fault, reason, remedy } };
  }
  if (streak.failures < streak.opensAt) return { ...breaker, streak };
  const wait = Math.max(
    backoff(streak.failures - streak.opensAt, rules.retry, random),
    fault.retryAfter ?? 0,
  );
  return { ...breaker, streak: { ...streak, probeAt: Math.min(now + wait, deadline) } };
}
