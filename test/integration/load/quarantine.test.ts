import type { Row } from '../../support/batches';
import { column, DOUBLE, ENGINES, faultOf, INT, TEXT, useWarehouse } from '../../support/load-harness';

const QUARANTINE = { mode: 'append', onBadRow: 'quarantine' } as const;

describe.each(ENGINES)('quarantine on %s', (engine) => {
  const db = useWarehouse(engine);
  afterEach(async () => expect(await db.leftovers()).toEqual([]));

  test('sets aside exactly the rows that break a type, NOT NULL or a check', async () => {
    const table = await db.table(
      'id int PRIMARY KEY, v varchar(4) NOT NULL, n int, CONSTRAINT "no ) CHECK (" CHECK (v <> \'b`d\')',
    );
    const schema = [column('id', INT), column('v', TEXT), column('n', DOUBLE)];
    const bad: Record<number, Row> = {
      0: ['too long', 1],
      17: [null, 1],
      18: ['b`d', 1],
      333: ['ok', 2.5],
      334: ['ok', NaN],
      599: ['ok', 1e20],
    };
    const rows = Array.from({ length: 600 }, (_, id): Row => [BigInt(id), ...(bad[id] ?? ['ok', id])]);
    const run = db.run({ table, ...QUARANTINE }, [rows.slice(0, 300), rows.slice(300)], { schema });
    expect(await run.complete()).toEqual({ rowsWritten: 594, rowsQuarantined: 6, warnings: [] });
    expect(run.rejected.map(({ rangeId, values, reason }) => [rangeId, values, reason])).toEqual([
      ['0', { id: '0', v: 'too long', n: '1' }, expect.stringContaining('"v"')],
      ['0', { id: '17', v: null, n: '1' }, expect.stringContaining('"v"')],
      ['0', { id: '18', v: 'b`d', n: '1' }, expect.stringContaining('no ) CHECK (')],
      ['1', { id: '333', v: 'ok', n: '2.5' }, expect.stringContaining('"n"')],
      ['1', { id: '334', v: 'ok', n: 'NaN' }, expect.stringContaining('"n"')],
      ['1', { id: '599', v: 'ok', n: '100000000000000000000' }, expect.stringContaining('"n"')],
    ]);
    expect(await db.contents(table)).toEqual(
      rows.filter((_, id) => !(id in bad)).map(([id]) => [Number(id), 'ok', Number(id)]),
    );
  });

  test('sets aside what the encoder refuses on the way to a new table', async () => {
    const schema = [column('v', TEXT), column('n', DOUBLE)];
    const table = db.name();
    const run = db.run(
      { table, ...QUARANTINE },
      [
        [
          ['fine', 1],
          ['left\0right', Infinity],
        ],
      ],
      { schema },
    );
    expect(await run.complete()).toMatchObject({ rowsWritten: 1, rowsQuarantined: 1 });
    expect(run.rejected[0]!.values).toEqual({ v: 'left\0right', n: 'Infinity' });
    expect(await db.contents(table)).toEqual([['fine', 1]]);
  });

  test.each([
    ['append', ['2b', '3c'], ['1a', '4old', '5b', '99z']],
    ['merge', ['1a', '2b', '3c', '4old'], ['5b', '99z']],
    ['overwrite', ['1a', '2b', '3c', '4old'], ['5b', '99z']],
  ] as const)('finds unique and foreign-key offenders in mode %s', async (mode, written, rejected) => {
    const parent = await db.table('id int PRIMARY KEY', 'INSERT INTO $t VALUES (1), (2), (3), (4), (5)');
    const table = await db.table(
      `id int PRIMARY KEY, v varchar(9) UNIQUE, FOREIGN KEY (id) REFERENCES ${parent} (id)`,
      "INSERT INTO $t VALUES (1, 'old')",
    );
    const run = db.run({ table, ...QUARANTINE, mode }, [
      [
        [1n, 'a'],
        [2n, 'b'],
        [99n, 'z'],
      ],
      [
        [3n, 'c'],
        [4n, 'old'],
        [5n, 'b'],
      ],
    ]);
    expect(await run.complete()).toMatchObject({
      rowsWritten: written.length,
      rowsQuarantined: rejected.length,
    });
    expect(run.rejected.map(({ values }) => `${values.id}${values.v}`).sort()).toEqual(rejected);
    expect((await db.contents(table)).map((row) => row.join(''))).toEqual(
      mode === 'append' ? ['1old', ...written] : written,
    );
  });

  test.each([
    ['the primary key of a new table', 'error', false],
    ['the merge key of a new table', 'merge', false],
    ['the merge key of an existing table', 'merge', true],
  ] as const)('keeps the first of the rows that repeat %s', async (_, mode, exists) => {
    const table = exists ? await db.table('id int, v text', "INSERT INTO $t VALUES (1, 'old')") : db.name();
    const run = db.run({ table, ...QUARANTINE, mode }, [
      [
        [1n, 'a'],
        [2n, 'b'],
        [1n, 'c'],
      ],
      [
        [2n, 'd'],
        [3n, 'e'],
      ],
    ]);
    expect(await run.complete()).toMatchObject({ rowsWritten: 3, rowsQuarantined: 2 });
    expect(run.rejected.map(({ values }) => values)).toEqual([
      { id: '1', v: 'c' },
      { id: '2', v: 'd' },
    ]);
    expect(await db.contents(table)).toEqual([
      [1, 'a'],
      [2, 'b'],
      [3, 'e'],
    ]);
    if (!exists) await expect(db.rows(`INSERT INTO ${table} VALUES (1, 'x')`)).rejects.toThrow(/duplicate/i);
  });

  test.each(['fail', 'quarantine'] as const)(
    'long keys that differ only at their end are no repeats under %s',
    async (onBadRow) => {
      const rows = ['a', 'b', 'c'].map((end, id): Row => [BigInt(id), '😀'.repeat(700) + end]);
      const run = db.run({ table: db.name(), mode: 'merge', key: ['v'], onBadRow }, [rows]);
      expect(await run.complete()).toMatchObject({ rowsWritten: 3, rowsQuarantined: 0 });
    },
  );

  test('follows orphans down a table that refers to itself', async () => {
    const table = await db.table('id int PRIMARY KEY, up int, FOREIGN KEY (up) REFERENCES $t (id)');
    const schema = [column('id', INT), column('up', INT)];
    const run = db.run(
      { table, ...QUARANTINE },
      [
        [
          [2n, 1n],
          [1n, null],
          [4n, 3n],
          [3n, 77n],
        ],
      ],
      { schema },
    );
    await run.complete();
    expect(run.rejected.map(({ values }) => values.id)).toEqual(['3', '4']);
    expect(await db.contents(table)).toEqual([
      [1, null],
      [2, 1],
    ]);
  });

  test('a repeated publish numbers its pages alike, and a repeated load rejects no row twice', async () => {
    const table = await db.table('id int PRIMARY KEY, v text NOT NULL');
    const rows = Array.from({ length: 260 }, (_, at): Row =>
      at < 130 ? [BigInt(at), null] : [1n, `v${at}`],
    );
    const run = db.run({ table, ...QUARANTINE }, [rows]);
    await run.stage();
    await run.load(0);
    const first = new Map();
    const failing = run.target.publish(run.delivery, run.ids, async (page, rejected) => {
      first.set(page, rejected);
      if (page === 3) throw new Error('The store is away');
    });
    await faultOf(failing);
    expect(await db.contents(table)).toEqual([]);
    expect(await run.publish()).toMatchObject({ rowsWritten: 1, rowsQuarantined: 259 });
    expect(run.pages).toEqual(first);
    expect(await db.contents(table)).toEqual([[1, 'v130']]);
  });

  test.each<[string, Row[][]]>([
    [
      'in one unit',
      [
        [
          [1n, null],
          [2n, null],
          [3n, null],
        ],
      ],
    ],
    ['over several units', [[[1n, null]], [[2n, null]], [[3n, null]]]],
    [
      'with offenders',
      [
        [
          [1n, null],
          [2n, 'a'],
          [2n, 'b'],
          [2n, 'c'],
        ],
      ],
    ],
  ])('fails beyond maxBadRows %s', async (_, units) => {
    const table = await db.table('id int PRIMARY KEY, v text NOT NULL');
    expect(await faultOf(db.run({ table, ...QUARANTINE, maxBadRows: 2 }, units).complete())).toMatchObject({
      code: 'TOO_MANY_BAD_ROWS',
    });
    expect(await db.contents(table)).toEqual([]);
    expect(await db.run({ table, ...QUARANTINE, maxBadRows: 3 }, units).complete()).toMatchObject({
      rowsQuarantined: 3,
    });
  });
});
