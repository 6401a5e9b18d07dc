import { mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expectPublished, useRig } from '../../support/fault-rig';
import { type Run, startRun } from '../../support/run';

const rig = useRig();

const reportOf = ({ token }: Run) => join(rig.project.store, 'runs', token, 'report.json');

async function stepsOf({ handle }: Run) {
  const events = (await handle.fetchHistory()).events ?? [];
  return events.flatMap((event) => event.activityTaskScheduledEventAttributes?.activityType?.name ?? []);
}

test('a run of one table needs no step to list its ranges, and none to write its report', async () => {
  const run = await startRun(rig.project, rig.accounts.job());
  const result = await run.result();
  expect(result.status).toBe('completed');
  expect(JSON.parse(readFileSync(reportOf(run), 'utf8')).result).toEqual(result);
  const steps = await stepsOf(run);
  expect(steps.at(-1)).toBe('closeTable');
  expect(steps).not.toContain('nextRanges');
  await expectPublished(rig, run);
});

test('a published run whose report cannot be written completes, and says so', async () => {
  await rig.accounts.setGate({ hold: 1 });
  const run = await startRun(rig.project, rig.accounts.job({ retry: { maxRetries: 0 } }));
  await rig.accounts.waitForHeldRead();
  mkdirSync(reportOf(run));
  await rig.accounts.setGate();
  expect(await run.result()).toMatchObject({
    status: 'completed',
    warnings: [expect.stringContaining('The report could not be written')],
  });
  await rig.accounts.expectCopiedTo(rig.output);
});
