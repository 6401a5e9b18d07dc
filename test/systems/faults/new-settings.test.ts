import { expectPublished, useRig } from '../../support/fault-rig';
import { followRun, rangesRead, startRetry, startRun } from '../../support/run';
import { waitFor } from '../../support/wait-for';

const rig = useRig();

/** The last range waits at its first row. It cannot be cut, so it times out on the ladder and on its last try. */
async function timeOutLastRange() {
  const { accounts, project } = rig;
  await accounts.setGate({ hold: 1000 });
  const partition = { by: 'predicates', where: ['id < 1000', 'id >= 1000'] };
  const timeout = { initial: '1s', max: '1s', query: '2s' };
  const run = await startRun(
    project,
    accounts.job({ source: { consistency: 'per-range', partition }, timeout }),
  );
  const { error } = await run.result();
  expect(error).toMatchObject({ kind: 'timeout', message: expect.stringContaining('on its last try') });
  return { run, message: error?.message ?? '' };
}

test('the command that a timeout advises raises it, keeps the finished ranges, and publishes', async () => {
  const { accounts, project } = rig;
  const { run, message } = await timeOutLastRange();
  const [, command = ''] = /`longhaul (retry [^`]+)`/.exec(message) ?? [];
  expect(command).toBe(`retry ${accounts.name} --timeout-query 8s`);

  const retry = project.spawnCli(command.split(' '));
  await retry.waitForOutput(/Started the run/);
  const second = await followRun(project, accounts.name);
  await waitFor(
    async () => (await second.reads()).some(({ limit }) => limit === 8000),
    'the longer last try',
  );
  await accounts.setGate();
  expect((await retry.result).status).toBe(0);
  expect(await rangesRead(second)).toEqual(['1']);
  await expectPublished(rig, run);
});

test("the retry workflow takes settings as a job writes them, and the run's later retries keep them", async () => {
  const { accounts, project } = rig;
  const id = accounts.name;
  await accounts.setGate({ reject: 400 });
  const run = await startRun(project, accounts.job({ source: { consistency: 'per-range' } }));
  await run.result();
  const retry = async (settings: object) => {
    const started = await startRetry(project, { id, ...settings });
    return { ...(await started.result()), limits: (await started.reads()).map(({ limit }) => limit) };
  };

  expect((await retry({ timeout: { qeury: '1h' } })).error?.message).toMatch(/timeout\.qeury .* "query"/);
  expect(await retry({ timeout: { initial: '20m' } })).toMatchObject({ limits: [1_200_000] });
  expect(await retry({})).toMatchObject({ status: 'failed', limits: [1_200_000] });

  // The range has now failed in three runs, so only the change of a setting gives it another chance.
  await accounts.setGate();
  expect(await retry({ timeout: { initial: '30m' } })).toMatchObject({
    status: 'completed',
    limits: [1_800_000],
  });
  await expectPublished(rig, run);
});
