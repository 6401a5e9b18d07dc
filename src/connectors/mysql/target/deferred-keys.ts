import { TransferError } from '../../../policy/transfer-error';
import type { SqlSession, Table } from '../../sql/load/driver';
import { columnList, isSameTable, matching, titleOf } from '../../sql/load/names';
import type { Flavor } from '../session';
import { quoteIdentifier } from '../sql';
import { type ChildKey, keysFrom, keysTo, quoted } from './catalog';
import { MYSQL_DIALECT } from './dialect';
import { forShare } from './row-locks';
import { triggerStatus } from './triggers';

/**
 * InnoDB checks foreign keys after each row, so it would refuse a child that is inserted before its parent,
 * and a parent that is deleted only to be put back. Where that can happen, queries check the keys afterwards.
 */
export async function deferKeys(
  session: SqlSession,
  flavor: Flavor,
  table: Table,
  deletes: boolean,
  change: () => Promise<void>,
): Promise<void> {
  const own = await keysFrom(session, table);
  const pointing = deletes
    ? await keysTo(session, table)
    : own.filter((key) => isSameTable(key.parent, table));
  // What a trigger writes elsewhere would go unchecked, so the table must be known to have none.
  if (pointing.length === 0 || (await triggerStatus(session, table)) !== 'none') return change();
  await withoutKeyChecks(session, change);
  for (const key of [...own, ...pointing.filter(({ child }) => !isSameTable(child, table))]) {
    await checkKey(session, flavor, key);
  }
}

/** This also turns off the keys' ON DELETE and ON UPDATE actions. */
export async function withoutKeyChecks<T>(session: SqlSession, change: () => Promise<T>): Promise<T> {
  await session.run('SET foreign_key_checks = 0');
  try {
    return await change();
  } finally {
    await session.run('SET foreign_key_checks = 1');
  }
}

async function checkKey(session: SqlSession, flavor: Flavor, key: ChildKey): Promise<void> {
  const isPresent = key.columns.map((name) => `c.${quoteIdentifier(name)} IS NOT NULL`).join(' AND ');
  // The locks keep the parents until the commit, as InnoDB's own check would.
  const [row] = await session.rows(
    `SELECT count(*) - count(${columnList(MYSQL_DIALECT, key.parentColumns.slice(0, 1), 'p.')})
     FROM ${quoted(key.child)} c LEFT JOIN ${quoted(key.parent)} p
     ON ${matching(MYSQL_DIALECT, ['p', key.parentColumns], ['c', key.columns])} WHERE ${isPresent} ${forShare(flavor)}`,
  );
  if (row?.[0] === '0') return;
  throw new TransferError({
    kind: 'data',
    code: MYSQL_DIALECT.codes.foreignKey,
    reason: `Rows of ${titleOf(key.child)} would break the foreign key "${key.name}"`,
    remedy: 'Load the rows that they refer to as well, or correct or remove them.',
  });
}
