import type { TargetSpec } from '../../../src/job/job';
import { column, ENGINES, faultOf, INT, useWarehouse } from '../../support/load-harness';

describe.each(ENGINES)('a NOT NULL column that has gone from the source, in %s', (engine) => {
  const db = useWarehouse(engine);
  const load = (table: string, names: string[], id: bigint, spec: Partial<TargetSpec> = {}) =>
    db
      .run({ table, mode: 'append', ...spec }, [[names.map(() => id)]], {
        schema: names.map((name) => column(name, INT, false)),
        primaryKey: ['id'],
      })
      .complete();

  test.each([
    [
      'append',
      [
        [1, 1],
        [2, null],
      ],
    ],
    [
      'merge',
      [
        [1, 1],
        [2, null],
      ],
    ],
    ['overwrite', [[2, null]]],
  ] as const)('becomes nullable with one warning in mode %s', async (mode, rows) => {
    const table = db.name();
    await load(table, ['id', 'gone'], 1n);
    expect((await load(table, ['id'], 2n, { mode })).warnings).toEqual([
      expect.stringMatching(/no longer has column "gone".*becomes nullable/),
    ]);
    expect(await db.contents(table)).toEqual(rows);
    expect((await load(table, ['id'], 3n, { mode })).warnings).toEqual([]);
  });

  test('keeps its old values beside the new column if it was renamed', async () => {
    const table = db.name();
    await load(table, ['id', 'old_name'], 1n);
    expect((await load(table, ['id', 'new_name'], 2n)).warnings).toHaveLength(2);
    expect(await db.contents(table)).toEqual([
      [1, 1, null],
      [2, null, 2],
    ]);
  });

  test("is refused if the job forbids changes, or if the column was never the source's", async () => {
    const [made, own] = [db.name(), await db.table('id int PRIMARY KEY, mine int NOT NULL')];
    await load(made, ['id', 'gone'], 1n);
    expect(await faultOf(load(made, ['id'], 2n, { onSchemaChange: 'fail' }))).toMatchObject({
      code: 'SCHEMA_CHANGED',
    });
    expect(await faultOf(load(made, ['id'], 2n, { onSchemaChange: 'ignore' }))).toMatchObject({
      code: 'MISSING_COLUMN',
    });
    expect(await faultOf(load(own, ['id'], 2n))).toMatchObject({ code: 'MISSING_COLUMN' });
  });
});
