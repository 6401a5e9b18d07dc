import type { Row } from '../../support/batches';
import { loggingTrigger, pairs, pairsIn } from '../../support/beside-publish';
import { column, DOUBLE, ENGINES, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';
import { IS_MARIADB } from '../../support/server-versions';

const XYZ = "INSERT INTO $t (id, v) VALUES (1, 'x'), (2, 'y'), (3, 'z')";
const NUMBERS = { schema: [column('id', INT), column('v', INT)], primaryKey: ['id'] };

describe.each(ENGINES)('a merge into %s', (engine) => {
  const db = useWarehouse(engine);
  const merge = (table: string, rows: Row[], options = {}) =>
    db.run({ table, mode: 'merge' }, [rows], options).complete();

  test('writes only the rows that differ in any way, and names the trigger', async () => {
    const table = await db.table(
      `id int PRIMARY KEY, v ${db.pick('text', 'varchar(9) COLLATE utf8mb4_general_ci')}, f ${db.pick('float8', 'float')},
       n ${db.pick('numeric', 'text')}, j json`,
      loggingTrigger(db, 'UPDATE'),
    );
    const schema = [
      column('id', INT),
      column('v', TEXT),
      column('f', DOUBLE),
      column('n', TEXT),
      column('j', TEXT),
    ];
    const usual = { v: 'e', f: db.pick(0, 16777216), n: '1.0', j: '{"a": 1}' };
    const changes = [
      {},
      { v: 'E' },
      { v: 'é' },
      { v: 'e ' },
      { v: null },
      { f: db.pick(-0, 16777218) },
      { n: '1.00' },
      // MySQL 8 takes 1 and 1.0 in JSON for one value, and ignores such an update.
      { j: engine === 'mysql' && !IS_MARIADB ? '{"a": 1.5}' : '{"a": 1.0}' },
    ];
    const nulls = [99n, null, null, null, null];
    const rows = (list: object[]) => [
      ...list.map((change, id) => [BigInt(id), ...Object.values({ ...usual, ...change })]),
      nulls,
    ];
    const options = { schema, primaryKey: ['id'] };
    await merge(table, rows(changes.map(() => ({}))), options);
    for (let run = 0; run < 2; run++) {
      expect(await merge(table, rows(changes), options)).toMatchObject({
        rowsWritten: 9,
        warnings: [expect.stringContaining(`trigger "${table}_log"`)],
      });
      expect(await db.values(`SELECT id FROM ${table}_log ORDER BY 1`)).toEqual([1, 2, 3, 4, 5, 6, 7]);
    }
  });

  describe.each([
    ['down a chain', '1y 2z 3w 4x'],
    ['in a circle', '1y 2z 3x'],
  ])('moves unique values %s', (_, result) => {
    test.each([
      'varchar(9) UNIQUE',
      'varchar(9) NOT NULL UNIQUE',
      "char(1) NOT NULL UNIQUE CHECK (v IN ('w', 'x', 'y', 'z'))",
    ])('in a column of %s', async (definition) => {
      const table = await db.table(`id int PRIMARY KEY, v ${definition}`, XYZ);
      const run = db.run({ table, mode: 'merge', onBadRow: 'quarantine' }, [pairs(result)]);
      expect(await run.complete()).toMatchObject({ rowsQuarantined: 0, warnings: [] });
      expect(await pairsIn(db, table)).toBe(result);
    });
  });

  test('swaps unique values and keeps other columns and the children, under triggers and cascades', async () => {
    const table = await db.table(
      "id int PRIMARY KEY, v varchar(9) NOT NULL UNIQUE, note varchar(9) DEFAULT 'new'",
      XYZ,
      "UPDATE $t SET note = '!'",
      loggingTrigger(db, 'UPDATE'),
    );
    const child = await db.table(
      `id int PRIMARY KEY, v varchar(9), FOREIGN KEY (v) REFERENCES ${table} (v) ON DELETE CASCADE ON UPDATE CASCADE`,
      XYZ,
    );
    expect((await merge(table, pairs('1y 2x 3z'))).warnings).toContainEqual(
      expect.stringContaining('2 of its rows held a temporary value'),
    );
    expect([await pairsIn(db, table), await pairsIn(db, child)]).toEqual(['1y! 2x! 3z!', '1y 2x 3z']);
  });

  test('swaps values under an index on an expression', async () => {
    const table = await db.table(
      `id int PRIMARY KEY, v varchar(9) NOT NULL${db.pick('', ', folded varchar(9) AS (lower(v)) STORED UNIQUE')}`,
      db.pick('CREATE UNIQUE INDEX ON $t (lower(v))', 'SELECT 1'),
      XYZ,
    );
    await merge(table, pairs('1Y 2X'));
    expect(await db.values(`SELECT v FROM ${table} ORDER BY id`)).toEqual(['Y', 'X', 'z']);
  });

  test.each([
    ['numbers', ''],
    ['numbers that refer to another table', ', FOREIGN KEY (v) REFERENCES $p (id)'],
  ])('swaps unique %s', async (_, key) => {
    const parent = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (1), (2)');
    const table = await db.table(
      `id int PRIMARY KEY, v int NOT NULL UNIQUE, note text${key.replace('$p', parent)}`,
      "INSERT INTO $t VALUES (1, 1, 'a'), (2, 2, 'b')",
    );
    await merge(
      table,
      [
        [1n, 2n],
        [2n, 1n],
      ],
      NUMBERS,
    );
    expect(await pairsIn(db, table)).toBe('12a 21b');
  });

  test('names a remedy where no temporary value fits and rows cannot be deleted', async () => {
    const table = await db.table(
      "id int PRIMARY KEY, v char(1) NOT NULL CHECK (v IN ('x', 'y', 'z')), CONSTRAINT $t_v UNIQUE (v)",
      XYZ,
      loggingTrigger(db, 'INSERT'),
    );
    expect((await faultOf(merge(table, pairs('1y 2x')))).remedy).toContain(
      db.pick('DEFERRABLE', 'allow NULL'),
    );
    await db.rows(
      `ALTER TABLE ${table} ${db.pick(`DROP CONSTRAINT ${table}_v, ADD UNIQUE (v) DEFERRABLE`, 'MODIFY v char(1) NULL')}`,
    );
    await merge(table, pairs('1y 2x'));
    expect(await pairsIn(db, table)).toBe('1y 2x 3z');
  });

  test('refuses a move whose result has a value twice, and quarantines only the rows that cannot move', async () => {
    const table = await db.table(
      'id int PRIMARY KEY, v varchar(9) NOT NULL UNIQUE',
      XYZ,
      "INSERT INTO $t VALUES (4, 'p'), (5, 'q')",
    );
    const rows = pairs('1y 2z 4q 5p');
    expect(await faultOf(merge(table, rows))).toMatchObject({ kind: 'data', code: db.pick('23505', '1062') });
    expect(await pairsIn(db, table)).toBe('1x 2y 3z 4p 5q');
    const run = db.run({ table, mode: 'merge', onBadRow: 'quarantine' }, [rows]);
    await run.complete();
    expect(run.rejected.map(({ values }) => values.id)).toEqual(['2', '1']);
    expect(await pairsIn(db, table)).toBe('1x 2y 3z 4q 5p');
  });

  test('lets a changed row refer to a new one', async () => {
    const table = await db.table(
      'id int PRIMARY KEY, v int, FOREIGN KEY (v) REFERENCES $t (id)',
      'INSERT INTO $t VALUES (1, NULL)',
    );
    await merge(
      table,
      [
        [1n, 2n],
        [2n, 3n],
        [3n, 1n],
      ],
      NUMBERS,
    );
    expect(await pairsIn(db, table)).toBe('12 23 31');
  });
});
