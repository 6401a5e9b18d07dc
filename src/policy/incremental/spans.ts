import { ascending } from '../split/key-scale';

/** The positions from `from` to `to` on a cursor's scale, both included. */
export type Span = readonly [from: bigint, to: bigint];

/** At most `limit` ascending spans that hold all the positions, and as few others as possible. */
export function coveringSpans(positions: readonly bigint[], limit: number): Span[] {
  const sorted = [...new Set(positions)].sort(ascending);
  const breaks = sorted
    .map((position, index) => ({ index, gap: position - (sorted[index - 1] ?? position) }))
    .filter(({ gap }) => gap > 1n)
    .sort((left, right) => ascending(right.gap, left.gap))
    .slice(0, limit - 1)
    .map(({ index }) => index)
    .sort((left, right) => left - right);
  const starts = sorted.length === 0 ? [] : [0, ...breaks];
  return starts.map((start, at) => [
    sorted[start] as bigint,
    sorted[(starts[at + 1] ?? sorted.length) - 1] as bigint,
  ]);
}
