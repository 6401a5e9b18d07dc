import { setTimeout as sleep } from 'node:timers/promises';
import { hasKind, isTransferError, TransferError } from '../../policy/transfer-error';
import type { HeldSnapshot } from '../source';
import type { SessionPool } from '../sql/session-pool';
import { inheritanceTree } from './catalog';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { RELEASE_LOCKS, surveyLocks, takeLocks, WAITERS } from './holder-locks';
import { beginReading, unlessRefused } from './transaction';

/** The holder speaks this often, which keeps poolers and firewalls from taking it for idle. */
const PING_MILLISECONDS = 5000;
/** While it has locks, it looks this often for a session that is waiting for one of them. */
const WAITERS_MILLISECONDS = 1500;
const PING_PATIENCE_MILLISECONDS = 30_000;
/** If the worker vanishes without closing its socket, the server frees the locks after this long. */
const SILENCE_LIMIT = '2min';
const FIRST_WITH_TRANSACTION_TIMEOUT = 17;

export interface SnapshotDetails {
  /** What `pg_export_snapshot` returned. */
  readonly id: string;
  /** `xmin:xmax:running`, in 64-bit transaction ids. */
  readonly transactions: string;
  /** The backend that holds the snapshot, and its virtual transaction. */
  readonly holder: { readonly pid: string; readonly transaction: string };
  /** The tables and views that the datasets read, by id, without their partitions and children. */
  readonly roots?: readonly string[];
  /** When the holder's server started and when it took the snapshot, in seconds since 1970. */
  readonly server?: { readonly startedAt: string; readonly heldAt: string };
  /** Equal for two snapshots only if their transaction ids mean the same. Absent if the server will not say. */
  readonly history?: string;
  /** By relation: a digest of its columns and their formulas, its partitions and their files. Absent where revalidation cannot be trusted. */
  readonly storage: Readonly<Record<string, string>>;
}

/** Tells one running server from another, which an address does not behind a load balancer. */
export const STARTED_AT = 'extract(epoch FROM pg_catalog.pg_postmaster_start_time())';

/** One statement, so that the digests are of the exported moment. Row-level security can hide a row without touching it. */
const EXPORT = `
  SELECT pg_catalog.pg_export_snapshot() AS id, pg_catalog.txid_current_snapshot() AS transactions,
    pg_catalog.pg_backend_pid() AS pid, ${STARTED_AT} AS started_at, extract(epoch FROM pg_catalog.clock_timestamp()) AS held_at,
    (SELECT virtualtransaction FROM pg_catalog.pg_locks WHERE pid = pg_catalog.pg_backend_pid() LIMIT 1) AS transaction,
    (SELECT json_object_agg(name, encode(sha256(convert_to(concat_ws('/',
       (${inheritanceTree('root')}
        SELECT string_agg(ROW(oid, relkind, relfilenode)::text, '' ORDER BY oid) FROM tree JOIN pg_catalog.pg_class USING (oid)),
       (SELECT string_agg(ROW(attnum, attname, atttypid, atttypmod, attcollation)::text, '' ORDER BY attnum)
        FROM pg_catalog.pg_attribute WHERE attrelid = root AND attnum > 0),
       (SELECT string_agg(ROW(adnum, adbin)::text, '' ORDER BY adnum)
        FROM pg_catalog.pg_attrdef JOIN pg_catalog.pg_attribute ON attrelid = adrelid AND attnum = adnum
        WHERE adrelid = root AND attgenerated = 'v'),
       (SELECT string_agg(ROW(oid, enumlabel)::text, '' ORDER BY oid) FROM pg_catalog.pg_enum
        WHERE EXISTS (SELECT FROM pg_catalog.pg_attribute WHERE attrelid = root AND atttypid >= 16384))
     ), 'UTF8')), 'hex'))
     FROM unnest($1::text[]) AS name, pg_catalog.to_regclass(name) AS root
     WHERE NOT pg_catalog.row_security_active(root)) AS storage`;

/**
 * The cluster and its timeline. With asynchronous commit a crash can undo what a snapshot saw, so then the
 * last crash counts too: it shows as a reset of the statistics.
 */
const HISTORY = `
  SELECT concat_ws('/', (pg_catalog.pg_control_system()).system_identifier,
    CASE WHEN pg_catalog.pg_is_in_recovery()
      THEN greatest((pg_catalog.pg_control_checkpoint()).timeline_id, (pg_catalog.pg_control_recovery()).min_recovery_end_timeline)
      ELSE ('x' || left(pg_catalog.pg_walfile_name(pg_catalog.pg_current_wal_lsn()), 8))::bit(32)::int END,
    CASE WHEN current_setting('synchronous_commit') = 'off' THEN pg_catalog.pg_stat_get_bgwriter_stat_reset_time() END
  ) AS history`;

interface ExportRow {
  readonly id: string;
  readonly transactions: string;
  readonly pid: string;
  readonly transaction: string;
  readonly started_at: string;
  readonly held_at: string;
  readonly storage: string | null;
}

/**
 * Opens the holder's connection while another, which the first range can then use, is open too. Holders that took
 * a server's last connections would wait for ever for their own ranges.
 */
export async function connectHolder(
  pool: SessionPool<Session>,
  connect: () => Promise<Session>,
  signal: AbortSignal,
): Promise<Session> {
  try {
    return await pool.use(signal, () => Promise.resolve(), connect);
  } catch (error) {
    if (!hasKind(error, 'throttled')) throw error;
    const remedy =
      "A snapshot needs two free connections. Raise the server's, the role's or the pooler's limit on them, or use `consistency: per-range`.";
    throw new TransferError({ ...error.fault, remedy });
  }
}

/** Takes over `session`, and holds one moment of its database until the release. */
export async function holdSnapshot(
  session: Session,
  datasets: readonly PostgresDataset[],
  signal: AbortSignal,
): Promise<HeldSnapshot<SnapshotDetails>> {
  const cancel = (): void => void session.cancel();
  signal.addEventListener('abort', cancel);
  try {
    signal.throwIfAborted();
    await beginHolding(session);
    const survey = await surveyLocks(session, datasets);
    const details = { ...(await exportSnapshot(session, datasets)), roots: survey.roots };
    // Locks can be given up only if they were taken in a savepoint, and nothing can be exported from inside one.
    const hasLocks = await takeLocks(session, survey);
    return { snapshot: { warnings: [], details }, ...watch(session, hasLocks) };
  } catch (error) {
    cancel();
    signal.throwIfAborted();
    throw error;
  } finally {
    signal.removeEventListener('abort', cancel);
  }
}

async function beginHolding(session: Session): Promise<void> {
  const settings = [
    `SET LOCAL idle_in_transaction_session_timeout = '${SILENCE_LIMIT}'`,
    ...(session.majorVersion >= FIRST_WITH_TRANSACTION_TIMEOUT ? ['SET LOCAL transaction_timeout = 0'] : []),
  ];
  // Under READ COMMITTED the export has a snapshot of its own, taken after any DDL that the holder has waited for.
  await beginReading(session, settings, { isolation: 'READ COMMITTED' });
}

async function exportSnapshot(
  session: Session,
  datasets: readonly PostgresDataset[],
): Promise<SnapshotDetails> {
  const revalidatable = datasets.filter(({ details }) => details.revalidatable);
  const [row] = await session.query<ExportRow>(EXPORT, [
    revalidatable.map(({ details }) => details.relation),
  ]);
  const { id, transactions, pid, transaction, started_at, held_at, storage } = row as ExportRow;
  return {
    id,
    transactions,
    holder: { pid, transaction },
    server: { startedAt: started_at, heldAt: held_at },
    history: (await unlessRefused(session, HISTORY))?.[0]?.history ?? undefined,
    storage: JSON.parse(storage ?? '{}') as Record<string, string>,
  };
}

function watch(session: Session, startsWithLocks: boolean): Pick<HeldSnapshot, 'lost' | 'release'> {
  const released = new AbortController();
  let ping: Promise<unknown> = Promise.resolve();
  let hasLocks = startsWithLocks;
  const speak = async (): Promise<void> => {
    const rows = await session.query(hasLocks ? WAITERS : 'SELECT WHERE false');
    if (rows.length === 0) return;
    // DDL is waiting, and everyone else who wants the table is queueing behind it.
    await session.script(RELEASE_LOCKS);
    hasLocks = false;
  };
  const pingUntilFailure = async (): Promise<never> => {
    for (;;) {
      await sleep(hasLocks ? WAITERS_MILLISECONDS : PING_MILLISECONDS, undefined, {
        signal: released.signal,
      });
      const timer = setTimeout(() => void session.cancel(), PING_PATIENCE_MILLISECONDS);
      await (ping = speak().finally(() => clearTimeout(timer)));
    }
  };
  const lost = new Promise<unknown>((resolve) => {
    void Promise.race([session.ended, pingUntilFailure().catch((error: unknown) => error)]).then((cause) => {
      if (released.signal.aborted) return;
      released.abort();
      void session.cancel();
      resolve(
        snapshotLost(
          `its connection ended (${isTransferError(cause) ? cause.fault.code : 'no reason given'})`,
        ),
      );
    });
  });
  return {
    lost,
    release: async () => {
      released.abort();
      // A clean end lets a pooler keep the server's connection. If it fails, closing ends the transaction.
      const timer = setTimeout(() => void session.cancel(), PING_MILLISECONDS);
      await ping.then(() => session.script('ROLLBACK')).catch(() => undefined);
      clearTimeout(timer);
      await session.close();
    },
  };
}

export function snapshotLost(because: string): TransferError {
  return new TransferError({
    kind: 'snapshot_lost',
    code: 'SNAPSHOT_LOST',
    reason: `The snapshot was lost: ${because}`,
    remedy:
      'If this keeps happening, run the job when the tables are not being altered, or use `consistency: per-range`.',
  });
}
