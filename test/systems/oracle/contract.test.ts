import oracledb from 'oracledb';
import { dialectOf } from '../../../src/connectors/oracle/dialect';
import { EVIDENCE } from '../../../src/connectors/oracle/evidence';
import { createOracleSource } from '../../../src/connectors/oracle/source';
import { createOracleTarget } from '../../../src/connectors/oracle/target/target';
import { parseAddress } from '../../../src/connectors/oracle/url';
import { findFarTimestamps } from '../../../src/connectors/rows/far-timestamps';
import { startOracleEmulator } from '../../support/oracle';
import { column, faultOf, INT, TEXT } from '../../support/load-harness';
import { describeContract } from '../../integration/contract/suite/contract';
import { connectionOf, NEVER } from '../../integration/contract/suite/rig';
import { singleQuote, sqlDriver } from '../../integration/contract/suite/sql-driver';
import { deliver } from '../../integration/contract/suite/target-steps';

const SECONDS = 'YYYY-MM-DD HH24:MI:SS';
const timestamp = (digits: number) => ({
  type: `TIMESTAMP(${digits})`,
  write: (value: string) => `TIMESTAMP '${value}'`,
  show: (name: string) => `TO_CHAR(${name}, '${SECONDS}.FF9')`,
});

let execute: (sql: string) => Promise<any[][]>;

const rig = describeContract({
  name: 'oracle',
  evidence: EVIDENCE,
  createSource: createOracleSource,
  createTarget: createOracleTarget,
  async open(given) {
    const emulator = given === undefined ? await startOracleEmulator() : undefined;
    const url = given ?? emulator!.url;
    const connection = await oracledb.getConnection(parseAddress(connectionOf({ url })));
    const fetchTypeHandler = ({ dbType }: oracledb.Metadata<unknown>) =>
      dbType === oracledb.DB_TYPE_NUMBER || dbType === oracledb.DB_TYPE_CLOB
        ? { type: oracledb.STRING }
        : undefined;
    execute = async (sql) =>
      (await connection.execute<any[]>(sql, [], { autoCommit: true, fetchTypeHandler })).rows ?? [];
    const readers = `SELECT 1 FROM v$session s JOIN v$sql q ON q.sql_id = s.sql_id
      WHERE s.status = 'ACTIVE' AND s.module = 'Longhaul' AND q.sql_text LIKE '%CONNECT BY LEVEL%'`;
    return {
      url,
      ...sqlDriver({ execute, listTables: 'SELECT table_name FROM user_tables' }),
      async insert(table, columns, rows) {
        // Before version 23, VALUES takes one row.
        const cell = (value: string | null, at: number) =>
          value === null ? 'NULL' : (columns[at].write ?? singleQuote)(value);
        const selects = rows.map((row) => `SELECT ${row.map(cell)} FROM DUAL`);
        await execute(`INSERT INTO "${table}" ${selects.join(' UNION ALL ')}`);
      },
      slow: () => ({
        source: {
          where:
            'ID < (SELECT COUNT(*) FROM (SELECT 1 FROM DUAL CONNECT BY LEVEL <= 1e5), (SELECT 1 FROM DUAL CONNECT BY LEVEL <= 1e6))',
          partition: { by: 'none' },
        },
        isRunning: async () => (await execute(readers)).length > 0,
      }),
      close: () => connection.close().finally(emulator?.stop),
    };
  },
  fold: (name) => name.toUpperCase(),
  oddNames: { table: " O'dd.`]; --é", columns: ['Select', 'Two Words', "a'b`c]d", 'größe; --', '$1 ? x'] },
  types: {
    integer: { type: 'NUMBER(10)', write: String },
    text: { type: 'VARCHAR2(100 CHAR)' },
    timestamp: timestamp(6),
  },
  samples: [
    {
      type: 'NUMBER(18)',
      write: String,
      carriedAs: 'int64',
      values: ['-999999999999999999', '9007199254740993'],
    },
    {
      type: 'NUMBER(38,10)',
      write: String,
      carriedAs: 'decimal(38,10)',
      values: [`${'9'.repeat(28)}.${'9'.repeat(10)}`, '-0.0000000001'],
    },
    {
      type: 'NUMBER',
      write: String,
      carriedAs: 'text',
      values: [`0.${'3'.repeat(38)}`, `-1${'0'.repeat(60)}`],
    },
    {
      type: 'BINARY_DOUBLE',
      write: (value) => `TO_BINARY_DOUBLE('${value}')`,
      carriedAs: 'float64',
      values: ['0.30000000000000004', '-1e+300'],
    },
    { type: 'VARCHAR2(20 CHAR)', carriedAs: 'text', values: [' ', "é😀\t'\\ :1 "] },
    { type: 'CLOB', write: (value) => `TO_CLOB('${value}')`, carriedAs: 'text', values: ['é😀'.repeat(300)] },
    { type: 'RAW(4)', write: (value) => `HEXTORAW('${value}')`, carriedAs: 'binary', values: ['00ff5c00'] },
    {
      type: 'DATE',
      write: (value) => `TO_DATE('${value}', '${SECONDS}')`,
      show: (name) => `TO_CHAR(${name}, '${SECONDS}')`,
      carriedAs: 'timestamp',
      values: [
        ['0001-01-01 00:00:00', '0001-01-01T00:00:00'],
        ['9999-12-31 23:59:59', '9999-12-31T23:59:59'],
      ],
    },
    {
      ...timestamp(6),
      carriedAs: 'timestamp',
      values: [['2024-03-10 02:30:00.000001', '2024-03-10T02:30:00.000001']],
    },
    {
      ...timestamp(9),
      carriedAs: 'timestamp[nano]',
      values: [['1969-12-31 23:59:59.999999999', '1969-12-31T23:59:59.999999999']],
    },
    {
      ...timestamp(6),
      type: 'TIMESTAMP(6) WITH TIME ZONE',
      show: (name) => `TO_CHAR(${name}, '${SECONDS}.FF9 TZH:TZM')`,
      carriedAs: 'timestamptz',
      values: [['1970-01-01 00:59:59.999999 +01:00', '1969-12-31T23:59:59.999999Z']],
    },
  ],
  cannot: [
    'snapshots',
    'odd names in',
    'cancellation on the server',
    'TIMESTAMP(9) values',
    'TIMESTAMP(6) WITH TIME ZONE values',
    'instant values in',
  ],
});

describe('Oracle as a target', () => {
  const schema = [column('id', INT, false), column('word', TEXT)];

  test('gives a new table plain upper-case names, and keeps an empty string apart from NULL in a CLOB', async () => {
    const name = rig.newName();
    const rows = [
      ['1', 'x'],
      ['2', null],
      ['3', ''],
    ];
    await (await deliver(rig, name, 'error', [rows], { schema })).complete();
    expect(await execute(`SELECT id FROM ${name} WHERE word IS NULL`)).toEqual([['2']]);
    expect(
      await rig.readAll(await rig.describe({ name, columns: [] }, { partition: { by: 'none' } })),
    ).toEqual(rows);
  });

  test('sets aside empty strings, long text and repeated keys, and adds a column that the source has gained', async () => {
    const name = rig.newName();
    await execute(`CREATE TABLE ${name} (id NUMBER(10) PRIMARY KEY, word VARCHAR2(3 CHAR))`);
    await execute(`INSERT INTO ${name} VALUES (5, 'old')`);
    const wider = [...schema, column('more', INT)];
    const rows = [
      ['1', '', '0'],
      ['2', 'long', '0'],
      ['3', 'ééé', '7'],
      ['3', 'new', '0'],
      ['5', 'new', '0'],
    ];
    expect(
      await faultOf((await deliver(rig, name, 'append', [rows], { schema: wider })).complete()),
    ).toMatchObject({
      kind: 'data',
      reason: expect.stringContaining('"word" holds an empty string'),
    });
    const spec = { onBadRow: 'quarantine', onSchemaChange: 'add-columns' } as const;
    const run = await deliver(rig, name, 'append', [rows], { schema: wider, spec });
    expect(await run.complete()).toMatchObject({ rowsWritten: 1, rowsQuarantined: 4 });
    expect(await execute(`SELECT id, word, more FROM ${name} ORDER BY id`)).toEqual([
      ['3', 'ééé', '7'],
      ['5', 'old', null],
    ]);
  });
});

test('the first rows show which timestamps lie beyond the range of nanoseconds', async () => {
  const name = rig.newName();
  await execute(`CREATE TABLE ${name} (made TIMESTAMP(6), never TIMESTAMP(6), closed TIMESTAMP(6))`);
  const days = ['2024-01-01', '0001-01-01', '9999-12-31'];
  await execute(`INSERT INTO ${name} VALUES (${days.map((day) => `TIMESTAMP '${day} 00:00:00'`)})`);
  const described: any = await rig.describe({ name, columns: [] });
  // The emulator keeps no more than six digits, so the columns are only said to have more.
  const schema = described.schema.map((each: any) => ({ ...each, type: { ...each.type, unit: 'nano' } }));
  const dataset = { ...described, schema };
  const found = await findFarTimestamps({ query: execute } as any, dialectOf(dataset), dataset, NEVER);
  expect(found.map((each) => each.name)).toEqual(['NEVER', 'CLOSED']);
});
