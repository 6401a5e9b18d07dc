import type { Column } from '../../../src/columnar/schema';
import { column, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';

function varchar(name: string, length: number): Column {
  return {
    ...column(name, TEXT),
    origin: { engine: 'postgres', type: `character varying(${length})`, form: 'native' },
  };
}

function fromMysql(name: string, type: string, charset: string): Column {
  const traits = { flavor: 'mariadb', dataType: type.replace(/\(.*/, ''), charset };
  return { ...column(name, TEXT), origin: { engine: 'mysql', type, form: 'native', traits } };
}

function many(count: number, make: (name: string) => Column) {
  return Array.from({ length: count }, (_, at) => make(`c${at}`));
}

describe("a new MySQL table near the server's limits", () => {
  const db = useWarehouse('mysql');
  const typesOf = async (table: string) =>
    (await db.rows(`SHOW COLUMNS FROM ${table}`)).map(([, type]) => type);

  test.each([
    ['60 of varchar(50)', many(60, (name) => varchar(name, 50)), '😀'.repeat(50)],
    ['150 of varchar(20)', many(150, (name) => varchar(name, 20)), '😀'.repeat(20)],
    ['40 of varchar(1000)', many(40, (name) => varchar(name, 1000)), '😀'.repeat(1000)],
    ["50 of MySQL's char(200)", many(50, (name) => fromMysql(name, 'char(200)', 'latin1')), 'é'.repeat(200)],
    [
      "9 of MySQL's varchar(2000)",
      many(9, (name) => fromMysql(name, 'varchar(2000)', 'utf8mb4')),
      '😀'.repeat(2000),
    ],
  ])('takes full rows in %s, and a second run leaves its types alone', async (_, columns, value) => {
    const table = db.name();
    const options = { schema: [column('id', INT), ...columns], primaryKey: ['id'] };
    const rows = [[[1n, ...columns.map(() => value)]]];
    await db.run({ table }, rows, options).complete();
    const types = await typesOf(table);
    const again = db.run(
      { table, mode: 'merge', onBadRow: 'quarantine', onSchemaChange: 'fail' },
      rows,
      options,
    );
    expect(await again.complete()).toMatchObject({ rowsQuarantined: 0, warnings: [] });
    expect([await db.contents(table), await typesOf(table)]).toEqual([
      [[1, ...columns.map(() => value)]],
      types,
    ]);
    expect(types[1]).toMatch(/char\(/);
  });

  test('names the columns that lose their limit, also when they are added later', async () => {
    const table = db.name();
    const load = (count: number) =>
      db
        .run(
          { table, mode: 'append' },
          [[Array<string>(count).fill('x')].map((row) => [BigInt(count), ...row])],
          {
            schema: [column('id', INT), ...many(count, (name) => varchar(name, 50))],
            primaryKey: ['id'],
          },
        )
        .complete();
    expect((await load(30)).warnings).toEqual([]);
    expect((await load(60)).warnings.at(-1)).toMatch(/too large.*longtext.*"c59"/);
    expect((await typesOf(table)).slice(1, 31)).toEqual(Array(30).fill('varchar(50)'));
    expect(await db.values(`SELECT c59 FROM ${table} ORDER BY id`)).toEqual([null, 'x']);
  });

  test("a short column of a key leaves the index's room to a long one", async () => {
    const table = db.name();
    const row = ['de', '😀'.repeat(700)];
    const schema = [varchar('land', 2), varchar('url', 700)];
    const { warnings } = await db.run({ table }, [[row]], { schema, primaryKey: ['land', 'url'] }).complete();
    expect([warnings, await db.contents(table)]).toEqual([[], [row]]);
  });

  test('a key that is declared longer than an index allows is shortened with a warning, and no value is cut', async () => {
    const options = { schema: [fromMysql('url', 'varchar(2000)', 'utf8mb4')], primaryKey: ['url'] };
    const { warnings } = await db.run({ table: db.name() }, [[['x'.repeat(768)]]], options).complete();
    expect(warnings).toEqual([expect.stringMatching(/768 .*"url"/)]);
    const tooLong = db.run({ table: db.name() }, [[['x'.repeat(769)]]], options);
    expect(await faultOf(tooLong.complete())).toMatchObject({ kind: 'data' });
  });
});
