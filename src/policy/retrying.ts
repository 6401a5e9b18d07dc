// Puts the errors that a run is retrying into words.
import type { RetryingError } from '../job/result';
import { sideOf } from './flag-names';
import { STORE } from './route';

/** Steps that fail in the same way on one connection, as all the ranges do in an outage. */
export interface RetryingGroup extends RetryingError {
  readonly otherSteps: number;
}

/** Such as `the connection "shop"` or `the source given by --from`. */
export function describeConnection(name: string): string {
  if (name === STORE) return 'the store';
  const side = sideOf(name);
  if (side === undefined) return `the connection "${name}"`;
  return `the ${side === 'from' ? 'source' : 'target'} given by --${side}`;
}

/** Each group stands as its step with the most failed attempts. */
export function groupRetrying(errors: readonly RetryingError[]): RetryingGroup[] {
  const groups = new Map<string, RetryingGroup>();
  for (const each of errors.toSorted((a, b) => b.attempts - a.attempts)) {
    const key = JSON.stringify([each.connection, each.error.code]);
    const first = groups.get(key);
    groups.set(key, first ? { ...first, otherSteps: first.otherSteps + 1 } : { ...each, otherSteps: 0 });
  }
  return [...groups.values()];
}

/** Such as `Waiting for the connection "shop" (range 0, and 3 more steps): connect ECONNREFUSED ...`. */
export function describeCause({ connection, step, otherSteps, error }: RetryingGroup): string {
  const others = otherSteps === 0 ? '' : `, and ${otherSteps} more step${otherSteps === 1 ? '' : 's'}`;
  return `Waiting for ${describeConnection(connection)} (${step}${others}): ${error.message}`;
}
