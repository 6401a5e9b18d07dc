import { isJobError } from '../job/job-error';
import type { ErrorSummary } from '../job/result';
import { classify } from '../policy/classify';
import { withoutFlagNames } from '../policy/flag-names';
import { withDetail } from '../policy/server-message';
import { summarizeFault, TransferError } from '../policy/transfer-error';
import { printable } from './display/text';

export const EXIT = { done: 0, failed: 1, usage: 2 } as const;

/** What a command has to say at its end. Only `send` writes to standard output, so `--json` gives one document. */
export interface Reply {
  readonly json: object;
  readonly lines: readonly string[];
  /** Said on standard error, with or without `--json`. */
  readonly notes?: readonly string[];
  readonly status?: number;
}

function forReader(text: string): string {
  return withoutFlagNames(printable(text));
}

/** Tells the user something, on standard error. */
export function say(message: string): void {
  process.stderr.write(`${forReader(message)}\n`);
}

export function send(reply: Reply, asJson: boolean): number {
  // JSON leaves DEL and the C1 controls as they are, and terminals obey those too.
  const escape = (control: string): string => `\\u00${control.charCodeAt(0).toString(16)}`;
  const lines = asJson
    ? [JSON.stringify(reply.json, null, 2).replace(/[\x7f-\x9f]/g, escape)]
    : reply.lines.map(forReader);
  if (lines.length > 0) process.stdout.write(`${lines.join('\n')}\n`);
  reply.notes?.forEach(say);
  return reply.status ?? EXIT.done;
}

export function usageError(reason: string, remedy?: string): TransferError {
  return new TransferError({ kind: 'job', code: 'BAD_USAGE', reason, remedy });
}

export function exitStatusOf(error: ErrorSummary | undefined): number {
  return error?.kind === 'job' ? EXIT.usage : EXIT.failed;
}

export function errorReply(thrown: unknown): Reply {
  const error = summarizeFault(
    isJobError(thrown)
      ? { kind: 'job', code: 'BAD_JOB', reason: thrown.message }
      : withDetail(classify(thrown)),
  );
  return {
    json: { status: 'failed', error },
    lines: [],
    notes: [`Error: ${error.message}`],
    status: exitStatusOf(error),
  };
}
