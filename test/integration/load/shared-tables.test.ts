// Several jobs load one table, and only a real change in one job's source may alter it.
import type { Column } from '../../../src/columnar/schema';
import type { Provenance } from '../../../src/connectors/target';
import { BIGINT, column, ENGINES, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';

const TABLE: Provenance = { id: 'table', isDerived: false, selectsColumns: false };
const OTHER_TABLE = { ...TABLE, id: 'other table' };
const SOME_COLUMNS = { ...TABLE, selectsColumns: true };
const QUERY = { ...TABLE, id: 'query', isDerived: true };
const OTHER_QUERY = { ...QUERY, id: 'other query' };

const varchar = (length: number, nullable = false): Column => ({
  ...column('city', TEXT, nullable),
  origin: {
    engine: 'postgres',
    type: `character varying(${length})`,
    form: 'native',
  },
});
const [ID, N] = [column('id', INT, false), column('n', INT, false)];
const DECLARED = [ID, varchar(50), N];
const UNSTATED = [column('id', INT), column('city', TEXT), column('n', INT)];

describe.each(ENGINES)('in %s', (engine) => {
  const db = useWarehouse(engine);
  const load = async (table: string, provenance: Provenance, schema: Column[]) => {
    const row = schema.map(({ type }) => (type.kind === 'text' ? 'Oslo' : 1n));
    const run = db.run({ table, mode: 'merge', key: ['id'] }, [[row]], { schema, provenance });
    return (await run.complete()).warnings;
  };
  const definition = (table: string) =>
    db.rows(
      `SELECT column_name, data_type, character_maximum_length, is_nullable FROM information_schema.columns
       WHERE table_schema = '${db.pick('public', db.database.name)}' AND table_name = '${table}' ORDER BY ordinal_position`,
    );
  const isNullable = async (table: string) => (await definition(table)).map((row) => row[3] === 'YES');

  async function loaded(maker: string) {
    const table =
      maker === 'an application'
        ? await db.table('id int PRIMARY KEY, city varchar(50) NOT NULL, n int NOT NULL')
        : db.name();
    await load(table, TABLE, DECLARED);
    // An earlier version recorded no more than this.
    if (maker === 'an earlier version') {
      const where = `WHERE table_name = '${table}'`;
      const [json] = await db.values(`SELECT source_columns FROM _longhaul_targets ${where}`);
      const plain = JSON.stringify(JSON.parse(json), ['name', 'type', 'notNull']);
      await db.rows(`UPDATE _longhaul_targets SET source_columns = '${plain}' ${where}`);
    }
    return table;
  }

  describe.each(['an application', 'Longhaul', 'an earlier version'])('a table made by %s', (maker) => {
    test('is not altered for queries that state neither NOT NULL nor lengths', async () => {
      const table = await loaded(maker);
      const before = await definition(table);
      expect(before[1][2]).toBe(50);
      expect(await load(table, QUERY, [ID, varchar(50), N])).toEqual([]);
      expect(await load(table, OTHER_QUERY, UNSTATED)).toEqual([]);
      expect(await load(table, OTHER_QUERY, UNSTATED)).toEqual([]);
      expect(await definition(table)).toEqual(before);
    });

    test('keeps NOT NULL for a view, which states none', async () => {
      const table = await loaded(maker);
      const view = DECLARED.map((each) => ({ ...each, nullable: true }));
      expect(await load(table, OTHER_TABLE, view)).toEqual([]);
      expect(await isNullable(table)).toEqual([false, false, false]);
    });

    test('refuses a job with fewer columns, until the statement in the refusal is run', async () => {
      const table = await loaded(maker);
      const { code, remedy } = await faultOf(load(table, SOME_COLUMNS, [ID]));
      expect(code).toBe('MISSING_COLUMN');
      expect(await isNullable(table)).toEqual([false, false, false]);
      await db.rows(remedy!.split('run: ')[1]);
      expect(await load(table, SOME_COLUMNS, [ID])).toEqual([
        expect.stringContaining('does not load column "city"'),
        expect.stringContaining('does not load column "n"'),
      ]);
    });

    test('follows a real change after a query has loaded it, and names all of that change', async () => {
      const table = await loaded(maker);
      await load(table, QUERY, UNSTATED);
      expect(await load(table, TABLE, [ID, varchar(60, true), N])).toEqual([
        expect.stringMatching(/"city".* widened from .*\(50\).* to .*\(60\).* and loses its NOT NULL/),
      ]);
      expect(await isNullable(table)).toEqual([false, true, false]);
    });
  });

  test.each(['an application', 'an earlier version'])(
    'a dropped column keeps its NOT NULL in a table made by %s',
    async (maker) => {
      const table = await loaded(maker);
      await load(table, TABLE, DECLARED);
      expect(await faultOf(load(table, TABLE, [ID, varchar(50)]))).toMatchObject({
        code: 'MISSING_COLUMN',
        remedy: expect.stringContaining('ALTER TABLE'),
      });
      expect(await isNullable(table)).toEqual([false, false, false]);
    },
  );

  test('a column that another table lacks has not been dropped', async () => {
    const table = await loaded('Longhaul');
    expect(await faultOf(load(table, OTHER_TABLE, [ID, N]))).toMatchObject({ code: 'MISSING_COLUMN' });
  });

  test("a query's own table is widened when the query's type grows, but not for another query's text", async () => {
    const table = db.name();
    const wider = column('n', BIGINT, false);
    await load(table, QUERY, DECLARED);
    expect(await load(table, QUERY, [ID, varchar(60), N])).toEqual([expect.stringContaining('"city"')]);
    expect(await load(table, OTHER_QUERY, [ID, column('city', TEXT), wider])).toEqual([
      expect.stringMatching(/"n".* to bigint\S*$/),
    ]);
  });
});
