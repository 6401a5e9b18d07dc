import { readdirSync, rmSync } from 'node:fs';
import { startRun } from '../../support/run';
import { type Engine, type Place, uniqueName, useRig } from '../../support/incremental-rig';

const rig = useRig();
const by = (mode: string, incremental: object = {}) => ({
  source: { incremental: { cursor: 'c', ...incremental } },
  target: { mode },
});
const KEYED = 'id int PRIMARY KEY, c bigint, v varchar(20)';

const VALUES: Record<string, (step: number) => string> = {
  // Neighbours that a double, or a millisecond clock, cannot tell apart.
  bigint: (step) => String(2n ** 60n + BigInt(step)),
  time: (step) => `'2024-01-01 00:00:00.00000${step}'`,
  date: (step) => `'2024-01-0${step}'`,
};

test.each<[Engine, string, Place, string]>([
  ['pg', 'timestamptz', 'pg', 'append'],
  ['pg', 'date', 'pg', 'merge'],
  ['pg', 'timestamp', 'files', 'append'],
  ['pg', 'bigint', 'maria', 'merge'],
  ['maria', 'datetime(6)', 'maria', 'append'],
  ['maria', 'timestamp(6)', 'pg', 'merge'],
  ['maria', 'date', 'files', 'append'],
  ['maria', 'bigint', 'pg', 'append'],
])('ties, NULLs and a late commit arrive once: %s %s to %s by %s', async (from, type, to, mode) => {
  const at = VALUES[type] ?? VALUES.time!;
  const route = await rig.route(from, to, `id int PRIMARY KEY, c ${type} NULL`, by(mode));
  await route.inSource(`INSERT INTO $t VALUES (1, ${at(1)}), (2, ${at(2)}), (3, NULL)`);
  expect((await route.run()).rowsWritten).toBe(3);

  const commit = await route.begin(`INSERT INTO $t VALUES (4, ${at(3)})`);
  await route.inSource(`INSERT INTO $t VALUES (5, ${at(2)}), (6, NULL), (7, ${at(4)})`);
  expect((await route.run()).rowsWritten).toBe(3);
  await commit();
  expect((await route.run()).rowsWritten).toBe(1);
  expect(await route.run()).toMatchObject({ rowsWritten: 0, warnings: [], ranges: { total: 1 } });
  expect(await route.rows('id')).toEqual(['1', '2', '3', '4', '5', '6', '7']);
  if (to === 'files')
    expect(readdirSync(route.folder).filter((name) => name.endsWith('.parquet'))).toHaveLength(3);
});

test('a transaction that was open before the first run, and had not yet written, is waited for', async () => {
  const route = await rig.route(
    'pg',
    'pg',
    'id int PRIMARY KEY, c timestamptz NOT NULL DEFAULT now()',
    by('append'),
  );
  const commit = await route.begin('SELECT 1');
  await route.inSource('INSERT INTO $t VALUES (1)');
  await route.run();
  await route.inSource('INSERT INTO $t VALUES (2)');
  await route.run();
  await commit('INSERT INTO $t VALUES (3)');
  await route.run();
  expect(await route.rows('id')).toEqual(['1', '2', '3']);
});

test('rows below a settled mark are not read again, and a time far ahead does not become one', async () => {
  const route = await rig.route('pg', 'pg', 'id int PRIMARY KEY, c timestamptz NOT NULL', by('append'));
  await route.inSource("INSERT INTO $t VALUES (1, '2024-01-05'), (2, '2999-01-01'), (3, 'infinity')");
  await route.run();
  await route.inSource("INSERT INTO $t VALUES (4, '2024-01-06'), (5, '2024-01-04')");
  await route.run();
  expect(await route.rows('id')).toEqual(['1', '2', '3', '4']);
});

test('initial says where to start, and lookback covers a cursor that the application sets', async () => {
  const route = await rig.route('pg', 'pg', KEYED, by('append', { initial: 10, lookback: 5 }));
  await route.inSource('INSERT INTO $t VALUES (1, 9), (2, 10), (3, 30)');
  await route.run();
  await route.inSource('INSERT INTO $t VALUES (4, 25), (5, 24)');
  await route.run();
  expect(await route.rows('id')).toEqual(['2', '3', '4']);
});

test('append keeps each version of a row, and merge the last, even within one tick of the cursor', async () => {
  const route = await rig.route('pg', 'pg', KEYED, by('append'));
  const merged = { target: { mode: 'merge', table: uniqueName() } };
  for (const change of ["INSERT INTO $t VALUES (1, 1, 'a')", "UPDATE $t SET c = 2, v = 'b'"]) {
    await route.inSource(change);
    await route.run();
    await route.run(merged);
  }
  await route.inSource("UPDATE $t SET v = 'c'");
  await route.run(merged);
  expect(await route.rows('id', 'v')).toEqual(['1:a', '1:b']);
  expect(await rig.pg.query(`SELECT id, v FROM ${merged.target.table}`)).toEqual([{ id: 1, v: 'c' }]);
});

test.each<Engine>(['pg', 'maria'])(
  'equal rows with no key are counted, over several ranges and a new column: %s',
  async (from) => {
    const route = await rig.route(from, 'pg', 'c int, v text', by('append'));
    const many = { source: { partition: { by: 'auto', count: 3 } } };
    const filler = "repeat('x', 1500)";
    const add = (rows: number) =>
      route.inSource(`INSERT INTO $t (c, v) VALUES ${Array(rows).fill(`(5, ${filler})`)}`);
    await add(20);
    await route.run(many);
    await route.inSource('ALTER TABLE $t ADD extra int');
    await add(7);
    expect((await route.run(many)).rowsWritten).toBe(7);
    expect((await route.run(many)).rowsWritten).toBe(0);
  },
);

test.each<Place>(['maria', 'files'])(
  'a changed job is refused, and a refreshed, overwritten or dropped target starts afresh: %s',
  async (to) => {
    const route = await rig.route('pg', to, KEYED, by('append'));
    await route.inSource('INSERT INTO $t VALUES (1, 1), (2, 2), (3, 3)');
    await route.run();
    const byId = { source: { incremental: { cursor: 'id' } } };
    expect((await route.attempt(byId)).error).toMatchObject({
      code: 'CURSOR_CHANGED',
      message: expect.stringContaining('--full-refresh'),
    });
    expect((await route.attempt({ source: { where: 'id > 0' } })).error?.code).toBe('CURSOR_CHANGED');

    await route.inSource('DELETE FROM $t WHERE id = 1');
    await route.run({ ...byId, fullRefresh: true });
    expect((await route.run(byId)).rowsWritten).toBe(0);
    expect(await route.rows('id')).toEqual(['2', '3']);

    await route.run({ source: { incremental: undefined, where: 'id = 2' }, target: { mode: 'overwrite' } });
    expect((await route.run()).rowsWritten).toBe(2);
    if (to === 'files') rmSync(route.folder, { recursive: true });
    else await route.inTarget('DROP TABLE $t');
    expect((await route.run()).rowsWritten).toBe(2);
  },
);

test('run --full-refresh replaces the rows of a merge', async () => {
  const route = await rig.route('pg', 'pg', KEYED, by('merge'));
  await route.inSource('INSERT INTO $t VALUES (1, 1), (2, 2)');
  await route.run();
  await route.inSource('DELETE FROM $t WHERE id = 2');
  await rig.project.cli(['run', rig.project.writeJob(route.job()), '--remote', '--full-refresh']);
  expect(await route.rows('id')).toEqual(['1']);
});

test('a transform sees only the new rows of an incremental source, and all of another', async () => {
  const route = await rig.route('maria', 'pg', KEYED, by('append'));
  const { source, ...rest } = route.job();
  const job = {
    ...rest,
    sources: { fresh: source, whole: { connection: 'maria', table: route.table } },
    transform: { sql: 'SELECT count(*) AS fresh, (SELECT count(*) FROM whole) AS whole FROM fresh' },
  };
  for (const rows of ['(1, 5), (2, 5)', '(3, 5)']) {
    await route.inSource(`INSERT INTO $t (id, c) VALUES ${rows}`);
    expect((await (await startRun(rig.project, job)).result()).error).toBeUndefined();
  }
  expect(await route.rows('fresh', 'whole')).toEqual(['1:3', '2:2']);
});

test('each of several tables has a cursor of its own', async () => {
  await rig.pg.query(`CREATE SCHEMA many; CREATE TABLE many.a (${KEYED}); CREATE TABLE many.b (${KEYED})`);
  const job = {
    name: 'many',
    source: { connection: 'pg', tables: 'many.*', incremental: { cursor: 'c' } },
    target: { connection: 'pg', schema: 'copies', mode: 'append' },
  };
  for (const id of [1, 2]) {
    await rig.pg.query(`INSERT INTO many.a VALUES (${id}, ${id}); INSERT INTO many.b VALUES (${id}, 100)`);
    expect(await (await startRun(rig.project, job)).result()).toMatchObject({
      status: 'completed',
      rowsWritten: 2,
    });
  }
});

test('more ties than can be remembered are refused, unless they are merged', async () => {
  const route = await rig.route('pg', 'pg', 'id int, c int', by('append'));
  await route.inSource('INSERT INTO $t SELECT g, 1 FROM generate_series(0, 1000000) g');
  expect(await route.attempt()).toMatchObject({
    rowsRead: 0,
    error: { code: 'OVERLAP_TOO_LARGE', message: expect.stringContaining('mode: merge') },
  });
  const merged = await route.run({ target: { mode: 'merge', key: 'id', primaryKey: false } });
  expect(merged).toMatchObject({
    rowsWritten: 1_000_001,
    warnings: expect.arrayContaining([expect.stringContaining('merges them again')]),
  });
  expect((await route.attempt()).error?.code).toBe('CURSOR_CHANGED');
});

test.each([
  [by('overwrite'), 'merge or append'],
  [by('append', { cursor: 'v' }), 'not an integer, a date or a timestamp'],
  [by('append', { cursor: 'missing' }), 'not among the columns'],
  [by('append', { lookback: '5m' }), 'incremental.lookback'],
  [by('append', { initial: 'soon' }), 'incremental.initial'],
  [
    { ...by('append'), target: { mode: 'append', table: undefined, path: '{date}' } },
    'Remove the placeholder',
  ],
  [{ fullRefresh: true }, 'fullRefresh is for'],
])('%j is refused', async (parts, words) => {
  const route = await rig.route('pg', 'pg', KEYED, parts);
  expect((await route.attempt()).error).toMatchObject({
    kind: 'job',
    message: expect.stringContaining(words),
  });
});
