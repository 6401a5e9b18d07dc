import { createProject, type Project } from '../../support/longhaul';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { startRun } from '../../support/run';

let pg: PostgresServer;
let mysql: MysqlDatabase;
let project: Project;

beforeAll(async () => {
  [pg, mysql] = await Promise.all([startPostgres({ version: '18' }), createMysqlDatabase()]);
  project = await createProject({ connections: { pg: pg.url, mysql: mysql.url } });
  await project.startWorker();
});
afterAll(async () => {
  await project.close();
  await Promise.all([pg.stop(), mysql.drop()]);
});

test('geometry and vectors that were copied as text are equal, until one is changed', async () => {
  await mysql.query(`CREATE TABLE places (id int PRIMARY KEY, shape geometry, drawn text, embedding text);
    INSERT INTO places VALUES (1, ST_GeomFromText('POINT(2.35 48.85)', 3857), 'POINT(2.35 48.85)', '[1.0, 2.50]'),
      (2, ST_GeomFromText('LINESTRING(0 0,1 1)'), 'point(1 2)', '[0,0]'), (3, NULL, NULL, NULL)`);
  await pg.query(`CREATE EXTENSION postgis; CREATE EXTENSION vector;
    CREATE TABLE places (id int PRIMARY KEY, shape geometry, drawn geography, embedding vector(2))`);
  const job = {
    name: project.taskQueue,
    source: { connection: 'mysql', table: 'places', types: { shape: 'text' } },
    target: { connection: 'pg', table: 'places', mode: 'overwrite' },
    verify: true,
  };
  const verify = async (...flags: string[]) =>
    (await project.cli(['verify', project.writeJob(job), '--json', ...flags])).json;
  expect((await (await startRun(project, job)).result()).error).toBeUndefined();
  expect(await verify()).toMatchObject({ status: 'equal' });

  await pg.query(`UPDATE places SET shape = ST_SetSRID(shape, 4326) WHERE id = 1`);
  expect(await verify('--repair')).toMatchObject({
    status: 'equal',
    tables: [{ repaired: { ranges: [{ samples: [{ kind: 'changed', key: { id: '1' } }] }] } }],
  });
  expect(await pg.query('SELECT ST_AsEWKT(shape) AS shape FROM places WHERE id = 1')).toEqual([
    { shape: 'SRID=3857;POINT(2.35 48.85)' },
  ]);

  await mysql.query(`UPDATE places SET drawn = 'POINT(' WHERE id = 2`);
  expect(await verify()).toMatchObject({
    status: 'different',
    tables: [{ differences: [{ samples: [{ kind: 'changed', key: { id: '2' } }] }] }],
  });
});
