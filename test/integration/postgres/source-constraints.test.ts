import type { PartitionSpec } from '../../../src/job/job';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import {
  extract,
  faultOf,
  NEVER,
  readRanges,
  requestOf,
  sourceAt,
  specOf,
} from '../../support/postgres-source';
import { POSTGRES_VERSION } from '../../support/server-versions';

let db: PostgresDatabase;
let source: ReturnType<typeof sourceAt>;
let tables = 0;

beforeAll(async () => {
  db = await createPostgresDatabase();
  source = sourceAt(db.url);
});
afterAll(async () => {
  await source.close();
  await db.drop();
});

test('NULL keys arrive although the column has a NOT NULL that was never validated', async () => {
  // The catalog as `ADD NOT NULL k NOT VALID` leaves it from Postgres 18 on.
  await db.query(`
      CREATE TABLE t (k int, sure int NOT NULL);
      INSERT INTO t VALUES (1, 1), (50, 2), (NULL, 3);
      ALTER TABLE t ADD CONSTRAINT later CHECK (k IS NOT NULL) NOT VALID;
      UPDATE pg_constraint SET contype = 'n', conbin = NULL WHERE conname = 'later';
      UPDATE pg_class SET relchecks = 0 WHERE oid = 't'::regclass;
      UPDATE pg_attribute SET attnotnull = true WHERE attrelid = 't'::regclass AND attname = 'k'`);
  const partition = { by: 'key', column: 'k', count: 2 } as const;
  const { dataset, rows } = await extract(source, { table: 't', partition });
  expect(rows.map(([, sure]) => sure).sort()).toEqual(['1', '2', '3']);
  expect(dataset.schema.map(({ nullable }) => nullable)).toEqual([true, false]);
});

describe('a split column that gains a NULL after the plan', () => {
  const LOOSEN = 'ALTER TABLE $t ALTER k DROP NOT NULL; INSERT INTO $t VALUES (3, NULL)';
  // From version 18 on a child cannot drop an inherited NOT NULL, so the parent's is made NO INHERIT.
  const CHILD =
    POSTGRES_VERSION === '18'
      ? 'ALTER TABLE $t ALTER k DROP NOT NULL, ADD NOT NULL k NO INHERIT; CREATE TABLE $t_child () INHERITS ($t); INSERT INTO $t_child VALUES (3, NULL)'
      : 'CREATE TABLE $t_child (id int, k date NOT NULL); ALTER TABLE $t_child INHERIT $t; ALTER TABLE $t_child ALTER k DROP NOT NULL; INSERT INTO $t_child VALUES (3, NULL)';
  const BY_KEY: PartitionSpec = { by: 'key', column: 'k', count: 2 };
  const BY_TIME: PartitionSpec = { by: 'time', column: 'k', every: 'month', minSpan: 1000 };

  async function planThen(change: string, partition: PartitionSpec) {
    const table = `t${tables++}`;
    await db.query(`CREATE TABLE ${table} (id int, k date NOT NULL);
      INSERT INTO ${table} VALUES (1, '2024-01-15'), (2, '2024-02-15')`);
    const dataset = await source.describe(specOf({ table, columns: ['id'], partition }), undefined, NEVER);
    const ranges = (await source.plan(dataset, NEVER)).ranges.map(({ spec }) => spec);
    await db.query(change.replaceAll('$t', table));
    return { dataset, ranges };
  }

  test.each([
    ['a key split', LOOSEN, BY_KEY],
    ['open time windows', LOOSEN, BY_TIME],
    ['a key split, by way of a child table', CHILD, BY_KEY],
  ])('fails the reads and the revalidation of %s', async (_, change, partition) => {
    const { dataset, ranges } = await planThen(change, partition);
    const refusal = { code: 'SCHEMA_CHANGED', reason: expect.stringMatching(/"k" .* no longer NOT NULL/) };
    expect(await faultOf(readRanges(source, dataset, ranges))).toMatchObject(refusal);
    const { snapshot, release } = await source.holdSnapshot([dataset], 2, NEVER);
    try {
      expect(await faultOf(readRanges(source, dataset, ranges, snapshot))).toMatchObject(refusal);
      const request = requestOf(dataset, { range: ranges[0], snapshot });
      expect(await faultOf(source.isUnchanged(request, snapshot, 1))).toMatchObject(refusal);
    } finally {
      await release();
    }
  });

  test('is no matter to windows with a limit, which leave NULLs out', async () => {
    const { dataset, ranges } = await planThen(LOOSEN, { ...BY_TIME, from: '2024-01-01' });
    expect((await readRanges(source, dataset, ranges)).flat(2)).toEqual(['1', '2']);
  });
});

test('a function whose table is gone is described with the name of that table', async () => {
  await db.query(`CREATE TABLE gone (n int);
    CREATE FUNCTION stale() RETURNS SETOF int LANGUAGE sql STABLE AS 'SELECT n FROM gone'; DROP TABLE gone`);
  expect(
    await faultOf(source.describe(specOf({ query: 'SELECT * FROM stale()' }), undefined, NEVER)),
  ).toMatchObject({
    code: '42P01',
    reason: expect.stringContaining('"gone" does not exist'),
    remedy: 'Check the names and the SQL in the job.',
  });
});
