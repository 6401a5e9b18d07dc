import { isUtf8 } from 'node:buffer';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import { TransferError } from '../../../policy/transfer-error';
import { ColumnBuilder } from '../../column-builder';
import { damagedFile } from '../../damage';
import { bufferOf, dataViewOf, wordsOf } from '../../layout';
import type { ColumnType } from '../../schema';
import { decimalText, secondsText, valueText } from '../../value-text';
import type { Values } from './values';

/** Turns a page's values from the form in which they are stored into the layout of their type. */
export type Conversion = (stored: Values) => Values;

const JULIAN_DAY_OF_1970 = 2_440_588n;
const NANOSECONDS_A_DAY = 86_400_000_000_000n;
/** The nanoseconds that 64 bits of microseconds span. */
const SPARK_SPAN = 2n ** 64n * 1000n;
const TWO_TO_32 = 2 ** 32;

export const unchanged: Conversion = (stored) => stored;

/** Gives the error for a value of a column that cannot be carried exactly. */
export type Refuse = (problem: string, remedy?: string) => TransferError;

export function refusalFor(column: string): Refuse {
  return (problem, remedy = `Carry it as text, with \`types: { ${JSON.stringify(column)}: text }\`.`) =>
    new TransferError({
      kind: 'data',
      code: 'UNFIT_VALUE',
      reason: `Column "${column}" holds ${problem}`,
      remedy,
    });
}

export function checkedText(refuse: Refuse): Conversion {
  return (stored) => {
    const { bytes, offsets } = stored;
    // Valid as a whole, and no value starts in the middle of a character.
    if (isUtf8(bytes) && offsets?.every((offset) => ((bytes[offset] ?? 0) & 0xc0) !== 0x80)) return stored;
    throw refuse(
      'text that is not UTF-8',
      'Write the file again with the column as binary, or leave it out.',
    );
  };
}

export function fixedToBinary(width: number): Conversion {
  return (stored) => ({
    ...stored,
    offsets: new Int32Array(stored.count + 1).map((_, index) => index * width),
  });
}

export function narrowed(bits: 8 | 16, signed: boolean): Conversion {
  const least = signed ? -(2 ** (bits - 1)) : 0;
  const limit = least + 2 ** bits;
  return ({ count, bytes }) => {
    const words = wordsOf(bytes);
    if (words.some((word) => word < least || word >= limit)) throw damagedFile('an integer exceeds its type');
    return {
      count,
      bytes: new Uint8Array((bits === 8 ? new Int8Array(words) : new Int16Array(words)).buffer),
    };
  };
}

export const halfToFloat: Conversion = ({ count, bytes }) => {
  const floats = new Float32Array(count).map(
    (_, index) => parseFloat16(bytes.subarray(2 * index, 2 * index + 2)) ?? NaN,
  );
  return { count, bytes: new Uint8Array(floats.buffer) };
};

/** For a column of the type that is always NULL. */
export const noValues: Conversion = ({ count }) => {
  if (count > 0) throw damagedFile('a column of NULLs holds a value');
  return { count, bytes: new Uint8Array(0), offsets: new Int32Array(1) };
};

/** From two's complement of `width` bytes each, or of any length with offsets, to 128 bits. */
export function toDecimal(width: number, order: 'little' | 'big', precision: number): Conversion {
  return ({ count, bytes, offsets }) => {
    const output = new Uint8Array(count * 16);
    const words = wordsOf(output);
    if (order === 'little') widen(wordsOf(bytes), width / 4, words);
    for (let index = 0; order === 'big' && index < count; index++) {
      const start = offsets?.[index] ?? index * width;
      const end = offsets?.[index + 1] ?? start + width;
      const sign = end > start && (bytes[start] as number) > 127 ? 255 : 0;
      for (let byte = 0; byte < 16; byte++) {
        output[index * 16 + byte] = byte < end - start ? (bytes[end - 1 - byte] as number) : sign;
      }
      for (let at = start; at < end - 16; at++) {
        const keepsSign = ((output[index * 16 + 15] as number) ^ sign) < 128;
        if (bytes[at] !== sign || !keepsSign) throw damagedFile('a decimal exceeds its precision');
      }
    }
    checkPrecision(words, precision);
    return { count, bytes: output };
  };
}

function widen(source: Int32Array, wordsEach: number, target: Int32Array): void {
  for (let from = 0, at = 0; from < source.length; from += wordsEach, at += 4) {
    const top = source[from + wordsEach - 1] as number;
    target[at] = source[from] as number;
    target[at + 1] = wordsEach === 2 ? top : top >> 31;
    target[at + 2] = target[at + 3] = top >> 31;
  }
}

/** Writers further on choose a narrower storage by the precision, and would cut such a value short. */
function checkPrecision(words: Int32Array, precision: number): void {
  const limit = 10n ** BigInt(precision);
  const surelyBelow = Number(limit) * 0.999_999;
  for (let at = 0; at < words.length; at += 4) {
    const sign = (words[at + 3] as number) >> 31;
    let magnitude = 0;
    for (let word = 3; word >= 0; word--)
      magnitude = magnitude * TWO_TO_32 + (((words[at + word] as number) ^ sign) >>> 0);
    if (magnitude + 1 < surelyBelow) continue;
    const view = new DataView(words.buffer, at * 4, 16);
    const value = (view.getBigInt64(8, true) << 64n) | view.getBigUint64(0, true);
    if (value >= limit || -value >= limit) throw damagedFile('a decimal exceeds its precision');
  }
}

export function decimalToText(width: number, scale: number): Conversion {
  return rebuilt({ kind: 'text' }, ({ bytes, offsets }, index, column) => {
    const start = offsets?.[index] ?? index * width;
    const hex = bufferOf(bytes).toString('hex', start, offsets?.[index + 1] ?? start + width);
    column.appendText(decimalText(BigInt.asIntN(hex.length * 4, BigInt(`0x0${hex}`)), scale));
  });
}

/** Reads the count of some unit of time at an index. */
export type Ticks = (view: DataView, index: number) => bigint;

export const int32Ticks: Ticks = (view, index) => BigInt(view.getInt32(index * 4, true));
export const int64Ticks: Ticks = (view, index) => view.getBigInt64(index * 8, true);

/**
 * Nanoseconds, from a Julian day and a time of day. Spark counts microseconds from Julian day 0 in 64 bits, which
 * wraps around after the year 287,000. The stored day then lies before any time that Spark can hold.
 */
export function int96Ticks(isSpark: boolean, refuse: Refuse): Ticks {
  return (view, index) => {
    const days = BigInt(view.getInt32(index * 12 + 8, true)) - JULIAN_DAY_OF_1970;
    const ticks = days * NANOSECONDS_A_DAY + view.getBigInt64(index * 12, true);
    if (ticks >= -SPARK_SPAN / 2n) return ticks;
    if (isSpark && ticks >= -SPARK_SPAN) return ticks + SPARK_SPAN;
    throw refuse(
      'an INT96 time before the year -290,000, which may be a later time that overflowed in its writer',
      'Write the file again with 64-bit timestamps, or leave the column out with `columns`.',
    );
  };
}

/** To 64 bits of a unit that is `10 ** digits` times finer, or coarser if `digits` is negative. */
export function rescaled(ticksAt: Ticks, digits: number, refuse: Refuse): Conversion {
  const factor = 10n ** BigInt(Math.abs(digits));
  return ({ count, bytes }) => {
    const view = dataViewOf(bytes);
    const output = new BigInt64Array(count);
    for (let index = 0; index < count; index++) {
      const ticks = ticksAt(view, index);
      if (digits < 0 && ticks % factor !== 0n) throw refuse('a time with more digits than its type has');
      const value = digits < 0 ? ticks / factor : ticks * factor;
      if (BigInt.asIntN(64, value) !== value) throw refuse('a time beyond the range of its type');
      output[index] = value;
    }
    return { count, bytes: new Uint8Array(output.buffer) };
  };
}

/** Writes nanoseconds that no type can hold: the whole seconds as `type` shows them, then the fraction. */
export function nanosecondsToText(
  ticksAt: Ticks,
  type: Extract<ColumnType, { kind: 'time' | 'timestamp' }>,
): Conversion {
  const slot = new BigInt64Array(1);
  const vector = { length: 1, nullCount: 0, values: new Uint8Array(slot.buffer) };
  const shown = type.kind === 'time' ? type : { ...type, unit: 'second' as const };
  return rebuilt({ kind: 'text' }, ({ bytes }, index, column) => {
    const ticks = ticksAt(dataViewOf(bytes), index);
    if (type.kind === 'time' && ticks < 0n) throw damagedFile('a time of day is negative');
    const fraction = ((ticks % 10n ** 9n) + 10n ** 9n) % 10n ** 9n;
    slot[0] = (ticks - fraction) / (type.kind === 'time' ? 1000n : 10n ** 9n);
    const digits = `.${String(fraction).padStart(9, '0')}`.replace(/\.?0*$/, '');
    column.appendText((valueText(shown, vector, 0) ?? '').replace(/Z?$/, `${digits}$&`));
  });
}

export function durationToText(fractionDigits: number): Conversion {
  return rebuilt({ kind: 'text' }, ({ bytes }, index, column) => {
    column.appendText(`PT${secondsText(int64Ticks(dataViewOf(bytes), index), fractionDigits)}S`);
  });
}

/** Parquet's own interval has unsigned months, days and milliseconds. */
export function toInterval(refuse: Refuse): Conversion {
  return rebuilt({ kind: 'interval' }, ({ bytes }, index, column) => {
    const [months = 0, days = 0, milliseconds = 0] = wordsOf(bytes.subarray(index * 12, index * 12 + 12));
    if (months < 0 || days < 0) {
      throw refuse('an interval of more than 2 billion months or days', 'Leave the column out.');
    }
    column.appendInterval(months, days, BigInt(milliseconds >>> 0) * 1_000_000n);
  });
}

/** The slow way, for rare types. */
function rebuilt(
  type: ColumnType,
  append: (stored: Values, index: number, column: ColumnBuilder) => void,
): Conversion {
  return (stored) => {
    const column = new ColumnBuilder(type);
    for (let index = 0; index < stored.count; index++) append(stored, index, column);
    const { values, offsets } = column.finish();
    return { count: stored.count, bytes: values, offsets };
  };
}
