// Text that a target parses into a type of its own is compared in the form in which the target prints it.
import type { Batch, Vector } from '../../columnar/batch';
import { ColumnBuilder } from '../../columnar/column-builder';
import { familyOf } from '../../columnar/comparison';
import type { Column } from '../../columnar/schema';
import { valueText } from '../../columnar/value-text';
import type { Connectors, Endpoint } from '../../connectors/registry';

const TEXT = { kind: 'text' } as const;

/** A text column of the source, by its place, and the target's column that took its values. */
export interface Reprint {
  readonly index: number;
  readonly endpoint: Endpoint;
  readonly column: Column;
}

/** Whether the target may print the source's text otherwise. Numbers and JSON are compared without its help. */
export function needsReprint(source: Column, target: Column): boolean {
  if (source.type.kind !== 'text' || familyOf(source) !== undefined) return false;
  const [from, to] = [source.origin, target.origin];
  if (
    from?.form === 'text' &&
    from.engine === to?.engine &&
    from.type === to.type &&
    target.type.kind === 'text'
  )
    return false;
  const { kind } = target.type;
  if (kind === 'text' && to?.form === 'native') return false;
  return kind !== 'json' && (kind === 'bool' || familyOf(target) !== 'number');
}

export async function reprintBatch(
  batch: Batch,
  reprints: readonly Reprint[],
  connectors: Connectors,
  signal: AbortSignal,
): Promise<Batch> {
  const columns = [...batch.columns];
  for (const { index, endpoint, column } of reprints) {
    const vector = columns[index] as Vector;
    const texts = Array.from({ length: batch.rows }, (_, row) => valueText(TEXT, vector, row));
    const distinct = [...new Set(texts)].filter((text) => text !== null);
    const target = await connectors.sources.get(endpoint);
    const printed = (await target.reprint?.(column, distinct, signal)) ?? distinct;
    const byText = new Map(distinct.map((text, at) => [text, printed[at]]));
    const builder = new ColumnBuilder(TEXT);
    for (const text of texts) {
      if (text === null) builder.appendNull();
      else builder.appendText(byText.get(text) ?? text);
    }
    columns[index] = builder.finish();
  }
  return { rows: batch.rows, columns };
}
