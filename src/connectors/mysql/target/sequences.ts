// MariaDB's sequences. AUTO_INCREMENT moves past loaded values by itself.
import { isTransferError } from '../../../policy/transfer-error';
import { titleOf } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { quoteIdentifier } from '../sql';
import { isTable, quoted } from './catalog';

/** A default that computes with the number says nothing of where the sequence should stand. */
const NEXT_VALUE = /^nextval\((`(?:[^`]|``)+`\.`(?:[^`]|``)+`)\)$/;

/** Moves each sequence that feeds a loaded column past that column's values. Returns warnings. */
export async function advanceSequences({ session, table, columns }: RowMove): Promise<string[]> {
  const defaults = await session.rows(
    `SELECT COLUMN_NAME, COLUMN_DEFAULT FROM information_schema.COLUMNS
     WHERE ${isTable(table)} AND COLUMN_DEFAULT LIKE 'nextval(%' AND NUMERIC_PRECISION IS NOT NULL`,
  );
  const warnings: string[] = [];
  for (const [column, expression] of defaults) {
    const sequence = NEXT_VALUE.exec(expression ?? '')?.[1];
    if (typeof column !== 'string' || sequence === undefined || !columns.includes(column)) continue;
    const last = (aggregate: string): string =>
      `(SELECT ${aggregate}(${quoteIdentifier(column)}) FROM ${quoted(table)})`;
    try {
      const [[top] = []] = await session.rows(
        `SELECT CAST(top AS SIGNED) FROM (
           SELECT IF(increment < 0, ${last('min')}, ${last('max')}) AS top, minimum_value, maximum_value FROM ${sequence}) loaded
         WHERE top BETWEEN minimum_value AND maximum_value`,
      );
      // SETVAL takes only a literal, and never moves a sequence back.
      if (typeof top === 'string') await session.rows(`SELECT SETVAL(${sequence}, ${BigInt(top)})`);
    } catch (error) {
      if (!isTransferError(error) || error.fault.kind !== 'access') throw error;
      warnings.push(
        `The sequence ${sequence} was not moved past the values of "${column}" in ${titleOf(table)}, so it may give them out again. Grant SELECT and INSERT on it to the connection's user.`,
      );
    }
  }
  return warnings;
}
