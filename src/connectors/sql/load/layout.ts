import { numberTextWarnings } from '../../../columnar/carried-text';
import type { Schema } from '../../../columnar/schema';
import { targetExists } from './claims';
import { ColumnHistory, type RecordedColumn } from './column-history';
import type {
  CatalogColumn,
  Check,
  ColumnChange,
  ExistingTable,
  LoadDialect,
  Referrers,
  Route,
  TargetColumn,
} from './driver';
import { type Evolution, planEvolution } from './evolution';
import { keyWarnings } from './key-equality';
import { digest, listed, nameProblem, ROW_NUMBER, titleOf } from './names';
import { schemaRefusal, typeMismatch } from './refusals';
import { checkKeylessTable } from './required-key';
import type { LayoutStep, Step } from './step';

/** How a run's rows fit the target as it is now. Names are spelled as the target spells them. */
export interface Layout {
  readonly existing?: ExistingTable;
  /** The loaded columns. */
  readonly columns: readonly TargetColumn[];
  /** The target's checks that the loaded columns alone decide. */
  readonly checks: readonly Check[];
  /** Of a new table. */
  readonly primaryKey: readonly string[];
  /** Empty in the other modes. */
  readonly mergeKey: readonly string[];
  /** Whether the shadow has the column `ROW_NUMBER`: to pick bad rows out, or as the key that a server demands. */
  readonly numbered: boolean;
  /** Set for a new table without a key of its own, which gets one from the server. */
  readonly keyedByServer?: boolean;
  /** What the publish first does to an existing table. `columns` are as they will be then. */
  readonly changes: readonly ColumnChange[];
  /** To be recorded by the publish, so that the next run can tell what has changed in the source. */
  readonly followed: readonly RecordedColumn[];
  readonly warnings: readonly string[];
}

/** Rows loaded under one fingerprint may not be published under another. */
export function fingerprint({ existing, columns, checks, primaryKey, numbered }: Layout): string {
  return digest(existing === undefined, columns, checks, primaryKey, numbered);
}

/** Pairs columns by name, and leaves out those with no partner. */
export function routesBetween(
  dialect: Pick<LoadDialect, 'foldColumn'>,
  schema: Schema,
  columns: readonly CatalogColumn[],
): Route[] {
  const byName = new Map(columns.map((column) => [dialect.foldColumn(column.name), column]));
  return schema.flatMap((source, index) => {
    const target = byName.get(dialect.foldColumn(source.name));
    return target === undefined ? [] : [{ index, source, target }];
  });
}

/** Refuses whatever the catalog shows cannot fit. */
export async function planLayout(step: LayoutStep): Promise<Layout> {
  const { session, ledger, delivery } = step;
  checkColumnNames(step);
  if (!(await session.exists(ledger.table))) return newLayout(step);
  if (delivery.spec.mode === 'error' || delivery.spec.mode === 'ignore') throw targetExists(ledger.table);
  const existing = await session.describe(ledger.table);
  if (existing.unusable !== undefined) {
    throw schemaRefusal(
      'UNUSABLE_TARGET',
      `${titleOf(ledger.table)} is ${existing.unusable}`,
      'Load into a table that has transactions.',
    );
  }
  const routes = routesBetween(step.dialect, delivery.schema, existing.columns);
  const layout = existingLayout(step, existing, routes, await planEvolution(step, existing, routes));
  return { ...layout, numbered: layout.numbered || (await session.keyRule?.()) !== undefined };
}

function checkColumnNames({ dialect, delivery }: LayoutStep): void {
  const remedy = 'Give it another name in a `query`, or leave it out with `columns`.';
  const seen = new Map([[dialect.foldColumn(ROW_NUMBER), ROW_NUMBER]]);
  for (const { name } of delivery.schema) {
    const problem = nameProblem(dialect, name);
    if (problem !== undefined)
      throw schemaRefusal('BAD_NAME', `The name of column "${name}" ${problem}`, remedy);
    const twin = seen.get(dialect.foldColumn(name));
    if (twin !== undefined) {
      throw schemaRefusal(
        'NAME_COLLISION',
        `To the target, column "${name}" has the same name as "${twin}"`,
        remedy,
      );
    }
    seen.set(dialect.foldColumn(name), name);
  }
}

function mergeKeyOf({ dialect, delivery }: LayoutStep, names: readonly string[]): string[] {
  const { spec, primaryKey } = delivery;
  if (spec.mode !== 'merge') return [];
  const key = spec.key ?? primaryKey;
  const remedy = 'Set `target.key` to the columns that identify a row.';
  if (key.length === 0) {
    throw schemaRefusal('NO_MERGE_KEY', 'A merge needs a key, and the source has no primary key', remedy);
  }
  const found = key.map((wanted) => {
    const name = names.find((each) => dialect.foldColumn(each) === dialect.foldColumn(wanted));
    if (name !== undefined) return name;
    throw schemaRefusal('NO_MERGE_KEY', `The key column "${wanted}" is not among the loaded columns`, remedy);
  });
  return [...new Set(found)];
}

async function newLayout(step: LayoutStep): Promise<Layout> {
  const { spec } = step.delivery;
  const spell = (name: string): string => step.dialect.newName?.(name) ?? name;
  const schema = step.delivery.schema.map((column) => ({ ...column, name: spell(column.name) }));
  const sourceKey = step.delivery.primaryKey.map(spell);
  const mergeKey = mergeKeyOf(
    step,
    schema.map((column) => column.name),
  );
  const primaryKey = !spec.primaryKey ? [] : sourceKey.length > 0 ? sourceKey : mergeKey;
  const chosen = await step.session.chooseTypes(schema, primaryKey);
  const added = schema.map(({ name, nullable }, at) => ({
    name,
    type: chosen.types[at] as string,
    notNull: !nullable || primaryKey.includes(name) || mergeKey.includes(name),
  }));
  const fitted = await step.session.fitTable?.({ schema, existing: [], added, primaryKey });
  const warnings = [
    ...chosen.warnings,
    ...(fitted?.warnings ?? []),
    ...numberTextWarnings(step.delivery.schema, chosen.types),
  ];
  for (const { source, target } of routesBetween(step.dialect, schema, added))
    if (mergeKey.includes(target.name)) warnings.push(...keyWarnings(step, source, target, true));
  const rule = await step.session.keyRule?.();
  const keyedByServer = rule !== undefined && primaryKey.length === 0;
  if (keyedByServer) warnings.push(checkKeylessTable(step, rule));
  const picksBadRows = spec.onBadRow === 'quarantine' && primaryKey.length + mergeKey.length > 0;
  return {
    columns: fitted?.columns ?? added,
    checks: [],
    primaryKey,
    mergeKey,
    numbered: picksBadRows || (rule !== undefined && !keyedByServer),
    keyedByServer,
    changes: [],
    // The types before fitting, so that a later run does not take the fitting for a change in the source.
    followed: new ColumnHistory(step, []).created(
      added.map((column, at) => ({ ...column, notNull: !schema[at]?.nullable })),
    ),
    warnings,
  };
}

function existingLayout(
  step: LayoutStep,
  existing: ExistingTable,
  routes: readonly Route[],
  evolution: Evolution,
): Layout {
  const { spec } = step.delivery;
  const title = titleOf(step.ledger.table);
  const { changes, followed } = evolution;
  checkRoutes(step, existing, routes, changes);
  const loaded = routes.map((route) => route.target).filter((column) => column.filled !== 'computed');
  const names = loaded.map((column) => column.name);
  const mergeKey = mergeKeyOf(step, names);
  const warnings = routes
    .filter(({ target }) => target.filled === 'computed')
    .map(
      ({ target }) =>
        `${title} computes column "${target.name}" itself, so the source's values are not loaded.`,
    );
  if (mergeKey.length > 0) {
    const fixed = loaded.find(({ name, filled }) => filled === 'identity' && !mergeKey.includes(name));
    if (fixed !== undefined) {
      throw schemaRefusal(
        'IDENTITY_IN_MERGE',
        `A merge cannot update the identity column "${fixed.name}" of ${title}`,
        'Make it part of `target.key`, or leave it out with `columns`.',
      );
    }
    for (const { source, target } of routes)
      if (mergeKey.includes(target.name)) warnings.push(...keyWarnings(step, source, target, false));
    const isIndexed = existing.uniqueKeys.some((key) => key.columns.every((name) => mergeKey.includes(name)));
    if (!isIndexed && !existing.unindexed) {
      warnings.push(`${title} has no unique index on ${listed(mergeKey)}, so the merge may be slow.`);
    }
  }
  return {
    existing,
    columns: [
      ...loaded.map((column) => changes.find(({ name }) => name === column.name) ?? column),
      ...changes.filter(({ before }) => before === undefined),
    ].map(({ name, type, notNull }) => ({ name, type, notNull: notNull || mergeKey.includes(name) })),
    checks: existing.checks.filter((check) => check.columns.every((name) => names.includes(name))),
    primaryKey: [],
    mergeKey,
    numbered: spec.onBadRow === 'quarantine',
    changes,
    followed,
    warnings: [...warnings, ...evolution.warnings],
  };
}

function checkRoutes(
  { driver, dialect, ledger }: LayoutStep,
  existing: ExistingTable,
  routes: readonly Route[],
  changes: readonly ColumnChange[],
): void {
  const title = titleOf(ledger.table);
  const unfilled = existing.columns.filter(
    (column) =>
      (changes.find(({ name }) => name === column.name) ?? column).notNull &&
      column.filled === undefined &&
      !routes.some(({ target }) => target === column),
  );
  if (unfilled.length > 0) {
    const statement = dialect.allowNull?.(ledger.table, unfilled);
    throw schemaRefusal(
      'MISSING_COLUMN',
      `${title} needs a value for ${listed(unfilled.map((column) => column.name))}, which this job does not load`,
      'Add the column to `columns` or to the query, give it a default, or allow NULL in it. If the source has renamed it, rename it in the table too.' +
        (statement === undefined ? '' : ` To allow NULL, run: ${statement}`),
    );
  }
  const misfit = routes.find(
    ({ source, target }) =>
      target.filled !== 'computed' &&
      !changes.some(({ name, type }) => name === target.name && type !== target.type) &&
      !driver.converts(source, target),
  );
  if (misfit !== undefined) throw typeMismatch(misfit);
}

/** Refuses an overwrite that would change another table, or rows of this one that it is to keep. */
export async function checkOverwrite({ session, ledger, delivery }: Step): Promise<Referrers> {
  const referrers = await session.referrersOf(ledger.table);
  if (referrers.actsOnItself && delivery.within !== undefined) {
    throw schemaRefusal(
      'OVERWRITE_CASCADES',
      `Some rows of ${titleOf(ledger.table)} cannot be replaced alone: its foreign key to itself has an ON DELETE action`,
      'Run the job with `mode: merge`, or with `mode: overwrite` for the whole table.',
    );
  }
  if (referrers.dependents.length === 0) return referrers;
  throw schemaRefusal(
    'OVERWRITE_CASCADES',
    `Deleting the rows of ${titleOf(ledger.table)} would also change ${referrers.dependents.join(', ')}`,
    'Use `mode: merge`, or remove the cascading foreign key or the inheritance.',
  );
}
