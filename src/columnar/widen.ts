// Finds one type for the values of two, and converts values to it without changing them.
import type { Vector } from './batch';
import { ColumnBuilder } from './column-builder';
import { childAt, dataViewOf, isNull, offsetsOf } from './layout';
import { type ColumnType, type TimeUnit, typeName } from './schema';
import { copyValue } from './take';
import { valueText } from './value-text';

type Kind<Name> = Extract<ColumnType, { kind: Name }>;

const MAX_PRECISION = 38;
const UNIT_DIGITS: Readonly<Record<TimeUnit, number>> = { second: 0, milli: 3, micro: 6, nano: 9 };

/**
 * The narrowest type for the values of both, if there is one. Two of these cannot hold every value, so `widenRange`
 * checks each: a float for 64-bit integers, and a timestamp of a finer unit, which spans fewer years.
 */
export function commonType(one: ColumnType, other: ColumnType): ColumnType | undefined {
  if (typeName(one) === typeName(other)) return one;
  if (one.kind === 'list' && other.kind === 'list') {
    const item = commonType(one.item, other.item);
    return item && { kind: 'list', item };
  }
  if (one.kind === 'struct' && other.kind === 'struct') return commonStruct(one, other);
  if (one.kind === 'timestamp' && other.kind === 'timestamp' && one.utc === other.utc)
    return UNIT_DIGITS[one.unit] > UNIT_DIGITS[other.unit] ? one : other;
  if (one.kind === 'int' && other.kind === 'int') return commonInteger(one, other);
  if (isExactNumber(one) && isExactNumber(other)) return commonDecimal(one, other);
  const areBoth = (...kinds: string[]): boolean => kinds.includes(one.kind) && kinds.includes(other.kind);
  if (areBoth('int', 'float')) return { kind: 'float', bits: 64 };
  return areBoth('text', 'json') ? { kind: 'text' } : undefined;
}

function isExactNumber(type: ColumnType): type is Kind<'int' | 'decimal'> {
  return type.kind === 'int' || type.kind === 'decimal';
}

function commonInteger(one: Kind<'int'>, other: Kind<'int'>): ColumnType | undefined {
  const signed = one.signed || other.signed;
  // A signed type needs one bit more to hold an unsigned one.
  const needed = Math.max(...[one, other].map((type) => type.bits + Number(signed && !type.signed)));
  const bits = ([8, 16, 32, 64] as const).find((width) => width >= needed);
  return bits === undefined ? commonDecimal(one, other) : { kind: 'int', bits, signed };
}

function commonDecimal(...types: Kind<'int' | 'decimal'>[]): ColumnType | undefined {
  const scale = Math.max(...types.map(scaleOf));
  const precision = scale + Math.max(...types.map(wholeDigits));
  return precision <= MAX_PRECISION ? { kind: 'decimal', precision, scale } : undefined;
}

function scaleOf(type: ColumnType): number {
  return type.kind === 'decimal' ? type.scale : 0;
}

function wholeDigits(type: Kind<'int' | 'decimal'>): number {
  if (type.kind === 'decimal') return type.precision - type.scale;
  return String(2n ** BigInt(type.bits - Number(type.signed))).length;
}

/** Fields are matched by name, so a struct that has a name twice matches no other. */
function commonStruct(one: Kind<'struct'>, other: Kind<'struct'>): ColumnType | undefined {
  const repeatsName = ({ fields }: Kind<'struct'>): boolean =>
    new Set(fields.map(({ name }) => name)).size < fields.length;
  if (repeatsName(one) || repeatsName(other)) return undefined;
  const types = new Map(one.fields.map(({ name, type }) => [name, type]));
  for (const { name, type } of other.fields) {
    const common = commonType(types.get(name) ?? type, type);
    if (common === undefined) return undefined;
    types.set(name, common);
  }
  return { kind: 'struct', fields: [...types].map(([name, type]) => ({ name, type })) };
}

/** The values from `start` up to `end` in a type from `commonType`. `unfit` makes the error for one that it cannot hold. */
export function widenRange(
  from: ColumnType,
  to: ColumnType,
  vector: Vector,
  start: number,
  end: number,
  unfit = (): Error => new RangeError(`A value of ${typeName(from)} does not fit ${typeName(to)}`),
): Vector {
  const builder = new ColumnBuilder(to);
  const append = appender(from, vector, builder);
  for (let index = start; index < end; index++) if (!append(index)) throw unfit();
  return builder.finish();
}

/** Appends the value at an index, and says whether it fits. */
type Append = (index: number) => boolean;

function appender(from: ColumnType, vector: Vector, builder: ColumnBuilder): Append {
  const appendValue = valueAppender(from, vector, builder);
  return (index) => {
    if (!isNull(vector, index)) return appendValue(index);
    builder.appendNull();
    return true;
  };
}

function valueAppender(from: ColumnType, vector: Vector, builder: ColumnBuilder): Append {
  const to = builder.type;
  const view = dataViewOf(vector.values);
  const unscaledAt = (index: number): bigint => BigInt(valueText(from, vector, index)?.replace('.', '') ?? 0);

  if (from.kind === 'list' && to.kind === 'list') {
    const appendItem = appender(from.item, childAt(vector, 0), builder.child(0));
    const offsets = offsetsOf(vector);
    return (index) => {
      for (let item = offsets[index] as number; item < (offsets[index + 1] as number); item++)
        if (!appendItem(item)) return false;
      builder.appendNested();
      return true;
    };
  }
  if (from.kind === 'struct' && to.kind === 'struct' && typeName(from) !== typeName(to)) {
    const fields = to.fields.map(({ name }, at) => fieldAppender(from, name, vector, builder.child(at)));
    return (index) => {
      if (!fields.every((appendField) => appendField(index))) return false;
      builder.appendNested();
      return true;
    };
  }
  if (from.kind === 'timestamp' && to.kind === 'timestamp') {
    const factor = 10n ** BigInt(UNIT_DIGITS[to.unit] - UNIT_DIGITS[from.unit]);
    return (index) => {
      const ticks = view.getBigInt64(index * 8, true) * factor;
      builder.appendBigInt(BigInt.asIntN(64, ticks));
      return BigInt.asIntN(64, ticks) === ticks;
    };
  }
  if (from.kind === 'int' && to.kind === 'float') {
    return (index) => {
      const integer = unscaledAt(index);
      builder.appendNumber(Number(integer));
      return BigInt(Number(integer)) === integer;
    };
  }
  if (from.kind === 'float' && from.bits === 32) {
    return (index) => {
      builder.appendNumber(view.getFloat32(index * 4, true));
      return true;
    };
  }
  if (isExactNumber(from)) {
    const factor = 10n ** BigInt(scaleOf(to) - scaleOf(from));
    return (index) => {
      builder.appendBigInt(unscaledAt(index) * factor);
      return true;
    };
  }
  return (index) => {
    copyValue(builder, vector, index);
    return true;
  };
}

/** A field that the struct lacks is NULL. */
function fieldAppender(from: Kind<'struct'>, name: string, vector: Vector, builder: ColumnBuilder): Append {
  const at = from.fields.findIndex((field) => field.name === name);
  const field = from.fields[at];
  if (field !== undefined) return appender(field.type, childAt(vector, at), builder);
  return () => {
    builder.appendNull();
    return true;
  };
}
