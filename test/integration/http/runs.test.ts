// Whole runs, on two workers, over TLS.
import { readFileSync } from 'node:fs';
import { certificateFor } from '../../support/certificates';
import type { CliProcess } from '../../support/cli-process';
import { createProject, type Project, queryFolder, readFolder } from '../../support/longhaul';
import { pathsBelow, startRun } from '../../support/run';
import {
  Answer,
  type ApiServer,
  eventsIn,
  hours,
  numbers,
  pageOf,
  PAGES,
  startApi,
  WINDOW,
} from './api-server';

let server: ApiServer;
let project: Project;
let workers: CliProcess[];

beforeAll(async () => {
  const certificate = await certificateFor(true);
  server = await startApi(certificate);
  project = await createProject({
    connections: { 'events-api': `${server.url}?key=s3cret-key` },
    env: {
      NODE_EXTRA_CA_CERTS: certificate?.ca,
      LONGHAUL_CONNECTION_EVENTS_API_HEADERS: '{"Authorization": "Bearer s3cret-token"}',
    },
  });
  workers = numbers(2).map(() => project.spawnCli(['worker']));
  await Promise.all(workers.map((worker) => worker.waitForOutput(/worker is ready/)));
});
afterAll(() => Promise.all([project.close(), server.close()]));

function jobOf(name: string, source: object, more = {}) {
  const target = { connection: 'files', path: name };
  return {
    name: `http-${name}`,
    source: { connection: 'events-api', ...source },
    target,
    retry: { baseDelay: '50ms' },
    // A worker that stalls must not add to the retries that are counted.
    timeout: { initial: '3m', heartbeat: '3m' },
    ...more,
  };
}

async function expectIds(name: string, ids: number[]) {
  const { rows } = await readFolder(project.output(name), { reader: 'pyarrow', orderBy: 'id' });
  expect(rows.map(({ id }) => Number(id))).toEqual(ids);
}

test('windows that are too large, throttled and cut short arrive once, and verify', async () => {
  const seen = new Map<string, number>();
  const { path, asked } = server.serve(({ query, headers, response }) => {
    if (headers.authorization !== 'Bearer s3cret-token' || query.key !== 's3cret-key')
      return new Answer('', 401);
    const items = eventsIn(query);
    const { id } = items[0];
    if (id === 0 && items.length > 20) return { error: { code: 'QueryExecutionResultSizeLimitExceeded' } };
    seen.set(query.since, (seen.get(query.since) ?? 0) + 1);
    if (id === 30 && seen.get(query.since) === 1) return new Answer('', 429, { 'retry-after': '1' });
    if (id === 15 && seen.get(query.since) === 1)
      return void response.write('{"data":', () => response.destroy());
    return { data: { items } };
  });
  const source = {
    request: { path, query: WINDOW, records: 'data.items' },
    partition: hours(6, { minSpan: '60s' }),
    schema: { id: 'int64', at: 'timestamptz' },
  };
  const job = jobOf('windows', source, { verify: true });
  const result = await (await startRun(project, job)).result();
  expect(result).toMatchObject({
    status: 'completed',
    rowsWritten: 360,
    consistency: 'per-range',
    ranges: { split: 2, retried: 2 },
  });
  const sql = `SELECT count(DISTINCT id) AS n FROM output WHERE "at" = TIMESTAMPTZ '2024-01-01 00:00:00Z' + to_minutes(id)`;
  expect(await queryFolder(project.output('windows'), sql)).toEqual([{ n: '360' }]);
  const [refused, repeated] = asked.filter(({ query }) => query.since.includes('00:30'));
  expect(repeated.time - refused.time).toBeGreaterThanOrEqual(1000);
});

test('the rate limit holds over both workers, with the sample, the pages and the repeats', async () => {
  const all = numbers(160, 1).map((id) => ({ id }));
  const { path, asked } = server.serve(({ query, count }) =>
    count % 9 === 8 ? new Answer('', 503) : pageOf(all, query, 5),
  );
  const source = {
    request: { path, query: PAGES },
    partition: { by: 'ids', total: 160, count: 16 },
    rateLimit: '20/s',
  };
  const run = await startRun(project, jobOf('paced', source, { concurrency: 16 }));
  expect(await run.result()).toMatchObject({ status: 'completed', rowsWritten: 160 });
  await expectIds('paced', numbers(160, 1));
  // Measured from when the ranges began, since a busy machine can only make a request later.
  const events = (await run.handle.fetchHistory()).events ?? [];
  const reads = events.filter(
    (event) => event.activityTaskScheduledEventAttributes?.activityType?.name === 'readRange',
  );
  const { seconds, nanos } = reads[0].eventTime!;
  const began = Number(seconds) * 1000 + Math.floor(Number(nanos) / 1e6);
  const times = asked.map(({ time }) => time - began).filter((time) => time >= 0);
  expect(times.length).toBeGreaterThan(32);
  expect(times.filter((time, at) => time < (at - 2) * 50)).toEqual([]);
});

test('a range whose later page is repeated counts as retried, on its one attempt', async () => {
  let hasFailed = false;
  const { path } = server.serve(({ query }) => {
    const fails = query.cursor !== undefined && !hasFailed;
    hasFailed = fails;
    if (fails) return new Answer('', 503);
    return query.cursor ? { data: [{ id: 2 }] } : { data: [{ id: 1 }], next_cursor: 'a' };
  });
  const run = await startRun(project, jobOf('repeated', { request: { path } }, { retry: { maxRetries: 0 } }));
  expect(await run.result()).toMatchObject({ rowsWritten: 2, ranges: { total: 1, retried: 1 } });
  expect(await run.reads()).toHaveLength(1);
});

test('a scheduled window reads its own period, and `longhaul verify` compares it', async () => {
  const { path } = server.serve(({ query }) => eventsIn(query));
  const source = { request: { path, query: WINDOW }, partition: { by: 'time', window: '2h' } };
  const job = jobOf('scheduled', source, { at: '2024-01-01T04:30:00Z' });
  expect(await (await startRun(project, job)).result()).toMatchObject({
    status: 'completed',
    ranges: { total: 2 },
  });
  await expectIds('scheduled', numbers(120, 120));
  expect(await project.cli(['verify', project.writeJob(job)])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('equal, 120 rows'),
  });
});

test('a doubt about a window outside the sample reaches the result and `longhaul verify`', async () => {
  const { path } = server.serve(({ query }) => {
    const items = eventsIn(query);
    return items[0].id === 180 ? { items, resume: 'abc' } : { items };
  });
  const job = jobOf('doubted', { request: { path, query: WINDOW }, partition: hours(6) });
  expect(await (await startRun(project, job)).result()).toMatchObject({
    status: 'completed',
    warnings: [expect.stringContaining('the field `resume`')],
  });
  const { stdout, stderr } = await project.cli(['verify', project.writeJob(job)]);
  expect(stdout + stderr).toContain('the field `resume`');
});

test('`incremental` is refused with its remedy', async () => {
  const target = { connection: 'files', path: 'incremental', mode: 'append' };
  const job = jobOf('incremental', { request: {}, incremental: { cursor: 'id' } }, { target });
  expect((await (await startRun(project, job)).result()).error?.message).toContain('window: day');
});

// It stops the workers, and so comes last.
test('a failure shows no secret and no row in history or logs, and no secret in the store', async () => {
  const { path } = server.serve(({ query, url, headers }) => {
    const items = eventsIn(query);
    if (items[0].id === 180)
      return new Answer({ message: `Zebra broke ${url} for ${headers.authorization}` }, 400);
    return items;
  });
  const run = await startRun(
    project,
    jobOf('failing', { request: { path, query: WINDOW }, partition: hours(8) }),
  );
  const result = await run.result();
  expect(result).toMatchObject({ status: 'failed', error: { category: 'non_retryable', code: 'HTTP_400' } });
  // Then all that they logged has arrived, and no file comes or goes while the store is read.
  await Promise.all(workers.map((worker) => worker.stop()));
  const history = JSON.stringify(await run.handle.fetchHistory(), (_, value) =>
    typeof value === 'string'
      ? `${value} ${Buffer.from(value, 'base64')}`
      : value?.type === 'Buffer'
        ? `${Buffer.from(value.data)}`
        : value,
  );
  const shown = [history, JSON.stringify(result), ...workers.map(({ stderr }) => stderr)].join();
  expect(shown).toContain('status 400');
  expect(shown).not.toMatch(/s3cret|Zebra/);
  const stored = pathsBelow(project.store)
    .filter((file) => /\.json/.test(file))
    .map((file) => readFileSync(file, 'utf8'))
    .join();
  expect(stored).toContain('Zebra');
  expect(stored).not.toContain('s3cret');
});
