import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'pg';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase, startPostgres } from '../../support/postgres';
import { connectTemporal } from '../../support/temporal';
import { waitFor } from '../../support/wait-for';

async function queryAt(url: string, sql: string) {
  const client = new Client(url);
  await client.connect();
  return (await client.query(sql).finally(() => client.end())).rows;
}

test.each([
  ['Postgres', createPostgresDatabase],
  ['MariaDB', createMysqlDatabase],
])('a fresh %s database can be dropped while a transaction is open', async (_name, create) => {
  const database = await create();
  expect(await database.query('CREATE TABLE t (a int); INSERT INTO t VALUES (7); SELECT a FROM t')).toEqual([
    { a: 7 },
  ]);
  const connection: any = await database.connect();
  await connection.query('BEGIN; UPDATE t SET a = 8');
  await database.drop();
  await expect(database.query('SELECT 1')).rejects.toThrow(database.name);
});

test('the shared Temporal server answers', async () => {
  const client = await connectTemporal();
  const { namespaceInfo } = await client.workflowService.describeNamespace({ namespace: 'default' });
  await client.connection.close();
  expect(namespaceInfo?.name).toBe('default');
});

test('a private Postgres serves TLS, recovers from a crash, and feeds a standby', async () => {
  const server = await startPostgres({ tls: true });
  const verified = `${server.url}?sslmode=verify-full&sslrootcert=${server.certificate?.ca}`;
  expect(await queryAt(verified, 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()')).toEqual([
    { ssl: true },
  ]);

  await server.query('CREATE TABLE t AS SELECT 7 AS a');
  await server.crash();
  await expect(server.query('SELECT 1')).rejects.toThrow('ECONNREFUSED');
  await server.start();
  expect(server.log()).toContain('automatic recovery');

  const standby = await server.startStandby();
  expect(await standby.query('SELECT a, pg_is_in_recovery() AS standby FROM t')).toEqual([
    { a: 7, standby: true },
  ]);
  await Promise.all([standby.stop(), server.stop()]);
});

test('a server and its folder do not outlive a killed owner', async () => {
  const script = `
    require(process.argv[1]).startPostgres().then(({ url, dataFolder }) => {
      console.log(JSON.stringify({ url, dataFolder }));
      setInterval(() => {}, 1000);
    })`;
  const owner = spawn(process.execPath, [
    '-r',
    'tsx/cjs',
    '-e',
    script,
    join(__dirname, '../../support/postgres.ts'),
  ]);
  const { url, dataFolder } = JSON.parse(String(await once(owner.stdout, 'data')));
  expect(await queryAt(url, 'SELECT 1 AS a')).toEqual([{ a: 1 }]);

  owner.kill('SIGKILL');
  await waitFor(() => !existsSync(dataFolder), 'the data folder to go');
  const isRefused = ({ code }: any) => code === 'ECONNREFUSED';
  await waitFor(() => queryAt(url, 'SELECT 1').then(() => false, isRefused), 'the server to end');
});
