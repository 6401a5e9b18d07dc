import { type Engine, type Place, useRig } from '../../support/incremental-rig';

const rig = useRig();
const COLUMNS = { pg: 'id serial PRIMARY KEY, v text', maria: 'id int AUTO_INCREMENT PRIMARY KEY, v text' };
const TRUNCATE = { pg: 'TRUNCATE $t RESTART IDENTITY', maria: 'TRUNCATE $t' };
const insert = (rows: number, v: string) => `INSERT INTO $t (v) VALUES ${Array(rows).fill(`('${v}')`)}`;
const warning = (words: string) => [expect.stringMatching(new RegExp(`${words}.*--full-refresh`))];

async function fiveRows(from: Engine, to: Place, mode: string) {
  const route = await rig.route(from, to, COLUMNS[from], {
    source: { incremental: { cursor: 'id' } },
    target: { mode },
  });
  await route.inSource(insert(5, 'old'));
  await route.run();
  return route;
}

test.each<[Engine, Place, string]>([
  ['pg', 'maria', 'merge'],
  ['maria', 'files', 'append'],
])('a cursor that has gone back earns a warning until a full refresh: %s to %s', async (from, to, mode) => {
  const route = await fiveRows(from, to, mode);
  await route.inSource(`${TRUNCATE[from]}; ${insert(2, 'new')}`);
  expect((await route.run()).warnings).toEqual(warning('has gone back from 5 to 2'));
  expect((await route.run()).warnings).toEqual(warning('has gone back from 5 to 2'));
  expect((await route.run({ fullRefresh: true })).warnings).toEqual([]);
  await route.inSource(insert(1, 'new'));
  expect((await route.run()).warnings).toEqual([]);
  expect(await route.rows('id', 'v')).toEqual(['1:new', '2:new', '3:new']);
});

test('a table that was swapped for one with more rows is noticed', async () => {
  const route = await fiveRows('maria', 'pg', 'append');
  await route.inSource(`RENAME TABLE $t TO $t_old; CREATE TABLE $t LIKE $t_old; ${insert(7, 'new')}`);
  expect((await route.run()).warnings).toEqual(warning('gone back and caught up'));
});

test('deleting the newest row is harmless, until its id is used again', async () => {
  const route = await fiveRows('pg', 'pg', 'append');
  await route.inSource("DELETE FROM $t WHERE id > 3; UPDATE $t SET v = 'changed' WHERE id = 1");
  expect((await route.run()).warnings).toEqual([]);
  await route.inSource(`SELECT setval('$t_id_seq', 3); ${insert(3, 'new')}`);
  expect((await route.run()).warnings).toEqual(warning('so they are missed'));
});

test('an emptied source is mentioned once, and its next rows arrive', async () => {
  const route = await fiveRows('pg', 'pg', 'append');
  await route.inSource('TRUNCATE $t');
  expect((await route.run()).warnings).toEqual(warning('has no rows now'));
  expect((await route.run()).warnings).toEqual([]);
  await route.inSource(insert(1, 'new'));
  expect(await route.run()).toMatchObject({ rowsWritten: 1, warnings: [] });
});

test('a time that a restore has set back is noticed, and ordinary updates are not mistaken for that', async () => {
  const route = await rig.route('pg', 'pg', 'id int PRIMARY KEY, c timestamptz', {
    source: { incremental: { cursor: 'c' } },
    target: { mode: 'merge' },
  });
  await route.inSource("INSERT INTO $t SELECT g, date '2024-01-01' + g FROM generate_series(1, 50) g");
  await route.run();
  await route.inSource("UPDATE $t SET c = c + interval '1 year' WHERE id % 2 = 1");
  expect((await route.run()).warnings).toEqual([]);
  await route.inSource("UPDATE $t SET c = c - interval '1 year' WHERE id % 2 = 1");
  expect((await route.run()).warnings).toEqual(warning('has gone back'));
});

test('rows that follow one with a far greater id are reported as missed', async () => {
  const route = await fiveRows('pg', 'pg', 'merge');
  await route.inSource("INSERT INTO $t VALUES (999999, 'by hand')");
  await route.run();
  await route.inSource("INSERT INTO $t (v) SELECT 'new' FROM generate_series(1, 1500)");
  expect((await route.run()).warnings).toEqual(warning('so they are missed'));
});

test('lowering initial earns a warning, and a full refresh brings the rows', async () => {
  const route = await rig.route('pg', 'pg', COLUMNS.pg, { target: { mode: 'append' } });
  const from = (initial: number) => ({ source: { incremental: { cursor: 'id', initial } } });
  await route.inSource(insert(3, 'old'));
  await route.run(from(3));
  expect((await route.run(from(2))).warnings).toEqual(warning('rows below that are missing'));
  expect((await route.run({ ...from(2), fullRefresh: true })).warnings).toEqual([]);
  expect(await route.rows('id')).toEqual(['2', '3']);
});

test.each<Place>(['pg', 'files'])(
  'appending everything to an earlier copy earns a warning: %s',
  async (to) => {
    const route = await rig.route('pg', to, COLUMNS.pg, { target: { mode: 'append', primaryKey: false } });
    const incremental = { source: { incremental: { cursor: 'id' } } };
    await route.inSource(insert(1, 'old'));
    await route.run();
    expect((await route.run(incremental)).warnings).toEqual(warning('there twice'));
    expect((await route.run({ ...incremental, fullRefresh: true })).warnings).toEqual([]);
    expect(await route.rows('id')).toEqual(['1']);
  },
);
