import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createProject, type Project, queryFolder, readFolder } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { startRun } from '../../support/run';

const EXAMPLE = join(__dirname, '../../../examples/revenue');

let postgres: PostgresDatabase;
let mariadb: MysqlDatabase;
let project: Project;

beforeAll(async () => {
  [postgres, mariadb] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  project = await createProject({
    connections: { postgres: postgres.url, crm: postgres.url, mariadb: mariadb.url, shop: mariadb.url },
    env: { TZ: 'America/New_York' },
  });
  await project.startWorker();
});
afterAll(() => project.close());

let runs = 0;
const run = async (job: object) =>
  (await startRun(project, { ...job, name: `${project.taskQueue}-${runs++}` })).result();
const COMPLETED = { status: 'completed' };
const expectDone = async (job: object) => expect((await run(job)).error).toBeUndefined();

test('the example joins two databases and overwrites a table', async () => {
  await mariadb.query(readFileSync(join(EXAMPLE, 'orders.sql'), 'utf8'));
  await postgres.query(readFileSync(join(EXAMPLE, 'customers.sql'), 'utf8'));
  await postgres.query(`CREATE TABLE monthly_revenue (month date, region text, orders int, customers int, revenue numeric);
                        INSERT INTO monthly_revenue (region) VALUES ('stale')`);
  const { json } = await project.cli([
    'run',
    join(EXAMPLE, 'job.yaml'),
    '--remote',
    '--json',
    '--id',
    project.taskQueue,
  ]);
  expect(json).toMatchObject({ ...COMPLETED, rowsWritten: 48, ranges: { total: 15 } });

  const expected = await mariadb.query(`
    SELECT DATE_FORMAT(ordered_on, '%Y-%m-01') AS month, ELT(1 + customer_id % 4, 'Europe', 'Americas', 'Asia', 'Unknown') AS region,
           CAST(count(*) AS CHAR) AS orders, CAST(count(DISTINCT customer_id) AS CHAR) AS customers, sum(total) AS revenue
    FROM orders WHERE year(ordered_on) = 2024 AND status = 'paid' GROUP BY 1, 2 ORDER BY 1, 2`);
  expect(
    await postgres.query(
      'SELECT month::text, region, orders::text, customers::text, revenue FROM monthly_revenue ORDER BY 1, 2',
    ),
  ).toEqual(expected);
  await mariadb.query('DROP TABLE orders');
});

describe('SELECT * gives what the job gives with no transform', () => {
  const transform = { sql: 'SELECT * FROM source' };
  const source = { connection: 'postgres', table: 'kinds' };
  beforeAll(async () => {
    await postgres.query(`
      CREATE TABLE kinds (id int NOT NULL, "ID" varchar(5), free numeric, fixed numeric(38,9), span interval, key uuid,
        doc jsonb, wall timestamp, instant timestamptz, clock time, zoned timetz, items int8[], bytes bytea, net inet);
      INSERT INTO kinds VALUES (1, 'é', 1e-45, 0.000000001, '1 month -3 days 1500:00:00.000001', gen_random_uuid(),
        '{"n": 9007199254740993}', '2024-03-10 02:30:00.000001', '2024-03-10 07:30Z', '23:59:59.999999', '01:02+05:30',
        '{9007199254740993,NULL}', '\\x00ff', '10.0.0.0/8');
      INSERT INTO kinds (id) VALUES (2)`);
    await mariadb.query(`
      CREATE TABLE kinds (id bigint unsigned NOT NULL, span time(6), size enum('s', 'm'), tiny tinyint(1), at datetime(3));
      INSERT INTO kinds VALUES (18446744073709551615, '-700:01:02.000003', 'm', -5, '2024-03-10 02:30:00.001'),
        (0, NULL, NULL, NULL, NULL)`);
  });

  test.each(['postgres', 'mariadb'])('from %s to files', async (connection) => {
    const [plain, computed] = await Promise.all(
      [undefined, transform].map(async (each, at) => {
        const path = `${connection}-${at}`;
        await expectDone({
          source: { ...source, connection },
          transform: each,
          target: { connection: 'files', path },
        });
        const { columns, rows, manifest } = await readFolder(project.output(path), { reader: 'pyarrow' });
        return { columns, rows, schema: manifest.schema };
      }),
    );
    expect(plain!.rows).toHaveLength(2);
    expect(computed).toEqual(plain);
  });

  test('from Postgres to a new table', async () => {
    await expectDone({ source, transform, target: { connection: 'postgres', table: 'same_kinds' } });
    const describeTable = (table: string) =>
      postgres.query(`
        SELECT attname, format_type(atttypid, atttypmod), attnotnull, (SELECT array_agg(t::text ORDER BY id) FROM ${table} t)
        FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0 ORDER BY attnum`);
    expect(await describeTable('same_kinds')).toEqual(await describeTable('kinds'));
  });
});

test("run --sql computes in UTC whatever the machine's zone", async () => {
  const { status } = await project.cli([
    ...['run', '--from', postgres.url, '--to', project.output('utc')],
    ...['--query', `SELECT timestamptz '2024-03-10 01:30Z' AS at`],
    ...['--sql', 'SELECT "at"::DATE AS day, hour("at") AS hour FROM source'],
  ]);
  expect(status).toBe(0);
  expect((await readFolder(project.output('utc'))).rows).toEqual([{ day: '2024-03-10', hour: '1' }]);
});

test('ORDER BY holds across ranges and output files', async () => {
  await expectDone({
    source: { connection: 'postgres', query: 'SELECT generate_series(0, 999) AS n' },
    transform: {
      sql: 'SELECT n * 1000 + m AS id, hash(id) AS noise FROM source, range(1000) t(m) ORDER BY id DESC',
    },
    target: { connection: 'files', path: 'sorted', fileSize: '1MB' },
  });
  expect(readdirSync(project.output('sorted')).length).toBeGreaterThan(3);
  const sql =
    'SELECT count(*) AS placed FROM (SELECT id + row_number() OVER () AS sum FROM output) WHERE sum = 1000000';
  expect(await queryFolder(project.output('sorted'), sql)).toEqual([{ placed: '1000000' }]);
});

test('an empty source is an empty table, and an empty result keeps its columns', async () => {
  await postgres.query('CREATE TABLE nothing_yet (id int)');
  const job = (sql: string, target: object) => ({
    source: { connection: 'postgres', table: 'nothing_yet' },
    transform: { sql },
    target,
  });
  const [counted] = await Promise.all([
    run(job('SELECT count(*) AS n FROM source', { connection: 'mariadb', table: 'counted' })),
    expectDone(job('SELECT id + 1 AS next FROM source', { connection: 'files', path: 'empty' })),
  ]);
  expect(counted).toMatchObject({ ...COMPLETED, rowsRead: 0, rowsWritten: 1 });
  expect(await mariadb.query('SELECT CAST(n AS CHAR) AS n FROM counted')).toEqual([{ n: '0' }]);
  expect(await readFolder(project.output('empty'))).toMatchObject({ columns: [{ name: 'next' }], rows: [] });
});
