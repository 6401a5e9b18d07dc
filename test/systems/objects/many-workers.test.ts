// Three workers that share nothing but a task queue and a bucket.
import { existsSync } from 'node:fs';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import type { CliProcess } from '../../support/cli-process';
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { waitFor } from '../../support/wait-for';
import { createAccounts } from '../../support/accounts';
import { type Run, startRun } from '../../support/run';
import { download, type Service, startS3 } from './services';

const RANGES = 24;

let service: Service;
let database: PostgresDatabase;
let bucket: string;
let project: Project;
const projects: Project[] = [];
const workers: CliProcess[] = [];

async function addProject() {
  project = await createProject({
    taskQueue: project?.taskQueue,
    connections: { bank: database.url, files: `${bucket}/lake` },
    env: { ...service.env, LONGHAUL_STORE: `${bucket}/store` },
  });
  projects.push(project);
  return project;
}

beforeAll(async () => {
  [service, database] = await Promise.all([startS3(), createPostgresDatabase()]);
  bucket = await service.bucket();
});
beforeEach(async () => {
  const added: Project[] = [];
  while (workers.filter(({ running }) => running).length + added.length < 3) added.push(await addProject());
  workers.push(...(await Promise.all(added.map((each) => each.startWorker()))));
});
afterAll(async () => {
  await Promise.all(projects.map((each) => each.close()));
  await Promise.all([service.stop(), database.drop()]);
});

const workerOf = (identity?: string | null) =>
  workers.find(({ pid }) => new RegExp(`(^|\\D)${pid}(\\D|$)`).test(identity ?? '')) as CliProcess;

/** The workers that are running an activity of this type. */
async function busyWith(run: Run, type: string) {
  const { pendingActivities } = (await run.handle.describe()).raw;
  return (pendingActivities ?? [])
    .filter(({ activityType, lastWorkerIdentity }) => activityType?.name === type && lastWorkerIdentity)
    .map(({ lastWorkerIdentity }) => workerOf(lastWorkerIdentity));
}

/** By history, the worker of each range that was read to its end. */
async function readersOf(run: Run) {
  const events = (await run.handle.fetchHistory()).events ?? [];
  const reads = events
    .filter((event) => event.activityTaskScheduledEventAttributes?.activityType?.name === 'readRange')
    .map(({ eventId }) => String(eventId));
  return events.flatMap(({ activityTaskCompletedEventAttributes: done }) =>
    done && reads.includes(String(done.scheduledEventId)) ? [workerOf(done.identity).pid] : [],
  );
}

async function expectExact(run: Run, accounts: Awaited<ReturnType<typeof createAccounts>>) {
  await accounts.expectCopiedTo(await download(service, bucket, `lake/${accounts.name}`));
  const left = (await service.keys(bucket)).filter((key) => /^store\/staging|_longhaul/.test(key));
  expect([left, await service.unfinished(bucket)]).toEqual([[], []]);
  expect(new Set(await readersOf(run)).size).toBeGreaterThan(1);
  expect(projects.filter((each) => existsSync(each.store))).toEqual([]);
}

function jobOf(accounts: Awaited<ReturnType<typeof createAccounts>>, consistency: string, more = {}) {
  const partition = { by: 'key', column: 'id', lower: 1, upper: 1000, count: RANGES };
  return accounts.job({
    source: { partition, consistency },
    concurrency: 6,
    timeout: { heartbeat: KILLED_WORKER_HEARTBEAT },
    ...more,
  });
}

test('a worker that is killed in the middle of an upload costs its own range, and leaves nothing', async () => {
  const accounts = await createAccounts(database);
  // The last range holds more than one part before it meets the gate.
  await database.query(`UPDATE ${accounts.name} SET note = repeat(note, 1500) WHERE id BETWEEN 965 AND 999;
    UPDATE ${accounts.name} SET note = note WHERE id = 1000`);
  await accounts.setGate({ hold: 1000 });
  const target = { format: 'arrow', compression: 'none', fileSize: '3MB' };
  const run = await startRun(project, jobOf(accounts, 'per-range', { target }));
  await run.reaches(({ ranges }) => ranges.done === RANGES - 1);
  await waitFor(async () => (await service.unfinished(bucket)).length, 'the upload to begin');
  expect(new Set(await readersOf(run)).size).toBeGreaterThan(1);

  const [reader] = await busyWith(run, 'readRange');
  await reader?.kill();
  await accounts.setGate();
  expect(await run.result()).toMatchObject({ status: 'completed', rowsWritten: 1000, ranges: { reread: 0 } });
  expect((await readersOf(run)).at(-1)).not.toBe(reader?.pid);
  await expectExact(run, accounts);
});

test("the death of the snapshot's holder leaves the table as of one later moment", async () => {
  const accounts = await createAccounts(database);
  await accounts.setGate({ hold: 1000 });
  const run = await startRun(project, jobOf(accounts, 'snapshot'));
  await run.reaches(({ ranges }) => ranges.done === RANGES - 1);
  await accounts.waitForHeldRead();
  // One side of the payment is staged already, and the other is not.
  await accounts.pay(1, 1000);

  const [holder] = await busyWith(run, 'holdSnapshot');
  const reader = (await busyWith(run, 'readRange'))[0];
  const open = `SELECT pid FROM pg_stat_activity WHERE datname = current_database()
    AND backend_type = 'client backend' AND xact_start IS NOT NULL`;
  const [{ pid }] = await database.query(`${open} ORDER BY xact_start`);
  await holder?.kill();
  await waitFor(async () => !(await database.query(`${open} AND pid = ${pid}`)).length, 'the snapshot to go');
  // A read that has the snapshot already would finish under it, so it has to start again.
  if (reader !== holder)
    await database.query('SELECT pg_terminate_backend($1)', [await accounts.waitForHeldRead()]);
  await accounts.setGate();
  expect(await run.result()).toMatchObject({
    status: 'completed',
    consistency: 'snapshot',
    ranges: { reread: 1 },
  });
  await expectExact(run, accounts);
});
