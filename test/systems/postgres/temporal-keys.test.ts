import { column, INT, TEXT, Run, targetAt } from '../../support/load-harness';
import { batchOf } from '../../support/batches';
import { startPostgres } from '../../support/postgres';

test('quarantine on Postgres 18 sets aside only the rows whose period their parents do not cover', async () => {
  const server = await startPostgres({ version: '18' });
  const target = targetAt('postgres', server.url);
  try {
    await server.query(`
      CREATE TABLE prices (item int4range, valid int4range, PRIMARY KEY (item, valid WITHOUT OVERLAPS));
      INSERT INTO prices VALUES ('[1,2)', '[0,10)'), ('[1,2)', '[10,20)'), ('[1,2)', '[30,40)');
      CREATE TABLE sales (id int, item int4range, valid int4range, FOREIGN KEY (item, PERIOD valid) REFERENCES prices)`);
    const schema = [column('id', INT), column('item', TEXT), column('valid', TEXT)];
    const rows = [
      [1n, '[1,2)', '[2,5)'],
      [2n, '[1,2)', '[5,15)'],
      [3n, '[1,2)', '[15,35)'],
      [4n, '[2,3)', '[0,10)'],
      [5n, '[2,3)', null],
    ];
    const spec = { table: 'sales', mode: 'append', onBadRow: 'quarantine' } as const;
    const run = new Run(target, spec, [[batchOf(schema, rows)]], { schema });
    await run.complete();
    expect(run.rejected.map(({ values }) => values.id)).toEqual(['3', '4']);
    expect(await server.query('SELECT id FROM sales ORDER BY 1')).toEqual([{ id: 1 }, { id: 2 }, { id: 5 }]);
  } finally {
    await target.close();
    await server.stop();
  }
});
