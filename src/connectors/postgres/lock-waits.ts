// A source never stays in a lock's queue. If it did while holding other locks, an application that holds the
// wanted lock and asks for one of ours would be the victim of a deadlock.
import { setTimeout as sleep } from 'node:timers/promises';
import { isTransferError } from '../../policy/transfer-error';
import type { Session } from './connection';

/** Well below `deadlock_timeout`, which is a second by default. */
export const BRIEF_LOCK_WAITS = `SET LOCAL lock_timeout = '100ms'`;
const PAUSE_MILLISECONDS = 150;
const LOCK_NOT_AVAILABLE = '55P03';

export function isLockRefused(error: unknown): boolean {
  return isTransferError(error) && error.fault.code === LOCK_NOT_AVAILABLE;
}

/**
 * Repeats `work` until it gets its locks, or `patience` milliseconds have passed. Between tries it runs `undo`,
 * which must give up the locks that `work` did get. Cancelling the session ends the wait.
 */
export async function untilLocked<Result>(
  session: Session,
  work: () => Promise<Result>,
  { undo = 'ROLLBACK', patience = Infinity } = {},
): Promise<Result> {
  const deadline = performance.now() + patience;
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!isLockRefused(error) || performance.now() >= deadline) throw error;
      await session.script(undo);
      await sleep(PAUSE_MILLISECONDS);
    }
  }
}
