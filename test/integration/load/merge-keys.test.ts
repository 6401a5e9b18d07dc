import type { Column } from '../../../src/columnar/schema';
import { column, faultOf, INT, TEXT, useWarehouse, type Warehouse } from '../../support/load-harness';
import { IS_MARIADB } from '../../support/server-versions';

const postgres = useWarehouse('postgres');
const mysql = useWarehouse('mysql');
beforeAll(() =>
  postgres.rows(`CREATE EXTENSION citext;
    CREATE COLLATION loose (provider = icu, locale = 'und-u-ks-level1', deterministic = false)`),
);

const EXACT = column('k', TEXT);

function fromMysql(collation: string): Column {
  const traits = { flavor: 'mariadb', dataType: 'varchar', charset: 'utf8mb4', collation, length: '9' };
  return { ...EXACT, origin: { engine: 'mysql', type: 'varchar(9)', form: 'native', traits } };
}

function merge(db: Warehouse, table: string, key: Column, ...keys: (string | bigint)[]) {
  const options = { schema: [key, column('v', INT)], primaryKey: ['k'] };
  return db.run({ table, mode: 'merge' }, [keys.map((each) => [each, 1n])], options).complete();
}

describe.each<[string, Warehouse, string, string, RegExp]>([
  ['varchar(9) COLLATE utf8mb4_general_ci', mysql, 'a', 'A', /letter case, accents or trailing spaces/],
  ['varchar(9) COLLATE utf8mb4_bin', mysql, 'a', 'a ', /only in trailing spaces/],
  ['int', mysql, '7', '007', /two ways/],
  ['citext', postgres, 'a', 'A', /only in letter case/],
  ['text COLLATE loose', postgres, 'e', 'é', /its collation/],
  ['bpchar', postgres, 'a', 'a ', /only in trailing spaces/],
  ['bigint', postgres, '7', '007', /two ways/],
])('a key of type %s, which takes two keys of the source for one', (type, db, one, other, warning) => {
  test('is refused within a run, and warned of across runs', async () => {
    const table = await db.table(`k ${type} PRIMARY KEY, v int`);
    expect(await faultOf(merge(db, table, EXACT, one, other))).toMatchObject({ code: 'DUPLICATE_KEY' });
    expect(await db.contents(table)).toEqual([]);
    await merge(db, table, EXACT, one);
    expect((await merge(db, table, EXACT, other)).warnings).toEqual([expect.stringMatching(warning)]);
    expect(await db.contents(table)).toHaveLength(1);
  });
});

test('with the advised collation, and in a table that the run creates, the keys stay apart', async () => {
  const altered = await mysql.table('k varchar(9) COLLATE utf8mb4_general_ci PRIMARY KEY, v int');
  const exact = IS_MARIADB ? 'utf8mb4_nopad_bin' : 'utf8mb4_0900_bin';
  expect((await merge(mysql, altered, EXACT, 'a')).warnings).toEqual([expect.stringContaining(exact)]);
  await mysql.rows(`ALTER TABLE ${altered} MODIFY k varchar(9) COLLATE ${exact}`);
  for (const table of [altered, mysql.name()]) {
    for (const key of ['a', 'A', 'a ', 'á'])
      expect((await merge(mysql, table, EXACT, key)).warnings).toEqual([]);
    expect(await mysql.contents(table)).toHaveLength(4);
  }
});

test('two ends that ignore the same differences get no warning', async () => {
  const table = mysql.name();
  for (const key of ['a', 'A'])
    expect((await merge(mysql, table, fromMysql('utf8mb4_general_ci'), key)).warnings).toEqual([]);
  expect(await mysql.contents(table)).toEqual([['A', 1]]);
});

test('a target that tells more keys apart than its source warns once it has rows', async () => {
  const [table, key] = [postgres.name(), fromMysql('utf8mb4_general_ci')];
  expect((await merge(postgres, table, key, 'a')).warnings).toEqual([]);
  expect((await merge(postgres, table, key, 'A')).warnings).toEqual([
    expect.stringMatching(/letter case.*beside its old version/),
  ]);
});

test.each([postgres, mysql])('a narrower key of $engine never rounds one key into another', async (db) => {
  const table = await db.table('k decimal(5,1) PRIMARY KEY, v int', 'INSERT INTO $t VALUES (1.2, 0)');
  const key = column('k', { kind: 'decimal', precision: 6, scale: 2 });
  expect(await faultOf(merge(db, table, key, 124n))).toMatchObject({ kind: 'data' });
  expect(await db.contents(table)).toEqual([['1.2', 0]]);
});
