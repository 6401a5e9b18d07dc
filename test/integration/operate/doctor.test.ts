import { readdirSync } from 'node:fs';
import { freePort } from '../../support/free-port';
import { createProject, type Project } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';

let project: Project;
afterEach(() => project.close());

async function doctor(...args: string[]) {
  const { status, stdout, json } = await project.cli(['doctor', ...args, '--json']);
  for (const finding of json.findings) expect(finding.remedy === undefined).toBe(finding.status === 'ok');
  expect(stdout).not.toContain('pw-secret');
  return { status, ...Object.fromEntries(json.findings.map((each: any) => [each.check, each.status])) };
}

test.each([
  {
    engine: 'Postgres',
    create: createPostgresDatabase,
    addUser: (user: string) => `CREATE USER ${user} PASSWORD 'pw-secret'`,
    letRead: (user: string) => `GRANT SELECT ON orders TO ${user}`,
    letWrite: (user: string) => `GRANT CREATE ON SCHEMA public TO ${user}`,
    schema: "'public'",
  },
  {
    engine: 'MariaDB',
    create: createMysqlDatabase,
    addUser: (user: string) =>
      `CREATE USER ${user} IDENTIFIED BY 'pw-secret'; GRANT INSERT ON orders TO ${user}`,
    letRead: (user: string) => `GRANT SELECT ON * TO ${user}`,
    letWrite: (user: string) => `GRANT INSERT, UPDATE, DELETE, CREATE, DROP, ALTER ON * TO ${user}`,
    schema: 'database()',
  },
])('doctor finds each missing privilege on $engine, and changes nothing', async (engine) => {
  const database = await engine.create();
  const user = `${database.name}_doc`;
  await database.query(`CREATE TABLE orders (id int PRIMARY KEY); ${engine.addUser(user)}`);
  const url = Object.assign(new URL(database.url), { username: user, password: 'pw-secret' }).href;
  project = await createProject({ connections: { shop: url } });
  const file = project.writeJob({
    source: { connection: 'shop', table: 'orders' },
    target: { connection: 'shop', table: 'copy' },
  });
  try {
    expect(await doctor(file)).toMatchObject({
      status: 1,
      'connection shop': 'ok',
      'source orders': 'failed',
    });
    await database.query(engine.letRead(user));
    expect(await doctor(file)).toMatchObject({ status: 1, 'source orders': 'ok', 'target copy': 'failed' });
    await database.query(engine.letWrite(user));
    expect(await doctor(file)).toMatchObject({
      status: 0,
      temporal: 'ok',
      workers: 'warning',
      'search attributes': 'warning',
      store: 'ok',
      'target copy': 'ok',
    });
    const tables = `SELECT table_name AS name FROM information_schema.tables WHERE table_schema = ${engine.schema}`;
    expect(await database.query(tables)).toEqual([{ name: 'orders' }]);
    expect(readdirSync(project.folder).sort()).toEqual(['job.json', 'out']);
  } finally {
    await database.drop();
  }
});

test('without a job, doctor checks the store and every connection, and starts no server', async () => {
  project = await createProject({
    temporal: 'none',
    connections: { gone: `postgres://app:pw-secret@127.0.0.1:${await freePort()}/shop` },
  });
  project.env.LONGHAUL_STORE = project.writeJob({});
  expect(await doctor()).toEqual({
    status: 1,
    temporal: 'ok',
    workers: 'warning',
    store: 'failed',
    'connection files': 'ok',
    'connection gone': 'failed',
  });
  expect(readdirSync(project.folder).sort()).toEqual(['job.json', 'out']);
});
