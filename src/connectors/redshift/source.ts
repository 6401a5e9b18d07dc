import type { SourceFactory } from '../connector';
import type { RowDriver } from '../rows/driver';
import { createRowSource } from '../rows/source';
import { sampleStatement, unseenActivity } from '../sql/warehouse/reading';
import { columnsNow, listTables, relationOf } from './catalog';
import { REDSHIFT_ERRORS } from './errors';
import { readByCursor } from './reader';
import { connect, type RedshiftSession, SETTINGS } from './session';
import { REDSHIFT_DIALECT, REDSHIFT_LEXIS } from './sql';
import { carry, ENGINE } from './types';
import { parseRedshiftUrl } from './url';

export const createRedshiftSource: SourceFactory = (connection, options) => {
  const { server } = parseRedshiftUrl(connection);
  const driver: RowDriver<RedshiftSession> = {
    system: 'Redshift',
    engine: ENGINE,
    lexis: REDSHIFT_LEXIS,
    errors: REDSHIFT_ERRORS,
    consistentStatements: true,
    // A transaction keeps the snapshot of its first read, and cannot pass it on.
    moments: {
      shared: false,
      // Taking the moment would run a query or a view once more, and its one range is one statement anyway.
      obstacle: (_, { details }) => Promise.resolve(details.relation.unrepeatable),
      async take(session, datasets) {
        for (const { details } of datasets)
          await session.run(`SELECT 1 FROM ${details.relation.sql} LIMIT 1`);
        return 'transaction';
      },
    },
    connect: (signal) => connect(server, options, signal),
    async begin(session) {
      await session.run(SETTINGS);
      // Not READ ONLY: Redshift writes to its catalog to read external and shared tables. `end` undoes any change.
      await session.run('BEGIN ISOLATION LEVEL REPEATABLE READ');
    },
    end: async (session) => {
      await session.run('ROLLBACK');
    },
    relation: relationOf,
    columnsNow: (session, { details }) => columnsNow(session, details.relation),
    carry,
    dialect: () => REDSHIFT_DIALECT,
    sampleSql: ({ details }, query) =>
      sampleStatement(details.relation.sql, REDSHIFT_DIALECT, 'RANDOM()', query),
    rows: readByCursor,
    listTables,
    activity: () => unseenActivity('Redshift'),
  };
  return createRowSource(driver, options);
};
