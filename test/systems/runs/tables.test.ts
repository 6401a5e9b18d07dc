import { readdirSync } from 'node:fs';
import { findRun, type RunInfo } from '../../../src/client/runs';
import { readTimeline } from '../../../src/client/timeline';
import type { TransferResult } from '../../../src/job/result';
import { createProject, type Project, readFolder } from '../../support/longhaul';
import { startStatementTrap, type StatementTrap } from '../../support/statement-trap';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';
import { decode, type Run, startRetry, startRun } from '../../support/run';
import { ENGINES, useWarehouse } from '../../support/load-harness';

const shop = useWarehouse('postgres');
const db = useWarehouse('postgres');
const maria = useWarehouse('mysql');
let project: Project;
let trap: StatementTrap;
let slowLink: TcpProxy;
let clerk: string;

beforeAll(async () => {
  clerk = `clerk_${shop.database.name}`;
  await shop.rows(`CREATE ROLE ${clerk} LOGIN PASSWORD 'clerk'`);
  [trap, slowLink] = await Promise.all([
    startStatementTrap(shop.database.url),
    startTcpProxy(shop.database.url),
  ]);
  const connections = {
    shop: shop.database.url,
    clerk: Object.assign(new URL(shop.database.url), { username: clerk, password: 'clerk' }).href,
    trapped: trap.url,
    slow: slowLink.url,
    postgres: db.database.url,
    mysql: maria.database.url,
  };
  project = await createProject({ connections });
  await project.startWorker();
});
afterEach(() => trap.release());
afterAll(() => Promise.all([project.close(), trap.close(), slowLink.close()]));

const ROWS = 20;
let schemas = 0;

/** A schema of the source, whose tables each have the ids 1 to `ROWS`. */
async function schemaWith(tables: string[]) {
  const schema = `${shop.database.name}_${++schemas}`;
  const create = (table: string) => `CREATE TABLE ${schema}.${table} (id int PRIMARY KEY, v int);
    INSERT INTO ${schema}.${table} SELECT id, 0 FROM generate_series(1, ${ROWS}) id`;
  await shop.rows(`CREATE SCHEMA ${schema}; ${tables.map(create).join('; ')}`);
  return schema;
}

function jobOf(schema: string, { source = {}, target = {}, ...rest }: Record<string, any> = {}) {
  return {
    name: schema,
    source: { connection: 'shop', tables: [`${schema}.*`], partition: { by: 'auto', count: 2 }, ...source },
    target: { connection: 'postgres', schema, ...target },
    // A busy machine must not cost a snapshot, which would start every child again.
    timeout: { initial: '5m', heartbeat: '1m' },
    ...rest,
  };
}

/** By bare name: the error's code, or else the status. */
const endsOf = ({ tables = {} }: TransferResult) =>
  Object.fromEntries(
    Object.entries(tables).map(([title, { status, error }]) => [
      title.replace(/^.*?\./, ''),
      error?.code ?? status,
    ]),
  );

async function childrenOf({ handle }: Run) {
  const events = (await handle.fetchHistory()).events ?? [];
  return events
    .flatMap(({ startChildWorkflowExecutionInitiatedEventAttributes: child }) =>
      child ? [`${child.workflowType?.name} ${decode(child.input)[0].task.title.replace(/^.*?\./, '')}`] : [],
    )
    .sort();
}

async function expectCopies(schema: string, tables: string[]) {
  for (const table of tables)
    expect(await db.contents(`${schema}.${table}`)).toEqual(await shop.contents(`${schema}.${table}`));
}

const shadows = () => db.values(`SELECT relname FROM pg_class WHERE relname ~ '^_longhaul_[0-9a-f]{32}'`);

test('copies the chosen tables as of one moment, in child workflows, while a writer changes them all', async () => {
  const tables = ['a', 'b', 'c', 'd'];
  const schema = await schemaWith([...tables, 'tmp_e']);
  const writer = await shop.database.connect();
  let isDone = false;
  const writing = (async () => {
    while (!isDone)
      await writer.query(
        `${tables.map((table) => `UPDATE ${schema}.${table} SET v = v + 1`).join('; ')}; SELECT pg_sleep(0.02)`,
      );
    await writer.end();
  })();
  const run = await startRun(
    project,
    jobOf(schema, { source: { tables: [`${schema}.*`, '!*.tmp_*'] }, concurrency: 2 }),
  );
  const result = await run.result().finally(() => (isDone = true));
  await writing;

  expect(endsOf(result)).toEqual(Object.fromEntries(tables.map((table) => [table, 'completed'])));
  expect(result).toMatchObject({ consistency: 'snapshot', rowsRead: 4 * ROWS, rowsWritten: 4 * ROWS });
  const moments = await db.values(tables.map((table) => `SELECT v FROM ${schema}.${table}`).join(' UNION '));
  expect(moments).toHaveLength(1);
  expect(moments[0]).toBeLessThan((await shop.values(`SELECT v FROM ${schema}.a`))[0]);
  expect(await childrenOf(run)).toEqual(
    ['extractTable', 'loadTable'].flatMap((type) => tables.map((table) => `${type} ${table}`)),
  );
});

test.each([
  ['in ranges', 2],
  ['in one range each', 1],
])(
  'brings finished tables up to the next snapshot when one is lost, if they are read %s',
  async (_, count) => {
    const tables = ['a', 'b', 'c', 'd'];
    const schema = await schemaWith(tables);
    trap.set({ on: Array(2 * count + 1).fill('COPY (') });
    const run = await startRun(
      project,
      jobOf(schema, { source: { connection: 'trapped', partition: { by: 'auto', count } }, concurrency: 1 }),
    );
    await trap.sprung();
    const ended = await shop.rows(
      `${tables.map((table) => `UPDATE ${schema}.${table} SET v = 1 WHERE id = 1`).join('; ')};
     SELECT pg_terminate_backend(pid, 30000) FROM pg_locks WHERE pid <> pg_backend_pid()
       AND relation IN (${tables.map((table) => `'${schema}.${table}'::regclass`)}) GROUP BY pid HAVING count(*) = 4`,
    );
    expect(ended).toHaveLength(1);
    trap.release();
    const result = await run.result();
    expect(result).toMatchObject({ status: 'completed', consistency: 'snapshot', rowsRead: 4 * ROWS });
    expect(result.ranges.reread).toBeGreaterThanOrEqual(2);
    await expectCopies(schema, tables);
  },
);

test('shares one concurrency budget between the tables', async () => {
  const schema = await schemaWith([...'abcdefgh']);
  const run = await startRun(project, jobOf(schema, { source: { connection: 'slow' }, concurrency: 2 }));
  const observer = await shop.database.connect();
  let [isDone, peak] = [false, 0];
  // Keeps each range's transaction open for long enough to be seen.
  slowLink.slow(40_000);
  const result = run.result().finally(() => (isDone = true));
  while (!isDone) {
    const { rows } = await observer.query(`SELECT pg_sleep(0.02), count(*)::int AS open FROM pg_stat_activity
      WHERE datname = current_database() AND backend_type = 'client backend' AND xact_start IS NOT NULL AND pid <> pg_backend_pid()`);
    peak = Math.max(peak, rows[0].open);
  }
  await observer.end();
  expect(await result).toMatchObject({ status: 'completed', rowsWritten: 8 * ROWS });
  // The snapshot's holder is extra.
  expect([2, 3]).toContain(peak);
});

test('a failure in any stage ends one table alone, and retry repeats only those', async () => {
  const tables = ['denied', 'existing', 'fine', 'unfit', 'unreadable'];
  const schema = await schemaWith(tables);
  await shop.rows(`SET search_path = ${schema}; GRANT USAGE ON SCHEMA ${schema} TO ${clerk};
    GRANT SELECT ON existing, fine, unfit, unreadable TO ${clerk};
    ALTER TABLE unreadable ENABLE ROW LEVEL SECURITY; CREATE POLICY broken ON unreadable USING (1 / v = 1)`);
  await db.rows(`CREATE SCHEMA ${schema}; SET search_path = ${schema};
    CREATE TABLE existing (id int); CREATE TABLE unfit (id int CONSTRAINT few CHECK (id < 5), v int)`);
  const job = project.writeJob(
    jobOf(schema, {
      source: { connection: 'clerk', partition: { by: 'none' } },
      target: { mode: 'append', onSchemaChange: 'fail' },
    }),
  );
  const failed = await project.cli(['run', job, '--remote', '--json']);
  expect(endsOf(failed.json)).toEqual({
    denied: '42501',
    existing: 'MISSING_COLUMN',
    fine: 'completed',
    unfit: '23514',
    unreadable: '22012',
  });
  expect(failed).toMatchObject({
    status: 1,
    json: {
      status: 'failed',
      rowsWritten: ROWS,
      error: { message: expect.stringContaining('4 of 5 tables failed') },
    },
  });
  const listed = await project.cli(['failures', schema]);
  for (const table of ['denied', 'existing', 'unfit', 'unreadable'])
    expect(listed.stdout).toContain(` ${schema}.${table} `);

  await shop.rows(
    `SET search_path = ${schema}; GRANT SELECT ON denied TO ${clerk}; ALTER TABLE unreadable DISABLE ROW LEVEL SECURITY`,
  );
  await db.rows(
    `SET search_path = ${schema}; ALTER TABLE existing ADD v int; ALTER TABLE unfit DROP CONSTRAINT few`,
  );
  const retry = await startRetry(project, { id: schema });
  expect(await retry.result()).toMatchObject({
    status: 'completed',
    rowsWritten: 5 * ROWS,
    consistency: 'per-range',
  });
  expect(await childrenOf(retry)).toEqual([
    ...['denied', 'existing', 'unreadable'].map((table) => `extractTable ${table}`),
    ...['denied', 'existing', 'unfit', 'unreadable'].map((table) => `loadTable ${table}`),
  ]);
  await expectCopies(schema, tables);
  expect(await shadows()).toEqual([]);
});

test.each([
  ['after the listing', 'current_schema() AS schema'],
  ['after the plan', 'SAVEPOINT attempt'],
])('a table that is dropped %s fails alone', async (_, statement) => {
  const schema = await schemaWith(['a', 'gone', 'z']);
  trap.set({ on: [statement] });
  const run = await startRun(project, jobOf(schema, { source: { connection: 'trapped' } }));
  await trap.sprung();
  await shop.rows(`DROP TABLE ${schema}.gone`);
  trap.release();
  const { tables = {} } = await run.result();
  expect(Object.values(tables).map(({ status, error }) => error?.kind ?? status)).toEqual([
    'completed',
    'schema',
    'completed',
  ]);
  await expectCopies(schema, ['a', 'z']);
});

test('a cancelled job publishes no more tables, and leaves no shadow', async () => {
  const schema = await schemaWith(['a', 'b']);
  await db.rows(`CREATE SCHEMA ${schema}; CREATE TABLE ${schema}.b (id int, v int)`);
  const blocker = await db.database.connect();
  await blocker.query(`BEGIN; LOCK ${schema}.b IN SHARE MODE`);
  const run = await startRun(project, jobOf(schema, { target: { mode: 'append' }, concurrency: 1 }));
  await waitFor(
    async () =>
      (await db.rows(`SELECT 1 FROM pg_locks WHERE relation = '${schema}.b'::regclass AND NOT granted`))[0],
    'the publish of b',
  );
  await run.handle.cancel();
  const result = await run.result();
  await blocker.end();
  expect([result.status, endsOf(result)]).toEqual(['cancelled', { a: 'completed', b: 'cancelled' }]);
  expect([await db.contents(`${schema}.b`), await shadows()]).toEqual([[], []]);
});

test('the timeline follows a run into its children, and does without one that has expired', async () => {
  const schema = await schemaWith(['a', 'b']);
  await shop.rows(`DELETE FROM ${schema}.a WHERE id > 10`);
  const { handle, result } = await startRun(
    project,
    jobOf(schema, { source: { partition: { by: 'none' } } }),
  );
  await result();
  const client = await project.client();
  const run = (await findRun(client, schema)) as RunInfo;
  const { ranges, partial } = await readTimeline(client, run);
  expect([partial, ranges.toSorted((a, b) => a.rows - b.rows)]).toMatchObject([
    false,
    [
      { table: `${schema}.a`, rows: 10 },
      { table: `${schema}.b`, rows: ROWS },
    ],
  ]);

  const { events } = await handle.fetchHistory();
  const child = events?.find((event) => event.childWorkflowExecutionStartedEventAttributes);
  const { workflowExecution } = child?.childWorkflowExecutionStartedEventAttributes ?? {};
  await client.workflowService.deleteWorkflowExecution({ namespace: 'default', workflowExecution });
  await waitFor(async () => (await readTimeline(client, run)).partial, 'the child to be gone', {
    interval: 500,
    timeout: 100_000,
  });
});

const AWKWARD = ['Order', 'order', 'v1.2', 'a"b`c', 'why?', '../up', 'é ü', '__proto__'];
const quoted = (name: string) => `"${name.replaceAll('"', '""')}"`;

test('takes awkward names to MariaDB, and from there to Postgres and to folders', async () => {
  const schema = await schemaWith(AWKWARD.map(quoted));
  const partition = { by: 'none' };
  const there = await (
    await startRun(project, jobOf(schema, { source: { partition }, target: { connection: 'mysql' } }))
  ).result();
  const completed = Object.fromEntries(AWKWARD.map((name) => [name, 'completed']));
  expect(endsOf(there)).toEqual(completed);

  const source = { connection: 'mysql', consistency: 'snapshot', partition };
  const back = await startRun(project, jobOf(schema, { name: `${schema}-back`, source }));
  const job = {
    ...jobOf(schema, { name: `${schema}-files`, source }),
    target: { connection: 'files', path: schema },
  };
  const { status, stdout, stderr } = await project.cli(['run', project.writeJob(job), '--remote']);
  const result = await back.result();
  expect([endsOf(result), result.consistency]).toEqual([completed, 'snapshot']);
  await expectCopies(schema, AWKWARD.map(quoted));

  expect(status).toBe(0);
  const lines = (stdout + stderr).split('\n').map((line) => line.trim().replace(/ +/g, ' '));
  expect(lines).toEqual(expect.arrayContaining(AWKWARD.map((name) => `${schema}.${name} completed ${ROWS}`)));
  expect(readdirSync(project.output(schema)).map(decodeURIComponent).sort()).toEqual([...AWKWARD].sort());
  expect((await readFolder(project.output(`${schema}/%2E.%2Fup`))).rows).toHaveLength(ROWS);
});

test.each(ENGINES)(
  'fills parents before children in %s, and quarantines no row for a parent that failed',
  async (engine) => {
    const warehouse = engine === 'postgres' ? db : maria;
    const schema = await schemaWith(['a', 'b', 'c']);
    await warehouse.rows(`CREATE SCHEMA ${schema}; CREATE TABLE ${schema}.c (id int PRIMARY KEY);
    CREATE TABLE ${schema}.b (id int PRIMARY KEY, v int, FOREIGN KEY (id) REFERENCES ${schema}.c (id));
    CREATE TABLE ${schema}.a (id int PRIMARY KEY, v int, FOREIGN KEY (id) REFERENCES ${schema}.b (id))`);
    const run = await startRun(
      project,
      jobOf(schema, {
        target: { connection: engine, mode: 'append', onBadRow: 'quarantine', onSchemaChange: 'fail' },
      }),
    );
    expect(endsOf(await run.result())).toEqual({
      a: 'PARENT_FAILED',
      b: 'PARENT_FAILED',
      c: 'MISSING_COLUMN',
    });
    await warehouse.rows(`ALTER TABLE ${schema}.c ADD v int`);
    expect(await (await startRetry(project, { id: schema })).result()).toMatchObject({
      status: 'completed',
      rowsWritten: 3 * ROWS,
      rowsQuarantined: 0,
    });
    expect(await warehouse.contents(`${schema}.a`)).toHaveLength(ROWS);
  },
);
