import type { QueryResult } from 'pg';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import type { RangeRequest } from '../source';
import { lostNotNull, reliesOnNotNull } from '../sql/plan/null-keys';
import type { SessionPool } from '../sql/session-pool';
import { allowsNullQuery } from './catalog';
import type { Session, TextRow } from './connection';
import type { PostgresDataset, PostgresDetails } from './dataset';
import { isLockRefused, untilLocked } from './lock-waits';
import { rangeQuery, signatureOf } from './select';
import { type SnapshotDetails, snapshotLost, STARTED_AT } from './snapshot';
import { quoteIdentifier, quoteLiteral } from './sql';
import { custodyQuery, OWN_TABLES, STORAGE_QUERY } from './table-changes';
import { beginReading } from './transaction';

export type PostgresRange = RangeRequest<PostgresDetails, SnapshotDetails>;

/** A range that finds a table locked for this long gives up the snapshot, which DDL is about to spoil. */
const LOCK_PATIENCE_MILLISECONDS = 2000;
/** How an import fails, by version and by whether the exporter's file or only its transaction is gone. */
const IMPORT_FAILURES = ['22023', '42704', '55000'];

/** Behind a load balancer, a range tries this many connections to reach the server that has its snapshot. */
const MAX_MISDIRECTIONS = 20;
const OTHER_SERVER = 'OTHER_SERVER';

/** Runs `work` in the range's transaction, which it must end with `endRange`. */
export async function inRange<Result>(
  pool: SessionPool<Session>,
  request: PostgresRange,
  work: (session: Session, tables: string | undefined) => Promise<Result>,
): Promise<Result> {
  for (let tries = 1; ; tries++) {
    try {
      return await pool.use(request.signal, (session) => beginRange(session, request), work);
    } catch (error) {
      const isMisdirected = isTransferError(error) && error.fault.code === OTHER_SERVER;
      if (!isMisdirected || tries === MAX_MISDIRECTIONS) throw error;
    }
  }
}

/**
 * Opens the range's transaction in one round trip, and makes sure that it will read what was described,
 * as of the snapshot. Gives the ids of the tables that it locked.
 */
async function beginRange(session: Session, request: PostgresRange): Promise<string | undefined> {
  const { dataset, range, snapshot } = request;
  const list = dataset.details.columns.map(({ name }) => quoteIdentifier(name));
  const key = reliesOnNotNull(range, dataset.spec, dataset.details.keys);
  const checks = [
    `${rangeQuery(dataset, range, list)} LIMIT 0`,
    ...(key === undefined ? [] : [allowsNullQuery(dataset.details.relation, key)]),
  ];
  const requireAsPlanned = ([shape, nullable]: readonly QueryResult[]): void => {
    requireSameColumns(dataset, shape);
    if (key !== undefined && nullable?.rowCount !== 0) throw lostNotNull(key, dataset.title);
  };
  if (snapshot === undefined) {
    requireAsPlanned(await beginAlone(session, checks));
    return undefined;
  }

  const statements = [
    ...checks,
    custodyQuery(snapshot.details),
    `SET LOCAL lock_timeout = ${LOCK_PATIENCE_MILLISECONDS}`,
  ];
  const begin = (): Promise<QueryResult<TextRow>[]> =>
    beginReading(session, statements, { snapshot: quoteLiteral(snapshot.details.id) });
  const results = await untilLocked(session, begin, { patience: LOCK_PATIENCE_MILLISECONDS }).catch(
    async (error: unknown) => {
      const isImport = isTransferError(error) && IMPORT_FAILURES.includes(error.fault.code);
      if (!isImport) throw explainBlocking(error, request);
      throw await explainAbsence(session, snapshot.details, 'the server no longer has it');
    },
  );
  const { held, strangers, changed, tables } = results.at(-2)?.rows[0] ?? {};
  if (held !== 't') throw await explainAbsence(session, snapshot.details, 'its holder has gone');
  if (changed !== 'f')
    throw snapshotLost('a table has been truncated, rewritten or altered since it was taken');
  if (strangers !== '0' && dataset.details.unrepeatable === undefined) throw partitionsChanged();
  requireAsPlanned(results);
  return tables ?? undefined;
}

/** If a table was rewritten while the transaction waited for it, its snapshot would show the table as empty. */
async function beginAlone(session: Session, checks: readonly string[]): Promise<QueryResult<TextRow>[]> {
  const statements = [...checks, STORAGE_QUERY, 'SET LOCAL lock_timeout TO DEFAULT'];
  for (;;) {
    const results = await untilLocked(session, () => beginReading(session, statements));
    if (results.at(-2)?.rows[0]?.changed === 'f') return results;
    await session.script('ROLLBACK');
  }
}

/** A server that was running when the snapshot was taken, and is not the holder's, has not lost it: it never had it. */
async function explainAbsence(
  session: Session,
  { server }: SnapshotDetails,
  otherwise: string,
): Promise<TransferError> {
  const [, result] = await session.script(`ROLLBACK; SELECT ${STARTED_AT} AS started_at`);
  const startedAt = result?.rows[0]?.started_at;
  if (!server || startedAt === server.startedAt || Number(startedAt) > Number(server.heldAt))
    return snapshotLost(otherwise);
  return new TransferError({
    kind: 'snapshot_lost',
    code: OTHER_SERVER,
    reason:
      'The connection leads to several servers, and the ranges cannot reach the one that has the snapshot. Give it the address of one server',
  });
}

/**
 * The statements that end the transaction. The first gives a row if a partition was attached between
 * `beginRange` and the range's own statement.
 */
export function endRange({ dataset: { details } }: PostgresRange, tables: string | undefined): string {
  const mayGainTables = !(details.table?.lone && details.table.stored) && details.unrepeatable === undefined;
  if (tables === undefined || !mayGainTables) return 'SELECT WHERE false; ROLLBACK';
  const isMember = details.revalidatable ? 'true' : 'pg_catalog.pg_partition_root(relation) IS NOT NULL';
  return `
    SELECT FROM pg_catalog.pg_locks WHERE ${OWN_TABLES} AND relation <> ALL (${quoteLiteral(tables)}) AND ${isMember};
    ROLLBACK`;
}

/** Takes the results of a script that closed with `endRange`. */
export function requireSameTables(results: readonly QueryResult<TextRow>[]): void {
  if (results.at(-2)?.rowCount !== 0) throw partitionsChanged();
}

export function explainBlocking(error: unknown, { snapshot }: PostgresRange): unknown {
  const isBlocked = snapshot && isLockRefused(error);
  return isBlocked ? snapshotLost('a change to a table holds its lock, or is waiting for it') : error;
}

function partitionsChanged(): TransferError {
  return snapshotLost('the source now reads a partition or a table that it did not have then');
}

function requireSameColumns({ title, details }: PostgresDataset, result: QueryResult | undefined): void {
  const changed = details.columns.find(({ signature }, index) => {
    const field = result?.fields[index];
    return field === undefined || signatureOf(field) !== signature;
  });
  if (changed === undefined) return;
  throw new TransferError({
    kind: 'schema',
    code: 'SCHEMA_CHANGED',
    reason: `The type of the column ${JSON.stringify(changed.name)} of ${title} has changed since the run began`,
    remedy: 'Start a new run.',
  });
}
