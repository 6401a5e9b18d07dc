import type { KeyBound } from '../../target';
import type { ExistingTable } from './driver';
import { checkOverwrite, type Layout } from './layout';
import { columnList, matching, qualify } from './names';
import { checkAffected } from './row-statements';
import type { Step } from './step';

/** Brings the shadow's `rows` rows into an existing table as the mode says. Returns warnings. */
export async function moveRows(
  step: Step,
  layout: Layout,
  existing: ExistingTable,
  rows: number,
): Promise<string[]> {
  const { session, dialect, ledger, delivery } = step;
  const { mode } = delivery.spec;
  if (session.publisher === undefined) return moveByStatements(step, layout, existing, rows);
  return session.publisher.moveRows({
    session,
    dialect,
    table: ledger.table,
    shadow: ledger.shadow,
    existing,
    mode,
    columns: layout.columns.map((column) => column.name),
    mergeKey: layout.mergeKey,
    rows,
    ...(mode === 'overwrite' && { scope: replacedRows(step), referrers: await checkOverwrite(step) }),
  });
}

/** For an engine whose lock keeps other writers out, and that checks unique keys when a statement ends. */
async function moveByStatements(
  step: Step,
  layout: Layout,
  existing: ExistingTable,
  rows: number,
): Promise<string[]> {
  const { session, ledger, delivery } = step;
  const { mode } = delivery.spec;
  const updated = mode === 'merge' ? await updateMatches(step, layout, existing) : 0;
  const statements = await insertions(step, layout);
  let inserted = 0;
  const insert = async (): Promise<void> => {
    for (const statement of statements) inserted = await session.run(statement);
  };
  await session.unlockCounters?.(
    ledger.table,
    layout.columns.map((column) => column.name),
  );
  await (session.deferKeys?.(ledger.table, mode === 'overwrite', insert) ?? insert());
  if (updated === undefined) return [];
  // Without a unique index, one row may update several.
  const affected = mode === 'merge' ? Math.min(updated + inserted, rows) : inserted;
  return checkAffected(ledger, { affected, sent: rows }, true);
}

/** Returns the number of rows affected, or undefined if the table has no column to update. */
async function updateMatches(
  { session, dialect, ledger }: Step,
  { columns, mergeKey }: Layout,
  existing: ExistingTable,
): Promise<number | undefined> {
  // Keys are copied too, since equal keys may be spelled differently.
  const updatable = existing.columns
    .filter(({ name, filled }) => filled !== 'identity' && columns.some((column) => column.name === name))
    .filter(({ name }) => !(dialect.keepsMergeKey && mergeKey.includes(name)))
    .map(({ name }) => dialect.quoteName(name));
  if (updatable.length === 0) return undefined;
  const match = matching(dialect, ['t', mergeKey], ['s', mergeKey]);
  return session.run(
    dialect.updateRows(qualify(dialect, ledger.table), qualify(dialect, ledger.shadow), match, updatable),
  );
}

/** A time is typed, so that it is not rounded to the column's type. Sessions are in UTC. */
function compare(dialect: Step['dialect'], column: string, operator: '>=' | '<', bound: KeyBound): string {
  const { kind, text } = bound;
  if (kind === 'integer') return `${column} ${operator} ${BigInt(text)}`;
  const type = kind === 'uuid' ? '' : `${kind.toUpperCase()} `;
  return (
    dialect.compareWith?.(column, operator, bound) ??
    `${column} ${operator} ${type}${dialect.quoteText(text)}`
  );
}

/** A condition, or undefined if an overwrite replaces the whole table. */
function replacedRows({ dialect, delivery }: Step): string | undefined {
  const conditions = delivery.within?.map(({ column, lower, upper, nulls }) => {
    const name = dialect.quoteName(column);
    const tests = [
      `${name} IS ${nulls ? '' : 'NOT '}NULL`,
      ...(lower === undefined ? [] : [compare(dialect, name, '>=', lower)]),
      ...(upper === undefined ? [] : [compare(dialect, name, '<', upper)]),
    ];
    return `(${tests.join(' AND ')})`;
  });
  return conditions?.join(' OR ');
}

/** The last statement is the one that inserts. */
async function insertions(step: Step, layout: Layout): Promise<string[]> {
  const { dialect, ledger, delivery } = step;
  const table = qualify(dialect, ledger.table);
  const names = layout.columns.map((column) => column.name);
  const columns = columnList(dialect, names);
  const select = `SELECT ${columnList(dialect, names, 's.')} FROM ${qualify(dialect, ledger.shadow)} s`;
  switch (delivery.spec.mode) {
    case 'overwrite': {
      const scope = replacedRows(step);
      const where = scope === undefined ? '' : ` WHERE ${scope}`;
      return dialect.replaceRows(table, columns, select, await checkOverwrite(step), where);
    }
    case 'merge': {
      const match = matching(dialect, ['t', layout.mergeKey], ['s', layout.mergeKey]);
      return [
        dialect.insertRows(
          table,
          columns,
          `${select} WHERE NOT EXISTS (SELECT 1 FROM ${table} t WHERE ${match})`,
        ),
      ];
    }
    default:
      return [dialect.insertRows(table, columns, select)];
  }
}
