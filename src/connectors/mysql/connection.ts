import { type Connection as Driver, createConnection, type SslOptions } from 'mysql2';
import type { Connection } from '../../settings/connection';
import type { ConnectOptions } from '../connector';
import { guardStream } from '../guard-stream';
import { readPemFile } from '../pem-file';
import { Intake } from '../sql/intake';
import { mysqlError } from './errors';
import { KILL_TIMEOUT, MysqlSession } from './session';
import { quoteLiteral } from './sql';
import { type MysqlAddress, parseAddress } from './url';

export interface SessionOptions extends ConnectOptions {
  /** Whether the server refuses every change. */
  readonly readOnly: boolean;
  /** Whether `execute` may be given a stream for `LOAD DATA LOCAL`. The server is never offered a file. */
  readonly localInfile?: boolean;
  /** Whether results come in each column's own character set, which is announced too. */
  readonly unconvertedText?: boolean;
}

const CLIENT_SSL = 0x800;
const KEEP_ALIVE_DELAY = 30_000;

/** Server defaults that would change rows, drop them, or cut off a reader that is held back. */
const SETTINGS = [
  'NAMES utf8mb4',
  "time_zone = '+00:00'",
  "lc_messages = 'en_US'",
  'autocommit = 1',
  'completion_type = 0',
  'sql_select_limit = 18446744073709551615',
  'sql_big_selects = 1',
  'sql_auto_is_null = 0',
  'sql_safe_updates = 0',
  'group_concat_max_len = 1073741824',
  'net_read_timeout = 3600',
  'net_write_timeout = 3600',
  'wait_timeout = 28800',
];

/** Connects, with utf8mb4, UTC and autocommit. The `sql_mode` stays the server's, but for padding of CHAR values. */
export async function openSession(
  connection: Connection,
  options: SessionOptions,
  signal: AbortSignal,
): Promise<MysqlSession> {
  const address = parseAddress(connection);
  const session = await logIn(address, options, signal);
  const deadline = setTimeout(() => {
    session.drop({ code: 'ETIMEDOUT', message: 'The server did not answer in time after the login' });
  }, options.connectTimeout);
  try {
    const [[modes] = []] = await session.query('SELECT @@SESSION.sql_mode', signal);
    const kept = (modes ?? '').split(',').filter((mode) => mode !== 'PAD_CHAR_TO_FULL_LENGTH');
    const settings = [...SETTINGS, `sql_mode = ${quoteLiteral(kept.join(','))}`];
    // Warnings tell of changed values, so some must be listed. Since 8.0.27, MySQL lets only administrators set this.
    if (session.flavor === 'mariadb') settings.push('max_error_count = 64');
    if (options.unconvertedText) settings.push('character_set_results = NULL');
    await session.execute(`SET ${settings.join(', ')}`, signal);
    if (options.readOnly) {
      await session.execute('SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY', signal);
    }
    return session;
  } catch (error) {
    await session.close();
    throw error;
  } finally {
    clearTimeout(deadline);
  }
}

async function logIn(
  address: MysqlAddress,
  options: SessionOptions,
  signal: AbortSignal,
): Promise<MysqlSession> {
  const ssl = await tlsOptions(address);
  const serverPublicKey = await readPemFile(address.serverPublicKey, 'server-public-key-path');
  if (signal.aborted) throw mysqlError(signal.reason);
  const intake = openSocket(address);
  const driver = createConnection({
    stream: intake.socket,
    host: address.host,
    port: address.port,
    socketPath: address.socketPath,
    user: address.user,
    password: address.password,
    database: address.database,
    ssl,
    serverPublicKey,
    allowPublicKeyRetrieval: address.allowPublicKeyRetrieval,
    enableCleartextPlugin: address.allowCleartextPassword,
    compress: address.compress,
    connectTimeout: options.connectTimeout,
    connectAttributes: { program_name: 'longhaul' },
    trace: false,
    // Query attributes would change the layout of the commands that the reader sends by itself.
    flags: ['-CLIENT_QUERY_ATTRIBUTES', '-IGNORE_SPACE', ...(options.localInfile ? [] : ['-LOCAL_FILES'])],
  });
  if (ssl !== undefined && address.sslMode === 'PREFERRED') useTlsIfOffered(driver, ssl);
  const session = new MysqlSession(driver, intake, address.database, () =>
    logIn(address, { readOnly: true, connectTimeout: KILL_TIMEOUT }, AbortSignal.timeout(KILL_TIMEOUT)),
  );
  await session.loggedIn(signal);
  if (session.driver.stream !== intake.socket) guardStream(session.driver.stream);
  return session;
}

function openSocket({ host, port, socketPath }: MysqlAddress): Intake {
  const intake = new Intake();
  const socket = intake.socket.connect(socketPath === undefined ? { host, port } : { path: socketPath });
  socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_DELAY);
  // Given an IP address the driver names no host, and Node would check the certificate against `localhost`.
  Object.assign(socket, { _host: host });
  return intake;
}

/** The driver has no such mode, and a second connection would count as a failed one on the server. */
function useTlsIfOffered(driver: Driver, ssl: SslOptions): void {
  const greeted = driver as Driver & { readonly serverCapabilityFlags: number };
  Object.defineProperty(driver.config, 'ssl', {
    get: () => ((greeted.serverCapabilityFlags & CLIENT_SSL) === 0 ? false : ssl),
  });
}

async function tlsOptions(address: MysqlAddress): Promise<SslOptions | undefined> {
  const { sslMode, socketPath } = address;
  if (sslMode === 'DISABLED' || (sslMode === 'PREFERRED' && socketPath !== undefined)) return undefined;
  return {
    ca: await readPemFile(address.sslCa, 'ssl-ca'),
    cert: await readPemFile(address.sslCert, 'ssl-cert'),
    key: await readPemFile(address.sslKey, 'ssl-key'),
    rejectUnauthorized: sslMode === 'VERIFY_CA' || sslMode === 'VERIFY_IDENTITY',
    verifyIdentity: sslMode === 'VERIFY_IDENTITY',
  };
}
