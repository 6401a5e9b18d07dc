import { OracleSession } from '../../../src/connectors/oracle/session';
import { createOracleTarget } from '../../../src/connectors/oracle/target/target';
import { parseJob } from '../../../src/job/schema';

test('a load turns parallel DML off before its first statement', async () => {
  const statements: string[] = [];
  const session = {
    run: async (sql: string) => statements.push(sql),
    query: () => Promise.reject(new Error('The first query ends the test')),
    close: async () => {},
  };
  jest.spyOn(OracleSession, 'open').mockResolvedValue(session as any);
  const connection = { name: 'db', scheme: 'oracle', url: 'oracle://u:p@127.0.0.1/db_high' };
  const target = createOracleTarget(connection, { connectTimeout: 1000 });
  const spec = parseJob({
    source: { connection: 'a', table: 't' },
    target: { connection: 'db', table: 't' },
  }).target;
  const { signal } = new AbortController();
  await expect(target.check!({ token: 'a', spec, schema: [], primaryKey: [], signal })).rejects.toThrow();
  expect(statements).toContain('ALTER SESSION DISABLE PARALLEL DML');
});
