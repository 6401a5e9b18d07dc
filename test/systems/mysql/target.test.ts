import type { Row } from '../../support/batches';
import { column, faultOf, INT, targetAt, TEXT, Warehouse } from '../../support/load-harness';
import { type MysqlServer, startMysql } from '../../support/mysql';

const ROWS: Row[][] = [[[1n, 'a']], [[2n, 'b']]];

const db = new Warehouse('mysql');
let server: MysqlServer;
beforeAll(async () => {
  server = await startMysql({ version: '8.4-managed' });
  db.database = await server.createDatabase();
  db.target = targetAt('mysql', db.database.url);
});
afterAll(() => server.stop());

describe.each(['ON', 'OFF'])('generated primary keys, with sql_require_primary_key %s', (required) => {
  beforeAll(() => server.query(`SET GLOBAL sql_require_primary_key = ${required}`));
  const keysOf = async (table: string) =>
    (await db.rows(`SHOW COLUMNS FROM ${table}`)).map(([name, , , key]) => `${name} ${key}`.trim());

  test.each(['fail', 'quarantine'] as const)(
    "a new table has the source's key, with onBadRow: %s",
    async (onBadRow) => {
      const table = db.name();
      await db.run({ table, onBadRow }, ROWS).complete();
      expect(await keysOf(table)).toEqual(['id PRI', 'v']);
    },
  );

  test.each([
    { mode: 'append' },
    { mode: 'merge', key: ['id'], primaryKey: false, onBadRow: 'quarantine' },
  ] as const)("a table without a key gets the server's, with a warning: %j", async (spec) => {
    const table = db.name();
    const run = () => db.run({ table, ...(spec as object) }, ROWS, { primaryKey: [] });
    expect((await run().complete()).warnings).toEqual([expect.stringContaining('my_row_id')]);
    expect(await keysOf(table)).toEqual(['my_row_id PRI', 'id', 'v']);
    await run().complete();
    expect(await db.contents(table)).toHaveLength(spec.mode === 'append' ? 4 : 2);
    // A repair refuses to reset the target's other columns.
    expect(await db.target.findPublished!(run().delivery)).toMatchObject({ others: [] });
  });

  test("a source's own my_row_id is copied as its key, and refused where it is not the key", async () => {
    const table = db.name();
    const schema = [column('my_row_id', INT), column('v', TEXT)];
    expect(await faultOf(db.run({ table }, ROWS, { schema }).complete())).toMatchObject({
      code: 'PRIMARY_KEY_REQUIRED',
    });
    await db.run({ table }, ROWS, { schema, primaryKey: ['my_row_id'] }).complete();
    await db.run({ table, mode: 'overwrite' }, ROWS, { schema, primaryKey: ['my_row_id'] }).complete();
    expect(await keysOf(table)).toEqual(['my_row_id PRI', 'v']);
  });
});

describe("MySQL's json type", () => {
  const schema = [column('id', INT), column('v', { kind: 'json' })];
  const KEPT = [
    '{"n": 18446744073709551615}',
    '[0.1, 0.30000000000000004, 1e23, -9223372036854775808]',
    '{"a": {"a": "1234567890123456.78"}, "b": [{"a": 1}, {"a": 2}]}',
  ];
  const CHANGED = [
    '{"n": 1234567890123456.78}',
    '[18446744073709551617]',
    '924.8599999999999',
    '[1e999]',
    '[1e-999]',
    '{"a": 1, "b": {}, "\\u0061": 2}',
  ];
  const rowsOf = (documents: string[]) => [documents.map((text, id): Row => [BigInt(id), text])];
  const stored = (table: string) => db.values(`SELECT CAST(v AS CHAR) FROM ${table} ORDER BY id`);

  test('a new table keeps every document as it is', async () => {
    const table = db.name();
    await db.run({ table }, rowsOf([...KEPT, ...CHANGED]), { schema }).complete();
    expect(await stored(table)).toEqual([...KEPT, ...CHANGED]);
  });

  test('an existing json column takes only the documents that it would not change', async () => {
    const table = await db.table('id int PRIMARY KEY, v json');
    const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, rowsOf([...KEPT, ...CHANGED]), {
      schema,
    });
    await run.complete();
    expect([await stored(table), run.rejected.map(({ values }) => values.v)]).toEqual([KEPT, CHANGED]);
  });

  test('a list of wide decimals is refused, and arrives once the column is longtext', async () => {
    const table = await db.table('id int PRIMARY KEY, v json');
    const list = column('v', { kind: 'list', item: { kind: 'decimal', precision: 30, scale: 10 } });
    const load = () =>
      db
        .run({ table, mode: 'append' }, [[[1n, [123456789012345678900123456789n]]]], {
          schema: [schema[0]!, list],
        })
        .complete();
    expect(await faultOf(load())).toMatchObject({
      kind: 'data',
      reason: expect.stringMatching(/"v".*round/),
      remedy: expect.stringContaining('longtext'),
    });
    expect(await stored(table)).toEqual([]);
    await db.rows(`ALTER TABLE ${table} MODIFY v longtext`);
    await load();
    expect(await stored(table)).toEqual(['[12345678901234567890.0123456789]']);
  });
});
