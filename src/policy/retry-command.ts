// The `longhaul retry` commands that remedies advise.
import type { TimeoutSettings } from '../job/job';
import { formatDuration } from '../job/units';
import { flagsNeeded } from './flag-names';
import type { Fault } from './transfer-error';

/** A limit that was too short is advised at this many times its length, so that one retry is usually enough. */
const RAISE = 4;
const LONGEST_ADVISED = 7 * 86_400_000;

export interface RetryCommandRules {
  /** Such as `longhaul retry orders`. Runs that an earlier release opened have none. */
  readonly retryCommand?: string;
}

/** The text as one word of a shell command. */
export function shellWord(text: string): string {
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}

/** The command that retries the run `id`, whose job names these connections. */
export function retryCommandOf(id: string, connections: readonly string[]): string {
  return ['longhaul retry', shellWord(id), ...flagsNeeded(connections)].join(' ');
}

/** The run's retry command in backticks, with any more flags. */
export function quoteRetry(
  { retryCommand = 'longhaul retry ID' }: RetryCommandRules,
  ...flags: string[]
): string {
  return `\`${[retryCommand, ...flags].join(' ')}\``;
}

export function longerThan(limit: number): string {
  return formatDuration(Math.max(Math.min(limit * RAISE, LONGEST_ADVISED), limit));
}

/**
 * Adds the command that allows more time to a fault that one of the job's timeouts caused.
 * `limit` is the attempt's own, and `key` the setting that it came from.
 */
export function adviseMoreTime(
  fault: Fault,
  rules: RetryCommandRules & { readonly timeout: TimeoutSettings },
  { key, limit }: { readonly key: 'initial' | 'query'; readonly limit: number },
): Fault {
  const raise = (name: keyof TimeoutSettings, from: number): string =>
    `timeout.${name} with ${quoteRetry(rules, `--timeout-${name}`, longerThan(from))}.`;
  switch (fault.code) {
    case 'ATTEMPT_TIMEOUT':
      return { ...fault, remedy: `Raise ${raise(key, limit)}` };
    case 'CONNECT_TIMEOUT':
      return {
        ...fault,
        remedy: `Check that the worker can reach the server. If it is only slow, raise ${raise('connect', rules.timeout.connect)}`,
      };
    case 'WORKER_LOST':
      return {
        ...fault,
        remedy: `See its log, and check its memory. If it is only busy, raise ${raise('heartbeat', rules.timeout.heartbeat)}`,
      };
    default:
      return fault;
  }
}
