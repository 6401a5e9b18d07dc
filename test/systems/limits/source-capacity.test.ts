import { createProject, type Project, queryFolder } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import { createPostgresDatabase, startPostgres } from '../../support/postgres';
import { startRun } from '../../support/run';
import { waitFor } from '../../support/wait-for';

const QUICK_RETRIES = { maxRetries: 2, baseDelay: '100ms', maxDelay: '2s' };
const cleanUps: (() => Promise<unknown>)[] = [];

afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

async function workerFor(url: string) {
  const project = await createProject({ connections: { shop: url } });
  cleanUps.push(() => project.close());
  return { project, worker: await project.startWorker() };
}

function start(project: Project, name: string, source: object, more = {}) {
  const job = {
    name,
    source: { connection: 'shop', ...source },
    target: { connection: 'files', path: name },
    retry: QUICK_RETRIES,
    ...more,
  };
  return startRun(project, job, `${project.taskQueue}-${name}`);
}

async function runAtOnce(project: Project, count: number, source: object) {
  const runs = await Promise.all(Array.from({ length: count }, (_, n) => start(project, `job${n}`, source)));
  const results = await Promise.all(runs.map(({ handle }) => handle.result()));
  return results.map(({ rowsWritten, consistency }) => [rowsWritten, consistency]);
}

const TWO_RANGES = { table: 't', consistency: 'snapshot', partition: { by: 'key', column: 'id', count: 2 } };

test('20 jobs on a Postgres with 10 connections all finish', async () => {
  const server = await startPostgres({ settings: { max_connections: 10 } });
  cleanUps.push(() => server.stop());
  await server.query('CREATE TABLE t AS SELECT id FROM generate_series(1, 100) id');
  const { project } = await workerFor(server.url);
  expect(await runAtOnce(project, 20, TWO_RANGES)).toEqual(Array(20).fill([100, 'snapshot']));
});

test('6 jobs of a MySQL user with 3 connections all finish', async () => {
  const db = await createMysqlDatabase();
  cleanUps.push(() => db.query(`DROP USER ${db.name}`).then(() => db.drop()));
  await db.query(`CREATE TABLE t (id int PRIMARY KEY) SELECT seq AS id FROM ${series(100)};
    CREATE USER ${db.name} IDENTIFIED BY 'pw' WITH MAX_USER_CONNECTIONS 3; GRANT ALL ON ${db.name}.* TO ${db.name}`);
  const { project } = await workerFor(db.url.replace(/\/\/.*@/, `//${db.name}:pw@`));
  expect(await runAtOnce(project, 6, TWO_RANGES)).toEqual(Array(6).fill([100, 'snapshot']));
});

test("a holder whose ranges can no longer connect gives up its database's last connection", async () => {
  const db = await createPostgresDatabase();
  const admin = await db.connect();
  cleanUps.push(() => admin.end().then(() => db.drop()));
  await admin.query(`CREATE TABLE t AS SELECT id FROM generate_series(1, 100) id;
    CREATE FUNCTION gate(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS
      'BEGIN IF current_query() LIKE ''%TO STDOUT%'' THEN PERFORM pg_sleep(600) WHERE to_regclass(''open'') IS NULL; END IF; RETURN id; END';
    CREATE ROLE ${db.name} LOGIN PASSWORD 'pw'; GRANT SELECT ON t TO ${db.name}`);
  const sessions = async (condition = 'true') =>
    (
      await admin.query(`SELECT pid FROM pg_stat_activity WHERE usename = '${db.name}' AND ${condition}`)
    ).rows.map(({ pid }) => pid);
  const { project } = await workerFor(db.url.replace(/\/\/.*@/, `//${db.name}:pw@`));
  const { handle } = await start(project, 'crowded', { ...TWO_RANGES, where: 'gate(id) > 0' });
  await waitFor(async () => (await sessions(`wait_event = 'PgSleep'`)).length === 2, 'both ranges');
  const [holder] = await sessions(`state = 'idle in transaction'`);

  // This session and the holder are now all that the database admits.
  await admin.query(`ALTER DATABASE ${db.name} CONNECTION LIMIT 2; CREATE TABLE open ()`);
  await admin.query(
    `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '${db.name}' AND pid <> ${holder}`,
  );
  await waitFor(async () => !(await sessions()).includes(holder), 'the holder to let go');
  await admin.query(`ALTER DATABASE ${db.name} CONNECTION LIMIT 3`);
  expect(await handle.result()).toMatchObject({ rowsWritten: 100, consistency: 'snapshot' });
});

test('1,000 partitions of 3 indexes are read at concurrency 8 within the lock table', async () => {
  const server = await startPostgres({ settings: { max_connections: 100 } });
  cleanUps.push(() => server.stop());
  await server.query(`CREATE TABLE t (id int, a int, b int, part int) PARTITION BY LIST (part);
    CREATE INDEX ON t (id); CREATE INDEX ON t (a); CREATE INDEX ON t (b)`);
  await server.query(`DO $$ BEGIN FOR n IN 0..999 LOOP
    EXECUTE format('CREATE TABLE p%s PARTITION OF t FOR VALUES IN (%s)', n, n); COMMIT; END LOOP; END $$`);
  await server.query('INSERT INTO t SELECT i, i, i, i % 1000 FROM generate_series(1, 2000) i');
  const { project } = await workerFor(server.url);
  const { handle } = await start(
    project,
    'wide',
    { table: 't', partition: { by: 'key', column: 'id', count: 8 } },
    { concurrency: 8 },
  );
  let isOver = false;
  const result = handle.result().finally(() => (isOver = true));
  let most = 0;
  const watch = async () => {
    const [{ locks }] = await server.query('SELECT count(*)::int AS locks FROM pg_locks');
    most = Math.max(most, locks);
    return isOver;
  };
  await waitFor(watch, 'the run', { timeout: 200_000 });
  expect(await result).toMatchObject({ rowsWritten: 2000, consistency: 'snapshot' });
  const verified = await project.cli([
    'verify',
    project.writeJob({
      source: { connection: 'shop', table: 't', partition: { by: 'key', column: 'id', count: 8 } },
      target: { connection: 'files', path: 'wide' },
      concurrency: 8,
    }),
  ]);
  expect(verified).toMatchObject({ status: 0 });
  expect(most).toBeLessThan(64 * 100);
  expect(server.log()).not.toContain('out of shared memory');
});

test('a constant of 520 MB fails its run and not the worker', async () => {
  const db = await createPostgresDatabase();
  cleanUps.push(() => db.drop());
  const { project, worker } = await workerFor(db.url);
  const run = await start(project, 'huge', { query: `SELECT repeat('x', 520 * 1024 * 1024) AS v` });
  expect(JSON.stringify(await run.result())).toMatch(/"status":"failed".*too large to hold/);
  expect(worker.running).toBe(true);
});

test('120 slow ranges of a MySQL snapshot are read at once, under the first snapshot', async () => {
  const db = await createMysqlDatabase();
  const gate = await db.connect();
  cleanUps.push(() => gate.end().then(() => db.drop()));
  // Each row waits for a lock, which is free only once all the ranges are under way.
  await gate.query(`CREATE TABLE t (id int PRIMARY KEY) SELECT seq AS id FROM ${series(120)};
    CREATE FUNCTION pass(n int) RETURNS int DETERMINISTIC CONTAINS SQL
      RETURN n + GET_LOCK('${db.name}', 600) - RELEASE_LOCK('${db.name}');
    DO GET_LOCK('${db.name}', 0)`);
  const { project } = await workerFor(db.url);
  const partition = { by: 'key', column: 'id', count: 120, lower: 1, upper: 121 };
  const source = { query: 'SELECT id, pass(id) AS n FROM t', consistency: 'snapshot', partition };
  const { handle } = await start(project, 'slow', source, { concurrency: 120, timeout: { initial: '3m' } });
  const waiting = () =>
    db.query("SELECT 1 FROM information_schema.processlist WHERE db = database() AND state = 'User lock'");
  await waitFor(async () => (await waiting()).length === 120, 'every range');
  await gate.query(`DO RELEASE_LOCK('${db.name}')`);
  expect(await handle.result()).toMatchObject({ consistency: 'snapshot', ranges: { reread: 0 } });
  expect(await queryFolder(project.output('slow'), 'SELECT sum(n) AS total FROM output')).toEqual([
    { total: '7260' },
  ]);
});
