import type { ColumnMetaData, FileMetaData, RowGroup, SchemaElement, SchemaTree } from 'hyparquet';
import { parquetMetadata, parquetSchema } from 'hyparquet/src/metadata.js';
import type { ByteSource } from '../../store/store';
import type { BatchConsumer } from '../batch';
import { BatchBuilder } from '../builder';
import { numberOrigin } from '../carried-text';
import { damagedFile, parsing } from '../damage';
import { closingChunks, readFooter } from '../file-footer';
import { type Column, type Schema, typeName } from '../schema';
import { caveatsOf, isFromSpark, type Notes } from './read/caveats';
import { checkThrift } from './read/check-thrift';
import { ChunkSpans } from './read/chunk-spans';
import { refusalFor } from './read/conversions';
import { loadDecompress } from './read/decompress';
import { columnField, type Field, type Leaf, leavesOf } from './read/fields';
import { type Hint, parseArrowHints, parseNames, parseOwnSchema } from './read/hints';
import { LeafReader } from './read/leaf-reader';
import { PageReader } from './read/pages';
import { RowAssembler } from './read/row-assembler';
import { unsupportedFile } from './read/values';
import { NAMES_KEY, SCHEMA_KEY } from './schema-key';

const MAGIC = 'PAR1';

export interface ColumnChoice {
  /** Some of the file's `names`, in the order wanted. Without it, every column. */
  readonly columns?: readonly string[];
  /** Columns that the caller will turn into text. Those whose times might not fit a type arrive as text already. */
  readonly asText?: ReadonlySet<string>;
}

export interface ParquetRead extends ColumnChoice {
  /** The row groups `from <= group < to`. Without them, all. */
  readonly from?: number;
  readonly to?: number;
  /** A batch ends with the row that takes it to this size. */
  readonly batchBytes: number;
}

export async function openParquetFile(source: ByteSource): Promise<ParquetFile> {
  const { bytes, offset } = await readFooter(source, MAGIC);
  const footer = Buffer.concat(closingChunks(bytes, MAGIC));
  return parsing('its footer', () => {
    checkThrift(bytes);
    return new ParquetFile(source, parquetMetadata(footer, { geoparquet: false }), offset);
  });
}

/** A Parquet file of any writer. A column that cannot be read exactly is refused only if it is asked for. */
export class ParquetFile {
  readonly names: readonly string[];
  /** The columns of the NULL type, which writers give to a column that has no value to take a type from. */
  readonly untyped: readonly string[];
  /** The rows of each row group. */
  readonly groupRows: readonly number[];

  private readonly nodes: readonly SchemaTree[];
  /** Each stored column's position in a row group. */
  private readonly positions: ReadonlyMap<SchemaElement, number>;
  private readonly ownSchema?: Schema;
  private readonly hints: readonly Hint[];
  private readonly notes: Notes;
  private readonly isSpark: boolean;

  constructor(
    private readonly source: ByteSource,
    private readonly metadata: FileMetaData,
    /** Where the footer starts. */
    private readonly dataEnd: number,
  ) {
    const notes = new Map(metadata.key_value_metadata?.map(({ key, value }) => [key, value]));
    const stored = metadata.schema.slice(1).filter((element) => !element.num_children && element.type);
    this.nodes = parquetSchema(metadata).children;
    const names = parseNames(notes.get(NAMES_KEY));
    this.names = this.nodes.map(({ element }, index) => names[index] ?? element.name);
    this.untyped = this.names.filter((_, index) => this.nodes[index]?.element.logical_type?.type === 'NULL');
    this.positions = new Map(stored.map((element, position) => [element, position]));
    this.groupRows = metadata.row_groups.map((group) => Number(group.num_rows));
    const isSound =
      this.nodes.reduce((sum, node) => sum + node.count, 1) === metadata.schema.length &&
      metadata.schema
        .slice(1)
        .every(({ name, repetition_type: repetition }) => typeof name === 'string' && repetition) &&
      metadata.row_groups.every((group) => group.num_rows >= 0n && group.columns.length === stored.length) &&
      // Some writers leave the total at 0. Only a total that is too high shows that row groups are missing.
      this.groupRows.reduce((sum, rows) => sum + rows, 0) >= Number(metadata.num_rows);
    if (!isSound) throw damagedFile('its footer contradicts itself');

    const [own, arrow] = [notes.get(SCHEMA_KEY), notes.get('ARROW:schema')];
    this.ownSchema = own === undefined ? undefined : parseOwnSchema(own);
    const arrowHints = arrow === undefined ? [] : parseArrowHints(arrow);
    this.hints = arrowHints.length === this.names.length ? arrowHints : [];
    this.notes = notes;
    this.isSpark = isFromSpark(notes);
  }

  schema(choice: ColumnChoice = {}): Schema {
    return this.choose(choice).map(({ column }) => column);
  }

  /** Warnings about columns whose stored values may not be what their writer meant. */
  caveats(columns: readonly string[]): string[] {
    const wanted = new Set(columns);
    return this.names.flatMap((name, index) =>
      wanted.has(name) ? caveatsOf(name, this.nodes[index] as SchemaTree, this.notes) : [],
    );
  }

  async read(request: ParquetRead, consume: BatchConsumer): Promise<void> {
    const chosen = this.choose(request);
    const fields = chosen.map(({ field }) => field);
    const builder = new BatchBuilder(chosen.map(({ column }) => column));
    const assembler = new RowAssembler(fields, builder, request.batchBytes, consume);
    const spans = new ChunkSpans(this.metadata.row_groups, this.dataEnd);
    for (const group of this.metadata.row_groups.slice(request.from, request.to)) {
      if (group.num_rows === 0n) continue;
      const readers = new Map<Leaf, LeafReader>();
      for (const leaf of fields.flatMap(leavesOf)) {
        const chunk = this.chunkOf(group, leaf);
        const decompress = await loadDecompress(chunk.codec);
        const pages = new PageReader(
          this.source,
          spans.of(chunk),
          Number(chunk.num_values),
          leaf,
          decompress,
        );
        readers.set(leaf, new LeafReader(leaf, pages));
      }
      await assembler.readGroup(Number(group.num_rows), (leaf) => readers.get(leaf) as LeafReader);
    }
    await assembler.flush();
  }

  private choose({ columns, asText }: ColumnChoice): { column: Column; field: Field }[] {
    return (columns?.map((name) => this.names.indexOf(name)) ?? [...this.names.keys()]).map((index) => {
      const node = this.nodes[index];
      const name = this.names[index];
      if (node === undefined || name === undefined)
        throw new RangeError('A column that was asked for is not in the file');
      const context = { refuse: refusalFor(name), asText: asText?.has(name) ?? false, isSpark: this.isSpark };
      const nullable = node.element.repetition_type === 'OPTIONAL';
      return parsing('its schema', () => {
        // Another tool may have changed the columns and kept our note, which then counts only where it still fits.
        const own = this.ownSchema?.find((column) => column.name === name);
        const restored = own && columnField(node, own.type, context);
        if (own && restored && typeName(restored.type) === typeName(own.type)) {
          return { column: { ...own, type: restored.type, nullable }, field: restored };
        }
        const field = columnField(node, this.hints[index], context);
        const isDecimal = (node.element.logical_type?.type ?? node.element.converted_type) === 'DECIMAL';
        const origin = isDecimal && field.type.kind === 'text' ? numberOrigin('parquet') : undefined;
        return { column: { name, type: field.type, nullable, ...(origin && { origin }) }, field };
      });
    });
  }

  private chunkOf(group: RowGroup, leaf: Leaf): ColumnMetaData {
    const stored = group.columns[this.positions.get(leaf.element) ?? -1];
    if (stored?.crypto_metadata !== undefined) throw unsupportedFile('encryption');
    if (stored?.file_path) throw unsupportedFile('columns that lie in another file');
    const chunk = stored?.meta_data;
    if (chunk?.type !== leaf.physical || (leaf.repetition === 0 && chunk.num_values !== group.num_rows)) {
      throw damagedFile('a row group does not fit the schema');
    }
    return chunk;
  }
}
