import { readFailures } from '../../../src/stages/runs';
import { openStore } from '../../../src/store/open-store';
import { type Engine, useRig } from '../../support/incremental-rig';
import { startRetry, startRun } from '../../support/run';
import { waitFor } from '../../support/wait-for';

const rig = useRig();
const KEYED = 'id int PRIMARY KEY, c int, v varchar(20)';
const SHORT = 'id int, c int, v varchar(3)';
const WIDEN = { pg: 'ALTER TABLE $t ALTER v TYPE varchar(20)', maria: 'ALTER TABLE $t MODIFY v varchar(20)' };

/** A job whose target, made from `existing`, rejects some rows. */
async function quarantining(from: Engine, to: Engine, columns: string, existing: string, target: object) {
  const route = await rig.route(from, to, columns, {
    source: { incremental: { cursor: 'c' } },
    target: { onBadRow: 'quarantine', ...target },
  });
  if (existing) await route.inTarget(`CREATE TABLE $t (${existing})`);
  const retry = async () => (await startRetry(rig.project, { id: route.table })).result();
  return { ...route, retry };
}

test('longhaul retry loads a quarantined row once its cause is gone, and only once', async () => {
  const route = await quarantining('pg', 'pg', KEYED, SHORT, { mode: 'append', maxBadRows: 1 });
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'ok')");
  expect((await route.run()).warnings).toEqual([expect.stringContaining(`longhaul retry ${route.table}`)]);
  await route.inSource("INSERT INTO $t VALUES (3, 3, 'too long')");
  expect((await route.run()).warnings).toEqual([expect.stringContaining('2 quarantined rows')]);
  expect(await route.retry()).toMatchObject({ status: 'completed', rowsWritten: 0, rowsQuarantined: 2 });

  await route.inTarget(WIDEN.pg);
  await route.inSource("INSERT INTO $t VALUES (4, 4, 'new')");
  const { stdout } = await rig.project.cli(['retry', route.table, '--json']);
  expect(JSON.parse(stdout)).toMatchObject({ status: 'completed', rowsWritten: 2, warnings: [] });
  expect((await route.retry()).status).toBe('skipped');
  expect(await route.run()).toMatchObject({ rowsWritten: 1, warnings: [] });
  expect(await route.rows('id')).toEqual(['1', '2', '3', '4']);
  const { failures } = await readFailures(openStore(rig.project.store), {});
  expect(failures.filter(({ run }) => run === route.table)).toEqual([]);
});

test('longhaul failures ID shows the rows that earlier runs quarantined, until a retry loads them', async () => {
  const route = await quarantining('pg', 'pg', KEYED, SHORT, { mode: 'append' });
  const shown = async () => {
    const { json } = await rig.project.cli(['failures', route.table, '--json']);
    return json.failures.map(({ row }: { row: { id: unknown } }) => String(row.id)).sort();
  };
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'ok')");
  await route.run();
  expect((await route.run()).warnings).toEqual([expect.stringContaining('1 quarantined row')]);
  expect(await shown()).toEqual(['1']);
  await route.inSource("INSERT INTO $t VALUES (3, 3, 'too long')");
  await route.run();
  expect(await shown()).toEqual(['1', '3']);
  await route.inTarget(WIDEN.pg);
  await route.retry();
  expect(await shown()).toEqual([]);
});

test.each<[Engine, Engine, string, string[]]>([
  ['pg', 'maria', 'merge', ['1:too long', '2:new', '3:fix', '4:new', '5:no cursor', '6:ok']],
  ['maria', 'pg', 'append', ['1:too long', '2:new', '3:fix', '4:new', '5:no cursor', '6:ok']],
])('a retry brings the newest version of each row: %s to %s by %s', async (from, to, mode, expected) => {
  const route = await quarantining(from, to, KEYED, `${SHORT}, PRIMARY KEY (id)`, { mode });
  await route.inSource(
    "INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'too long'), (3, 3, 'too long'), (4, 4, 'too long'), (5, NULL, 'no cursor'), (6, 6, 'ok')",
  );
  expect((await route.run()).rowsQuarantined).toBe(5);
  await route.inSource("UPDATE $t SET c = 7, v = 'new' WHERE id = 2");
  expect((await route.run()).warnings).toEqual([expect.stringContaining('4 quarantined rows')]);

  await route.inSource("UPDATE $t SET v = 'fix' WHERE id = 3; UPDATE $t SET c = 8, v = 'new' WHERE id = 4");
  await route.inTarget(WIDEN[to]);
  expect(await route.retry()).toMatchObject({ rowsWritten: 4, rowsQuarantined: 0, warnings: [] });
  expect(await route.run()).toMatchObject({ rowsRead: 0, warnings: [] });
  expect(await route.rows('id', 'v')).toEqual(expected);
});

test('a row whose parent arrives while the publish waits for a lock is not loaded again by a retry', async () => {
  const route = await quarantining('pg', 'pg', 'id int PRIMARY KEY, c int', '', { mode: 'append' });
  await route.inTarget(
    `CREATE TABLE $t_p (id int PRIMARY KEY); INSERT INTO $t_p VALUES (1);
     CREATE TABLE $t (n serial, id int REFERENCES $t_p, c int)`,
  );
  await route.inSource('INSERT INTO $t VALUES (1, 1), (2, 2)');
  const commit = await route.begin('SELECT FROM $t_copy_p FOR UPDATE');
  const running = route.run();
  // Each try sets row 2 aside, and uses up a number for row 1.
  const numbersUsed = async () =>
    Number((await route.inTarget('SELECT last_value FROM $t_n_seq'))[0].last_value);
  await waitFor(async () => (await numbersUsed()) > 1, 'a second try');
  await route.inTarget('INSERT INTO $t_p VALUES (2)');
  const before = await numbersUsed();
  await waitFor(async () => (await numbersUsed()) > before + 1, 'a try that has seen the parent');
  await commit();
  const result = await running;
  await route.retry();
  expect(await route.rows('id')).toEqual(['1', '2']);
  expect(result).toMatchObject({ rowsWritten: 2, rowsQuarantined: 0, warnings: [] });
});

test('a row that lacked its parent is loaded, and one that has left the source is reported', async () => {
  const columns = 'c datetime(6), parent int';
  const route = await quarantining('maria', 'maria', columns, '', { mode: 'append' });
  await route.inTarget(
    `CREATE TABLE $t_p (id int PRIMARY KEY); INSERT INTO $t_p VALUES (1);
     CREATE TABLE $t (n int AUTO_INCREMENT PRIMARY KEY, ${columns}, FOREIGN KEY (parent) REFERENCES $t_p (id))`,
  );
  const at = (micros: number) => `'2024-01-01 00:00:00.00000${micros}'`;
  await route.inSource(
    `INSERT INTO $t VALUES (${at(0)}, 1), (${at(1)}, 2), (${at(1)}, 2), (${at(1)}, 1), (${at(2)}, 3), (${at(3)}, 1)`,
  );
  expect((await route.run()).rowsQuarantined).toBe(3);
  await route.inTarget('INSERT INTO $t_p VALUES (2), (3)');
  await route.inSource('DELETE FROM $t WHERE parent = 3');
  expect((await route.retry()).warnings).toEqual([expect.stringContaining('no longer in the source')]);
  await route.run();
  expect(await route.rows('parent')).toEqual(['1', '1', '1', '2', '2']);
});

test('where the source keeps every version, a retry never merges an older one over a newer', async () => {
  const route = await quarantining(
    'pg',
    'pg',
    'c int PRIMARY KEY, id int, v varchar(20)',
    `${SHORT}, PRIMARY KEY (id)`,
    {
      mode: 'merge',
      key: 'id',
    },
  );
  await route.inSource(
    "INSERT INTO $t VALUES (1, 1, 'too long'), (2, 1, 'new'), (3, 2, 'too long'), (4, 3, 'old'), (5, 3, 'too long')",
  );
  await route.run();
  await route.inSource("INSERT INTO $t VALUES (6, 2, 'new')");
  await route.run();
  await route.inTarget(WIDEN.pg);
  expect((await route.retry()).rowsWritten).toBe(1);
  expect(await route.rows('id', 'v')).toEqual(['1:new', '2:new', '3:too long']);
});

test.each<Engine>(['pg', 'maria'])('a retry that fails at the publish is taken up again: %s', async (to) => {
  const route = await quarantining('pg', to, KEYED, `${SHORT}, PRIMARY KEY (id)`, { mode: 'append' });
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'ok')");
  await route.run();
  // The run does not load this column, so the conflict shows only when the rows are moved.
  await route.inTarget(`${WIDEN[to]}; ALTER TABLE $t ADD once int DEFAULT 1 UNIQUE`);
  expect((await route.retry()).status).toBe('failed');
  await route.inTarget('ALTER TABLE $t DROP once');
  expect(await route.retry()).toMatchObject({ status: 'completed', rowsWritten: 1 });
  expect(await route.run()).toMatchObject({ rowsRead: 0, warnings: [] });
  expect(await route.rows('id')).toEqual(['1', '2']);
});

test('a retry is refused once the target has been overwritten, and a full refresh goes on', async () => {
  const route = await quarantining('pg', 'pg', KEYED, SHORT, { mode: 'append' });
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'ok')");
  await route.run();
  await route.inTarget(WIDEN.pg);
  const overwrite = route.job({ source: { incremental: undefined }, target: { mode: 'overwrite' } });
  await (await startRun(rig.project, overwrite, `${route.table}-other`)).result();
  expect((await route.retry()).error?.code).toBe('PUBLISHED_SINCE');
  await route.run({ fullRefresh: true });
  expect(await route.rows('id')).toEqual(['1', '2']);
});

test("quarantined rows of a transform's result need a full refresh, and the run says so", async () => {
  const route = await quarantining('pg', 'pg', KEYED, SHORT, { mode: 'append' });
  await route.inSource("INSERT INTO $t VALUES (1, 1, 'too long'), (2, 2, 'ok')");
  const transform = { sql: 'SELECT * FROM source' };
  expect((await route.run({ transform })).warnings).toEqual([expect.stringContaining('--full-refresh')]);
  await route.inTarget(WIDEN.pg);
  await route.run({ transform, fullRefresh: true });
  expect(await route.rows('id')).toEqual(['1', '2']);
});
