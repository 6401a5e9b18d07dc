import type { Command } from 'commander';

export interface TimeoutFlags {
  readonly timeoutInitial?: string;
  readonly timeoutMax?: string;
  readonly timeoutQuery?: string;
  readonly timeoutConnect?: string;
  readonly timeoutHeartbeat?: string;
  readonly giveUpAfter?: string;
}

export function withTimeoutFlags(command: Command): Command {
  return command
    .option('--timeout-initial <duration>', "the limit of a range's first attempt")
    .option('--timeout-max <duration>', "the highest that a range's limit climbs")
    .option('--timeout-query <duration>', 'the limit of other steps, and of the last try at a range')
    .option('--timeout-connect <duration>', 'the limit for connecting')
    .option('--timeout-heartbeat <duration>', 'how long a worker may be silent')
    .option('--give-up-after <duration>', 'how long to retry with no success');
}

/** The job's keys that the flags stand for. A section that no flag belongs to is left out. */
export function timeoutsOf(flags: TimeoutFlags): {
  timeout?: Record<string, string>;
  breaker?: { giveUpAfter: string };
} {
  const timeouts = Object.entries({
    initial: flags.timeoutInitial,
    max: flags.timeoutMax,
    query: flags.timeoutQuery,
    connect: flags.timeoutConnect,
    heartbeat: flags.timeoutHeartbeat,
  }).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return {
    ...(timeouts.length > 0 && { timeout: Object.fromEntries(timeouts) }),
    ...(flags.giveUpAfter !== undefined && { breaker: { giveUpAfter: flags.giveUpAfter } }),
  };
}
