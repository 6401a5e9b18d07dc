import { numberOrigin } from '../../../src/columnar/carried-text';
import type { ColumnType } from '../../../src/columnar/schema';
import { column, DOUBLE, ENGINES, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';

describe.each(ENGINES)('%s', (engine) => {
  const warehouse = useWarehouse(engine);
  const schemaOf = (type: ColumnType) => [column('id', INT, false), column('v', type)];

  test('text that does not fit is not advised to be carried as text, and fits a wider column', async () => {
    const load = (table: string) =>
      warehouse.run({ table, mode: 'append' }, [[[1, '1.255']]], { schema: schemaOf(TEXT) }).complete();
    const { remedy } = await faultOf(load(await warehouse.table('id int, v decimal(5,2)')));
    expect(remedy).toContain('a type that can hold it');
    expect(remedy).not.toContain('types');

    const wider = await warehouse.table('id int, v decimal(6,3)');
    await load(wider);
    expect(await warehouse.contents(wider)).toEqual([[1, '1.255']]);
  });

  test('a number that does not fit is advised a text column, which takes it', async () => {
    const load = (table: string, type: ColumnType, value: number | string) =>
      warehouse.run({ table, mode: 'append' }, [[[1, value]]], { schema: schemaOf(type) }).complete();
    const { remedy } = await faultOf(load(await warehouse.table('id int, v decimal(5,2)'), DOUBLE, 1.255));
    expect(remedy).toMatch(/For a text column.*types: \{ v: text \}/);

    const table = await warehouse.table('id int, v text');
    await load(table, TEXT, '1.255');
    expect(await warehouse.contents(table)).toEqual([[1, '1.255']]);
  });

  test('a new table that stores numbers as text says so', async () => {
    const schema = [column('id', INT, false), { ...column('v', TEXT), origin: numberOrigin('http') }];
    const { warnings } = await warehouse
      .run({ table: warehouse.name() }, [[[1, '9.5']]], { schema })
      .prepare();
    expect(warnings).toEqual([expect.stringContaining("types: { v: 'decimal(38,10)' }")]);
  });
});
