import { setTimeout as sleep } from 'node:timers/promises';
import { pairs, pairsIn, publishAround, startPublish } from '../../support/beside-publish';
import { ENGINES, faultOf, useWarehouse } from '../../support/load-harness';
import { waitFor } from '../../support/wait-for';

const PLAIN = 'id int PRIMARY KEY, v varchar(9)';
const OLD = "INSERT INTO $t VALUES (1, 'old'), (3, 'old')";
const NEW = [pairs('1a 2b 3c')];

describe.each(ENGINES)('the locks of a publish to %s', (engine) => {
  const db = useWarehouse(engine);

  test('expire when its worker falls silent, and a repeat then publishes', async () => {
    const table = await db.table(PLAIN, OLD);
    const silent = publishAround(
      db,
      db.run({ table, mode: 'overwrite' }, NEW),
      ['SET published_at', 'COMMIT'],
      () => db.rows(`UPDATE ${table} SET v = 'app' WHERE id = 1`),
    );
    expect((await faultOf(silent)).kind).toBe('connection');
    expect(await pairsIn(db, table)).toBe('1app 3old');
    await db.run({ table, mode: 'overwrite' }, NEW).complete();
    expect(await pairsIn(db, table)).toBe('1a 2b 3c');
  });

  test('last while its worker is busy listing the quarantined rows of an increment', async () => {
    const table = await db.table(PLAIN, OLD);
    const run = db.run({ table, mode: 'merge', onBadRow: 'quarantine' }, NEW);
    await run.stage();
    const afterQuarantine = () => sleep(12_000, '{"listed": true}');
    const cursor = { state: '{}', continues: false, afterQuarantine };
    await db.target.publish({ ...run.delivery, cursor }, run.ids, async () => {});
    await run.release();
    expect(await pairsIn(db, table)).toBe('1a 2b 3c');
    expect(JSON.parse((await db.target.readCursor!(run.delivery))!)).toEqual({ listed: true });
  });

  test('never run into a 2 s limit of other sessions, however long a transaction stays open', async () => {
    const table = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (1)');
    const [holder, other] = [await db.database.connect(), await db.database.connect()];
    await other.query(
      db.pick("SET lock_timeout = '2s'", 'SET lock_wait_timeout = 2, innodb_lock_wait_timeout = 2'),
    );
    await holder.query(`BEGIN; INSERT INTO ${table} VALUES (4)`);
    const { published, waiting } = await startPublish(db.run({ table, mode: 'merge' }, NEW));
    // The later tries wait longer than the first.
    let isEnough = false;
    void waiting(11).then(() => (isEnough = true));
    await waitFor(async () => {
      await other.query(`SELECT * FROM ${table}; UPDATE ${table} SET id = 1 WHERE id = 1`);
      return isEnough;
    }, 'eleven tries');
    expect((await waiting()).reason).toMatch(/Open now: (process|connection) \d+/);
    await holder.query('COMMIT');
    await published.finally(() => Promise.all([holder.end(), other.end()]));
    expect(await pairsIn(db, table)).toBe('1a 2b 3c 4');
  });

  test.each([
    ['merge', 'row', 3],
    ['overwrite', 'row', 4],
    ['append', 'parent', 2],
  ] as const)('of %s are granted on a %s that is never free', async (mode, kind, id) => {
    const parent = await db.table(PLAIN, 'INSERT INTO $t (id) VALUES (1), (2), (3), (4)');
    const table = await db.table(
      `${PLAIN}, FOREIGN KEY (id) REFERENCES ${parent} (id)`,
      ...(mode === 'append' ? [] : [`INSERT INTO $t VALUES (${id}, 'old')`]),
    );
    const run = db.run({ table, mode }, NEW);
    await run.stage();
    let [isDone, commits] = [false, 0];
    const apps = [1, 2, 3].map(async () => {
      const app = await db.database.connect();
      for (; !isDone; commits++) {
        await app.query(
          `BEGIN; SELECT * FROM ${kind === 'row' ? table : parent} WHERE id = ${id} FOR UPDATE`,
        );
        await sleep(50);
        await app.query('COMMIT');
      }
      await app.end();
    });
    await waitFor(() => commits > 3, 'the application to start');
    await Promise.all([run.publish().finally(() => (isDone = true)), ...apps]);
    expect(await pairsIn(db, table)).toBe('1a 2b 3c');
  });

  test.each(['merge', 'overwrite'] as const)(
    'let %s and an application that keeps writing both finish',
    async (mode) => {
      const size = 20_000;
      const table = await db.table(`${PLAIN}, n int UNIQUE`);
      const rows = (v: string, step: number) =>
        Array.from({ length: size / step }, (_, at) => [BigInt(at * step), v]);
      await db.run({ table, mode: 'append' }, [rows('old', 2)]).complete();
      const run = db.run({ table, mode }, [rows('new', 1)]);
      await run.stage();
      let isDone = false;
      const insert = (id: number) =>
        db.pick(
          `INSERT INTO ${table} VALUES (${id}, 'app') ON CONFLICT DO NOTHING`,
          `INSERT IGNORE INTO ${table} (id, v) VALUES (${id}, 'app')`,
        );
      // Neither statement changes `v` in a row that is there, so any other value than the source's was left by the publish.
      const touch = (id: number) =>
        `BEGIN; SELECT * FROM ${table} WHERE id = ${id} FOR UPDATE; UPDATE ${table} SET n = id WHERE id = ${id}; COMMIT`;
      const apps = [(step: number) => insert(step | 1), (step: number) => touch(step & ~1)].map(
        async (statement) => {
          const app = await db.database.connect();
          try {
            for (let step = 0; !isDone; step = (step + 7919) % size)
              await app.query(statement(step)).then(() => sleep(2));
          } finally {
            await app.end();
          }
        },
      );
      const published = run.publish().finally(() => (isDone = true));
      await Promise.all([published, ...apps]);
      await run.release();
      expect((await db.rows(`SELECT v, count(*) FROM ${table} GROUP BY v`)).join()).toBe(`new,${size}`);
    },
  );
});
