import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { waitFor } from '../../support/wait-for';
import { digestOf } from '../../support/accounts';
import { expectPublished, openTransactions, terminateHolder, useRig } from '../../support/fault-rig';
import { rangesRead, type Run, startRetry, startRun } from '../../support/run';

// Its own server, because it is restarted.
let server: PostgresServer;
const rig = useRig({ database: async () => (server = await startPostgres()) });
afterAll(() => server.stop());

/** Ranges 0 and 1 are staged, range 2 waits at the gate, and range 3 has not started. */
async function startHalfway(job: Record<string, any> = {}): Promise<Run> {
  await rig.accounts.setGate({ hold: 700 });
  const run = await startRun(rig.project, rig.accounts.job({ concurrency: 1, ...job }));
  await rig.accounts.waitForHeldRead();
  return run;
}

async function finish(run: Run, reread: number) {
  await rig.accounts.setGate();
  expect(await run.result()).toMatchObject({
    status: 'completed',
    consistency: 'snapshot',
    rowsRead: Number((await rig.accounts.digest()).rows),
    ranges: { reread, failed: 0 },
  });
  await expectPublished(rig, run);
}

test('a terminated reader starts again under the same snapshot, and sees no later change', async () => {
  const before = await rig.accounts.digest();
  const run = await startHalfway();
  await rig.accounts.pay(200, 700);
  await server.query('SELECT pg_terminate_backend($1, 30000)', [await rig.accounts.waitForHeldRead()]);
  await rig.accounts.setGate();
  expect(await run.result()).toMatchObject({ status: 'completed', ranges: { retried: 1, reread: 0 } });
  expect(await digestOf(rig.output)).toEqual(before);
});

test('after the holder is terminated, only the finished range that changed is read again', async () => {
  const run = await startHalfway();
  await rig.accounts.pay(200, 900);
  await terminateHolder(rig);
  await finish(run, 1);
  expect(await rangesRead(run)).toEqual(['0', '0', '1', '2', '3']);
  expect(await openTransactions(rig)).toEqual([]);
});

test('a row that moves between block ranges while the snapshot is lost arrives once', async () => {
  const run = await startHalfway({ source: { partition: { by: 'blocks', count: 4 } } });
  await server.query(`UPDATE ${rig.accounts.name} SET note = note || (SELECT string_agg(md5(n::text), '')
    FROM generate_series(1, 50) n) WHERE id = 100`);
  await terminateHolder(rig);
  await finish(run, 1);
});

test('a restart of Postgres costs only the ranges that changed', async () => {
  const run = await startHalfway();
  await server.query(`DELETE FROM ${rig.accounts.name} WHERE id IN (400, 900)`);
  await server.restart();
  await finish(run, 1);
  expect(await rangesRead(run)).toEqual(['0', '1', '1', '2', '3']);
});

test('a table rewrite is let through without a deadlock, and all is read again after it', async () => {
  const run = await startHalfway();
  await rig.accounts.pay(200, 900);
  const rewrite = server.query(`VACUUM FULL ${rig.accounts.name}`);
  await waitFor(
    async () => (await server.query('SELECT FROM pg_locks WHERE NOT granted')).length,
    'it to queue',
  );
  await finish(run, 3);
  await rewrite;
});

test('a run that keeps losing its snapshot ends with an answer, and can be retried', async () => {
  await rig.accounts.setGate({ hold: 200 });
  const run = await startRun(rig.project, rig.accounts.job({ concurrency: 1 }));
  for (let losses = 0; losses < 5; losses++) {
    const reader = await rig.accounts.waitForHeldRead();
    await terminateHolder(rig);
    await server.query('SELECT pg_terminate_backend($1, 30000)', [reader]);
  }
  expect(await run.result()).toMatchObject({
    status: 'failed',
    error: { kind: 'snapshot_lost', message: expect.stringContaining('per-range') },
  });
  expect(existsSync(rig.output)).toBe(false);

  await rig.accounts.setGate();
  expect((await (await startRetry(rig.project, { id: rig.accounts.name })).result()).status).toBe(
    'completed',
  );
  await expectPublished(rig, run);
});

function flipByte(path: string) {
  const bytes = readFileSync(path);
  bytes.writeUInt8(bytes.readUInt8(1000) ^ 1, 1000);
  writeFileSync(path, bytes);
}

test.each([
  ['damaged', flipByte],
  ['missing', rmSync],
])('a %s staged file is read again, and the others are brought to the same moment', async (_, harm) => {
  const run = await startHalfway({ target: { fileSize: '64KB' } });
  harm(run.stagedFile('1'));
  await rig.accounts.pay(400, 200);
  await finish(run, 2);
  expect(await rangesRead(run)).toEqual(['0', '0', '1', '1', '2', '3']);
});
