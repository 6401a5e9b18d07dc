/*
 * A row that transactions hand from one to the next is never free, so only a place in its queue gets it.
 * Such rows are awaited first, while the publish holds no other row that an application could be waiting for.
 */
import { isTransferError } from '../../../policy/transfer-error';
import { matching } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { quoteIdentifier } from '../sql';
import type { Sessions } from './alter-guard';
import { quoted } from './catalog';
import { pairsOn } from './row-locks';

const MOST_ROWS = 20;

export async function awaitBusyRows(move: RowMove, sessions: Sessions): Promise<void> {
  const isLoaded = (names: readonly string[]): boolean => names.every((name) => move.columns.includes(name));
  const key = move.mode === 'merge' ? move.mergeKey : move.existing.uniqueKeys[0]?.columns;
  if (move.mode === 'append' || key === undefined || !isLoaded(key)) return;
  // A checksum names a key of any type in the next statement.
  const checksum = `CRC32(CONCAT_WS(',', ${key.map((name) => `HEX(s.${quoteIdentifier(name)})`).join(', ')}))`;
  const busy = await findBusy(
    sessions,
    `SELECT ${checksum} FROM ${pairsOn(move, key)} WHERE (SELECT count(*) FROM ${quoted(move.table)} l
       WHERE ${matching(move.dialect, ['l', key], ['s', key])} FOR UPDATE SKIP LOCKED) = 0 LIMIT ${MOST_ROWS}`,
  );
  if (busy.length === 0) return;
  const wait = sessions.session.flavor === 'mariadb' ? ' WAIT 1' : '';
  await move.session.rows(
    `SELECT count(*) FROM ${pairsOn(move, key)} WHERE ${checksum} IN (${busy.join(', ')}) FOR UPDATE${wait}`,
  );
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
    // With no connection to spare, or a MariaDB before 10.6, which lacks SKIP LOCKED, the publish goes without.
    if (isTransferError(error) && ['throttled', 'schema'].includes(error.fault.kind)) return [];
    throw error;
  }
}
