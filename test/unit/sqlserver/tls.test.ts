// TLS to an IP address, against a server that speaks just enough of the protocol to reach the login.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { Duplex } from 'node:stream';
import { TLSSocket } from 'node:tls';
import { openSession } from '../../../src/connectors/sqlserver/connection';
import { parseAddress } from '../../../src/connectors/sqlserver/url';
import { type CertificateAuthority, createCertificateAuthority } from '../../support/certificates';

const [PRELOGIN, LOGIN, HEADER_BYTES] = [0x12, 0x10, 8];
/** The answer to PRELOGIN, whose one option says that encryption is on. */
const ENCRYPTION_ON = Buffer.from('0401000f000001000100060001ff01', 'hex');

let authority: CertificateAuthority;
beforeAll(async () => void (authority = await createCertificateAuthority()));

/** The server hangs up at the login, so the attempt always fails. */
async function attempt(names: string[], options: string) {
  const { cert, key } = await authority.issue(names);
  const seen = { names: [] as string[], login: false };
  const server = createServer((socket) => {
    // The handshake travels inside PRELOGIN packets, and what follows it does not.
    const inner = new Duplex({
      read() {},
      write(chunk, _, done) {
        const packet = Buffer.concat([Buffer.of(PRELOGIN, 1, 0, 0, 0, 0, 1, 0), chunk]);
        packet.writeUInt16BE(packet.length, 2);
        socket.write(packet, () => done());
      },
    });
    new TLSSocket(inner, {
      isServer: true,
      cert: readFileSync(cert),
      key: readFileSync(key),
      SNICallback: (name, use) => (seen.names.push(name), use(null)),
    })
      .on('error', () => {})
      .on('data', ([type]: Buffer) => ((seen.login = type === LOGIN), socket.destroy()));
    socket
      .on('error', () => {})
      .once('data', () => {
        socket.write(ENCRYPTION_ON);
        socket.on('data', (data: Buffer) =>
          inner.push(data.subarray(data[0] === PRELOGIN ? HEADER_BYTES : 0)),
        );
      });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const url = `sqlserver://sa:pw@127.0.0.1:${(server.address() as AddressInfo).port}/db?${options.replace('CA', authority.ca)}`;
  const address = parseAddress({ name: 'db', scheme: 'sqlserver', url });
  const { fault } = await openSession(
    address,
    { connectTimeout: 30_000 },
    new AbortController().signal,
  ).catch((error) => error);
  await once(server.close(), 'close');
  return { ...seen, kind: fault.kind };
}

test.each([
  [['127.0.0.1'], 'sslrootcert=CA', []],
  [['127.0.0.1'], 'sslrootcert=CA&hostNameInCertificate=127.0.0.1', []],
  [['db.test'], 'sslrootcert=CA&hostNameInCertificate=db.test', ['db.test']],
  [['db.test'], 'trustServerCertificate=true', []],
])('a certificate for %j is accepted with %s, and the server name is %j', async (names, options, sent) => {
  expect(await attempt(names, options)).toMatchObject({ names: sent, login: true });
});

test.each([
  [['localhost'], 'sslrootcert=CA'],
  [['127.0.0.2'], 'sslrootcert=CA'],
  [['127.0.0.1'], 'encrypt=true'],
  [['localhost', '127.0.0.1'], 'encrypt=true'],
])('a certificate for %j is refused with %s, before the login', async (names, options) => {
  expect(await attempt(names, options)).toEqual({ names: [], login: false, kind: 'access' });
});
