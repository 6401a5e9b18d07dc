import { createProject, type Project } from '../../support/longhaul';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';

let pg: PostgresDatabase;
let project: Project;

beforeAll(async () => {
  pg = await createPostgresDatabase();
  project = await createProject({ connections: { pg: pg.url } });
});
afterAll(async () => {
  await project.close();
  await pg.drop();
});

test('a table that is missing or cannot be compared is reported among all the others, which a repair still mends', async () => {
  const names = Array.from({ length: 16 }, (_, at) => `t${at + 10}`);
  await pg.query(`CREATE SCHEMA shop; CREATE SCHEMA copy;
    ${names.map((name) => `CREATE TABLE shop.${name} AS SELECT 1 AS id; CREATE TABLE copy.${name} AS SELECT 1 AS id`).join(';')};
    DROP TABLE copy.t10; ALTER TABLE copy.t15 RENAME id TO other; UPDATE copy.t20 SET id = 2`);
  const job = project.writeJob({
    name: 'many',
    source: { connection: 'pg', tables: ['shop.*'] },
    target: { connection: 'pg', schema: 'copy', mode: 'overwrite' },
  });

  const { status, json } = await project.cli(['verify', job, '--json']);
  expect([status, json.status, json.error.code]).toEqual([1, 'failed', 'NO_TARGET']);
  const outcomes = { t10: 'NO_TARGET', t15: 'MISSING_COLUMN', t20: 1 } as Record<string, unknown>;
  expect(
    json.tables.map((table: any) => [table.title, table.error?.code ?? table.differences.length]),
  ).toEqual(names.map((name) => [`shop.${name}`, outcomes[name] ?? 0]));

  const repair = await project.cli(['verify', job, '--repair']);
  expect(repair.status).toBe(1);
  expect(repair.stdout).toMatch(
    /shop.t10: failed\n +Error: .*does not exist[^]*shop.t20: repaired[^]*shop.t25: equal/,
  );
  expect(repair.stderr).toContain('2 of 16 tables could not be verified');
  expect(await pg.query('TABLE copy.t20')).toEqual([{ id: 1 }]);
});
