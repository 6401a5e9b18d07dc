import type { ConvertedType, LogicalType, ParquetType, SchemaElement } from 'hyparquet';
import type { ColumnType, TimeUnit } from '../../schema';
import { knownLogicalType } from './annotations';
import {
  checkedText,
  type Conversion,
  decimalToText,
  durationToText,
  fixedToBinary,
  halfToFloat,
  int32Ticks,
  int64Ticks,
  int96Ticks,
  nanosecondsToText,
  narrowed,
  noValues,
  type Refuse,
  rescaled,
  toDecimal,
  toInterval,
  unchanged,
} from './conversions';
import type { Hint } from './hints';
import type { Storage } from './values';

export interface LeafType {
  readonly type: ColumnType;
  readonly convert: Conversion;
}

/** What decides a stored column's type, beside its own annotation. */
export interface LeafContext {
  readonly refuse: Refuse;
  /** Whether the column will be carried as text, so that times need not fit 64 bits of one unit. */
  readonly asText: boolean;
  /** Spark's INT96 values are instants in microseconds. Other writers' are wall-clock nanoseconds. */
  readonly isSpark: boolean;
}

const TEXT = { kind: 'text' } as const;
const MAX_DECIMAL_DIGITS = 38;
/** Far beyond what any system writes. It bounds the padding of a decimal's text. */
const MAX_TEXT_DECIMAL_DIGITS = 1_000_000;
const UNITS = { MILLIS: 'milli', MICROS: 'micro', NANOS: 'nano' } as const;
const DIGITS: Readonly<Record<TimeUnit, number>> = { second: 0, milli: 3, micro: 6, nano: 9 };
const WIDTHS: Readonly<Partial<Record<ParquetType, number>>> = {
  BOOLEAN: 1,
  INT32: 4,
  INT64: 8,
  INT96: 12,
  FLOAT: 4,
  DOUBLE: 8,
  BYTE_ARRAY: 0,
};

/** The annotations of older writers, as their successors. */
const LEGACY: Readonly<Partial<Record<ConvertedType, LogicalType>>> = {
  UTF8: { type: 'STRING' },
  ENUM: { type: 'ENUM' },
  JSON: { type: 'JSON' },
  BSON: { type: 'BSON' },
  DATE: { type: 'DATE' },
  INTERVAL: { type: 'INTERVAL' },
  TIME_MILLIS: { type: 'TIME', unit: 'MILLIS', isAdjustedToUTC: true },
  TIME_MICROS: { type: 'TIME', unit: 'MICROS', isAdjustedToUTC: true },
  TIMESTAMP_MILLIS: { type: 'TIMESTAMP', unit: 'MILLIS', isAdjustedToUTC: true },
  TIMESTAMP_MICROS: { type: 'TIMESTAMP', unit: 'MICROS', isAdjustedToUTC: true },
};

export function storageOf({ type, type_length: length = 0 }: SchemaElement): Storage | undefined {
  const width = type && (WIDTHS[type] ?? (length > 0 ? length : undefined));
  return type === undefined || width === undefined ? undefined : { physical: type, width };
}

/** Undefined if there is no exact type for it. `hint` is the type that the writer says it had. */
export function leafType(
  element: SchemaElement,
  storage: Storage,
  hint: Hint | undefined,
  context: LeafContext,
): LeafType | undefined {
  const { physical, width } = storage;
  const logical = logicalTypeOf(element);
  const when = (fits: boolean, type: ColumnType, convert = unchanged): LeafType | undefined =>
    fits ? { type, convert } : undefined;

  if (logical === undefined) return bareType(storage, hint, context);
  switch (logical.type) {
    case 'STRING':
    case 'ENUM':
      return when(width === 0, TEXT, checkedText(context.refuse));
    case 'JSON':
      return when(width === 0, { kind: 'json' }, checkedText(context.refuse));
    case 'BSON':
    case 'GEOMETRY':
    case 'GEOGRAPHY':
      return when(width === 0, { kind: 'binary' });
    case 'NULL':
      return { type: TEXT, convert: noValues };
    case 'UUID':
      return when(width === 16, { kind: 'uuid' });
    case 'FLOAT16':
      return when(width === 2, { kind: 'float', bits: 32 }, halfToFloat);
    case 'INTERVAL':
      return when(width === 12, { kind: 'interval' }, toInterval(context.refuse));
    case 'DATE':
      return when(physical === 'INT32', { kind: 'date' });
    case 'INTEGER': {
      const { bitWidth: bits, isSigned: signed } = logical;
      if (bits === 8 || bits === 16) {
        return when(physical === 'INT32', { kind: 'int', bits, signed }, narrowed(bits, signed));
      }
      if (bits === 64 && signed && physical === 'INT64') return bareType(storage, hint, context);
      return bits === 32 || bits === 64
        ? when(physical === `INT${bits}`, { kind: 'int', bits, signed })
        : undefined;
    }
    case 'DECIMAL':
      return decimalType(storage, logical.precision, logical.scale);
    case 'TIME': {
      const unit = UNITS[logical.unit];
      if (physical !== (unit === 'milli' ? 'INT32' : 'INT64')) return undefined;
      if (unit === 'nano' && context.asText)
        return when(true, TEXT, nanosecondsToText(int64Ticks, { kind: 'time' }));
      const ticks = unit === 'milli' ? int32Ticks : int64Ticks;
      return when(
        true,
        { kind: 'time' },
        unit === 'micro' ? unchanged : rescaled(ticks, 6 - DIGITS[unit], context.refuse),
      );
    }
    case 'TIMESTAMP': {
      const type = { kind: 'timestamp', unit: UNITS[logical.unit], utc: logical.isAdjustedToUTC } as const;
      // Parquet has no unit of seconds.
      return hint?.kind === 'timestamp' && hint.unit === 'second' && type.unit === 'milli'
        ? when(physical === 'INT64', { ...type, unit: 'second' }, rescaled(int64Ticks, -3, context.refuse))
        : when(physical === 'INT64', type);
    }
    default:
      return undefined;
  }
}

function logicalTypeOf(element: SchemaElement): LogicalType | undefined {
  const { converted_type: legacy, precision = 0, scale = 0 } = element;
  const logical = knownLogicalType(element);
  if (logical !== undefined || legacy === undefined) return logical;
  if (legacy === 'DECIMAL') return { type: 'DECIMAL', precision, scale };
  const [, unsigned, bits] = /^(U?)INT_(\d+)$/.exec(legacy) ?? [];
  if (bits !== undefined) return { type: 'INTEGER', bitWidth: Number(bits), isSigned: unsigned === '' };
  // What remains annotates a group, and is refused on a value.
  return LEGACY[legacy] ?? { type: 'LIST' };
}

function bareType({ physical, width }: Storage, hint: Hint | undefined, context: LeafContext): LeafType {
  switch (physical) {
    case 'BOOLEAN':
      return { type: { kind: 'bool' }, convert: unchanged };
    case 'INT32':
      return { type: { kind: 'int', bits: 32, signed: true }, convert: unchanged };
    case 'INT64':
      // An engine writes the bare ticks of a timestamp that it has no type for.
      if (hint?.kind === 'timestamp' && hint.unit !== undefined)
        return { type: { kind: 'timestamp', unit: hint.unit, utc: hint.utc === true }, convert: unchanged };
      return hint?.kind === 'duration'
        ? durationType(hint.unit ?? 'micro', context)
        : { type: { kind: 'int', bits: 64, signed: true }, convert: unchanged };
    case 'INT96': {
      const { isSpark, asText, refuse } = context;
      const type = { kind: 'timestamp', unit: isSpark ? 'micro' : 'nano', utc: isSpark } as const;
      const ticks = int96Ticks(isSpark, refuse);
      return asText
        ? { type: TEXT, convert: nanosecondsToText(ticks, type) }
        : { type, convert: rescaled(ticks, DIGITS[type.unit] - DIGITS.nano, refuse) };
    }
    case 'FLOAT':
    case 'DOUBLE':
      return { type: { kind: 'float', bits: physical === 'FLOAT' ? 32 : 64 }, convert: unchanged };
    case 'BYTE_ARRAY':
    case 'FIXED_LEN_BYTE_ARRAY':
      return { type: { kind: 'binary' }, convert: width === 0 ? unchanged : fixedToBinary(width) };
  }
}

function durationType(unit: TimeUnit, { asText, refuse }: LeafContext): LeafType {
  if (unit === 'micro') return { type: { kind: 'duration' }, convert: unchanged };
  return asText
    ? { type: TEXT, convert: durationToText(DIGITS[unit]) }
    : { type: { kind: 'duration' }, convert: rescaled(int64Ticks, DIGITS.micro - DIGITS[unit], refuse) };
}

function decimalType({ physical, width }: Storage, precision: number, scale: number): LeafType | undefined {
  const isInteger = physical === 'INT32' || physical === 'INT64';
  if (!isInteger && physical !== 'BYTE_ARRAY' && physical !== 'FIXED_LEN_BYTE_ARRAY') return undefined;
  if (!(precision > 0 && precision <= MAX_TEXT_DECIMAL_DIGITS && scale >= 0 && scale <= precision))
    return undefined;
  if (precision > MAX_DECIMAL_DIGITS)
    return isInteger ? undefined : { type: TEXT, convert: decimalToText(width, scale) };
  return {
    type: { kind: 'decimal', precision, scale },
    convert: toDecimal(width, isInteger ? 'little' : 'big', precision),
  };
}
