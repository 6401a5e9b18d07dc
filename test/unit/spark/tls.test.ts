import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createSecureServer } from 'node:http2';
import type { AddressInfo } from 'node:net';
import { Client, status } from '@grpc/grpc-js';
import { securityOf } from '../../../src/compute/spark/security';
import { createCertificateAuthority } from '../../support/certificates';

test.each([
  ['127.0.0.1', status.UNIMPLEMENTED],
  ['127.0.0.2', status.UNAVAILABLE],
  ['address.invalid', status.UNAVAILABLE],
])(
  'TLS to 127.0.0.1 sends no address as the server name, and a certificate for %s gives status %d',
  async (name, code) => {
    const { ca, cert, key } = await (await createCertificateAuthority()).issue([name]);
    const sent = new Set<string>();
    const server = createSecureServer(
      {
        cert: readFileSync(cert),
        key: readFileSync(key),
        SNICallback: (given, use) => (sent.add(given), use(null)),
      },
      (_, response) => response.writeHead(404).end(),
    );
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const target = `127.0.0.1:${(server.address() as AddressInfo).port}`;
    const { credentials, options } = securityOf({ tls: true, target }, readFileSync(ca));
    const client = new Client(`ipv4:${target}`, credentials, { ...options, 'grpc.enable_http_proxy': 0 });
    const same = (bytes: Buffer) => bytes;
    const error = await new Promise((resolve) =>
      client.makeUnaryRequest('/a/b', same, same, Buffer.of(), resolve),
    );
    client.close();
    server.close();
    expect([error, [...sent]]).toEqual([expect.objectContaining({ code }), ['address.invalid']]);
  },
);
