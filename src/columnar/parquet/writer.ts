import { createRequire } from 'node:module';
import { deserializeTCompactProtocol } from 'hyparquet/src/thrift.js';
import type { ByteSink, ByteSource } from '../../store/store';
import type * as ArrowMessages from '../arrow/messages';
import { loadCodec } from '../codecs';
import { parsing } from '../damage';
import { checkSpan, closingChunks, readFooter } from '../file-footer';
import type { FormatModule, Segment } from '../file-format';
import { FileOutput } from '../file-output';
import { childTypes, dataViewOf } from '../layout';
import type { ColumnType, Schema } from '../schema';
import { encodeRowGroup, movedRowGroup } from './row-group';
import type { RowGroup } from './row-group';
import { SCHEMA_KEY, SCHEMA_VERSION } from './schema-key';
import type { Thrift } from './thrift';
import { serializeThrift } from './thrift-writer';
import { parquetSchema, storedType } from './type-mapping';
import type { ParquetSchema } from './type-mapping';

const MAGIC = 'PAR1';
const FORMAT_VERSION = 2;
/** Some readers distrust statistics unless this has the form `name version x.y.z`. */
const CREATED_BY = 'longhaul version 1.0.0';

/** A file's row groups as they are added, and the footer that closes it. */
class ParquetOutput {
  readonly output: FileOutput;
  readonly layout: ParquetSchema;
  readonly rowGroups: RowGroup[] = [];

  constructor(
    private readonly schema: Schema,
    sink: ByteSink,
  ) {
    this.layout = parquetSchema(schema);
    this.output = new FileOutput(sink, [Buffer.from(MAGIC)]);
  }

  async finish(): Promise<void> {
    const footer = serializeThrift({
      field_1: FORMAT_VERSION,
      field_2: this.layout.elements,
      field_3: this.rowGroups.reduce((rows, rowGroup) => rows + rowGroup.field_3, 0n),
      field_4: this.rowGroups,
      field_5: keyValues(this.schema),
      field_6: CREATED_BY,
      // Each column is ordered as its type defines, without which readers ignore the statistics.
      field_7: this.layout.leaves.map(() => ({ field_1: {} })),
    });
    await this.output.write(closingChunks(footer, MAGIC));
  }
}

function hasDuration(type: ColumnType): boolean {
  return type.kind === 'duration' || childTypes(type).some(hasDuration);
}

function keyValues(schema: Schema): Thrift[] {
  const ours = { field_1: SCHEMA_KEY, field_2: JSON.stringify({ version: SCHEMA_VERSION, columns: schema }) };
  // Parquet has no duration type. Arrow's readers restore it from their own schema, and need that for nothing else.
  if (!schema.some((column) => hasDuration(column.type))) return [ours];
  const { schemaMessage } = createRequire(__filename)('../arrow/messages') as typeof ArrowMessages;
  const message = schemaMessage(schema.map((column) => ({ ...column, type: storedType(column.type) })));
  return [ours, { field_1: 'ARROW:schema', field_2: message.toString('base64') }];
}

async function readSegments(file: ByteSource): Promise<Segment[]> {
  const footer = await readFooter(file, MAGIC);
  return parsing('its footer', () => {
    const metadata = deserializeTCompactProtocol({ view: dataViewOf(footer.bytes), offset: 0 });
    return (metadata.field_4 as RowGroup[]).map((rowGroup) => {
      const offset = Number(rowGroup.field_5);
      const bytes = Number(rowGroup.field_6);
      checkSpan(offset, bytes, footer.offset);
      return { rows: Number(rowGroup.field_3), bytes, offset, entry: rowGroup };
    });
  });
}

export const FORMAT: FormatModule = {
  createWriter(schema, name, sink, { deltas = false }) {
    const file = new ParquetOutput(schema, sink);
    const { output, layout } = file;
    return {
      async write(batch) {
        const compression = { name, codec: await loadCodec(name, 'parquet'), deltas };
        const { rowGroup, chunks } = encodeRowGroup(
          schema,
          layout.leaves,
          batch,
          compression,
          output.position,
        );
        file.rowGroups.push(rowGroup);
        await output.write(chunks);
      },
      finish: () => file.finish(),
    };
  },

  readSegments,

  createJoiner(schema, sink) {
    const file = new ParquetOutput(schema, sink);
    return {
      async append(source, segment) {
        const { position } = file.output;
        file.rowGroups.push(parsing('its footer', () => movedRowGroup(segment.entry as RowGroup, position)));
        await file.output.copy(source, segment);
      },
      finish: () => file.finish(),
    };
  },
};
