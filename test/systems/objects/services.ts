import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { startAzurite } from '../../support/azurite';
import { WRITER_KEY, startSeaweedfs } from '../../support/seaweedfs';
import { tempFolder } from '../../support/temp-folder';
import { startRequestLog } from './request-log';

/** A server or an emulator, and a view of its buckets that does not go through our store. `url` is a bucket's. */
export interface Service {
  endpoint: string;
  env: Record<string, string>;
  secret: string;
  bucket(): Promise<string>;
  keys(url: string): Promise<string[]>;
  get(url: string, key: string): Promise<Uint8Array>;
  put(url: string, key: string, content: string): Promise<unknown>;
  /** The keys of uploads that were begun and not finished. */
  unfinished(url: string): Promise<string[]>;
  /** The method and path of each request so far. */
  requests(): string[];
  stop(): Promise<void>;
}

const nameOf = (url: string) => new URL(url).host;
const requestsIn = (log: string) => log.match(/(GET|HEAD|PUT|POST|DELETE) \/\S*/g) ?? [];

export async function startS3() {
  const server = await startSeaweedfs();
  const s3 = server.client;
  const log = await startRequestLog(server.endpoint);
  const { endpoint } = log;
  const env = { ...server.env, AWS_ENDPOINT_URL: endpoint, AWS_ENDPOINT_URL_S3: endpoint };
  Object.assign(process.env, env);
  return {
    endpoint,
    env,
    client: s3,
    logged: log.requests,
    bucket: server.bucket,
    secret: WRITER_KEY.secretKey,
    keys: async (url) =>
      (await s3.listObjectsV2({ Bucket: nameOf(url) })).Contents?.map(({ Key }) => `${Key}`) ?? [],
    get: async (url, Key) => buffer((await s3.getObject({ Bucket: nameOf(url), Key })).Body as any),
    put: (url, Key, Body) => s3.putObject({ Bucket: nameOf(url), Key, Body, ContentLength: Body.length }),
    unfinished: async (url) =>
      (await s3.listMultipartUploads({ Bucket: nameOf(url) })).Uploads?.map(({ Key }) => `${Key}`) ?? [],
    requests: () => log.requests.map(({ line }) => line),
    stop: () => server.stop().then(log.close),
  } satisfies Service & Record<string, unknown>;
}

export async function startAzure() {
  const azurite = await startAzurite();
  Object.assign(process.env, azurite.env);
  const container = (url: string) => azurite.service.getContainerClient(nameOf(url));
  async function keys(url: string, includeUncommitedBlobs = false) {
    const names: string[] = [];
    for await (const { name } of container(url).listBlobsFlat({ includeUncommitedBlobs })) names.push(name);
    return names;
  }
  return {
    ...azurite,
    secret: azurite.key,
    keys,
    get: (url, key) => container(url).getBlobClient(key).downloadToBuffer(),
    put: (url, key, content) => container(url).uploadBlockBlob(key, content, content.length),
    async unfinished(url) {
      const committed = await keys(url);
      return (await keys(url, true)).filter((key) => !committed.includes(key));
    },
    requests: () => requestsIn(azurite.log()),
  } satisfies Service;
}

export const SERVICES: [string, () => Promise<Service>][] = [
  ['S3', startS3],
  ['Azure', startAzure],
];

/** A local copy of a bucket's folder, for the readers that are not ours. */
export async function download(service: Service, url: string, folder: string): Promise<string> {
  const copy = tempFolder('download');
  for (const key of await service.keys(url)) {
    if (!key.startsWith(`${folder}/`)) continue;
    mkdirSync(dirname(join(copy, key)), { recursive: true });
    writeFileSync(join(copy, key), await service.get(url, key));
  }
  return join(copy, folder);
}
