import type { CliProcess } from '../../support/cli-process';
import { createProject, type Project } from '../../support/longhaul';
import { startStatementTrap, type StatementTrap } from '../../support/statement-trap';
import { type Run, startRetry, startRun } from '../../support/run';
import { type Engine, ENGINES, useWarehouse } from '../../support/load-harness';

const shop = useWarehouse('postgres');
const warehouses = { postgres: useWarehouse('postgres'), mysql: useWarehouse('mysql') };
const traps = {} as Record<string, StatementTrap>;
let project: Project;
let worker: CliProcess;

beforeAll(async () => {
  const connections: Record<string, string> = { shop: shop.database.url };
  for (const engine of ENGINES) {
    traps[engine] = await startStatementTrap(warehouses[engine].database.url);
    connections[engine] = warehouses[engine].database.url;
    connections[`${engine}-trapped`] = traps[engine].url;
  }
  project = await createProject({ connections });
  worker = await project.startWorker();
});
afterAll(() => Promise.all([project.close(), ...Object.values(traps).map((trap) => trap.close())]));

const ROWS = [
  [1, 'a'],
  [2, 'b'],
  [3, 'confidential'],
];
const sourceTable = () =>
  shop.table('id int PRIMARY KEY, v text', "INSERT INTO $t VALUES (1, 'a'), (2, 'b'), (3, 'confidential')");

/** All that Temporal and the worker's log have of a run. */
async function publicRecordOf({ handle }: Run) {
  const history = JSON.stringify(await handle.fetchHistory(), function (this: any, key, value) {
    return key === 'data' && value ? Buffer.from(value, 'base64').toString() : value;
  });
  expect(history).toContain('rowsRead');
  return history + worker.stdout + worker.stderr;
}

describe.each(ENGINES)('runs that load into %s', (engine) => {
  const db = warehouses[engine];
  let runs = 0;
  const start = (source: string, target: object, connection: string = engine) => {
    const job = {
      name: `lifecycle-${engine}-${++runs}`,
      source: { connection: 'shop', table: source, partition: { by: 'none' } },
      target: { connection, mode: 'append', ...target },
      timeout: { heartbeat: '1m' },
    };
    return startRun(project, job);
  };
  afterEach(() => traps[engine].release());

  test('cannot interleave on one table', async () => {
    const [source, table] = [await sourceTable(), await db.table('id int, v text')];
    traps[engine].set({ on: ['SET rows_loaded'] });
    const first = await start(source, { table }, `${engine}-trapped`);
    await traps[engine].sprung();
    const { error } = await (await start(source, { table })).result();
    expect(error).toMatchObject({
      code: 'TARGET_LEASED',
      message: expect.stringContaining(first.handle.workflowId),
    });
    traps[engine].release();
    expect(await first.result()).toMatchObject({ status: 'completed' });
    expect(await db.contents(table)).toEqual(ROWS);
  });

  test('leave the table as it was and no shadow when cancelled', async () => {
    const table = await db.table('id int, v text', "INSERT INTO $t VALUES (0, 'old')");
    const blocker = await db.database.connect();
    await blocker.query(
      db.pick(`BEGIN; LOCK ${table} IN SHARE MODE`, `BEGIN; SELECT * FROM ${table} FOR UPDATE`),
    );
    const run = await start(await sourceTable(), { table, mode: 'overwrite' });
    await run.reaches(({ stage }) => stage === 'publish');
    expect(await db.leftovers()).not.toEqual([]);
    await run.handle.cancel();
    expect(await run.result()).toMatchObject({ status: 'cancelled', warnings: [] });
    await blocker.end();
    expect([await db.contents(table), await db.leftovers()]).toEqual([[[0, 'old']], []]);
  });

  test('are retried without the source after a failed load, whose value stays in the error table', async () => {
    const [source, table] = [await sourceTable(), await db.table('id int, v varchar(3)')];
    const run = await start(source, { table });
    expect(await run.result()).toMatchObject({ status: 'failed', error: { kind: 'data' } });
    expect(await publicRecordOf(run)).not.toContain('confidential');
    await shop.rows(`DROP TABLE ${source}`);
    await db.rows(`ALTER TABLE ${table} ${db.pick('ALTER v TYPE', 'MODIFY v')} text`);
    const retry = await startRetry(project, { id: run.handle.workflowId });
    expect(await retry.result()).toMatchObject({ status: 'completed', rowsRead: 3, rowsWritten: 3 });
    expect([await retry.reads(), await db.contents(table), await db.leftovers()]).toEqual([[], ROWS, []]);
  });

  test('keep their shadow after a failed publish, until they are purged', async () => {
    const table = await db.table('id int, v varchar(20) UNIQUE', "INSERT INTO $t VALUES (0, 'confidential')");
    const run = await start(await sourceTable(), { table });
    expect(await run.result()).toMatchObject({ status: 'failed', error: { kind: 'data' } });
    expect(await publicRecordOf(run)).not.toContain('confidential');
    expect(await db.leftovers()).not.toEqual([]);
    expect(await project.cli(['purge', run.handle.workflowId])).toMatchObject({ status: 0 });
    expect([await db.contents(table), await db.leftovers()]).toEqual([[[0, 'confidential']], []]);
  });

  test('account for every row under quarantine, and show its values only as the row and its detail', async () => {
    const table = await db.table(
      "id int PRIMARY KEY, v varchar(20) CHECK (v NOT LIKE 'conf%')",
      "INSERT INTO $t VALUES (2, 'old')",
    );
    const run = await start(await sourceTable(), { table, onBadRow: 'quarantine' });
    expect(await run.result()).toMatchObject({
      status: 'completed',
      rowsRead: 3,
      rowsWritten: 1,
      rowsQuarantined: 2,
    });
    expect(await db.contents(table)).toEqual([
      [1, 'a'],
      [2, 'old'],
    ]);
    const { failures } = (await project.cli(['failures', run.handle.workflowId, '--json'])).json;
    expect(failures.map(({ row }: any) => `${row.id} ${row.v}`).sort()).toEqual(['2 b', '3 confidential']);
    expect(failures.map(({ message }: any) => message) + (await publicRecordOf(run))).not.toContain(
      'confidential',
    );
  });

  test('forget the offenders of a failed publish that a retry could load', async () => {
    const parent = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (2), (3)');
    const table = await db.table(
      `id int, v varchar(20) UNIQUE, FOREIGN KEY (id) REFERENCES ${parent} (id)`,
      "INSERT INTO $t VALUES (2, 'b')",
    );
    const run = await start(await sourceTable(), { table, onBadRow: 'quarantine', maxBadRows: 1 });
    expect(await run.result()).toMatchObject({ error: { code: 'TOO_MANY_BAD_ROWS' } });
    await db.rows(`INSERT INTO ${parent} VALUES (1); DELETE FROM ${table}`);
    const retry = await startRetry(project, { id: run.handle.workflowId });
    expect(await retry.result()).toMatchObject({ rowsWritten: 3, rowsQuarantined: 0 });
    expect((await project.cli(['failures', run.handle.workflowId, '--json'])).json.failures).toEqual([]);
  });
});

describe('between the engines', () => {
  const { postgres, mysql } = warehouses;
  const copy = async (source: object, connection: Engine, target: object = {}) => {
    const table = warehouses[connection].name();
    const job = { name: `between-${connection}-${table}`, source, target: { connection, table, ...target } };
    return { table, ...(await (await startRun(project, job)).result()) };
  };

  test('awkward names stay as they are, whichever column is split on', async () => {
    await shop.rows(
      `CREATE TABLE "v1.2" AS SELECT n AS "6"" pipe", -n AS "order", 2 * n AS "why?" FROM generate_series(1, 9) n`,
    );
    const expected = await shop.database.query('SELECT * FROM "v1.2" ORDER BY 1');
    const splitOn = async (column: string) => {
      const source = { connection: 'shop', table: '"v1.2"', partition: { by: 'key', column, count: 2 } };
      const { table } = await copy(source, 'mysql');
      expect(await mysql.database.query(`SELECT * FROM ${table} ORDER BY 1`)).toEqual(expected);
    };
    await Promise.all(['6" pipe', 'order', 'why?'].map(splitOn));
  });

  test.each([
    ['postgres', 'numeric(8,2)', "'NaN'", 'mysql'],
    ['mysql', 'text', "CONCAT('left', CHAR(0), 'right')", 'postgres'],
    ['mysql', 'date', "'2021-07-00'", 'postgres'],
  ] as const)('%s %s %s is refused by name, and leaves no table in %s', async (from, type, value, to) => {
    const table = await warehouses[from].table(`odd ${type}`, `INSERT INTO $t VALUES (${value})`);
    const result = await copy({ connection: from, table, partition: { by: 'none' } }, to);
    expect(result.error).toMatchObject({ kind: 'data', message: expect.stringContaining('"odd"') });
    expect(await warehouses[to].tableNames()).not.toContain(result.table);
  });

  test('names that Postgres would cut to one are refused before reading', async () => {
    const stem = 'c'.repeat(63);
    const table = await mysql.table(`${stem}1 int, ${stem}2 int`, 'INSERT INTO $t VALUES (1, 2)');
    const result = await copy({ connection: 'mysql', table }, 'postgres');
    expect(result).toMatchObject({ rowsRead: 0, error: { code: 'BAD_NAME' } });
    expect(await postgres.tableNames()).not.toContain(result.table);
  });
});
