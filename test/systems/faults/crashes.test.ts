import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { killServer } from '../../../src/client/embedded/server-process';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import type { CliProcess } from '../../support/cli-process';
import { createProject } from '../../support/longhaul';
import { waitFor } from '../../support/wait-for';
import { digestOf } from '../../support/accounts';
import { expectPublished, openTransactions, useRig } from '../../support/fault-rig';
import { followRun, pathsBelow, rangesRead, startRun } from '../../support/run';
import { trapFile, trapLease } from '../../support/file-trap';

const rig = useRig({ sharedWorker: false });
const timeout = { heartbeat: KILLED_WORKER_HEARTBEAT };

let workers: CliProcess[] = [];
afterEach(async () => {
  await Promise.all(workers.map((worker) => worker.dispose()));
  workers = [];
});

async function startWorker(env?: NodeJS.ProcessEnv) {
  const worker = await rig.project.startWorker([], { env });
  workers.push(worker);
  return worker;
}

test('the same command finishes the same run after kill -9 in every stage', async () => {
  const { accounts, project, database, output } = rig;
  const job = accounts.job({ target: { mode: 'overwrite', fileSize: '64KB' }, timeout });
  const command = ['run', project.writeJob(job), '--json'];
  const manifest = () => JSON.parse(readFileSync(join(output, '_manifest.json'), 'utf8'));
  expect((await project.cli(command)).status).toBe(0);
  const [earlier, earlierRows] = [manifest(), await accounts.digest()];
  await accounts.pay(200, 900);
  async function killWhen(held: () => Promise<unknown>) {
    const cli = project.spawnCli(command);
    await held();
    expect((await cli.kill()).signal).toBe('SIGKILL');
  }

  const locker = await database.connect();
  await locker.query(`BEGIN; LOCK ${accounts.name}`);
  const waiting = `SELECT FROM pg_locks WHERE relation = '${accounts.name}'::regclass AND NOT granted`;
  await killWhen(() => waitFor(async () => (await database.query(waiting)).length, 'prepare'));
  await locker.end();

  const run = await followRun(project, job.name);
  const plan = trapFile(join(run.staging, '0', 'plan.json'));
  await killWhen(plan.holdWhen);
  plan.release();

  await accounts.setGate({ hold: 700 });
  await killWhen(async () => {
    await accounts.waitForHeldRead();
    await run.reaches(({ ranges }) => ranges.done === 3);
  });
  await accounts.pay(200, 700);
  await accounts.setGate();

  const area = join(output, '_longhaul', run.token);
  const isLoading = () => pathsBelow(area).some((path) => path.endsWith('.receipt'));
  const isPublishing = () => existsSync(join(area, 'manifest'));
  const isCleaningUp = () => manifest().run === run.token;
  for (const stage of [isLoading, isPublishing, isCleaningUp]) {
    expect(manifest()).toEqual(earlier);
    if (stage === isCleaningUp) expect(await digestOf(output)).toEqual(earlierRows);
    const lease = trapLease(output);
    await killWhen(() => lease.holdWhen(stage));
    lease.release();
  }

  expect(await project.cli(command)).toMatchObject({
    status: 0,
    json: { status: 'completed', rowsRead: 1000, rowsWritten: 1000, consistency: 'snapshot', warnings: [] },
  });
  expect(manifest().run).toBe(run.token);
  await expectPublished(rig, run);
}, 300_000);

test('an append is published once although the embedded server and its command die in the middle of it', async () => {
  const { accounts } = rig;
  const project = await createProject({ temporal: 'none', connections: { bank: rig.database.url } });
  try {
    const output = project.output(accounts.name);
    const command = [
      'run',
      project.writeJob(accounts.job({ target: { mode: 'append' }, timeout })),
      '--json',
    ];
    await accounts.setGate({ hold: 700 });
    const cli = project.spawnCli(command);
    await accounts.waitForHeldRead();
    const lease = trapLease(output);
    await accounts.setGate();
    await lease.holdWhen(() => pathsBelow(output).some((path) => path.endsWith('/manifest')));
    process.kill(cli.pid, 'SIGSTOP');
    killServer(JSON.parse(readFileSync(project.path('.longhaul/server.json'), 'utf8')));
    await cli.kill();
    lease.release();

    expect(await project.cli(command)).toMatchObject({
      status: 0,
      json: { rowsWritten: 1000 },
      stderr: expect.stringContaining('Resuming'),
    });
    await accounts.expectCopiedTo(output);
  } finally {
    await project.close();
  }
});

test('SIGTERM hands the work back, however often, and uses no retries', async () => {
  const { accounts, project } = rig;
  await accounts.setGate({ hold: 200 });
  // Any failure that counted would end this run.
  const job = accounts.job({ concurrency: 1, retry: { maxRetries: 0 }, breaker: { giveUpAfter: '1ms' } });
  const run = await startRun(project, job);
  for (let stops = 0; stops < 6; stops++) {
    const worker = await startWorker();
    await accounts.waitForHeldRead();
    expect((await worker.stop()).status).toBe(0);
    await waitFor(async () => (await openTransactions(rig)).length === 0, 'its transactions to end');
  }
  await accounts.setGate();
  await startWorker();
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { retried: 0, escalated: 0 } });
  await expectPublished(rig, run);
}, 240_000);

test('a run that is cancelled after its worker died counts no range as retried', async () => {
  const { accounts, project } = rig;
  await accounts.setGate({ cap: 1 });
  const worker = await startWorker();
  const run = await startRun(project, accounts.job({ timeout: { heartbeat: KILLED_WORKER_HEARTBEAT } }));
  await waitFor(async () => (await accounts.heldReads()).length === 4, 'four reads');
  await worker.kill();
  await run.handle.cancel();
  await accounts.setGate();
  await startWorker();
  expect(await run.result()).toMatchObject({ status: 'cancelled', ranges: { total: 4, retried: 0 } });
  expect([run.staging, rig.output].filter(existsSync)).toEqual([]);
});

test('a frozen worker is replaced without escalation, and changes nothing when it wakes', async () => {
  const { accounts, project, output } = rig;
  await accounts.setGate({ hold: 700 });
  const frozen = await startWorker();
  const run = await startRun(project, accounts.job({ timeout }));
  await accounts.waitForHeldRead();
  await run.reaches(({ ranges }) => ranges.done === 3);
  process.kill(frozen.pid, 'SIGSTOP');
  await accounts.setGate();

  await startWorker();
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { escalated: 0, reread: 0 } });
  expect(await rangesRead(run)).toEqual(['0', '1', '2', '3']);
  const contents = () =>
    [...pathsBelow(output), ...pathsBelow(project.store)].map((path) => [path, readFileSync(path, 'hex')]);
  const before = contents();

  process.kill(frozen.pid, 'SIGCONT');
  await waitFor(async () => (await openTransactions(rig)).length === 0, 'its transactions to end');
  await frozen.stop();
  expect(contents()).toEqual(before);
  await expectPublished(rig, run);
});

test('a worker with another store is refused, and gives no short result', async () => {
  const { accounts, project } = rig;
  await accounts.setGate({ hold: 700 });
  const first = await startWorker();
  const run = await startRun(project, accounts.job({ source: { consistency: 'per-range' } }));
  await accounts.waitForHeldRead();
  // A task that is on its way to a worker as it stops would be missed only after the heartbeat timeout.
  await run.reaches(({ ranges }) => ranges.done === 3);
  await first.stop();
  await accounts.setGate();

  await startWorker({ LONGHAUL_STORE: project.path('another-store') });
  expect(await run.result()).toMatchObject({
    status: 'failed',
    error: { code: 'DOCUMENT_MISSING', message: expect.stringContaining('the same LONGHAUL_STORE') },
  });
  expect(readdirSync(rig.output)).toEqual(['_longhaul']);
});
