// MySQL refuses a table whose row or key could be too large, however short the values are.
import type { TargetColumn } from '../../sql/load/driver';
import { parseType } from './alter';
import { familyOf } from './families';

/** The server's limit on a row, not counting the contents of text and blob columns. */
const ROW_BYTES = 65_535;
/** The headers of a page and of a row, InnoDB's hidden columns, and the row number of a shadow table. */
const RESERVED_BYTES = 110;
/** InnoDB can move a value out of the row's page only if its column may hold more than this. */
const ALWAYS_IN_PAGE = 255;
/** What a column that can be moved out may still take in the page. */
const MOVABLE_BYTES = 41;
/** What a text or blob column counts towards `ROW_BYTES`. */
const POINTER_BYTES = 12;
export const KEY_BYTES = 3072;

const FIXED_BYTES: Readonly<Record<string, number>> = {
  tinyint: 1,
  year: 1,
  smallint: 2,
  enum: 2,
  mediumint: 3,
  date: 3,
  int: 4,
  float: 4,
  inet4: 4,
  time: 6,
  timestamp: 7,
  bigint: 8,
  double: 8,
  datetime: 8,
  bit: 8,
  set: 8,
  uuid: 16,
  inet6: 16,
};

export interface ServerSizes {
  readonly pageBytes: number;
  /** The most bytes that a character takes, by character set. */
  readonly characterBytes: ReadonlyMap<string, number>;
}

/** A `char`, `varchar`, `binary` or `varbinary` type, taken apart. */
interface BoundedString {
  readonly isText: boolean;
  readonly length: number;
  readonly unitBytes: number;
  readonly suffix: string;
}

function boundedString(type: string, sizes: ServerSizes): BoundedString | undefined {
  const { bare, suffix } = parseType(type);
  const [, kind, length] = /^(?:var)?(char|binary)\((\d+)\)$/.exec(bare) ?? [];
  if (kind === undefined) return undefined;
  const charset = /CHARACTER SET (\w+)/.exec(suffix)?.[1] ?? '';
  const unitBytes = kind === 'char' ? (sizes.characterBytes.get(charset) ?? 4) : 1;
  return { isText: kind === 'char', length: Number(length), unitBytes, suffix };
}

/** The most that a column takes of the row's page, and of the row. */
function bytesOf(type: string, sizes: ServerSizes): { page: number; row: number } {
  const string = boundedString(type, sizes);
  if (string !== undefined) {
    const bytes = string.length * string.unitBytes;
    return { page: bytes > ALWAYS_IN_PAGE ? MOVABLE_BYTES : bytes + 1, row: bytes + 2 };
  }
  const [, name = '', precision = '65'] = /^(\w+)(?:\((\d+))?/.exec(type) ?? [];
  // A decimal takes four bytes for nine digits, rounded up on each side of the point.
  const fixed = familyOf(name) === 'decimal' ? Math.floor(Number(precision) / 2) + 1 : FIXED_BYTES[name];
  return fixed === undefined ? { page: MOVABLE_BYTES, row: POINTER_BYTES } : { page: fixed, row: fixed };
}

/**
 * Turns the widest strings among the `changeable` columns into `longtext` or `longblob`, until the widest
 * possible row fits. Of equally wide columns, the last goes first.
 */
export function fitRow(
  columns: readonly TargetColumn[],
  changeable: (column: TargetColumn) => boolean,
  sizes: ServerSizes,
): TargetColumn[] {
  const fitted = [...columns];
  const reserved = RESERVED_BYTES + Math.ceil(columns.length / 8);
  // A page holds at least two rows, and on the largest pages a row still has only 16 KB.
  const limits = { row: ROW_BYTES, page: Math.min(sizes.pageBytes / 2, 16_384) };
  for (const measure of ['row', 'page'] as const) {
    const taken = fitted.map(({ type }) => bytesOf(type, sizes)[measure]);
    let excess = taken.reduce((sum, bytes) => sum + bytes, reserved) - limits[measure];
    const widestFirst = [...taken.entries()].sort(([a, aBytes], [b, bBytes]) => bBytes - aBytes || b - a);
    for (const [at, bytes] of widestFirst) {
      const column = fitted[at] as TargetColumn;
      const string = boundedString(column.type, sizes);
      const saved = bytes - bytesOf('longtext', sizes)[measure];
      if (excess <= 0 || saved <= 0) break;
      if (string === undefined || !changeable(column)) continue;
      fitted[at] = { ...column, type: string.isText ? `longtext${string.suffix}` : 'longblob' };
      excess -= saved;
    }
  }
  return fitted;
}

/**
 * Shares the bytes of an index among the strings of a key. Each gets the length that it wants, if there is room,
 * and those that want more than there is share the rest equally. `wanted` gives a length for each column.
 */
export function fitKey(
  key: readonly TargetColumn[],
  wanted: (column: TargetColumn, length: number) => number,
  sizes: ServerSizes,
): TargetColumn[] {
  const fitted = [...key];
  // The limit shrinks with pages that are smaller than the usual 16 KB.
  let room = Math.min(KEY_BYTES, (sizes.pageBytes * 3) / 16);
  const strings = key.flatMap((column, at) => {
    const string = boundedString(column.type, sizes);
    if (string !== undefined && column.type.startsWith('var'))
      return [{ ...string, at, column, bytes: wanted(column, string.length) * string.unitBytes }];
    room -= string ? string.length * string.unitBytes : bytesOf(column.type, sizes).row;
    return [];
  });
  strings.sort((a, b) => (a.bytes === b.bytes ? 0 : a.bytes - b.bytes));
  for (const [done, { at, column, bytes, unitBytes, isText, suffix }] of strings.entries()) {
    const length = Math.floor(Math.min(bytes, room / (strings.length - done)) / unitBytes);
    fitted[at] = { ...column, type: `${isText ? 'varchar' : 'varbinary'}(${length})${suffix}` };
    room -= length * unitBytes;
  }
  return fitted;
}
