// The casts of `types` that work alike for every source. The source reads a column in its usual type, and
// knows nothing of the cast: its ranges, cursors and filters all go by the values as it holds them.
import { closest } from 'fastest-levenshtein';
import type { Vector } from '../columnar/batch';
import type { Column, Schema } from '../columnar/schema';
import type { SourceSpec } from '../job/job';
import { decimalOf } from '../job/type-overrides';
import { TransferError } from '../policy/transfer-error';
import { castToDecimal, type DecimalType, requireCastable } from './decimal-cast';
import type { Dataset, Source } from './source';

interface CastDataset extends Dataset {
  /** The columns that are cast, by their place in the schema, as the source reads them. */
  readonly uncast?: readonly { readonly index: number; readonly column: Column }[];
}

/** The column that a key of `types` names: that of the exact name, else the only one that differs in case alone. */
export function columnNamed(schema: Schema, name: string): Column | undefined {
  const alike = schema.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  return alike.length === 1 ? alike[0] : alike.find((column) => column.name === name);
}

function withoutCasts(spec: SourceSpec): SourceSpec {
  return {
    ...spec,
    types: Object.fromEntries(Object.entries(spec.types).filter(([, type]) => !decimalOf(type))),
  };
}

function unknownColumn({ title, schema }: Dataset, name: string): TransferError {
  const names = schema.map((column) => column.name);
  return new TransferError({
    kind: 'schema',
    code: 'UNKNOWN_COLUMN',
    reason: `source.types names "${name}", which is not among the columns read from ${title}`,
    remedy: `Did you mean "${closest(name, names)}"?`,
  });
}

function cast(dataset: Dataset, { types }: SourceSpec): CastDataset {
  const schema = [...dataset.schema];
  const uncast = Object.entries(types).flatMap(([name, override]) => {
    const decimal = decimalOf(override);
    if (decimal === undefined) return [];
    const column = columnNamed(dataset.schema, name);
    if (column === undefined) throw unknownColumn(dataset, name);
    const type = { kind: 'decimal', ...decimal } as const;
    requireCastable(column, type);
    const index = dataset.schema.indexOf(column);
    // Without the origin, which would make a target of the same engine restore the source's type.
    schema[index] = { name: column.name, type, nullable: column.nullable };
    return [{ index, column }];
  });
  return uncast.length === 0 ? dataset : { ...dataset, spec: { ...dataset.spec, types }, schema, uncast };
}

/** The dataset as the source described it. */
function restore({ uncast, ...dataset }: CastDataset): Dataset {
  if (uncast === undefined) return dataset;
  const schema = [...dataset.schema];
  for (const { index, column } of uncast) schema[index] = column;
  return { ...dataset, spec: withoutCasts(dataset.spec), schema };
}

export function withCasts(source: Source): Source {
  const holdSnapshot = source.holdSnapshot?.bind(source);
  const isUnchanged = source.isUnchanged?.bind(source);
  const withCursor = source.withCursor?.bind(source);
  return {
    describe: async (spec, ...rest) => cast(await source.describe(withoutCasts(spec), ...rest), spec),
    plan: (dataset, ...rest) => source.plan(restore(dataset), ...rest),
    halve: (dataset, ...rest) => source.halve(restore(dataset), ...rest),
    read(request, consume) {
      const { uncast, schema }: CastDataset = request.dataset;
      if (uncast === undefined) return source.read(request, consume);
      return source.read({ ...request, dataset: restore(request.dataset) }, async (batch) => {
        const columns = [...batch.columns];
        for (const { index, column } of uncast)
          columns[index] = castToDecimal(
            column,
            schema[index]?.type as DecimalType,
            batch.columns[index] as Vector,
          );
        await consume({ rows: batch.rows, columns });
      });
    },
    holdSnapshot: holdSnapshot && ((datasets, ...rest) => holdSnapshot(datasets.map(restore), ...rest)),
    isUnchanged:
      isUnchanged &&
      ((request, ...rest) => isUnchanged({ ...request, dataset: restore(request.dataset) }, ...rest)),
    withCursor: withCursor && ((dataset, ...rest) => withCursor(restore(dataset), ...rest)),
    listTables: source.listTables?.bind(source),
    reprint: source.reprint?.bind(source),
    close: () => source.close(),
  } satisfies Source & Record<keyof Source, unknown>;
}
