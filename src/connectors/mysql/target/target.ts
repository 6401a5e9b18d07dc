import type { TargetFactory } from '../../connector';
import { DatabaseTarget } from '../../sql/load/database-target';
import type { LoadDriver } from '../../sql/load/driver';
import { openSession } from '../connection';
import { mysqlError } from '../errors';
import { ENGINE } from '../types';
import type { MysqlColumn } from './catalog';
import { MYSQL_DIALECT } from './dialect';
import { MysqlLoadSession } from './load-session';
import { passageOf } from './passage';

const SETTINGS = [
  // Strict, but a 0 stays 0 in an AUTO_INCREMENT column, and zero or impossible dates stay as they are.
  "sql_mode = 'STRICT_ALL_TABLES,NO_ENGINE_SUBSTITUTION,NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES'",
  'autocommit = 0',
  'foreign_key_checks = 1',
  'unique_checks = 1',
  // Rounding and trimming raise only notes.
  'sql_notes = 1',
  'sql_quote_show_create = 1',
  'lock_wait_timeout = 60',
  // Grouping takes values for equal that agree this far, by default for a third of what an index may hold.
  'max_sort_length = 65536',
  // MySQL takes the result of GREATEST for a decimal, which this variable refuses.
  'sort_buffer_size = CAST(GREATEST(@@sort_buffer_size, 8388608) AS UNSIGNED)',
  // Else a new TIMESTAMP column would set itself whenever its row is updated.
  'explicit_defaults_for_timestamp = 1',
].join(', ');

export const createMysqlTarget: TargetFactory = (connection, options) => {
  const driver: LoadDriver<MysqlColumn> = {
    engine: ENGINE,
    dialect: MYSQL_DIALECT,
    converts: (source, target) => passageOf(source, target) !== undefined,
    // A connection a step: closing it rolls back and frees the locks, whatever happened.
    async transact(signal, step) {
      const session = await openSession(
        connection,
        { ...options, readOnly: false, localInfile: true },
        signal,
      );
      try {
        const noLimit = session.flavor === 'mariadb' ? 'max_statement_time' : 'max_execution_time';
        await session.execute(`SET ${SETTINGS}, ${noLimit} = 0`, signal);
        await session.execute('SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED', signal);
        const result = await step(
          new MysqlLoadSession(session, signal, () =>
            openSession(connection, { ...options, readOnly: false }, signal),
          ),
        );
        await session.execute('COMMIT', signal);
        return result;
      } catch (error) {
        throw mysqlError(error);
      } finally {
        await session.close();
      }
    },
    close: () => Promise.resolve(),
  };
  return new DatabaseTarget(driver);
};
