import type { Row } from '../../support/batches';
import { faultOf, targetAt, Warehouse } from '../../support/load-harness';
import { type MysqlServer, startMysql } from '../../support/mysql';
import { IS_MARIADB } from '../../support/server-versions';

const ROWS: Row[][] = [[[1n, 'a']], [[2n, 'b']]];
const LOADED = [
  [1, 'a'],
  [2, 'b'],
];

describe('a MySQL server that refuses tables without a primary key', () => {
  const db = new Warehouse('mysql');
  let server: MysqlServer;
  beforeAll(async () => {
    server = await startMysql({
      args: IS_MARIADB
        ? ['--innodb-force-primary-key=ON']
        : ['--sql-require-primary-key=ON', '--sql-generate-invisible-primary-key=OFF'],
    });
    db.database = await server.createDatabase();
    db.target = targetAt('mysql', db.database.url);
  });
  afterAll(() => server.stop());

  describe.each(['fail', 'quarantine'] as const)('with onBadRow: %s', (onBadRow) => {
    test("a new table has the source's columns and key, and nothing else", async () => {
      const table = db.name();
      expect(await db.run({ table, onBadRow }, ROWS).complete()).toMatchObject({ warnings: [] });
      expect((await db.rows(`SHOW COLUMNS FROM ${table}`)).map(([name, , , key]) => [name, key])).toEqual([
        ['id', 'PRI'],
        ['v', ''],
      ]);
      expect(await db.contents(table)).toEqual(LOADED);
    });

    test.each([
      ['append', [[0, 'old'], ...LOADED]],
      ['merge', [[0, 'old'], ...LOADED]],
      ['overwrite', LOADED],
    ] as const)('mode %s loads into an existing table', async (mode, expected) => {
      const table = await db.table('id int PRIMARY KEY, v text', "INSERT INTO $t VALUES (0, 'old')");
      await db.run({ table, mode, onBadRow }, ROWS).complete();
      expect([await db.contents(table), await db.leftovers()]).toEqual([expected, []]);
    });
  });

  test('a keyless source is refused by the check and by the run alike, and both remedies work', async () => {
    const keyless = { primaryKey: [] };
    const table = db.name();
    const run = db.run({ table }, ROWS, keyless);
    const fault = await faultOf(run.complete());
    expect(fault).toMatchObject({
      code: 'PRIMARY_KEY_REQUIRED',
      reason: expect.stringMatching(/innodb_force_primary_key|sql_require_primary_key/),
      remedy: expect.stringMatching(/mode: merge.*target\.key.*AUTO_INCREMENT/),
    });
    expect(await faultOf(db.target.check!(run.delivery))).toEqual(fault);
    expect(await db.tableNames()).not.toContain(table);

    await db.run({ table, mode: 'merge', key: ['id'] }, ROWS, keyless).complete();
    expect(await db.contents(table)).toEqual(LOADED);
    const own = await db.table('id int, v text, n serial PRIMARY KEY');
    await db.run({ table: own, mode: 'append' }, ROWS, keyless).complete();
    expect(await db.rows(`SELECT id, v FROM ${own} ORDER BY id`)).toEqual(LOADED);
  });

  test('`primaryKey: false` is named as the cause', async () => {
    expect(await faultOf(db.run({ table: db.name(), primaryKey: false }, ROWS).complete())).toMatchObject({
      remedy: 'Remove `target.primaryKey: false`.',
    });
  });
});
