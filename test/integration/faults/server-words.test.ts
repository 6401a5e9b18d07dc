import { mysqlError } from '../../../src/connectors/mysql/errors';
import { postgresError } from '../../../src/connectors/postgres/errors';
import { withDetail, withServerMessage } from '../../../src/policy/server-message';
import { summarizeFault } from '../../../src/policy/transfer-error';
import { useWarehouse } from '../../support/load-harness';

const [postgres, mysql] = [useWarehouse('postgres'), useWarehouse('mysql')];

function faultOf(engine: string, sql: string) {
  const [db, classify] = engine === 'postgres' ? [postgres, postgresError] : [mysql, mysqlError];
  return db.database.query(sql).then(
    () => Promise.reject(new Error('The statement did not fail')),
    (error) => classify(error).fault,
  );
}

const raise = (clause: string) => `DO $$ BEGIN RAISE ${clause}; END $$`;

test.each([
  ['postgres', 'SELECT 1 / 0', 'data', 'division by zero'],
  ['postgres', 'SELECT ln(0)', 'data', 'cannot take logarithm of zero'],
  [
    'postgres',
    "CREATE TABLE a (v varchar(1)); INSERT INTO a VALUES ('secret')",
    'data',
    'character varying(1)',
  ],
  [
    'mysql',
    "SET sort_buffer_size = 'secret'",
    'schema',
    "Incorrect argument type to variable 'sort_buffer_size'",
  ],
  ['mysql', 'SELECT (SELECT 1 UNION SELECT 2)', 'schema', 'more than 1 row'],
])('%s: %s is a %s error that gives the words "%s"', async (engine, sql, kind, words) => {
  const fault = await faultOf(engine, sql);
  expect(summarizeFault(fault)).toMatchObject({ kind, message: expect.stringContaining(words) });
  expect(summarizeFault(fault).message).not.toMatch(/secret|The full message/);
});

test.each([
  ['postgres', "SELECT 'secret'::int"],
  ['postgres', 'SELECT \'column "secret"\'::uuid'],
  ['postgres', "SELECT now() AT TIME ZONE 'secret'"],
  ['postgres', 'SELECT make_date(2024, 77, 1)'],
  ['mysql', "CREATE TABLE b (v char(9) PRIMARY KEY); INSERT INTO b VALUES ('secret'), ('secret')"],
])('%s: the value in the message of %s is withheld, unless no row was met', async (engine, sql) => {
  const fault = await faultOf(engine, sql);
  expect(summarizeFault(fault).message).not.toMatch(/secret|77/);
  expect(withServerMessage(fault).reason).toMatch(/secret|77/);
});

test.each([
  ['postgres', raise("'secret'")],
  ['postgres', raise("'secret' USING ERRCODE = 'U0001'")],
  ['postgres', raise("division_by_zero USING MESSAGE = 'secret'")],
  ['mysql', "SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'secret'"],
  ['mysql', "SIGNAL SQLSTATE '45001' SET MESSAGE_TEXT = 'secret', MYSQL_ERRNO = 1999"],
  ['mysql', "SIGNAL SQLSTATE '22000' SET MESSAGE_TEXT = 'secret', MYSQL_ERRNO = 30001"],
])("%s: %s is not retried, and its author's words are always withheld", async (engine, sql) => {
  const fault = await faultOf(engine, sql);
  expect(fault).toMatchObject({ kind: 'data', detail: expect.stringContaining('secret') });
  expect(summarizeFault(withServerMessage(fault)).message).not.toContain('secret');
});

test('a command with no error table prints the words that it would have pointed to', async () => {
  const { message } = summarizeFault(withDetail(await faultOf('postgres', raise("'orders are frozen'"))));
  expect(message).toContain('orders are frozen');
  expect(message).not.toContain('longhaul failures');
});
