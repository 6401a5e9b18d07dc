import fc from 'fast-check';
import type { Dataset, HeldSnapshot } from '../../../src/connectors/source';
import type { SourceSpec } from '../../../src/job/job';
import type { RangeSpec } from '../../../src/policy/range';
import { type PostgresDatabase, type PostgresServer, startPostgres } from '../../support/postgres';
import {
  faultOf,
  NEVER,
  readRanges,
  readRows,
  requestOf,
  sourceAt,
  specOf,
} from '../../support/postgres-source';
import { waitFor } from '../../support/wait-for';

type PostgresSource = ReturnType<typeof sourceAt>;

const THIRDS: RangeSpec[] = [
  { by: 'key', column: 'id', kind: 'integer', upper: '100' },
  { by: 'key', column: 'id', kind: 'integer', lower: '100', upper: '200' },
  { by: 'key', column: 'id', kind: 'integer', lower: '200' },
];
const TABLE = `
  DROP TABLE IF EXISTS t, extra CASCADE;
  CREATE TABLE t (id int PRIMARY KEY, v int NOT NULL) WITH (autovacuum_enabled = off, fillfactor = 20);
  INSERT INTO t SELECT i, i FROM generate_series(0, 299) i`;
const PARTITIONED = `
  DROP TABLE IF EXISTS t, extra CASCADE;
  CREATE TABLE t (id int, v int) PARTITION BY RANGE (id);
  CREATE TABLE t1 PARTITION OF t FOR VALUES FROM (0) TO (150);
  CREATE TABLE t2 PARTITION OF t FOR VALUES FROM (150) TO (300);
  CREATE TABLE extra AS SELECT 300 AS id, 300 AS v;
  INSERT INTO t SELECT i, i FROM generate_series(0, 299) i`;
const ATTACH = 'ALTER TABLE t ATTACH PARTITION extra FOR VALUES FROM (300) TO (400)';

// A server of its own, because it is restarted and has a standby.
let server: PostgresServer;
let db: PostgresDatabase;
let source: PostgresSource;
const holds: HeldSnapshot[] = [];

beforeAll(async () => {
  server = await startPostgres();
  db = await server.createDatabase();
  source = sourceAt(db.url);
});
beforeEach(() => db.query(TABLE));
afterEach(() => Promise.all(holds.splice(0).map((held) => held.release())));
afterAll(async () => {
  await source.close();
  await server.stop();
});

const describeTable = (spec: Partial<SourceSpec> = {}, from = source) =>
  from.describe(specOf(spec.query ? spec : { table: 't', ...spec }), undefined, NEVER);

async function hold(datasets: Dataset[], from = source) {
  holds.push(await from.holdSnapshot(datasets, 4, NEVER));
  return holds[holds.length - 1];
}

const waitForLock = () =>
  waitFor(
    async () => (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length,
    'a blocked statement',
  );

/** Reads the ranges, loses the snapshot, lets `change` happen, and asks which ranges still hold. */
async function revalidate(change: () => Promise<unknown>, spec = {}, from = source, ranges = THIRDS) {
  const dataset = await describeTable(spec, from);
  const earlier = await hold([dataset], from);
  const before = await readRanges(from, dataset, ranges, earlier.snapshot);
  await earlier.release();
  await change();
  const { snapshot, release } = await hold([dataset], from);
  const verdicts = [];
  for (const [index, range] of ranges.entries()) {
    const request = { dataset, range, snapshot, signal: NEVER };
    const unchanged = await from.isUnchanged(request, earlier.snapshot, before[index].length);
    if (unchanged) expect((await readRows(from, dataset, request)).sort()).toEqual(before[index].sort());
    verdicts.push(unchanged);
  }
  await release();
  return verdicts;
}

describe('a held snapshot', () => {
  test('shows several tables as they were, to any source object', async () => {
    await db.query('CREATE TABLE extra AS SELECT 1 AS id');
    const datasets = [await describeTable(), await describeTable({ table: 'extra' })];
    const { snapshot } = JSON.parse(JSON.stringify(await hold(datasets)));
    await db.query('UPDATE t SET id = -1 - id, v = 0; DELETE FROM extra');
    await db.query('VACUUM');

    const elsewhere = sourceAt(db.url);
    const rows = (await readRanges(elsewhere, datasets[0], THIRDS, snapshot)).flat();
    expect(rows).toEqual(Array.from({ length: 300 }, (_, i) => [`${i}`, `${i}`]));
    expect(await readRows(elsewhere, datasets[1], { snapshot })).toEqual([['1']]);
    await elsewhere.close();
  });

  test('is not upset by values that are stored out of line', async () => {
    await db.query(`${PARTITIONED}; ALTER TABLE t ADD body text; ALTER TABLE t ALTER body SET STORAGE EXTERNAL;
      UPDATE t SET body = repeat('x', 9000) WHERE id = 0`);
    const dataset = await describeTable({ columns: ['body'], where: 'id % 300 = 0' });
    const { snapshot } = await hold([dataset]);
    expect(await readRows(source, dataset, { snapshot })).toEqual([['x'.repeat(9000)]]);
  });

  test('is taken after a rewrite that it had to wait for', async () => {
    const dataset = await describeTable();
    const writer = await db.connect();
    await writer.query('BEGIN; TRUNCATE t; INSERT INTO t VALUES (7, 7)');
    const holding = hold([dataset]);
    await waitForLock();
    await writer.query('COMMIT').finally(() => writer.end());
    expect(await readRows(source, dataset, { snapshot: (await holding).snapshot })).toEqual([['7', '7']]);
  });

  test('serves the other tables when one has been dropped', async () => {
    await db.query('CREATE TABLE extra (id int)');
    const [gone, kept] = [await describeTable({ table: 'extra' }), await describeTable()];
    await db.query('DROP TABLE extra');
    const { snapshot } = await hold([gone, kept]);
    expect(await readRows(source, kept, { snapshot })).toHaveLength(300);
    expect(await faultOf(readRows(source, gone, { snapshot }))).toMatchObject({
      kind: 'schema',
      code: '42P01',
    });
  });

  test("outlasts the database's limit on idle transactions", async () => {
    const impatient = sourceAt(`${db.url}?options=-c%20idle_in_transaction_session_timeout%3D500`);
    const dataset = await describeTable();
    const { snapshot } = await hold([dataset], impatient);
    const idle = `SELECT FROM pg_stat_activity WHERE state = 'idle in transaction' AND now() - state_change > '1s'`;
    await waitFor(async () => (await db.query(idle)).length, 'an idle holder');
    expect(await readRows(source, dataset, { snapshot })).toHaveLength(300);
    await impatient.close();
  });

  test('leaves no transaction or lock once it is released', async () => {
    const dataset = await describeTable();
    const { snapshot, release, lost } = await hold([dataset]);
    await release();
    expect(await db.query(`SELECT FROM pg_locks WHERE relation = 't'::regclass`)).toEqual([]);
    expect(await faultOf(readRows(source, dataset, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
    expect(await Promise.race([lost, Promise.resolve('not lost')])).toBe('not lost');
  });
});

describe('a snapshot is lost', () => {
  test('when its holder is terminated', async () => {
    const dataset = await describeTable();
    const { snapshot, lost } = await hold([dataset]);
    await db.query(`SELECT pg_terminate_backend(pid) FROM pg_locks WHERE relation = 't'::regclass`);
    expect(await lost).toMatchObject({ fault: { kind: 'snapshot_lost' } });
    expect(await faultOf(readRows(source, dataset, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
  });

  test('when a reader is blocked by DDL that waits for the holder', async () => {
    const dataset = await describeTable();
    const { snapshot, release } = await hold([dataset]);
    const truncation = db.query('TRUNCATE t');
    await waitForLock();
    expect(await faultOf(readRows(source, dataset, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
    await release();
    await truncation;
  });

  test('when the table is rewritten after a reader has imported it', async () => {
    const dataset = await describeTable();
    const { snapshot, release } = await hold([dataset]);
    const rewrite = db.query('TRUNCATE t; INSERT INTO t VALUES (1, 1)');
    await waitForLock();
    const reading = faultOf(readRows(source, dataset, { snapshot }));
    // A reader waits for only so long, and a busy machine may miss that.
    let hasGivenUp = false;
    void reading.then(() => (hasGivenUp = true));
    await waitFor(
      async () => hasGivenUp || (await db.query('SELECT FROM pg_locks WHERE NOT granted')).length > 1,
      'the reader',
    );
    await release();
    await rewrite;
    expect(await reading).toMatchObject({ kind: 'snapshot_lost' });
  });

  test.each([
    ['a partition is attached', PARTITIONED, {}, ATTACH],
    ['a partition is attached below a query', PARTITIONED, { query: 'SELECT * FROM t' }, ATTACH],
    ['a table gains a child', 'CREATE TABLE extra (LIKE t)', {}, 'ALTER TABLE extra INHERIT t'],
  ])('when %s', async (_, setUp, spec, change) => {
    await db.query(setUp);
    const dataset = await describeTable(spec);
    const { snapshot } = await hold([dataset]);
    await db.query('CREATE INDEX ON t (v)');
    expect(await readRows(source, dataset, { snapshot })).toHaveLength(300);
    await db.query(change);
    expect(await faultOf(readRows(source, dataset, { snapshot }))).toMatchObject({ kind: 'snapshot_lost' });
  });
});

test.each([
  'ALTER TABLE t ALTER v TYPE real',
  'ALTER TABLE t DROP v',
  'ALTER TABLE t ALTER v DROP NOT NULL; UPDATE t SET v = NULL',
])('a column that changed after it was described is never misread: %s', async (change) => {
  const dataset = await describeTable();
  await db.query(change);
  expect(await faultOf(readRows(source, dataset))).toMatchObject({ kind: 'schema' });
  const underSnapshot = hold([dataset]).then(({ snapshot }) => readRows(source, dataset, { snapshot }));
  expect(await faultOf(underSnapshot)).toMatchObject({ kind: 'schema' });
});

describe('revalidation', () => {
  test.each([
    ['SELECT', [true, true, true]],
    ['VACUUM FREEZE t', [true, true, true]],
    ['BEGIN; UPDATE t SET v = 0; ROLLBACK', [true, true, true]],
    ['UPDATE t SET v = 0 WHERE id = 150', [true, false, true]],
    ['DELETE FROM t WHERE id = 0', [false, true, true]],
    ['DELETE FROM t WHERE id = 299; INSERT INTO t VALUES (300, 0)', [true, true, false]],
    ['UPDATE t SET id = 400 WHERE id = 5', [false, true, false]],
    ['BEGIN; SAVEPOINT s; UPDATE t SET v = 0 WHERE id = 5; COMMIT', [false, true, true]],
    ['VACUUM FULL t', [false, false, false]],
    ['ALTER TABLE t DROP v, ADD v int NOT NULL DEFAULT 1', [false, false, false]],
  ])('after %s', async (change, verdicts) => {
    expect(await revalidate(() => db.query(change))).toEqual(verdicts);
  });

  test('sees a transaction that began before the snapshot and committed after it', async () => {
    const writer = await db.connect();
    await writer.query('BEGIN; UPDATE t SET v = 0 WHERE id = 150');
    await db.query('SELECT txid_current()');
    expect(await revalidate(() => writer.query('COMMIT').finally(() => writer.end()))).toEqual([
      true,
      false,
      true,
    ]);
  });

  test.each([
    ['UPDATE t SET v = 0 WHERE id = 250', [true, true, false]],
    [ATTACH, [false, false, false]],
    ['TRUNCATE t2', [false, false, false]],
  ])('of a partitioned table after %s', async (change, verdicts) => {
    await db.query(PARTITIONED);
    expect(await revalidate(() => db.query(change))).toEqual(verdicts);
  });

  test('holds under a filter on the row alone', async () => {
    const change = () => db.query('UPDATE t SET v = 2 WHERE id = 1');
    expect(await revalidate(change, { where: 'abs(v) % 2 = 0' })).toEqual([false, true, true]);
  });

  test.each([
    ['a view', 'CREATE VIEW tv AS TABLE t', { table: 'tv' }, 'SELECT'],
    ['a query', 'SELECT', { query: 'TABLE t' }, 'SELECT'],
    [
      'a filter on another table',
      'CREATE TABLE extra AS SELECT 0 AS odd',
      { where: 'id % 2 = (SELECT odd FROM extra)' },
      'UPDATE extra SET odd = 1',
    ],
    [
      'a renamed enum label',
      `CREATE TYPE size AS ENUM ('s'); ALTER TABLE t ADD size size DEFAULT 's'`,
      {},
      `ALTER TYPE size RENAME VALUE 's' TO 'small'`,
    ],
  ])('is refused for %s', async (_, setUp, spec, change) => {
    await db.query(setUp);
    expect(await revalidate(() => db.query(change), spec)).toEqual([false, false, false]);
  });

  test('is refused under row-level security, and works for a plain reader otherwise', async () => {
    await db.query(`CREATE ROLE reader LOGIN PASSWORD 'pw'; GRANT SELECT ON t TO reader`);
    const reader = sourceAt(db.url.replace(/\/\/.*@/, '//reader:pw@'));
    expect(await revalidate(async () => {}, {}, reader)).toEqual([true, true, true]);

    await db.query('ALTER TABLE t ENABLE ROW LEVEL SECURITY; CREATE POLICY half ON t USING (id % 2 = 0)');
    const change = () => db.query('ALTER POLICY half ON t USING (id % 2 = 1)');
    expect(await revalidate(change, {}, reader)).toEqual([false, false, false]);
    await reader.close();
  });

  test('never keeps a changed range of keys or blocks, whatever is written', async () => {
    const id = fc.integer({ min: 0, max: 299 });
    const write = fc.oneof(
      id.map((n) => `UPDATE t SET v = v + 1 WHERE id = ${n}`),
      id.map((n) => `DELETE FROM t WHERE id = ${n}`),
      id.map((n) => `INSERT INTO t VALUES (${n}, -1) ON CONFLICT DO NOTHING`),
      id.map((n) => `UPDATE t SET id = (SELECT max(id) + 1 FROM t) WHERE id = ${n}`),
      fc.constant('VACUUM t'),
    );
    const blocks = [0, 2, 4].map((from): RangeSpec => ({
      by: 'blocks',
      from,
      to: from < 4 ? from + 2 : undefined,
    }));
    const writer = await db.connect();
    const verdicts = [];
    for (const writes of fc.sample(fc.array(write, { maxLength: 4 }), { seed: 4, numRuns: 15 })) {
      const change = async () => {
        for (const sql of writes) await writer.query(sql);
      };
      verdicts.push(...(await revalidate(change, {}, source, [...THIRDS, ...blocks])));
    }
    await writer.end();
    expect(new Set(verdicts)).toEqual(new Set([true, false]));
  });

  test('holds across a restart, which the holder notices', async () => {
    const { lost } = await hold([await describeTable()]);
    expect(await revalidate(() => server.restart())).toEqual([true, true, true]);
    expect(await lost).toMatchObject({ fault: { kind: 'snapshot_lost' } });
  });
});

describe('on a standby', () => {
  let standby: PostgresServer;
  let replica: PostgresSource;

  const caughtUp = async () => {
    const [{ lsn }] = await db.query('SELECT pg_current_wal_lsn() AS lsn');
    const replayed = () => standby.query('SELECT WHERE pg_last_wal_replay_lsn() >= $1', [lsn]);
    await waitFor(async () => (await replayed()).length, 'the standby');
  };

  beforeAll(async () => {
    standby = await server.startStandby({ settings: { max_standby_streaming_delay: 0 } });
    replica = sourceAt(new URL(db.name, standby.url).href);
  });
  beforeEach(caughtUp);
  afterAll(async () => {
    await replica.close();
    await standby.stop();
  });

  test('a conflict with recovery fails the range, retryably, and loses the snapshot', async () => {
    // It stands still after ten rows, so it is under way whichever session recovery ends first.
    const query = `SELECT id, repeat('x', 300000), pg_sleep(id / 10 * 600)::text FROM t`;
    const dataset = await describeTable({ query }, replica);
    const { snapshot, lost } = await hold([dataset], replica);
    let cleaned = false;
    const reading = replica.read(requestOf(dataset, { snapshot }), async () => {
      if (cleaned) return;
      cleaned = true;
      await db.query('DELETE FROM t');
      await db.query('VACUUM t');
    });
    expect(['transient', 'connection']).toContain((await faultOf(reading)).kind);
    expect(await lost).toMatchObject({ fault: { kind: 'snapshot_lost' } });
  });

  test('revalidation works until a promotion', async () => {
    const change = () => db.query('UPDATE t SET v = 0 WHERE id = 150').then(caughtUp);
    expect(await revalidate(change, {}, replica)).toEqual([true, false, true]);
    expect(await revalidate(() => standby.query('SELECT pg_promote()'), {}, replica)).toEqual([
      false,
      false,
      false,
    ]);
  });
});
