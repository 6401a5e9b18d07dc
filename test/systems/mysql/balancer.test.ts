import { startBalancer } from '../../support/balancer';
import { startMysql } from '../../support/mysql';
import { describeSource, NEVER, readRows, withMysqlSource } from '../../support/mysql-source';

test.each(['mariadb', '8.4'] as const)(
  'a snapshot of %s through a balancer is read from one server',
  async (version) => {
    const servers = await Promise.all([startMysql({ version }), startMysql({ version })]);
    const balancer = await startBalancer(servers.map(({ url }) => url));
    try {
      for (const [index, server] of servers.entries())
        await server.query(`CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (${index})`);
      const readAt = (url: string) =>
        withMysqlSource(url, async (source) => {
          const dataset = await describeSource(source, { table: 't' });
          const { snapshot } = await source.holdSnapshot!([dataset], 6, NEVER);
          const parts = await Promise.all(
            Array.from({ length: 6 }, () => readRows(source, dataset, { snapshot })),
          );
          return { ...snapshot, moments: new Set(parts.flat(2)).size };
        });
      const balanced = await readAt(balancer.url);
      expect(balanced).toMatchObject({
        moments: 1,
        warnings: [expect.stringContaining('the address of one server')],
      });
      expect(balanced.sessions).toBeGreaterThan(1);
      expect(await readAt(servers[0].url)).toMatchObject({ moments: 1, sessions: 6, warnings: [] });
    } finally {
      await balancer.close();
      await Promise.all(servers.map((server) => server.stop()));
    }
  },
);
