import { createProject, type Project, readFolder } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { startRun } from '../../support/run';
import {
  answerOfPostgres,
  generateTable,
  loadMariaDb,
  loadPostgres,
  QUERIES,
  tpchJob,
} from '../../support/tpch';

let postgres: PostgresDatabase;
let mariadb: MysqlDatabase;
let project: Project;

beforeAll(async () => {
  [postgres, mariadb] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  project = await createProject({ connections: { postgres: postgres.url, mariadb: mariadb.url } });
  await project.startWorker();
  for (const table of ['customer', 'orders', 'lineitem'] as const) {
    const csv = await generateTable(table, 0.005);
    await Promise.all([loadPostgres(postgres, table, csv), loadMariaDb(mariadb, table, csv)]);
  }
});
afterAll(async () => {
  await project.close();
  await Promise.all([postgres.drop(), mariadb.drop()]);
});

test.each(QUERIES)('$name over both databases gives what Postgres gives', async (query) => {
  const job = { ...tpchJob(query, query.name), name: `${project.taskQueue}-${query.name}` };
  expect((await (await startRun(project, job)).result()).error).toBeUndefined();
  const expected = await answerOfPostgres(postgres, query);
  expect(expected[0]).not.toEqual({ revenue: null });
  expect((await readFolder(project.output(query.name))).rows).toEqual(expected);
});
