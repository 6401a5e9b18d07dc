import { createProject } from '../../support/longhaul';
import { startMysql } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';
import { generateTable, loadPostgres } from '../../support/tpch';

const ROWS = 60_175;

test.each(['8.4', '8.4-managed'] as const)(
  'lineitem goes from Postgres into MySQL %s and back',
  async (version) => {
    const [postgres, mysql] = await Promise.all([createPostgresDatabase(), startMysql({ version })]);
    const project = await createProject({ connections: { postgres: postgres.url, mysql: mysql.url } });
    try {
      await loadPostgres(postgres, 'lineitem', await generateTable('lineitem', 0.01));
      for (const [from, to, table] of [
        ['postgres', 'mysql', 'lineitem'],
        ['mysql', 'postgres', 'returned'],
      ]) {
        const job = project.writeJob({
          source: { connection: from, table: 'lineitem' },
          target: { connection: to, table },
        });
        expect(await project.cli(['run', job, '--json'])).toMatchObject({
          status: 0,
          json: { rowsWritten: ROWS },
        });
        expect(await project.cli(['verify', job])).toMatchObject({ status: 0 });
      }
      const differences = `(TABLE lineitem EXCEPT ALL TABLE returned) UNION ALL (TABLE returned EXCEPT ALL TABLE lineitem)`;
      expect(await postgres.query(differences)).toEqual([]);
      const total = 'SELECT concat(sum(l_extendedprice)) AS total FROM lineitem';
      expect(await mysql.query(total)).toEqual(await postgres.query(total));
    } finally {
      await project.close();
      await Promise.all([postgres.drop(), mysql.crash()]);
    }
  },
);
