import type { Connection } from '../../settings/connection';
import { UrlOptions } from '../rows/url-options';

/** What a URL says. */
export interface SqlServerAddress {
  readonly host: string;
  /** One of these two is set. */
  readonly port?: number;
  readonly instanceName?: string;
  readonly user: string;
  readonly password: string;
  /** Set for a Windows login. */
  readonly domain?: string;
  readonly database?: string;
  readonly encrypt: boolean | 'strict';
  readonly trustServerCertificate: boolean;
  /** The name that the certificate must have, if it is not the host's. */
  readonly certificateName?: string;
  /** The path of the CA's certificate. */
  readonly rootCertificate?: string;
  readonly applicationName: string;
  readonly readOnlyIntent: boolean;
  readonly multiSubnetFailover: boolean;
  readonly packetSize: number;
}

const DEFAULT_PORT = 1433;
/** The most that a connection with TLS takes, in whole blocks of 512 bytes. */
const ENCRYPTED_PACKET = 15_872;
const LARGEST_PACKET = 32_767;
const SMALLEST_PACKET = 512;

const OPTIONS = [
  'instanceName',
  'encrypt',
  'trustServerCertificate',
  'hostNameInCertificate',
  'sslrootcert',
  'domain',
  'authentication',
  'authenticationScheme',
  'integratedSecurity',
  'applicationName',
  'applicationIntent',
  'multiSubnetFailover',
  'packetSize',
] as const;
type Options = UrlOptions<(typeof OPTIONS)[number]>;

const IGNORED =
  /^((login|query|socket|lock)Timeout|responseBuffering|selectMethod|sendStringParametersAsUnicode|useBulkCopyForBatchInsert|connectRetry(Count|Interval))$/i;
const ENCRYPTION = {
  true: true,
  yes: true,
  mandatory: true,
  false: false,
  no: false,
  optional: false,
  strict: 'strict',
} as const;

export function parseAddress(connection: Connection): SqlServerAddress {
  const url: Options = new UrlOptions(connection, OPTIONS, IGNORED);
  const { host, user, password } = url;
  const instanceName = url.port === undefined ? url.text('instanceName') : undefined;
  const encrypt = url.choice('encrypt', ENCRYPTION) ?? true;
  const trustServerCertificate = url.flag('trustServerCertificate') ?? false;
  const rootCertificate = url.text('sslrootcert');
  if (rootCertificate !== undefined && (encrypt === false || trustServerCertificate)) {
    url.refuse(
      'names a CA, and turns off the check that would use it',
      'Remove sslrootcert, or the other option.',
    );
  }
  return {
    host,
    ...(instanceName === undefined ? { port: url.port ?? DEFAULT_PORT } : { instanceName }),
    user,
    password,
    domain: domainOf(url),
    database: url.path || undefined,
    encrypt,
    trustServerCertificate,
    certificateName: certificateNameOf(url),
    rootCertificate,
    applicationName: url.text('applicationName') ?? 'Longhaul',
    readOnlyIntent: url.choice('applicationIntent', { readonly: true, readwrite: false }) ?? false,
    multiSubnetFailover: url.flag('multiSubnetFailover') ?? false,
    packetSize: Math.min(packetSizeOf(url), encrypt === false ? LARGEST_PACKET : ENCRYPTED_PACKET),
  };
}

function domainOf(url: Options): string | undefined {
  url.choice('authentication', { sqlpassword: true, notspecified: true });
  url.choice('authenticationScheme', { ntlm: true });
  const domain = url.text('domain');
  if (url.flag('integratedSecurity') && domain === undefined) {
    url.refuse(
      "asks to log in as the worker's Windows user",
      'Give a user, a password and the option domain.',
    );
  }
  return domain;
}

/** The host's own name, or a wildcard that covers it, asks for nothing more than the usual check. */
function certificateNameOf(url: Options): string | undefined {
  const name = url.text('hostNameInCertificate');
  if (name === url.host) return undefined;
  if (!name?.startsWith('*.')) return name;
  if (url.host.toLowerCase().endsWith(name.slice(1).toLowerCase())) return undefined;
  return url.refuse(
    'has a wildcard in hostNameInCertificate that does not cover its host',
    "Give the server's full name there.",
  );
}

function packetSizeOf(url: Options): number {
  const size = Number(url.text('packetSize') ?? LARGEST_PACKET);
  if (Number.isInteger(size) && size >= SMALLEST_PACKET) return size;
  return url.refuse('has a packetSize that is no size', `Give ${SMALLEST_PACKET} or more, or leave it out.`);
}
