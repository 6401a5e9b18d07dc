import type { ConnectionOptions } from 'node:tls';
import { Client } from 'pg';
import pgpass from 'pgpass';
import { TransferError } from '../../policy/transfer-error';
import { guardStream } from '../guard-stream';
import type { Backend } from './cancel-request';
import { postgresError } from './errors';
import { Intake } from '../sql/intake';
import type { Endpoint } from './url';

const KEEPALIVE_MILLISECONDS = 15_000;
/** The driver's words for a server that answers "N" to the request for TLS. */
const NO_TLS_OFFERED = 'The server does not support SSL connections';
const REFUSED_BY_HBA = '28000';

/** A connection that has logged in. */
export interface Link {
  readonly client: Client;
  readonly intake: Intake;
  readonly backend: Backend;
  /** The settings that the server reports, kept up to date. */
  readonly parameters: ReadonlyMap<string, string>;
}

/**
 * Logs in over the first transport that the server accepts. Only its refusal of a transport leads on to
 * the next: a certificate that fails its check never does.
 */
export async function handshake(endpoint: Endpoint, signal: AbortSignal): Promise<Link> {
  const refusals: TransferError[] = [];
  for (const tls of endpoint.transports) {
    try {
      return await logIn(endpoint, tls, signal);
    } catch (error) {
      signal.throwIfAborted();
      if ((error as Error).message === NO_TLS_OFFERED) continue;
      const failure = postgresError(error);
      const { code, reason } = failure.fault;
      if (code !== REFUSED_BY_HBA && reason !== 'SSL required') throw failure;
      refusals.push(failure);
    }
  }
  throw (
    refusals[0] ??
    denied(
      'TLS_UNAVAILABLE',
      'The server offers no TLS, which sslmode requires',
      'Turn on ssl in the server.',
    )
  );
}

async function logIn(endpoint: Endpoint, tls: ConnectionOptions | false, signal: AbortSignal): Promise<Link> {
  signal.throwIfAborted();
  const { host, port, channelBinding } = endpoint;
  const intake = new Intake();
  const client = new Client({
    host,
    port,
    database: endpoint.database,
    user: endpoint.user,
    password: () => findPassword(endpoint),
    options: endpoint.options,
    application_name: endpoint.applicationName,
    // A copy, because the driver hides the key of the object that it is given.
    ssl: tls && { ...tls },
    sslnegotiation: 'postgres',
    enableChannelBinding: tls !== false && channelBinding !== 'disable',
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEPALIVE_MILLISECONDS,
    stream: () => intake.socket,
    types: { getTypeParser: () => (text: string) => text },
  });
  const parameters = new Map<string, string>();
  const key = { processId: 0, secretKey: 0 };
  const drop = (): void => void intake.socket.destroy();
  // Failures reach whoever waits on the client. Without a listener they would also end the process.
  client.on('error', () => undefined);
  client.connection
    .on('sslconnect', () => guardStream(client.connection.stream))
    .on('parameterStatus', (status: { parameterName: string; parameterValue: string }) => {
      parameters.set(status.parameterName, status.parameterValue);
    })
    .on('backendKeyData', (data: { processID: number; secretKey: number }) => {
      Object.assign(key, { processId: data.processID, secretKey: data.secretKey });
    });
  const checkBinding =
    channelBinding === 'require' ? requireChannelBinding(client, tls !== false) : undefined;

  signal.addEventListener('abort', drop);
  try {
    await client.connect();
    checkBinding?.();
  } catch (error) {
    drop();
    throw error;
  } finally {
    signal.removeEventListener('abort', drop);
  }
  const address = host.startsWith('/')
    ? { path: `${host}/.s.PGSQL.${port}` }
    : { host: intake.socket.remoteAddress ?? host, port };
  return { client, intake, parameters, backend: { address, hostName: host, tls, ...key } };
}

/**
 * Listens ahead of the driver, so that no password goes to a server that cannot prove itself.
 * The function returned throws unless the login was bound to the TLS channel.
 */
function requireChannelBinding(client: Client, encrypted: boolean): () => void {
  const unbound = denied(
    'NO_CHANNEL_BINDING',
    'The server offers no channel binding, which channel_binding=require asks for',
    'Use TLS and a SCRAM password.',
  );
  const refuse = (): void => void client.connection.stream.destroy(unbound);
  let offered = false;
  let bound = false;
  client.connection
    .on('authenticationCleartextPassword', refuse)
    .on('authenticationMD5Password', refuse)
    .on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      offered = encrypted && mechanisms.includes('SCRAM-SHA-256-PLUS');
      if (!offered) refuse();
    })
    .on('authenticationSASLFinal', () => (bound = offered));
  return () => {
    if (!bound) throw unbound;
  };
}

/** Called only if the server asks for one. */
async function findPassword({ password, host, port, database, user }: Endpoint): Promise<string> {
  const entry = { host: host.startsWith('/') ? 'localhost' : host, port, database, user };
  const found = password ?? (await new Promise<string | undefined>((resolve) => pgpass(entry, resolve)));
  if (found !== undefined) return found;
  throw denied(
    'NO_PASSWORD',
    `The server wants a password for the user "${user}", and the connection has none`,
    'Put it in the URL, in PGPASSWORD or in ~/.pgpass.',
  );
}

function denied(code: string, reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'access', code, reason, remedy });
}
