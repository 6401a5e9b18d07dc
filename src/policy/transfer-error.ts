import type { ErrorCategory, ErrorKind, ErrorSummary } from '../job/result';

export const CATEGORY_OF_KIND: Readonly<Record<ErrorKind, ErrorCategory>> = {
  connection: 'retryable',
  throttled: 'retryable',
  transient: 'retryable',
  timeout: 'retryable',
  too_large: 'retryable',
  snapshot_lost: 'retryable',
  shutdown: 'retryable',
  job: 'non_retryable',
  access: 'non_retryable',
  schema: 'non_retryable',
  data: 'non_retryable',
  conflict: 'non_retryable',
  resource: 'non_retryable',
  unknown: 'unknown',
};

/** A classified failure as plain data, which can cross a thread boundary. */
export interface Fault {
  readonly kind: ErrorKind;
  /** The failing system's own code, or one of ours in upper case. */
  readonly code: string;
  /** What went wrong. It reaches history and logs, so it holds no secret and no row's values. */
  readonly reason: string;
  /** What the user can do about it. */
  readonly remedy?: string;
  /** Text that may quote a row. It goes to the error table and nowhere else. */
  readonly detail?: string;
  /** `detail` starts with the server's own message, which can quote a row only if its statement has met one. */
  readonly isWithheld?: boolean;
  /** The least wait before the next attempt that the other side asked for, in milliseconds. */
  readonly retryAfter?: number;
}

/** The code of a value that a fast decoder cannot read, which earns its range one try on the plain path. */
export const UNDECODABLE = 'UNDECODABLE';

/** The one error type that Longhaul throws on purpose. */
export class TransferError extends Error {
  override readonly name = 'TransferError';

  constructor(
    readonly fault: Fault,
    options?: ErrorOptions,
  ) {
    super(describeFault(fault), options);
  }
}

/** Goes by name, because `instanceof` fails across realms. */
export function isTransferError(error: unknown): error is TransferError {
  return (
    typeof error === 'object' &&
    error !== null &&
    'fault' in error &&
    'name' in error &&
    error.name === 'TransferError'
  );
}

export function hasKind(error: unknown, ...kinds: ErrorKind[]): error is TransferError {
  return isTransferError(error) && kinds.includes(error.fault.kind);
}

function describeFault({ reason, remedy }: Fault): string {
  return remedy === undefined ? reason : `${reason.replace(/[.\s]+$/, '')}. ${remedy}`;
}

export function summarizeFault(fault: Fault): ErrorSummary {
  return {
    category: CATEGORY_OF_KIND[fault.kind],
    kind: fault.kind,
    code: fault.code,
    message: describeFault(fault),
  };
}

/** One line that tells the whole story, for the Web UI. */
export function describeFailure({ category, kind, code, message }: ErrorSummary): string {
  return `${message} [${category}: ${kind}, ${code}]`;
}
