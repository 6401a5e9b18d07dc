import { createMysqlSource } from '../../../src/connectors/mysql/source';
import { parseJob } from '../../../src/job/schema';
import { matchingTables } from '../../../src/stages/tables';
import { column, ENGINES, faultOf, INT, targetAt, TEXT, useWarehouse } from '../../support/load-harness';
import { startMysql } from '../../support/mysql';

describe.each(ENGINES)('names that nearly match in %s', (engine) => {
  const db = useWarehouse(engine);
  const quote = (name: string) => db.pick(`"${name}"`, `\`${name}\``);
  const load = (spec: object) => db.run({ mode: 'append', ...spec }, [[[1n, 'a']]]).complete();

  test.each([
    ['OrderItems', 'orderitems'],
    ['LineItems', 'line_items'],
  ])('a new table %s beside %s is made with a warning that names both', async (name, existing) => {
    await db.rows(`CREATE TABLE ${existing} (id int PRIMARY KEY, v text)`);
    expect((await load({ table: quote(name) })).warnings).toEqual([
      expect.stringMatching(new RegExp(`\\.${name} .*beside \\w+\\.${existing}\\b`)),
    ]);
    expect((await load({ table: existing })).warnings).toEqual([]);
    expect(await db.contents(existing)).toEqual([[1, 'a']]);
  });

  test('a new schema beside one in another letter case gets a warning', async () => {
    const schema = `${db.database.name}_sales`;
    await db.rows(`CREATE SCHEMA ${schema}`);
    try {
      expect((await load({ table: 'orders', schema: schema.toUpperCase() })).warnings).toEqual([
        expect.stringContaining(`also a schema "${schema}"`),
      ]);
    } finally {
      for (const each of [schema, schema.toUpperCase()])
        await db.rows(`DROP SCHEMA IF EXISTS "${each}" ${db.pick('CASCADE', '')}`);
    }
  });

  test('a name that is too long is refused, and not taken for the one that it starts with', async () => {
    const longest = 'n'.repeat(db.pick(63, 64));
    await db.rows(`CREATE TABLE ${longest} (id int PRIMARY KEY, ${longest} text)`);
    expect(await faultOf(load({ table: `${longest}x` }))).toMatchObject({ code: 'BAD_TARGET' });
    const schema = [column('id', INT), column(`${longest}x`, TEXT)];
    expect(
      await faultOf(db.run({ table: longest, mode: 'append' }, [[[1n, 'a']]], { schema }).complete()),
    ).toMatchObject({ code: 'BAD_NAME' });
    expect(await db.contents(longest)).toEqual([]);
  });

  test('a column in another letter case never becomes a second column', async () => {
    const table = await db.table('id int PRIMARY KEY, "V" text');
    if (engine === 'mysql') await load({ table });
    else expect(await faultOf(load({ table }))).toMatchObject({ code: 'MISSING_COLUMN' });
    expect(await db.contents(table)).toEqual(db.pick([], [[1, 'a']]));
  });
});

describe('two tables whose names differ only in letter case', () => {
  const db = useWarehouse('mysql');

  async function choose(url: string) {
    const job = parseJob({ source: { connection: 'shop', tables: ['*'] }, target: { connection: 'copy' } });
    const source = createMysqlSource(
      { name: 'shop', scheme: 'mysql', url: db.database.url },
      { connectTimeout: 30_000 },
    );
    const ends = { source, target: targetAt('mysql', url) };
    return matchingTables(job.sources.source!, job.target, ends, new AbortController().signal).finally(() =>
      source.close(),
    );
  }

  test('are refused only by a target that would take them for one', async () => {
    await db.rows('CREATE TABLE Items (id int PRIMARY KEY); CREATE TABLE items (id int PRIMARY KEY)');
    expect(await choose(db.database.url)).toHaveLength(2);
    // MySQL 8 takes this setting only when its data folder is made.
    const folding = await startMysql({ version: 'mariadb', args: ['--lower-case-table-names=1'] });
    try {
      expect(await faultOf(choose(folding.url))).toMatchObject({ code: 'TABLE_COLLISION' });
    } finally {
      await folding.stop();
    }
  });
});

describe('default grants in Postgres', () => {
  const db = useWarehouse('postgres');

  test("reach a new table, and not the hidden copy of another table's rows", async () => {
    const existing = await db.table('id int PRIMARY KEY, v text');
    await db.rows('ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO PUBLIC');
    const readable = (pattern: string) =>
      db.values(
        `SELECT has_table_privilege('public', oid, 'SELECT') FROM pg_class WHERE relname ~ '${pattern}'`,
      );
    const run = db.run({ table: existing, mode: 'append' }, [[[1n, 'a']]]);
    await run.stage();
    expect(await readable('^_longhaul_[0-9a-f]{32}$')).toEqual([false]);
    await run.release();
    await db.run({ table: 'fresh' }, []).complete();
    expect(await readable('^fresh$')).toEqual([true]);
  });
});
