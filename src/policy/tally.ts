import type { RangeCounts } from '../job/result';
import { formatCount } from '../job/units';
import type { RangeRecord } from './range-record';

const COUNTS = [
  'total',
  'pending',
  'done',
  'split',
  'failed',
  'retried',
  'escalated',
  'reread',
  'rows',
  'rawBytes',
  'bytes',
] as const;
/** Later attempts are not told apart. */
const ATTEMPTS_TOLD_APART = 20;
/** Ranges mostly repeat one another's warnings, and a tally must stay small. */
const MOST_WARNINGS = 10;

/** Sums over range records, of a fixed size however many there are. */
export interface Tally extends Readonly<Record<(typeof COUNTS)[number], number>> {
  /** How many ranges had a first, a second, ... attempt, and how many of those succeeded. */
  readonly tried: readonly number[];
  readonly succeeded: readonly number[];
  /** The different warnings that the source gave while it read the ranges. */
  readonly warnings?: readonly string[];
}

export const EMPTY_TALLY: Tally = {
  total: 0,
  pending: 0,
  done: 0,
  split: 0,
  failed: 0,
  retried: 0,
  escalated: 0,
  reread: 0,
  rows: 0,
  rawBytes: 0,
  bytes: 0,
  tried: [],
  succeeded: [],
};

export function tallyOf(record: RangeRecord): Tally {
  const staged = record.state === 'done' ? record.staged : undefined;
  const attempts = Math.min((record.failedAttempts ?? 0) + (staged ? 1 : 0), ATTEMPTS_TOLD_APART);
  return {
    ...EMPTY_TALLY,
    total: record.id.includes('.') ? 0 : 1,
    [record.state]: 1,
    retried: Number(record.retried ?? false),
    escalated: Number(record.escalated ?? false),
    reread: Number(record.reread ?? false),
    rows: staged?.rows ?? 0,
    rawBytes: staged?.rawBytes ?? 0,
    bytes: staged?.bytes ?? 0,
    ...(staged?.warnings && { warnings: staged.warnings }),
    tried: Array.from({ length: attempts }, () => 1),
    succeeded: Array.from({ length: attempts }, (_, index) =>
      Number(staged !== undefined && index === attempts - 1),
    ),
  };
}

function combine(a: Tally, b: Tally, sign: 1 | -1): Tally {
  const each = (x: readonly number[], y: readonly number[]): number[] =>
    Array.from(
      { length: Math.max(x.length, y.length) },
      (_, index) => (x[index] ?? 0) + sign * (y[index] ?? 0),
    );
  const result = { ...a, tried: each(a.tried, b.tried), succeeded: each(a.succeeded, b.succeeded) };
  for (const count of COUNTS) result[count] += sign * b[count];
  if (sign < 0 || b.warnings === undefined) return result;
  return {
    ...result,
    warnings: [...new Set([...(a.warnings ?? []), ...b.warnings])].slice(0, MOST_WARNINGS),
  };
}

export function sumTallies(tallies: readonly Tally[]): Tally {
  return tallies.reduce((sum, tally) => combine(sum, tally, 1), EMPTY_TALLY);
}

/** The tally after one record changed, or was added. */
export function retally(tally: Tally, before: RangeRecord | undefined, after: RangeRecord): Tally {
  return combine(before ? combine(tally, tallyOf(before), -1) : tally, tallyOf(after), 1);
}

/** Such as `2 retried` and `1 split`, for whatever befell any range. */
export function troublesOf(counts: RangeCounts): string[] {
  return (['retried', 'escalated', 'split', 'reread', 'failed'] as const)
    .filter((trouble) => counts[trouble] > 0)
    .map((trouble) => `${formatCount(counts[trouble])} ${trouble}`);
}

export function rangeCounts({ total, retried, escalated, split, reread, failed }: Tally): RangeCounts {
  return { total, retried, escalated, split, reread, failed };
}
