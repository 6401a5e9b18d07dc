import { NO_LOOKUPS } from '../../support/no-lookups';
import { BigQuery } from '@google-cloud/bigquery';
import { credentialsOf } from '../../../src/connectors/bigquery/credentials';
import { EVIDENCE } from '../../../src/connectors/bigquery/evidence';
import { createBigQuerySource } from '../../../src/connectors/bigquery/source';
import { createBigQueryTarget } from '../../../src/connectors/bigquery/target/target';
import { parseBigQueryUrl } from '../../../src/connectors/bigquery/url';
import { startBqemulator } from '../../support/warehouse-emulators';
import { describeContract } from '../../integration/contract/suite/contract';
import { byId, cellsOf, connectionOf, NEVER, plain } from '../../integration/contract/suite/rig';
import { sqlDriver } from '../../integration/contract/suite/sql-driver';
import { describeWarehouse, WAREHOUSE_LACKS, withoutBookkeeping } from './warehouses';

jest.mock('@google-cloud/bigquery', () =>
  jest.requireActual('../../support/no-lookups').requireOutsideJest('@google-cloud/bigquery'),
);

const quote = (name: string) => `\`${name}\``;
const literal = (text: string) => `'${text.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n')}'`;
const cast = (type: string) => ({
  type,
  write: (text: string) => `CAST(${literal(text)} AS ${type})`,
  show: (column: string) => `CAST(${column} AS STRING)`,
});
const INT64 = { ...cast('INT64'), write: String };

let execute: (sql: string) => Promise<unknown[][]>;

const rig = describeContract({
  name: 'bigquery',
  evidence: EVIDENCE,
  createSource: createBigQuerySource,
  createTarget: createBigQueryTarget,
  async open(given) {
    const emulator = given ? undefined : await startBqemulator();
    const url = given ?? emulator!.url;
    const parsed = parseBigQueryUrl(connectionOf({ url }));
    const client = new BigQuery({ ...credentialsOf(parsed), apiEndpoint: parsed.endpoint?.origin });
    const dataset = client.dataset(parsed.dataset!, { projectId: parsed.project });
    const defaultDataset = { projectId: parsed.project, datasetId: parsed.dataset };
    execute = async (query) => {
      const [job] = await client.createQueryJob({ query, defaultDataset, location: parsed.location });
      return (await job.getQueryResults())[0].map((row) => Object.values(row));
    };
    return withoutBookkeeping({
      url,
      env: NO_LOOKUPS,
      ...sqlDriver({ execute, listTables: '', quote, literal, key: 'NOT NULL' }),
      tables: async () => (await dataset.getTables())[0].map(({ id }) => id!),
      badLogin: (secret: string) => ({
        url: `bigquery://${parsed.project}/${parsed.dataset}?access_token=${secret}`,
      }),
      close: async () => emulator?.stop(),
    });
  },
  quote,
  types: { integer: INT64, text: { type: 'STRING' }, timestamp: { ...cast('DATETIME'), write: literal } },
  oddNames: { table: '_Odd', columns: ['select', 'Two Words', 'größe', 'a-b:c'] },
  // The service decides how many streams so small a table gets.
  splits: ({ none, auto }) => ({ none, auto }),
  samples: [
    { ...cast('BOOL'), carriedAs: 'bool', values: ['true', 'false'] },
    { ...cast('INT64'), carriedAs: 'int64', values: ['-9223372036854775808', '9223372036854775807'] },
    // The emulator gives a bare NUMERIC 18 digits. `decimal values in` has all 38.
    { ...cast('NUMERIC'), carriedAs: 'decimal(38,9)', values: ['999999999999999.999000000', '-0.001000000'] },
    { ...cast('BIGNUMERIC'), carriedAs: 'text', values: [`${'9'.repeat(38)}.${'9'.repeat(38)}`] },
    {
      ...cast('FLOAT64'),
      carriedAs: 'float64',
      values: ['NaN', '-Infinity', '0.30000000000000004', '5e-324'],
    },
    { type: 'STRING', carriedAs: 'text', values: ['', "é😀\n\\N'"] },
    { type: 'BYTES', carriedAs: 'binary', values: ['00ff'], write: (hex) => `FROM_HEX('${hex}')` },
    { ...cast('DATE'), carriedAs: 'date', values: ['0001-01-01', '9999-12-31'] },
    { ...cast('TIME'), carriedAs: 'time', values: ['00:00:00', '23:59:59.999999'] },
    {
      ...cast('DATETIME'),
      carriedAs: 'timestamp',
      values: ['2024-03-10T02:30:00.000001', '9999-12-31T23:59:59.999999'],
    },
    {
      ...cast('TIMESTAMP'),
      carriedAs: 'timestamptz',
      values: [['1970-01-01 00:59:59.999999+01:00', '1969-12-31T23:59:59.999999Z']],
    },
    {
      type: 'JSON',
      carriedAs: 'json',
      values: ['{"n":9007199254740993}', 'null'],
      write: (json) => `JSON '${json}'`,
      show: (column) => `TO_JSON_STRING(${column})`,
    },
    {
      type: 'STRUCT<n INT64, tags ARRAY<STRING>>',
      carriedAs: 'struct<n: int64, tags: list<text>>',
      values: [
        ["STRUCT(9007199254740993 AS n, ['a', 'b'] AS tags)", '{"n":9007199254740993,"tags":["a","b"]}'],
      ],
      write: String,
      show: (column) => `TO_JSON_STRING(${column})`,
    },
  ],
  cannot: ['queries', 'a bad login', 'BIGNUMERIC values', 'JSON values'],
  lacks: {
    ...WAREHOUSE_LACKS,
    'cancellation on the server': 'reading a stream starts no work that outlives the call',
  },
});

describeWarehouse(rig);

describe('read streams', () => {
  test('a large table comes in several streams, which hold the rows of one moment once', async () => {
    const name = rig.newName();
    const numbers = 'UNNEST(GENERATE_ARRAY(1, 3000)) AS id';
    await execute(`CREATE TABLE ${quote(name)} AS SELECT id, REPEAT('long', 250) AS word FROM ${numbers}`);
    const dataset = await rig.describe({ name, columns: [] }, { partition: { by: 'auto', count: 3 } });
    const plan = await rig.source.plan(dataset, NEVER);
    await execute(`DELETE FROM ${quote(name)} WHERE id > 10`);
    expect(plan).toMatchObject({ by: 'streams', consistency: 'snapshot', needsSnapshot: false });
    expect(plan.ranges.length).toBeGreaterThan(rig.url ? 0 : 1);
    const batches = await rig.batches(dataset, plan.ranges);
    expect(Math.max(...batches.map(({ rows }) => rows))).toBeLessThanOrEqual(2);
    const ids = byId(batches.flatMap((batch) => cellsOf(dataset.schema, batch))).map(([id]) => Number(id));
    expect(ids).toEqual(Array.from({ length: 3000 }, (_, at) => at + 1));
  });

  test('windows and predicates limit the rows as they would in ranges of their own', async () => {
    const table = await rig.filled();
    const read = async (partition: object) =>
      plain(await rig.readAll(await rig.describe(table, { partition })));
    const day = { by: 'time', column: 'seen', every: '6h', from: '2024-01-02', to: '2024-01-02' };
    expect(await read(day)).toEqual(
      plain(table.rows.filter(([, , , seen]) => seen?.startsWith('2024-01-02'))),
    );
    const ends = { by: 'predicates', where: ['id <= 2', 'id > 239'], allowGaps: true };
    expect((await read(ends)).map(([id]) => id)).toEqual(['1', '2', '240']);
    await expect(read({ ...ends, allowGaps: false })).rejects.toThrow('gap');
  });

  test('columns come in the order asked for, and as the types asked for', async () => {
    const keys = {
      columns: ['seen', 'amount', 'id'],
      where: 'id = 1',
      types: { seen: 'text', id: 'boolean' },
    };
    const dataset = await rig.describe(await rig.filled(), keys);
    expect(await rig.readAll(dataset)).toEqual([['2024-01-02T01:00:00', '-13', 'true']]);
  });
});
