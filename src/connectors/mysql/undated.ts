// Finds the values of a date column that are no real date: 0000-00-00, 2024-05-00, or 2024-02-30.
import type { KeyKind } from '../../policy/range';
import { quoteIdentifier, quoteLiteral } from './sql';

/** Rows that are older than this are all looked at. */
const LISTED_MONTHS = 240;
const FIRST_LISTED_MONTH = 1000 * 12;

function dayOf(month: number, day: number): string {
  return new Date(Date.UTC(Math.floor(month / 12), month % 12, day)).toISOString().slice(0, 10);
}

/**
 * Such a value sorts between one month's last day and the next month's first. With `floor`, the condition lists
 * those gaps up to there, so that an index finds the rows without reading the real dates between them.
 */
export function undatedCondition(kind: KeyKind, name: string, floor?: string): string {
  const column = quoteIdentifier(name);
  // A TIMESTAMP is either a real time or all zero.
  if (kind === 'timestamptz') return `(${column} < '1970-01-01 00:00:01')`;
  const day = `DAYOFMONTH(${column})`;
  const isUndated = `(YEAR(${column}) = 0 OR MONTH(${column}) = 0 OR ${day} = 0 OR (${day} > 28 AND ${day} > DAYOFMONTH(LAST_DAY(${column}))))`;
  const last = Number(floor?.slice(0, 4)) * 12 + Number(floor?.slice(5, 7)) - 1;
  const first = last - LISTED_MONTHS;
  if (floor === undefined || first < FIRST_LISTED_MONTH) return isUndated;
  const gaps = Array.from({ length: LISTED_MONTHS }, (_, index) => {
    const month = first + 1 + index;
    const end = dayOf(month, 0) + (kind === 'date' ? '' : ' 23:59:59');
    return `${column} > ${quoteLiteral(end)} AND ${column} < ${quoteLiteral(dayOf(month, 1))}`;
  });
  return `(${isUndated} AND (${column} < ${quoteLiteral(dayOf(first, 1))} OR ${gaps.join(' OR ')}))`;
}
