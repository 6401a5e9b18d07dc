// Jobs go straight to Temporal here, so that only the worker's own checks stand in their way.
import { randomUUID } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createProject, type Project } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';
import { textOf } from '../../support/text-of';
import { pathsBelow, startRun } from '../../support/run';

const PRIVATE = 'Private-Row-Text';
const ENGINES = ['postgres', 'mariadb'] as const;

const databases = {} as Record<(typeof ENGINES)[number], { url: string; query(sql: string): Promise<any[]> }>;
let project: Project;
let worker: Awaited<ReturnType<Project['startWorker']>>;
let outsideBefore: string[];

beforeAll(async () => {
  const [postgres, mariadb] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  Object.assign(databases, { postgres, mariadb });
  const people = `CREATE TABLE people (id int PRIMARY KEY, name varchar(40));
    INSERT INTO people VALUES (1, '${PRIVATE} a'), (2, '${PRIVATE} b'), (3, '${PRIVATE} b');
    CREATE TABLE distinct_names (id int PRIMARY KEY, name varchar(40) UNIQUE)`;
  await postgres.query(`${people}; CREATE FUNCTION wipe() RETURNS int AS 'DELETE FROM people; SELECT 1' LANGUAGE sql;
    CREATE SCHEMA odd; CREATE TABLE odd."../../outside/new" AS SELECT 1 AS id; CREATE TABLE odd.".." AS SELECT 1 AS id`);
  await mariadb.query(
    `${people}; CREATE FUNCTION wipe() RETURNS int BEGIN DELETE FROM people; RETURN 1; END`,
  );
  project = await createProject({ connections: { postgres: postgres.url, mariadb: mariadb.url } });
  worker = await project.startWorker();

  expect(await run({ connection: 'postgres', table: 'people' }, { path: 'people' })).toMatchObject({
    rowsWritten: 3,
  });
  cpSync(project.output('people'), project.path('outside'), { recursive: true });
  symlinkSync(project.path('outside'), project.output('link'));
  outsideBefore = pathsBelow(project.path('outside'));
});
afterAll(() => project.close());

async function run(source: object, target: object = {}, more: object = {}) {
  const place = 'table' in target ? {} : { connection: 'files', path: randomUUID() };
  const job = {
    name: `trust-${randomUUID()}`,
    source,
    target: { ...place, ...target },
    retry: { maxRetries: 0 },
    ...more,
  };
  const started = await startRun(project, job);
  return { ...(await started.result()), handle: started.handle };
}

/** The codes with which the runs failed, or their status. */
async function endings(runs: ReturnType<typeof run>[]) {
  return (await Promise.all(runs)).map(({ error, status }) => error?.code ?? status);
}

test('a job reaches only the connections that the worker has, and not its store', async () => {
  const names = [databases.postgres.url, project.path('outside'), '(store)', 'other'];
  const results = await Promise.all(names.map((connection) => run({ connection, table: 'people' })));
  expect(results.map(({ error }) => error?.code)).toEqual([
    ...Array(3).fill('BAD_JOB'),
    'UNKNOWN_CONNECTION',
  ]);
  expect(JSON.stringify(results.map(({ error }) => error))).not.toContain(
    new URL(databases.postgres.url).password,
  );
});

describe("a path stays below its connection's root", () => {
  afterEach(() => expect(pathsBelow(project.path('outside'))).toEqual(outsideBefore));

  test('whether it climbs, is absolute or is a link', async () => {
    const paths = ['../outside', project.path('outside'), 'link'];
    const reads = paths.map((path) => run({ connection: 'files', path }));
    const writes = paths.map((path) =>
      run({ connection: 'files', path: 'people' }, { path, mode: 'append' }),
    );
    const refusals = ['BAD_JOB', 'BAD_JOB', 'PATH_OUTSIDE_ROOT'];
    expect(await endings([...reads, ...writes])).toEqual([...refusals, ...refusals]);
  });

  test('when a manifest names a file elsewhere, to be read or to be overwritten', async () => {
    const manifest = readFileSync(project.output('people/_manifest.json'), 'utf8');
    mkdirSync(project.output('forged'));
    writeFileSync(
      project.output('forged/_manifest.json'),
      manifest.replace(/"(?=[^"]+\.parquet")/g, '"../../outside/'),
    );
    const runs = [
      await run({ connection: 'files', path: 'forged' }),
      await run({ connection: 'files', path: 'people' }, { path: 'forged', mode: 'overwrite' }),
    ];
    // A reader looks for the file in its listing of the folder.
    expect(runs.map(({ error }) => error?.code)).toEqual(['SOURCE_CHANGED', 'PATH_OUTSIDE_ROOT']);
  });

  test("when it comes from a table's name", async () => {
    expect(await run({ connection: 'postgres', tables: ['odd.*'] }, { path: 'odd' })).toMatchObject({
      rowsWritten: 2,
    });
    expect(pathsBelow(project.output('odd')).filter((path) => path.endsWith('.parquet'))).toHaveLength(2);
  });
});

describe.each(ENGINES)('on %s', (connection) => {
  afterEach(async () => expect(await databases[connection].query('SELECT * FROM people')).toHaveLength(3));

  test("the job's SQL is one statement, which cannot write", async () => {
    const file = project.path(`${connection}.txt`);
    const refused = await endings([
      run({ connection, query: 'SELECT wipe() AS n' }),
      run({ connection, query: 'SELECT 1 AS n; COMMIT; DELETE FROM people' }),
      run({
        connection,
        table: 'people',
        partition: { by: 'predicates', where: ['true); DELETE FROM people; --'] },
      }),
      run({ connection, query: 'DELETE FROM people RETURNING id' }),
      run({ connection, query: `SELECT name FROM people INTO OUTFILE '${file}'` }),
    ]);
    const [readOnly, syntax] = connection === 'postgres' ? ['25006', '42601'] : ['1792', '1064'];
    expect(refused).toEqual([readOnly, 'INVALID_SQL', 'INVALID_SQL', syntax, syntax]);
    expect(existsSync(file)).toBe(false);
  });

  test('names and bounds that look like SQL stay text', async () => {
    const text = `${connection === 'postgres' ? '"' : '`'}'); DELETE FROM people; --`;
    const source = { connection, table: 'people' };
    const results = await Promise.all([
      run({ ...source, columns: [text] }),
      run({ ...source, incremental: { cursor: 'id', initial: text } }, { mode: 'append' }),
      run(source, { connection, table: 'distinct_names', mode: 'merge', key: [text] }),
    ]);
    for (const { error } of results) expect(error?.code).toMatch(/^[A-Z_]+$|^(42703|1054)$/);
  });

  test('a value that the target or a transform quotes reaches neither history nor the log, nor does the password', async () => {
    const source = { connection, table: 'people', partition: { by: 'key', column: 'name', count: 2 } };
    const results = await Promise.all([
      run(source, { connection, table: 'distinct_names', mode: 'append' }),
      run(source, {}, { transform: { sql: 'SELECT name::INTEGER AS n FROM source' } }),
    ]);
    expect(results.map(({ error }) => error?.kind)).toEqual(['data', 'data']);
    const histories = await Promise.all(
      results.map(async ({ handle }) => textOf(await handle.fetchHistory())),
    );
    const stored = pathsBelow(project.store).map((path) => [path, readFileSync(path, 'latin1')]);
    const reports = stored.filter(([path]) => path.endsWith('report.json'));
    const shown = [histories, reports, worker.stdout, worker.stderr].join();
    expect(stored.join()).toContain(PRIVATE);
    expect(shown).not.toContain(PRIVATE);
    expect(shown + stored.join()).not.toContain(new URL(databases[connection].url).password);
  });
});

test('a transform on DuckDB cannot read a file of the worker', async () => {
  const sql = `FROM read_parquet('${project.path('outside')}/*.parquet')`;
  expect(await endings([run({ connection: 'files', path: 'people' }, {}, { transform: { sql } })])).toEqual([
    'NOT_ALLOWED',
  ]);
});
