import type { ColumnType } from '../../../src/columnar/schema';
import type { Value } from '../../support/batches';
import { BIGINT, column, DOUBLE, ENGINES, faultOf, TEXT, useWarehouse } from '../../support/load-harness';

const FLOAT: ColumnType = { kind: 'float', bits: 32 };
const MILLS: ColumnType = { kind: 'decimal', precision: 20, scale: 3 };
const WALL: ColumnType = { kind: 'timestamp', unit: 'micro', utc: false };
const INSTANT: ColumnType = { ...WALL, utc: true };
const NANOS: ColumnType = { ...WALL, unit: 'nano' };
const DAY = 86_400_000_000n;

/** From, to, the values that fit with the server's text for each, and the values that must be refused. */
type Case = [from: ColumnType, to: string, kept: [Value, string][], refused: Value[]];

const BOTH: Case[] = [
  [BIGINT, 'numeric(6,1)', [[6n, '6.0']], [100000n]],
  [BIGINT, 'double precision', [[6n, '6']], [2n ** 53n + 1n]],
  [BIGINT, 'smallint', [[-32768n, '-32768']], [32768n]],
  [
    DOUBLE,
    'bigint',
    [
      [2, '2'],
      [2 ** 60, '1152921504606846976'],
    ],
    [2.5, 1e-9, NaN, 1e19],
  ],
  [DOUBLE, 'numeric(8,2)', [[0.1, '0.10']], [0.125, 0.1 + 0.2, Infinity]],
  [DOUBLE, 'float4', [[0.5, '0.5']], [0.1, 1e300]],
  [FLOAT, 'numeric(8,2)', [[Math.fround(0.1), '0.10']], [Math.fround(0.001)]],
  [MILLS, 'numeric(8,2)', [[-1230n, '-1.23']], [1235n]],
  [MILLS, 'integer', [[5000n, '5']], [5001n]],
  [MILLS, 'double precision', [[100n, '0.1']], [12345678901234567891n]],
  [MILLS, 'varchar(5)', [[1500n, '1.500']], [11500n]],
  [
    TEXT,
    'varchar(3)',
    [
      ['äöü', 'äöü'],
      ['a  ', 'a  '],
      ['\\N', '\\N'],
      ['\t\n\\', '\t\n\\'],
    ],
    ['abcdef', 'abc '],
  ],
  [TEXT, 'char(3)', [['abc', 'abc']], ['a ', 'abc ', 'abcd']],
  [
    TEXT,
    'numeric(8,2)',
    [
      ['1.5', '1.50'],
      ['1e2', '100.00'],
    ],
    ['1.005', 'one', ''],
  ],
  [TEXT, 'integer', [['-7', '-7']], ['7.5', '7x']],
  [TEXT, 'double precision', [['0.1', '0.1']], ['0.12345678901234567891']],
  [TEXT, 'date', [['2024-02-29', '2024-02-29']], ['2024-02-29 10:00:00', 'soon']],
  [TEXT, 'time(0)', [['10:00:01', '10:00:01']], ['10:00:01.5', '2024-01-01 10:00:01']],
  [TEXT, 'json', [['{"n": 9007199254740993}', '{"n": 9007199254740993}']], ['{']],
  [WALL, 'date', [[DAY, '1970-01-02']], [DAY + 1n, -1_000_000n]],
  [{ kind: 'time' }, 'time(3)', [[1_001_000n, '00:00:01.001']], [1_001_001n]],
  [
    { kind: 'bool' },
    'smallint',
    [
      [true, '1'],
      [false, '0'],
    ],
    [],
  ],
];

const CASES: Record<string, Case[]> = {
  postgres: [
    ...BOTH,
    [WALL, 'timestamp(0)', [[1_000_000n, '1970-01-01 00:00:01']], [1_500_000n]],
    [NANOS, 'timestamp', [[-1000n, '1969-12-31 23:59:59.999999']], [1n]],
    [WALL, 'timestamp', [], [-(2n ** 63n), -(2n ** 63n) + 946684800000000n]],
    [{ kind: 'date' }, 'date', [], [-(2n ** 31n) + 10957n, 2n ** 31n - 1n]],
    [
      TEXT,
      'timestamp',
      [['infinity', 'infinity']],
      ['2024-01-01 00:00:00.0000001', '2024-01-01 00:00:00+02'],
    ],
    [TEXT, 'text', [['', '']], ['left\0right']],
    [TEXT, 'bit(3)', [['101', '101']], ['1011', '1']],
    [
      { kind: 'json' },
      'jsonb',
      [['{"a":":", "b":1.10}', '{"a": ":", "b": 1.10}']],
      ['{"a":1,"a":2}', '"\\u0000"'],
    ],
    [BIGINT, 'boolean', [[1n, 't']], [9n]],
    [{ kind: 'duration' }, 'time', [[1n, '00:00:00.000001']], [-1n, DAY + 1n]],
    [
      { kind: 'interval' },
      'interval',
      [[[1n, -3n, -1000n], '1 mon -3 days -00:00:00.000001']],
      [[0n, 0n, 1n]],
    ],
    [{ kind: 'list', item: MILLS }, 'numeric(5,1)[]', [[[1500n, null], '{1.5,NULL}']], [[1550n]]],
    [{ kind: 'list', item: TEXT }, 'varchar(2)[]', [[['ab'], '{ab}']], [['abc'], ['\0']]],
  ],
  mysql: [
    ...BOTH,
    [WALL, 'datetime', [[1_000_000n, '1970-01-01 00:00:01']], [1_500_000n, DAY * 3_000_000n]],
    [NANOS, 'datetime(6)', [[-1000n, '1969-12-31 23:59:59.999999']], [1n]],
    [INSTANT, 'timestamp(3) NULL', [[DAY + 1000n, '1970-01-02 00:00:00.001']], [DAY + 1n, -DAY, 0n]],
    [
      TEXT,
      'datetime(3)',
      [['2024-01-01T00:00:00.5', '2024-01-01 00:00:00.500']],
      ['2024-01-01 00:00:00.0001', '240101'],
    ],
    [TEXT, 'text', [['left\0right', 'left\0right']], ['x'.repeat(70_000)]],
    [TEXT, 'varchar(3) CHARACTER SET latin1', [['é€', 'é€']], ['漢']],
    [TEXT, 'varchar(3) CHARACTER SET utf8mb3', [['漢', '漢']], ['😀']],
    [
      TEXT,
      "enum('a','it''s','3')",
      [
        ["it's", "it's"],
        ['3', '3'],
      ],
      ['A', '1', '', 'a '],
    ],
    [
      TEXT,
      "set('a','b')",
      [
        ['a,b', 'a,b'],
        ['', ''],
      ],
      ['b,a', 'a,a', 'c'],
    ],
    [DOUBLE, 'double', [[5e-324, '5e-324']], [NaN, -Infinity, -0]],
    [
      { kind: 'interval' },
      'time(6)',
      [[[0n, 0n, -1000n], '-00:00:00.000001']],
      [
        [1n, 0n, 0n],
        [0n, 1n, 0n],
        [0n, 0n, 1n],
        [0n, 0n, 2n ** 62n],
      ],
    ],
    [DOUBLE, 'double(5,2)', [[1.25, '1.25']], [1.255]],
    [
      BIGINT,
      'year',
      [
        [0n, '0000'],
        [2155n, '2155'],
      ],
      [24n, 2156n],
    ],
    [BIGINT, 'bit(7)', [[65n, 'A']], [128n, -1n]],
    [BIGINT, 'int unsigned', [], [-1n]],
    [{ kind: 'binary' }, 'binary(2)', [['4142', 'AB']], ['41', '414243']],
    [
      { kind: 'duration' },
      'time(6)',
      [
        [-500_000n, '-00:00:00.500000'],
        [2520062000003n, '700:01:02.000003'],
      ],
      [DAY * 35n],
    ],
  ],
};

describe.each(ENGINES)('converting into an existing column of %s', (engine) => {
  const db = useWarehouse(engine);

  test.each(CASES[engine]!)('%j into %s is exact or refused', async (from, to, kept, refused) => {
    const table = await db.table(`id bigint, v ${to}`);
    const schema = [column('id', BIGINT), column('v', from)];
    const rows = [...kept.map(([value]) => value), null, ...refused].map((value, id) => [BigInt(id), value]);
    const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, [rows], { schema });
    await run.complete();
    const text = db.pick('CASE WHEN v IS NOT NULL THEN concat(v) END', 'CAST(v AS CHAR)');
    expect(await db.values(`SELECT ${text} FROM ${table} ORDER BY id`)).toEqual([
      ...kept.map(([, shown]) => shown),
      null,
    ]);
    expect(run.rejected.map(({ reason }) => reason)).toEqual(
      refused.map(() => expect.stringMatching(/^.*"(\w+\.)?v"/)),
    );
  });

  test('a refusal names the column and the remedy, and keeps the value to its detail', async () => {
    const table = await db.table('id int, v int');
    const fault = await faultOf(db.run({ table, mode: 'append' }, [[[1n, 'secret']]]).complete());
    expect(fault).toMatchObject({
      kind: 'data',
      reason: expect.stringContaining('"v"'),
      remedy: expect.stringContaining('a type that can hold it'),
      detail: expect.stringContaining('secret'),
    });
    expect(fault.reason + fault.remedy).not.toContain('secret');
  });

  test('a wall-clock time is not taken for an instant', async () => {
    const table = await db.table(`v ${db.pick('timestamptz', 'timestamp NULL')}`);
    expect(
      await faultOf(db.run({ table, mode: 'append' }, [], { schema: [column('v', WALL)] }).prepare()),
    ).toMatchObject({ code: 'TYPE_MISMATCH' });
  });

  test('keys that the column takes for equal are refused', async () => {
    const table = await db.table(
      `id int, v ${db.pick('bpchar', 'varchar(3) COLLATE utf8mb4_general_ci')} UNIQUE`,
    );
    expect(
      await faultOf(
        db
          .run({ table, mode: 'append' }, [
            [
              [1n, 'q'],
              [2n, db.pick('q ', 'Q')],
            ],
          ])
          .complete(),
      ),
    ).toMatchObject({ kind: 'data' });
    expect(await db.contents(table)).toEqual([]);
  });

  test("an origin from a file's metadata that is no type is ignored", async () => {
    const table = db.name();
    const origin = { engine, type: 'text, extra int', form: 'native' } as const;
    await db.run({ table }, [[['x']]], { schema: [{ ...column('v', TEXT), origin }] }).complete();
    expect(await db.contents(table)).toEqual([['x']]);
  });
});
