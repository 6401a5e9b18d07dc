import { readActivity } from '../../../src/connectors/postgres/cursor';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { waitFor } from '../../support/wait-for';
import { uniqueName, useRig } from '../../support/incremental-rig';

const USER = uniqueName();
const asUser = (url: string) => url.replace(/\/\/[^@]*@/, `//${USER}:password@`);

let primary: PostgresServer;
let standby: PostgresServer;
const rig = useRig(async (databases) => {
  primary = await startPostgres({ settings: { max_prepared_transactions: 2 } });
  await primary.query(`CREATE ROLE ${USER} LOGIN PASSWORD 'password' IN ROLE pg_read_all_data`);
  standby = await primary.startStandby();
  Object.assign(databases.pg, { url: primary.url, query: primary.query, connect: primary.connect });
  await rig.maria.query(
    `CREATE USER ${USER} IDENTIFIED BY 'password'; GRANT SELECT ON ${rig.maria.name}.* TO ${USER}`,
  );
  return {
    pg: primary.url,
    reader: asUser(primary.url),
    standby: standby.url,
    'maria-reader': asUser(databases.maria.url),
  };
});
afterAll(() => Promise.all([primary.stop(), standby.stop(), rig.maria.query(`DROP USER ${USER}`)]));

const from = (connection: string, more = {}) => ({
  source: { connection, incremental: { cursor: 'id', ...more } },
  target: { mode: 'append' },
});

test('a role that cannot see other sessions waits for a transaction, also once it is prepared', async () => {
  const route = await rig.route('pg', 'pg', 'id serial PRIMARY KEY', from('reader'));
  const late = await primary.connect();
  await late.query(`BEGIN; INSERT INTO ${route.table} DEFAULT VALUES`);
  await route.inSource('INSERT INTO $t DEFAULT VALUES');
  expect((await route.run()).warnings).toEqual([]);
  await late.query("PREPARE TRANSACTION 'late'");
  await late.end();
  await route.run();
  await primary.query("COMMIT PREPARED 'late'");
  await route.run();
  expect(await route.rows('id')).toEqual(['1', '2']);
});

test('a standby earns a warning, and its known transactions are waited for', async () => {
  const route = await rig.route('pg', 'pg', 'id serial PRIMARY KEY', from('standby'));
  const replayed = (rows: number) =>
    waitFor(
      async () => (await standby.query(`TABLE ${route.table}`).catch(() => [])).length === rows,
      'the standby',
    );
  const commit = await route.begin('INSERT INTO $t DEFAULT VALUES');
  await route.inSource('INSERT INTO $t DEFAULT VALUES');
  await replayed(1);
  expect((await route.run()).warnings).toEqual([expect.stringMatching(/standby.*lookback/)]);
  await route.run();
  await commit();
  await replayed(2);
  await route.run();
  expect(await route.rows('id')).toEqual(['1', '2']);
});

test.each(['serial', 'int GENERATED ALWAYS AS IDENTITY'])(
  'a sequence that gives each session a block of values earns a warning, until its cache is 1: %s',
  async (type) => {
    const route = await rig.route('pg', 'pg', `id ${type} PRIMARY KEY`, from('reader'));
    await route.inSource('ALTER SEQUENCE $t_id_seq CACHE 20');
    const [warning = ''] = (await route.run()).warnings;
    await route.inSource(/`(ALTER SEQUENCE .*)`/.exec(warning)![1]!);
    expect((await route.run()).warnings).toEqual([]);
  },
);

test('a table that a subscription or a foreign server feeds earns a warning', async () => {
  const route = await rig.route('pg', 'pg', 'id int PRIMARY KEY', from('reader'));
  const { hostname, port, pathname, username, password } = new URL(primary.url);
  // The server subscribes to itself. The subscription is never enabled, and lists its tables all the same.
  await route.inSource('CREATE PUBLICATION $t FOR TABLE $t');
  await route.inSource(
    `CREATE SUBSCRIPTION $t CONNECTION '${primary.url}' PUBLICATION $t WITH (create_slot = false, enabled = false)`,
  );
  expect((await route.run()).warnings).toEqual([expect.stringMatching(/logical replica.*lookback/)]);

  await route.inSource(
    `CREATE EXTENSION postgres_fdw;
     CREATE SERVER self FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '${hostname}', port '${port}', dbname '${pathname.slice(1)}');
     CREATE USER MAPPING FOR PUBLIC SERVER self OPTIONS (user '${username}', password '${password}');
     CREATE FOREIGN TABLE $t_far (id int) SERVER self OPTIONS (table_name '$t')`,
  );
  const { warnings } = await route.run({ source: { connection: 'pg', table: `${route.table}_far` } });
  expect(warnings).toContainEqual(expect.stringMatching(/foreign server.*lookback/));
});

test('a MariaDB user who cannot see transactions earns a warning, and lookback covers them', async () => {
  const route = await rig.route('maria', 'pg', 'id int PRIMARY KEY', from('maria-reader', { lookback: 1 }));
  const commit = await route.begin('INSERT INTO $t VALUES (10)');
  await route.inSource('INSERT INTO $t VALUES (11)');
  expect((await route.run()).warnings).toEqual([expect.stringMatching(/PROCESS.*lookback/)]);
  await route.run();
  await commit();
  await route.run();
  expect(await route.rows('id')).toEqual(['10', '11']);
});

test('a MariaDB statement that has not reached its table is waited for, and then its prepared transaction', async () => {
  const route = await rig.route(
    'maria',
    'pg',
    'id int PRIMARY KEY, c datetime(6) NOT NULL DEFAULT now(6)',
    from('maria', { cursor: 'c' }),
  );
  const [gate, late] = [await rig.maria.connect(), await rig.maria.connect()];
  await gate.query(`DO GET_LOCK('${USER}', 0)`);
  await late.query(`XA START '${USER}'`);
  const insert = late.query(`INSERT INTO ${route.table} (id) VALUES (GET_LOCK('${USER}', 600))`);
  const waiting = `SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${late.threadId} AND STATE = 'User lock'`;
  await waitFor(async () => (await rig.maria.query(waiting)).length, 'the insert to wait');
  await route.inSource('INSERT INTO $t (id) VALUES (2)');
  await route.run();
  await gate.end();
  await insert;
  await late.query(`XA END '${USER}'; XA PREPARE '${USER}'`);
  await route.run();
  await late.query(`XA COMMIT '${USER}'`);
  await late.end();
  await route.run();
  expect(await route.rows('id')).toEqual(['1', '2']);
});

test('a first run of more rows than can be remembered is not held up by a transaction that only reads', async () => {
  const route = await rig.route('pg', 'files', 'id int', from('pg'));
  await route.inSource('INSERT INTO $t SELECT generate_series(0, 1000000)');
  const end = await route.begin('SELECT FROM $t LIMIT 1');
  expect((await route.run()).rowsWritten).toBe(1_000_001);
  await end();
  expect((await route.run()).rowsWritten).toBe(0);
});

test("a transaction's age reaches back to the second that a timestamp(0) cursor may be rounded to", async () => {
  const session = await primary.connect();
  await session.query('BEGIN');
  const [{ pid, elapsed }] = (
    await session.query(
      'SELECT pg_backend_pid() AS pid, 1000 * extract(epoch FROM clock_timestamp() - now()) AS elapsed',
    )
  ).rows;
  const watcher = await primary.connect();
  const probe = { query: async (text: string) => (await watcher.query({ text, rowMode: 'array' })).rows };
  const { phases } = await readActivity(probe as any, new AbortController().signal);
  await Promise.all([session.end(), watcher.end()]);
  expect(phases[1]?.find(({ id }) => id.startsWith(`${pid}:`))?.age).toBeGreaterThan(Number(elapsed) + 500);
});
