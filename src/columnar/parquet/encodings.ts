import { dataViewOf } from '../layout';
import { bitWidth, packBits, writeHybrid } from './bit-packing';
import { estimateDeltaBits, MAX_DELTA_SPAN, writeDeltas } from './delta';
import { buildDictionary } from './dictionary';
import type { Dictionary } from './dictionary';
import { ScratchWords } from './scratch';
import type { PageBuffer } from './scratch';
import { findExtremes } from './statistics';
import type { Extremes } from './statistics';
import { ENCODING } from './thrift';
import type { Leaf } from './type-mapping';
import type { FixedValues, Values, VariableValues } from './values';

const PAGE_BYTES = 1 << 20;
/** Deltas hide repeats from the compressor, so they must save more than a little. */
const DELTA_SHARE = 0.8;
/** With fewer values, the header and padding of deltas outweigh what they save. */
const MIN_DELTA_VALUES = 32;
const LENGTH_BYTES = 4;
/** A value up to this length is copied in a loop, which spares making a view of it. */
const LOOPED_BYTES = 96;

/** Writes a column chunk's values, a page at a time. */
export interface ValueEncoder {
  readonly encoding: number;
  /** Where a page that starts at value `from` should end. It is past `from`, and may be past the last value. */
  pageEnd(from: number): number;
  write(out: PageBuffer, from: number, to: number): void;
}

export interface EncodingPlan {
  readonly encoder: ValueEncoder;
  /** The content of the dictionary page, if there is one. */
  readonly entries?: Values;
  readonly extremes: Extremes | undefined;
}

const lengthsScratch = new ScratchWords();

/** Chooses the encoding that should come out smallest, without trying each in full. */
export function planEncoding(leaf: Leaf, values: Values, deltas: boolean): EncodingPlan {
  return values.form === 'fixed' ? planFixed(leaf, values, deltas) : planVariable(leaf, values, deltas);
}

function planFixed(leaf: Leaf, values: FixedValues, deltas: boolean): EncodingPlan {
  const { count, words, stride } = values;
  const extremes = findExtremes(leaf, values);
  const plainBits = plainBitsOf(leaf, values);
  const deltaBits =
    deltas && allowsDeltas(leaf, values, extremes) ? estimateDeltaBits(words, stride, count) : Infinity;
  const dictionary = buildDictionary(values, plainBits, Math.min(plainBits, deltaBits));
  if (dictionary !== undefined)
    return { encoder: dictionaryEncoder(dictionary), entries: dictionary.entries, extremes };
  const encoder: ValueEncoder =
    deltaBits <= plainBits * DELTA_SHARE
      ? {
          encoding: ENCODING.DELTA_BINARY_PACKED,
          pageEnd: evenPages(deltaBits),
          write: (out, from, to) => {
            writeDeltas(out, words, stride, from, to);
          },
        }
      : plainEncoder(leaf, values);
  return { encoder, extremes };
}

function planVariable(leaf: Leaf, values: VariableValues, deltas: boolean): EncodingPlan {
  const { count, bytes } = values;
  const plainBits = (bytes.length / Math.max(count, 1) + LENGTH_BYTES) * 8;
  const dictionary = buildDictionary(values, plainBits, plainBits);
  const extremes = findExtremes(leaf, dictionary?.entries ?? values);
  if (dictionary !== undefined)
    return { encoder: dictionaryEncoder(dictionary), entries: dictionary.entries, extremes };
  if (!deltas || count < MIN_DELTA_VALUES || bytes.length >= MAX_DELTA_SPAN.oneWord) {
    return { encoder: plainEncoder(leaf, values), extremes };
  }
  const encoder: ValueEncoder = {
    encoding: ENCODING.DELTA_LENGTH_BYTE_ARRAY,
    pageEnd: (from) => variablePageEnd(values, from),
    write: (out, from, to) => {
      writeLengthsThenBytes(out, values, from, to);
    },
  };
  return { encoder, extremes };
}

function plainBitsOf({ physical }: Leaf, { stride }: FixedValues): number {
  return physical === 'BOOLEAN' ? 1 : physical === 'INT64' ? 64 : stride * 32;
}

function allowsDeltas(
  { physical, type }: Leaf,
  values: FixedValues,
  extremes: Extremes | undefined,
): boolean {
  if (physical !== 'INT32' && physical !== 'INT64') return false;
  if (values.bounds !== undefined) return true;
  if (physical === 'INT32' || extremes === undefined) return false;
  const min = dataViewOf(extremes.min).getBigInt64(0, true);
  const max = dataViewOf(extremes.max).getBigInt64(0, true);
  // Unsigned values on both sides of 2^63 lie far apart as the signed words that deltas are taken of.
  if (type.kind === 'int' && !type.signed && max < 0n !== min < 0n) return false;
  return max - min < MAX_DELTA_SPAN.twoWords;
}

function evenPages(bitsEach: number): (from: number) => number {
  return (from) => from + Math.floor((PAGE_BYTES * 8) / Math.max(bitsEach, 1));
}

function variablePageEnd({ count, starts, ends }: VariableValues, from: number): number {
  let low = from + 1;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    const size = (ends[middle] as number) - (starts[from] as number) + (middle - from) * LENGTH_BYTES;
    if (size > PAGE_BYTES) high = middle;
    else low = middle + 1;
  }
  return low;
}

function dictionaryEncoder({ entries, indices }: Dictionary): ValueEncoder {
  const width = Math.max(1, bitWidth(entries.count - 1));
  return {
    encoding: ENCODING.RLE_DICTIONARY,
    pageEnd: evenPages(width),
    write(out, from, to) {
      out.byte(width);
      writeHybrid(out, indices, from, to, width);
    },
  };
}

export function plainEncoder(leaf: Leaf, values: Values): ValueEncoder {
  return {
    encoding: ENCODING.PLAIN,
    pageEnd:
      values.form === 'fixed'
        ? evenPages(plainBitsOf(leaf, values))
        : (from) => variablePageEnd(values, from),
    write(out, from, to) {
      if (values.form === 'fixed') writePlainFixed(out, leaf, values, from, to);
      else writePlainVariable(out, values, from, to);
    },
  };
}

function writePlainFixed(
  out: PageBuffer,
  { physical }: Leaf,
  { words, stride }: FixedValues,
  from: number,
  to: number,
): void {
  if (physical === 'BOOLEAN') {
    packBits(out, words, from, to, 1);
  } else if (physical === 'INT64' && stride === 1) {
    out.reserve((to - from) * 8);
    for (let index = from; index < to; index++, out.length += 8) {
      out.view.setInt32(out.length, words[index] as number, true);
      out.view.setInt32(out.length + 4, (words[index] as number) >> 31, true);
    }
  } else {
    out.append(new Uint8Array(words.buffer, words.byteOffset + from * stride * 4, (to - from) * stride * 4));
  }
}

function writePlainVariable(
  out: PageBuffer,
  { bytes, starts, ends }: VariableValues,
  from: number,
  to: number,
): void {
  let size = 0;
  for (let index = from; index < to; index++)
    size += LENGTH_BYTES + (ends[index] as number) - (starts[index] as number);
  out.reserve(size);
  const { bytes: page, view } = out;
  const source = dataViewOf(bytes);
  let at = out.length;
  for (let index = from; index < to; index++) {
    let start = starts[index] as number;
    const end = ends[index] as number;
    view.setInt32(at, end - start, true);
    at += LENGTH_BYTES;
    if (end - start > LOOPED_BYTES) {
      page.set(bytes.subarray(start, end), at);
      at += end - start;
      continue;
    }
    for (; start + 4 <= end; start += 4, at += 4) view.setInt32(at, source.getInt32(start, true), true);
    while (start < end) page[at++] = bytes[start++] as number;
  }
  out.length = at;
}

/** The values of a vector lie end to end already, so a page's bytes take one copy, unless NULLs hide some. */
function writeLengthsThenBytes(
  out: PageBuffer,
  { bytes, starts, ends }: VariableValues,
  from: number,
  to: number,
): void {
  const lengths = lengthsScratch.take(to - from);
  const size = measure(starts.subarray(from, to), ends.subarray(from, to), lengths);
  writeDeltas(out, lengths, 1, 0, to - from);
  out.reserve(size);
  if (to > from && size === (ends[to - 1] as number) - (starts[from] as number)) {
    out.append(bytes.subarray(starts[from], ends[to - 1]));
  } else {
    for (let index = from; index < to; index++) out.append(bytes.subarray(starts[index], ends[index]));
  }
}

/** Fills `lengths`, and returns their sum. */
function measure(starts: Int32Array, ends: Int32Array, lengths: Int32Array): number {
  let size = 0;
  for (let index = 0; index < lengths.length; index++) {
    size += lengths[index] = (ends[index] as number) - (starts[index] as number);
  }
  return size;
}
