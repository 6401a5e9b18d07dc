import { readFile } from 'node:fs/promises';
import { isIP } from 'node:net';
import { checkServerIdentity, type TLSSocket } from 'node:tls';
import { Connection as TdsConnection, type ConnectionConfiguration } from 'tedious';
import { TransferError } from '../../policy/transfer-error';
import { untilAborted } from '../../policy/until-aborted';
import type { ConnectOptions } from '../connector';
import { guardStream } from '../guard-stream';
import { FIRST_USER_ERROR, sqlServerError } from './errors';
import { SqlServerSession } from './session';
import type { SqlServerAddress } from './url';

/** Node checks the name only of a certificate that it trusts, so this error means that nothing else is wrong. */
const ONLY_NAME_DIFFERS = 'ERR_TLS_CERT_ALTNAME_INVALID';

function requireCertificateFor(address: string, socket: TLSSocket | undefined): void {
  // At run time this is the error's code, although Node's types call it an Error.
  const problem = String(socket?.authorizationError);
  if (socket === undefined || (!socket.authorized && problem !== ONLY_NAME_DIFFERS))
    throw new Error(`The server's certificate is not trusted: ${problem}`);
  const mismatch = checkServerIdentity(address, socket.getPeerCertificate());
  if (mismatch !== undefined) throw mismatch;
}

class GuardedConnection extends TdsConnection {
  /**
   * Before 20.0.5 the driver sends an IP address as the TLS server name, which Node 25 refuses. Given no name,
   * Node would hold the certificate against `localhost`. So it is checked here, before the login is sent.
   */
  override performTlsNegotiation(
    ...given: Parameters<TdsConnection['performTlsNegotiation']>
  ): Promise<void> {
    const io = this.messageIo;
    const startTls = io.startTls.bind(io);
    io.startTls = async (credentials, host, trustsAnyCertificate) => {
      if (isIP(host) === 0) return startTls(credentials, host, trustsAnyCertificate);
      await startTls(credentials, '', true);
      if (!trustsAnyCertificate) requireCertificateFor(host, io.securePair?.cleartext);
    };
    return super.performTlsNegotiation(...given);
  }

  /** Nothing in the driver listens for a failure of its parser, which would therefore end the process. */
  override createTokenStreamParser(
    ...given: Parameters<TdsConnection['createTokenStreamParser']>
  ): ReturnType<TdsConnection['createTokenStreamParser']> {
    const tokens = super.createTokenStreamParser(...given);
    guardStream(tokens.parser);
    tokens.parser.on('error', this._onSocketError);
    return tokens;
  }

  /** Where the server offers no TLS, the driver would send the password in the clear, whatever it was asked. */
  override sendLogin7Packet(): void {
    if (this.config.options.encrypt === true && !this.messageIo.tlsNegotiationComplete) {
      throw new TransferError({
        kind: 'access',
        code: 'EENCRYPT',
        reason: 'The server offers no TLS',
        remedy: 'Set up TLS on the server. Only on a network that you trust, add encrypt=false to the URL.',
      });
    }
    super.sendLogin7Packet();
  }
}

async function configurationOf(
  address: SqlServerAddress,
  connectTimeout: number,
): Promise<ConnectionConfiguration> {
  const { host, user: userName, password, domain, rootCertificate } = address;
  const ca = rootCertificate === undefined ? undefined : await readCertificate(rootCertificate);
  return {
    server: host,
    authentication:
      domain === undefined
        ? { type: 'default', options: { userName, password } }
        : { type: 'ntlm', options: { userName, password, domain } },
    options: {
      port: address.port,
      instanceName: address.instanceName,
      database: address.database,
      encrypt: address.encrypt,
      trustServerCertificate: address.trustServerCertificate,
      serverName: address.certificateName,
      cryptoCredentialsDetails: { ca },
      appName: address.applicationName,
      readOnlyIntent: address.readOnlyIntent,
      multiSubnetFailover: address.multiSubnetFailover,
      packetSize: address.packetSize,
      connectTimeout,
      // The workflow times and retries each attempt.
      requestTimeout: 0,
      maxRetriesOnTransientErrors: 0,
      lowerCaseGuids: true,
    },
  };
}

function readCertificate(path: string): Promise<Buffer> {
  return readFile(path).catch(() => {
    throw new TransferError({
      kind: 'job',
      code: 'BAD_URL',
      reason: 'The file that sslrootcert names cannot be read',
      remedy: 'Check that it is there on every worker.',
    });
  });
}

export async function openSession(
  address: SqlServerAddress,
  { connectTimeout }: ConnectOptions,
  signal: AbortSignal,
): Promise<SqlServerSession> {
  const configuration = await configurationOf(address, connectTimeout);
  signal.throwIfAborted();
  const connection = new GuardedConnection(configuration);
  const session = new SqlServerSession(connection);
  // The driver's own error for a refused login has no number.
  let refusal: { number: number; message: string } | undefined;
  connection.once('errorMessage', ({ number, message }: NonNullable<typeof refusal>) => {
    if (number < FIRST_USER_ERROR) refusal = { number, message };
  });
  const connected = new Promise<void>((resolve, reject) => {
    connection.connect((error) => (error ? reject(sqlServerError(refusal ?? error)) : resolve()));
  });
  try {
    await untilAborted(signal, () => connected);
    return session;
  } catch (error) {
    connection.close();
    // A connection that was still being made is not stopped by that.
    connected.then(() => connection.close()).catch(() => undefined);
    throw error;
  }
}
