/*
 * How an existing table follows changes in its source. A column's type follows only if it was the source's own
 * at the last publish: one that somebody chose otherwise stays, and each value is held against it.
 */
import { numberTextWarnings } from '../../../columnar/carried-text';
import { DEFAULT_SCHEMA_POLICY } from '../../../job/defaults';
import { holds } from '../../../policy/capacity';
import { EARLIER_ROWS_HOLD_NULL } from '../../continuity';
import { ColumnHistory, type RecordedColumn } from './column-history';
import type { ColumnChange, ExistingTable, Route, TargetColumn } from './driver';
import { listed, titleOf } from './names';
import { schemaRefusal } from './refusals';
import type { LayoutStep } from './step';

export interface Evolution {
  readonly changes: readonly ColumnChange[];
  readonly followed: readonly RecordedColumn[];
  readonly warnings: readonly string[];
}

const ALLOW = 'or set `target.onSchemaChange` to add-columns';

export async function planEvolution(
  step: LayoutStep,
  existing: ExistingTable,
  routes: readonly Route[],
): Promise<Evolution> {
  const { session, dialect, ledger, delivery } = step;
  const { schema, spec } = delivery;
  const { onSchemaChange: policy = DEFAULT_SCHEMA_POLICY } = spec;
  const title = titleOf(ledger.table);
  const history = new ColumnHistory(step, await ledger.readSourceColumns());
  // An engine may need another type for a column of the primary key.
  const key = routes.filter(({ target }) => isKey(existing, target)).map(({ source }) => source.name);
  const { types } = await session.chooseTypes(schema, key);
  const changes: ColumnChange[] = [];
  const followed: TargetColumn[] = [];
  const homeless: TargetColumn[] = [];
  /** The table has these columns already, but the last publish did not fill them. */
  const newlyFilled: string[] = [];

  for (const [index, { name, nullable }] of schema.entries()) {
    const wanted = {
      name: dialect.newName?.(name) ?? name,
      type: types[index] as string,
      notNull: !nullable,
    };
    const target = routes.find((route) => route.index === index)?.target;
    const before = history.before(name);
    if (target === undefined) {
      homeless.push(wanted);
      continue;
    }
    if (history.isNewlyLoaded(name) && target.filled !== 'computed') newlyFilled.push(target.name);
    const change =
      before && target.filled !== 'computed'
        ? changeOf(step, existing, { before, wanted, target })
        : undefined;
    if (change && policy === 'fail') {
      throw schemaRefusal(
        'SCHEMA_CHANGED',
        `Column "${name}" now needs ${definitionOf(change)}, and is ${definitionOf(target)} in ${title}`,
        `Alter the table, ${ALLOW}.`,
      );
    }
    if (change && policy === 'add-columns') changes.push(change);
    const lags = change && policy === 'ignore';
    const isSame = (one: TargetColumn): boolean => fits(step, one, target) && fits(step, target, one);
    // A source that has narrowed may widen again.
    const keepsType = before && !change && isSame(before) && !isSame(wanted);
    followed.push(before && lags ? before : { ...wanted, ...(keepsType && { type: before.type }) });
  }

  const abandoned = existing.columns.filter(({ name }) => history.isGone(name));
  const dropped = abandoned.map(({ name }) => name);
  const leftOut = existing.columns
    .map(({ name }) => name)
    .filter((name) => history.isLeftOut(name) && !dropped.includes(name));
  if (dropped.length > 0 && policy === 'fail')
    throw schemaRefusal(
      'SCHEMA_CHANGED',
      `The source no longer has column ${listed(dropped)} of ${title}`,
      `Drop it from the table, ${ALLOW}.`,
    );
  if (leftOut.length > 0 && policy === 'fail')
    throw schemaRefusal(
      'SCHEMA_CHANGED',
      `This run does not load column ${listed(leftOut)} of ${title}, which the last run did`,
      `Load it too, drop it from the table, ${ALLOW}.`,
    );
  checkNewColumns(step, existing, routes, homeless);
  const fitted =
    policy === 'add-columns' && homeless.length > 0
      ? await session.fitTable?.({ schema, existing: existing.columns, added: homeless, primaryKey: [] })
      : undefined;
  if (policy === 'add-columns') {
    for (const column of abandoned) {
      // New rows have no value for it. A NOT NULL that Longhaul did not declare is somebody's own rule, and stays.
      const isOwn = history.isOwnNotNull(column.name);
      if (column.notNull && isOwn && column.filled === undefined && !isKey(existing, column))
        changes.push({ name: column.name, type: column.type, notNull: false, before: column });
    }
    // The rows that are there have no value for them.
    changes.push(...(fitted?.columns ?? homeless).map((column) => ({ ...column, notNull: false })));
    followed.push(...homeless);
  }
  const isLoosened = (name: string): boolean => changes.some((change) => change.name === name);
  const backfill = delivery.isIncrement ? ` ${EARLIER_ROWS_HOLD_NULL}` : '';
  const warnings = [
    ...changes
      .filter(({ name }) => !dropped.includes(name))
      .map((change) =>
        change.before
          ? `Column "${change.name}" of ${title} ${describeChange(change.before, change)}.`
          : `Column "${change.name}" of ${title} is added as ${definitionOf(change)}.${backfill}`,
      ),
    ...numberTextWarnings(
      schema,
      types.map((type, index) =>
        policy === 'add-columns' && !routes.some((route) => route.index === index) ? type : '',
      ),
    ),
    ...(delivery.isIncrement ? newlyFilled : []).map(
      (name) =>
        `Column "${name}" of ${title} is loaded from now on. Earlier rows keep NULL or the table's default there. Run the job once with --full-refresh to fill them.`,
    ),
    ...(policy === 'ignore' ? homeless : []).map(
      ({ name }) => `${title} has no column "${name}", so it is left out.`,
    ),
    ...dropped.map(
      (name) =>
        `The source no longer has column "${name}", which stays in ${title}${isLoosened(name) ? ' and becomes nullable: new rows have NULL there' : ''}.`,
    ),
    ...leftOut.map(
      (name) =>
        `This run does not load column "${name}" of ${title}, which the last run did. The column stays.`,
    ),
    ...(fitted?.warnings ?? []),
  ];
  return { changes, followed: history.next(followed, existing.columns), warnings };
}

function describeChange(before: TargetColumn, after: TargetColumn): string {
  return [
    ...(after.type === before.type ? [] : [`is widened from ${before.type} to ${after.type}`]),
    ...(after.notNull === before.notNull ? [] : ['loses its NOT NULL, because the source now allows NULL']),
  ].join(' and ');
}

function definitionOf({ type, notNull }: TargetColumn): string {
  return notNull ? `${type} NOT NULL` : type;
}

function isKey({ uniqueKeys }: ExistingTable, { name }: TargetColumn): boolean {
  return uniqueKeys[0]?.columns.includes(name) ?? false;
}

function fits({ dialect }: LayoutStep, narrow: TargetColumn, wide: TargetColumn): boolean {
  return holds(dialect.parseType(wide.type).capacity, dialect.parseType(narrow.type).capacity);
}

/** `before` and `wanted` are the source's column then and now. */
function changeOf(
  step: LayoutStep,
  existing: ExistingTable,
  { before, wanted, target }: Readonly<Record<'before' | 'wanted' | 'target', TargetColumn>>,
): ColumnChange | undefined {
  const { dialect, ledger } = step;
  const outgrows = fits(step, before, target) && fits(step, target, before) && !fits(step, wanted, target);
  if (outgrows && !fits(step, target, wanted)) {
    throw schemaRefusal(
      'LOSSY_SCHEMA_CHANGE',
      `Column "${target.name}" has changed from ${target.type} to ${wanted.type}, and neither holds every value of the other`,
      `Alter it in ${titleOf(ledger.table)} yourself, cast it in a \`query\`, or drop the table.`,
    );
  }
  const loosens = target.notNull && before.notNull && !wanted.notNull && !isKey(existing, target);
  if (!outgrows && !loosens) return undefined;
  const type = outgrows
    ? dialect.parseType(wanted.type).bare + dialect.parseType(target.type).suffix
    : target.type;
  return { name: target.name, type, notNull: target.notNull && !loosens, before: target };
}

function checkNewColumns(
  { ledger, delivery }: LayoutStep,
  existing: ExistingTable,
  routes: readonly Route[],
  homeless: readonly TargetColumn[],
): void {
  const isForbidden = delivery.spec.onSchemaChange === 'fail';
  const unmatched = existing.columns.filter((column) => !routes.some(({ target }) => target === column));
  // A table that shares no column is the wrong table, and a name in another letter case is no new column.
  const refused = homeless
    .map(({ name }) => name)
    .filter(
      (name) =>
        isForbidden ||
        routes.length === 0 ||
        unmatched.some((other) => other.name.toLowerCase() === name.toLowerCase()),
    );
  if (refused.length === 0) return;
  throw schemaRefusal(
    'MISSING_COLUMN',
    `${titleOf(ledger.table)} has no column ${listed(refused)}`,
    isForbidden
      ? `Add it to the table, leave it out with \`columns\`, ${ALLOW}.`
      : 'Add it to the table, give it the name that it has there in a `query`, or leave it out with `columns`.',
  );
}
