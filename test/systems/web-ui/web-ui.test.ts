import type { Browser, Page } from 'playwright-core';
import { startTransfer } from '../../../src/client/start-run';
import { findTemporalBinary } from '../../../src/client/temporal-binary';
import type { JobInput } from '../../../src/job/schema';
import { launchBrowser, openPage } from '../../support/browser';
import { runProgram } from '../../support/run-program';
import { sharedTemporal } from '../../support/temporal';
import { useRig } from '../../support/fault-rig';
import { followRun, type Run } from '../../support/run';

jest.setTimeout(240_000);

const rig = useRig();
let browser: Browser;
let page: Page;

beforeAll(async () => {
  browser = await launchBrowser();
  page = await openPage(browser);
});
afterAll(() => browser.close());

function open({ handle, token }: Run, tab: string) {
  return page.goto(
    `${sharedTemporal().uiUrl}/namespaces/default/workflows/${handle.workflowId}/${token}/${tab}`,
  );
}

/** The UI renders each piece of Markdown in a frame of its own. */
async function markdownFrame(index: number, awaited = '→') {
  const body = page.frameLocator('iframe').nth(index).locator('body');
  await body.getByText(awaited).waitFor();
  // The frame may be loading again by now.
  return { text: (await body.filter({ hasText: awaited }).innerText()).trim(), body };
}

test('a running transfer shows what goes where, its progress and its ranges, and a name stays text', async () => {
  const { accounts, database, project } = rig;
  const name = '*b* _i_ `c` [l](http://127.0.0.1) <b>h</b> a|b ~~s~~ &lt;';
  await database.query(`ALTER TABLE ${accounts.name} RENAME TO "${name}"`);
  await accounts.setGate({ hold: 900 });
  const job = accounts.job({ source: { table: `"${name}"` }, target: { mode: 'append' } }) as JobInput;
  const { id } = await startTransfer(await project.client(), job, { taskQueue: project.taskQueue });
  const run = await followRun(project, id);
  await run.reaches(({ ranges }) => ranges.done === 3);

  await open(run, 'user-metadata');
  // The UI curls quotation marks.
  const route = `“${name}” (bank) → ${accounts.name} (files), mode append`;
  // Until both frames are there, the first may be either.
  const [details, summary] = [await markdownFrame(1), await markdownFrame(0)];
  expect(summary.text).toBe(route);
  expect(await summary.body.locator('a, b, strong, em, code, del, table').count()).toBe(0);
  expect(details.text.split('\n')).toEqual(
    expect.arrayContaining([
      route,
      'Stage: extract',
      expect.stringMatching(/^Rows: 749 read.*, 0 written$/),
      'Ranges: 3 of 4 done',
      'Connection bank: breaker closed, up to 4 at once',
      'Range 3 (id >= 750): running, attempt 1, rung 0 (5m)',
    ]),
  );

  await page
    .getByRole('link', { name: 'Timeline' })
    .or(page.getByRole('tab', { name: 'Timeline' }))
    .click();
  const labels = ['id < 250', '250 <= id < 500', '500 <= id < 750', 'id >= 750'];
  for (const [range, label] of labels.entries())
    await page.getByText(`range ${range}, rung 0 (5m): ${label}`).first().waitFor({ state: 'attached' });

  await accounts.setGate();
  expect((await run.result()).status).toBe('completed');
});

async function startWithTemporalCli(job: { name: string }) {
  const { env, taskQueue } = rig.project;
  const start = [
    'workflow',
    'start',
    '--type',
    'transfer',
    '--task-queue',
    taskQueue,
    '--workflow-id',
    job.name,
  ];
  await runProgram(await findTemporalBinary(), [...start, '--input', JSON.stringify(job)], { env });
  return followRun(rig.project, job.name);
}

test("a run that Temporal's own CLI started has no summary, and its details say what goes where", async () => {
  const { accounts } = rig;
  await accounts.setGate({ hold: 900 });
  const run = await startWithTemporalCli(accounts.job());
  await accounts.waitForHeldRead();

  await open(run, 'user-metadata');
  const { text } = await markdownFrame(0);
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([`${accounts.name} (bank) → ${accounts.name} (files)`, 'Stage: extract']),
  );
  await accounts.setGate();
  expect((await run.result()).status).toBe('completed');
});

test('a failure shows its cause, its remedy and its category', async () => {
  const run = await startWithTemporalCli(rig.accounts.job({ source: { connection: 'nowhere' } }));
  expect((await run.result()).status).toBe('failed');

  await open(run, 'timeline');
  const story =
    /nowhere.* is not defined\. Set LONGHAUL_CONNECTION_NOWHERE to its URL.*\[non_retryable: job, UNKNOWN_CONNECTION\]/;
  await page.getByText(story).first().waitFor();

  await page.getByText('User Metadata').first().click();
  expect((await markdownFrame(0, 'Status')).text.split('\n')).toEqual(
    expect.arrayContaining([
      'Status: failed',
      'Category: non_retryable (job, UNKNOWN_CONNECTION)',
      expect.stringMatching(/^Cause and remedy: .* is not defined\. Set LONGHAUL_CONNECTION_NOWHERE/),
    ]),
  );
});
