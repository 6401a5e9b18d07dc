import { waitFor } from '../../support/wait-for';
import { expectPublished, useRig } from '../../support/fault-rig';
import { startRun } from '../../support/run';

const rig = useRig();

test.each([
  ['key', { by: 'key', column: 'id', lower: 1, upper: 1000, count: 4 }],
  ['block', { by: 'blocks', count: 4 }],
  [
    'time',
    { by: 'time', column: 'opened', every: '250m', from: '2024-01-01T00:01:00Z', to: '2024-01-01T16:41:00Z' },
  ],
])(
  'a %s range that is too slow is escalated, then halved, and its halves keep the rung',
  async (_, partition) => {
    await rig.accounts.setGate({ cap: 200 });
    const timeout = { initial: '400ms', splitAfter: 1 };
    const run = await startRun(rig.project, rig.accounts.job({ source: { partition }, timeout }));
    const result = await run.result();
    expect(result).toMatchObject({ status: 'completed', rowsRead: 1000, rowsWritten: 1000 });
    expect(result.ranges.split).toBeGreaterThanOrEqual(4);

    const reads = await run.reads();
    const limitsOf = (id: string) => reads.filter(({ range }) => range === id).map(({ limit }) => limit);
    expect(limitsOf('1').slice(0, 2)).toEqual([400, 800]);
    expect([limitsOf('1.0')[0], limitsOf('1.1')[0]]).toEqual([limitsOf('1').at(-1), limitsOf('1').at(-1)]);
    await expectPublished(rig, run);
  },
);

test('progress shows the climb, the server stops the old query, and later ranges and runs start higher', async () => {
  const { accounts, project } = rig;
  await accounts.setGate({ hold: 240 });
  const job = accounts.job({
    target: { mode: 'overwrite' },
    concurrency: 1,
    timeout: { initial: '400ms', splitAfter: 10 },
  });
  const run = await startRun(project, job);
  const first = await accounts.waitForHeldRead();
  await waitFor(
    async () =>
      (await rig.database.query('SELECT FROM pg_stat_activity WHERE pid = $1', [first])).length === 0,
    'the query that timed out to end',
  );
  const { unfinished } = await run.reaches(({ unfinished: [range] }) => (range?.rung ?? 0) >= 2);
  const { rung, attempts } = unfinished[0] as (typeof unfinished)[number];
  expect(unfinished.map(({ id }) => id)).toEqual(['0', '1', '2', '3']);
  expect(attempts).toBeGreaterThanOrEqual(2);
  expect(unfinished[0]?.timeout).toMatch(new RegExp(`^(${400 * 2 ** rung}ms|${0.4 * 2 ** rung}s)$`));

  await accounts.setGate();
  expect((await run.result()).status).toBe('completed');
  const later = (await run.reads()).filter(({ range }) => range !== '0');
  expect(Math.min(...later.map(({ limit }) => limit))).toBeGreaterThanOrEqual(1600);

  const next = await startRun(project, job);
  expect((await next.result()).status).toBe('completed');
  expect((await next.reads())[0]?.limit).toBeGreaterThanOrEqual(1600);
  await expectPublished(rig, next);
});

test('a range that cannot be cut gets one try at the query timeout, then fails with the reason', async () => {
  await rig.accounts.setGate({ hold: 900 });
  const timeout = { initial: '300ms', max: '600ms', query: '5s' };
  const run = await startRun(
    rig.project,
    rig.accounts.job({ source: { partition: { by: 'none' } }, timeout }),
  );
  expect(await run.result()).toMatchObject({
    status: 'failed',
    ranges: { failed: 1, split: 0 },
    error: { kind: 'timeout', message: expect.stringMatching(/last try.*timeout\.query/) },
  });
  expect((await run.reads()).map(({ limit }) => limit)).toEqual([300, 600, 5000]);
});
