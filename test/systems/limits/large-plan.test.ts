import { existsSync } from 'node:fs';
import type { Progress } from '../../../src/job/result';
import { waitFor } from '../../support/wait-for';
import { createAccounts } from '../../support/accounts';
import {
  expectPublished,
  openTransactions,
  terminateHolder,
  terminateReaders,
  useRig,
} from '../../support/fault-rig';
import { decode, readsOf, type Run, startRun } from '../../support/run';

const RANGES = 1200;
const ROWS = 2 * RANGES;
const PATIENCE = 400_000;

const rig = useRig();
beforeEach(async () => {
  rig.accounts = await createAccounts(rig.database, ROWS);
  rig.output = rig.project.output(rig.accounts.name);
});

function start(job: Record<string, any> = {}) {
  const partition = { by: 'key', column: 'id', lower: 1, upper: ROWS + 1, count: RANGES };
  return startRun(rig.project, rig.accounts.job({ source: { partition }, concurrency: 16, ...job }));
}

/** Once it is reading: a workflow that has not had its first task refuses queries. */
async function childOf(run: Run) {
  await rig.accounts.waitForHeldRead();
  const { children } = await run.reaches((progress) => progress.children.length > 0);
  return (await rig.project.client()).workflow.getHandle(children[0] as string);
}

test(
  'a large plan carries its pace and breaker through continue-as-new, and survives a lost snapshot',
  async () => {
    const { accounts } = rig;
    await accounts.setGate({ hold: 1, throttle: 3 });
    const run = await start({ timeout: { initial: '2s' }, retry: { maxRetries: 0 } });
    const child = await childOf(run);
    const firstExecution = (await child.describe()).runId;
    await waitFor(
      async () => {
        const { ranges, breakers, unfinished } = await child.query<Progress>('progress');
        return ranges.escalated > 0 && unfinished.some(({ state }) => state === 'parked') && breakers.bank;
      },
      'an escalation and some throttling',
      { interval: 500 },
    );

    await accounts.setGate({ hold: ROWS - 200 });
    await waitFor(async () => (await child.describe()).runId !== firstExecution, 'continue-as-new', {
      timeout: PATIENCE,
      interval: 500,
    });
    const { runId } = await child.describe();
    const second = (await rig.project.client()).workflow.getHandle(child.workflowId, runId);
    const [started] = (await second.fetchHistory()).events ?? [];
    const [{ task, breakers }] = decode(started?.workflowExecutionStartedEventAttributes?.input);
    expect(task.tally.escalated).toBeGreaterThan(0);
    expect(task.pace).toHaveLength(8);
    expect(breakers.bank.epoch).toBeGreaterThan(0);

    await run.reaches(({ ranges }) => ranges.done > 0);
    await waitFor(async () => (await accounts.heldReads()).length, 'the gate', {
      timeout: PATIENCE,
      interval: 500,
    });
    await accounts.pay(10, 1200);
    await terminateHolder(rig);
    // Otherwise the held read might be the last, and finish under the old snapshot.
    await terminateReaders(rig);
    await accounts.setGate();
    const result = await run.result();
    expect(result).toMatchObject({
      status: 'completed',
      rowsRead: ROWS,
      rowsWritten: ROWS,
      consistency: 'snapshot',
      ranges: { total: RANGES, reread: 2, failed: 0 },
    });
    expect(result.ranges.escalated).toBeGreaterThanOrEqual(task.tally.escalated);
    expect((await readsOf(second)).map(({ range }) => range)).not.toContain('0');
    expect((await run.handle.describe()).historyLength).toBeLessThan(1000);
    await expectPublished(rig, run);
  },
  2 * PATIENCE,
);

test('cancelling a large plan ends its child, and leaves nothing', async () => {
  await rig.accounts.setGate({ hold: 100 });
  const run = await start();
  const child = await childOf(run);
  await run.handle.cancel();
  expect((await run.result()).status).toBe('cancelled');
  expect((await child.describe()).status.name).toBe('CANCELLED');
  expect([run.staging, rig.output].filter(existsSync)).toEqual([]);
  await waitFor(async () => (await openTransactions(rig)).length === 0, 'the transactions to end');
});
