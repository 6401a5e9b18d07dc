import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import { queryFolder } from '../../support/longhaul';
import { terminateHolder, useRig } from '../../support/fault-rig';
import { rangesRead, startRetry, startRun } from '../../support/run';
import { trapFile } from '../../support/file-trap';

const rig = useRig();

/** Every row lies within the lookback, so each run reads them all again. */
const job = ({ source, target, ...rest }: Record<string, any> = {}) =>
  rig.accounts.job({
    source: { incremental: { cursor: 'opened', lookback: '1d' }, ...source },
    target: { mode: 'append', ...target },
    ...rest,
  });
const run = async (parts?: object) => (await startRun(rig.project, job(parts))).result();
const touch = (...ids: number[]) =>
  rig.database.query(
    `UPDATE ${rig.accounts.name} SET opened = opened + interval '1 second' WHERE id IN (${ids})`,
  );

async function expectVersionsOf(...ids: number[]) {
  expect(await run()).toMatchObject({ status: 'completed', rowsWritten: 0 });
  const sql = `SELECT sum(n) AS rows, list(id ORDER BY id) FILTER (n > 1) AS twice FROM (SELECT id, count(*) AS n FROM output GROUP BY id)`;
  expect(await queryFolder(rig.output, sql)).toEqual([
    { rows: String(1000 + ids.length), twice: `[${ids.join(', ')}]` },
  ]);
}

test('after a lost snapshot, a range whose rows were all dropped is kept, and one that changed is read again', async () => {
  await run();
  await touch(900);
  await rig.accounts.setGate({ hold: 700 });
  const second = await startRun(rig.project, job({ concurrency: 1 }));
  await rig.accounts.waitForHeldRead();
  await touch(200);
  await terminateHolder(rig);
  await rig.accounts.setGate();
  expect(await second.result()).toMatchObject({ rowsWritten: 2, ranges: { reread: 1 } });
  expect(await rangesRead(second)).toEqual(['0', '0', '1', '2', '3']);
  await expectVersionsOf(200, 900);
});

test('ranges that are halved, each from its own moment, drop and remember the same rows', async () => {
  await run();
  await touch(200, 900);
  await rig.accounts.setGate({ cap: 200 });
  const result = await run({
    source: { consistency: 'per-range' },
    timeout: { initial: '400ms', splitAfter: 1 },
  });
  expect(result).toMatchObject({ rowsWritten: 2, consistency: 'per-range' });
  expect(result.ranges.split).toBeGreaterThanOrEqual(4);
  await rig.accounts.setGate();
  await expectVersionsOf(200, 900);
});

async function failSecondRun() {
  await run();
  await touch(200, 700);
  await rig.accounts.setGate({ reject: 700 });
  expect((await run()).status).toBe('failed');
  await rig.accounts.setGate();
}
const retry = async () => (await startRetry(rig.project, { id: rig.accounts.name })).result();

test('retry finishes the increment, with what has changed since', async () => {
  await failSecondRun();
  await touch(400);
  expect(await retry()).toMatchObject({ status: 'completed', rowsWritten: 3 });
  await expectVersionsOf(200, 400, 700);
});

test('retry does not publish an increment into a table that was dropped', async () => {
  const target = { connection: 'bank', path: undefined, table: `${rig.accounts.name}_copy` };
  await run({ target });
  await rig.accounts.setGate({ reject: 700 });
  expect((await run({ target })).status).toBe('failed');
  await rig.accounts.setGate();
  await rig.database.query(`DROP TABLE ${target.table}`);
  expect((await retry()).error?.code).toBe('CURSOR_GONE');
  expect((await run({ target })).rowsWritten).toBe(1000);
});

test.each(['files', 'bank'])(
  'a crash between publish and completion, and the loss of the store, neither skip nor repeat: %s',
  async (connection) => {
    const { accounts, project } = rig;
    const table = `${accounts.name}_copy`;
    const target = connection === 'bank' ? { connection, path: undefined, table } : {};
    await run({ target });
    await touch(200);
    await accounts.setGate({ hold: 700 });
    const second = await startRun(project, job({ target }));
    await accounts.waitForHeldRead();
    // Closing a table begins by reading this file, which the worker has cached for all else.
    const closing = trapFile(join(project.store, 'runs', second.token, 'tables', '0', 'dataset.json'));
    await accounts.setGate();
    await closing.holdWhen();
    await rig.worker.kill();
    closing.release();
    await second.handle.terminate();
    expect(existsSync(second.staging)).toBe(true);
    rmSync(project.store, { recursive: true });

    await touch(900);
    rig.worker = await project.startWorker();
    expect(await run({ target })).toMatchObject({ status: 'completed', rowsWritten: 1 });
    if (connection === 'files') await expectVersionsOf(200, 900);
    else
      expect(
        await rig.database.query(`SELECT id FROM ${table} GROUP BY id HAVING count(*) > 1 ORDER BY id`),
      ).toEqual([{ id: 200 }, { id: 900 }]);
  },
);

test.each(['files', 'bank'])(
  'a run that is killed between publish and completion resumes, and neither skips nor repeats: %s',
  async (connection) => {
    const { accounts, project } = rig;
    const table = `${accounts.name}_copy`;
    const target = connection === 'bank' ? { connection, path: undefined, table } : {};
    await run({ target });
    await touch(200);
    await accounts.setGate({ hold: 700 });
    const second = await startRun(project, job({ target, timeout: { heartbeat: KILLED_WORKER_HEARTBEAT } }));
    await accounts.waitForHeldRead();
    const closing = trapFile(join(project.store, 'runs', second.token, 'tables', '0', 'dataset.json'));
    await accounts.setGate();
    await closing.holdWhen();
    await rig.worker.kill();
    closing.release();

    await touch(900);
    rig.worker = await project.startWorker();
    expect(await second.result()).toMatchObject({ status: 'completed', rowsWritten: 1 });
    expect(await run({ target })).toMatchObject({ status: 'completed', rowsWritten: 1 });
    if (connection === 'files') await expectVersionsOf(200, 900);
    else
      expect(
        await rig.database.query(
          `SELECT id, count(*)::int FROM ${table} GROUP BY id HAVING count(*) > 1 ORDER BY id`,
        ),
      ).toEqual([200, 900].map((id) => ({ id, count: 2 })));
  },
);

test('a retry of quarantined rows that is killed after its publish does not append them again', async () => {
  const { accounts, project, database } = rig;
  const table = `${accounts.name}_copy`;
  const target = { connection: 'bank', path: undefined, table, onBadRow: 'quarantine' };
  await run({ target });
  await database.query(`ALTER TABLE ${table} ADD CONSTRAINT picky CHECK (id <> 700) NOT VALID`);
  await touch(700);
  expect((await run({ target })).rowsQuarantined).toBe(1);
  await database.query(`ALTER TABLE ${table} DROP CONSTRAINT picky`);

  await accounts.setGate({ hold: 700 });
  const first = await startRetry(project, { id: accounts.name });
  await accounts.waitForHeldRead();
  const closing = trapFile(join(project.store, 'runs', first.token, 'tables', '0', 'dataset.json'));
  await accounts.setGate();
  await closing.holdWhen();
  await rig.worker.kill();
  closing.release();
  await first.handle.terminate();

  rig.worker = await project.startWorker();
  expect(await retry()).toMatchObject({ status: 'completed', rowsWritten: 1 });
  expect((await retry()).status).toBe('skipped');
  expect(await run({ target })).toMatchObject({ rowsWritten: 0, warnings: [] });
  expect(await database.query(`SELECT count(*)::int FROM ${table} WHERE id = 700`)).toEqual([{ count: 2 }]);
});
