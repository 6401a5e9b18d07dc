import type { QueryResult } from 'pg';
import { isTransferError } from '../../policy/transfer-error';
import type { SessionPool } from '../sql/session-pool';
import type { Session, TextRow } from './connection';
import { BRIEF_LOCK_WAITS, untilLocked } from './lock-waits';
import { LOCAL_SETTINGS } from './sql';

/** Scans start at the first block, so that a query gives the same rows whoever else reads the table. */
const READ_SETTINGS = `${LOCAL_SETTINGS}; SET LOCAL synchronize_seqscans = off; SET LOCAL jit = off; ${BRIEF_LOCK_WAITS}`;

export interface TransactionOptions {
  readonly isolation?: 'READ COMMITTED' | 'REPEATABLE READ';
  /** The id of an exported snapshot, as a literal. */
  readonly snapshot?: string;
}

/** Opens a read-only transaction and runs `statements` in it, in one round trip. Gives their results. */
export async function beginReading(
  session: Session,
  statements: readonly string[] = [],
  { isolation = 'REPEATABLE READ', snapshot }: TransactionOptions = {},
): Promise<QueryResult<TextRow>[]> {
  const opening = [
    `BEGIN ISOLATION LEVEL ${isolation} READ ONLY`,
    ...(snapshot === undefined ? [] : [`SET TRANSACTION SNAPSHOT ${snapshot}`]),
    READ_SETTINGS,
  ];
  // A message is parsed whole before any of it runs, so a setting that changes parsing must go ahead of it.
  if (session.parameter('standard_conforming_strings') !== 'on')
    await session.script(opening.splice(0).join('; '));
  const results = await session.script([...opening, ...statements].join('; '));
  return results.slice(results.length - statements.length);
}

/** Runs `work` in a read-only transaction of its own, and again in a new one if a table is locked. */
export function inTransaction<Result>(
  pool: SessionPool<Session>,
  signal: AbortSignal,
  work: (session: Session) => Promise<Result>,
): Promise<Result> {
  return pool.use(
    signal,
    (session) => beginReading(session),
    async (session) => {
      let tries = 0;
      const result = await untilLocked(session, async () => {
        if (tries++ > 0) await beginReading(session);
        return work(session);
      });
      await session.script('ROLLBACK');
      return result;
    },
  );
}

/** The statement's rows, or nothing if it names what does not exist or is not allowed. The transaction goes on. */
export async function unlessRefused(session: Session, sql: string): Promise<TextRow[] | undefined> {
  try {
    return (await session.script(`SAVEPOINT attempt; ${sql}; RELEASE attempt`))[1]?.rows;
  } catch (error) {
    if (!isTransferError(error) || !['schema', 'access'].includes(error.fault.kind)) throw error;
    await session.script('ROLLBACK TO attempt; RELEASE attempt');
    return undefined;
  }
}
