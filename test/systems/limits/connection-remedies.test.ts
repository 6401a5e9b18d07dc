// Errors of a connection or a time limit, each followed by the remedy that it advises, through the command line.
import { randomUUID } from 'node:crypto';
import { createProject, type Project } from '../../support/longhaul';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';

let server: PostgresServer;
let proxy: TcpProxy;
let project: Project;

beforeAll(async () => {
  server = await startPostgres({ tls: true });
  await server.query(`CREATE TABLE orders AS SELECT 1 AS id;
    CREATE FUNCTION slowly() RETURNS boolean LANGUAGE sql AS 'SELECT pg_sleep(1.5) IS NOT NULL'`);
  proxy = await startTcpProxy(server.url);
  project = await createProject();
});
afterAll(async () => {
  await Promise.all([project.close(), proxy.close()]);
  await server.stop();
});

const IMPATIENT = { retry: { maxRetries: 0 }, breaker: { giveUpAfter: '1ms' } };

async function cli(url: string, args: string[]) {
  return (await project.cli([...args, '--json'], { env: { LONGHAUL_CONNECTION_SHOP: url } })).json;
}

async function fail(url: string, { source, timeout, ...settings }: Record<string, any> = {}) {
  const name = randomUUID();
  const job = {
    name,
    source: { connection: 'shop', table: 'orders', partition: { by: 'none' }, ...source },
    target: { connection: 'files', path: name },
    timeout: { heartbeat: '1m', ...timeout },
    ...settings,
  };
  const { error } = await cli(url, ['run', project.writeJob(job)]);
  const advised = /`longhaul (retry [^`]+)`/.exec(error.message)?.[1]?.split(' ') ?? [];
  return { name, job, message: error.message as string, advised };
}

const COMPLETED = { status: 'completed', rowsWritten: 1 };

test("a certificate that is not trusted, then its authority's file", async () => {
  const url = `${server.url}?sslmode=verify-full`;
  expect((await fail(url)).message).toMatch(/Add sslrootcert=FILE/);
  const { name, message } = await fail(`${url}&sslrootcert=system`);
  expect(message).toMatch(/the CA that the connection trusts/);
  expect(await cli(`${url}&sslrootcert=${server.certificate?.ca}`, ['retry', name])).toMatchObject(COMPLETED);
});

test('an outage that outlasts the breaker, then the advised retry', async () => {
  proxy.refuse();
  const { message, advised } = await fail(proxy.url, IMPATIENT);
  expect(message).toContain(`127.0.0.1:${proxy.port}`);
  proxy.restore();
  const flag = /add `([^`]+)` to wait longer/.exec(message)?.[1]?.split(' ') ?? [];
  expect(flag).toEqual(['--give-up-after', '4ms']);
  expect(await cli(proxy.url, [...advised, ...flag])).toMatchObject(COMPLETED);
});

test('a login that outlasts timeout.connect, then the advised retry', async () => {
  await server.query(`CREATE ROLE tardy LOGIN SUPERUSER PASSWORD 'tardy'`);
  const login = Object.assign(new URL(server.url), { username: 'tardy', password: 'tardy' });
  // The server waits this many seconds after the password has been checked.
  const url = `${login.href}?options=${encodeURIComponent('-c post_auth_delay=2')}`;
  const { message, advised } = await fail(url, { ...IMPATIENT, timeout: { connect: '1500ms' } });
  expect(message).toContain(`127.0.0.1:${server.port}`);
  expect(advised.slice(2)).toEqual(['--timeout-connect', '6s']);
  expect(await cli(url, advised)).toMatchObject(COMPLETED);
});

test('a first row that comes later than the breaker waits, then the advised retry', async () => {
  const slow = { source: { where: 'slowly()' }, timeout: { initial: '1s', factor: 1.1 } };
  const { advised } = await fail(server.url, { ...IMPATIENT, ...slow });
  expect(advised[2]).toBe('--timeout-initial');
  expect(await cli(server.url, advised)).toMatchObject(COMPLETED);
});

test('a last try that is too short, then a job file with a longer timeout.query', async () => {
  const timeout = { initial: '500ms', max: '500ms', query: '1200ms' };
  const { name, job, message } = await fail(server.url, { source: { where: 'slowly()' }, timeout });
  expect(message).toMatch(/last try.*Raise timeout\.query/);
  const file = project.writeJob({ ...job, timeout: { ...job.timeout, query: '1m' } });
  expect(await cli(server.url, ['retry', name, '--job', file])).toMatchObject(COMPLETED);
});
