import fc from 'fast-check';
import { findDrift, type SampledRow } from '../../../src/policy/incremental/drift';
import { fuzzing } from '../../support/fuzz';

const samples = fc
  .array(fc.integer({ min: 1, max: 20 }), { minLength: 2, maxLength: 32 })
  .map((cursors) => cursors.map((cursor, row): SampledRow => [String(cursor), `row ${row}`]));

function driftOf(before: SampledRow[], now: SampledRow[], top: bigint) {
  const highest = BigInt(Math.max(...before.map(([cursor]) => Number(cursor))));
  const known = { highest, floor: highest, isTopUnchanged: false, isKey: false, mergesChanges: false };
  return findDrift({ ...known, top, sample: { before, now } });
}

test('rows that are updated to a later cursor, or deleted while newer ones arrive, are no drift', () => {
  fc.assert(
    fc.property(samples, fc.func(fc.boolean()), (before, stays) => {
      expect(
        driftOf(
          before,
          before.filter((row) => stays(row)),
          21n,
        ),
      ).toBeUndefined();
    }),
    fuzzing(300),
  );
});

test('a table that is filled again with other rows is noticed, however far its cursor has got', () => {
  fc.assert(
    fc.property(samples, fc.integer({ min: 1, max: 25 }), (before, top) => {
      const now = before
        .filter(([cursor]) => Number(cursor) <= top)
        .map(([cursor, digest]): SampledRow => [cursor, `new ${digest}`]);
      expect(driftOf(before, now, BigInt(top))).toBeDefined();
    }),
    fuzzing(300),
  );
});
