// One `longhaul dev` serves all these tests, so they also show that the embedded server has the search attributes.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Client } from '@temporalio/client';
import { waitForResult } from '../../../src/client/run-result';
import { startRetry, startTransfer } from '../../../src/client/start-run';
import type { CliProcess } from '../../support/cli-process';
import { freePort } from '../../support/free-port';
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { startTcpProxy } from '../../support/tcp-proxy';
import { connectTemporal } from '../../support/temporal';
import { waitFor } from '../../support/wait-for';
import { createAccounts, ROW_SECRET } from '../../support/accounts';

const HOOK_SECRET = 'hook-secret';
/** A server that is held up may close a kept connection as idle, with a request waiting on it. */
const ONE_REQUEST = { connection: 'close' };

let database: PostgresDatabase;
let project: Project;
let worker: CliProcess;
let client: Client;
let root: string;
let address: string;

const posts: { url?: string; headers: IncomingHttpHeaders; body: any }[] = [];
const receiver = createServer(async (request, response) => {
  const { url, headers } = request;
  posts.push({ url, headers, body: JSON.parse(Buffer.concat(await request.toArray()).toString()) });
  const status = url?.startsWith('/down') ? 503 : url?.startsWith('/moved') ? 307 : 204;
  response.writeHead(status, { ...ONE_REQUEST, location: '/elsewhere' }).end();
});

beforeAll(async () => {
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  const hook = (path: string) =>
    `http://127.0.0.1:${(receiver.address() as AddressInfo).port}/${path}/${HOOK_SECRET}`;
  database = await createPostgresDatabase();
  project = await createProject({
    temporal: 'none',
    connections: { bank: database.url, alerts: hook('alerts'), down: hook('down'), moved: hook('moved') },
    env: { LONGHAUL_CONNECTION_ALERTS_HEADERS: JSON.stringify({ Authorization: `Bearer ${HOOK_SECRET}` }) },
  });
  const port = await freePort();
  worker = project.spawnCli(['dev', '--port', `${port}`, '--ui-port', `${await freePort()}`]);
  root = (await worker.waitForOutput(/Metrics +(\S+)\/metrics/))[1] as string;
  address = `127.0.0.1:${port}`;
  client = await connectTemporal(address);
});
afterAll(async () => {
  receiver.close().closeAllConnections();
  await client.connection.close();
  await project.close();
  await database.drop();
});

const start = (job: any) => startTransfer(client, job, { taskQueue: project.taskQueue });
const runJob = async (job: any) => waitForResult(client, await start(job));
const get = (url: string) => fetch(url, { headers: ONE_REQUEST });
const postsOf = (name: string) => posts.filter(({ body }) => body.job === name);

function eventsOf(id: string) {
  const lines = worker.stderr.split('\n').slice(0, -1);
  return lines
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line))
    .filter(({ event, workflowId }) => event && workflowId === id);
}

async function metric(name: string, label: string) {
  const lines = (await (await get(`${root}/metrics`)).text()).split('\n');
  return Number(
    lines
      .find((line) => line.startsWith(`longhaul_${name}{`) && line.includes(label))
      ?.split(' ')
      .at(-1),
  );
}

test('the endpoints are on loopback, and report a live and ready worker', async () => {
  expect(new URL(root).hostname).toBe('127.0.0.1');
  const statusOf = async (path: string) => (await get(`${root}/${path}`)).status;
  // It is not ready while Temporal, which has only just started, takes seconds to answer.
  await waitFor(async () => (await statusOf('readyz')) === 200, 'the worker to be ready');
  expect([await statusOf('healthz'), await statusOf('other')]).toEqual([200, 404]);
});

test('a second worker gets a port of its own, and is live but not ready while Temporal is out of reach', async () => {
  const proxy = await startTcpProxy(address);
  const env = { TEMPORAL_ADDRESS: proxy.url, LONGHAUL_TASK_QUEUE: 'other' };
  const second = project.spawnCli(['worker'], { env });
  const [, url] = await second.waitForOutput(/Metrics +(\S+)\/metrics/);
  const statusOf = async (path: string) => (await get(`${url}/${path}`)).status;
  await waitFor(async () => (await statusOf('readyz')) === 200, 'the worker to be ready');
  await proxy.close();
  expect([await statusOf('healthz'), await statusOf('readyz')]).toEqual([200, 503]);
  await second.dispose();
});

test('logs, metrics and status tell of escalations and splits, once each, replay or not', async () => {
  const accounts = await createAccounts(database);
  const { name } = accounts;
  await accounts.setGate({ cap: 200 });
  const result = await runJob(accounts.job({ timeout: { initial: '500ms', splitAfter: 1 } }));
  expect(result).toMatchObject({ status: 'completed', rowsWritten: 1000 });
  expect(result.ranges.split).toBeGreaterThanOrEqual(4);
  // A closed workflow is replayed to answer a query.
  expect(await client.workflow.getHandle(name).query('progress')).toMatchObject({ stage: 'done' });

  await waitFor(() => eventsOf(name).some(({ event }) => event === 'run.ended'), 'the end to be logged');
  const named = (wanted: string) => eventsOf(name).filter(({ event }) => event === wanted);
  expect(named('run.started')).toMatchObject([{ job: name }]);
  expect(named('run.ended')).toMatchObject([{ status: 'completed', rowsWritten: 1000 }]);
  expect(named('stage.started').map(({ stage }) => stage)).toEqual([
    'prepare',
    'plan',
    'extract',
    'load',
    'publish',
    'cleanup',
  ]);
  expect(named('range.split')).toHaveLength(result.ranges.split);
  expect(named('range.escalated').length).toBeGreaterThanOrEqual(4);

  const names = [
    'rows_read_total',
    'rows_written_total',
    'raw_bytes_total',
    'staged_bytes_total',
    'splits_total',
    'escalations_total',
    'runs_total',
    'compression_ratio',
  ];
  expect(await Promise.all(names.map((each) => metric(each, name)))).toEqual([
    ...[1000, 1000, result.bytesRaw, result.bytesStaged, result.ranges.split],
    ...[named('range.escalated').length, 1, result.bytesRaw / result.bytesStaged],
  ]);

  const [text, { json }] = await Promise.all([
    project.cli(['status', name]),
    project.cli(['status', name, '--json']),
  ]);
  const rows: number[] = json.timeline.ranges.map((range: any) => range.rows);
  expect(rows.reduce((sum, count) => sum + count)).toBe(1000);
  expect(await metric('skew_ratio', name)).toBeCloseTo(Math.max(...rows) / (1000 / rows.length));
  expect(text.stdout).toMatch(
    /STAGE[^]*extract[^]*publish[^]*RANGE +ROWS +TIME\n.*█.*█[^]*readRange 1 +\d+ timeout/,
  );
}, 240_000);

test('retries are counted by category, and the breaker shows as it opens and closes', async () => {
  const accounts = await createAccounts(database);
  const { name } = accounts;
  await accounts.setGate({ deadlock: 1 });
  const before = await metric('retries_total', 'category="retryable",kind="transient"');
  const run = await start(
    accounts.job({
      source: { partition: { by: 'none' } },
      retry: { maxRetries: 1 },
      breaker: { threshold: 1 },
    }),
  );
  await waitFor(
    async () => (await metric('breaker_state', `${name}",connection="bank`)) === 2,
    'the breaker to open',
  );
  await accounts.setGate();
  expect((await waitForResult(client, run)).status).toBe('completed');
  await waitFor(() => eventsOf(name).some(({ event }) => event === 'run.ended'), 'the end to be logged');

  const states = eventsOf(name).flatMap(({ event, state }) => (event === 'breaker.changed' ? [state] : []));
  expect([states[0], states.at(-1)]).toEqual(['open', 'closed']);
  expect(await metric('breaker_state', `${name}",connection="bank`)).toBe(0);
  const failed = eventsOf(name).filter(({ event }) => event === 'attempt.failed');
  expect(failed[1]).toMatchObject({
    activity: 'readRange',
    range: '0',
    attempt: 2,
    error: { code: '40P01' },
  });
  expect((await metric('retries_total', 'category="retryable",kind="transient"')) - before).toBe(
    failed.length,
  );
});

test('the webhook hears of each failed run and of a permanent failure, which a search finds', async () => {
  const accounts = await createAccounts(database);
  const { name } = accounts;
  await accounts.setGate({ reject: 900 });
  await runJob(accounts.job({ notify: { connection: 'alerts' } }));
  for (let retries = 0; retries < 3; retries++)
    await waitForResult(client, await startRetry(client, { id: name }, project.taskQueue));

  const told = postsOf(name);
  expect(told.map(({ body }) => body.event)).toEqual([
    'run.failed',
    'run.failed',
    'run.failed',
    'failure.permanent',
    'run.failed',
  ]);
  expect(told[0]).toMatchObject({
    headers: { authorization: `Bearer ${HOOK_SECRET}` },
    body: { id: name, status: 'failed', error: { category: 'non_retryable' } },
  });
  expect(told[3]?.body.failures).toMatchObject([{ stage: 'extract', range: '3' }]);
  expect(new Set(told.map(({ headers }) => headers['idempotency-key'])).size).toBe(5);
  expect(JSON.stringify(told) + worker.stderr).not.toContain(ROW_SECRET);

  const query = `LonghaulJob = '${name}' AND LonghaulFailureCategory = 'non_retryable'`;
  await waitFor(async () => (await client.workflow.count(query)).count === 4, 'the search to find the runs');
}, 240_000);

test.each([
  ['down', 3, 'status 503'],
  ['moved', 1, 'redirects are not followed'],
  ['unset', 0, 'is not defined'],
])(
  'a webhook that is %s gets %i posts about a refused job, and costs only a warning',
  async (connection, count, warning) => {
    const name = `refused-${connection}`;
    const result = await runJob({
      name,
      source: { connection: 'typo', table: 't' },
      target: { connection: 'files' },
      notify: { connection },
    });
    expect(result).toMatchObject({
      error: { code: 'UNKNOWN_CONNECTION' },
      warnings: [expect.stringContaining(warning)],
    });
    expect(postsOf(name).map(({ url }) => url)).toEqual(Array(count).fill(`/${connection}/${HOOK_SECRET}`));
    expect(JSON.stringify(result) + worker.stderr).not.toContain(HOOK_SECRET);
  },
);

test('a damaged run in the store is named, and keeps no other from being purged', async () => {
  const accounts = await createAccounts(database);
  await runJob(accounts.job());
  mkdirSync(project.path(project.store, 'runs/damaged'));
  writeFileSync(project.path(project.store, 'runs/damaged/run.json'), '{');
  expect(await project.cli(['purge', accounts.name, '--json'])).toMatchObject({
    status: 0,
    json: { purged: [{ id: accounts.name }] },
    stderr: expect.stringContaining('runs/damaged/run.json is damaged'),
  });
});

test('status gives the cause of a workflow task that keeps failing', async () => {
  await client.workflow.start('transfr', { workflowId: 'stuck', taskQueue: project.taskQueue });
  const { stuck } = await waitFor(async () => {
    const { json } = await project.cli(['status', 'stuck', '--json']);
    return json.stuck && json;
  }, 'the task to fail');
  expect(stuck).toContain("'transfr'");
});
