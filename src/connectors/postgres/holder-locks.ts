// The locks of a snapshot's holder. They keep DDL away from a short run, and are given up as soon as they are
// in anybody's way. Correctness does not rest on them: each range checks its own tables for changes.
import { hasKind } from '../../policy/transfer-error';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { IS_TABLE, LOCK_BUDGET, OWN_RELATIONS } from './lock-table';
import { isLockRefused, untilLocked } from './lock-waits';
import { wholeQuery } from './select';

export const RELEASE_LOCKS = 'ROLLBACK TO holding; RELEASE holding';

/** Gives a row if a session is waiting for a table that this backend has locked. */
export const WAITERS = `
  WITH locks AS (SELECT pid, database, relation, granted FROM pg_catalog.pg_locks WHERE relation >= 16384)
  SELECT FROM locks own JOIN locks other USING (database, relation)
  WHERE own.pid = pg_catalog.pg_backend_pid() AND NOT other.granted LIMIT 1`;

const TAKEN = `
  WITH own AS (SELECT relation FROM pg_catalog.pg_locks WHERE ${OWN_RELATIONS})
  SELECT (SELECT count(*) FROM own)::float8 / ${LOCK_BUDGET} AS share, to_json(ARRAY(
    SELECT relation::text FROM own WHERE ${IS_TABLE}
      AND relation NOT IN (SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = ANY (ARRAY(TABLE own))))) AS roots`;

/** The holder's part of a job's budget of locks. The ranges need the rest. */
const HOLDERS_SHARE = 0.25;

export interface LockSurvey {
  /** The ids of the tables and views that the datasets read, without their partitions and children. */
  readonly roots: readonly string[];
  /** The statements that lock them all. Empty if that would take too much of the lock table. */
  readonly statements: readonly string[];
}

/** Finds what the datasets lock, and so waits for DDL that is under way. It holds one dataset's locks at a time. */
export async function surveyLocks(
  session: Session,
  datasets: readonly PostgresDataset[],
): Promise<LockSurvey> {
  const roots = new Set<string>();
  const statements: string[] = [];
  let share = 0;
  for (const { spec, details, schema } of datasets) {
    // Unlike LOCK TABLE, this reaches all that a query reads, and needs no more rights than reading does.
    const names = schema.map(({ name }) => name);
    const lock = `${wholeQuery(spec, details.relation, names)} LIMIT 0`;
    const script = `SAVEPOINT holding; ${lock}; ${TAKEN}; ${RELEASE_LOCKS}`;
    try {
      const results = await untilLocked(session, () => session.script(script), { undo: RELEASE_LOCKS });
      const taken = results[2]?.rows[0];
      for (const root of JSON.parse(taken?.roots ?? '[]') as string[]) roots.add(root);
      share += Number(taken?.share);
      statements.push(lock);
    } catch (error) {
      // One table that is gone or denied must not stop the others. Its own ranges will say what is wrong.
      if (datasets.length === 1 || !hasKind(error, 'schema', 'access')) throw error;
      await session.script(RELEASE_LOCKS);
    }
  }
  return { roots: [...roots], statements: share <= HOLDERS_SHARE ? statements : [] };
}

/** True if the session now has the locks, which `RELEASE_LOCKS` gives up. */
export async function takeLocks(session: Session, { statements }: LockSurvey): Promise<boolean> {
  if (statements.length === 0) return false;
  try {
    await session.script(['SAVEPOINT holding', ...statements].join('; '));
    return true;
  } catch (error) {
    if (!isLockRefused(error) && !hasKind(error, 'schema', 'access')) throw error;
    await session.script(RELEASE_LOCKS);
    return false;
  }
}
