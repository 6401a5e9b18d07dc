import { batchOf } from '../../support/batches';
import { column, faultOf, INT } from '../../support/load-harness';
import { plain, type Rig, usualRows } from '../../integration/contract/suite/rig';
import type { Driver } from '../../integration/contract/suite/subject';
import { deliver, usualSchema } from '../../integration/contract/suite/target-steps';

export const WAREHOUSE_LACKS = { quarantine: 'a warehouse takes or refuses a load as a whole' };

/** Each target has a bookkeeping table of its own, which stays from its first run on. */
export function withoutBookkeeping<D extends Pick<Driver, 'tables'>>(driver: D): D {
  return {
    ...driver,
    tables: async () =>
      (await driver.tables!()).filter((name) => !/^_longhaul_target_[\da-f]{32}$/i.test(name)),
  };
}

/** What each warehouse's own SQL must do besides the contract. */
export function describeWarehouse(rig: Rig) {
  describe('as a warehouse', () => {
    test('a merge refuses two rows with one key, which the warehouse itself would take', async () => {
      const { name, rows } = await rig.table(plain(usualRows(1, 3)), rig.columns.slice(0, 3));
      const twins = [[['7', '1', 'private words']], [['7', '2', 'other words']]];
      const fault = await faultOf((await deliver(rig, name, 'merge', twins)).complete());
      expect(fault).toMatchObject({ code: 'DUPLICATE_KEY', detail: expect.stringContaining('7') });
      expect(await rig.stored(name)).toEqual(rows);
    });

    test('a merge on a text key tells apart keys that differ in letter case', async () => {
      const [word, name] = [rig.fold('word'), rig.newName()];
      const options = { spec: { key: [word] }, primaryKey: [word] };
      await (await deliver(rig, name, 'merge', [[['1', '1', 'a']]], options)).complete();
      const rows = [
        ['1', '2', 'a'],
        ['2', '3', 'A'],
      ];
      await (await deliver(rig, name, 'merge', [rows], options)).complete();
      expect(await rig.stored(name)).toEqual(rows);
    });

    test('narrow and unsigned numbers, times, spans and lists keep their values', async () => {
      const schema = [
        usualSchema(rig)[0],
        column('tiny', { kind: 'int', bits: 8, signed: true }),
        column('huge', { kind: 'int', bits: 64, signed: false }),
        column('single', { kind: 'float', bits: 32 }),
        column('clock', { kind: 'time' }),
        column('whole', { kind: 'timestamp', unit: 'second', utc: true }),
        column('span', { kind: 'interval' }),
        column('items', { kind: 'list', item: INT }),
      ];
      const row = [1n, -128n, 2n ** 64n - 1n, 0.5, 86_399_999_999n, -1n, [1n, -3n, 1000n], [5n, null]];
      const name = rig.newName();
      await (await deliver(rig, name, 'error', [batchOf(schema, [row])], { schema })).complete();
      const dataset = await rig.describe({ name, columns: [] });
      expect(dataset.schema.map((each) => each.name)).toEqual(schema.map((each) => rig.fold(each.name)));
      const [stored] = await rig.readAll(dataset);
      expect(stored.map((cell) => cell?.replace(/\.0+$/, ''))).toEqual([
        ...['1', '-128', '18446744073709551615', '0.5', '23:59:59.999999', '1969-12-31T23:59:59Z'],
        ...['P1M-3DT0.000001S', '[5,null]'],
      ]);
    });
  });
}
