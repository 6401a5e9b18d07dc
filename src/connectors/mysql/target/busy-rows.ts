/*
 * A row that transactions hand from one to the next is never free, so only a place in its queue gets it.
 * Such rows are awaited first, while the publish holds no other row that an application could be waiting for.
 */
import { isTransferError } from '../../../policy/transfer-error';
import type { Table } from '../../sql/load/driver';
import { isSameTable, matching } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { quoteIdentifier } from '../sql';
import type { Sessions } from './alter-guard';
import { quoted } from './catalog';
import { pairsOn } from './row-locks';

const MOST_ROWS = 20;

/** Rows that the publish will lock. */
interface Needed {
  readonly table: Table;
  readonly key: readonly string[];
  /** What follows FROM. */
  readonly from: string;
  /** The row, and its columns, that hold each one's key. */
  readonly holder: readonly [alias: string, columns: readonly string[]];
  readonly scope?: string;
  readonly lock: 'FOR UPDATE' | 'FOR SHARE' | 'LOCK IN SHARE MODE';
}

export async function awaitBusyRows(move: RowMove, sessions: Sessions): Promise<void> {
  const isMariadb = sessions.session.flavor === 'mariadb';
  for (const { table, key, from, holder, scope = 'TRUE', lock } of neededRows(move, isMariadb)) {
    // A checksum names a key of any type in the next statement.
    const parts = holder[1].map((name) => `HEX(${holder[0]}.${quoteIdentifier(name)})`);
    const checksum = `CRC32(CONCAT_WS(',', ${parts.join(', ')}))`;
    const busy = await findBusy(
      sessions,
      `SELECT DISTINCT ${checksum} FROM ${from} WHERE (${scope}) AND (SELECT count(*) FROM ${quoted(table)} l
         WHERE ${matching(move.dialect, ['l', key], holder)} ${lock} SKIP LOCKED) = 0 LIMIT ${MOST_ROWS}`,
    );
    if (busy.length === 0) continue;
    await move.session.rows(
      `SELECT count(*) FROM ${from} WHERE (${scope}) AND ${checksum} IN (${busy.join(', ')}) ${lock}${isMariadb ? ' WAIT 1' : ''}`,
    );
  }
}

/** Parents come first, as they mostly do in an application's transactions. */
function neededRows(move: RowMove, isMariadb: boolean): Needed[] {
  const { table, existing, mode, mergeKey, scope } = move;
  const needed = existing.foreignKeys
    .filter(
      ({ parent, columns }) =>
        !isSameTable(parent, table) && columns.every((name) => move.columns.includes(name)),
    )
    .map(({ parent, parentColumns, columns }): Needed => ({
      table: parent,
      key: parentColumns,
      from: `${quoted(move.shadow)} s STRAIGHT_JOIN ${quoted(parent)} t ON ${matching(move.dialect, ['t', parentColumns], ['s', columns])}`,
      holder: ['s', columns],
      lock: isMariadb ? 'LOCK IN SHARE MODE' : 'FOR SHARE',
    }));
  const lock = 'FOR UPDATE';
  const key = existing.uniqueKeys[0]?.columns;
  if (mode === 'merge')
    needed.push({ table, key: mergeKey, from: pairsOn(move, mergeKey), holder: ['s', mergeKey], lock });
  if (mode === 'overwrite' && key)
    needed.push({ table, key, from: `${quoted(table)} t`, holder: ['t', key], scope, lock });
  return needed;
}

/** The search locks the rows that are free, so it runs in a session of its own, which releases them at once. */
async function findBusy(sessions: Sessions, query: string): Promise<number[]> {
  try {
    const other = await sessions.openAnother();
    try {
      await other.execute('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED', sessions.signal);
      await other.execute('SET lock_wait_timeout = 1', sessions.signal);
      return (await other.query(query, sessions.signal)).map(([checksum]) => Number(checksum));
    } finally {
      await other.close();
    }
  } catch (error) {
    // The publish goes without if it has no connection to spare or may not read a parent. MariaDB before 10.6 lacks SKIP LOCKED.
    if (isTransferError(error) && ['throttled', 'access', 'schema'].includes(error.fault.kind)) return [];
    throw error;
  }
}
