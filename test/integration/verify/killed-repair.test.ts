import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { pathsBelow, startRun } from '../../support/run';

import { type StatementTrap, startStatementTrap } from '../../support/statement-trap';

let pg: PostgresDatabase;
let trap: StatementTrap;
let project: Project;

const job = (table: string) => ({
  name: `${project.taskQueue}-${table}`,
  source: { connection: 'pg', table: 'orders' },
  target: { connection: 'trapped', table, mode: 'overwrite' },
});

beforeAll(async () => {
  pg = await createPostgresDatabase();
  trap = await startStatementTrap(pg.url);
  project = await createProject({ connections: { pg: pg.url, trapped: trap.url } });
  await pg.query('CREATE TABLE orders AS SELECT generate_series(1, 10) AS id; CREATE TABLE copy (id int)');
});
beforeEach(() => pg.query('TRUNCATE copy'));
afterAll(async () => {
  await project.close();
  await Promise.all([trap.close(), pg.drop()]);
});

async function leftovers(store = project.store) {
  const shadows = await pg.query(`SELECT tablename FROM pg_tables WHERE tablename ~ '_[0-9a-f]{32}$'`);
  const files = pathsBelow(store);
  return {
    shadows: shadows.length,
    staged: files.filter((name) => name.endsWith('.arrow')).length,
    records: files.filter((name) => name.includes('/repairs/')).length,
  };
}
const SOME = { shadows: 1, staged: 1, records: 1 };
const NONE = { shadows: 0, staged: 0, records: 0 };

/** Starts a repair, and halts it as it begins to fill its shadow table. */
async function haltedRepair(env = {}) {
  trap.set({ on: ['FROM STDIN'] });
  const repair = project.spawnCli(['verify', project.writeJob(job('copy')), '--repair'], { env });
  await trap.sprung();
  return repair;
}

test('purge leaves a running repair alone, and removes what it left once it is killed', async () => {
  const repair = await haltedRepair();
  expect((await project.cli(['purge', '--json'])).json.repairs).toMatchObject([
    { purged: false, reason: 'It is still running.' },
  ]);
  expect(await leftovers()).toEqual(SOME);

  await repair.kill();
  trap.release();
  expect((await project.cli(['purge'])).stdout).toMatch(/purged +verify --repair/);
  expect(await leftovers()).toEqual(NONE);
});

test('a repair that takes the table over removes the shadow of a killed one that had another store', async () => {
  await (await haltedRepair({ LONGHAUL_STORE: project.path('other-store') })).kill();
  trap.release();
  expect(await leftovers(project.path('other-store'))).toEqual(SOME);

  expect((await project.cli(['verify', project.writeJob(job('copy')), '--repair'])).status).toBe(0);
  expect(await leftovers()).toEqual(NONE);
});

test('the next run removes what a killed repair left, even in another table', async () => {
  const [repair] = await Promise.all([haltedRepair(), project.startWorker()]);
  await repair.kill();
  trap.release();
  expect(await leftovers()).toEqual(SOME);

  expect(await (await startRun(project, job('other'))).result()).toMatchObject({ status: 'completed' });
  expect(await leftovers()).toEqual(NONE);
});
