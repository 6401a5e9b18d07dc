import { type Engine, useRig } from '../../support/incremental-rig';
import { series } from '../../support/mysql-series';

const rig = useRig();
// Bounds must not follow the database's own time zone.
beforeAll(() => rig.pg.query(`ALTER DATABASE ${rig.pg.name} SET TimeZone = 'Asia/Tokyo'`));

const ROWS = { pg: 'generate_series(1, 400) seq', maria: series(400) };
const PG_SECONDS = "timestamp '2024-01-01' + seq * interval '1 second'";
const PG_EXTREMES = ['-infinity', '0044-03-15 BC', '12345-01-01', 'infinity'];

test.each<[Engine, string, Engine, string, string[]]>([
  ['pg', 'uuid', 'pg', 'md5(seq::text)::uuid', ['ffffffff-ffff-ffff-ffff-ffffffffffff']],
  ['pg', 'date', 'pg', "date '2024-01-01' + seq", PG_EXTREMES],
  ['pg', 'timestamptz', 'pg', PG_SECONDS, PG_EXTREMES],
  ['pg', 'timestamp(0)', 'maria', PG_SECONDS, []],
  ['maria', 'date', 'maria', "'2024-01-01' + INTERVAL seq DAY", ['0000-00-00', '2024-06-00']],
  ['maria', 'datetime', 'maria', "'2024-01-01' + INTERVAL seq SECOND", ['0000-00-00']],
  ['maria', 'timestamp(3)', 'pg', "'2024-01-01' + INTERVAL seq * 1000 MICROSECOND", []],
  ['maria', 'timestamp', 'maria', "'2024-01-01' + INTERVAL seq SECOND", ['0000-00-00']],
])('a repair copies only the ranges that differ: %s %s to %s', async (from, type, to, key, odd) => {
  const route = await rig.route(from, to, `k ${type} NOT NULL PRIMARY KEY, n int`, {
    source: { partition: { by: 'auto', count: 7 } },
  });
  const lenient = from === 'maria' ? "SET sql_mode = ''; " : '';
  await route.inSource(`INSERT INTO $t SELECT ${key}, seq FROM ${ROWS[from]}`);
  for (const text of odd) await route.inSource(`${lenient}INSERT INTO $t VALUES ('${text}', 0)`);
  await route.run();
  const copied = await route.rows('k', 'n');
  await route.inTarget('UPDATE $t SET n = -1 WHERE n IN (0, 260)');

  const job = rig.project.writeJob(route.job());
  const { status, json } = await rig.project.cli(['verify', job, '--repair', '--json']);
  expect({ status, error: json.error }).toEqual({ status: 0 });
  const [{ ranges, repaired }] = json.tables;
  expect(ranges).toBe(7);
  expect(repaired.ranges.length).toBeLessThan(4);
  expect(repaired.rowsCopied).toBe(
    repaired.ranges.reduce((sum: number, { sourceRows }: any) => sum + sourceRows, 0),
  );
  expect(await route.rows('k', 'n')).toEqual(copied);
});

test.each([
  ['uuid', 'md5(seq::text)::uuid'],
  ['timestamptz', PG_SECONDS],
])('files are compared in ranges of a %s', async (type, key) => {
  const route = await rig.route('pg', 'files', `k ${type} PRIMARY KEY, n int`, {
    source: { partition: { by: 'auto', count: 7 } },
  });
  await route.inSource(`INSERT INTO $t SELECT ${key}, seq FROM ${ROWS.pg}`);
  await route.run();
  await route.inSource('UPDATE $t SET n = -1 WHERE n = 260');
  const { json } = await rig.project.cli(['verify', rig.project.writeJob(route.job()), '--json']);
  expect(json.tables).toMatchObject([{ ranges: 7, differences: [{ samples: [{ kind: 'changed' }] }] }]);
});
