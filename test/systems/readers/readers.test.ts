// The manual's recipes for opening output, run on what the command line writes.
import { join } from 'node:path';
import { createProject, type Project } from '../../support/longhaul';
import { OTHER_READERS, recipesUnder } from '../../support/other-readers';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { pythonWith } from '../../support/python';
import { runProgram } from '../../support/run-program';

const PLAIN = ['PLAIN', 'RLE', 'RLE_DICTIONARY'];
const { Spark: _, ...PARQUET } = recipesUnder('Parquet');

let database: PostgresDatabase;
let project: Project;
let expected: object[];

beforeAll(async () => {
  database = await createPostgresDatabase();
  // Irregular times and distinct strings are where the delta encodings are smallest.
  await database.query(`CREATE TABLE orders AS SELECT n::bigint AS id,
    timestamp '2020-01-01' + (n * 1e10 + hashint4(n)) * interval '1 microsecond' AS at,
    CASE WHEN n % 9 > 0 THEN repeat('é', n % 40) || md5(n::text) END AS name,
    'kind ' || n % 7 AS kind, hashint4(n) % 100000 AS amount
    FROM generate_series(1, 1000) n`);
  expected = await database.query(`SELECT id::text, to_char(at, 'YYYY-MM-DD HH24:MI:SS.US') AS at,
    name, kind, amount::text FROM orders ORDER BY orders.id`);
  project = await createProject({ connections: { shop: database.url } });
});
afterAll(() => project.close().then(() => database.drop()));

async function write(folder: string, target: object = {}, more: object = {}) {
  const job = {
    name: `${project.taskQueue}-${folder}`,
    source: { connection: 'shop', table: 'orders' },
    target: { connection: 'files', path: `${folder}/orders`, ...target },
    ...more,
  };
  expect((await project.cli(['run', '--json', project.writeJob(job)])).json).toMatchObject({
    status: 'completed',
  });
}

/** Gives the encodings that the folder's Parquet files have. */
async function expectRead(folder: string, recipes: object, readers: string[], rows = expected) {
  const args = ['-B', join(__dirname, 'run_recipes.py'), project.output(folder), JSON.stringify(recipes)];
  const found = JSON.parse(await runProgram(await pythonWith(OTHER_READERS), args));
  expect(found.rows).toEqual(Object.fromEntries(readers.map((reader) => [reader, rows])));
  return found.encodings;
}

test.each([
  ['copy', {}],
  ['transform', { transform: { sql: 'SELECT * FROM source' } }],
])('every reader finds the exact values of a %s, whose pages are plain by default', async (folder, more) => {
  await write(folder, {}, more);
  expect(await expectRead(folder, PARQUET, ['pyarrow', 'DuckDB', 'polars', 'fastparquet'])).toEqual(PLAIN);
});

test.each([
  ['copy', {}],
  ['transform', { transform: { sql: 'SELECT * FROM source' } }],
])('a compact %s has the delta encodings, which all but fastparquet read', async (what, more) => {
  const { fastparquet: _, ...recipes } = PARQUET;
  await write(`compact-${what}`, { encoding: 'compact' }, more);
  expect(await expectRead(`compact-${what}`, recipes, ['pyarrow', 'DuckDB', 'polars'])).toEqual(
    expect.arrayContaining(['DELTA_BINARY_PACKED', 'DELTA_LENGTH_BYTE_ARRAY']),
  );
});

test('Arrow files open too', async () => {
  await write('arrow', { format: 'arrow' });
  await expectRead('arrow', recipesUnder('Arrow'), ['pyarrow', 'polars']);
});

test('a folder whose newer files have one more column and a wider type opens whole', async () => {
  for (const query of ['SELECT 1 AS id', "SELECT 5000000000 AS id, 'new' AS note"])
    await write('changed', { mode: 'append' }, { source: { connection: 'shop', query } });
  await expectRead(
    'changed',
    recipesUnder('After a change of columns'),
    ['pyarrow', 'DuckDB', 'polars'],
    [
      { id: '1', note: null },
      { id: '5000000000', note: 'new' },
    ],
  );
});
