import type { Plan } from '../source';
import { planSql } from '../sql/plan/plan-sql';
import type { SessionPool } from '../sql/session-pool';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { countRangeReaders, isLockHeavy, takeTurn } from './lock-table';
import { openProbe } from './probe';
import { rowSecurityWarnings } from './row-security';
import { inTransaction } from './transaction';

/** The split, the consistency that goes with it, and how many ranges the server has room for at once. */
export async function plan(
  pool: SessionPool<Session>,
  dataset: PostgresDataset,
  signal: AbortSignal,
): Promise<Plan> {
  const {
    spec,
    details: { maxReaders },
  } = dataset;
  const probe = await openProbe(pool, dataset, signal);
  const { by, column, reason, estimatedRows, ranges, warnings } = await planSql(spec, probe, signal);
  const needsSnapshot = spec.consistency !== 'per-range';
  const consistency = needsSnapshot ? 'snapshot' : 'per-range';
  return inTransaction(pool, signal, async (session) => {
    await takeTurn(session, maxReaders);
    const hidden = await rowSecurityWarnings(session, dataset);
    const maxConcurrency = isLockHeavy(maxReaders)
      ? await countRangeReaders(session, dataset, ranges)
      : maxReaders;
    const locks =
      isLockHeavy(maxConcurrency) && maxConcurrency < ranges.length
        ? ` The server's lock table has room for ${maxConcurrency} at a time: raise max_locks_per_transaction for more.`
        : '';
    return {
      by,
      column,
      reason: reason + locks,
      estimatedRows,
      ranges,
      warnings: [...hidden, ...warnings],
      consistency,
      needsSnapshot,
      snapshotTakesConnection: true,
      maxConcurrency,
    };
  });
}
