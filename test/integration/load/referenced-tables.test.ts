import { loggingTrigger, pairs, pairsIn, useLoader } from '../../support/beside-publish';
import { column, ENGINES, faultOf, INT, useWarehouse } from '../../support/load-harness';
import { IS_MARIADB } from '../../support/server-versions';

const PARENT = "id int PRIMARY KEY, v varchar(9) NOT NULL UNIQUE, note varchar(9) DEFAULT '+'";
const OLD = "INSERT INTO $t VALUES (1, 'x', '-'), (2, 'y', '-'), (3, 'z', '-')";

describe.each(ENGINES)('overwriting a parent of %s under ON DELETE RESTRICT', (engine) => {
  const db = useWarehouse(engine);

  describe.each(['no trigger', 'a trigger'])('with %s', (kind) => {
    async function family() {
      const table = await db.table(
        PARENT,
        OLD,
        ...(kind === 'a trigger' ? [loggingTrigger(db, 'INSERT')] : []),
      );
      await db.table(
        `p int PRIMARY KEY, FOREIGN KEY (p) REFERENCES ${table} (id) ON DELETE RESTRICT`,
        'INSERT INTO $t VALUES (1), (2)',
      );
      return table;
    }

    test('works if the keys that others refer to stay, and each only once', async () => {
      const table = await family();
      const overwrite = (rows: string) => db.run({ table, mode: 'overwrite' }, [pairs(rows)]).complete();
      for (const rows of ['1a 3c', '1a 2b 2c']) expect((await faultOf(overwrite(rows))).kind).toBe('data');
      expect(await pairsIn(db, table)).toBe('1x- 2y- 3z-');
      expect(await overwrite('1y 2x 4z')).toMatchObject({ rowsWritten: 3 });
      expect(await pairsIn(db, table)).toBe('1y+ 2x+ 4z+');
    });

    test('replaces only the rows of a repair', async () => {
      const table = await family();
      const run = db.run({ table, mode: 'overwrite' }, [pairs('2b')]);
      const within = [{ column: 'id', lower: { kind: 'integer', text: '2' } } as const];
      await run.stage();
      await db.target.publish({ ...run.delivery, within }, run.ids, async () => {});
      expect(await pairsIn(db, table)).toBe('1x- 2b+');
    });
  });
});

describe('a Postgres table with children', () => {
  const db = useWarehouse('postgres');

  describe('loaded with few privileges', () => {
    const loader = useLoader(db);

    test('is overwritten under RESTRICT once the user may update it', async () => {
      const table = await db.table(PARENT, OLD, `GRANT INSERT, DELETE ON $t TO ${loader.name}`);
      await db.table(`p int REFERENCES ${table} ON DELETE RESTRICT`, 'INSERT INTO $t VALUES (1)');
      const overwrite = () =>
        db.run({ table, mode: 'overwrite' }, [pairs('1a')], { target: loader.target }).complete();
      expect((await faultOf(overwrite())).remedy).toContain('Grant SELECT and UPDATE');
      await db.rows(`GRANT SELECT, UPDATE ON ${table} TO ${loader.name}`);
      await overwrite();
      expect(await pairsIn(db, table)).toBe('1a+');
    });
  });

  test("is overwritten if TimescaleDB's catalog lists it as a hypertable, and refused if not", async () => {
    const table = await db.table(
      'id int, v text',
      "CREATE TABLE $t_chunk () INHERITS ($t); INSERT INTO $t_chunk VALUES (1, 'old')",
      'CREATE SCHEMA _timescaledb_catalog',
      'CREATE TABLE _timescaledb_catalog.hypertable (id serial, schema_name name, table_name name)',
    );
    const overwrite = () => db.run({ table, mode: 'overwrite' }, [pairs('2b')]).complete();
    expect((await faultOf(overwrite())).code).toBe('OVERWRITE_CASCADES');
    await db.rows(`INSERT INTO _timescaledb_catalog.hypertable VALUES (1, 'public', '${table}')`);
    await overwrite();
    expect(await pairsIn(db, table)).toBe('2b');
  });
});

describe('a MySQL user without the TRIGGER privilege', () => {
  const db = useWarehouse('mysql');

  describe('who has the other privileges', () => {
    const loader = useLoader(db);

    test('overwrites a parent, with foreign keys checked in its triggers', async () => {
      const table = await db.table(
        PARENT,
        OLD,
        'CREATE TRIGGER $t_t BEFORE INSERT ON $t FOR EACH ROW SET NEW.note = @@foreign_key_checks',
      );
      await db.table(
        `p int PRIMARY KEY, FOREIGN KEY (p) REFERENCES ${table} (id)`,
        'INSERT INTO $t VALUES (1)',
      );
      await db.run({ table, mode: 'overwrite' }, [pairs('1a 4d')], { target: loader.target }).complete();
      expect(await pairsIn(db, table)).toBe('1a+ 4d1');
    });

    test('loads rows that come before their parents once a role gives that privilege', async () => {
      const table = await db.table('id int PRIMARY KEY, up int, FOREIGN KEY (up) REFERENCES $t (id)');
      const options = { schema: [column('id', INT), column('up', INT)], target: loader.target };
      const append = (rows: (bigint | null)[][]) =>
        db.run({ table, mode: 'append' }, [rows], options).complete();
      await append([
        [2n, 1n],
        [1n, null],
      ]);
      const backwards = [
        [3n, 4n],
        [4n, 1n],
      ];
      expect((await faultOf(append(backwards))).remedy).toContain('grant TRIGGER');
      const role = `${db.database.name}_role`;
      await db.rows(`CREATE ROLE ${role}; GRANT TRIGGER ON ${db.database.name}.* TO ${role};
        GRANT ${role} TO ${loader.name}; SET DEFAULT ROLE ${role} ${IS_MARIADB ? 'FOR' : 'TO'} ${loader.name}`);
      await append(backwards).finally(() => db.rows(`DROP ROLE ${role}`));
      expect(await pairsIn(db, table)).toBe('1 21 34 41');
    });
  });
});
