/*
 * Of the sessions in a deadlock, Postgres ends the one whose wait reaches `deadlock_timeout` while the cycle
 * stands. So a publish waits for its table while it holds no lock on it, never strengthens that lock, and
 * afterwards waits only for moments.
 */
import type { Table } from '../../sql/load/driver';
import type { LockPurpose } from '../../sql/load/publisher';
import type { Session } from '../connection';
import { qualifiedName } from '../sql';

/** EXCLUSIVE lets readers in. A weaker mode would also admit SELECT FOR UPDATE, whose row locks could close a cycle. */
const MODES: Readonly<Record<LockPurpose, string>> = {
  append: 'ROW EXCLUSIVE',
  change: 'EXCLUSIVE',
  alter: 'ACCESS EXCLUSIVE',
};

/** In milliseconds: the wait for the table, during which others queue behind us, and that for any later lock. */
const WAITS = { table: 400, later: 20 };
const OVERDUE_WAITS = { table: 1400, later: 100 };
/** An append shares the table with other writers, and waits whenever one of them makes it grow. */
const APPEND_WAIT = 200;
const DEADLOCK_TIMEOUT = "extract(epoch FROM current_setting('deadlock_timeout')::interval) * 1000";

function waitAtMost(milliseconds: string | number): string {
  return `SELECT set_config('lock_timeout', greatest(${milliseconds}, 1)::int::text, true)`;
}

export async function lockTable(
  session: Session,
  { schema, name }: Table,
  purpose: LockPurpose,
  isOverdue: boolean,
): Promise<void> {
  const table = qualifiedName(schema, name);
  const waits = isOverdue ? OVERDUE_WAITS : WAITS;
  // Autovacuum yields only to a session that has waited for `deadlock_timeout`. No reader or writer queues behind this mode.
  const stopAutovacuum = [
    'SAVEPOINT vacuum',
    waitAtMost(`${DEADLOCK_TIMEOUT} + 500`),
    `LOCK TABLE ${table} IN SHARE UPDATE EXCLUSIVE MODE`,
    'ROLLBACK TO SAVEPOINT vacuum',
    'RELEASE SAVEPOINT vacuum',
  ];
  await session.script(
    [
      ...(purpose === 'append' ? [] : stopAutovacuum),
      waitAtMost(waits.table),
      `LOCK TABLE ONLY ${table} IN ${MODES[purpose]} MODE`,
      waitAtMost(`least(${purpose === 'append' ? APPEND_WAIT : waits.later}, ${DEADLOCK_TIMEOUT} / 4)`),
      `LOCK TABLE ${table} IN ${MODES[purpose]} MODE`,
    ].join('; '),
  );
}

/** The first limit covers a worker that sends nothing, and the second one that reads nothing. */
export async function limitSilence(session: Session, seconds: number): Promise<void> {
  await session.script(
    `SET LOCAL idle_in_transaction_session_timeout = '${seconds}s'; SET LOCAL tcp_user_timeout = '${seconds}s';
     SET LOCAL client_min_messages = error`,
  );
}

/** Writers come first. The lock may also be on a partition or on a parent's row. */
const HOLDERS = `
  SELECT format('process %s of %s', a.pid, coalesce(a.usename, 'the server'))
    || coalesce(' (' || nullif(a.application_name, '') || ')', '')
    || coalesce(', for ' || round(extract(epoch FROM clock_timestamp() - a.xact_start)) || ' s', '') AS holder
  FROM pg_stat_activity a JOIN (
    SELECT pid, bool_and(mode = 'AccessShareLock') AS only_reads FROM pg_locks
    WHERE granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
      AND relation IN (SELECT to_regclass($1) UNION SELECT relid FROM pg_partition_tree(to_regclass($1))
        UNION SELECT confrelid FROM pg_constraint WHERE conrelid = to_regclass($1))
    GROUP BY pid) l USING (pid)
  WHERE pid <> pg_backend_pid() ORDER BY only_reads, a.xact_start LIMIT 3`;

export async function lockHolders(session: Session, { schema, name }: Table): Promise<string[]> {
  const rows = await session.query<{ holder: string }>(HOLDERS, [qualifiedName(schema, name)]);
  return rows.map(({ holder }) => holder);
}
