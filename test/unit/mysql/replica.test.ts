import { whyReplica } from '../../../src/connectors/mysql/replica';
import type { SqlProbe } from '../../../src/connectors/sql/plan/probe';

// Aurora cannot run here. Its readers have no replication channel, and differ from the writer in this variable.
test.each([
  ['ON', expect.stringContaining('replica')],
  ['OFF', undefined],
])('an Aurora instance with innodb_read_only %s', async (value, expected) => {
  const variables = [
    ['innodb_read_only', value],
    ['read_only', 'OFF'],
  ];
  const query = async (sql: string) => variables.filter(([name]) => sql.includes(`'${name}'`));
  expect(await whyReplica('mysql', { query } as unknown as SqlProbe, new AbortController().signal)).toEqual(
    expected,
  );
});
