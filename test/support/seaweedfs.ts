import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import './no-lookups';
import { S3 } from '@aws-sdk/client-s3';
import { condaPrograms } from './conda';
import { freePort } from './free-port';
import { type ServerControls, startServer } from './supervised';
import { tempFolder } from './temp-folder';

const HOST = '127.0.0.1';
const PORT_OPTIONS = [
  ...['master', 'volume', 'filer'].flatMap((part) => [`${part}.port`, `${part}.port.grpc`]),
  ...['s3.port.grpc', 's3.port.iceberg'],
];
const ADMIN_KEY = { accessKey: 'dummy-admin-id', secretKey: 'dummy-admin-secret' };
/** What the product gets. An administrator's write would create a bucket that is missing. */
export const WRITER_KEY = { accessKey: 'dummy-key-id', secretKey: 'dummy-secret-key' };
export const READ_ONLY_KEY = { accessKey: 'dummy-reader-id', secretKey: 'dummy-reader-secret' };
const IDENTITIES = [
  { name: 'admin', credentials: [ADMIN_KEY], actions: ['Admin', 'Read', 'Write', 'List', 'Tagging'] },
  { name: 'writer', credentials: [WRITER_KEY], actions: ['Read', 'Write', 'List'] },
  { name: 'reader', credentials: [READ_ONLY_KEY], actions: ['Read', 'List'] },
];

export interface Seaweedfs extends ServerControls {
  port: number;
  endpoint: string;
  /** The writer's dummy key and this endpoint, with every other look-up of the SDK turned off. */
  env: Record<string, string>;
  /** An administrator's client, which `stop` ends. */
  client: S3;
  /** Makes an empty bucket, and gives its URL, `s3://NAME`. */
  bucket(options?: { ObjectLockEnabledForBucket?: boolean }): Promise<string>;
}

/** The path of the server's program, which is fetched on first use. */
export async function installSeaweedfs(): Promise<string> {
  return join(await condaPrograms(['seaweedfs=4.18']), 'weed');
}

/** An S3 server of the caller's own. It checks signatures, permissions and the conditions of writes. */
export async function startSeaweedfs(): Promise<Seaweedfs> {
  const home = tempFolder('s3');
  const port = await freePort();
  const endpoint = `http://${HOST}:${port}`;
  const settings = {
    AWS_REGION: 'us-east-1',
    AWS_SESSION_TOKEN: '',
    AWS_PROFILE: '',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_CONFIG_FILE: join(home, 'none'),
    AWS_SHARED_CREDENTIALS_FILE: join(home, 'none'),
    AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED: 'true',
    AWS_ENDPOINT_URL: endpoint,
    AWS_ENDPOINT_URL_S3: endpoint,
    AWS_ACCESS_KEY_ID: WRITER_KEY.accessKey,
    AWS_SECRET_ACCESS_KEY: WRITER_KEY.secretKey,
  };
  Object.assign(process.env, settings);
  const client = new S3({
    endpoint,
    forcePathStyle: true,
    credentials: { accessKeyId: ADMIN_KEY.accessKey, secretAccessKey: ADMIN_KEY.secretKey },
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  async function bucket(options = {}) {
    const Bucket = `test-${randomBytes(6).toString('hex')}`;
    await client.createBucket({ Bucket, ...options });
    return `s3://${Bucket}`;
  }

  writeFileSync(join(home, 's3.json'), JSON.stringify({ identities: IDENTITIES }));
  const ports = [`-s3.port=${port}`];
  for (const option of PORT_OPTIONS) ports.push(`-${option}=${await freePort()}`);
  const controls = await startServer({
    program: await installSeaweedfs(),
    args: [
      ...['server', `-dir=${home}`, `-ip=${HOST}`, `-ip.bind=${HOST}`, '-filer', '-s3', ...ports],
      ...['-master.telemetry=false', '-master.peers=none', `-s3.config=${home}/s3.json`],
      ...[`-filer.localSocket=${home}/f.sock`, `-s3.localSocket=${home}/s.sock`],
      ...['-master.volumeSizeLimitMB=256', '-volume.max=1000', '-volume.preStopSeconds=0'],
    ],
    cwd: home,
    // Each bucket takes volumes of its own, seven at a time by default.
    env: { PATH: process.env.PATH, HOME: home, WEED_MASTER_VOLUME_GROWTH_COPY_1: '1' },
    logFile: join(home, 'log'),
    stopSignal: 'SIGKILL',
    // It lists buckets before it can store anything.
    probe: async () => client.putObject({ Bucket: new URL(await bucket()).host, Key: 'probe', Body: 'x' }),
  });
  const { stop } = controls;
  return Object.assign(controls, {
    port,
    endpoint,
    env: settings,
    client,
    bucket,
    stop: () => stop().then(() => client.destroy()),
  });
}
