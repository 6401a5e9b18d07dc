import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import { Connection, Request } from 'tedious';
import { EVIDENCE } from '../../../src/connectors/sqlserver/evidence';
import { createSqlServerSource } from '../../../src/connectors/sqlserver/source';
import { createSqlServerTarget } from '../../../src/connectors/sqlserver/target/target';
import { parseAddress } from '../../../src/connectors/sqlserver/url';
import { startSqlServerEmulator } from '../../support/sqlserver';
import { faultOf } from '../../support/load-harness';
import { describeContract } from '../../integration/contract/suite/contract';
import { connectionOf, NEVER, OPTIONS } from '../../integration/contract/suite/rig';
import { singleQuote, sqlDriver } from '../../integration/contract/suite/sql-driver';

const quote = (name: string) => `[${name.replaceAll(']', ']]')}]`;
const asText = (name: string) => `CAST(${name} AS varchar(41))`;
const moment = (type: string) => ({ type, show: (name: string) => `CONVERT(varchar(40), ${name}, 121)` });

async function connect(url: string) {
  const { host, user, password, port, database, encrypt, trustServerCertificate } = parseAddress(
    connectionOf({ url }),
  );
  const connection = new Connection({
    server: host,
    authentication: { type: 'default', options: { userName: user, password } },
    options: { port, database, encrypt, trustServerCertificate },
  });
  await new Promise((resolve, reject) =>
    connection.connect((error) => (error ? reject(error) : resolve(null))),
  );
  const execute = (sql: string) =>
    new Promise<unknown[][]>((resolve, reject) => {
      const rows: unknown[][] = [];
      const request = new Request(sql, (error) => (error ? reject(error) : resolve(rows)));
      request.on('row', (row) => rows.push(row.map(({ value }: { value: unknown }) => value)));
      connection.execSqlBatch(request);
    });
  return { connection, execute };
}

const rig = describeContract({
  name: 'sqlserver',
  evidence: EVIDENCE,
  createSource: createSqlServerSource,
  createTarget: createSqlServerTarget,
  async open(given) {
    const emulator = given === undefined ? await startSqlServerEmulator() : undefined;
    const url = given ?? emulator!.url;
    const { connection, execute } = await connect(url);
    const readers = `SELECT 1 FROM sys.dm_exec_requests r CROSS APPLY sys.dm_exec_sql_text(r.sql_handle) t
      WHERE r.session_id <> @@SPID AND t.text LIKE '%sys.all_columns a%'`;
    const endless =
      'SELECT MAX(a.column_id ^ b.column_id ^ c.column_id) FROM sys.all_columns a, sys.all_columns b, sys.all_columns c';
    return {
      url,
      ...sqlDriver({
        execute,
        quote,
        listTables: 'SELECT name FROM sys.tables',
        literal: (text) => `N${singleQuote(text)}`,
      }),
      slow: () => ({
        source: { where: `id < (${endless})`, partition: { by: 'none' } },
        isRunning: async () => (await execute(readers)).length > 0,
      }),
      async close() {
        connection.close();
        await emulator?.stop();
      },
    };
  },
  quote,
  oddNames: { table: ` O'd"d; --`, columns: ['select', 'Two Words', `a"b'c]d`, 'a; --'] },
  types: {
    integer: { type: 'int', write: String },
    text: { type: 'nvarchar(200)' },
    timestamp: moment('datetime'),
  },
  samples: [
    {
      type: 'bit',
      write: String,
      carriedAs: 'bool',
      values: [
        ['1', 'true'],
        ['0', 'false'],
      ],
    },
    { type: 'bigint', carriedAs: 'int64', values: ['-9223372036854775808', '9223372036854775807'] },
    {
      type: 'decimal(38,10)',
      show: asText,
      carriedAs: 'decimal(38,10)',
      values: [`${'9'.repeat(28)}.${'9'.repeat(10)}`, '-0.0000000001'],
    },
    {
      type: 'money',
      show: (name) => asText(`CAST(${name} AS decimal(19,4))`),
      carriedAs: 'decimal(19,4)',
      values: ['922337203685477.5807', '-0.0001'],
    },
    { type: 'float', carriedAs: 'float64', values: ['0.30000000000000004', '-1e+300'] },
    { type: 'nvarchar(max)', carriedAs: 'text', values: ['', "é漢😀\t'\\ "] },
    { type: 'varbinary(8)', write: (value) => `0x${value}`, carriedAs: 'binary', values: ['00ff5c00'] },
    { type: 'uniqueidentifier', carriedAs: 'uuid', values: ['00112233-4455-6677-8899-aabbccddeeff'] },
    { ...moment('date'), carriedAs: 'date', values: ['0001-01-01', '9999-12-31'] },
    {
      ...moment('datetime'),
      carriedAs: 'timestamp',
      values: [['2024-03-10 02:30:00.997', '2024-03-10T02:30:00.997']],
    },
    {
      ...moment('datetime2(7)'),
      carriedAs: 'timestamp[nano]',
      values: [['1969-12-31 23:59:59.9999999', '1969-12-31T23:59:59.9999999']],
    },
    {
      ...moment('datetimeoffset(6)'),
      carriedAs: 'timestamptz',
      values: [['1970-01-01 00:59:59.999999 +01:00', '1969-12-31T23:59:59.999999Z']],
    },
    { ...moment('time(6)'), carriedAs: 'time', values: ['23:59:59.999999'] },
  ],
  cannot: [
    'snapshots',
    'cancellation on the server',
    'queries',
    'datetime values',
    'datetime2(7) values',
    'datetimeoffset(6) values',
    'time(6) values',
    'odd names in',
    'a copy within the system',
    'uuid values in',
    'int64 values in',
    'float64 values in',
    'text values in',
    'binary values in',
    'timestamp values in',
    'instant values in',
  ],
});

test('a slow consumer gets every row of a result that is many pages long', async () => {
  const rows = Array.from({ length: 300 }, (_, id) => [String(id), String(id).padEnd(2000, 'x')]);
  const columns = [rig.columns[0], { name: 'body', type: 'nvarchar(4000)' }];
  const dataset = await rig.describe(await rig.table(rows, columns), { partition: { by: 'none' } });
  let count = 0;
  await rig.source.read(
    { ...rig.request(dataset, { spec: { by: 'all' }, label: '' }), batchBytes: 20_000 },
    async (batch) => {
      await new Promise((resolve) => setTimeout(resolve, 2));
      count += batch.rows;
    },
  );
  expect(count).toBe(300);
});

test('a server that offers no TLS is never sent the login', async () => {
  // The answer to PRELOGIN, whose one option says that encryption is not supported.
  const refusal = Buffer.from('0401000f000001000100060001ff02', 'hex');
  const packets: number[] = [];
  const server = createServer((socket) => {
    socket
      .on('error', () => {})
      .on('data', ([type]: Buffer) => packets.push(type) === 1 && socket.write(refusal));
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `sqlserver://sa:pw@127.0.0.1:${(server.address() as AddressInfo).port}/db`;
  const source = createSqlServerSource(connectionOf({ url }), OPTIONS);
  const fault = await faultOf(source.listTables!(NEVER));
  await once(server.close(), 'close');
  expect(fault).toMatchObject({ kind: 'access', reason: 'The server offers no TLS' });
  expect(packets).toEqual([0x12]);
});
