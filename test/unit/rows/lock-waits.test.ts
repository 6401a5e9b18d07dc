// SQL Server and Oracle cannot run here, so their publishes are given the errors that those servers document.
import { oracleError } from '../../../src/connectors/oracle/errors';
import { ORACLE_DIALECT } from '../../../src/connectors/oracle/target/dialect';
import { publishGivingWay } from '../../../src/connectors/sql/load/give-way';
import { sqlServerError } from '../../../src/connectors/sqlserver/errors';
import { SQL_SERVER_DIALECT } from '../../../src/connectors/sqlserver/target/dialect';

test.each([true, false])('a lock on the table, exclusive: %p, is waited for for one second', (exclusive) => {
  expect(SQL_SERVER_DIALECT.lockTable('t', exclusive)).toMatch(
    /^SET LOCK_TIMEOUT 1000; SET DEADLOCK_PRIORITY LOW; /,
  );
  expect(ORACLE_DIALECT.lockTable('t', exclusive)).toMatch(/ MODE WAIT 1$/);
});

test.each([
  [
    '1222',
    SQL_SERVER_DIALECT,
    sqlServerError({ number: 1222, message: 'Lock request time out period exceeded.' }),
  ],
  ['1205', SQL_SERVER_DIALECT, sqlServerError({ number: 1205, message: 'Transaction was deadlocked' })],
  ['ORA-00054', ORACLE_DIALECT, oracleError({ code: 'ORA-00054', message: 'ORA-00054: resource busy' })],
  ['ORA-00060', ORACLE_DIALECT, oracleError({ code: 'ORA-00060', message: 'ORA-00060: deadlock detected' })],
])('a publish that meets the error %s tries again', async (_, dialect, error) => {
  const step = { dialect, session: {}, ledger: { table: { schema: 's', name: 't' } } };
  const published = { rowsWritten: 1, rowsQuarantined: 0, warnings: [] };
  const publish = jest.fn().mockRejectedValueOnce(error).mockResolvedValue(published);
  expect(await publishGivingWay((act) => act(step as any), new AbortController().signal, publish)).toBe(
    published,
  );
});
