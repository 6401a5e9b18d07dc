import { existsSync } from 'node:fs';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';
import { expectPublished, useRig } from '../../support/fault-rig';
import { rangesRead, startRetry, startRun } from '../../support/run';

let proxy: TcpProxy;
let role: string;

const rig = useRig({
  async connections(database) {
    proxy = await startTcpProxy(database.url);
    const limited = new URL(database.url);
    limited.username = role = `limited_${limited.pathname.slice(1)}`;
    await database.query(`CREATE ROLE ${role} LOGIN PASSWORD '${limited.password}' CONNECTION LIMIT 3`);
    return { proxied: proxy.url, limited: limited.href };
  },
});
afterEach(() => proxy.restore());
afterAll(() => proxy.close());

const viaProxy = ({ source, ...rest }: Record<string, any> = {}) =>
  startRun(rig.project, rig.accounts.job({ source: { connection: 'proxied', ...source }, ...rest }));
const perRange = { consistency: 'per-range' };

test('reads that are cut halfway are repeated, and no row arrives twice', async () => {
  proxy.cutAfter(40_000, { times: 3 });
  const run = await viaProxy();
  const result = await run.result();
  expect(result).toMatchObject({ status: 'completed', rowsWritten: 1000, consistency: 'snapshot' });
  expect(result.ranges.retried).toBeGreaterThan(0);
  expect(await rangesRead(run)).toEqual(['0', '1', '2', '3']);
  await expectPublished(rig, run);
});

test('a stalled connection climbs the ladder, counts against the breaker, and is not halved', async () => {
  await rig.accounts.setGate({ hold: 1 });
  const run = await viaProxy({ source: perRange, concurrency: 1, timeout: { initial: '300ms' } });
  await rig.accounts.waitForHeldRead();
  proxy.stall();
  await rig.accounts.setGate();
  const { ranges } = await run.reaches(({ breakers }) => (breakers.proxied?.failures ?? 0) >= 2);
  expect(ranges).toMatchObject({ split: 0, failed: 0 });

  proxy.restore();
  const result = await run.result();
  expect(result.status).toBe('completed');
  expect(result.ranges.escalated).toBeGreaterThan(0);
  await expectPublished(rig, run);
});

test('a slow connection is waited for on a higher rung', async () => {
  proxy.slow(50_000);
  const run = await viaProxy({ timeout: { initial: '500ms', splitAfter: 10 } });
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { escalated: 4, split: 0 } });
  await expectPublished(rig, run);
});

test('a load that always outlasts the query timeout ends the run, although it moves rows', async () => {
  proxy.slow(50_000);
  const target = { connection: 'proxied', table: `${rig.accounts.name}_copy`, path: undefined };
  const source = { partition: { by: 'key', column: 'id', lower: 1, upper: 1000, count: 20 } };
  const run = await startRun(rig.project, rig.accounts.job({ source, target, timeout: { query: '3s' } }));
  expect((await run.result()).error).toMatchObject({
    kind: 'timeout',
    message: expect.stringContaining('3 times. Raise timeout.query'),
  });
});

async function startOutage(job: Record<string, any>) {
  await rig.accounts.setGate({ hold: 900 });
  const run = await viaProxy({ retry: { maxRetries: 1, baseDelay: '100ms', maxDelay: '400ms' }, ...job });
  await run.reaches(({ ranges }) => ranges.done === 3);
  await rig.accounts.waitForHeldRead();
  proxy.refuse();
  proxy.cut();
  await rig.accounts.setGate();
  return run;
}

test('the breaker carries a run across an outage longer than its retries', async () => {
  const run = await startOutage({});
  const { unfinished } = await run.reaches(({ breakers }) => (breakers.proxied?.failures ?? 0) >= 6);
  expect(unfinished).toMatchObject([{ id: '3', state: expect.stringMatching(/parked|running/), rung: 0 }]);

  proxy.restore();
  expect(await run.result()).toMatchObject({
    status: 'completed',
    consistency: 'snapshot',
    ranges: { retried: 1, escalated: 0, failed: 0 },
  });
  await expectPublished(rig, run);
});

test('an open breaker lets one connection through at a time, with growing gaps', async () => {
  await rig.accounts.setGate({ cap: 1 });
  const partition = { by: 'key', column: 'id', lower: 1, upper: 1000, count: 40 };
  const retry = { maxRetries: 1, baseDelay: '50ms', maxDelay: '500ms' };
  const run = await viaProxy({ source: { ...perRange, partition }, retry });
  await waitFor(async () => (await rig.accounts.heldReads()).length === 4, 'four reads');
  proxy.refuse();
  proxy.cut();
  await rig.accounts.setGate();

  await run.reaches(({ breakers }) => (breakers.proxied?.failures ?? 0) >= 8);
  const [before, since] = [proxy.connections.refused, Date.now()];
  await waitFor(() => proxy.connections.refused >= before + 4, 'four more tries');
  expect(Date.now() - since).toBeGreaterThan(2 * 500);
  const { ranges, breakers } = await run.reaches(() => true);
  expect(breakers.proxied?.state).not.toBe('closed');
  expect(ranges.retried).toBeLessThanOrEqual((breakers.proxied?.failures ?? 0) + 3);

  proxy.restore();
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { failed: 0 } });
  await expectPublished(rig, run);
});

test('the breaker gives up in the end, and retry reads only what is missing', async () => {
  const run = await startOutage({ source: perRange, breaker: { giveUpAfter: '2s' } });
  expect(await run.result()).toMatchObject({
    status: 'failed',
    error: { kind: 'connection', message: expect.stringMatching(/Gave up after 2s.*longhaul retry/) },
  });
  expect(existsSync(rig.output)).toBe(false);

  proxy.restore();
  const retry = await startRetry(rig.project, { id: rig.accounts.name });
  expect(await retry.result()).toMatchObject({
    status: 'completed',
    rowsRead: 1000,
    consistency: 'per-range',
  });
  expect(await rangesRead(retry)).toEqual(['3']);
  await expectPublished(rig, run);
});

test("a role's connection limit lowers the concurrency, which recovers once it is lifted", async () => {
  await rig.accounts.setGate({ cap: 1 });
  const partition = { by: 'key', column: 'id', lower: 1, upper: 1000, count: 40 };
  const job = rig.accounts.job({ source: { connection: 'limited', partition }, retry: { maxRetries: 1 } });
  const run = await startRun(rig.project, job);
  await run.reaches(({ breakers }) => (breakers.limited?.concurrency ?? 4) < 4);

  await rig.database.query(`ALTER ROLE ${role} CONNECTION LIMIT -1`);
  // A range that is still backing off would report its throttling only after most others had finished.
  await waitFor(async () => {
    const { unfinished } = await run.reaches(() => true);
    const running = unfinished.filter(({ state }) => state === 'running');
    return running.length > 0 && running.length === (await rig.accounts.heldReads()).length;
  }, 'every running range to have its connection');
  await rig.accounts.setGate({ hold: 1000 });
  const { breakers } = await run.reaches(({ ranges }) => ranges.remaining === 1);
  expect(breakers.limited).toEqual({ state: 'closed', failures: 0, concurrency: 4 });
  await rig.accounts.setGate();
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { failed: 0 } });
  await expectPublished(rig, run);
});
