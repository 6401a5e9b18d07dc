import { pairs, pairsIn } from '../../support/beside-publish';
import { ENGINES, faultOf, useWarehouse } from '../../support/load-harness';

const ROWS = [[...pairs("1a 2it's 5a 9b")]];
const LAYOUTS = {
  postgres: [
    ['RANGE (id)', '; CREATE TABLE $t_a PARTITION OF $t FOR VALUES FROM (0) TO (5)', '5 9'],
    ['LIST (lower(v))', "; CREATE TABLE $t_a PARTITION OF $t FOR VALUES IN ('a', 'it''s')", '9'],
    [
      'RANGE (id)',
      `; CREATE TABLE $t_a PARTITION OF $t DEFAULT PARTITION BY LIST (v);
       CREATE TABLE $t_b PARTITION OF $t_a FOR VALUES IN ('a')`,
      '2 9',
    ],
  ],
  mysql: [
    ['RANGE (id)', '(PARTITION a VALUES LESS THAN (2), PARTITION b VALUES LESS THAN (5))', '5 9'],
    ['LIST (id DIV 2)', '(PARTITION a VALUES IN (0, NULL), PARTITION b VALUES IN (2))', '2 9'],
    ['RANGE COLUMNS (id, v)', '(PARTITION a VALUES LESS THAN (5, MAXVALUE))', '9'],
    ['LIST COLUMNS (v)', "(PARTITION a VALUES IN ('a', 'x,y'), PARTITION b VALUES IN ('it''s'))", '9'],
    ['LIST COLUMNS (id, v)', "(PARTITION a VALUES IN ((1, 'a'), (9, 'b')))", '2 5'],
  ],
};

describe.each(ENGINES)('a row with no partition in %s', (engine) => {
  const db = useWarehouse(engine);

  async function partitioned(key: string, partitions: string) {
    const table = db.name();
    const columns = `id int, v varchar(9)${db.pick('', ', PRIMARY KEY (id, v)')}`;
    await db.rows(`CREATE TABLE $t (${columns}) PARTITION BY ${key} ${partitions}`.replaceAll('$t', table));
    return table;
  }

  test('fails the run with the partition key, until a partition is added', async () => {
    const [key, partitions] = LAYOUTS[engine][0]!;
    const table = await partitioned(key!, partitions!);
    const merge = () => db.run({ table, mode: 'merge' }, ROWS).complete();
    expect(await faultOf(merge())).toMatchObject({
      code: 'NO_PARTITION',
      reason: expect.stringMatching(/partition key is RANGE \(`?id`?\)/),
      remedy: expect.stringContaining('Add a partition'),
    });
    await db.rows(
      db.pick(
        `CREATE TABLE ${table}_z PARTITION OF ${table} DEFAULT`,
        `ALTER TABLE ${table} ADD PARTITION (PARTITION z VALUES LESS THAN MAXVALUE)`,
      ),
    );
    expect(await merge()).toMatchObject({ rowsWritten: 4 });
  });

  test.each(LAYOUTS[engine])('is quarantined under %s', async (key, partitions, homeless) => {
    const table = await partitioned(key, partitions);
    const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, ROWS);
    const { rowsWritten } = await run.complete();
    expect(run.rejected.map(({ values }) => values.id).join(' ')).toBe(homeless);
    expect(run.rejected[0]!.reason).toContain('partition key');
    expect(await db.contents(table)).toHaveLength(rowsWritten);
  });
});

describe('foreign keys that are declared on Postgres partitions', () => {
  const db = useWarehouse('postgres');

  test("put the parent first, and set aside only that partition's orphans", async () => {
    await db.rows(`
      CREATE TABLE parent (id int PRIMARY KEY) PARTITION BY RANGE (id);
      CREATE TABLE parent_a PARTITION OF parent DEFAULT; INSERT INTO parent VALUES (1);
      CREATE TABLE child (id int, v text) PARTITION BY RANGE (id);
      CREATE TABLE child_a PARTITION OF child (FOREIGN KEY (id) REFERENCES parent_a) FOR VALUES FROM (0) TO (5);
      CREATE TABLE child_b PARTITION OF child DEFAULT`);
    const run = db.run({ table: 'child', mode: 'append', onBadRow: 'quarantine' }, [pairs('1a 2b 7c')]);
    expect((await run.prepare()).kinship?.parents).toContain('parent');
    await run.complete();
    expect(await pairsIn(db, 'child')).toBe('1a 7c');
  });
});
