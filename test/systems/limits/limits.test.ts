// One worker with a small heap meets each limit in turn, and then serves ordinary runs.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RawValue } from '@temporalio/common';
import { parse } from 'yaml';
import { MAX_COLUMNS, MAX_JOB_VALUES, MAX_RANGES } from '../../../src/job/defaults';
import type { CliProcess } from '../../support/cli-process';
import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { runPython } from '../../support/python';
import { followRun, startRun } from '../../support/run';

const LARGE_VALUE = `(SELECT convert_to(repeat(repeat('0123456789', 1000), n), 'UTF8') AS v FROM generate_series(28000, 28000) n OFFSET 0) large`;
const WHOLE = { partition: { by: 'none' } };

let database: PostgresDatabase;
let project: Project;
let worker: CliProcess;

beforeAll(async () => {
  database = await createPostgresDatabase();
  await database.query(`
    CREATE SCHEMA raw;
    CREATE TABLE orders (id int PRIMARY KEY, total numeric(8, 2), status text, updated_at timestamptz);
    INSERT INTO orders VALUES (1, 5, 'paid', '2024-01-01'), (2, 7, 'draft', '2024-01-02')`);
  project = await createProject({
    connections: { shop: database.url, warehouse: database.url },
    env: { NODE_OPTIONS: '--max-old-space-size=256' },
  });
  worker = await project.startWorker();
});
afterAll(async () => {
  await project.close();
  await database.drop();
});

const jobOf = (name: string, source: object) => ({
  name,
  source: { connection: 'shop', ...source },
  target: { connection: 'files', path: name },
});
const run = async (job: { name: string }) => (await startRun(project, job)).result();

/** Megabytes, those outside the heap included. */
const peakMemory = () =>
  Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${worker.pid}/status`, 'utf8'))?.[1]) / 1024;

test.each([
  [/nested more than 100 levels/, '['.repeat(1e6)],
  [/more than 120,000 values/, `[${'1,'.repeat(500_000)}]`],
  [/aliases make the job larger/, `a: &a ${'x'.repeat(900_000)}\nb: [${'*a, '.repeat(900)}]`],
  [/where .* has more than 100,000 items/, predicates(MAX_JOB_VALUES - 100)],
])('a job file is refused with %s', async (message, text) => {
  const refused = await project.cli(['plan', project.writeJob(text)]);
  expect(refused).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});

function predicates(count: number) {
  const where = Array.from({ length: count }, (_, index) => `a${index}`).join(',');
  return `source: { connection: shop, partition: { by: predicates, where: [${where}] } }\ntarget: { connection: files }`;
}

test.each(['transfer', 'retry'])('input of %s that is nested without end fails the run', async (type) => {
  const deep = `${'['.repeat(100_000)}${']'.repeat(100_000)}`;
  const data = Buffer.from(`{"id": ${deep}, "source": ${deep}, "notify": ${deep}}`);
  const input = RawValue.fromPayload({ metadata: { encoding: Buffer.from('json/plain') }, data });
  const workflowId = `${project.taskQueue}-${type}`;
  const { workflow } = await project.client();
  await workflow.start(type, { workflowId, taskQueue: project.taskQueue, args: [input] });
  expect((await (await followRun(project, workflowId)).result()).error?.kind).toBe('job');
});

test.each([
  [/larger than 1\.0 MB/, { table: 'orders', where: 'x'.repeat(1_100_000) }],
  [/from 1 to 100,000/, { table: 'orders', partition: { count: MAX_RANGES + 1 } }],
  [
    /more than 100,000 windows/,
    {
      table: 'orders',
      partition: { by: 'time', column: 'updated_at', every: '1ms', from: '1900-01-01', to: '2100-01-01' },
    },
  ],
])('a run fails with %s', async (message, source) => {
  expect((await run(jobOf(`${project.taskQueue}-job`, source))).error?.message).toMatch(message);
});

test('a source of too many columns is refused, unless the job chooses fewer', async () => {
  const write = `
import sys, pyarrow as pa, pyarrow.parquet as pq
pq.write_table(pa.table({f'c{n}': [n] for n in range(int(sys.argv[2]))}), sys.argv[1])
print('null')`;
  await runPython(write, project.output('wide.parquet'), String(MAX_COLUMNS + 1));
  const [name, source] = [
    `${project.taskQueue}-wide`,
    { connection: 'files', path: 'wide.parquet', ...WHOLE },
  ];
  expect((await run(jobOf(name, source))).error?.message).toMatch(/10,001 columns.*source\.columns/);

  expect(await run(jobOf(name, { ...source, columns: ['c0', 'c10000'] }))).toMatchObject({ rowsWritten: 1 });
});

test('a row of 560 MB is refused before it takes memory', async () => {
  const before = peakMemory();
  const query = `SELECT v AS a, v AS b FROM ${LARGE_VALUE}`;
  const { error } = await run(jobOf(`${project.taskQueue}-row`, { query, ...WHOLE }));
  expect(error).toMatchObject({ code: 'ROW_TOO_LARGE', message: expect.stringContaining('512.0 MB') });
  expect(peakMemory() - before).toBeLessThan(250);
});

test('a value of 280 MB reaches a file whole', async () => {
  const name = `${project.taskQueue}-value`;
  expect((await run(jobOf(name, { query: `SELECT v FROM ${LARGE_VALUE}`, ...WHOLE }))).error).toBeUndefined();
  const check = `
import sys, json, pyarrow.parquet as pq
print(json.dumps(pq.read_table(sys.argv[1])['v'].to_pylist() == [b'0123456789' * 28_000_000]))`;
  expect(await runPython(check, project.output(name))).toBe(true);
});

test('the same worker runs an incremental job in the mode error once, and a merge goes on from there', async () => {
  const given = parse(readFileSync(join(__dirname, '../../fixtures/full-job.yaml'), 'utf8'));
  const job = { ...given, name: `${project.taskQueue}-orders` };
  const first = await run(job);
  expect(first.error).toBeUndefined();
  expect(first.warnings).toContainEqual(expect.stringContaining('merge or append'));

  await database.query("INSERT INTO orders VALUES (3, 9, 'paid', '2024-01-03')");
  expect((await run(job)).error?.message).toMatch(/exists.*merge/);
  expect(await run({ ...job, target: { ...job.target, mode: 'merge' } })).toMatchObject({ rowsRead: 1 });
  expect(await database.query('SELECT id, total FROM raw.orders ORDER BY id')).toMatchObject([
    { total: '5.00' },
    { total: '9.00' },
  ]);
  expect(worker.running).toBe(true);
});
