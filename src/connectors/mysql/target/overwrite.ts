import { columnList, isSameTable, OWN_PREFIX } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { refuseRepeatedKey, tryChange, upsertOn } from '../../sql/load/row-statements';
import type { Flavor } from '../session';
import { quoteIdentifier } from '../sql';
import { keysTo, quoted } from './catalog';
import { deferKeys } from './deferred-keys';
import { RowLocks } from './row-locks';
import { triggerStatus } from './triggers';
import { claimKeys, MysqlUpsert, orderedInsertion } from './upsert';

export interface Written {
  /** The rows of the shadow that are in the table now. */
  readonly rows: number;
  readonly warnings: readonly string[];
}

/** Replaces the table's rows, or those in the move's scope. */
export async function overwrite(move: RowMove, flavor: Flavor): Promise<Written> {
  await new RowLocks(move, flavor).lockScope();
  const key = await keyOfKeptRows(move);
  if (key === undefined) return { rows: await deleteAndInsert(move, flavor), warnings: [] };
  await refuseRepeatedKey(move, key);
  const { session, table } = move;
  const upsert = new MysqlUpsert(move, upsertOn(move, key), flavor);
  // Deleting first frees unique values. It fails if rows that stay still refer to the deleted ones.
  const refusal = await tryChange(session, () => deleteAbsent(move, key));
  const refersToItself = move.existing.foreignKeys.some(({ parent }) => isSameTable(parent, table));
  if (refusal !== undefined && !refersToItself) throw refusal;
  const rows = await upsert.run();
  if (refusal !== undefined) await deleteAbsent(move, key);
  return { rows, warnings: upsert.warnings };
}

/** While foreign keys are checked, a row that others refer to cannot be deleted and put back, only updated. */
async function keyOfKeptRows(move: RowMove): Promise<readonly string[] | undefined> {
  const { session, table, referrers, existing } = move;
  if (!referrers?.isReferenced || referrers.actsOnItself) return undefined;
  if ((await triggerStatus(session, table)) === 'none') return undefined;
  const isLoaded = (names: readonly string[]): boolean => names.every((name) => move.columns.includes(name));
  const referenced = (await keysTo(session, table)).flatMap(({ parentColumns }) => parentColumns);
  return existing.uniqueKeys.find(
    ({ columns }) =>
      isLoaded(columns) &&
      columns.some((name) => referenced.includes(name)) &&
      existing.columns.every(({ name, notNull }) => notNull || !columns.includes(name)),
  )?.columns;
}

/** The keys are selected as a table of their own, because the server gives that an index, which the shadow lacks. */
async function deleteAbsent(move: RowMove, key: readonly string[]): Promise<void> {
  const table = quoted(move.table);
  const alias = (at: number): string => `${OWN_PREFIX}_${at}`;
  const keys = key.map((name, at) => `${quoteIdentifier(name)} AS ${alias(at)}`);
  const match = key.map((name, at) => `${alias(at)} = ${quoteIdentifier(name)}`);
  const kept = `(SELECT DISTINCT ${keys.join(', ')} FROM ${quoted(move.shadow)}) ${OWN_PREFIX}_kept`;
  const absent = `SELECT DISTINCT ${columnList(move.dialect, key)} FROM ${table} LEFT JOIN ${kept} ON ${match.join(' AND ')}
    WHERE ${alias(0)} IS NULL AND (${move.scope ?? 'TRUE'})`;
  // Descending order mostly deletes the children within the table before their parents.
  const order = key.map((name) => `${quoteIdentifier(name)} DESC`);
  await move.session.run(
    `DELETE FROM ${table} WHERE (${columnList(move.dialect, key)}) IN (SELECT * FROM (${absent}) ${OWN_PREFIX}_absent)
     ORDER BY ${order.join(', ')}`,
  );
}

async function deleteAndInsert(move: RowMove, flavor: Flavor): Promise<number> {
  const { session, table, scope } = move;
  const remove = `DELETE FROM ${quoted(table)}${scope === undefined ? '' : ` WHERE ${scope}`}`;
  let inserted = 0;
  await deferKeys(session, flavor, table, true, async () => {
    await session.run(remove);
    const claimed = await claimKeys(move);
    // Another session may have inserted one of the keys since the DELETE. Now all are ours, and stay locked when deleted.
    if (claimed === undefined) await session.run(remove);
    inserted = claimed ?? (await session.run(orderedInsertion(move)));
  });
  return inserted;
}
