import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readdirSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { identifyProcess } from '../../../src/settings/process-identity';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import type { CliProcess } from '../../support/cli-process';
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';
import { tempFolder } from '../../support/temp-folder';
import { waitFor } from '../../support/wait-for';
import { followRun, pathsBelow, type Run, startRetry, startRun } from '../../support/run';

const BAD_CAST = 'SELECT sum(note::INTEGER) AS total FROM source';
const SUM = 'SELECT sum(id) AS total FROM source';
const waiting = (milliseconds: number) => `${SUM} WHERE (SELECT sleep_ms(${milliseconds}) IS NULL)`;
const temp = tempFolder('temp');

let database: PostgresDatabase;
let link: TcpProxy;
let project: Project;
let worker: CliProcess;
let name: string;

beforeAll(async () => {
  database = await createPostgresDatabase();
  await database.query(
    `CREATE TABLE orders AS SELECT id, 'private ' || id AS note FROM generate_series(1, 1000) AS id`,
  );
  link = await startTcpProxy(database.url);
  project = await createProject({
    connections: { shop: link.url, warehouse: database.url },
    env: { TMPDIR: temp },
  });
  worker = await project.startWorker();
});
beforeEach(() => {
  name = `totals_${randomBytes(6).toString('hex')}`;
  link.restore();
});
afterAll(async () => {
  await project.close();
  await link.close();
});

const jobWith = (sql: string, mode = 'append') => ({
  name,
  source: {
    connection: 'shop',
    table: 'orders',
    partition: { by: 'key', column: 'id', lower: 1, upper: 1000, count: 4 },
  },
  transform: { sql },
  target: { connection: 'warehouse', table: name, mode },
  // An attempt that a busy machine got taken for dead would leave a second query and its folder.
  timeout: { heartbeat: '1m' },
});
const retry = async (...flags: string[]) =>
  (await project.cli(['retry', name, '--remote', '--json', ...flags])).json;
const tempFolders = () => readdirSync(temp).filter((entry) => entry.startsWith('longhaul-duckdb'));

async function activitiesOf({ handle }: Run) {
  const { events } = await handle.fetchHistory();
  return events!.map((event) => event.activityTaskScheduledEventAttributes?.activityType?.name);
}

async function expectPublished({ staging }: Run) {
  expect(await database.query(`SELECT total::text FROM ${name}`)).toEqual([{ total: '500500' }]);
  expect([...pathsBelow(staging), ...tempFolders()]).toEqual([]);
}

/** The id of the process that runs the query, once there is one. */
async function queryProcess(parent: CliProcess) {
  await waitFor(() => tempFolders().length, 'the query to start');
  const line = new RegExp(`^ *(\\d+) +${parent.pid} .*process-main`, 'm');
  const find = () =>
    line.exec(execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' }));
  return Number((await waitFor(find, "DuckDB's process"))[1]);
}

function cutOffSource() {
  link.refuse();
  link.cut();
}

test('bad SQL fails before anything is read, and a retry may correct it', async () => {
  const run = await startRun(project, jobWith('SELECT sum(idd) FROM source'));
  expect(await run.result()).toMatchObject({
    status: 'failed',
    rowsRead: 0,
    error: { category: 'non_retryable', code: 'BINDER', message: expect.stringContaining('"idd"') },
  });
  expect(await activitiesOf(run)).not.toContain('planTable');
  expect(await retry('--job', project.writeJob(jobWith(SUM)))).toMatchObject({ status: 'completed' });
  await expectPublished(run);
});

test('a query that fails is corrected and run from staging, with the source out of reach', async () => {
  const run = await startRun(project, jobWith(BAD_CAST));
  const failed = await run.result();
  expect(failed).toMatchObject({ status: 'failed', rowsRead: 1000, error: { code: 'CONVERSION' } });
  expect(JSON.stringify(failed) + worker.stderr).not.toContain('private');
  const { failures } = (await project.cli(['failures', name, '--json'])).json;
  expect(failures).toMatchObject([{ stage: 'compute' }]);
  expect(JSON.stringify(failures)).toContain('private');

  cutOffSource();
  expect(await retry('--sql', SUM)).toMatchObject({ status: 'completed', rowsRead: 1000, rowsWritten: 1 });
  expect(link.connections.refused).toBe(0);
  await expectPublished(run);
});

test('a query that ran out of memory is given more, with the source out of reach', async () => {
  const job = jobWith(`${SUM} WHERE (SELECT len(list(i)) > 0 FROM range(12000000) t(i))`);
  const within = (memoryLimit: string) => ({ ...job, transform: { ...job.transform, memoryLimit } });
  const run = await startRun(project, within('64MB'));
  expect(await run.result()).toMatchObject({ status: 'failed', error: { code: 'OUT_OF_MEMORY' } });
  cutOffSource();
  expect(await retry('--job', project.writeJob(within('1GB')))).toMatchObject({ status: 'completed' });
  await expectPublished(run);
});

test('a failed load is retried without computing again', async () => {
  await database.query(`CREATE TABLE ${name} (total numeric CONSTRAINT small CHECK (total < 10))`);
  const run = await startRun(project, jobWith(SUM));
  expect(await run.result()).toMatchObject({ status: 'failed', error: { code: '23514' } });

  await database.query(`ALTER TABLE ${name} DROP CONSTRAINT small`);
  cutOffSource();
  const again = await startRetry(project, { id: name });
  expect(await again.result()).toMatchObject({ status: 'completed', rowsRead: 1000, rowsWritten: 1 });
  expect(await activitiesOf(run)).toContain('runTransform');
  expect(await activitiesOf(again)).not.toContain('runTransform');
  await expectPublished(run);
});

test('other SQL after a failed load replaces what was computed', async () => {
  await database.query(`CREATE TABLE ${name} (total numeric CHECK (total > 0))`);
  const run = await startRun(project, jobWith('SELECT id - 500 AS total FROM source'));
  expect(await run.result()).toMatchObject({ status: 'failed', error: { code: '23514' } });
  cutOffSource();
  expect(await retry('--sql', SUM)).toMatchObject({ status: 'completed', rowsWritten: 1 });
  await expectPublished(run);
});

test('a staged file that is damaged before the retry is read again', async () => {
  const run = await startRun(project, jobWith(BAD_CAST));
  expect(await run.result()).toMatchObject({ status: 'failed' });
  truncateSync(run.stagedFile('1'), 100);
  expect(await retry('--sql', SUM)).toMatchObject({ status: 'completed', rowsRead: 1000 });
  await expectPublished(run);
});

test('a damaged result is computed again', async () => {
  await database.query(`CREATE TABLE ${name} (total numeric CONSTRAINT small CHECK (total < 10))`);
  const run = await startRun(project, jobWith(SUM));
  expect(await run.result()).toMatchObject({ status: 'failed' });
  await database.query(`ALTER TABLE ${name} DROP CONSTRAINT small`);
  const files = pathsBelow(join(run.staging, '1')).filter((path) => /\.(arrow|parquet)$/.test(path));
  expect(files).toHaveLength(2);
  for (const path of files) truncateSync(path, 100);
  cutOffSource();
  expect(await retry()).toMatchObject({ status: 'completed' });
  await expectPublished(run);
});

test('kill -9 during the query ends DuckDB too, and the run resumes from staging', async () => {
  // Longer than the heartbeat timeout, which the second attempt so has to meet.
  const file = project.writeJob({
    ...jobWith(waiting(13_000)),
    timeout: { heartbeat: KILLED_WORKER_HEARTBEAT },
  });
  const first = project.spawnCli(['run', file]);
  const engine = await queryProcess(first);
  await first.kill();
  await waitFor(() => !identifyProcess(engine), "DuckDB's process to end");
  cutOffSource();
  expect((await project.cli(['run', file, '--json'])).json).toMatchObject({
    status: 'completed',
    rowsWritten: 1,
  });
  await expectPublished(await followRun(project, name));
});

test('progress shows the stage, and cancelling stops the query and leaves nothing', async () => {
  const run = await startRun(project, jobWith(waiting(3_600_000)));
  const engine = await queryProcess(worker);
  expect(await run.handle.query('progress')).toMatchObject({ stage: 'compute', rowsRead: 1000 });
  await run.handle.cancel();
  expect(await run.result()).toMatchObject({ status: 'cancelled' });
  expect(identifyProcess(engine)).toBeUndefined();
  expect([...pathsBelow(run.staging), ...tempFolders()]).toEqual([]);
  expect(await database.query('SELECT to_regclass($1) AS found', [name])).toEqual([{ found: null }]);
});

test.each([
  ['ignore', { status: 'skipped' }],
  ['error', { status: 'failed', error: { code: 'TARGET_EXISTS' } }],
])('mode %s meets an existing target before anything is read', async (mode, outcome) => {
  await database.query(`CREATE TABLE ${name} AS SELECT 7 AS total`);
  const run = await startRun(project, jobWith(SUM, mode));
  expect(await run.result()).toMatchObject({ ...outcome, rowsRead: 0 });
  expect(await run.reads()).toEqual([]);
  expect(await database.query(`SELECT total FROM ${name}`)).toEqual([{ total: 7 }]);
});
