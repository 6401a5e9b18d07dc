// All sessions of a server share one small table of locks, and when it is full anybody's statement may fail.
// A query locks every partition and index that it might read, so reading such a table in parallel can fill it.
import { setTimeout as sleep } from 'node:timers/promises';
import { MAX_CONCURRENCY } from '../../job/defaults';
import type { PlannedRange } from '../../policy/range';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { rangeQuery } from './select';

/** The locks that a job may use: half of the table. */
export const LOCK_BUDGET = `(current_setting('max_locks_per_transaction')::int8
  * (current_setting('max_connections')::int + current_setting('max_prepared_transactions')::int) / 2)`;

/** In `pg_locks`, this backend's locks on tables and indexes. Built-in ones have lower ids. */
export const OWN_RELATIONS = 'pid = pg_catalog.pg_backend_pid() AND relation >= 16384';
export const IS_TABLE = 'pg_catalog.pg_get_indexdef(relation, 1, false) IS NULL';

const READERS = `
  SELECT ${LOCK_BUDGET} / greatest(count(*), 1) AS readers FROM pg_catalog.pg_locks WHERE ${OWN_RELATIONS}`;

/** A source of which at least this many readers fit is not worth any care. */
const FEW_READERS = 32;
const RANGES_SAMPLED = 5;
/** The first key of the advisory locks that stand for turns. It spells "Lhlt". */
const TURNS = 0x4c686c74;
/** After this long a session goes ahead anyway, so that a frozen worker cannot hold up other runs. */
const TURN_PATIENCE_MILLISECONDS = 20_000;
const TURN_POLL_MILLISECONDS = 50;

/** How many transactions with as many locks as this one fit the budget. Undefined if no job could exceed it. */
export async function countReaders(session: Session): Promise<number | undefined> {
  const [row] = await session.query(READERS);
  const readers = Math.max(Number(row?.readers), 1);
  return readers < MAX_CONCURRENCY ? readers : undefined;
}

export function isLockHeavy(readers: number | undefined): readers is number {
  return readers !== undefined && readers < FEW_READERS;
}

/** Keeps tables that are described or planned side by side within the budget. The turn ends with the transaction. */
export async function takeTurn(session: Session, readers: number | undefined): Promise<void> {
  if (!isLockHeavy(readers)) return;
  const anyFree = `
    SELECT FROM pg_catalog.generate_series(1, ${Math.max(readers, 1)}) AS turn
    WHERE pg_catalog.pg_try_advisory_xact_lock(${TURNS}, turn) LIMIT 1`;
  const deadline = performance.now() + TURN_PATIENCE_MILLISECONDS;
  while ((await session.query(anyFree)).length === 0 && performance.now() < deadline)
    await sleep(TURN_POLL_MILLISECONDS);
}

/** How many of the ranges fit the budget at once. Ranges of the partition key lock far less than the whole source. */
export async function countRangeReaders(
  session: Session,
  dataset: PostgresDataset,
  ranges: readonly PlannedRange[],
): Promise<number | undefined> {
  const whole = dataset.details.maxReaders ?? 1;
  const stride = Math.ceil(ranges.length / RANGES_SAMPLED);
  let least = MAX_CONCURRENCY;
  for (const { spec } of ranges.filter((_, index) => index % stride === 0)) {
    await session.script(`SAVEPOINT counting; ${rangeQuery(dataset, spec, [])} LIMIT 0`);
    least = Math.min(least, (await countReaders(session)) ?? least);
    await session.script('ROLLBACK TO counting');
    if (least <= whole) break;
  }
  return least < MAX_CONCURRENCY ? least : undefined;
}
