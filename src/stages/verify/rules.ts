// Pairs the columns of a source with those of its copy.
import { comparisonOf } from '../../columnar/comparison';
import { type Column, type Schema, typeName } from '../../columnar/schema';
import { hasText, isPostgresWire } from '../../columnar/wire-text';
import type { Endpoint } from '../../connectors/registry';
import type { Dataset } from '../../connectors/source';
import type { Copy } from '../../connectors/target';
import type { SourceSpec } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import type { Resources } from '../resources';
import { needsReprint, type Reprint } from './reprint';
import type { Compared, Rule } from './scan';

export interface Pair {
  readonly source: Compared;
  readonly target: Compared;
  readonly reprint?: Reprint;
}

export type Split = Omit<NonNullable<Rule['split']>, 'by'> & { readonly by: Pair };

export interface Rules {
  readonly source: Rule;
  readonly target: Rule;
}

export function cannotVerify(reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'job', code: 'CANNOT_VERIFY', reason, remedy });
}

function declared({ origin, type }: Column): string {
  return origin?.type ?? typeName(type);
}

/** `names` gives the copy's name for each source column that it holds. */
export function pairColumns(source: Schema, target: Schema, names: Copy['columns']): Pair[] {
  return names.map(([from, to]) => {
    const [index, at] = [
      source.findIndex(({ name }) => name === from),
      target.findIndex(({ name }) => name === to),
    ];
    const [one, other] = [source[index], target[at]];
    if (!one || !other) throw new RangeError(`The column "${from}" was not read from both sides`);
    const comparison = comparisonOf(one, other);
    if (comparison === undefined) {
      throw cannotVerify(
        `Column "${from}" is ${declared(one)} in the source and ${declared(other)} in the target, which cannot be compared`,
        one.type.kind === 'text'
          ? 'Give both the same type, or leave the column out with `columns`.'
          : `Give both the same type, or compare its text with \`types: { ${from}: text }\`.`,
      );
    }
    return { source: { index, column: one, comparison }, target: { index: at, column: other, comparison } };
  });
}

export function rulesOf(pairs: readonly Pair[], keyNames: readonly string[], split?: Split): Rules {
  const named = pairs.filter(({ source }) => keyNames.includes(source.column.name));
  const key = named.length > 0 ? named : pairs;
  const ruleOf = (side: 'source' | 'target'): Rule => ({
    key: key.map((pair) => pair[side]),
    rest: pairs.filter((pair) => !key.includes(pair)).map((pair) => pair[side]),
    reprints: side === 'source' ? pairs.flatMap(({ reprint }) => reprint ?? []) : [],
    split: split && { by: split.by[side], order: split.order, cuts: split.cuts },
  });
  return { source: ruleOf('source'), target: ruleOf('target') };
}

/** The copy as a source, in the forms that the original's values have, and the pairs of their columns. `engine` is the original's. */
export async function describeCopy(
  { connectors }: Resources,
  endpoint: Endpoint,
  copy: Copy,
  original: {
    readonly schema: Schema;
    readonly engine: string;
    readonly consistency: SourceSpec['consistency'];
  },
  signal: AbortSignal,
): Promise<{ dataset: Dataset; pairs: Pair[] }> {
  const source = await connectors.sources.get(endpoint);
  const spec: SourceSpec = {
    ...copy.place,
    connection: endpoint.connection.name,
    columns: copy.columns.map(([, name]) => name),
    types: {},
    partition: { by: 'auto' },
    consistency: original.consistency,
  };
  const stored = await source.describe(spec, original.engine, signal);
  const routes = copy.columns.flatMap(([fromName, toName]) => {
    const from = original.schema.find(({ name }) => name === fromName);
    const to = stored.schema.find(({ name }) => name === toName);
    return from && to
      ? [{ from, to, isReprinted: source.reprint !== undefined && needsReprint(from, to) }]
      : [];
  });
  const asText = routes.filter(
    ({ from, to, isReprinted }) => isReprinted || (!hasText(to) && !isPostgresWire(from)),
  );
  const types = Object.fromEntries(asText.map(({ to }) => [to.name, 'text'] as const));
  const dataset =
    asText.length === 0 ? stored : await source.describe({ ...spec, types }, original.engine, signal);
  const pairs = pairColumns(original.schema, dataset.schema, copy.columns).map((pair) => {
    const route = routes.find(({ from }) => from === pair.source.column);
    return route?.isReprinted
      ? { ...pair, reprint: { index: pair.source.index, endpoint, column: route.to } }
      : pair;
  });
  return { dataset, pairs };
}
