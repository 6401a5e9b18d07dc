import { Type } from 'apache-arrow/fb/type';
import { TransferError } from '../../policy/transfer-error';
import type { ByteSource } from '../../store/store';
import type { Batch, Vector } from '../batch';
import { loadCodec } from '../codecs';
import { ColumnBuilder } from '../column-builder';
import { numberOrigin } from '../carried-text';
import { damagedFile, parsing } from '../damage';
import type { Column, Schema } from '../schema';
import { copyValue } from '../take';
import { BodyCursor } from './body-cursor';
import type { Decoder } from './decoder';
import { fieldDecoder } from './field-decoder';
import { footprintOf, originOf, readFields } from './fields';
import type { ArrowField } from './fields';
import type { Block } from './messages';
import { readArrowFooter, readBatchMetadata } from './read-metadata';
import type { BatchMetadata } from './read-metadata';

/** Batches differ a little in size, and a buffer should serve them all. */
const SPARE_ROOM = 2 << 20;

export interface ArrowFile {
  /** The selected columns, in the order asked for. */
  readonly schema: Schema;
  readonly batchCount: number;
  /** A batch's rows, from its metadata alone. */
  batchRows(index: number): Promise<number>;
  /** The batch's buffers are its own, and stay good. */
  read(index: number): Promise<Batch>;
  /** The same, in buffers that are good only until the next `borrow`. */
  borrow(index: number): Promise<Batch>;
}

interface Selected {
  readonly field: ArrowField;
  readonly column: Column;
  readonly decoder: Decoder;
}

/**
 * Opens an Arrow IPC file (Feather 2), ours or another tool's. With `columns`, only those are decoded, and
 * the others may be of any type. Damage gives a `data` error, and a type that we cannot keep a `schema` error.
 */
export async function openArrowFile(file: ByteSource, columns?: readonly string[]): Promise<ArrowFile> {
  const footer = await readArrowFooter(file);
  const dictionaryDecoders = new Map<bigint, Decoder>();
  const fields = parsing('its schema', () => readFields(footer.schema));
  const selected = parsing('its schema', () =>
    (columns?.map((name) => fieldNamed(fields, name)) ?? fields).map((field) =>
      select(field, dictionaryDecoders),
    ),
  );
  let dictionaries: ReadonlyMap<bigint, Vector> | undefined;
  let spare = new Uint8Array(0);

  function blockAt(index: number): Block {
    const block = footer.batches[index];
    if (block === undefined) throw new RangeError(`The Arrow file has no batch ${index}`);
    return block;
  }

  async function read(block: Block, into?: Uint8Array): Promise<Batch> {
    dictionaries ??= await readDictionaries(file, footer.dictionaries, dictionaryDecoders);
    const { metadata, cursor } = await readBlock(file, block, dictionaries, into);
    return parsing('a batch', () => decodeBatch(fields, selected, metadata, cursor));
  }

  return {
    schema: selected.map(({ column }) => column),
    batchCount: footer.batches.length,
    async batchRows(index) {
      const { offset, metadataBytes, bodyBytes } = blockAt(index);
      return readBatchMetadata(await file.read(offset, metadataBytes), bodyBytes).rows;
    },
    read: async (index) => read(blockAt(index)),
    async borrow(index) {
      const block = blockAt(index);
      const size = block.metadataBytes + block.bodyBytes;
      if (size > spare.length) spare = new Uint8Array(size + Math.min(size >> 1, SPARE_ROOM));
      return read(block, spare);
    },
  };
}

function fieldNamed(fields: readonly ArrowField[], name: string): ArrowField {
  const field = fields.find((candidate) => candidate.name === name);
  if (field !== undefined) return field;
  throw new TransferError({
    kind: 'schema',
    code: 'NO_SUCH_COLUMN',
    reason: `The file has no column "${name}"`,
    remedy: `Its columns are: ${fields.map((known) => known.name).join(', ')}.`,
  });
}

function select(field: ArrowField, dictionaries: Map<bigint, Decoder>): Selected {
  const { name, table } = field;
  const decoder = fieldDecoder(field, { column: name, dictionaries });
  const isNumberText = table.typeType() === Type.Decimal && decoder.type.kind === 'text';
  const origin = originOf(field) ?? (isNumberText ? numberOrigin('arrow') : undefined);
  return {
    field,
    decoder,
    column: { name, type: decoder.type, nullable: table.nullable(), ...(origin && { origin }) },
  };
}

async function readBlock(
  file: ByteSource,
  { offset, metadataBytes, bodyBytes }: Block,
  dictionaries: ReadonlyMap<bigint, Vector>,
  spare?: Uint8Array,
): Promise<{ metadata: BatchMetadata; cursor: BodyCursor }> {
  const bytes = await file.read(offset, metadataBytes + bodyBytes, spare);
  const metadata = readBatchMetadata(bytes.subarray(0, metadataBytes), bodyBytes);
  const codec = await loadCodec(metadata.compression, 'arrow');
  return { metadata, cursor: new BodyCursor(metadata, bytes.subarray(metadataBytes), codec, dictionaries) };
}

/** A file never replaces a dictionary, but may add to it. */
async function readDictionaries(
  file: ByteSource,
  blocks: readonly Block[],
  decoders: ReadonlyMap<bigint, Decoder>,
): Promise<Map<bigint, Vector>> {
  const dictionaries = new Map<bigint, Vector>();
  const builders = new Map<bigint, ColumnBuilder>();
  for (const block of decoders.size === 0 ? [] : blocks) {
    const { metadata, cursor } = await readBlock(file, block, dictionaries);
    if (metadata.dictionary === undefined) throw damagedFile('a record batch is listed as a dictionary');
    const { id, isDelta } = metadata.dictionary;
    const decoder = decoders.get(id);
    if (decoder === undefined) continue;
    if (builders.has(id) && !isDelta) throw damagedFile('a dictionary is given twice');
    const builder = builders.get(id) ?? new ColumnBuilder(decoder.type);
    builders.set(id, builder);
    parsing('a dictionary', () => {
      const entries = decoder.read(cursor);
      for (let entry = 0; entry < entries.length; entry++) copyValue(builder, entries, entry);
    });
    dictionaries.set(id, builder.finish());
  }
  return dictionaries;
}

function decodeBatch(
  fields: readonly ArrowField[],
  selected: readonly Selected[],
  { rows, dictionary }: BatchMetadata,
  cursor: BodyCursor,
): Batch {
  if (dictionary !== undefined) throw damagedFile('a dictionary is listed as a record batch');
  const wanted = new Map(selected.map((choice) => [choice.field, choice]));
  const vectors = new Map<ArrowField, Vector>();
  for (const field of fields) {
    const choice = wanted.get(field);
    if (choice === undefined) {
      cursor.skip(footprintOf(field));
      continue;
    }
    const vector = choice.decoder.read(cursor);
    if (vector.length !== rows) throw damagedFile(`column "${field.name}" is not as long as its batch`);
    if (vector.nullCount > 0 && !choice.column.nullable) {
      throw damagedFile(`column "${field.name}" holds a NULL although it is declared not to`);
    }
    vectors.set(field, vector);
  }
  return { rows, columns: selected.map(({ field }) => vectors.get(field) as Vector) };
}
