import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { type SmallDisk, smallDisk } from '../../support/small-disk';
import { expectPublished, useRig } from '../../support/fault-rig';
import { rangesRead, startRetry, startRun } from '../../support/run';

const rig = useRig();

let disks: Record<'store' | 'target', SmallDisk>;
beforeAll(() => {
  const workerPid = () => rig.worker.pid;
  disks = {
    store: smallDisk(rig.project.store, workerPid),
    target: smallDisk(rig.project.path('out'), workerPid),
  };
});
afterAll(() => Object.values(disks).forEach((disk) => disk.remove()));

// A range takes about 64 KB, and the output four times that.
test.each([
  { what: 'the store', disk: 'store', room: 40, repeated: ['2', '3'] },
  { what: 'the store, with no room even for records,', disk: 'store', room: 0, repeated: ['2', '3'] },
  { what: 'the target', disk: 'target', room: 100, repeated: [] },
] as const)('a full disk under $what fails the run, and retry goes on from there', async (each) => {
  const { accounts, project } = rig;
  const disk = disks[each.disk];
  await accounts.setGate({ hold: 700 });
  const run = await startRun(project, accounts.job({ source: { consistency: 'per-range' }, concurrency: 1 }));
  await accounts.waitForHeldRead();
  disk.leave(each.room * 1024);
  await accounts.setGate();
  const { error } = await run.result();
  disk.free();
  expect(error).toMatchObject({ kind: 'resource', code: disk.code });
  expect(existsSync(rig.output)).toBe(false);

  const retry = await startRetry(project, { id: accounts.name });
  expect(await retry.result()).toMatchObject({ status: 'completed', rowsWritten: 1000 });
  await expectPublished(rig, run);
  // A limit on file size, unlike a full disk, is not eased by removing other files.
  if (each.room > 0 || disk.code === 'ENOSPC') expect(await rangesRead(retry)).toEqual(each.repeated);
});

test('a limit on file size fails the run, and not the worker', async () => {
  const limit = (bytes: string) => execFileSync('prlimit', [`--pid=${rig.worker.pid}`, `--fsize=${bytes}:`]);
  limit('40000');
  const { error } = await (await startRun(rig.project, rig.accounts.job())).result();
  expect([error?.code, rig.worker.running]).toEqual(['EFBIG', true]);
  limit('unlimited');
});
