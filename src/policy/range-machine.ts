/*
 * What happens to a range when its activity ends. Temporal has already repeated whatever is worth
 * repeating unchanged; here something changes.
 *
 *   timeout, with rows     next rung; after `splitAfter` escalations, or at the top, halve
 *   timeout, no rows       next rung; at the top, the last try
 *   too large              halve
 *   cannot be halved       one last try at the query timeout (after a timeout), then fail
 *   retries used up        park; fail at the third parking that the connection cannot be blamed for
 *   undecodable value      once more by the plain path, then fail
 *   snapshot lost          wait for a new snapshot
 *   worker shut down       again, at no cost
 *   shared by all ranges   stop the run
 */
import type { RetrySettings, TimeoutSettings } from '../job/job';
import type { ErrorKind } from '../job/result';
import { isTopRung, timeoutOfRung } from './ladder';
import type { RangeRecord, StagedFile } from './range-record';
import { type Attempts, type Failure, isWorthRetrying } from './retry';
import { type Fault, UNDECODABLE } from './transfer-error';

const MAX_SPLIT_DEPTH = 12;
const MAX_PARKINGS = 3;
const SHARED_BY_ALL_RANGES: readonly ErrorKind[] = ['job', 'access', 'schema', 'conflict', 'resource'];

export interface RangeRules {
  readonly retry: RetrySettings;
  readonly timeout: TimeoutSettings;
}

export interface Step {
  readonly next: 'again' | 'park' | 'halve' | 'fail' | 'new-snapshot' | 'stop';
  readonly record: RangeRecord;
  readonly fault: Fault;
}

export function timeoutOf({ rung = 0, lastTry }: RangeRecord, settings: TimeoutSettings): number {
  return lastTry === undefined ? timeoutOfRung(rung, settings) : settings.query;
}

/** `tries` leaves out an attempt that could not read, because its snapshot was lost or its worker was stopping. */
function withAttempts(record: RangeRecord, tries: number, failed: number): RangeRecord {
  return {
    ...record,
    ...(failed > 0 && { failedAttempts: (record.failedAttempts ?? 0) + failed }),
    ...(tries > (record.awaitsRetry ? 0 : 1) && { retried: true }),
  };
}

export function afterRead(record: RangeRecord, staged: StagedFile, attempts: Attempts): RangeRecord {
  const reread = record.staged !== undefined && record.staged.name !== staged.name;
  return {
    ...withAttempts(record, attempts.count, attempts.count - 1),
    state: 'done',
    staged,
    ...(staged.repeated && { retried: true }),
    ...(reread && { reread }),
  };
}

export function afterFailedRead(
  before: RangeRecord,
  { fault, attempts, rows }: Failure,
  rules: RangeRules,
): Step {
  const blameless = fault.kind === 'shutdown' || fault.kind === 'snapshot_lost';
  const tries = attempts.count - Number(blameless);
  const record = {
    ...withAttempts(before, tries, tries),
    ...(blameless && tries > 0 && { awaitsRetry: true }),
  };

  if (fault.kind === 'shutdown') return { next: 'again', record, fault };
  if (fault.kind === 'snapshot_lost') return { next: 'new-snapshot', record, fault };
  if (fault.kind === 'timeout') return afterTimeout(record, fault, rows > 0, rules.timeout);
  if (fault.kind === 'too_large') return halveIfShallow(record, fault);
  if (SHARED_BY_ALL_RANGES.includes(fault.kind)) return { next: 'stop', record, fault };
  if (isWorthRetrying(fault.kind, rules.retry))
    return { next: 'park', record: { ...record, awaitsRetry: true }, fault };
  if (fault.code === UNDECODABLE && !record.plain)
    return { next: 'again', record: { ...record, plain: true, retried: true }, fault };
  return { next: 'fail', record, fault };
}

function afterTimeout(
  record: RangeRecord,
  fault: Fault,
  delivering: boolean,
  settings: TimeoutSettings,
): Step {
  const { rung = 0, escalations = 0, lastTry } = record;
  if (lastTry !== undefined) {
    const reason = `${fault.reason}, on its last try. ${lastTry}`;
    // The fault's own remedy stays, because it names the limit that was hit: the job's or the server's.
    const remedy = `${fault.remedy ?? ''} Or narrow the query.`.trim();
    return { next: 'fail', record, fault: { ...fault, reason, remedy } };
  }
  const atTop = isTopRung(rung, settings);
  if (delivering && (atTop || escalations >= settings.splitAfter)) return halveIfShallow(record, fault);
  if (atTop) return afterRefusedCut(record, fault, 'It delivered no rows, so cutting it would not help');
  return {
    next: 'again',
    record: { ...record, rung: rung + 1, escalations: escalations + 1, escalated: true },
    fault,
  };
}

function halveIfShallow(record: RangeRecord, fault: Fault): Step {
  if (record.id.split('.').length <= MAX_SPLIT_DEPTH) return { next: 'halve', record, fault };
  return afterRefusedCut(record, fault, `It has been halved ${MAX_SPLIT_DEPTH} times`);
}

export function afterRefusedCut(record: RangeRecord, fault: Fault, refusal: string): Step {
  if (fault.kind === 'timeout')
    return { next: 'again', record: { ...record, lastTry: refusal, escalated: true }, fault };
  return {
    next: 'fail',
    record,
    fault: { ...fault, reason: `${fault.reason}. ${refusal}`, remedy: 'Narrow the query.' },
  };
}

/** The halved range, then its halves, which keep its rung and count their escalations afresh. */
export function afterCut(record: RangeRecord, halves: readonly RangeRecord[]): RangeRecord[] {
  const { rung, plain, staged } = record;
  return [
    { ...record, state: 'split', staged: undefined, ...(staged && { reread: true }) },
    ...halves.map((half) => ({ ...half, rung, plain })),
  ];
}

/** For a parking that is the range's own fault: the connection is well, and serves other ranges. */
export function afterOwnParking(record: RangeRecord, fault: Fault): Step {
  const parkings = (record.parkings ?? 0) + 1;
  return { next: parkings < MAX_PARKINGS ? 'park' : 'fail', record: { ...record, parkings }, fault };
}

export function markFailed(record: RangeRecord, execution: number): RangeRecord {
  return { ...record, state: 'failed', failedRuns: (record.failedRuns ?? 0) + 1, failedIn: execution };
}

/** A stored record, made ready to be read or checked again. A failed one gets all its chances back. */
export function reopen(record: RangeRecord): RangeRecord {
  if (record.state !== 'failed') return { ...record, state: 'pending' };
  return {
    ...record,
    state: 'pending',
    retried: true,
    escalations: 0,
    parkings: 0,
    lastTry: undefined,
    plain: undefined,
  };
}
