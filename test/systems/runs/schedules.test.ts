import { randomUUID } from 'node:crypto';
import { readdirSync } from 'node:fs';
import type { Client } from '@temporalio/client';
import { createSchedule } from '../../../src/client/schedules';
import { findTemporalBinary } from '../../../src/client/temporal-binary';
import { createProject, type Project, queryFolder } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { runProgram } from '../../support/run-program';
import { waitFor } from '../../support/wait-for';
import { createAccounts } from '../../support/accounts';

let database: PostgresDatabase;
let project: Project;
let client: Client;

beforeAll(async () => {
  database = await createPostgresDatabase();
  project = await createProject({ connections: { bank: database.url } });
  client = await project.client();
  await project.startWorker();
});
afterAll(async () => {
  await project.close();
  await database.drop();
});

const schedule = (...args: string[]) => project.cli(['schedule', ...args, '--json']);

/** The ids of the schedule's runs, once that many have ended. */
function endedRuns(name: string, count: number) {
  return waitFor(
    async () => {
      const { recentActions, runningActions } = (await client.schedule.getHandle(name).describe()).info;
      const ids = recentActions.map(({ action }) => action.workflow.workflowId);
      return ids.length >= count && runningActions.length === 0 && ids;
    },
    `${count} runs of ${name}`,
    { interval: 250, timeout: 110_000 },
  );
}

/** Accounts are opened one a minute from 2024-01-01 00:01, so an hour's window holds known ids. */
async function hourlyJob() {
  const accounts = await createAccounts(database);
  const job = accounts.job({
    source: { partition: { by: 'time', column: 'opened', window: '1h', every: '30m' } },
    target: { path: `${accounts.name}/{from:YYYY-MM-DDTHH}` },
  });
  const idsIn = async (hour: string) =>
    (
      await queryFolder(
        project.output(`${accounts.name}/2024-01-01T${hour}`),
        'SELECT min(id)::text AS first, max(id)::text AS last, count(*) AS rows FROM output',
      )
    )[0];
  return { ...accounts, job, file: project.writeJob(job, `${accounts.name}.json`), idsIn };
}

test('a schedule is created, listed, updated, paused and deleted', async () => {
  const name = randomUUID();
  const job = {
    name,
    source: { connection: 'bank', query: 'SELECT 1 AS a' },
    target: { connection: 'files', path: `${name}/{time}` },
  };
  const file = project.writeJob(job);
  const created = await schedule('create', file, '--cron', '30 2 1 1 *', '--time-zone', 'Asia/Tokyo');
  expect(created).toMatchObject({
    status: 0,
    json: { id: name, when: '30 2 1 1 *', timeZone: 'Asia/Tokyo', overlap: 'skip', paused: false },
  });
  expect(created.json.nextRuns[0]).toMatch(/-12-31T17:30:00/);
  // Temporal's lists lag behind.
  await waitFor(
    async () => (await schedule('list')).json.schedules.some(({ id }: any) => id === name),
    'the schedule to be listed',
  );
  expect((await schedule('pause', name)).json).toMatchObject({ paused: true, nextRuns: [] });

  project.writeJob({ ...job, source: { ...job.source, query: 'SELECT generate_series(1, 3) AS a' } });
  expect((await schedule('update', file, '--overlap', 'buffer-one')).json).toMatchObject({
    when: '30 2 1 1 *',
    timeZone: 'Asia/Tokyo',
    overlap: 'buffer-one',
    paused: true,
  });
  expect((await schedule('trigger', name)).status).toBe(0);
  const [id] = await endedRuns(name, 1);
  expect(await client.workflow.getHandle(id as string).result()).toMatchObject({ rowsWritten: 3 });
  expect((await schedule('unpause', name)).json).toMatchObject({ paused: false, fired: 1 });

  expect((await schedule('update', file, '--every', '400d')).json).toMatchObject({
    when: 'every 400d',
    timeZone: 'UTC',
  });

  const refusals = await Promise.all([
    schedule('create', file, '--every', '1h'),
    schedule('update', file, '--cron', '61 * * * *'),
  ]);
  expect(refusals).toMatchObject([
    { status: 2, json: { error: { code: 'SCHEDULE_EXISTS' } } },
    { status: 2, json: { error: { code: 'BAD_SCHEDULE' } } },
  ]);
  expect((await schedule('delete', name)).status).toBe(0);
  expect(await schedule('pause', name)).toMatchObject({
    status: 2,
    json: { error: { code: 'UNKNOWN_SCHEDULE' } },
  });
}, 240_000);

test('a backfill reads and writes each window once, and retry keeps the window of the run that failed', async () => {
  const { name, file, idsIn, setGate } = await hourlyJob();
  await setGate({ reject: 130 });
  await schedule('create', file, '--every', '1h', '--paused');
  const backfill = await schedule(
    'backfill',
    name,
    '--from',
    '2024-01-01T02:00:00Z',
    '--to',
    '2024-01-01T04:00:00Z',
  );
  expect(backfill.json.firings).toHaveLength(3);
  const id = `${name}-2024-01-01T03:00:00Z`;
  expect(await endedRuns(name, 3)).toEqual([
    `${name}-2024-01-01T02:00:00Z`,
    id,
    `${name}-2024-01-01T04:00:00Z`,
  ]);

  const [status, failures, latest] = await Promise.all([
    project.cli(['status', id, '--json']),
    project.cli(['failures', id, '--json']),
    project.cli(['status', name, '--json']),
  ]);
  expect(status.json).toMatchObject({ id, status: 'failed' });
  expect(failures.json.failures).toMatchObject([{ run: id, range: '0' }]);
  expect(latest.json).toMatchObject({ id: `${name}-2024-01-01T04:00:00Z`, status: 'completed' });

  await setGate();
  expect(await project.cli(['retry', id, '--remote', '--json'])).toMatchObject({
    status: 0,
    json: { rowsWritten: 60 },
  });
  expect(await Promise.all(['01', '02', '03'].map(idsIn))).toEqual([
    { first: '60', last: '119', rows: '60' },
    { first: '120', last: '179', rows: '60' },
    { first: '180', last: '239', rows: '60' },
  ]);
}, 240_000);

test('a scheduled retry finishes the failed run of `run --at`, and then has nothing to do', async () => {
  const { name, file, idsIn, setGate } = await hourlyJob();
  await setGate({ reject: 310 });
  expect((await project.cli(['run', file, '--at', '2024-01-01T06:20:00Z', '--remote'])).status).toBe(1);
  await setGate();
  await schedule('create', file, '--retry', '--every', '1h', '--paused');
  await schedule(
    'backfill',
    `${name}-retry`,
    '--from',
    '2024-06-01T00:00:00Z',
    '--to',
    '2024-06-01T01:00:00Z',
  );
  const ids = await endedRuns(`${name}-retry`, 2);
  const results = await Promise.all(ids.map((id) => client.workflow.getHandle(id).result()));
  expect(results).toMatchObject([{ status: 'completed' }, { status: 'skipped' }]);
  expect(await idsIn('05')).toEqual({ first: '300', last: '359', rows: '60' });
}, 240_000);

test("the live firings of the stock CLI's schedule read windows that tile", async () => {
  const name = `t_${randomUUID().slice(0, 8)}`;
  await database.query(`
    CREATE TABLE ${name} AS SELECT n, date_trunc('second', now()) + n * interval '250 ms' AS at
    FROM generate_series(-100, 4000) n`);
  const job = {
    source: { connection: 'bank', table: name, partition: { by: 'time', column: 'at', window: '2s' } },
    target: { connection: 'files', path: `${name}/{from}` },
  };
  await runProgram(
    await findTemporalBinary(),
    [
      ...['schedule', 'create', '--address', project.env.TEMPORAL_ADDRESS as string, '--schedule-id', name],
      ...[
        '--interval',
        '2s',
        '--overlap-policy',
        'BufferAll',
        '--remaining-actions',
        '3',
        '--workflow-id',
        name,
      ],
      ...['--task-queue', project.taskQueue, '--type', 'transfer', '--input', JSON.stringify(job)],
    ],
    { env: project.env },
  );
  await endedRuns(name, 3);
  expect((await schedule('delete', name)).status).toBe(0);

  const folders = readdirSync(project.output(name)).sort().slice(0, 3);
  const rows = await Promise.all(
    folders.map((folder) =>
      queryFolder(project.output(`${name}/${folder}`), 'SELECT n FROM output ORDER BY n'),
    ),
  );
  const read = rows.flat().map(({ n }) => Number(n));
  expect(read).toEqual(Array.from({ length: 24 }, (_, index) => (read[0] as number) + index));
}, 240_000);

test('incremental schedules keep up with a writer whose long transactions commit late', async () => {
  const name = `t_${randomUUID().slice(0, 8)}`;
  await database.query(`
    CREATE TABLE ${name} (id serial PRIMARY KEY, v text, at timestamptz NOT NULL DEFAULT now());
    INSERT INTO ${name} (v) SELECT 'first' FROM generate_series(1, 100)`);
  const source = { connection: 'bank', table: name, incremental: { cursor: 'at' } };
  const targets = {
    merged: { connection: 'bank', table: `${name}_merged`, mode: 'merge' },
    appended: { connection: 'files', path: name, mode: 'append' },
  } as const;
  const handles = await Promise.all(
    Object.entries(targets).map(async ([suffix, target]) => {
      const job = { name: `${name}_${suffix}`, source, target };
      const { id } = await createSchedule(client, job, { every: '1s', taskQueue: project.taskQueue });
      return client.schedule.getHandle(id);
    }),
  );
  /** Waits until a run of each schedule has started after this call, and completed. */
  const nextRuns = () =>
    Promise.all(
      handles.map(async (handle) => {
        const fired = (await handle.describe()).info.numActionsTaken;
        const { recentActions } = await waitFor(
          async () => {
            const { info } = await handle.describe();
            return info.numActionsTaken > fired && info;
          },
          'the schedule to fire',
          { interval: 200, timeout: 120_000 },
        );
        const run = client.workflow.getHandle(recentActions.at(-1)?.action.workflow.workflowId as string);
        expect(await run.result()).toMatchObject({ status: 'completed' });
      }),
    );

  const [steady, slow] = [await database.connect(), await database.connect()];
  let isWriting = true;
  const writing = (async () => {
    for (let turn = 0; isWriting; turn++) {
      await steady.query(`
        INSERT INTO ${name} (v) VALUES ('steady');
        UPDATE ${name} SET v = 'turn ${turn}', at = now() WHERE id = ${1 + (turn % 50)};
        SELECT pg_sleep(0.05)`);
    }
  })();
  try {
    await nextRuns();
    for (const id of [60, 61]) {
      await slow.query(`
        BEGIN;
        INSERT INTO ${name} (v) SELECT 'late' FROM generate_series(1, 5);
        UPDATE ${name} SET v = 'late', at = now() WHERE id = ${id}`);
      const { began } = (await slow.query('SELECT now()::text AS began')).rows[0];
      // The case under test: the cursor has passed rows that are still to be committed.
      do await nextRuns();
      while ((await database.query(`SELECT FROM ${name}_merged WHERE at > $1`, [began])).length === 0);
      await slow.query('COMMIT');
    }
    isWriting = false;
    await writing;
    await nextRuns();
  } finally {
    isWriting = false;
    await Promise.allSettled([writing, ...handles.map((handle) => handle.delete())]);
    await Promise.all([steady.end(), slow.end()]);
  }

  const rowsOf = (table: string) => database.query(`SELECT id::text, v FROM ${table} t ORDER BY t.id`);
  const rows = await rowsOf(name);
  expect(rows.filter(({ v }) => v === 'late')).toHaveLength(12);
  expect(await rowsOf(`${name}_merged`)).toEqual(rows);
  const latest = 'SELECT id::text AS id, arg_max(v, "at") AS v FROM output o GROUP BY o.id ORDER BY o.id';
  expect(await queryFolder(project.output(name), latest)).toEqual(rows);
  const repeats = 'SELECT id FROM output GROUP BY id, "at" HAVING count(*) > 1';
  expect(await queryFolder(project.output(name), repeats)).toEqual([]);
}, 400_000);
