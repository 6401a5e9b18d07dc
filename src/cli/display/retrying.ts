import type { RetryingError } from '../../job/result';
import { describeCause, groupRetrying, type RetryingGroup } from '../../policy/retrying';
import { countOf, formatElapsed, formatTime } from './text';

/** Such as `gives up in 14m 30s`. */
export function describeTimeLeft({ givesUpAt }: RetryingError, now: number): string {
  const left = Date.parse(givesUpAt) - now;
  return left > 0 ? `gives up in ${formatElapsed(left)}` : 'gives up if this attempt fails';
}

export function describeRetryingGroup(group: RetryingGroup, now: number): string[] {
  const { attempts, givesUpAt, error } = group;
  const tried = attempts > 0 ? `${countOf(attempts, 'failed attempt')} (${error.code}). ` : '';
  const time = Date.parse(givesUpAt) > now ? `, at about ${formatTime(givesUpAt)}` : '';
  return [describeCause(group), `  ${tried}If this lasts, the run ${describeTimeLeft(group, now)}${time}.`];
}

/** For each error that is being retried: the connection, the cause, and when the run will give up. */
export function describeRetrying(errors: readonly RetryingError[], now = Date.now()): string[] {
  return groupRetrying(errors).flatMap((group) => describeRetryingGroup(group, now));
}
