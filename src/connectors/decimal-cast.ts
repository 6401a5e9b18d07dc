// `types: { column: 'decimal(p,s)' }`: turns a column of numbers, or of their text, into decimals. It never rounds.
import type { Vector } from '../columnar/batch';
import { typesKey } from '../columnar/carried-text';
import { ColumnBuilder } from '../columnar/column-builder';
import { type Column, type ColumnType, typeName } from '../columnar/schema';
import { bareType, isPostgresWire, textReader } from '../columnar/wire-text';
import { TransferError } from '../policy/transfer-error';

export type DecimalType = Extract<ColumnType, { kind: 'decimal' }>;

const MAX_PRECISION = 38;
const ROOMY_SCALE = 18;
const MAX_DETAIL = 200;
const NUMBER = /^ *([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))? *$/i;

export function requireCastable(column: Column, type: DecimalType): void {
  const isNumber = ['int', 'decimal', 'float', 'text', 'json'].includes(column.type.kind);
  if (isNumber || (isPostgresWire(column) && bareType(column) === 'numeric')) return;
  throw new TransferError({
    kind: 'job',
    code: 'BAD_TYPE_OVERRIDE',
    reason: `source.types cannot carry the ${column.origin?.type ?? typeName(column.type)} column "${column.name}" as ${typeName(type)}`,
    remedy: 'Remove it from `types`, and convert it in a `query` or a transform.',
  });
}

/** A number as its significant digits, times ten to the power. */
interface Digits {
  readonly sign: string;
  readonly digits: string;
  readonly power: number;
}

function digitsOf(text: string): Digits | undefined {
  const [found, sign = '', whole = '', fraction = '', exponent = '0'] = NUMBER.exec(text) ?? [];
  if (found === undefined) return undefined;
  const all = whole + fraction;
  let [start, end] = [0, all.length];
  while (all[start] === '0') start++;
  while (end > start && all[end - 1] === '0') end--;
  const power = start === end ? 0 : Number(exponent) + whole.length - end;
  return { sign, digits: all.slice(start, end), power };
}

/** Undefined if the type cannot hold the number exactly. */
function unscaled({ sign, digits, power }: Digits, { precision, scale }: DecimalType): bigint | undefined {
  if (digits === '') return 0n;
  const zeros = power + scale;
  return zeros < 0 || digits.length + zeros > precision
    ? undefined
    : BigInt(sign + digits + '0'.repeat(zeros));
}

function misfit(column: Column, type: DecimalType, text: string): TransferError {
  const number = digitsOf(text);
  const places = Math.max(0, -(number?.power ?? 0));
  const whole = Math.max(0, (number?.digits.length ?? 0) + (number?.power ?? 0));
  const problem = !number
    ? 'NaN, an infinity or text that is no number'
    : places > type.scale
      ? 'a number with too many places after the point'
      : 'a number with too many digits before the point';
  // The advice leaves room for the rows that have not been read yet, and says little about this one.
  const scale = Math.min(
    places > type.scale ? Math.max(places, ROOMY_SCALE) : type.scale,
    MAX_PRECISION - whole,
  );
  const remedy =
    number && scale >= places
      ? `Give it more digits, such as ${typesKey(column.name, `decimal(${MAX_PRECISION},${scale})`)}, or round it in a \`query\`.`
      : `Carry it as text with ${typesKey(column.name, 'text')}, or correct the value in a \`query\`.`;
  return new TransferError({
    kind: 'data',
    code: 'UNREPRESENTABLE_VALUE',
    reason: `Column "${column.name}" holds ${problem}, which ${typeName(type)} cannot hold`,
    remedy,
    detail: `The value is ${text.slice(0, MAX_DETAIL)}.`,
  });
}

/** `column` is as its source reads it. A float counts as the shortest decimal that reads back as that float. */
export function castToDecimal(column: Column, type: DecimalType, vector: Vector): Vector {
  const read = textReader(column);
  const builder = new ColumnBuilder(type);
  builder.reserve(vector.length);
  for (let row = 0; row < vector.length; row++) {
    const text = read(vector, row);
    if (text === null) {
      builder.appendNull();
      continue;
    }
    const number = digitsOf(text);
    const value = number && unscaled(number, type);
    if (value === undefined) throw misfit(column, type, text);
    builder.appendBigInt(value);
  }
  return builder.finish();
}
