import type { RowPlace } from '../../target';

/** A row's number is its unit's index times this, plus its place in the unit: the same in every attempt. */
export const ROWS_A_UNIT = 2 ** 32;

export function placeOf(rowNumber: number): RowPlace {
  return { unit: Math.floor(rowNumber / ROWS_A_UNIT), row: rowNumber % ROWS_A_UNIT };
}
