import type { SourceFactory } from '../connector';
import type { Source } from '../source';
import { checkSpec } from '../sql/check-spec';
import { sqlCursor } from '../sql/cursor';
import { halveSql } from '../sql/plan/halve-sql';
import { listTables } from './catalog';
import { createSessionPool, openSession } from './connection';
import { readActivity } from './cursor';
import type { PostgresDetails } from './dataset';
import { describe } from './describe';
import { plan } from './plan';
import { openProbe } from './probe';
import { readRange } from './reader';
import { reprint } from './reprint';
import { isUnchanged } from './revalidate';
import { connectHolder, holdSnapshot, type SnapshotDetails } from './snapshot';
import { POSTGRES_LEXIS } from './sql';
import { inTransaction } from './transaction';

export const createPostgresSource: SourceFactory = (connection, options) => {
  const pool = createSessionPool(connection, options);
  const source: Source<PostgresDetails, SnapshotDetails> = {
    async describe(spec, targetEngine, signal) {
      const checked = checkSpec(spec, 'Postgres', POSTGRES_LEXIS);
      return inTransaction(pool, signal, (session) =>
        describe(session, checked, targetEngine === 'postgres'),
      );
    },

    plan: (dataset, signal) => plan(pool, dataset, signal),
    halve: async (dataset, range, signal) =>
      halveSql(range, dataset.spec, await openProbe(pool, dataset, signal), signal),
    read: (request, consume) => readRange(pool, request, consume),
    listTables: (signal) => inTransaction(pool, signal, listTables),
    holdSnapshot: async (datasets, _, signal) =>
      holdSnapshot(
        await connectHolder(pool, () => openSession(connection, options, signal), signal),
        datasets,
        signal,
      ),
    isUnchanged: (request, earlier, rows) => isUnchanged(pool, request, earlier.details, rows),
    async withCursor(dataset, column, signal, use) {
      const probe = await openProbe(pool, dataset, signal);
      const key = dataset.details.keys.find(({ name }) => name === column);
      return use(sqlCursor(dataset.spec, column, probe, signal, () => readActivity(probe, signal, key)));
    },
    reprint: (column, texts, signal) =>
      inTransaction(pool, signal, (session) => reprint(session, column, texts)),
    close: () => pool.close(),
  };
  return source;
};
