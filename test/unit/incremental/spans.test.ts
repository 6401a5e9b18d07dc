import fc from 'fast-check';
import { coveringSpans } from '../../../src/policy/incremental/spans';
import { fuzzing } from '../../support/fuzz';

test('spans hold every position, in order and within the limit, and no others while the limit allows', () => {
  const positions = fc.array(fc.bigInt({ min: -40n, max: 40n }));
  fc.assert(
    fc.property(positions, fc.integer({ min: 1, max: 12 }), (wanted, limit) => {
      const spans = coveringSpans(wanted, limit);
      const covered = spans.flatMap(([from, to]) =>
        Array.from({ length: Number(to - from) + 1 }, (_, step) => from + BigInt(step)),
      );
      expect(spans.length).toBeLessThanOrEqual(limit);
      expect(covered.every((position, index) => index === 0 || position > covered[index - 1]!)).toBe(true);
      expect(wanted.filter((position) => !covered.includes(position))).toEqual([]);
      if (spans.length < limit) expect(covered).toHaveLength(new Set(wanted).size);
    }),
    fuzzing(300),
  );
});

test('where the limit is reached, the widest gaps are the ones left out', () => {
  expect(coveringSpans([100n, 1n, 3n, 50n, 52n], 3)).toEqual([
    [1n, 3n],
    [50n, 52n],
    [100n, 100n],
  ]);
});
