import { undatedCondition } from '../../../src/connectors/mysql/undated';
import { type Engine, type Place, useRig } from '../../support/incremental-rig';
import { series } from '../../support/mysql-series';

const rig = useRig();
const LENIENT = { pg: '', maria: "SET sql_mode = 'ALLOW_INVALID_DATES';" };
const PARTLY_ZERO = ['0000-00-00', '2024-00-00', '2024-06-00', '2023-12-00', '1970-00-05', '2024-02-30'];
const AS_TEXT = { types: { c: 'text' } };

test.each<[Engine, string, Place, string, string[], object]>([
  ['maria', 'datetime NOT NULL', 'pg', 'append', PARTLY_ZERO, AS_TEXT],
  [
    'maria',
    'date',
    'files',
    'append',
    PARTLY_ZERO,
    { ...AS_TEXT, partition: { by: 'time', column: 'c', every: '3650d' } },
  ],
  [
    'maria',
    'timestamp NULL',
    'maria',
    'merge',
    ['0000-00-00'],
    { partition: { by: 'key', column: 'c', count: 3 } },
  ],
  [
    'pg',
    'timestamptz',
    'pg',
    'append',
    ['-infinity', 'infinity', '0044-03-15 BC'],
    { partition: { by: 'key', column: 'c', count: 3 } },
  ],
  ['pg', 'date', 'files', 'append', ['-infinity', 'infinity'], AS_TEXT],
])(
  'a cursor that is no real date arrives once: %s %s to %s by %s',
  async (from, type, to, mode, values, more) => {
    const route = await rig.route(from, to, `id int PRIMARY KEY, c ${type}`, {
      source: { incremental: { cursor: 'c' }, ...more },
      target: { mode },
    });
    await route.inSource('CREATE INDEX $t_c ON $t (c)');
    let rows = 0;
    const add = (...cursors: string[]) =>
      route.inSource(`${LENIENT[from]} INSERT INTO $t VALUES ${cursors.map((c) => `(${++rows}, '${c}')`)}`);
    for (const cursors of [['2024-06-10', '2024-06-15', ...values], values, ['2024-06-16']]) {
      await add(...cursors);
      expect((await route.run()).rowsWritten).toBe(cursors.length);
    }
    expect(new Set(await route.rows('id')).size).toBe(rows);
  },
);

test('an index finds the zero dates below the floor without reading the real dates', async () => {
  await rig.maria.query(
    `${LENIENT.maria} CREATE TABLE dated (id int PRIMARY KEY, c datetime NOT NULL, v int, KEY (c));
     INSERT INTO dated SELECT seq, '2010-01-01' + INTERVAL seq DAY, 0 FROM ${series(5000)};
     INSERT INTO dated VALUES (0, '2015-03-00', 1); ANALYZE TABLE dated`,
  );
  const where = `c >= '2024-06-01' OR ${undatedCondition('timestamp', 'c', '2024-06-01')}`;
  expect(await rig.maria.query(`SELECT v FROM dated WHERE ${where}`)).toEqual([{ v: 1 }]);
  expect(await rig.maria.query(`EXPLAIN SELECT v FROM dated WHERE ${where}`)).toMatchObject([
    { type: 'range' },
  ]);
});

test.each([
  ['has it', ['1', '2'], 0, []],
  ['lacks it', ['1'], 1, []],
  ['has some of them', ['1', '2'], 0, [expect.stringContaining('--full-refresh')]],
])(
  'a row that an older state has forgotten is appended only if the target lacks it: it %s',
  async (story, copied, written, warnings) => {
    const route = await rig.route('pg', 'pg', 'id int PRIMARY KEY, c date', {
      source: { incremental: { cursor: 'c' } },
      target: { mode: 'append' },
    });
    await route.inSource("INSERT INTO $t VALUES (1, '2024-01-01')");
    await route.run();
    // What a release that read such rows only in its first run would have left.
    await route.inTarget(
      `UPDATE _longhaul_cursors SET content = replace(content, ',"readsUndated":true', '');
     INSERT INTO $t SELECT 2, '-infinity' WHERE ${copied.includes('2')}`,
    );
    await route.inSource("INSERT INTO $t VALUES (2, '-infinity')");
    if (story === 'has some of them') await route.inSource("INSERT INTO $t VALUES (3, '-infinity')");
    expect(await route.run()).toMatchObject({ rowsWritten: written, warnings });
    await route.inSource("INSERT INTO $t VALUES (4, '-infinity')");
    await route.run();
    expect(await route.rows('id')).toEqual(['1', '2', '4']);
  },
);
