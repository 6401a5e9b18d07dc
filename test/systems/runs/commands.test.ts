import { randomUUID } from 'node:crypto';
import { createProject, type Project } from '../../support/longhaul';
import { waitFor } from '../../support/wait-for';
import {
  ALL_ORDERS,
  createShop,
  filesBelow,
  gatedJob,
  type Shop,
  stagedFiles,
  summarize,
} from '../../support/shop';

let shop: Shop;
let project: Project;
let id: string;
let jobFile: string;

beforeEach(async () => {
  shop = await createShop();
  project = await createProject({ connections: { shop: shop.url } });
  id = randomUUID();
  jobFile = project.writeJob(gatedJob(id));
});
afterEach(async () => {
  await project.close();
  await shop.drop();
});

const statusOf = async () => (await project.cli(['status', id, '--json'])).json;
const byFlags = () => [
  '--from',
  shop.url,
  '--query',
  'SELECT * FROM orders WHERE pass(id)',
  '--to',
  'dump',
  '--id',
  id,
];

test('Ctrl-C leaves the run open, and only the same job resumes it', async () => {
  const first = project.spawnCli(['run', jobFile]);
  await shop.waitForHeldRead();
  const live = await waitFor(async () => {
    const status = await statusOf();
    return status.progress?.ranges.done === 3 && status;
  }, 'three ranges to finish');
  expect(live).toMatchObject({ status: 'running', served: true, progress: { stage: 'extract' } });

  expect(await first.kill('SIGINT')).toMatchObject({
    status: 130,
    stderr: expect.stringContaining(`longhaul cancel ${id}`),
  });
  expect(await statusOf()).toMatchObject({ status: 'running', served: false });
  const other = await project.cli(['run', jobFile, '--mode', 'append']);
  expect(other).toMatchObject({ status: 2, stderr: expect.stringContaining('different job') });

  await shop.setGate('open');
  const second = await project.cli(['run', jobFile, '--json']);
  expect(second).toMatchObject({
    status: 0,
    json: { rowsWritten: 1000 },
    stderr: expect.stringContaining('Resuming'),
  });
  expect(second.stderr).toContain(live.firstRunId);
  expect(await summarize(project.output(id))).toEqual(ALL_ORDERS);
});

test('cancel ends a run that is being served, and leaves nothing behind', async () => {
  const run = project.spawnCli(['run', jobFile, '--json']);
  await shop.waitForHeldRead();
  expect(await project.cli(['cancel', id, '--json'])).toMatchObject({
    status: 0,
    json: { id, status: 'cancelled' },
  });
  expect([...stagedFiles(project), ...filesBelow(project.output(id))]).toEqual([]);
  expect(await run.result).toMatchObject({ status: 1, json: { status: 'cancelled' } });
  await waitFor(async () => (await shop.heldReads()) === 0, 'the query to end');
});

test('cancel cleans up by itself when the run command is gone, given the target again', async () => {
  const run = project.spawnCli(['run', ...byFlags()]);
  await shop.waitForHeldRead();
  expect((await run.stop()).status).toBe(143);
  expect(await project.cli(['cancel', id])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('Give --to URL'),
  });
  expect(await project.cli(['cancel', id, '--to', 'dump', '--json'])).toMatchObject({
    status: 0,
    json: { status: 'cancelled' },
  });
  expect([...stagedFiles(project), ...filesBelow(project.path('dump'))]).toEqual([]);
});

test('a detached run goes on after its command has ended', async () => {
  expect(await project.cli(['run', ...byFlags(), '--detach', '--json'])).toMatchObject({
    status: 0,
    json: { id, status: 'running' },
  });
  await shop.setGate('open');
  expect(await (await project.client()).workflow.getHandle(id).result()).toMatchObject({ rowsWritten: 1000 });
  expect(await summarize(project.path('dump'))).toEqual(ALL_ORDERS);
});

test('a remote run needs the connections only on the worker, which stops on SIGTERM', async () => {
  await shop.setGate('open');
  const env = { LONGHAUL_CONNECTION_SHOP: undefined, LONGHAUL_CONNECTION_FILES: undefined };
  const run = project.spawnCli(['run', jobFile, '--remote', '--json'], { env });
  const worker = await project.startWorker();
  expect(await run.result).toMatchObject({ status: 0, json: { rowsWritten: 1000 } });
  expect((await worker.stop()).status).toBe(0);
});

test('a failed run shows in failures, is finished by retry, and is removed by purge', async () => {
  await shop.setGate('fail');
  const run = await project.cli(['run', jobFile, '--json']);
  expect(run).toMatchObject({
    status: 1,
    json: { ranges: { failed: 1 } },
    stderr: expect.stringContaining(`longhaul retry ${id}`),
  });
  expect((await project.cli(['failures', id, '--json'])).json).toMatchObject({
    failures: [{ stage: 'extract', range: '3', category: 'non_retryable' }],
    categories: { non_retryable: 1 },
    attempts: [{ attempt: 1, tried: 4, succeeded: 3 }],
  });
  expect((await project.cli(['purge', '--json'])).json.purged).toEqual([]);

  await shop.setGate('open');
  expect(await project.cli(['retry', id, '--json'])).toMatchObject({
    status: 0,
    json: { id, status: 'completed', rowsWritten: 1000 },
  });
  expect(await summarize(project.output(id))).toEqual(ALL_ORDERS);
  expect(await project.cli(['retry', id])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('nothing to retry'),
  });

  expect((await project.cli(['purge', id, '--json'])).json).toMatchObject({ purged: [{ id }], kept: [] });
  expect((await project.cli(['failures'])).stdout).toBe('There are no failures.\n');
});
