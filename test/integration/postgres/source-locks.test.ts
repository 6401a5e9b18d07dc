import type { Dataset, HeldSnapshot } from '../../../src/connectors/source';
import type { SourceSpec } from '../../../src/job/job';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { faultOf, NEVER, readRanges, readRows, sourceAt, specOf } from '../../support/postgres-source';
import { waitFor } from '../../support/wait-for';

/** The server's lock table has room for 10 × 20 locks, of which a job may use half. */
const BUDGET = 100;
const PARTITIONS = 20;

let server: PostgresServer;
let source: ReturnType<typeof sourceAt>;
const holds: HeldSnapshot[] = [];

beforeAll(async () => {
  server = await startPostgres({ settings: { max_connections: 20, max_locks_per_transaction: 10 } });
  source = sourceAt(server.url);
});
beforeEach(() =>
  server.query(`
    DROP SCHEMA public CASCADE; CREATE SCHEMA public;
    CREATE TABLE a AS SELECT 1 AS id; CREATE TABLE b AS SELECT 2 AS id;
    CREATE VIEW both_tables AS TABLE a UNION ALL TABLE b`),
);
afterEach(() => Promise.all(holds.splice(0).map((held) => held.release())));
afterAll(async () => {
  await source.close();
  await server.stop();
});

const describeSource = (spec: Partial<SourceSpec>) => source.describe(specOf(spec), undefined, NEVER);
const count = async (condition: string) =>
  (await server.query(`SELECT FROM pg_locks WHERE ${condition}`)).length;

async function hold(...datasets: Dataset[]) {
  holds.push(await source.holdSnapshot(datasets, 8, NEVER));
  return holds[holds.length - 1].snapshot;
}

describe('a table of many partitions', () => {
  beforeEach(() =>
    server.query(`
      CREATE TABLE wide (id int PRIMARY KEY, k int NOT NULL) PARTITION BY RANGE (id); CREATE INDEX ON wide (k);
      ${Array.from({ length: PARTITIONS }, (_, n) => `CREATE TABLE p${n} PARTITION OF wide FOR VALUES FROM (${n * 10}) TO (${n * 10 + 10});`).join(' ')}
      INSERT INTO wide SELECT i, i FROM generate_series(0, ${PARTITIONS * 10 - 1}) i;
      CREATE VIEW seen AS TABLE wide`),
  );

  test.each([{ table: 'wide' }, { table: 'seen' }, { query: 'TABLE wide' }])(
    'is read from %j within half of the lock table',
    async (spec) => {
      const dataset = await describeSource({ ...spec, partition: { by: 'key', column: 'k', count: 8 } });
      const plan = await source.plan(dataset, NEVER);
      expect(plan).toMatchObject({
        maxConcurrency: 1,
        reason: expect.stringContaining('max_locks_per_transaction'),
      });
      const snapshot = await hold(dataset);
      expect(await count('relation >= 16384')).toBe(0);
      const ids = [];
      for (const { spec: range } of plan.ranges) {
        ids.push(...(await readRows(source, dataset, { range, snapshot })).map(([id]) => id));
      }
      expect(new Set(ids).size).toBe(PARTITIONS * 10);
    },
  );

  test('is read in parallel if each range needs only a few of them', async () => {
    const dataset = await describeSource({
      table: 'wide',
      partition: { by: 'key', column: 'id', count: 10 },
    });
    const { maxConcurrency = Infinity, ranges } = await source.plan(dataset, NEVER);
    expect(maxConcurrency).toBeGreaterThanOrEqual(8);
    expect(maxConcurrency).toBeLessThan(BUDGET / 6);
    const rows = await readRanges(
      source,
      dataset,
      ranges.map(({ spec }) => spec),
      await hold(dataset),
    );
    expect(rows.flat()).toHaveLength(PARTITIONS * 10);
  });

  test.each([
    'TRUNCATE p3',
    'VACUUM FULL p3',
    'DROP TABLE p3',
    'ALTER TABLE wide DETACH PARTITION p3',
    'CREATE TABLE late PARTITION OF wide DEFAULT',
    'ALTER TABLE wide ADD extra int',
    'CREATE OR REPLACE VIEW seen AS SELECT id, -k AS k FROM wide',
    'CREATE OR REPLACE VIEW seen AS SELECT id, id AS k FROM a',
  ])('which the holder has not locked loses its snapshot by %s', async (change) => {
    const dataset = await describeSource({ table: 'seen' });
    const snapshot = await hold(dataset);
    await server.query(
      `BEGIN; ${change.replace('VACUUM FULL', 'TRUNCATE')}; ROLLBACK; ANALYZE wide; UPDATE wide SET k = 0`,
    );
    expect(await readRows(source, dataset, { snapshot })).toContainEqual(['35', '35']);
    await server.query(change);
    expect(await faultOf(readRows(source, dataset, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
  });
});

test.each<[string, (dataset: Dataset) => Promise<unknown>]>([
  ['describing', ({ spec }) => describeSource(spec)],
  ['planning', (dataset) => source.plan(dataset, NEVER)],
  ['taking a snapshot', (dataset) => hold(dataset)],
  ['reading', (dataset) => readRows(source, dataset)],
])('%s gives way to an application that locks the same tables in the other order', async (_, work) => {
  const dataset = await describeSource({ table: 'both_tables' });
  const application = await server.connect();
  await application.query('BEGIN; LOCK b');
  const working = work(dataset);
  // By then a session that stayed in the queue has had its one check for a deadlock, and the next would be ours.
  await application.query('SELECT pg_sleep(1.1); LOCK a; COMMIT').finally(() => application.end());
  await expect(working).resolves.toBeDefined();
});

test('a holder lets DDL through, and goes on serving the other tables', async () => {
  const [a, b] = [await describeSource({ table: 'a' }), await describeSource({ table: 'b' })];
  const snapshot = await hold(a, b);
  expect(await count(`relation = 'a'::regclass`)).toBe(1);
  await server.query('TRUNCATE a; DELETE FROM b');
  expect(await readRows(source, b, { snapshot })).toEqual([['2']]);
  expect(await faultOf(readRows(source, a, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
});

test('a range without a snapshot sees the rows of a rewrite that it had to wait for', async () => {
  const dataset = await describeSource({ table: 'a' });
  const application = await server.connect();
  await application.query('BEGIN; TRUNCATE a; INSERT INTO a VALUES (7)');
  const reading = readRows(source, dataset);
  // The server commits the moment that the range is in the queue, with its transaction's snapshot taken.
  await application
    .query(
      `DO $$ BEGIN WHILE NOT EXISTS (SELECT FROM pg_locks WHERE NOT granted) LOOP PERFORM pg_sleep(0.005); END LOOP; END $$; COMMIT`,
    )
    .finally(() => application.end());
  expect(await reading).toEqual([['7']]);
});

test('a holder that would take the last connection of its role lets go at once', async () => {
  await server.query(
    `CREATE ROLE few LOGIN PASSWORD 'pw' CONNECTION LIMIT 1; GRANT ALL ON SCHEMA public TO few; GRANT SELECT ON a TO few`,
  );
  const limited = sourceAt(server.url.replace(/\/\/.*@/, '//few:pw@'));
  const dataset = await describeSource({ table: 'a' });
  expect(await faultOf(limited.holdSnapshot([dataset], 4, NEVER))).toMatchObject({
    kind: 'throttled',
    remedy: expect.stringContaining('two'),
  });
  const sessions = () => server.query(`SELECT FROM pg_stat_activity WHERE usename = 'few'`);
  await waitFor(async () => (await sessions()).length === 0, 'its connections to end');

  await server.query('ALTER ROLE few CONNECTION LIMIT 2');
  holds.push(await limited.holdSnapshot([dataset], 4, NEVER));
  expect(await readRows(limited, dataset, { snapshot: holds[0].snapshot })).toEqual([['1']]);
  await limited.close();
});
