import { crc32 } from 'node:zlib';
import { Encodings, PageTypes } from 'hyparquet/src/constants.js';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import type { ByteSource } from '../../../store/store';
import { damagedFile, parsing } from '../../damage';
import { dataViewOf } from '../../layout';
import { checkThrift } from './check-thrift';
import type { ChunkSpan } from './chunk-spans';
import type { Decompress } from './decompress';
import type { Leaf } from './fields';
import { Cursor, decodeHybrid } from './packed-integers';
import { decodeValues, unsupportedFile, type Values } from './values';

/** One decoded data page. An entry is a value, or a NULL or an empty list at some depth. */
export interface Page {
  readonly entries: number;
  /** Absent if no entry continues a list. */
  readonly repetitions?: Uint8Array;
  /** Absent if every entry is a value. */
  readonly definitions?: Uint8Array;
  /** In the layout of the column's type: the page's own, or the dictionary's if there are `indices`. */
  readonly values: Values;
  readonly indices?: Int32Array;
}

/** A Thrift struct by field number, as parquet.thrift gives them. */
type Struct = Readonly<Record<string, unknown>>;

const READ_AHEAD = 256 * 1024;
const USUAL_HEADER_BYTES = 1024;

/** The pages of one column in one row group. It holds one at a time, however large the group. */
export class PageReader {
  /** The entries in the pages that are still to be read. */
  remaining: number;
  private position: number;
  private readonly end: number;
  private window: Uint8Array = new Uint8Array(0);
  private dictionary?: Values;

  constructor(
    private readonly source: ByteSource,
    { start, end }: ChunkSpan,
    entries: number,
    private readonly leaf: Leaf,
    private readonly decompress: Decompress,
  ) {
    if (!(entries >= 0)) throw damagedFile('a column states an impossible number of values');
    this.position = start;
    this.end = end;
    this.remaining = entries;
  }

  async next(): Promise<Page> {
    for (;;) {
      const header = await this.header();
      const size = count(header, 3);
      await this.fill(size);
      const body = this.consume(size);
      if (typeof header.field_4 === 'number' && crc32(body) !== header.field_4 >>> 0) {
        throw damagedFile('a page does not match its checksum');
      }
      const page = parsing('a page', () => this.decode(header, body));
      if (page !== undefined && page.entries > 0) return page;
    }
  }

  /** A header does not state its own length, and its statistics can make it long. */
  private async header(): Promise<Struct> {
    for (let wanted = USUAL_HEADER_BYTES; ; wanted = this.window.length * 4) {
      await this.fill(wanted);
      const reader = { view: dataViewOf(this.window), offset: 0 };
      try {
        checkThrift(this.window);
        const header = deserializeTCompactProtocol(reader);
        this.consume(reader.offset);
        return header;
      } catch (error) {
        const isCutShort = this.position + this.window.length < this.end;
        if (!isCutShort) throw damagedFile("a page's header cannot be read", error);
      }
    }
  }

  private async fill(length: number): Promise<void> {
    const left = this.end - this.position;
    if (this.window.length >= Math.min(length, left)) return;
    const wanted = Math.max(length + USUAL_HEADER_BYTES, READ_AHEAD);
    this.window = await this.source.read(this.position, Math.min(wanted, left));
  }

  private consume(length: number): Uint8Array {
    const bytes = new Cursor(this.window).take(length);
    this.window = this.window.subarray(length);
    this.position += length;
    return bytes;
  }

  private decode(header: Struct, body: Uint8Array): Page | undefined {
    const { leaf } = this;
    const size = count(header, 2);
    switch (PageTypes[count(header, 1)]) {
      case 'DICTIONARY_PAGE': {
        const entries = count(header.field_7 as Struct, 1);
        this.dictionary = leaf.convert(decodeValues(this.decompress(body, size), 'PLAIN', leaf, entries));
        return undefined;
      }
      case 'DATA_PAGE': {
        const details = header.field_5 as Struct;
        const cursor = new Cursor(this.decompress(body, size));
        const levels = (greatest: number, encodingField: number): Uint8Array => {
          if (greatest === 0) return cursor.take(0);
          if (Encodings[count(details, encodingField)] !== 'RLE') throw unsupportedFile('BIT_PACKED levels');
          return cursor.take(cursor.fixed(4));
        };
        const repetitions = levels(leaf.repetition, 4);
        const definitions = levels(leaf.definition, 3);
        return this.dataPage(count(details, 1), count(details, 2), repetitions, definitions, cursor.take());
      }
      case 'DATA_PAGE_V2': {
        const details = header.field_8 as Struct;
        const cursor = new Cursor(body);
        const repetitions = cursor.take(count(details, 6));
        const definitions = cursor.take(count(details, 5));
        const valuesSize = size - cursor.at;
        const values = details.field_7 === false ? cursor.take() : this.decompress(cursor.take(), valuesSize);
        return this.dataPage(count(details, 1), count(details, 4), repetitions, definitions, values);
      }
      default:
        return undefined;
    }
  }

  private dataPage(
    entries: number,
    encodingNumber: number,
    repetitionBytes: Uint8Array,
    definitionBytes: Uint8Array,
    valueBytes: Uint8Array,
  ): Page {
    const { leaf, dictionary } = this;
    if (entries > this.remaining) throw damagedFile('a column has more values than it states');
    this.remaining -= entries;
    const repetitions = decodeLevels(repetitionBytes, leaf.repetition, entries);
    const levels = decodeLevels(definitionBytes, leaf.definition, entries);
    const present = levels === undefined ? entries : countLevel(levels, leaf.definition);
    const shape = { entries, repetitions, definitions: present === entries ? undefined : levels };

    const encoding = Encodings[encodingNumber];
    if (present === 0 || (encoding !== 'RLE_DICTIONARY' && encoding !== 'PLAIN_DICTIONARY')) {
      return {
        ...shape,
        values: leaf.convert(decodeValues(valueBytes, encoding, leaf, present)),
        indices: undefined,
      };
    }
    if (dictionary === undefined) throw damagedFile('a column lacks its dictionary');
    const cursor = new Cursor(valueBytes);
    const width = cursor.fixed(1);
    const indices = new Int32Array(present);
    decodeHybrid(cursor.take(), width, dictionary.count, indices);
    return { ...shape, values: dictionary, indices };
  }
}

function count(struct: Struct, field: number): number {
  const value = struct[`field_${field}`];
  if (typeof value !== 'number' || !Number.isInteger(value) || value < 0) {
    throw damagedFile("a page's header is incomplete");
  }
  return value;
}

function decodeLevels(bytes: Uint8Array, greatest: number, entries: number): Uint8Array | undefined {
  if (greatest === 0) return undefined;
  const levels = new Uint8Array(entries);
  decodeHybrid(bytes, 32 - Math.clz32(greatest), greatest + 1, levels);
  return levels;
}

export function countLevel(levels: Uint8Array, level: number): number {
  let found = 0;
  for (let index = 0; index < levels.length; index++) if (levels[index] === level) found++;
  return found;
}
