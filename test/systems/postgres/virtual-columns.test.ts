import { startPostgres } from '../../support/postgres';
import { faultOf, NEVER, readRows, sourceAt, specOf } from '../../support/postgres-source';

test('rows that were read before a virtual column got a new formula are read again', async () => {
  const server = await startPostgres({ version: '18' });
  const source = sourceAt(server.url);
  try {
    await server.query(
      'CREATE TABLE t (id int, v int GENERATED ALWAYS AS (id * 2) VIRTUAL); INSERT INTO t VALUES (5)',
    );
    const dataset = await source.describe(specOf({ table: 't' }), undefined, NEVER);
    const first = await source.holdSnapshot([dataset], 4, NEVER);
    expect(await readRows(source, dataset, { snapshot: first.snapshot })).toEqual([['5', '10']]);
    const readAgain = async () => {
      const { snapshot, release } = await source.holdSnapshot([dataset], 4, NEVER);
      const request = { dataset, range: { by: 'all' }, snapshot, signal: NEVER } as const;
      const isKept = await source.isUnchanged(request, first.snapshot, 1);
      return [isKept, await readRows(source, dataset, request).finally(release)];
    };
    expect(await readAgain()).toEqual([true, [['5', '10']]]);

    await server.query('ALTER TABLE t ALTER v SET EXPRESSION AS (id * 3)');
    expect(await faultOf(readRows(source, dataset, { snapshot: first.snapshot }))).toMatchObject({
      kind: 'snapshot_lost',
    });
    await first.release();
    expect(await readAgain()).toEqual([false, [['5', '15']]]);
  } finally {
    await source.close();
    await server.stop();
  }
});
