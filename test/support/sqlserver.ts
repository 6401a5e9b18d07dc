import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { cachedFolder } from './cached-folder';
import { freePort } from './free-port';
import { runProgram } from './run-program';
import { startServer } from './supervised';
import { tempFolder } from './temp-folder';

const VERSION = '0.1.13';
const [USER, PASSWORD] = ['sa', 'tds-s3cret-pw'];

/** What Iridium cannot parse or answer, and what it gets instead. No test is evidence for the left side. */
const SUBSTITUTES: [RegExp, string][] = [
  [/datetime2\(\d\)/g, 'datetime2'],
  [/\(max\)/g, '(8000)'],
  [/23:59:59\.999999/g, '23:59:59'],
  [/ WITH \(CHECK_CONSTRAINTS.*/, ''],
  [
    /LEFT\(CONVERT\(varchar\(40\), CAST\((M..)\(([^)]+)\) AS datetime2\), 121\), 26\)/g,
    '$1(CONVERT(varchar(40), $2, 121))',
  ],
  [/CAST\((M..\([^)]+\)) AS varchar\(41\)\)/g, '$1'],
  [/COUNT_BIG/g, 'COUNT'],
  [/IF @@TRANCOUNT > 0 /, ''],
  [/SELECT snapshot_isolation_state .*/, 'SELECT 0'],
  [/SELECT HAS_PERMS_BY_NAME.*/, 'SELECT 1'],
  [/DECLARE @outcome[^]*/, 'SELECT 0'],
  [/ADD PRIMARY KEY/, 'ADD CONSTRAINT pk PRIMARY KEY'],
  [/^[^]*sys\.dm_(tran_\w+|exec_requests)[^]*/, 'SELECT 1, 1 WHERE 1 = 0'],
  [/EXEC sp_rename '\[dbo\]\.\[(\w+)\]'(.*)/, "COMMIT; EXEC sp_rename '$1'$2; BEGIN TRANSACTION"],
];
const [SQL_BATCH, LAST_PACKET, HEADER_BYTES, PAYLOAD_BYTES] = [1, 1, 8, 4000];

function substituted(batch: Buffer): Buffer[] {
  const start = batch.readUInt32LE();
  const sql = SUBSTITUTES.reduce(
    (text, [from, to]) => text.replace(from, to),
    batch.toString('utf16le', start),
  );
  const message = Buffer.concat([batch.subarray(0, start), Buffer.from(sql, 'utf16le')]);
  return Array.from({ length: Math.ceil(message.length / PAYLOAD_BYTES) }, (_, at) => {
    const payload = message.subarray(at * PAYLOAD_BYTES, (at + 1) * PAYLOAD_BYTES);
    const isLast = (at + 1) * PAYLOAD_BYTES >= message.length;
    const packet = Buffer.concat([
      Buffer.of(SQL_BATCH, isLast ? LAST_PACKET : 0, 0, 0, 0, 0, at + 1, 0),
      payload,
    ]);
    packet.writeUInt16BE(packet.length, 2);
    return packet;
  });
}

/** Iridium loses the changes of transactions that overlap, so loads take turns: `writers.last` ends with the latest. */
function relay(client: Socket, port: number, writers: { last: Promise<unknown> }): void {
  const server = connect({ port, host: '127.0.0.1', noDelay: true });
  const closed = new Promise((resolve) => server.once('close', resolve));
  let unread = Buffer.alloc(0);
  const batch: Buffer[] = [];
  client.on('data', (chunk: Buffer) => {
    unread = Buffer.concat([unread, chunk]);
    while (unread.length >= HEADER_BYTES && unread.length >= unread.readUInt16BE(2)) {
      const packet = unread.subarray(0, unread.readUInt16BE(2));
      unread = unread.subarray(packet.length);
      if (packet[0] !== SQL_BATCH) server.write(packet);
      else if (batch.push(packet.subarray(HEADER_BYTES)) && packet[1] & LAST_PACKET) {
        const message = Buffer.concat(batch.splice(0));
        const send = () => server.write(Buffer.concat(substituted(message)));
        if (!message.includes('SET NOCOUNT OFF', 'utf16le')) send();
        else writers.last = writers.last.then(send).then(() => closed);
      }
    }
  });
  server.pipe(client);
  for (const [one, other] of [
    [client, server],
    [server, client],
  ])
    one.on('error', () => {}).on('close', () => other.destroy());
}

/** It comes only as source, and needs a current Rust. The debug profile with no debug information builds soonest. */
export function installIridium(): Promise<string> {
  return cachedFolder(`iridium-${VERSION}`, (folder) => {
    const PATH = [process.env.PATH, join(homedir(), '.cargo/bin')].join(delimiter);
    const flags = ['--version', VERSION, '--locked', '--debug', '--jobs', '1', '--root', folder];
    return runProgram('nice', ['cargo', 'install', 'iridium_server', '--quiet', ...flags], {
      env: { ...process.env, PATH, CARGO_PROFILE_DEV_DEBUG: '0' },
    });
  });
}

/** An emulator of SQL Server, of the caller's own. It keeps its tables in memory, and offers no TLS. */
export async function startSqlServerEmulator(): Promise<{ url: string; stop(): Promise<void> }> {
  const [port, home] = [await freePort(), tempFolder('sqlserver')];
  const { stop } = await startServer({
    program: join(await installIridium(), 'bin/iridium-server'),
    args: [
      '--host',
      '127.0.0.1',
      '--port',
      `${port}`,
      '--memory',
      '--no-tls',
      '--user',
      USER,
      '--password',
      PASSWORD,
    ],
    cwd: home,
    env: { RUST_LOG: 'error', RUST_MIN_STACK: `${64 << 20}` },
    logFile: join(home, 'log'),
    stopSignal: 'SIGKILL',
    probe: () =>
      new Promise((resolve, reject) => {
        const socket = connect(port, '127.0.0.1', () => resolve(socket.destroy())).on('error', reject);
      }),
  });
  const writers = { last: Promise.resolve() };
  const front = createServer({ noDelay: true }, (client) => relay(client, port, writers)).listen(
    0,
    '127.0.0.1',
  );
  await once(front, 'listening');
  return {
    url: `sqlserver://${USER}:${PASSWORD}@127.0.0.1:${(front.address() as AddressInfo).port}/master?encrypt=false`,
    stop: () => stop().finally(() => front.close()),
  };
}
