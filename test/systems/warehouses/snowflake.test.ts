import { NO_LOOKUPS } from '../../support/no-lookups';
import { EVIDENCE } from '../../../src/connectors/snowflake/evidence';
import { loadSdk } from '../../../src/connectors/snowflake/sdk';
import { createSnowflakeSource } from '../../../src/connectors/snowflake/source';
import { createSnowflakeTarget } from '../../../src/connectors/snowflake/target/target';
import { parseSnowflakeUrl } from '../../../src/connectors/snowflake/url';
import { startFakesnow } from '../../support/warehouse-emulators';
import { describeContract } from '../../integration/contract/suite/contract';
import { connectionOf } from '../../integration/contract/suite/rig';
import { sqlDriver } from '../../integration/contract/suite/sql-driver';
import { describeWarehouse, WAREHOUSE_LACKS, withoutBookkeeping } from './warehouses';

jest.mock('snowflake-sdk', () =>
  jest.requireActual('../../support/no-lookups').requireOutsideJest('snowflake-sdk'),
);

const asText = (format?: string) => (column: string) =>
  `TO_VARCHAR(${column}${format ? `, '${format}'` : ''})`;
const showMoment = asText('YYYY-MM-DD HH24:MI:SS.FF9TZH:TZM');

const rig = describeContract({
  name: 'snowflake',
  evidence: EVIDENCE,
  createSource: createSnowflakeSource,
  createTarget: createSnowflakeTarget,
  async open(given) {
    // The SDK clears it for the emulator's stages, and later test files share this process.
    const umask = process.umask();
    const emulator = given ? undefined : await startFakesnow();
    const url = given ?? emulator!.url;
    const { login } = parseSnowflakeUrl(connectionOf({ url }));
    const connection = (await loadSdk()).createConnection({ ...login, representNullAsStringNull: false });
    await new Promise((resolve, reject) =>
      connection.connect((error) => (error ? reject(error) : resolve(0))),
    );
    const execute = (sqlText: string) =>
      new Promise<unknown[][]>((resolve, reject) => {
        const complete = (error: unknown, _: unknown, rows: any[] = []) =>
          error ? reject(error) : resolve(rows);
        connection.execute({ sqlText, rowMode: 'array', fetchAsString: ['Number'], complete });
      });
    const waiters = `SELECT 1 FROM TABLE(information_schema.query_history_by_user())
      WHERE execution_status = 'RUNNING' AND query_text LIKE '%SYSTEM$' || 'WAIT%'`;
    return withoutBookkeeping({
      url,
      env: NO_LOOKUPS,
      ...sqlDriver({
        execute,
        listTables: 'SELECT table_name FROM information_schema.tables WHERE table_schema = CURRENT_SCHEMA()',
        literal: (text) => `'${text.replace(/['\\]/g, '$&$&')}'`,
        // VALUES takes no call of PARSE_JSON.
        values: (rows) =>
          rows.join().includes('PARSE_JSON')
            ? `SELECT ${rows.join(' UNION ALL SELECT ')}`
            : `VALUES (${rows.join('), (')})`,
      }),
      slow: () => ({
        source: { where: 'SYSTEM$WAIT(300) IS NOT NULL', partition: { by: 'none' } },
        isRunning: async () => (await execute(waiters)).length > 0,
      }),
      async close() {
        process.umask(umask);
        await new Promise((resolve) => connection.destroy(resolve));
        await emulator?.stop();
      },
    });
  },
  fold: (name) => name.toUpperCase(),
  types: {
    integer: { type: 'NUMBER(10,0)' },
    text: { type: 'VARCHAR' },
    timestamp: { type: 'TIMESTAMP_NTZ' },
  },
  // The emulator puts names into statements of its own without escaping them.
  oddNames: { table: ' Odd; --é', columns: ['SELECT', 'Two Words', 'a"b`d]e', 'größe; --', 'x ? y'] },
  samples: [
    { type: 'BOOLEAN', carriedAs: 'bool', values: ['true', 'false'] },
    { type: 'NUMBER(18,0)', carriedAs: 'int64', values: ['-999999999999999999', '9007199254740993'] },
    { type: 'NUMBER(37,0)', carriedAs: 'decimal(37,0)', values: ['9'.repeat(37)] },
    {
      type: 'NUMBER(38,10)',
      carriedAs: 'decimal(38,10)',
      values: [`${'9'.repeat(28)}.${'9'.repeat(10)}`, '-0.0000000001'],
    },
    {
      type: 'FLOAT',
      carriedAs: 'float64',
      values: ['NaN', ['-inf', '-Infinity'], '0', '0.30000000000000004', '1.7976931348623157e+308', '5e-324'],
      write: (text) => `'${text}'::FLOAT`,
    },
    { type: 'VARCHAR(20)', carriedAs: 'text', values: ['', 'NULL', "é😀\t\\N'"] },
    { type: 'BINARY', carriedAs: 'binary', values: ['00ff'], write: (hex) => `TO_BINARY('${hex}', 'HEX')` },
    { type: 'DATE', carriedAs: 'date', values: ['0001-01-01', '9999-12-31'], show: asText() },
    {
      type: 'TIME',
      carriedAs: 'time',
      values: ['00:00:00', '23:59:59.999999'],
      show: asText('HH24:MI:SS.FF9'),
    },
    {
      type: 'TIMESTAMP_NTZ',
      carriedAs: 'timestamp',
      values: ['2024-03-10T02:30:00.000001', '9999-12-31T23:59:59.999999'],
      show: showMoment,
    },
    {
      type: 'TIMESTAMP_TZ',
      carriedAs: 'timestamptz',
      values: [['1970-01-01 00:59:59.999999+01:00', '1969-12-31T23:59:59.999999Z']],
      show: showMoment,
    },
    {
      type: 'VARIANT',
      carriedAs: 'json',
      values: ['{"n":9007199254740993}', 'null', '"null"'],
      write: (json) => `PARSE_JSON('${json}')`,
      show: (column) => `TO_JSON(${column})`,
    },
  ],
  cannot: ['BINARY values', 'snapshots', 'a bad login', 'cancellation on the server'],
  lacks: WAREHOUSE_LACKS,
});

describeWarehouse(rig);
