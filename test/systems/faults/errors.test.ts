import { existsSync, readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Server } from 'node:net';
import { join } from 'node:path';
import { runPython } from '../../support/python';
import { textOf } from '../../support/text-of';
import { waitFor } from '../../support/wait-for';
import { ROW_SECRET } from '../../support/accounts';
import { expectPublished, openTransactions, useRig } from '../../support/fault-rig';
import { followRun, pathsBelow, rangesRead, startRetry, startRun } from '../../support/run';

const WRONG_PASSWORD = 'not-the-s3cret';
/** The amount 700.25 in binary COPY, after its length, and the same with a digit that base 10,000 lacks. */
const AMOUNT = Buffer.from('0000000c000200000000000202bc09c4', 'hex');
const GARBLED = Buffer.from('0000000c000200000000000202bcffff', 'hex');

let garbler: Server;

async function startGarbler(target: URL) {
  garbler = createServer((client) => {
    const upstream = connect(Number(target.port), target.hostname);
    let unsent = Buffer.alloc(0);
    upstream.on('data', (chunk) => {
      const bytes = Buffer.concat([unsent, chunk]);
      if (bytes.includes(AMOUNT)) GARBLED.copy(bytes, bytes.indexOf(AMOUNT));
      // The value may be split between two chunks.
      let kept = Math.min(AMOUNT.length - 1, bytes.length);
      while (kept > 5 && !bytes.subarray(-kept).equals(AMOUNT.subarray(0, kept))) kept--;
      unsent = bytes.subarray(kept > 5 ? -kept : bytes.length);
      client.write(bytes.subarray(0, bytes.length - unsent.length));
    });
    upstream.on('error', () => client.destroy()).on('close', () => client.end());
    client.on('error', () => upstream.destroy()).pipe(upstream);
  });
  await new Promise<void>((resolve) => garbler.listen(0, '127.0.0.1', resolve));
  return target.href.replace(target.host, `127.0.0.1:${(garbler.address() as AddressInfo).port}`);
}

const rig = useRig({
  async connections({ url }) {
    const locked = Object.assign(new URL(url), { password: WRONG_PASSWORD }).href;
    return { locked, garbled: await startGarbler(new URL(url)) };
  },
});
afterAll(() => void garbler.close());

const perRange = { consistency: 'per-range' };
const failures = async () => (await rig.project.cli(['failures', rig.accounts.name, '--json'])).json;
const retry = (force?: boolean) => startRetry(rig.project, { id: rig.accounts.name, force });

async function failRangeOne(job: Record<string, any> = {}) {
  await rig.accounts.setGate({ reject: 400 });
  const run = await startRun(rig.project, rig.accounts.job({ source: perRange, ...job }));
  expect(await run.result()).toMatchObject({
    status: 'failed',
    rowsWritten: 0,
    ranges: { total: 4, failed: 1, retried: 0 },
    error: { category: 'non_retryable', code: '22000', message: expect.stringContaining('Range 1 (') },
  });
  return run;
}

test('one range fails, the others finish, nothing is published, and `retry` repeats only that one', async () => {
  const { project, accounts } = rig;
  const run = await failRangeOne({ concurrency: 1 });
  expect(await rangesRead(run)).toEqual(['0', '2', '3']);
  expect(existsSync(rig.output)).toBe(false);
  expect(await failures()).toMatchObject({
    failures: [
      {
        ...{
          run: accounts.name,
          token: run.token,
          stage: 'extract',
          range: '1',
          attempts: 1,
          permanent: false,
        },
        detail: expect.stringContaining(ROW_SECRET),
        history: [
          { timeout: '5m', category: 'non_retryable', worker: expect.stringMatching(`^${rig.worker.pid}@`) },
        ],
      },
    ],
    attempts: [{ attempt: 1, tried: 4, succeeded: 3 }],
  });

  await accounts.setGate();
  expect(await project.cli(['retry', accounts.name, '--json'])).toMatchObject({
    status: 0,
    json: { status: 'completed', rowsRead: 1000, rowsWritten: 1000, ranges: { failed: 0, reread: 0 } },
  });
  expect(await rangesRead(await followRun(project, accounts.name))).toEqual(['1']);
  await expectPublished(rig, run);
  const sql = `SELECT range, resolved, len(history) AS entries
    FROM read_json('${project.store}/failures/*/*.jsonl', union_by_name = true) WHERE run = '${accounts.name}'`;
  expect(await runPython(join(__dirname, 'query.py'), sql)).toEqual([['1', true, 1]]);
  expect((await (await retry()).result()).status).toBe('skipped');
});

test('a retry under a new snapshot publishes the table as it is then', async () => {
  const run = await failRangeOne({ source: {} });
  await rig.accounts.pay(200, 400);
  await rig.accounts.setGate();
  expect(await (await retry()).result()).toMatchObject({ status: 'completed', consistency: 'snapshot' });
  await expectPublished(rig, run);
});

test('a range that has failed in three runs is permanent, and only a forced retry reads it', async () => {
  const run = await failRangeOne();
  for (let runs = 1; runs < 3; runs++) expect((await (await retry()).result()).error?.code).toBe('22000');
  expect((await failures()).failures).toMatchObject([{ range: '1', attempts: 3, permanent: true }]);

  await rig.accounts.setGate();
  const unforced = await retry();
  expect((await unforced.result()).error).toMatchObject({ code: 'PERMANENT_FAILURE' });
  expect(await unforced.reads()).toEqual([]);
  expect((await rig.project.cli(['retry', rig.accounts.name, '--force', '--remote'])).status).toBe(0);
  await expectPublished(rig, run);
});

test('a range that keeps failing while others succeed goes to the error table at its third parking', async () => {
  await rig.accounts.setGate({ deadlock: 400 });
  const run = await startRun(rig.project, rig.accounts.job({ retry: { maxRetries: 1 } }));
  expect(await run.result()).toMatchObject({
    status: 'failed',
    ranges: { failed: 1, retried: 1 },
    error: { category: 'retryable', code: '40P01', message: expect.stringMatching(/^1 of 4 ranges failed/) },
  });
  expect(await rangesRead(run)).toEqual(['0', '2', '3']);
});

test('retry is refused once another run has published, and purge removes the failed run', async () => {
  const { project, accounts } = rig;
  const target = { mode: 'overwrite' };
  const failed = await failRangeOne({ target });
  await accounts.setGate();
  await accounts.pay(200, 900);
  const other = await startRun(project, accounts.job({ target }), `${accounts.name}-other`);
  expect((await other.result()).status).toBe('completed');
  expect((await (await retry()).result()).error).toMatchObject({ code: 'PUBLISHED_SINCE' });

  expect(existsSync(failed.stagedFile('0'))).toBe(true);
  expect((await project.cli(['purge', accounts.name])).status).toBe(0);
  expect(pathsBelow(project.store).filter((path) => path.includes(failed.token))).toEqual([]);
  expect((await (await retry()).result()).error).toMatchObject({ code: 'CANNOT_RETRY' });
  await expectPublished(rig, other);
});

test.each([
  ['a wrong password', { source: { connection: 'locked' } }, '28P01'],
  ['a missing table', { source: { table: 'nowhere' } }, '42P01'],
  ['bad SQL', { source: { where: 'id >>> 3' } }, '42883'],
  ['a bad job', { concurency: 3 }, 'BAD_JOB'],
])('%s stops the run with no retry', async (_, job, code) => {
  const run = await startRun(rig.project, rig.accounts.job(job));
  expect((await run.result()).error).toMatchObject({ category: 'non_retryable', code });
  const events = (await run.handle.fetchHistory()).events ?? [];
  expect(events.filter((event) => event.activityTaskFailedEventAttributes)).toHaveLength(1);
  expect(Math.max(...events.map((event) => event.activityTaskStartedEventAttributes?.attempt ?? 0))).toBe(1);
  expect(existsSync(rig.output)).toBe(false);
});

test('a failure that all ranges share stops those in flight, and starts no more', async () => {
  const { accounts, database } = rig;
  await accounts.setGate({ cap: 1 });
  const run = await startRun(rig.project, accounts.job({ source: perRange, concurrency: 2 }));
  const [reader] = await waitFor(async () => {
    const held = await accounts.heldReads();
    return held.length === 2 && held;
  }, 'two reads');
  await database.query('SELECT pg_cancel_backend($1)', [reader]);
  expect((await run.result()).error).toMatchObject({ kind: 'resource', code: '57014' });
  expect((await run.reads()).map(({ range }) => range)).toEqual(['0', '1']);
  await waitFor(async () => (await openTransactions(rig)).length === 0, 'the other query to end');
});

test('a range that the fast decoder cannot read goes by the plain path', async () => {
  const run = await startRun(rig.project, rig.accounts.job({ source: { connection: 'garbled' } }));
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { retried: 1, failed: 0 } });
  expect((await run.reads()).filter(({ plain }) => plain)).toMatchObject([{ range: '2', read: true }]);
  await expectPublished(rig, run);
});

test('no password and no text value reaches history, heartbeats, logs or reports', async () => {
  const { accounts, project, database } = rig;
  const partition = { by: 'key', column: 'owner', count: 4 };
  await accounts.setGate({ cap: 150, reject: 400 });
  const job = accounts.job({ source: { partition }, timeout: { initial: '1s', splitAfter: 1 } });
  // With no time limit, so that its heartbeats stay until they are seen.
  const held = await startRun(project, accounts.job({ source: { partition } }), `${job.name}-held`);
  const heartbeats = await waitFor(async () => {
    const text = textOf((await held.handle.describe()).raw.pendingActivities);
    return /"rows":[1-9]/.test(text) && text;
  }, 'a heartbeat');
  await held.handle.cancel();
  await held.result();

  const run = await startRun(project, job);
  await run.reaches(({ ranges }) => ranges.split > 0);
  await accounts.setGate({ reject: 400 });
  expect((await run.result()).ranges.failed).toBe(1);
  const refused = await startRun(
    project,
    accounts.job({ source: { connection: 'locked' } }),
    `${job.name}-2`,
  );
  await refused.result();

  const seen = [heartbeats, rig.worker.stdout, rig.worker.stderr];
  for (const { handle, token } of [run, refused]) {
    seen.push(
      textOf(await handle.fetchHistory()),
      textOf(await handle.query('__temporal_workflow_metadata')),
    );
    seen.push(readFileSync(join(project.store, 'runs', token, 'report.json'), 'utf8'));
  }
  const stored = pathsBelow(project.store).map((path) => readFileSync(path, 'latin1'));
  expect(seen.join()).toContain('"range":"0"');
  expect(seen.join()).not.toContain(ROW_SECRET);
  for (const password of [new URL(database.url).password, WRONG_PASSWORD])
    expect([...seen, ...stored].filter((text) => text.includes(password))).toEqual([]);
});

test('`status` shows a run as completed once a retry under another id has published it', async () => {
  await failRangeOne();
  await rig.accounts.setGate();
  await (await retry()).result();
  const { json } = await rig.project.cli(['status', rig.accounts.name, '--json']);
  expect(json).toMatchObject({ id: rig.accounts.name, status: 'completed', rowsWritten: 1000 });
  expect(json.error).toBeUndefined();
});

test('`retry` finishes a terminated run, and reads its unrecorded ranges again', async () => {
  const { accounts, project } = rig;
  await accounts.setGate({ hold: 700 });
  const run = await startRun(project, accounts.job({ timeout: { heartbeat: '10s' } }));
  await run.reaches(({ ranges }) => ranges.done === 3);
  await run.handle.terminate();
  expect((await run.result()).error?.message).toContain('longhaul retry');

  await accounts.pay(200, 900);
  await accounts.setGate();
  const again = await retry();
  expect(await again.result()).toMatchObject({ status: 'completed', rowsWritten: 1000 });
  expect(await rangesRead(again)).toEqual(['0', '1', '2', '3']);
  await expectPublished(rig, run);
});
