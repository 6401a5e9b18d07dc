import { createProject, type Project, queryFolder } from '../../support/longhaul';
import { type PostgresServer, startPostgres } from '../../support/postgres';

/** Each column, with its type and the function that gives its stored bytes. */
const COLUMNS = {
  shape: ['geometry', 'geometry_send'],
  spot: ['geometry(PointZ,4326)', 'geometry_send'],
  place: ['geography', 'geography_send'],
  shapes: ['geometry[]', 'array_send'],
  embedding: ['vector(3)', 'vector_send'],
  half: ['halfvec(3)', 'halfvec_send'],
  sparse: ['sparsevec(5)', 'sparsevec_send'],
};
const DEFINITION = `id int PRIMARY KEY, ${Object.entries(COLUMNS)
  .map(([name, [type]]) => `${name} ${type}`)
  .join(', ')}`;

let server: PostgresServer;
let project: Project;

beforeAll(async () => {
  server = await startPostgres({ version: '18' });
  await server.query(`
    CREATE EXTENSION postgis; CREATE EXTENSION vector; CREATE TABLE original (${DEFINITION});
    INSERT INTO original VALUES
      (1, 'SRID=4326;POINT(2.35 48.85)', 'SRID=4326;POINT(0.30000000000000004 -0 1e-300)', 'POINT(-122.41941550000001 37.7749295)',
        ARRAY['POINT(1 2)'::geometry, NULL], '[3.4028235e38,1e-45,-0]', '[65504,0.1,6e-8]', '{1:0.1,5:-1e-30}/5'),
      (2, 'POINT EMPTY', NULL, 'POLYGON((0 0,3 0,0 4,0 0))', '{}', '[0.1,0.33333334,16777215]', NULL, '{}/5'),
      (3, 'SRID=3857;GEOMETRYCOLLECTION ZM(CIRCULARSTRING ZM(0 0 1 2,1 1 1 2,2 0 1 2))', NULL, NULL, NULL, NULL, NULL, NULL),
      (4, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    SELECT setseed(0.5);
    INSERT INTO original (id, shape, embedding)
      SELECT id, ST_Buffer(ST_Point(random(), random()), random()), ARRAY[random(), random() * 1e-20, -random() * 1e20]::real[]
      FROM generate_series(5, 200) id`);
  project = await createProject({ connections: { maps: server.url } });
});
afterAll(async () => {
  await project.close();
  await server.stop();
});

const bytesOf = (table: string) =>
  server.query(
    `SELECT id, ${Object.entries(COLUMNS)
      .map(([name, [, send]]) => `encode(${send}(${name}), 'hex') AS ${name}`)
      .join(', ')}
     FROM ${table} ORDER BY id`,
  );
const typesOf = (table: string) =>
  server.query(
    `SELECT format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0 ORDER BY attnum`,
  );

async function copy(source: object, target: object) {
  const result = await project.cli(['run', project.writeJob({ source, target }), '--json']);
  expect(result).toMatchObject({ status: 0, json: { rowsWritten: 200 } });
}

test('PostGIS and pgvector values reach a new Postgres table byte for byte, in their own types', async () => {
  await copy({ connection: 'maps', table: 'original' }, { connection: 'maps', table: 'copied' });
  expect(await typesOf('copied')).toEqual(await typesOf('original'));
  expect(await bytesOf('copied')).toEqual(await bytesOf('original'));
});

test('they reach Parquet as their text, and come back from it byte for byte', async () => {
  await copy({ connection: 'maps', table: 'original' }, { connection: 'files', path: 'maps' });
  const list = Object.keys(COLUMNS)
    .map((name) => `${name}::text`)
    .join(', ');
  expect(
    await queryFolder(
      project.output('maps'),
      `SELECT ${Object.keys(COLUMNS).join(', ')} FROM output ORDER BY id`,
    ),
  ).toEqual(await server.query(`SELECT ${list} FROM original ORDER BY id`));

  await server.query(`CREATE TABLE returned (${DEFINITION})`);
  await copy(
    { connection: 'files', path: 'maps' },
    { connection: 'maps', table: 'returned', mode: 'append' },
  );
  expect(await bytesOf('returned')).toEqual(await bytesOf('original'));
});
