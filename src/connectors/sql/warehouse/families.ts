// What the warehouses' types have in common, so that one rule says which values may go into which columns.
import type { Column, ColumnType, Origin } from '../../../columnar/schema';
import { type Capacity, decimalCapacity, holds } from '../../../policy/capacity';
import type { WarehouseDialect } from './driver';

/** The digits of an integer that a double always holds. */
const DOUBLE_DIGITS = 15;
const NUMBERS = decimalCapacity(1, 0).family;

const QUOTED_FIELD = /(["`])[\p{L}\p{M}\p{N}_ -]+\1/gu;
const INNERMOST_BRACKETS = /\([\w ,]*\)|<[\w ,]*>/g;
const PLAIN_TYPE = /^(\w+|DOUBLE PRECISION|INTERVAL \w+ TO \w+)( COLLATE '[\w-]*')?$/;

export const TEXT: ColumnType = { kind: 'text' };
export const INT64: ColumnType = { kind: 'int', bits: 64, signed: true };
export const JSON_CAPACITY: Capacity = { family: 'json', limits: [] };

export function lengthCapacity(family: 'text' | 'binary', length = Infinity): Capacity {
  return { family, limits: [length] };
}

export function floatCapacity(bits: 32 | 64): Capacity {
  return { family: 'float', limits: [bits] };
}

/** A type such as `NUMBER(12, 3) COLLATE 'en'`, taken apart. */
export function splitType(type: string): { name: string; sizes: number[]; bare: string; suffix: string } {
  const [, bare = type, suffix = ''] = /^(.*?)( COLLATE .*)?$/is.exec(type) ?? [];
  const [sized = '', sizes] = /\((\d+(?:, ?\d+)?)\)/.exec(bare) ?? [];
  const name = bare.replace(sized, '').toUpperCase();
  return { name, sizes: sizes?.split(',').map(Number) ?? [], bare, suffix };
}

/** Set for a column from this engine. An origin may come from a file's metadata, so it must be spelled like a type. */
export function ownOrigin({ origin }: Column, engine: string): Origin | undefined {
  if (origin?.engine !== engine) return undefined;
  let rest = origin.type.replace(QUOTED_FIELD, 'field');
  for (let before = ''; before !== rest;) [before, rest] = [rest, rest.replace(INNERMOST_BRACKETS, '')];
  return PLAIN_TYPE.test(rest) ? origin : undefined;
}

/** The digits that every value of an integer type fits in. */
export function integerDigits({ bits, signed }: { bits: number; signed: boolean }): number {
  return String(2n ** BigInt(signed ? bits - 1 : bits)).length;
}

/** Whether its values travel as JSON text. */
export function isDocument({ kind }: ColumnType): boolean {
  return kind === 'json' || kind === 'list' || kind === 'struct';
}

/**
 * Warehouses refuse a value that is too long or too large, and quietly round one that is too fine.
 * So the first kind of misfit is left to them, and the second is refused by type.
 */
export function converts(dialect: WarehouseDialect, source: Column, targetType: string): boolean {
  if (dialect.reshapes?.(source, targetType)) return false;
  const { type, parsedInto } = dialect.passageOf(source);
  if (targetType === parsedInto) return true;
  const from = dialect.parseType(type).capacity;
  const to = dialect.parseType(targetType).capacity;
  const [digits = 0, , scale = 0] = from.limits;
  if (from.family === NUMBERS && to.family === NUMBERS) return (to.limits[2] ?? 0) >= scale;
  if (from.family === NUMBERS) return scale === 0 && digits <= DOUBLE_DIGITS && holds(to, floatCapacity(64));
  if (to.family === 'text') return from.family === 'text' || from.family === JSON_CAPACITY.family;
  return to.family === 'binary' ? from.family === 'binary' : holds(to, from);
}
