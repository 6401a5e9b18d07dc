import type { Dataset, HeldSnapshot, Source } from '../../../src/connectors/source';
import type { SourceSpec } from '../../../src/job/job';
import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import {
  describeSource,
  extract,
  faultOf,
  mysqlSource,
  NEVER,
  readInto,
  readRows,
  withMysqlSource,
} from '../../support/mysql-source';
import { startStatementTrap } from '../../support/statement-trap';
import { startTcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';

const BY_K = { by: 'key', column: 'k', count: 8 } as const;
const MOVE_ROWS = 'UPDATE t SET k = 1001 - k';
let db: MysqlDatabase;
let source: Source;

beforeEach(async () => {
  db = await createMysqlDatabase();
  source = mysqlSource(db.url);
  await db.query(`CREATE TABLE t (id int PRIMARY KEY, k int); INSERT INTO t SELECT seq, seq FROM ${series(1000)};
    CREATE VIEW v AS SELECT * FROM t`);
});
afterEach(async () => {
  await source.close();
  await db.drop();
});

const sessions = (condition = 'TRUE') =>
  db.query(
    `SELECT id FROM information_schema.processlist WHERE db = database() AND id <> connection_id() AND ${condition}`,
  );
const readUnder = ({ snapshot }: HeldSnapshot, dataset: Dataset) => readRows(source, dataset, { snapshot });

async function hold(spec: Partial<SourceSpec>, concurrency: number) {
  const dataset = await describeSource(source, spec);
  return { dataset, held: await source.holdSnapshot!([dataset], concurrency, NEVER) };
}

test.each<[Partial<SourceSpec>, string, boolean]>([
  [{ table: 't' }, 'per-range', false],
  [{ table: 't', consistency: 'snapshot' }, 'snapshot', true],
  [{ table: 't', partition: BY_K }, 'snapshot', true],
  [{ table: 't', partition: BY_K, consistency: 'per-range' }, 'per-range', false],
  [{ table: 't', partition: { by: 'none' } }, 'snapshot', false],
  [{ table: 'v' }, 'snapshot', true],
])('%j is read as %s', async (spec, consistency, needsSnapshot) => {
  expect(await source.plan(await describeSource(source, spec), NEVER)).toMatchObject({
    consistency,
    needsSnapshot,
  });
});

test('a table without transactions is never claimed as a snapshot', async () => {
  await db.query('ALTER TABLE t ENGINE = MyISAM');
  for (const spec of [{ table: 't' }, { table: 'v' }, { query: 'SELECT * FROM v' }]) {
    const { plan, rows } = await extract(source, { ...spec, partition: BY_K });
    expect([plan.consistency, rows.length]).toEqual(['per-range', 1000]);
    expect(plan.warnings.join()).toContain('(MyISAM) has no transactions');
    expect((await faultOf(extract(source, { ...spec, consistency: 'snapshot' }))).code).toBe('NO_SNAPSHOTS');
  }
});

test.each([{ table: 't' }, { table: 'v' }, { query: 'SELECT x.* FROM t AS x' }])(
  'all sessions see one moment of %j, although a writer tries to move every row as they begin',
  async (spec) => {
    const trap = await startStatementTrap(db.url);
    await withMysqlSource(trap.url, async (remote) => {
      const dataset = await describeSource(remote, { ...spec, partition: BY_K });
      const { ranges } = await remote.plan(dataset, NEVER);
      trap.set({ on: Array(4).fill('START TRANSACTION') });
      const holding = remote.holdSnapshot!([dataset], 4, NEVER);
      await trap.sprung();
      const atOnce = db.query(`SET lock_wait_timeout = 0, innodb_lock_wait_timeout = 0; ${MOVE_ROWS}`);
      await expect(atOnce).rejects.toMatchObject({ code: 'ER_LOCK_WAIT_TIMEOUT' });
      trap.release();
      const { snapshot } = await holding;
      expect(snapshot).toMatchObject({ sessions: 4, warnings: [] });

      await db.query(MOVE_ROWS);
      const parts = await Promise.all(
        ranges.map(({ spec: range }) => readRows(remote, dataset, { range, snapshot })),
      );
      expect(parts.flat().sort(([a], [b]) => Number(a) - Number(b))).toEqual(
        Array.from({ length: 1000 }, (_, at) => [`${at + 1}`, `${at + 1}`]),
      );
    }).finally(() => trap.close());
  },
);

test('an open transaction that outlasts the lock timeout leaves one session, with a warning', async () => {
  const writer = await db.connect();
  await writer.query('BEGIN; DELETE FROM t WHERE id = 1');
  const { held, dataset } = await hold({ table: 'v' }, 3);
  await writer.query('COMMIT');
  await writer.end();
  expect(held.snapshot).toMatchObject({
    sessions: 1,
    warnings: [expect.stringContaining('long transaction')],
  });
  expect(await readUnder(held, dataset)).toHaveLength(1000);
});

test('an application that writes one table and then another, while they are being locked, is not a victim', async () => {
  await db.query('CREATE TABLE u (id int PRIMARY KEY, k int); INSERT INTO u VALUES (1, 1)');
  const datasets = [
    await describeSource(source, { table: 't' }),
    await describeSource(source, { table: 'u' }),
  ];
  for (const [first, second] of ['tu', 'ut']) {
    const writer = await db.connect();
    await writer.query(`BEGIN; UPDATE ${first} SET k = k + 1 WHERE id = 1`);
    const holding = source.holdSnapshot!(datasets, 2, NEVER);
    let isHeld = false;
    void holding.then(() => (isHeld = true));
    await waitFor(
      async () => isHeld || (await sessions("info LIKE '%LOCK TABLES%'")).length,
      'the lock request',
    );
    await writer.query(`UPDATE ${second} SET k = k + 1 WHERE id = 1; COMMIT`).finally(() => writer.end());
    await (await holding).release();
  }
  expect(await db.query('SELECT k FROM u UNION ALL SELECT k FROM t WHERE id = 1')).toEqual([
    { k: 3 },
    { k: 3 },
  ]);
});

test('SELECT alone is enough, with one session and a warning, and hidden columns are not dropped', async () => {
  const user = `${db.name}_u`;
  await db.query(`CREATE TABLE partly (a int PRIMARY KEY, b int); CREATE USER ${user} IDENTIFIED BY 'pw';
    GRANT SELECT ON t TO ${user}; GRANT SELECT ON v TO ${user}; GRANT SELECT (a) ON partly TO ${user}`);
  await withMysqlSource(db.url.replace(/\/\/.*@/, `//${user}:pw@`), async (limited) => {
    const dataset = await describeSource(limited, { table: 't' });
    const { snapshot } = await limited.holdSnapshot!([dataset], 3, NEVER);
    await db.query('DELETE FROM t WHERE id > 10');
    expect(snapshot).toMatchObject({ sessions: 1, warnings: [expect.stringContaining('LOCK TABLES')] });
    expect(await readRows(limited, dataset, { snapshot })).toHaveLength(1000);

    const view = await extract(limited, { table: 'v' });
    expect([view.rows.length, view.plan.reason]).toEqual([10, expect.stringContaining('SHOW VIEW')]);
    expect((await faultOf(describeSource(limited, { table: 'partly' }))).kind).toBe('access');
    expect((await extract(limited, { table: 'partly', columns: ['a'] })).rows).toEqual([]);
  }).finally(() => db.query(`DROP USER ${user}`));
});

test('reads do not queue behind DDL that waits for the snapshot', async () => {
  const { held, dataset } = await hold({ table: 't' }, 2);
  const truncating = db.query('TRUNCATE t');
  await waitFor(async () => (await sessions("state LIKE '%metadata lock%'")).length, 'TRUNCATE to wait');
  const both = await Promise.all([readUnder(held, dataset), readUnder(held, dataset)]);
  expect(both.map((rows) => rows.length)).toEqual([1000, 1000]);
  await held.release();
  await truncating;
});

test('a killed session loses the snapshot, and ends the others', async () => {
  const { held, dataset } = await hold({ table: 't' }, 3);
  const [{ id }] = await db.query(`SELECT trx_mysql_thread_id AS id FROM information_schema.innodb_trx
    JOIN information_schema.processlist ON id = trx_mysql_thread_id WHERE db = database()`);
  await db.query(`KILL ${id}`);
  expect(await held.lost).toMatchObject({ fault: { kind: 'snapshot_lost' } });
  expect((await faultOf(readUnder(held, dataset))).kind).toBe('snapshot_lost');
  await waitFor(async () => (await sessions()).length === 0, 'all sessions to end');
});

test('a connection cut during a read loses the snapshot', async () => {
  const proxy = await startTcpProxy(db.url);
  await withMysqlSource(proxy.url, async (remote) => {
    const dataset = await describeSource(remote, { table: 't' });
    const { snapshot } = await remote.holdSnapshot!([dataset], 1, NEVER);
    proxy.cutAfter(5000);
    expect((await faultOf(readRows(remote, dataset, { snapshot }))).kind).toBe('snapshot_lost');
  });
  await proxy.close();
});

test('a read that is aborted, or whose consumer fails, leaves its session at the same moment', async () => {
  const { held, dataset } = await hold({ table: 't' }, 1);
  const { snapshot } = held;
  await db.query('DELETE FROM t');

  const slow = await describeSource(source, { table: 't', where: 'sleep(1000 + id) = 0' });
  const controller = new AbortController();
  const aborted = faultOf(readRows(source, slow, { snapshot, signal: controller.signal }));
  await waitFor(async () => (await sessions("state = 'User sleep'")).length, 'the read to start');
  controller.abort(new Error('Timed out'));
  expect((await aborted).reason).toBe('Timed out');
  expect(await readUnder(held, dataset)).toHaveLength(1000);

  const endless = await describeSource(source, { query: `SELECT seq FROM ${series(100_000_000_000)}` });
  const failing = readInto(source, endless, { snapshot }, () =>
    Promise.reject(new Error('Connection reset')),
  );
  expect((await faultOf(failing)).reason).toBe('Connection reset');
  expect(await readUnder(held, dataset)).toHaveLength(1000);
});

test('idle sessions are kept alive', async () => {
  const proxy = await startTcpProxy(db.url);
  const dataset = await describeSource(source, { table: 't' });
  await withMysqlSource(proxy.url, async (remote) => {
    const { snapshot } = await remote.holdSnapshot!([dataset], 1, NEVER);
    const sent = proxy.bytes.up;
    await waitFor(() => proxy.bytes.up > sent, 'a keep-alive');
    expect(await readRows(remote, dataset, { snapshot })).toHaveLength(1000);
  });
  await proxy.close();
});
