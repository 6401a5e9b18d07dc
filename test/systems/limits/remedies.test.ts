// Each case causes a common error, checks the remedy that it advises, follows it, and sees the run succeed.
import { randomUUID } from 'node:crypto';
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import type { TransferResult } from '../../../src/job/result';
import { createProject, type Project, queryFolder } from '../../support/longhaul';
import { ENGINES, useWarehouse } from '../../support/load-harness';
import { createPostgresDatabase } from '../../support/postgres';
import { startRetry, startRun } from '../../support/run';
import { waitFor } from '../../support/wait-for';

type Job = { source?: object; target?: object };

interface Case {
  what: string;
  /** The source's rows, in `id` and `v`. */
  rows?: string;
  /** Statements that make the target. `$t` is its name. */
  target?: string[];
  job?: Job;
  advises: RegExp;
  doesNotAdvise?: RegExp;
  /** Statements for the target, after which a retry is enough. */
  change?: string[];
  /** A change to the job, which takes a new run. */
  newJob?: Job;
  /** The ids that the target has in the end. */
  ids?: number[];
}

const PLAIN = 'CREATE TABLE $t (id int PRIMARY KEY, v varchar(10))';
const TWO_ROWS = "(1, 'a'), (2, 'b')";
const APPEND = { target: { mode: 'append' } };
const QUARANTINE = { target: { mode: 'append', onBadRow: 'quarantine' } };

describe.each(ENGINES)('%s', (engine) => {
  const db = useWarehouse(engine);
  const pick = <T>(postgres: T, mysql: T) => (engine === 'postgres' ? postgres : mysql);
  let project: Project;

  beforeAll(async () => {
    const changed = (parts: object) => Object.assign(new URL(db.database.url), parts).href;
    project = await createProject({
      connections: {
        db: db.database.url,
        'wrong-password': changed({ password: 'wrong' }),
        'no-database': changed({ pathname: '/nowhere' }),
      },
    });
    await project.startWorker();
  });
  afterAll(() => project.close());

  const TRIGGER = pick(
    [
      `CREATE FUNCTION $t_no() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''frozen''; END'`,
      'CREATE TRIGGER $t_frozen BEFORE INSERT ON $t FOR EACH ROW EXECUTE FUNCTION $t_no()',
    ],
    ["CREATE TRIGGER $t_frozen BEFORE INSERT ON $t FOR EACH ROW SIGNAL SQLSTATE '45000'"],
  );
  const PARENT = [
    'CREATE TABLE $t_parent (id int PRIMARY KEY)',
    'INSERT INTO $t_parent VALUES (1)',
    'CREATE TABLE $t (id int PRIMARY KEY, v varchar(10), FOREIGN KEY (id) REFERENCES $t_parent (id))',
  ];
  const HAS_ROW = [PLAIN, "INSERT INTO $t VALUES (1, 'old')"];
  const NOT_NULL = ['CREATE TABLE $t (id int PRIMARY KEY, v varchar(10) NOT NULL)'];
  const SHORT = ['CREATE TABLE $t (id int PRIMARY KEY, v varchar(1))'];

  const CASES: Case[] = [
    {
      what: 'a wrong password',
      job: { source: { connection: 'wrong-password' } },
      advises: /Check the .*user and password/,
      newJob: {},
    },
    {
      what: 'a missing database',
      job: { target: { connection: 'no-database' } },
      advises: /nowhere.*Check the database's name in the connection's URL/,
      newJob: {},
    },
    { what: 'a missing table', job: { source: { table: 'odrers' } }, advises: /odrers.*name/, newJob: {} },
    {
      what: 'a missing column',
      job: { source: { columns: ['id', 'vv'] } },
      advises: /vv.*(name|column)/,
      newJob: { source: { columns: ['id', 'v'] } },
    },
    ...['append', 'overwrite', 'merge'].map((mode) => ({
      what: `a target that exists, then ${mode}`,
      target: [PLAIN],
      advises: new RegExp(`Set \`target.mode\` to .*${mode}`),
      newJob: { target: { mode } },
    })),
    {
      what: 'rows that the target has already, then merge',
      target: HAS_ROW,
      job: APPEND,
      advises: /set `target.mode: merge`/,
      newJob: { target: { mode: 'merge' } },
    },
    {
      what: 'rows that the target has already, then quarantine',
      target: HAS_ROW,
      job: APPEND,
      advises: /`target.onBadRow: quarantine`/,
      newJob: QUARANTINE,
    },
    {
      what: 'a merge key that repeats, then a key that does not',
      rows: "(1, 'a'), (2, 'a')",
      target: [PLAIN],
      job: { target: { mode: 'merge', key: ['v'] } },
      advises: /Set `target.key` to columns that identify a row/,
      newJob: { target: { mode: 'merge', key: ['id'] } },
    },
    {
      what: 'NULL in a NOT NULL column, then a change of the column',
      rows: "(1, 'a'), (2, NULL)",
      target: NOT_NULL,
      job: APPEND,
      advises: /"v".*Correct the/,
      change: [pick('ALTER TABLE $t ALTER v DROP NOT NULL', 'ALTER TABLE $t MODIFY v varchar(10)')],
    },
    {
      what: 'NULL in a NOT NULL column, then quarantine',
      rows: "(1, 'a'), (2, NULL)",
      target: NOT_NULL,
      job: APPEND,
      advises: /`target.onBadRow: quarantine`/,
      newJob: QUARANTINE,
      ids: [1],
    },
    {
      what: 'a value that is too long, then a wider column',
      rows: "(1, 'a'), (2, 'long')",
      target: SHORT,
      job: APPEND,
      advises: pick(/Give the target's column a type that can hold it/, /the column that must hold it/),
      change: [pick('ALTER TABLE $t ALTER v TYPE text', 'ALTER TABLE $t MODIFY v text')],
    },
    {
      what: 'a value that is too long, then quarantine',
      rows: "(1, 'a'), (2, 'long')",
      target: SHORT,
      job: APPEND,
      advises: /`target.onBadRow: quarantine`/,
      newJob: QUARANTINE,
      ids: [1],
    },
    {
      what: 'more bad rows than are allowed',
      rows: "(1, 'a'), (2, 'long'), (3, 'long')",
      target: SHORT,
      job: { target: { ...QUARANTINE.target, maxBadRows: 1 } },
      advises: /raise `target.maxBadRows`/,
      newJob: { target: { ...QUARANTINE.target, maxBadRows: 2 } },
      ids: [1],
    },
    {
      what: 'a missing parent, then its load',
      target: PARENT,
      job: APPEND,
      advises: /_parent\S* is yet to be loaded, load it first/,
      change: ['INSERT INTO $t_parent VALUES (2)'],
    },
    {
      what: 'a missing parent, then quarantine',
      target: PARENT,
      job: APPEND,
      advises: /`target.onBadRow: quarantine`/,
      newJob: QUARANTINE,
      ids: [1],
    },
    {
      what: 'a trigger that refuses rows, which quarantine cannot find',
      target: [PLAIN, ...TRIGGER],
      job: APPEND,
      advises: /trigger/,
      doesNotAdvise: /quarantine/,
      change: [pick('DROP TRIGGER $t_frozen ON $t', 'DROP TRIGGER $t_frozen')],
    },
    {
      what: "an overwrite of good rows that another table's foreign key prevents",
      target: [
        PLAIN,
        "INSERT INTO $t VALUES (9, 'old')",
        'CREATE TABLE $t_child (id int, FOREIGN KEY (id) REFERENCES $t (id))',
        'INSERT INTO $t_child VALUES (9)',
      ],
      job: { target: { mode: 'overwrite' } },
      advises: /foreign key/,
      doesNotAdvise: /quarantine/,
      change: ['DELETE FROM $t_child'],
    },
  ];

  async function setUp({ rows = TWO_ROWS, target = [] }: Pick<Case, 'rows' | 'target'> = {}) {
    const source = await db.table('id int PRIMARY KEY, v varchar(10)', `INSERT INTO $t VALUES ${rows}`);
    const table = db.name();
    const name = randomUUID();
    const apply = async (statements: string[]) => {
      for (const statement of statements) await db.rows(statement.replaceAll('$t', table));
    };
    await apply(target);
    const jobOf = (job: Job = {}) => ({
      name,
      source: { connection: 'db', table: source, partition: { by: 'none' }, ...job.source },
      target: { connection: 'db', table, ...job.target },
      timeout: { initial: '5m', heartbeat: '1m' },
    });
    return {
      apply,
      jobOf,
      run: async (job?: Job) => (await startRun(project, jobOf(job))).result(),
      retry: async () => (await startRetry(project, { id: name })).result(),
      async expectLoaded({ status, error }: TransferResult, ids = [1, 2]) {
        expect({ status, error }).toEqual({ status: 'completed' });
        expect((await db.values(`SELECT id FROM ${table} ORDER BY id`)).map(Number)).toEqual(ids);
      },
    };
  }

  test.each(CASES)('$what', async ({ job, advises, doesNotAdvise, change, newJob, ids, ...tables }) => {
    const { apply, run, retry, expectLoaded } = await setUp(tables);
    const { error } = await run(job);
    expect(error?.message).toMatch(advises);
    if (doesNotAdvise) expect(error?.message).not.toMatch(doesNotAdvise);
    await apply(change ?? []);
    await expectLoaded(await (newJob ? run(newJob) : retry()), ids);
  });

  test('a target that another run holds, then the cancellation of that run', async () => {
    const { jobOf, run, retry, expectLoaded } = await setUp({ target: [PLAIN] });
    const sleep = pick('pg_sleep(300) IS NOT NULL', 'sleep(300) = 0');
    const slow = jobOf({ ...APPEND, source: { where: sleep, consistency: 'per-range' } });
    const holder = await startRun(project, slow, `${slow.name}-holder`);
    await holder.reaches(({ stage }) => stage === 'plan' || stage === 'extract');
    expect((await run(APPEND)).error?.message).toMatch(/-holder" is writing .* cancel it/);
    await holder.handle.cancel();
    await waitFor(async () => (await holder.result()).status === 'cancelled', 'the cancellation');
    await expectLoaded(await retry());
  });
});

describe('a folder', () => {
  let project: Project;
  let database: Awaited<ReturnType<typeof createPostgresDatabase>>;

  beforeAll(async () => {
    database = await createPostgresDatabase();
    project = await createProject({ connections: { db: database.url } });
    await project.startWorker();
  });
  afterAll(async () => {
    await project.close();
    await database.drop();
  });

  async function run(path: string, mode?: string) {
    const source = { connection: 'db', query: 'SELECT 1 AS id' };
    const job = { name: path, source, target: { connection: 'files', path, mode } };
    return (await startRun(project, job)).result();
  }
  const rowsIn = async (path: string) => (await queryFolder(project.output(path), 'FROM output')).length;

  test('that has been written, then another mode', async () => {
    const path = randomUUID();
    await run(path);
    expect((await run(path)).error?.message).toMatch(/set the mode to overwrite, append or ignore/);
    const ends = [await run(path, 'overwrite'), await run(path, 'append'), await run(path, 'ignore')];
    expect(ends.map(({ status }) => status)).toEqual(['completed', 'completed', 'skipped']);
    expect(await rowsIn(path)).toBe(2);
  });

  test('whose name a file has, then moving that file', async () => {
    const path = randomUUID();
    writeFileSync(project.output(path), 'in the way');
    expect((await run(path)).error?.message).toMatch(/move that file away/);
    mkdirSync(project.output('moved'));
    renameSync(project.output(path), project.output(`moved/${path}`));
    expect((await run(path)).status).toBe('completed');
    expect(await rowsIn(path)).toBe(1);
  });
});
