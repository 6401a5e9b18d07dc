/*
 * While ALTER TABLE waits for its metadata lock, every new statement on the table queues behind it, and a
 * transaction that has read the table dies of a deadlock if it goes on to write. MariaDB can be told not to wait.
 * MySQL waits for a second at least, so another session watches the statement and stops it.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { MysqlSession } from '../session';

const POLL_MS = 10;
/** How many looks in a row may find the statement waiting, once it has failed for a while without waiting. */
const OVERDUE_LOOKS = 15;
const INTERRUPTED = '1317';
export const LOCK_TIMEOUT = '1205';

export interface Sessions {
  readonly session: MysqlSession;
  readonly signal: AbortSignal;
  openAnother(): Promise<MysqlSession>;
}

export async function guardAlter(
  sessions: Sessions,
  alter: () => Promise<void>,
  isOverdue: boolean,
): Promise<void> {
  const { session, signal } = sessions;
  if (session.flavor === 'mariadb' && !isOverdue) {
    await session.execute('SET lock_wait_timeout = 0', signal);
    return alter();
  }
  const watcher = await sessions.openAnother().catch((error: unknown) => {
    if (isTransferError(error) && error.fault.kind === 'throttled') return undefined;
    throw error;
  });
  // With no connection to spare, the session's limit of one second has to do.
  if (watcher === undefined) return alter();
  const finished = new AbortController();
  const watching = stopIfWaiting(sessions, watcher, isOverdue ? OVERDUE_LOOKS : 1, finished.signal);
  // The same limit stands in for a watcher that fails.
  const wasStopped = watching.catch(() => false);
  try {
    await alter();
  } catch (error) {
    finished.abort();
    if (!isTransferError(error) || error.fault.code !== INTERRUPTED || !(await wasStopped)) throw error;
    throw new TransferError({ kind: 'transient', code: LOCK_TIMEOUT, reason: 'The table is in use' });
  } finally {
    finished.abort();
    await wasStopped;
    await watcher.close();
  }
}

async function stopIfWaiting(
  { session, signal }: Sessions,
  watcher: MysqlSession,
  mostLooks: number,
  finished: AbortSignal,
): Promise<boolean> {
  const id = session.driver.threadId;
  const waiting = `SELECT 1 FROM information_schema.PROCESSLIST
    WHERE ID = ${id} AND INFO LIKE '${session.tag}ALTER%' AND STATE LIKE 'Waiting for%metadata lock'`;
  for (let looks = 0; looks < mostLooks;) {
    await sleep(POLL_MS);
    if (finished.aborted) return false;
    looks = (await watcher.query(waiting, signal)).length > 0 ? looks + 1 : 0;
  }
  await watcher.execute(`KILL QUERY ${id}`, signal);
  return true;
}
