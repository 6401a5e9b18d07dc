import type { Row } from '../../support/batches';
import { ENGINES, faultOf, targetAt, useWarehouse } from '../../support/load-harness';

const UNITS: Row[][] = [[[1n, 'a']], [[2n, 'b']], [[3n, 'c']], [[4n, 'too long']]];

describe.each(ENGINES)('the privileges of a target on %s', (engine) => {
  const db = useWarehouse(engine);

  test('those in the manual are enough for every mode, and fewer are refused before reading', async () => {
    const user = `${db.database.name}_loader`;
    const table = await db.table('id bigint PRIMARY KEY, v varchar(3)');
    await db.rows(
      db.pick(
        `CREATE USER ${user} PASSWORD 'pw'; GRANT SELECT ON ${table} TO ${user}`,
        `CREATE USER ${user} IDENTIFIED BY 'pw'; GRANT SELECT ON ${db.database.name}.* TO ${user}`,
      ),
    );
    const url = Object.assign(new URL(db.database.url), { username: user, password: 'pw' }).href;
    const target = targetAt(engine, url);
    try {
      expect(await faultOf(db.run({ table, mode: 'append' }, UNITS, { target }).prepare())).toMatchObject({
        kind: 'access',
      });
      if (engine === 'postgres') {
        await db.rows(`GRANT CREATE ON SCHEMA public TO ${user}`);
        expect(await faultOf(db.run({ table, mode: 'append' }, UNITS, { target }).prepare())).toMatchObject({
          kind: 'access',
        });
      }
      await db.rows(
        `GRANT ${db.pick(`INSERT, UPDATE, DELETE ON ${table}`, `INSERT, UPDATE, DELETE, CREATE, DROP, ALTER ON ${db.database.name}.*`)} TO ${user}`,
      );
      await db.run({ table: db.name() }, UNITS, { target }).complete();
      for (const mode of ['append', 'merge', 'overwrite'] as const) {
        expect(
          await db.run({ table, mode, onBadRow: 'quarantine' }, UNITS, { target }).complete(),
        ).toMatchObject({ rowsWritten: 3 });
      }
      const run = db.run({ table, mode: 'append' }, UNITS, { target });
      await run.prepare();
      await run.begin();
      const zombie = await run.stalledLoad(0);
      await run.release();
      zombie.resume();
      expect([await zombie.outcome, await db.leftovers()]).toEqual(['connection', []]);
    } finally {
      await target.close();
      await db.rows(`${db.pick(`DROP OWNED BY ${user};`, '')} DROP USER ${user}`);
    }
  });
});
