import type { Batch, Vector } from '../../columnar/batch';
import { ColumnBuilder } from '../../columnar/column-builder';
import { childAt, childTypes, valueWidth } from '../../columnar/layout';
import { type ColumnType, type Schema, typeName } from '../../columnar/schema';
import { takeRange } from '../../columnar/take';
import { valueText } from '../../columnar/value-text';
import { widenRange } from '../../columnar/widen';
import { TransferError } from '../../policy/transfer-error';
import type { FileColumns } from './source-schema';

const OFFSET_BYTES = 4;

/** Turns a batch of a file's own columns into batches of the dataset's, each of about `batchBytes` at most. */
export function* reshape(
  schema: Schema,
  file: FileColumns,
  batch: Batch,
  batchBytes: number,
): Generator<Batch> {
  const { stored, constants } = file;
  const held = new Map(
    stored.schema.map(({ name, type }, index) => [name, { type, vector: batch.columns[index] as Vector }]),
  );
  // These take their value from a folder's name, or are NULL because the file lacks them.
  const absent = schema.filter(({ name }) => !held.has(name));
  const constantBytes = absent.reduce(
    (sum, { name, type }) =>
      sum + (valueWidth(type) || OFFSET_BYTES) + Buffer.byteLength(constants.get(name) ?? ''),
    0,
  );
  const bytesOf = (start: number, end: number): number =>
    [...held.values()].reduce(
      (sum, { type, vector }) => sum + spanBytes(type, vector, start, end),
      constantBytes * (end - start),
    );

  for (let start = 0, end = 0; start < batch.rows; start = end) {
    end =
      stored.limitsBatches && absent.length === 0
        ? batch.rows
        : endOfBatch(start, batch.rows, batchBytes, bytesOf);
    const columns = schema.map(({ name, type }) => {
      const column = held.get(name);
      if (column === undefined) return textVector(start, end, () => constants.get(name) ?? null, type);
      return converted(name, column.type, type, column.vector, start, end);
    });
    yield { rows: end - start, columns };
  }
}

function converted(
  name: string,
  from: ColumnType,
  to: ColumnType,
  vector: Vector,
  start: number,
  end: number,
): Vector {
  if (typeName(from) === typeName(to) || (from.kind === 'json' && to.kind === 'text'))
    return takeRange(to, vector, start, end);
  if (to.kind === 'text') return textVector(start, end, (row) => valueText(from, vector, row));
  return widenRange(from, to, vector, start, end, () => unfitValue(name, from, to));
}

function unfitValue(name: string, from: ColumnType, to: ColumnType): TransferError {
  return new TransferError({
    kind: 'data',
    code: 'UNFIT_VALUE',
    reason: `Column "${name}" is read as ${typeName(to)} to suit all files, and that cannot hold one of its ${typeName(from)} values exactly`,
    remedy: `Carry it as text, with \`types: { ${JSON.stringify(name)}: text }\`, or read the files in separate jobs.`,
  });
}

/** Just after the row that takes the batch to its size. */
function endOfBatch(
  start: number,
  rows: number,
  batchBytes: number,
  bytesOf: (start: number, end: number) => number,
): number {
  let [low, high] = [start + 1, rows];
  while (low < high) {
    const middle = Math.floor((low + high) / 2);
    if (bytesOf(start, middle) >= batchBytes) high = middle;
    else low = middle + 1;
  }
  return low;
}

function spanBytes(type: ColumnType, vector: Vector, start: number, end: number): number {
  const { offsets } = vector;
  const [from, to] =
    offsets === undefined ? [start, end] : [offsets[start] as number, offsets[end] as number];
  const nested = childTypes(type).reduce(
    (sum, child, index) => sum + spanBytes(child, childAt(vector, index), from, to),
    0,
  );
  if (offsets === undefined)
    return nested + (end - start) * (type.kind === 'bool' ? 1 / 8 : valueWidth(type));
  return (end - start) * OFFSET_BYTES + (type.kind === 'list' ? nested : to - from);
}

/** Of another type, it can only be NULLs. */
function textVector(
  start: number,
  end: number,
  textAt: (row: number) => string | null,
  type: ColumnType = { kind: 'text' },
): Vector {
  const column = new ColumnBuilder(type);
  column.reserve(end - start);
  for (let row = start; row < end; row++) {
    const text = textAt(row);
    if (text === null) column.appendNull();
    else column.appendText(text);
  }
  return column.finish();
}
