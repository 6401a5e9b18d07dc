import { pairs, useLoader } from '../../support/beside-publish';
import { useWarehouse } from '../../support/load-harness';
import { IS_MARIADB } from '../../support/server-versions';

const ROWS = [pairs('5a 7b')];

describe('a Postgres sequence that feeds a loaded column', () => {
  const db = useWarehouse('postgres');

  test.each([
    ['is in its default', '', "int DEFAULT nextval('$s')", 8],
    ['is cast in its default', '', "numeric(9) DEFAULT nextval('$s')::int", 8],
    ['is named as text', '', "int DEFAULT nextval('$s'::text)", 8],
    ["is in its domain's default", "; CREATE DOMAIN $s_id int DEFAULT nextval('$s')", '$s_id', 8],
    ['descends', 'INCREMENT -1 MINVALUE 0 MAXVALUE 99', "int DEFAULT nextval('$s')", 4],
    ['starts at the last value', 'START 7', "int DEFAULT nextval('$s')", 8],
    ['is further already', 'START 50', "int DEFAULT nextval('$s')", 50],
    ['is only part of a formula', '', "int DEFAULT nextval('$s') + 1000", 1],
  ])('and %s', async (_, options, definition, next) => {
    const table = db.name();
    await db.rows(
      `CREATE SEQUENCE $s ${options}; CREATE TABLE ${table} (id ${definition}, v text)`.replaceAll(
        '$s',
        `${table}_s`,
      ),
    );
    expect((await db.run({ table, mode: 'append' }, ROWS).complete()).warnings).toEqual([]);
    expect(Number(await db.values(`SELECT nextval('${table}_s')`))).toBe(next);
  });

  describe('and that the user may not move', () => {
    const loader = useLoader(db);

    test('is named in a warning, with the privileges that it takes', async () => {
      const table = await db.table('id serial, v text', `GRANT INSERT ON $t TO ${loader.name}`);
      const append = () => db.run({ table, mode: 'append' }, ROWS, { target: loader.target }).complete();
      expect((await append()).warnings).toEqual([
        expect.stringMatching(/_id_seq was not moved.*SELECT and UPDATE/),
      ]);
      await db.rows(`GRANT SELECT, UPDATE ON ${table}_id_seq TO ${loader.name}`);
      expect((await append()).warnings).toEqual([]);
      expect(Number(await db.values(`SELECT nextval('${table}_id_seq')`))).toBe(8);
    });
  });
});

describe('the counter of a MySQL column', () => {
  const db = useWarehouse('mysql');
  // MySQL has no sequences.
  const sequences = IS_MARIADB
    ? ([
        ['', 8],
        ['START WITH 50', 50],
        ['INCREMENT BY -1 MINVALUE 0 MAXVALUE 99', 4],
      ] as const)
    : [];

  test.each([
    ['AUTO_INCREMENT', 'DO 1', 8] as const,
    ...sequences.map(
      ([options, next]) => ['DEFAULT nextval($t_s)', `CREATE SEQUENCE $t_s ${options}`, next] as const,
    ),
  ])('%s moves past the loaded values (%s)', async (counter, statement, next) => {
    const table = db.name();
    await db.rows(
      `${statement}; CREATE TABLE $t (id int ${counter} PRIMARY KEY, v text)`.replaceAll('$t', table),
    );
    await db.run({ table, mode: 'merge' }, ROWS).complete();
    await db.rows(`INSERT INTO ${table} (v) VALUES ('next')`);
    expect(await db.values(`SELECT id FROM ${table} WHERE v = 'next'`)).toEqual([next]);
  });
});
