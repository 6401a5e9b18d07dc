/*
 * A run does not read below its floor, so it cannot see that a table was truncated, restored or replaced.
 * It therefore keeps a sample of the newest rows, and the next run compares that with what is there then.
 */

/** A row's cursor, as a position in decimal digits, and a digest of all its values. */
export type SampledRow = readonly [position: string, digest: string];

/**
 * - `gone-back`: the greatest cursor is lower than it was, and the rows there are not known.
 * - `shrunk`: the newest rows are gone and the others are as they were, as after a restore or a DELETE.
 * - `emptied`: no row is left.
 * - `appeared`: there are new rows below the floor.
 * - `rewritten`: every sampled row has other values under the same cursor.
 */
export type Drift = 'gone-back' | 'shrunk' | 'emptied' | 'appeared' | 'rewritten';

export interface Comparison {
  /** The greatest cursor that any run has seen, and the greatest one now. */
  readonly highest: bigint;
  readonly top: bigint | undefined;
  /** The last run found the same `top`, so it has said what there is to say about deleted rows. */
  readonly isTopUnchanged: boolean;
  readonly floor: bigint | undefined;
  /** The cursor is the primary key, so an update never moves it, and a restore cannot move it back. */
  readonly isKey: boolean;
  /** A merge notices by itself that a row from the floor on has changed. */
  readonly mergesChanges: boolean;
  /** The sampled part of the source, then and now. */
  readonly sample?: { readonly before: readonly SampledRow[]; readonly now: readonly SampledRow[] };
}

/** The rows of `rows` that `others` has no partner for. Each of `others` serves once. */
function unmatched(
  rows: readonly SampledRow[],
  others: readonly SampledRow[],
  keyOf: (row: SampledRow) => string,
): SampledRow[] {
  const spare = others.map(keyOf);
  return rows.filter((row) => {
    const index = spare.indexOf(keyOf(row));
    if (index >= 0) spare.splice(index, 1);
    return index < 0;
  });
}

const byCursor = ([position]: SampledRow): string => position;
const byValues = ([, digest]: SampledRow): string => digest;

/** The sampled rows whose cursor value is still in the source. */
export function survivors(before: readonly SampledRow[], now: readonly SampledRow[]): SampledRow[] {
  const gone = new Set(unmatched(before, now, byCursor));
  return before.filter((row) => !gone.has(row));
}

export function findDrift(comparison: Comparison): Drift | undefined {
  const { highest, top, isTopUnchanged, floor, isKey, mergesChanges, sample } = comparison;
  if (top === undefined) return isTopUnchanged ? undefined : 'emptied';
  const { before = [], now = [] } = sample ?? {};
  const added = unmatched(now, before, byCursor);
  const changed = unmatched(now, before, byValues).filter((row) => !added.includes(row));

  if (top < highest) {
    const isTopChanged = changed.some(([position]) => BigInt(position) === top);
    if (now.length === 0 || added.length > 0 || isTopChanged) return 'gone-back';
    // Where most rows are gone, a table that was filled again with equal rows is as likely as a DELETE.
    const isDeletion = isKey && 2 * now.length > before.length;
    return isDeletion || isTopUnchanged ? undefined : 'shrunk';
  }
  const isBelowFloor = ([position]: SampledRow): boolean => floor !== undefined && BigInt(position) < floor;
  if (added.some(isBelowFloor)) return 'appeared';
  const areAllChanged = changed.length > 1 && changed.length + added.length === now.length;
  return areAllChanged && (!mergesChanges || changed.some(isBelowFloor)) ? 'rewritten' : undefined;
}
