// Parts of the statements that move rows. They call the shadow `s`, and the table `t`.
import { CATEGORY_OF_KIND, isTransferError, TransferError } from '../../../policy/transfer-error';
import { firstRows } from '../first-rows';
import type { SqlSession } from './driver';
import { columnList, listed, matching, OWN_PREFIX, qualify, titleOf } from './names';
import type { RowMove } from './publisher';

/** MySQL forgets a savepoint when another takes its name, so nested ones need names of their own. */
let savepoints = 0;

/** How the shadow's rows replace the rows of the table that have their key. */
export interface Upsert {
  readonly key: readonly string[];
  /** The columns that take the shadow's values. Keys are among them, since equal keys may be spelled differently. */
  readonly copied: readonly string[];
  /** The columns that go back to their defaults. */
  readonly reset: readonly string[];
}

/** For an overwrite, `key` identifies the rows that are updated instead of deleted and inserted. */
export function upsertOn({ existing, columns, mode }: RowMove, key: readonly string[]): Upsert {
  const writable = existing.columns
    .filter(({ filled }) => filled !== 'identity' && filled !== 'computed')
    .map(({ name }) => name);
  // A key that the table fills itself stays, since other tables may refer to it.
  const isKey = (name: string): boolean => existing.uniqueKeys.some((each) => each.columns.includes(name));
  return {
    key,
    copied: writable.filter((name) => columns.includes(name)),
    reset: mode === 'overwrite' ? writable.filter((name) => !columns.includes(name) && !isKey(name)) : [],
  };
}

/** The items of a SET clause. `prefix` goes before each column that is set. */
export function assignments({ dialect }: RowMove, { copied, reset }: Upsert, prefix = ''): string {
  return [
    ...copied.map((name) => `${prefix}${dialect.quoteName(name)} = s.${dialect.quoteName(name)}`),
    ...reset.map((name) => `${prefix}${dialect.quoteName(name)} = DEFAULT`),
  ].join(', ');
}

export function sameKey({ dialect }: RowMove, key: readonly string[], shadow = 's'): string {
  return matching(dialect, ['t', key], [shadow, key]);
}

/** Inserts every row of the shadow, or with a `key` those that the table lacks. */
export function insertion(move: RowMove, key: readonly string[] = [], alias = 's'): string {
  const { dialect, columns } = move;
  const table = qualify(dialect, move.table);
  const select = `SELECT ${columnList(dialect, columns, `${alias}.`)} FROM ${qualify(dialect, move.shadow)} ${alias}`;
  const missing =
    key.length > 0 ? ` WHERE NOT EXISTS (SELECT 1 FROM ${table} t WHERE ${sameKey(move, key, alias)})` : '';
  return dialect.insertRows(table, columnList(dialect, columns), select + missing);
}

export async function countOf(session: SqlSession, query: string): Promise<number> {
  return Number((await session.rows(query))[0]?.[0]);
}

/** An update by key would take one of two rows with the same key, where an insert refuses the second. */
export async function refuseRepeatedKey(move: RowMove, key: readonly string[]): Promise<void> {
  const { session, dialect } = move;
  const present = key.map((name) => `${dialect.quoteName(name)} IS NOT NULL`).join(' AND ');
  const select = `SELECT 1 FROM ${qualify(dialect, move.shadow)} WHERE ${present}
    GROUP BY ${columnList(dialect, key)} HAVING count(*) > 1`;
  if ((await session.rows(firstRows(dialect, select, 1))).length === 0) return;
  throw new TransferError({
    kind: 'data',
    code: dialect.codes.unique,
    reason: `Several rows have the same ${listed(key)}, which must be unique in ${titleOf(move.table)}`,
  });
}

/** Runs `change`. If the server refuses it for good, undoes it and returns the error. */
export async function tryChange(
  session: SqlSession,
  change: () => Promise<unknown>,
): Promise<TransferError | undefined> {
  let refusal: TransferError | undefined;
  const savepoint = `SAVEPOINT ${OWN_PREFIX}_${++savepoints}`;
  await session.run(savepoint);
  try {
    await change();
  } catch (error) {
    if (!isTransferError(error) || CATEGORY_OF_KIND[error.fault.kind] === 'retryable') throw error;
    await session.run(`ROLLBACK TO ${savepoint}`);
    refusal = error;
  }
  await session.run(`RELEASE ${savepoint}`);
  return refusal;
}

export function triggerWarnings(table: RowMove['table'], names: readonly string[]): string[] {
  if (names.length === 0) return [];
  return [
    `Writing to ${titleOf(table)} fires its ${names.length > 1 ? 'triggers' : 'trigger'} ${listed(names)}.`,
  ];
}

/**
 * Holds the rows that a statement affected against those that it was sent. A trigger or rule may have put the
 * rest where they belong, so that is a warning. Nothing else can explain a difference.
 */
export function checkAffected(
  { table }: Pick<RowMove, 'table'>,
  { affected, sent, noun = 'rows' }: { affected: number; sent: number; noun?: string },
  hasTriggersOrRules: boolean,
): string[] {
  if (affected === sent) return [];
  const reason = `${titleOf(table)} took ${affected} of ${sent} ${noun}`;
  if (hasTriggersOrRules) return [`${reason}: a trigger or rule dropped or redirected the rest.`];
  throw new TransferError({
    kind: 'conflict',
    code: 'ROWS_NOT_WRITTEN',
    reason: `${reason}, and has no trigger or rule that explains it`,
    remedy:
      'Find what keeps rows out of the table, such as an extension or a proxy, then use `longhaul retry`.',
  });
}
