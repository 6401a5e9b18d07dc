import { Client } from 'pg';
import type { Row } from '../../support/batches';
import { targetAt, useWarehouse } from '../../support/load-harness';
import { startPgBouncer } from '../../support/pgbouncer';
import { createPostgresDatabase, startPostgres } from '../../support/postgres';
import { extract, faultOf } from '../../support/postgres-source';
import { ask, closeSources, expectAbortToStopTheQuery, open } from '../../support/postgres-queries';

const UNITS: Row[][] = [[[1n, 'a']], [[2n, 'b']], [[3n, 'c']], [[4n, 'too long']]];

afterEach(closeSources);

test('PgBouncer in transaction mode with a pool of 2 gives the same rows and keeps no setting', async () => {
  const odd = await createPostgresDatabase();
  await odd.query(`
    CREATE TABLE t AS SELECT i, i / 7::float8 AS f, '2024-01-02'::date + i AS d, point(i / 7.0, 0) AS p,
      daterange('2024-01-02', NULL) AS r FROM generate_series(1, 2000) i`);
  const spec = { table: 't', partition: { by: 'key', column: 'd', count: 4 } } as const;
  const direct = await extract(open(odd.url), spec);
  await odd.query(
    `ALTER DATABASE ${odd.name} SET DateStyle = 'SQL, DMY'; ALTER DATABASE ${odd.name} SET extra_float_digits = 0`,
  );
  const bouncer = await startPgBouncer(odd.url, { settings: { default_pool_size: 2 } });
  const clients = [0, 1].map(() => new Client({ connectionString: bouncer.url }));
  try {
    const pooled = await extract(open(bouncer.url), spec);
    expect(pooled.rows.sort()).toEqual(direct.rows.sort());

    // Two open transactions see both of the pool's connections.
    for (const client of clients) {
      await client.connect();
      await client.query('BEGIN');
      const { rows } = await client.query(`
        SELECT name FROM pg_settings WHERE source = 'session' AND name !~ '^(application_name$|transaction_)'`);
      expect(rows).toEqual([]);
    }
    await Promise.all(clients.map((client) => client.end()));
    await expectAbortToStopTheQuery(bouncer.url, odd);
    expect(await faultOf(ask(`${bouncer.url}?password=wrong`))).toMatchObject({ kind: 'access' });
  } finally {
    await Promise.all(clients.map((client) => client.end()));
    await bouncer.stop();
    await odd.drop();
  }
});

test('a source is read through a PgBouncer that serves TLS', async () => {
  const server = await startPostgres({ tls: true });
  const bouncer = await startPgBouncer(server.url, { tls: true });
  try {
    expect(await ask(`${bouncer.url}?sslmode=require`, 'SELECT 7')).toBe('7');
  } finally {
    await Promise.all([bouncer.stop(), server.stop()]);
  }
});

describe('a Postgres target behind PgBouncer in transaction mode', () => {
  const db = useWarehouse('postgres');

  test('loads more units than the pool has connections, and leaves nothing in their sessions', async () => {
    await db.rows(`ALTER DATABASE ${db.database.name} SET DateStyle = 'SQL, DMY'`);
    const bouncer = await startPgBouncer(db.database.url, { settings: { default_pool_size: 2 } });
    const target = targetAt('postgres', bouncer.url);
    try {
      const [created, converted] = [db.name(), await db.table('id bigint PRIMARY KEY, v varchar(3)')];
      await db.run({ table: created }, UNITS, { target }).complete();
      await db.run({ table: converted, mode: 'merge', onBadRow: 'quarantine' }, UNITS, { target }).complete();
      expect([(await db.contents(created)).length, (await db.contents(converted)).length]).toEqual([4, 3]);
      const here = 'database = (SELECT oid FROM pg_database WHERE datname = current_database())';
      expect(await db.rows(`SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND ${here}`)).toEqual([]);
      expect(await db.rows("SELECT 1 FROM pg_class WHERE relpersistence = 't'")).toEqual([]);
    } finally {
      await target.close();
      await bouncer.stop();
    }
  });
});
