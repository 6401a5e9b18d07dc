import type { RejectedRow } from '../../target';
import { firstRows } from '../first-rows';
import type { Constraint, ForeignKey, Table, UniqueKey } from './driver';
import type { Layout } from './layout';
import { columnList, isSameTable, listed, matching, qualify, ROW_NUMBER, titleOf } from './names';
import type { Partitioning } from './publisher';
import { tooManyBadRows } from './refusals';
import { placeOf } from './row-numbers';
import type { Step } from './step';

export const ROWS_A_PAGE = 100;

/** A way in which rows of the shadow break a constraint that spans rows. */
interface Offence {
  readonly code: string;
  readonly reason: string;
  /** Selects the offenders' row numbers from the shadow, called `s`. */
  readonly query: string;
}

/**
 * Takes the rows that break a unique or foreign key out of the shadow, and yields them in pages. With
 * `partitioning`, also those that have no partition.
 * Of rows that share a unique value, the first in the run's order stays.
 */
export async function* removeOffenders(
  step: Step,
  layout: Layout,
  allowance: number,
  partitioning?: Partitioning,
): AsyncGenerator<RejectedRow[]> {
  const { existing, mergeKey, primaryKey } = layout;
  const isLoaded = ({ columns }: Pick<Constraint, 'columns'>): boolean =>
    columns.every((name) => layout.columns.some((column) => column.name === name));
  const foreignKeys = (existing?.foreignKeys ?? []).filter(
    (key) => !key.hidesParents && isLoaded(key) && isLoaded(key.partition ?? key),
  );
  const newKey =
    primaryKey.length === mergeKey.length && primaryKey.every((name) => mergeKey.includes(name))
      ? []
      : primaryKey;
  const offences = [
    ...(partitioning && isLoaded(partitioning) ? [unplaced(step, partitioning)] : []),
    ...foreignKeys.map((key) => orphans(step, key, isLoaded({ ...key, columns: key.parentColumns }))),
    ...(mergeKey.length > 0
      ? [repeats(step, `The row repeats the merge key ${listed(mergeKey)}`, mergeKey)]
      : []),
    ...(newKey.length > 0
      ? [repeats(step, `The row repeats the primary key ${listed(newKey)}`, newKey)]
      : []),
    ...(existing?.uniqueKeys ?? []).filter(isLoaded).flatMap((key) => duplicates(step, layout, key)),
  ];
  // A removed row may have been another's parent, or have been about to give up a unique value that another takes.
  const mayExposeMore =
    foreignKeys.some((key) => isSameTable(key.parent, step.ledger.table)) ||
    (mergeKey.length > 0 && existing !== undefined);
  let left = allowance;
  for (let isDone = false; !isDone;) {
    const before = left;
    for (const offence of offences) {
      const found = await step.session.rows(firstRows(step.dialect, `${offence.query} ORDER BY 1`, left + 1));
      if (found.length > left) throw tooManyBadRows(step.delivery.spec.maxBadRows, offence.reason);
      left -= found.length;
      for (let at = 0; at < found.length; at += ROWS_A_PAGE) {
        const numbers = found.slice(at, at + ROWS_A_PAGE).map(([number]) => Number(number));
        yield await takeOut(step, layout, offence, numbers);
      }
    }
    isDone = left === before || !mayExposeMore;
  }
}

function shadowRows({ dialect, ledger }: Step): string {
  return `SELECT s.${dialect.quoteName(ROW_NUMBER)} FROM ${qualify(dialect, ledger.shadow)} s`;
}

function allPresent({ dialect }: Step, { columns }: Constraint): string {
  return columns.map((name) => `s.${dialect.quoteName(name)} IS NOT NULL`).join(' AND ');
}

/** Completes "A row" or "The row". */
export function lacksPartition(table: Table, { key }: Partitioning): string {
  return `fits no partition of ${titleOf(table)}, whose partition key is ${key}`;
}

function unplaced(step: Step, partitioning: Partitioning): Offence {
  return {
    code: 'NO_PARTITION',
    reason: `The row ${lacksPartition(step.ledger.table, partitioning)}`,
    query: `${shadowRows(step)} WHERE (${partitioning.accepts}) IS NOT TRUE`,
  };
}

/** For a temporal key, whose last column is a period that the periods of several parents may cover together. */
function uncovered({ dialect }: Step, key: ForeignKey, parents: readonly Table[]): string {
  const [period, parentPeriod] = [key.columns, key.parentColumns].map((names) =>
    columnList(dialect, names.slice(-1)),
  );
  const match = matching(dialect, ['p', key.parentColumns.slice(0, -1)], ['s', key.columns.slice(0, -1)]);
  const periods = parents.map(
    (parent) => `SELECT p.${parentPeriod} AS period FROM ${qualify(dialect, parent)} p WHERE ${match}`,
  );
  return `(SELECT range_agg(period) @> s.${period} FROM (${periods.join(' UNION ALL ')}) periods) IS NOT TRUE`;
}

function orphans(step: Step, key: ForeignKey, loadsParentColumns: boolean): Offence {
  const { dialect, ledger, delivery } = step;
  const isOwn = isSameTable(key.parent, ledger.table);
  const parents = [
    ...(isOwn && delivery.spec.mode === 'overwrite' ? [] : [key.parent]),
    ...(isOwn && loadsParentColumns ? [ledger.shadow] : []),
  ];
  const match = matching(dialect, ['p', key.parentColumns], ['s', key.columns]);
  const absent =
    key.isTemporal && parents.length > 0
      ? [uncovered(step, key, parents)]
      : parents.map((parent) => `NOT EXISTS (SELECT 1 FROM ${qualify(dialect, parent)} p WHERE ${match})`);
  const applies = key.partition ? [key.partition.condition] : [];
  return {
    code: dialect.codes.foreignKey,
    reason: `The row violates foreign key "${key.name}": ${titleOf(key.parent)} has no such row`,
    query: `${shadowRows(step)} WHERE ${[allPresent(step, key), ...applies, ...absent].join(' AND ')}`,
  };
}

/** Among the rows that meet `where`, all but the first with each value. */
function repeats(
  { dialect, ledger }: Step,
  lead: string,
  columns: readonly string[],
  where = '1 = 1',
): Offence {
  const number = dialect.quoteName(ROW_NUMBER);
  return {
    code: dialect.codes.unique,
    reason: `${lead}: an earlier row of the run has the same value`,
    query: `SELECT ${number} FROM (
      SELECT ${number}, row_number() OVER (PARTITION BY ${columnList(dialect, columns)} ORDER BY ${number}) AS place
      FROM ${qualify(dialect, ledger.shadow)} s WHERE ${where}) ranked WHERE place > 1`,
  };
}

function duplicates(step: Step, { mergeKey }: Layout, key: UniqueKey): Offence[] {
  const { dialect, ledger, delivery } = step;
  // The merge key has no repeats by now, and decides which row is replaced.
  if (mergeKey.length > 0 && mergeKey.every((name) => key.columns.includes(name))) return [];
  const code = dialect.codes.unique;
  const violates = `The row violates unique constraint "${key.name}"`;
  const amongNew = repeats(
    step,
    violates,
    key.columns,
    key.nullsDistinct ? allPresent(step, key) : undefined,
  );
  if (delivery.spec.mode === 'overwrite') return [amongNew];
  const table = qualify(dialect, ledger.table);
  const sameAs = (row: string): string =>
    key.columns
      .map((name) => {
        const column = dialect.quoteName(name);
        const equal = `t.${column} = ${row}.${column}`;
        return key.nullsDistinct ? equal : `(${equal} OR t.${column} IS NULL AND ${row}.${column} IS NULL)`;
      })
      .join(' AND ');
  let query = `${shadowRows(step)} WHERE EXISTS (SELECT 1 FROM ${table} t WHERE ${sameAs('s')})`;
  if (mergeKey.length > 0) {
    // The row `t` that holds the value is no obstacle if its own new version `n` gives the value up.
    const versions = `SELECT DISTINCT ${columnList(dialect, [...new Set([...mergeKey, ...key.columns])])}
      FROM ${qualify(dialect, ledger.shadow)}`;
    query = `${shadowRows(step)} JOIN ${table} t ON ${sameAs('s')}
      LEFT JOIN (${versions}) n ON ${matching(dialect, ['t', mergeKey], ['n', mergeKey])}
      WHERE CASE WHEN ${matching(dialect, ['t', mergeKey], ['s', mergeKey])} THEN 1 ELSE 0 END = 0
        AND (${columnList(dialect, mergeKey.slice(0, 1), 'n.')} IS NULL OR ${sameAs('n')})`;
  }
  const againstOld = {
    code,
    reason: `${violates}: ${titleOf(ledger.table)} already has a row with the same value`,
    query,
  };
  return [againstOld, amongNew];
}

async function takeOut(
  { session, dialect, ledger }: Step,
  { columns }: Layout,
  { code, reason }: Offence,
  numbers: readonly number[],
): Promise<RejectedRow[]> {
  const shadow = qualify(dialect, ledger.shadow);
  const number = dialect.quoteName(ROW_NUMBER);
  const chosen = `${number} IN (${numbers.join(', ')})`;
  const texts = columns.map((column) => dialect.textOf(column)).join(', ');
  const rows = await session.rows(`SELECT ${texts} FROM ${shadow} s WHERE ${chosen} ORDER BY ${number}`);
  await session.run(`DELETE FROM ${shadow} WHERE ${chosen}`);
  return rows.map((row, index) => ({
    place: placeOf(numbers[index] as number),
    values: Object.fromEntries(columns.map(({ name }, at) => [name, row[at] ?? null])),
    code,
    reason,
  }));
}
