import { dirname } from 'node:path';
import type { TargetSpec } from '../../../src/job/job';
import { column, faultOf, ID_AND_TEXT, INT, targetAt, Warehouse } from '../../support/load-harness';
import {
  type PostgresDatabase,
  postgresProgram,
  type PostgresServer,
  startPostgres,
} from '../../support/postgres';
import { runProgram } from '../../support/run-program';
import { waitFor } from '../../support/wait-for';

let publisher: PostgresServer;
let replica: PostgresServer;
beforeAll(async () => {
  // The system's version, because the remedy runs the system's pg_dump.
  [publisher, replica] = await Promise.all([
    startPostgres({ version: 'system', settings: { wal_level: 'logical', max_wal_senders: 10 } }),
    startPostgres({ version: 'system', settings: { wal_retrieve_retry_interval: '100ms' } }),
  ]);
});
afterAll(() => Promise.all([publisher.stop(), replica.stop()]));

describe.each(['ALL TABLES', 'TABLES IN SCHEMA public'])('a target with a publication FOR %s', (scope) => {
  const db = new Warehouse('postgres');
  let subscriber: PostgresDatabase;
  const ORDERS = 'CREATE TABLE orders (id int PRIMARY KEY, v text)';
  const ACCEPT = { publications: 'accept' } as const;

  beforeEach(async () => {
    [db.database, subscriber] = await Promise.all([publisher.createDatabase(), replica.createDatabase()]);
    db.target = targetAt('postgres', db.database.url);
    await Promise.all([db.rows(ORDERS), subscriber.query(ORDERS)]);
  });
  afterEach(async () => {
    await subscriber.query(`DROP SUBSCRIPTION IF EXISTS ${subscriber.name}`);
    await db.target.close();
  });

  async function subscribe() {
    await db.rows(`CREATE PUBLICATION everything FOR ${scope}`);
    await subscriber.query(
      `CREATE SUBSCRIPTION ${subscriber.name} CONNECTION '${db.database.url}' PUBLICATION everything WITH (copy_data = false)`,
    );
  }

  const run = (id: bigint, spec: Partial<TargetSpec> = {}) =>
    db.run({ table: 'orders', mode: 'merge', ...spec }, [[[id, 'v']]]);
  const replicated = (ids: number[], table = 'orders') =>
    waitFor(async () => {
      const rows = await subscriber.query(`SELECT id FROM ${table} ORDER BY id`);
      return rows.map(({ id }) => id).join() === ids.join();
    }, `the subscriber to hold ${ids.join()}`);

  function copyBookkeeping(advice: string) {
    const command = /pg_dump .* SUBSCRIBER_URL/
      .exec(advice)![0]
      .replace('TARGET_URL', db.database.url)
      .replace('SUBSCRIBER_URL', subscriber.url);
    const env = { ...process.env, PATH: `${dirname(postgresProgram('pg_dump'))}:${process.env.PATH}` };
    return runProgram('/bin/sh', ['-c', command], { env });
  }

  test('is refused before anything is made, and loads once the publication lists its tables', async () => {
    await subscribe();
    const fault = await faultOf(run(1n).complete());
    expect(fault).toMatchObject({
      code: 'SCHEMA_PUBLISHED',
      reason: expect.stringContaining('"everything"'),
    });
    expect(await faultOf(db.target.check!(run(1n).delivery))).toEqual(fault);
    expect(await db.tableNames()).toEqual(['orders']);

    await db.rows('DROP PUBLICATION everything; CREATE PUBLICATION everything FOR TABLE orders');
    expect((await run(1n).complete()).warnings).toEqual([]);
    await replicated([1]);
    const wider = { schema: [...ID_AND_TEXT, column('extra', INT)], primaryKey: ['id'] };
    expect((await db.run({ table: 'orders', mode: 'merge' }, [], wider).complete()).warnings).toContainEqual(
      expect.stringMatching(/publication "everything".*"extra"/),
    );
  });

  test('loads when the job accepts it, and the subscriber goes on once it has the bookkeeping tables', async () => {
    await subscribe();
    const { remedy } = await faultOf(run(1n).complete());
    expect((await run(1n, ACCEPT).complete()).warnings).toEqual([expect.stringContaining('pg_dump')]);
    await copyBookkeeping(remedy!);
    await replicated([1]);
    expect(
      (await run(2n, { ...ACCEPT, mode: 'overwrite', onBadRow: 'quarantine' }).complete()).warnings,
    ).toEqual([]);
    await replicated([2]);

    expect((await run(7n, { ...ACCEPT, table: 'fresh' }).complete()).warnings).toContainEqual(
      expect.stringMatching(/new table public.fresh.*REFRESH PUBLICATION/),
    );
    await db.rows("INSERT INTO orders VALUES (3, 'after')");
    await replicated([2, 3]);
    await subscriber.query(ORDERS.replace('orders', 'fresh'));
    await subscriber.query(`ALTER SUBSCRIPTION ${subscriber.name} REFRESH PUBLICATION`);
    await replicated([7], 'fresh');
    await run(8n, { ...ACCEPT, table: 'fresh' }).complete();
    await replicated([7, 8], 'fresh');
  });

  test('only warns if it has the bookkeeping tables already', async () => {
    await subscribe();
    await run(1n, ACCEPT).complete();
    const { warnings } = await run(2n).complete();
    expect(warnings).toEqual([expect.stringContaining('a subscriber stops')]);
    await copyBookkeeping(warnings[0]!);
    await replicated([1, 2]);
  });

  test('never publishes a shadow table that a crash has emptied', async () => {
    await db.rows(`CREATE PUBLICATION everything FOR ${scope}; INSERT INTO orders VALUES (1, 'old')`);
    const interrupted = run(2n, { ...ACCEPT, mode: 'overwrite' });
    await interrupted.stage();
    await db.target.close();
    await publisher.crash();
    await publisher.start();
    interrupted.target = db.target = targetAt('postgres', db.database.url);
    expect(await faultOf(interrupted.publish())).toMatchObject({ code: 'UNITS_MISMATCH' });
    expect(await db.contents('orders')).toEqual([[1, 'old']]);
    expect(await interrupted.begin()).toEqual([]);
    await interrupted.complete();
    expect(await db.contents('orders')).toEqual([[2, 'v']]);
  });
});
