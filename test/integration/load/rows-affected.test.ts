import { pairs, pairsIn, useLoader } from '../../support/beside-publish';
import { faultOf, useWarehouse } from '../../support/load-harness';

const PLAIN = 'id int PRIMARY KEY, v text';
const OLD = "INSERT INTO $t VALUES (1, 'old'), (2, 'old')";
const NEW = [pairs('1a 2b 3c')];

describe('a Postgres table that does not take every row', () => {
  const db = useWarehouse('postgres');
  const trigger = (event: string, body: string) =>
    `CREATE FUNCTION $t_f() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN ${body}; END';
     CREATE TRIGGER gate BEFORE ${event} ON $t FOR EACH ROW EXECUTE FUNCTION $t_f()`;

  describe('under row-level security', () => {
    const loader = useLoader(db);
    const secured = (columns: string, ...policies: string[]) =>
      db.table(
        columns,
        OLD,
        `ALTER TABLE $t ENABLE ROW LEVEL SECURITY; GRANT ALL ON $t TO ${loader.name}`,
        ...policies.map((policy, at) => `CREATE POLICY p${at} ON $t FOR ${policy}`),
      );
    const load = (table: string, mode: 'merge' | 'overwrite' | 'append', rows = NEW) =>
      db.run({ table, mode }, rows, { target: loader.target }).complete();
    const [READ, ADD] = ['SELECT USING (true)', 'INSERT WITH CHECK (true)'];

    test.each([
      ['an update', [READ, ADD, 'UPDATE USING (id = 1)'], 'updating 1 of the changed rows|UPDATE policy'],
      ['an insert', [READ, 'UPDATE USING (true)'], 'row-level security|policies on'],
      ['the sight of a row', ['SELECT USING (id <> 2)', ADD, 'UPDATE USING (true)'], 'unique|may hide'],
    ])('a merge is refused until the policies allow %s', async (_, policies, words) => {
      const table = await secured(PLAIN, ...policies);
      const [reason, remedy] = words.split('|').map((text) => expect.stringContaining(text));
      expect(await faultOf(load(table, 'merge'))).toMatchObject({ kind: 'access', reason, remedy });
      expect(await pairsIn(db, table)).toBe('1old 2old');
      await db.rows(`CREATE POLICY everything ON ${table} USING (true)`);
      expect(await load(table, 'merge')).toMatchObject({ rowsWritten: 3, warnings: [] });
      expect(await pairsIn(db, table)).toBe('1a 2b 3c');
    });

    test('a merge warns where a hidden row could get a twin', async () => {
      const table = await secured('id int, v text', 'ALL USING (id <> 2) WITH CHECK (true)');
      expect((await load(table, 'merge')).warnings).toContainEqual(expect.stringContaining('second row'));
    });

    test('an overwrite is refused before reading, until the user bypasses the policies', async () => {
      const table = await secured(PLAIN, READ, ADD, 'DELETE USING (id = 1)');
      const run = db.run({ table, mode: 'overwrite' }, NEW, { target: loader.target });
      expect((await faultOf(run.prepare())).remedy).toContain('BYPASSRLS');
      await db.rows(`ALTER USER ${loader.name} BYPASSRLS`);
      await run.complete().finally(() => db.rows(`ALTER USER ${loader.name} NOBYPASSRLS`));
      expect(await pairsIn(db, table)).toBe('1a 2b 3c');
    });

    test('a row whose parent is hidden is no orphan', async () => {
      const parent = await secured(PLAIN);
      const table = await db.table(
        `id int REFERENCES ${parent}, v text`,
        `GRANT ALL ON $t TO ${loader.name}`,
      );
      const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, [pairs('1a')], {
        target: loader.target,
      });
      expect(await run.complete()).toMatchObject({ rowsWritten: 1, rowsQuarantined: 0 });
    });
  });

  test.each([
    [
      'merge',
      'a trigger skips updates',
      trigger('UPDATE', 'RETURN CASE WHEN NEW.id = 1 THEN NEW END'),
      'took 1 of 2 changed rows',
    ],
    ['merge', 'a trigger skips inserts', trigger('INSERT', 'RETURN NULL'), 'took 0 of 1 new rows'],
    [
      'merge',
      'a rule updates another table',
      'CREATE TABLE $t_b AS TABLE $t; CREATE RULE r AS ON UPDATE TO $t DO INSTEAD UPDATE $t_b SET v = NEW.v WHERE id = OLD.id',
      'took 0 of 2 changed rows',
    ],
    ['append', 'a trigger skips inserts', trigger('INSERT', 'RETURN NULL'), 'took 0 of 3 rows'],
    [
      'overwrite',
      'a trigger skips deletes',
      trigger('DELETE', 'RETURN NULL'),
      'holds 5 rows in place of the 3',
    ],
    [
      'overwrite',
      'a rule skips deletes',
      'CREATE RULE r AS ON DELETE TO $t DO INSTEAD NOTHING',
      'holds 5 rows in place of the 3',
    ],
  ] as const)('%s warns when %s', async (mode, _, statement, warning) => {
    const table = await db.table('id int, v text', OLD, statement);
    const { warnings } = await db.run({ table, mode }, NEW).complete();
    expect(warnings).toContainEqual(expect.stringContaining(warning));
  });

  test('a merge finds the rows that a trigger routes to a child table', async () => {
    const table = await db.table(
      PLAIN,
      'CREATE TABLE $t_child () INHERITS ($t)',
      trigger('INSERT', 'INSERT INTO $t_child VALUES (NEW.*); RETURN NULL'),
      OLD,
    );
    const { warnings } = await db.run({ table, mode: 'merge' }, NEW).complete();
    expect(warnings).toEqual([expect.stringContaining('fires its trigger "gate"')]);
    expect(await pairsIn(db, `${table}_child`)).toBe('1a 2b 3c');
  });
});
