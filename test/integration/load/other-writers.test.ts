import { pairs, pairsIn, publishAround, startPublish } from '../../support/beside-publish';
import { ENGINES, useWarehouse } from '../../support/load-harness';

const PLAIN = 'id int PRIMARY KEY, v varchar(9)';
const OLD = "INSERT INTO $t VALUES (1, 'old'), (3, 'old')";
const NEW = [pairs('1a 2b 3c')];

describe.each(ENGINES)('a publish to %s beside an application', (engine) => {
  const db = useWarehouse(engine);
  let app: any;
  beforeEach(async () => void (app = await db.database.connect()));
  afterEach(() => app.end());

  test.each(['merge', 'overwrite'] as const)(
    '%s gives way to a transaction that locks one row and then updates others',
    async (mode) => {
      const table = await db.table(PLAIN, OLD);
      await app.query(`BEGIN; SELECT * FROM ${table} WHERE id = 3 FOR UPDATE`);
      const { published, waiting } = await startPublish(db.run({ table, mode }, NEW));
      expect(await waiting()).toMatchObject({
        code: 'TARGET_LOCKED',
        reason: expect.stringContaining(table),
      });
      await app.query(`UPDATE ${table} SET v = 'app'; COMMIT`);
      expect(await published).toMatchObject({ rowsWritten: 3, warnings: [] });
      expect(await pairsIn(db, table)).toBe('1a 2b 3c');
    },
  );

  test('gives way to a transaction that locks a parent and then updates its children', async () => {
    const parent = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (1), (2), (3)');
    const table = await db.table(`${PLAIN}, FOREIGN KEY (id) REFERENCES ${parent} (id)`, OLD);
    await app.query(`BEGIN; SELECT * FROM ${parent} WHERE id = 2 FOR UPDATE`);
    const { published, waiting } = await startPublish(db.run({ table, mode: 'merge' }, NEW));
    await waiting();
    await app.query(`UPDATE ${table} SET v = 'app'; COMMIT`);
    await published;
    expect(await pairsIn(db, table)).toBe('1a 2b 3c');
  });

  test('lets others use the table while a long reader keeps it from adding a column', async () => {
    const table = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (1)');
    await app.query(`BEGIN; SELECT * FROM ${table}`);
    const { published, waiting } = await startPublish(db.run({ table, mode: 'merge' }, NEW));
    await waiting();
    await db.rows(`INSERT INTO ${table} VALUES (4)`);
    await app.query(`INSERT INTO ${table} VALUES (5); COMMIT`);
    await published;
    expect(await pairsIn(db, table)).toBe('1a 2b 3c 4 5');
  });

  test('lets readers in while it writes many rows to a table that it has altered', async () => {
    const table = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (0)');
    const rows = Array.from({ length: 10_001 }, (_, id) => [BigInt(id + 1), 'x']);
    const insert = db.pick(
      `INSERT INTO "public"."${table}"`,
      `INSERT INTO \`${db.database.name}\`.\`${table}\``,
    );
    await publishAround(db, db.run({ table, mode: 'append' }, [rows]), [insert], async () =>
      expect(await db.contents(table)).toEqual([[0, null]]),
    );
    expect(Number(await db.values(`SELECT count(v) FROM ${table}`))).toBe(10_001);
  });

  test('an append quarantines a row whose key another session takes after the search for duplicates', async () => {
    const table = await db.table(PLAIN);
    const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, NEW);
    const result = await publishAround(db, run, ['SAVEPOINT', 'INSERT INTO'].slice(db.pick(0, 1)), () =>
      db.rows(`INSERT INTO ${table} VALUES (2, 'app')`),
    );
    expect(result).toMatchObject({ rowsWritten: 2, rowsQuarantined: 1 });
    expect(await pairsIn(db, table)).toBe('1a 2app 3c');
  });
});

describe('a publish to MySQL, which lets others write meanwhile', () => {
  const db = useWarehouse('mysql');

  test.each([
    ['merge', 'before its update', [' SET t.']],
    ['merge', 'before its insert', [' SET t.', 'INSERT INTO']],
    ['overwrite', 'between its delete and its insert', ['FOR UPDATE', 'DELETE FROM', 'INSERT INTO']],
  ] as const)("%s leaves the source's row when another session inserts the key %s", async (mode, _, on) => {
    const table = await db.table(PLAIN, OLD);
    const result = await publishAround(db, db.run({ table, mode }, NEW), [...on], () =>
      db.rows(`INSERT INTO ${table} VALUES (2, 'app')`),
    );
    expect(result).toEqual({ rowsWritten: 3, rowsQuarantined: 0, warnings: [] });
    expect(await pairsIn(db, table)).toBe('1a 2b 3c');
  });

  test.each(['UPDATE $t SET v = 9 WHERE id = 1', 'DELETE FROM $t WHERE id = 1'])(
    'a merge keeps others from a row that is equal already: %s',
    async (statement) => {
      const table = await db.table(PLAIN, "INSERT INTO $t VALUES (1, 'a'), (3, 'old')");
      await publishAround(db, db.run({ table, mode: 'merge' }, NEW), [' SET t.'], () =>
        expect(
          db.rows(`SET innodb_lock_wait_timeout = 0; ${statement.replace('$t', table)}`),
        ).rejects.toThrow(/Lock wait timeout/),
      );
      expect(await pairsIn(db, table)).toBe('1a 2b 3c');
    },
  );

  test('a merge does not wait for a row that it does not need', async () => {
    const table = await db.table(PLAIN, OLD, "INSERT INTO $t VALUES (9, 'old')");
    const app = await db.database.connect();
    await app.query(`BEGIN; UPDATE ${table} SET v = 'app' WHERE id = 9`);
    await db.run({ table, mode: 'merge' }, NEW).complete();
    await app.query('COMMIT').finally(() => app.end());
    expect(await pairsIn(db, table)).toBe('1a 2b 3c 9app');
  });
});
