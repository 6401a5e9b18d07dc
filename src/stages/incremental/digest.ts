import { hash } from 'node:crypto';
import type { Batch, Vector } from '../../columnar/batch';
import type { Column, Schema } from '../../columnar/schema';
import { valueText } from '../../columnar/value-text';
import { DIGEST_LENGTH } from '../../policy/incremental/seen';
import type { DigestColumn } from './state';

const DIGEST_BYTES = (DIGEST_LENGTH * 3) / 4;
const HAS_FRACTION = /^(numeric|decimal|datetime|time)/;

function withoutTrailingZeros(text: string): string {
  return text.includes('.') ? text.replace(/\.?0*$/, '') : text;
}

/** Takes out of a value's text what would change if its column were widened. */
function steadier({ type, origin }: Column): (text: string) => string {
  if (type.kind === 'float' && type.bits === 32)
    return (text) => (text === '-0' ? text : String(Math.fround(Number(text))));
  // The fourth word of a numeric is how many digits to show.
  if (origin?.form === 'wire')
    return /^numeric[^[]*$/.test(origin.type) ? (hex) => hex.slice(0, 12) + hex.slice(16) : (hex) => hex;
  const isPadded = type.kind === 'decimal' || (origin?.form === 'text' && HAS_FRACTION.test(origin.type));
  return isPadded ? withoutTrailingZeros : (text) => text;
}

export function digestColumns(schema: Schema): DigestColumn[] {
  return schema.map(({ name, origin }) => ({ name, form: origin?.form }));
}

/** The first of the columns that is no longer read as it was, so that the same row would get another digest. */
export function lostColumn(schema: Schema, columns: readonly DigestColumn[]): DigestColumn | undefined {
  return columns.find(
    ({ name, form }) => !schema.some((column) => column.name === name && column.origin?.form === form),
  );
}

/** Digests are kept in targets, so what goes into one must never change. */
export function digester(
  schema: Schema,
  columns: readonly DigestColumn[],
): (batch: Batch, row: number) => string {
  const parts = columns.map(({ name }) => {
    const index = schema.findIndex((column) => column.name === name);
    const column = schema[index] as Column;
    return { index, type: column.type, steady: steadier(column) };
  });
  return (batch, row) => {
    const texts = parts.map(({ index, type, steady }) => {
      const text = valueText(type, batch.columns[index] as Vector, row);
      return text === null ? null : steady(text);
    });
    return hash('sha256', JSON.stringify(texts), 'buffer').toString('base64', 0, DIGEST_BYTES);
  };
}
