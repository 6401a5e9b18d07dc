import fc from 'fast-check';
import { partBytes } from '../../../src/store/objects/object-upload';

const GIB = 2 ** 30;

function partsOf(size: number, expected?: number) {
  const sizes: number[] = [];
  for (let left = size; left > 0; left -= sizes.at(-1)!) sizes.push(partBytes(sizes.length, expected));
  return sizes;
}

test('a file has parts of one size, as R2 demands, up to 70 GiB or a quarter more than was expected', () => {
  expect(new Set(partsOf(70 * GIB)).size).toBe(1);
  fc.assert(
    fc.property(fc.integer({ min: 1, max: 1536 * GIB }), (expected) => {
      const sizes = partsOf(expected * 1.25, expected);
      expect([new Set(sizes).size, sizes.length <= 10_000]).toEqual([1, true]);
    }),
    { seed: 3, numRuns: 50 },
  );
});

test("a file of 500 GiB whose size was not known still keeps to S3's limits on parts", () => {
  const sizes = partsOf(500 * GIB);
  expect([sizes.length <= 10_000, Math.max(...sizes) <= 5 * GIB]).toEqual([true, true]);
});
