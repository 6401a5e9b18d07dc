import { closest } from 'fastest-levenshtein';
import type { SourceSpec } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import { checkSpec } from '../sql/check-spec';
import { rangeCondition } from '../sql/plan/conditions';
import type { Declared, Relation, RowDataset, RowDriver, RowSession } from './driver';
import { farTimestampWarning, findFarTimestamps } from './far-timestamps';

export async function describeRows<Session extends RowSession, R extends Relation>(
  driver: Pick<RowDriver<Session, R>, 'system' | 'engine' | 'lexis' | 'relation' | 'carry' | 'dialect'>,
  session: Session,
  given: SourceSpec,
  targetEngine: string | undefined,
  signal: AbortSignal,
): Promise<RowDataset<R>> {
  const spec = checkSpec(given, driver.system, driver.lexis);
  const relation = await driver.relation(session, spec, signal);
  const { title, columns } = relation;
  const chosen =
    spec.columns?.map((name) => findColumn(title, columns, name, 'columns')) ??
    columns.filter((column) => isReadUnasked(spec, column));
  const repeated = chosen.find(({ name }, index) => chosen.findIndex((each) => each.name === name) < index);
  if (repeated !== undefined) {
    throw new TransferError({
      kind: spec.columns === undefined ? 'schema' : 'job',
      code: 'DUPLICATE_COLUMN',
      reason: `The column "${repeated.name}" would be read twice`,
      remedy: 'Name each column once, with AS in a query.',
    });
  }
  const overrides = new Map(
    Object.entries(spec.types).map(([name, type]) => [findColumn(title, chosen, name, 'types'), type]),
  );
  const withinEngine = targetEngine === driver.engine;
  const hasKey = relation.primaryKey.every((key) => chosen.some(({ name }) => name === key));
  const datasetWith = (asText: readonly Declared[]): RowDataset<R> => {
    const carried = chosen.map((column) =>
      driver.carry(column, {
        withinEngine,
        override: asText.includes(column) ? 'text' : overrides.get(column),
      }),
    );
    const warnings = [...hiddenWarnings(spec, columns, chosen), ...asText.map(farTimestampWarning)];
    return {
      spec,
      title,
      schema: carried.map(({ column }) => column),
      primaryKey: hasKey ? relation.primaryKey : [],
      details: {
        relation,
        selections: carried.map(({ sql }) => sql),
        ...(warnings.length > 0 && { warnings }),
      },
    };
  };
  const declared = datasetWith([]);
  const dataset = datasetWith(await findFarTimestamps(session, driver.dialect(declared), declared, signal));
  // A mistake in the job's SQL, or a missing right, shows before anything is planned.
  const predicates = spec.partition.by === 'predicates' ? spec.partition.where : [];
  const filter = rangeCondition({ by: 'all' }, spec, driver.dialect(dataset));
  const tests = ['1 = 0', filter, ...predicates.map((predicate) => `(${predicate})`)];
  await session.query(selectOf(dataset, tests.join(' AND ')), signal);
  return dataset;
}

/** A hidden column is read only if the job names it. */
function isReadUnasked({ types, incremental }: SourceSpec, { name, hidden }: Declared): boolean {
  const named = [...Object.keys(types), incremental?.cursor];
  return hidden !== true || named.some((each) => each?.toLowerCase() === name.toLowerCase());
}

function hiddenWarnings(
  spec: SourceSpec,
  columns: readonly Declared[],
  chosen: readonly Declared[],
): string[] {
  const names = columns.filter((column) => !chosen.includes(column)).map(({ name }) => `"${name}"`);
  if (spec.columns !== undefined || names.length === 0) return [];
  return [
    `Hidden columns are not read: ${names.join(', ')}. To read them, name every wanted column in \`columns\`.`,
  ];
}

export function selectOf({ details }: RowDataset, condition: string): string {
  return `SELECT ${details.selections.join(', ')} FROM ${details.relation.sql} WHERE ${condition}`;
}

/** Refuses a dataset whose columns are no longer of the types that its selections were written for. */
export function requireSameColumns({ title, schema, details }: RowDataset, now: readonly Declared[]): void {
  const typeIn = (columns: readonly Declared[], name: string): string | undefined =>
    columns.find((column) => column.name === name)?.type;
  const changed = schema.find(({ name }) => typeIn(now, name) !== typeIn(details.relation.columns, name));
  if (changed === undefined) return;
  throw new TransferError({
    kind: 'schema',
    code: 'SCHEMA_CHANGED',
    reason: `Column "${changed.name}" of ${title} has changed since the run began`,
    remedy: 'Start a new run.',
  });
}

/** The exact name, else the only one that differs in case alone. */
function findColumn<D extends Declared>(title: string, columns: readonly D[], name: string, key: string): D {
  const alike = columns.filter((column) => column.name.toLowerCase() === name.toLowerCase());
  const found = alike.length === 1 ? alike[0] : alike.find((column) => column.name === name);
  if (found !== undefined) return found;
  const names = columns.map((column) => column.name);
  throw new TransferError({
    kind: 'schema',
    code: 'UNKNOWN_COLUMN',
    reason: `source.${key} names "${name}", which is not among the columns read from ${title}`,
    remedy: `Did you mean "${closest(name, names)}"?`,
  });
}
