// Places a row's cursor on the cursor's scale.
import type { Batch, Vector } from '../../columnar/batch';
import { dataViewOf, isNull, offsetsOf } from '../../columnar/layout';
import type { Column, Schema } from '../../columnar/schema';
import { valueText } from '../../columnar/value-text';
import type { KeyKind } from '../../policy/range';
import { DAY, FIRST_INSTANT } from '../../policy/split/instants';
import { type KeyScale, scaleOf } from '../../policy/split/key-scale';

/** The wire form, which only Postgres has, counts from the year 2000. */
const WIRE_EPOCH_DAYS = 10_957n;

/** Undefined for NULL, and for a value that has no place on the scale, such as a zero date or `-infinity`. */
export type PositionReader = (batch: Batch, row: number) => bigint | undefined;

/** Every kind that may be a cursor has a scale. */
export function cursorScale(kind: KeyKind): KeyScale {
  return scaleOf(kind) as KeyScale;
}

/** Undefined if the position lies outside the calendar. */
export function boundAt(kind: KeyKind, position: bigint): string | undefined {
  const scale = cursorScale(kind);
  const text = scale.format(position);
  return scale.parse(text) === position ? text : undefined;
}

function valueReader(
  { type, origin }: Column,
  kind: KeyKind,
): (vector: Vector, row: number) => bigint | undefined {
  if (origin?.form === 'wire') {
    return (vector, row) => {
      const [view, at] = [dataViewOf(vector.values), offsetsOf(vector)[row] as number];
      return kind === 'date'
        ? BigInt(view.getInt32(at)) + WIRE_EPOCH_DAYS
        : view.getBigInt64(at) + WIRE_EPOCH_DAYS * DAY;
    };
  }
  if (type.kind === 'timestamp' && type.unit === 'micro')
    return (vector, row) => dataViewOf(vector.values).getBigInt64(row * 8, true);
  if (type.kind === 'date') return (vector, row) => BigInt(dataViewOf(vector.values).getInt32(row * 4, true));
  if (type.kind === 'int') return (vector, row) => BigInt(valueText(type, vector, row) ?? 0);
  const scale = cursorScale(kind);
  return (vector, row) => scale.parse(valueText(type, vector, row) ?? '');
}

export function positionReader(schema: Schema, cursor: string, kind: KeyKind): PositionReader {
  const index = schema.findIndex(({ name }) => name === cursor);
  const read = valueReader(schema[index] as Column, kind);
  const first = kind === 'integer' ? undefined : kind === 'date' ? FIRST_INSTANT / DAY : FIRST_INSTANT;
  return (batch, row) => {
    const vector = batch.columns[index] as Vector;
    const position = isNull(vector, row) ? undefined : read(vector, row);
    return position !== undefined && first !== undefined && position < first ? undefined : position;
  };
}
