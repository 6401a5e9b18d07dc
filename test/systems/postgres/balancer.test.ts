import { startBalancer } from '../../support/balancer';
import { type PostgresServer, startPostgres } from '../../support/postgres';
import { extract, faultOf, NEVER, readRows, sourceAt, specOf } from '../../support/postgres-source';

let servers: PostgresServer[];

beforeAll(async () => {
  servers = await Promise.all([startPostgres(), startPostgres()]);
  for (const [index, server] of servers.entries())
    await server.query(`CREATE TABLE t AS SELECT id, ${index} AS server FROM generate_series(1, 100) id`);
});
afterAll(() => Promise.all(servers.map((server) => server.stop())));

test("ranges through a balancer find their way to the holder's server", async () => {
  const balancer = await startBalancer(servers.map(({ url }) => url));
  const source = sourceAt(balancer.url);
  try {
    const { rows } = await extract(source, { table: 't', partition: { by: 'key', column: 'id', count: 12 } });
    expect([rows.length, new Set(rows.map(([, server]) => server)).size]).toEqual([100, 1]);
  } finally {
    await source.close();
    await balancer.close();
  }
});

test('a range that only ever reaches another server says so', async () => {
  const [here, there] = servers.map(({ url }) => sourceAt(url));
  const dataset = await here.describe(specOf({ table: 't' }), undefined, NEVER);
  const { snapshot, release } = await here.holdSnapshot([dataset], 4, NEVER);
  const fault = await faultOf(readRows(there, dataset, { snapshot }));
  await Promise.all([release(), here.close(), there.close()]);
  expect(fault).toMatchObject({ kind: 'snapshot_lost', reason: expect.stringContaining('several servers') });
});
