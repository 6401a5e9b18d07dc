import type { Column } from '../../../columnar/schema';
import { ENGINE, sizesOf } from '../types';
import type { MysqlColumn } from './catalog';
import {
  boolCell,
  bytesCell,
  type Cell,
  dateCell,
  floatCell,
  numberCell,
  textCell,
  timeCell,
  timestampCell,
  uuidBytesCell,
} from './cells';
import { type Family, familyOf, labelsOf } from './families';
import { type Guard, guardFor } from './guards';

/** How a column's values get into a target column. They reach the server as strings of bytes. */
export interface Passage {
  readonly cell: Cell;
  readonly guard?: Guard;
  /** SQL that makes the column's value from those bytes, if the column does not take them as they are. */
  readonly wrap?: (bytes: string) => string;
  /** Whether the empty string is an ENUM's error value, which the server stores as it was, but with a warning. */
  readonly keepsErrorValue?: boolean;
}

const NUMBERS: readonly Family[] = ['int', 'decimal', 'float', 'bit', 'year'];
const WALL_CLOCK: readonly Family[] = ['date', 'datetime'];
/** DATETIME holds instants in UTC, as it does in the tables that a load creates. */
const INSTANTS: readonly Family[] = ['timestamp', 'datetime'];
const TEXTS: readonly Family[] = ['text', 'labels'];
const WIDE_CHARSETS = /^(ucs2|utf16|utf32)/;

/** The character set of text that is carried as its stored bytes. */
function wireCharset({ origin, type }: Column): string | undefined {
  const charset = origin?.engine === ENGINE && origin.form === 'wire' ? origin.traits?.charset : undefined;
  return type.kind === 'binary' && charset !== undefined && /^\w+$/.test(charset) ? charset : undefined;
}

/** Within the engine, dates travel as text, but mean what their type means. */
function acceptsText({ origin }: Column, family: Family): boolean {
  const own =
    origin?.engine === ENGINE && origin.form === 'text' ? familyOf(origin.traits?.dataType ?? '') : 'text';
  if (TEXTS.includes(family)) return true;
  if (own === 'timestamp') return INSTANTS.includes(family);
  return WALL_CLOCK.includes(own) ? WALL_CLOCK.includes(family) : family !== 'opaque';
}

/** Whether the values come from a column of this very type, and so fit it. */
function isHome({ origin }: Column, target: MysqlColumn): boolean {
  return origin?.engine === ENGINE && origin.type === target.columnType;
}

function cellOf(source: Column, target: MysqlColumn): Cell | undefined {
  const { dataType, columnType } = target;
  const { type } = source;
  const family = familyOf(dataType);
  const [fraction = 0] = sizesOf(columnType);
  if (type.kind === 'text') return acceptsText(source, family) ? bytesCell : undefined;
  if (type.kind === 'json') return TEXTS.includes(family) || family === 'bytes' ? bytesCell : undefined;
  if (type.kind === 'binary') return family === 'bytes' || family === 'opaque' ? bytesCell : undefined;
  if (TEXTS.includes(family)) return textCell(type);
  switch (type.kind) {
    case 'bool':
      return NUMBERS.includes(family) ? boolCell : undefined;
    case 'int':
    case 'decimal':
      return NUMBERS.includes(family) ? numberCell(type, family === 'year' ? 4 : 1) : undefined;
    case 'float':
      if (family === 'decimal') return textCell(type);
      if (family === 'float') return floatCell(type.bits, isHome(source, target) ? 'its own type' : 'float');
      return NUMBERS.includes(family) ? floatCell(type.bits, 'integer') : undefined;
    case 'uuid':
      return dataType === 'uuid' ? textCell(type) : family === 'bytes' ? uuidBytesCell : undefined;
    case 'date':
      return WALL_CLOCK.includes(family) ? dateCell : undefined;
    case 'timestamp':
      if (!(type.utc ? INSTANTS : WALL_CLOCK).includes(family)) return undefined;
      return timestampCell(type.unit, family === 'date' ? 'date' : fraction);
    case 'time':
    case 'duration':
    case 'interval':
      return family === 'time' ? timeCell(type.kind, fraction) : undefined;
    default:
      return undefined;
  }
}

/** Undefined if the column's values cannot go there. */
export function passageOf(source: Column, target: MysqlColumn): Passage | undefined {
  const family = familyOf(target.dataType);
  const fits = isHome(source, target);
  const keepsErrorValue = fits && target.dataType === 'enum' && !labelsOf(target.columnType).includes('');
  const charset = wireCharset(source);
  if (charset !== undefined && family !== 'bytes') {
    // Guards cannot read these bytes, so they go only where none is needed.
    if (!fits && (family !== 'text' || target.dataType === 'char')) return undefined;
    // Such a column takes the bytes as they are. MySQL's CONVERT would warn of one that the character set leaves undefined.
    if (target.charset === charset && family === 'text' && !WIDE_CHARSETS.test(charset))
      return { cell: bytesCell };
    return { cell: bytesCell, keepsErrorValue, wrap: (bytes) => `CONVERT(${bytes} USING ${charset})` };
  }
  const cell = cellOf(source, target);
  if (cell === undefined) return undefined;
  const guard = fits ? undefined : guardFor(source.type, target);
  if (family === 'bit') return { cell, guard, wrap: (bytes) => `CAST(${bytes} AS UNSIGNED)` };
  const needsCharset = family === 'parsed' || (TEXTS.includes(family) && target.charset !== 'utf8mb4');
  return {
    cell,
    guard,
    keepsErrorValue,
    ...(needsCharset && { wrap: (bytes) => `CONVERT(${bytes} USING utf8mb4)` }),
  };
}
