import { isIP } from 'node:net';
import { checkServerIdentity } from 'node:tls';
import { type ChannelCredentials, type ChannelOptions, credentials } from '@grpc/grpc-js';
import type { ConnectAddress } from './url';

/** A reserved name, which no server has a certificate for. The server then shows its default one. */
const NO_SERVER_NAME = 'address.invalid';

/** How a channel to Spark is secured. Without `roots`, it trusts the authorities that Node does. */
export function securityOf(
  { tls, target }: Pick<ConnectAddress, 'tls' | 'target'>,
  roots?: Buffer,
): { credentials: ChannelCredentials; options: ChannelOptions } {
  if (!tls) return { credentials: credentials.createInsecure(), options: {} };
  const host = target.replace(/:\d+$/, '').replace(/^\[|\]$/g, '');
  if (isIP(host) === 0) return { credentials: credentials.createSsl(roots), options: {} };
  // gRPC would send the IP address as the TLS server name, which Node 25 refuses. The certificate must still be for it.
  return {
    credentials: credentials.createSsl(roots, null, null, {
      checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
    }),
    options: { 'grpc.ssl_target_name_override': NO_SERVER_NAME },
  };
}
