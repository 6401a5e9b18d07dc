import { setMaxListeners } from 'node:events';
import { isTransferError } from '../../policy/transfer-error';
import type { MysqlDataset } from './dataset';
import { filterOf } from './probe';
import type { MysqlSession } from './session';
import { quoteTable } from './sql';

/** Writers queue behind a lock that is only being waited for, so the wait is the shortest that MySQL allows. */
const LOCK_TIMEOUT_SECONDS = 1;
/** The server's limit is for each table, and this one is for all together. */
const LOCKING_MILLISECONDS = 1200;
const SHORT_WAITS = `lock_wait_timeout = ${LOCK_TIMEOUT_SECONDS}, innodb_lock_wait_timeout = ${LOCK_TIMEOUT_SECONDS}`;
/** How long the server keeps the lock if this process stalls or vanishes while it holds it. */
const LOCK_IDLE_SECONDS = 10;
/**
 * A session that holds one table while it waits for another can be part of a deadlock, and the server then rolls
 * the application back. So each table has a session of its own for the moment of locking, up to this many.
 */
const MAX_LOCKERS = 16;
const ONE_SESSION = 'The snapshot is read over one connection, one range at a time, because';
/** Differs between the servers behind a load balancer, even if one is a copy of another's disk. */
const SERVER_IDENTITY = 'SELECT @@hostname, @@port, @@server_id, @@datadir /*!80000 , @@server_uuid */';

export interface Moment {
  readonly sessions: readonly MysqlSession[];
  readonly warnings: readonly string[];
}

type Sessions = [MysqlSession, ...MysqlSession[]];

interface Crew {
  readonly lockers: Sessions;
  readonly readers: readonly MysqlSession[];
  /** Quoted. */
  readonly tables: readonly string[];
}

type Connect = (signal: AbortSignal) => Promise<MysqlSession>;

/** Opens sessions whose transactions see the datasets at one moment, by keeping writers out while they begin. */
export async function openAtOneMoment(
  connect: Connect,
  datasets: readonly MysqlDataset[],
  concurrency: number,
  signal: AbortSignal,
): Promise<Moment> {
  setMaxListeners(0, signal);
  const tables = [...new Set(datasets.flatMap(({ details }) => details.tables.map(quoteTable)))];
  const opened: MysqlSession[] = [];
  const open = async (count: number): Promise<MysqlSession[]> => {
    const results = await Promise.allSettled(Array.from({ length: count }, () => connect(signal)));
    const sessions = results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
    opened.push(...sessions);
    for (const result of results) {
      const isFatal = result.status === 'rejected' && (opened.length === 0 || !isThrottled(result.reason));
      if (isFatal) throw result.reason;
    }
    return sessions;
  };
  let kept: readonly MysqlSession[] = [];
  try {
    // Everything connects first, so that the lock is held for a few round trips only.
    const [first, ...readers] = (await open(concurrency > 1 ? concurrency + 1 : 1)) as Sessions;
    const more = readers.length > 1 ? await open(Math.max(Math.min(tables.length, MAX_LOCKERS) - 1, 0)) : [];
    const lockers: Sessions = [first, ...(await onServerOf(first, more, signal))];
    const moment = await beginAll({ lockers, readers, tables }, concurrency, datasets, signal);
    kept = moment.sessions;
    return moment;
  } finally {
    await Promise.all(opened.filter((session) => !kept.includes(session)).map((session) => session.close()));
  }
}

function isThrottled(error: unknown): boolean {
  return isTransferError(error) && error.fault.kind === 'throttled';
}

async function beginAll(
  { lockers, readers, tables }: Crew,
  concurrency: number,
  datasets: readonly MysqlDataset[],
  signal: AbortSignal,
): Promise<Moment> {
  const [locker] = lockers;
  const obstacle = readers.length > 1 ? await lockAll(lockers, tables, signal) : undefined;
  const isLocked = readers.length > 1 && obstacle === undefined;
  const begun = isLocked ? readers : [readers[0] ?? locker];
  await Promise.all(begun.map((session) => begin(session, datasets, signal)));
  // They are asked inside their transactions, since a proxy may choose a server for each.
  const covered = isLocked ? await onServerOf(locker, readers, signal) : [];
  // Any one session is a moment by itself.
  const sessions = covered.length > 0 ? covered : begun.slice(0, 1);
  // Its success also proves that the lock was held throughout.
  if (isLocked) await Promise.all(lockers.map((each) => each.execute('UNLOCK TABLES', signal)));
  if (obstacle !== undefined) return { sessions, warnings: [`${ONE_SESSION} ${obstacle}`] };
  const cause =
    sessions.length < begun.length
      ? 'the others led to another server. Give the connection the address of one server.'
      : 'the server allows no more.';
  const fewer = `The snapshot is read over ${sessions.length} of ${concurrency} connections, because ${cause}`;
  return { sessions, warnings: sessions.length < concurrency ? [fewer] : [] };
}

/** Those of the sessions that are on the locker's server, which is the only one that its lock covers. */
async function onServerOf(
  locker: MysqlSession,
  sessions: readonly MysqlSession[],
  signal: AbortSignal,
): Promise<MysqlSession[]> {
  if (sessions.length === 0) return [];
  const [locked, ...servers] = await Promise.all(
    [locker, ...sessions].map(async (session) =>
      JSON.stringify(await session.query(SERVER_IDENTITY, signal)),
    ),
  );
  return sessions.filter((_, index) => servers[index] === locked);
}

/** Returns what kept any of the lockers from locking, in which case none has a lock. */
async function lockAll(
  lockers: Sessions,
  tables: readonly string[],
  signal: AbortSignal,
): Promise<string | undefined> {
  const obstacles = await Promise.all(
    lockers.map((locker, index) =>
      lockTables(
        locker,
        tables.filter((_, at) => at % lockers.length === index),
        signal,
      ),
    ),
  );
  const obstacle = obstacles.find((each) => each !== undefined);
  if (obstacle !== undefined) await Promise.all(lockers.map((locker) => locker.close()));
  return obstacle;
}

/** Returns what kept it from locking, if anything did. */
async function lockTables(
  locker: MysqlSession,
  tables: readonly string[],
  signal: AbortSignal,
): Promise<string | undefined> {
  if (tables.length === 0) return undefined;
  // Only without autocommit does InnoDB take a lock of its own, which waits for uncommitted changes.
  const settings = `autocommit = 0, innodb_table_locks = 1, wait_timeout = ${LOCK_IDLE_SECONDS}`;
  await locker.execute(`SET ${settings}, ${SHORT_WAITS}`, signal);
  const overdue = AbortSignal.timeout(LOCKING_MILLISECONDS);
  try {
    await locker.execute(
      `LOCK TABLES ${tables.map((table) => `${table} READ`).join(', ')}`,
      AbortSignal.any([signal, overdue]),
    );
    return undefined;
  } catch (error) {
    if (signal.aborted || !isTransferError(error)) throw error;
    const kind = overdue.aborted ? 'transient' : error.fault.kind;
    if (kind !== 'access' && kind !== 'transient' && kind !== 'schema') throw error;
    return kind === 'transient'
      ? `a long transaction kept the tables from being locked for ${LOCK_TIMEOUT_SECONDS} s.`
      : 'the user may not lock the tables. Grant LOCK TABLES to read in parallel.';
  }
}

/** Touching the tables keeps DDL out, so that no later read queues behind DDL that waits for its siblings. */
async function begin(
  session: MysqlSession,
  datasets: readonly MysqlDataset[],
  signal: AbortSignal,
): Promise<void> {
  await session.execute(`SET ${SHORT_WAITS}`, signal);
  await session.execute('START TRANSACTION WITH CONSISTENT SNAPSHOT', signal);
  const touches = datasets
    .filter(({ details }) => details.tables.length > 0)
    .map(({ spec, details }) => `SELECT 1 FROM ${details.relation} WHERE ${filterOf(spec)} AND 1 = 0`);
  if (touches.length > 0) await session.query(`${touches.join(' UNION ALL ')} LIMIT 0`, signal);
}
