import { createHash, randomBytes } from 'node:crypto';
import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BlobServiceClient } from '@azure/storage-blob';
import { cachedFolder } from './cached-folder';
import { freePort } from './free-port';
import { runProgram } from './run-program';
import { type ServerControls, startServer } from './supervised';
import { tempFolder } from './temp-folder';

const PINS = join(__dirname, 'pins/azurite');
const ACCOUNT = 'dummy';

export interface Azurite extends ServerControls {
  /** With the account's name as its path. */
  endpoint: string;
  account: string;
  key: string;
  env: Record<string, string>;
  service: BlobServiceClient;
  /** Makes an empty container, and gives its URL, `az://NAME`. */
  bucket(): Promise<string>;
}

/** In the cache, and not among our packages: it brings hundreds of its own. */
export function installAzurite(): Promise<string> {
  const flags = ['--ignore-scripts', '--no-audit', '--no-fund'];
  const digest = createHash('sha256')
    .update(readFileSync(join(PINS, 'package-lock.json')))
    .digest('hex');
  return cachedFolder(`azurite-${digest.slice(0, 12)}`, (folder) => {
    cpSync(PINS, folder, { recursive: true });
    return runProgram('npm', ['ci', '--prefix', folder, ...flags]);
  });
}

/** An Azure Blob emulator of the caller's own. It keeps blobs in memory, and checks signatures. */
export async function startAzurite(): Promise<Azurite> {
  const home = tempFolder('azurite');
  const port = await freePort();
  const endpoint = `http://127.0.0.1:${port}/${ACCOUNT}`;
  const key = Buffer.from('dummy-secret-key').toString('base64');
  const connection = `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${key};BlobEndpoint=${endpoint}`;
  // The SDK would send even these requests through a developer's proxy.
  process.env.NO_PROXY = '127.0.0.1';
  // Azurite may close an idle connection just as it is used again, and ignores its own option for that.
  const service = BlobServiceClient.fromConnectionString(connection, { retryOptions: { retryDelayInMs: 1 } });
  const controls = await startServer({
    program: process.execPath,
    args: [
      join(await installAzurite(), 'node_modules/azurite/dist/src/blob/main.js'),
      ...['--blobHost', '127.0.0.1', '--blobPort', `${port}`],
      ...['--inMemoryPersistence', '--disableTelemetry', '--skipApiVersionCheck'],
    ],
    cwd: home,
    env: { PATH: process.env.PATH, AZURITE_ACCOUNTS: `${ACCOUNT}:${key}` },
    logFile: join(home, 'log'),
    stopSignal: 'SIGKILL',
    probe: () => service.getProperties(),
  });
  async function bucket() {
    const name = `test-${randomBytes(6).toString('hex')}`;
    await service.createContainer(name);
    return `az://${name}`;
  }
  const env = { AZURE_STORAGE_CONNECTION_STRING: connection, NO_PROXY: '127.0.0.1' };
  return Object.assign(controls, { endpoint, account: ACCOUNT, key, env, service, bucket });
}
