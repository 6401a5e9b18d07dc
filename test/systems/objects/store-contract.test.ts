// What every kind of store must do, and what the two object stores must do besides.
import { createHash, randomBytes } from 'node:crypto';
import { createServer, request, type Server } from 'node:http';
import { join } from 'node:path';
import { AccountSASPermissions, ContainerSASPermissions } from '@azure/storage-blob';
import { classify } from '../../../src/policy/classify';
import { mapInGroups } from '../../../src/store/in-groups';
import { openObjectStore } from '../../../src/store/objects/object-store';
import { PART_BYTES } from '../../../src/store/objects/object-upload';
import { openStore } from '../../../src/store/open-store';
import { s3Address } from '../../../src/store/s3/address';
import { connectS3 } from '../../../src/store/s3/bucket';
import { parseS3Url } from '../../../src/store/s3/url';
import type { Store } from '../../../src/store/store';
import { WRITER_KEY, READ_ONLY_KEY } from '../../support/seaweedfs';
import { startTcpProxy } from '../../support/tcp-proxy';
import { tempFolder } from '../../support/temp-folder';
import { waitFor } from '../../support/wait-for';
import { type Service, startAzure, startS3 } from './services';

const LARGE = randomBytes(PART_BYTES + 4_000_000);
const bytes = (text: string) => Buffer.from(text);
const hash = (content?: Uint8Array) => content && createHash('md5').update(content).digest('hex');
const text = async (store: Store, key: string) => Buffer.from((await store.get(key)) ?? 'none').toString();
const keys = async (store: Store, folder = '') => (await store.list(folder)).map(({ key }) => key);
const faultOf = (work: Promise<unknown>) => work.then(() => undefined, classify);

let s3: Awaited<ReturnType<typeof startS3>>;
let azure: Awaited<ReturnType<typeof startAzure>>;
const toClose: { close(): unknown }[] = [];
const open = (url: string) => toClose[toClose.push(openStore(url)) - 1] as Store;

beforeAll(async () => void ([s3, azure] = await Promise.all([startS3(), startAzure()])));
afterEach(() => Promise.all(toClose.splice(0).map((each) => each.close())));
afterAll(() => Promise.all([s3.stop(), azure.stop()]));

/** Through one buffer, which is overwritten as soon as the store allows. */
async function uploadOf(store: Store, key: string, content: Buffer) {
  const upload = await store.upload(key);
  const buffer = Buffer.alloc(3_000_001);
  for (let offset = 0; offset < content.length; offset += buffer.length) {
    const length = content.copy(buffer, 0, offset);
    await upload.write([buffer.subarray(0, 1), Buffer.alloc(0), buffer.subarray(1, length)]);
    buffer.fill(0);
  }
  return upload;
}

describe.each([
  ['a folder', async () => join(tempFolder('store'), 'root')],
  ['S3', async () => `${await s3.bucket()}/the%20root`],
  ['Azure', async () => `${await azure.bucket()}/the%20root`],
])('a store on %s', (_, location) => {
  let store: Store;
  beforeEach(async () => void (store = open(await location())));

  test('has nothing at first, which is no error', async () => {
    await Promise.all([store.remove('a'), store.removeFolder('a'), store.removeEmptyFolder('a')]);
    expect([await store.get('a'), await store.open('a'), await store.open('a', { whole: true })]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect([await store.list(''), await store.folders(''), await store.hasFolder('')]).toEqual([
      [],
      [],
      false,
    ]);
    expect(await store.move('a', 'b')).toBe(false);
    expect(await faultOf(store.get('../a'))).toMatchObject({ code: 'PATH_OUTSIDE_ROOT' });
  });

  test('keeps awkward names through listing, moving and removing', async () => {
    const names = ['a b+c', '100%25', 'q?x=1#y', '<&>"\'', 'é日本😀', 'k=v;$(x)', '007'];
    for (const name of names) {
      await store.put(`from/${name}/${name}`, bytes(name));
      expect(await store.move(`from/${name}/${name}`, `to/${name}/${name}`)).toBe(true);
      expect(await text(store.below(`to/${name}`), name)).toBe(name);
    }
    expect(await keys(store)).toEqual(names.map((name) => `to/${name}/${name}`).sort());
    expect(await store.folders('to')).toEqual([...names].sort());
    await store.removeFolder('to');
    expect(await keys(store)).toEqual([]);
  });

  test('tells a folder from others that begin with its name', async () => {
    for (const key of ['a/1', 'a/b/2', 'ab/3', 'a.txt']) await store.put(key, bytes(''));
    expect([await keys(store, 'a'), await keys(store.below('a'))]).toEqual([
      ['a/1', 'a/b/2'],
      ['1', 'b/2'],
    ]);
    expect(await Promise.all(['a', 'a.txt', 'a.'].map((each) => store.hasFolder(each)))).toEqual([
      true,
      false,
      false,
    ]);
    await store.removeEmptyFolder('ab');
    await store.removeFolder('a');
    expect([await keys(store), await text(store, 'a.txt')]).toEqual([['a.txt', 'ab/3'], '']);
  });

  test('gives a key to exactly one of several writers, also of the same content', async () => {
    const won = await Promise.all([1, 2, 3, 4, 5].map((n) => store.putIfAbsent('a', bytes(`${n}`))));
    expect([1, 2, 3, 4, 5].filter((_, index) => won[index]).join()).toBe(await text(store, 'a'));
    expect(await store.putIfAbsent('a', bytes(await text(store, 'a')))).toBe(false);
  });

  test('lists the version that it opens, and another once the content has changed', async () => {
    await store.put('a', bytes('one'));
    const file = await store.open('a');
    await file?.close();
    expect(await store.list('')).toEqual([{ key: 'a', size: 3, version: file?.version }]);
    await store.put('a', bytes('other'));
    expect((await store.list(''))[0]?.version).not.toBe(file?.version);
  });

  test.each([0, 100, PART_BYTES, LARGE.length])(
    'shows an upload of %d bytes whole, once committed',
    async (size) => {
      const content = LARGE.subarray(0, size);
      const upload = await uploadOf(store, 'a', content);
      expect([await keys(store), await store.open('a')]).toEqual([[], undefined]);
      await upload.commit();
      await upload.abort();
      for (const whole of [false, true]) {
        const file = await store.open('a', { whole });
        for (const [offset, end] of [
          [0, size],
          [size >> 1, (size >> 1) + Math.min(size, 7)],
          [size, size],
        ] as const) {
          const read = await file?.read(offset, end - offset);
          expect([hash(read), read?.byteOffset]).toEqual([hash(content.subarray(offset, end)), 0]);
        }
        await expect(file?.read(size, 1)).rejects.toMatchObject({ fault: { code: 'FILE_TRUNCATED' } });
        await file?.close();
      }
    },
  );

  test('leaves a file as it was when an upload over it is aborted', async () => {
    await store.put('a', bytes('kept'));
    await (await uploadOf(store, 'a', LARGE)).abort();
    expect([await keys(store), await text(store, 'a')]).toEqual([['a'], 'kept']);
  });
});

/** Passes requests on, but for those that `answer` takes, or whose answer it drops after they took effect. */
async function meddler(
  service: Service,
  answer: (method: string, path: string) => 'drop' | [number, string] | undefined,
) {
  const target = new URL(service.endpoint);
  const server: Server = createServer((incoming, outgoing) => {
    const { method = '', url: path = '', headers } = incoming;
    const verdict = answer(method, path);
    if (Array.isArray(verdict)) {
      const [status, code] = verdict;
      outgoing.writeHead(status, { 'content-type': 'application/xml' });
      outgoing.end(`<Error><Code>${code}</Code><Message>No</Message></Error>`);
      return;
    }
    // A connection of its own, since the server may be closing one that has been idle.
    const passed = request(target, { method, path, headers, agent: false }, (reply) => {
      if (verdict === 'drop') reply.resume().on('end', () => outgoing.destroy());
      else reply.pipe(outgoing.writeHead(reply.statusCode ?? 500, reply.headers));
    });
    incoming.pipe(passed);
  });
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  toClose.push({ close: () => server.close().closeAllConnections() });
  return service.endpoint.replace(target.port, `${(server.address() as any).port}`);
}

describe.each([
  ['S3', () => s3 as Service, 'NoSuchBucket', 'SlowDown', 'AccessDenied'],
  ['Azure', () => azure as Service, 'ContainerNotFound', 'ServerBusy', 'AuthorizationPermissionMismatch'],
])('%s', (_, service, noBucket, busy, denied) => {
  let url: string;
  let store: Store;
  beforeEach(async () => void (store = open((url = await service().bucket()))));

  test('replaces a file only if it is the version that was read', async () => {
    const replace = (content: string, version = '') =>
      store.objects?.putIfVersion('a', bytes(content), version);
    await store.put('a', bytes('one'));
    const { version } = (await store.objects?.getVersioned('a')) ?? {};
    expect([await replace('two', version), await replace('three', version)]).toEqual([true, false]);
    const second = await store.objects?.getVersioned('a');
    expect(Buffer.from(second?.content ?? []).toString()).toBe('two');
    await store.remove('a');
    expect([await replace('four', second?.version), await keys(store)]).toEqual([false, []]);
  });

  test('never mixes two versions of a file in one reading', async () => {
    await store.put('a', bytes('one'));
    const file = await store.open('a');
    await store.put('a', bytes('two'));
    await expect(file?.read(0, 1)).rejects.toMatchObject({ fault: { code: 'FILE_CHANGED' } });
  });

  test("removes with a folder the uploads that a dead writer left in it, and no other's", async () => {
    for (const key of ['a/file', 'ab/file']) await uploadOf(store, key, LARGE);
    await waitFor(async () => (await service().unfinished(url)).length === 2, 'both uploads to begin');
    // A part that is still on its way would start the blob again.
    await waitFor(
      () =>
        service()
          .requests()
          .filter((line) => line.includes(`${new URL(url).host}/a/file`) && /^PUT/.test(line)).length === 1,
      'the part to arrive',
    );
    await store.removeFolder('a');
    expect(await service().unfinished(url)).toEqual(['ab/file']);
  });

  test('lists and removes more files than one page holds', async () => {
    const address = store as any;
    const bucket = await address.client.bucket();
    const list = bucket.list.bind(bucket);
    bucket.list = (listing: object, call: object) => list({ ...listing, limit: 3 }, call);
    bucket.removeLimit = 2;
    const names = [...'abcdefgh'];
    await mapInGroups(names, (name) => store.put(`top/${name}/file`, bytes(name)));
    await service().put(url, 'top/marker/', '');
    expect(await keys(store)).toEqual(names.map((name) => `top/${name}/file`));
    expect(await store.folders('top')).toEqual([...names, 'marker']);
    await store.removeFolder('top');
    expect(await service().keys(url)).toEqual([]);
  });

  test('knows its own conditional write when the answer was lost, and still knows a lost race', async () => {
    let drops = 0;
    const endpoint = await meddler(service(), (method) =>
      method === 'PUT' && drops-- > 0 ? 'drop' : undefined,
    );
    const lossy = open(`${url}?endpoint=${endpoint}`);
    for (const expected of [true, false]) {
      drops = 1;
      expect(await lossy.putIfAbsent('a', bytes('same'))).toBe(expected);
    }
    drops = 1;
    const { version = '' } = (await store.objects?.getVersioned('a')) ?? {};
    expect(await lossy.objects?.putIfVersion('a', bytes('next'), version)).toBe(true);
    expect([drops, await text(store, 'a')]).toEqual([-1, 'next']);
  });

  test('finishes an upload whose completion was not answered', async () => {
    let drops = 1;
    const endpoint = await meddler(service(), (method, path) =>
      /^POST.*uploadId|blocklist/.test(`${method} ${path}`) && drops-- > 0 ? 'drop' : undefined,
    );
    await (await uploadOf(open(`${url}?endpoint=${endpoint}`), 'a', LARGE)).commit();
    expect([drops, hash(await service().get(url, 'a'))]).toEqual([0, hash(LARGE)]);
  });

  test('carries a file whole over connections that are cut, and gives up on one that stalls', async () => {
    const proxy = await startTcpProxy(service().endpoint);
    toClose.push(proxy);
    const remote = open(`${url}?endpoint=${proxy.url}`);
    proxy.cutAfter(1_000_000, { direction: 'up', times: 2 });
    await (await uploadOf(remote, 'a', LARGE)).commit();
    proxy.cutAfter(1_000_000, { times: 2 });
    const file = await remote.open('a', { whole: true });
    expect(hash(await file?.read(0, LARGE.length))).toBe(hash(LARGE));
    await file?.close();
    expect(proxy.connections.accepted).toBeGreaterThan(4);

    proxy.slow(1_000_000);
    const passed = proxy.bytes.down;
    const stalled = faultOf(open(`${url}?endpoint=${proxy.url}&timeout=300ms`).get('a'));
    let hasEnded = false;
    void stalled.then(() => (hasEnded = true));
    await waitFor(() => hasEnded || proxy.bytes.down > passed + 50_000, 'the body to begin');
    proxy.stall();
    expect(await stalled).toMatchObject({ kind: 'connection', code: 'STORE_STALLED' });
  });

  test('classifies a missing bucket, throttling and a refusal, and repeats only what may pass', async () => {
    const missing = open(`${url}-missing`);
    // SeaweedFS takes a write to a missing bucket as a request to create it, so Amazon's answer is put in its place.
    const asAmazon = await meddler(service(), (method) =>
      method === 'PUT' && service() === s3 ? [404, noBucket] : undefined,
    );
    for (const call of [
      () => missing.get('a'),
      () => open(`${url}-missing?endpoint=${asAmazon}`).putIfAbsent('a', bytes('')),
      () => missing.list(''),
    ])
      expect(await faultOf(call())).toMatchObject({ kind: 'job', code: noBucket });

    for (const [status, code, kind, tries] of [
      [503, busy, 'throttled', 3],
      [403, denied, 'access', 1],
    ] as const) {
      let count = 0;
      const endpoint = await meddler(service(), () => (count++, [status, code]));
      const fault = await faultOf(open(`${url}?endpoint=${endpoint}`).get('a'));
      expect([fault, count]).toMatchObject([{ kind, code, reason: expect.stringContaining(url) }, tries]);
    }
  });
});

test('S3 moves an object too large for one copy in parts, and an aborted upload leaves nothing', async () => {
  const url = await s3.bucket();
  const store = openObjectStore({ ...s3Address(url), connect: () => connectS3(parseS3Url(url), 6_000_000) });
  toClose.push(store);
  await store.put('from', LARGE);
  expect(await store.move('from', 'to')).toBe(true);
  await (await uploadOf(store, 'dropped', LARGE)).abort();
  expect(s3.requests().filter((line) => line.includes('/to?partNumber'))).toHaveLength(3);
  expect([await s3.keys(url), await s3.unfinished(url)]).toEqual([['to'], []]);
  expect(hash(await s3.get(url, 'to'))).toBe(hash(LARGE));
});

test('S3 refuses a wrong secret, an unknown key and writes with a read-only key, and no secret is shown', async () => {
  const url = await s3.bucket();
  const withKey = ({ accessKey, secretKey }: typeof WRITER_KEY) =>
    open(url.replace('//', `//${accessKey}:${secretKey}@`));
  for (const key of ['a/1', 'a/2']) await withKey(WRITER_KEY).put(key, bytes('kept'));
  const reader = withKey(READ_ONLY_KEY);
  expect([await keys(reader), await text(reader, 'a/1')]).toEqual([['a/1', 'a/2'], 'kept']);

  for (const [work, code, remedy] of [
    [
      () => withKey({ ...WRITER_KEY, secretKey: 'dummy-wrong' }).list(''),
      'SignatureDoesNotMatch',
      'credentials',
    ],
    [() => withKey({ ...WRITER_KEY, accessKey: 'nobody' }).get('a/1'), 'InvalidAccessKeyId', 'credentials'],
    [() => reader.put('a/1', bytes('new')), 'AccessDenied', 'permissions'],
    [() => reader.putIfAbsent('b', bytes('new')), 'AccessDenied', 'permissions'],
    [() => uploadOf(reader, 'b', LARGE), 'AccessDenied', 'permissions'],
    [() => reader.removeFolder('a'), 'AccessDenied', 'permissions'],
  ] as const) {
    const fault = await faultOf(work());
    expect(fault).toMatchObject({ kind: 'access', code, remedy: expect.stringContaining(remedy) });
    expect(JSON.stringify(fault)).not.toMatch(/dummy-(wrong|secret|reader-secret)/);
  }
  expect([await s3.keys(url), await text(reader, 'a/1')]).toEqual([['a/1', 'a/2'], 'kept']);
});

test('S3 gets Content-MD5 and no newer checksum with writes and batch deletes, in a bucket with Object Lock', async () => {
  const url = await s3.bucket({ ObjectLockEnabledForBucket: true });
  await s3.client.putObjectLockConfiguration({
    Bucket: new URL(url).host,
    ObjectLockConfiguration: {
      ObjectLockEnabled: 'Enabled',
      Rule: { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } },
    },
  });
  const store = open(url);
  const before = s3.logged.length;
  await store.put('a/empty', bytes(''));
  await (await uploadOf(store, 'a/large', LARGE)).commit();
  expect(hash(await s3.get(url, 'a/large'))).toBe(hash(LARGE));
  await store.removeFolder('a');
  expect(await s3.keys(url)).toEqual([]);

  const sent = s3.logged.slice(before).filter(({ line }) => /^PUT|^POST.*\?delete/.test(line));
  expect(
    sent.map(({ headers }) => Buffer.from(`${headers['content-md5']}`, 'base64').toString('hex')),
  ).toEqual([
    ...[bytes(''), LARGE.subarray(0, PART_BYTES), LARGE.subarray(PART_BYTES)].map(hash),
    expect.stringMatching(/^[0-9a-f]{32}$/),
  ]);
  expect(sent.flatMap(({ headers }) => Object.keys(headers)).join()).not.toContain('checksum');
});

test('Azure takes a key or a SAS from the URL, and shows neither when they are refused', async () => {
  const url = await azure.bucket();
  const container = azure.service.getContainerClient(new URL(url).host);
  const sasFor = async (rights: string) => {
    const options = {
      permissions: ContainerSASPermissions.parse(rights),
      expiresOn: new Date(Date.now() + 1e7),
    };
    return new URL(await container.generateSasUrl(options)).search;
  };
  const withKey = (key: string) => url.replace('//', `//${azure.account}:${encodeURIComponent(key)}@`);
  const expiry = new Date(Date.now() + 1e7);
  const accountSas = new URL(
    azure.service.generateAccountSasUrl(expiry, AccountSASPermissions.parse('rwdlc')),
  ).search;
  for (const each of [withKey(azure.key), url + (await sasFor('rcwdl')), url + accountSas]) {
    const store = open(each);
    for (const key of ['a/1', 'a/2']) await store.put(key, bytes('x'));
    expect([store.location, await store.move('a/1', 'a/3'), await keys(store)]).toEqual([
      url,
      true,
      ['a/2', 'a/3'],
    ]);
    await store.removeFolder('a');
    expect(await azure.keys(url)).toEqual([]);
  }
  const readOnly = await sasFor('rl');
  for (const [each, secret] of [
    [withKey('d3Jvbmc='), 'd3Jvbmc'],
    [url + readOnly, readOnly.replace(/.*sig=([^&]*).*/, '$1')],
  ] as const) {
    const fault = await faultOf(open(each).put('a', bytes('x')));
    expect(fault?.kind).toBe('access');
    expect(JSON.stringify(fault)).not.toContain(secret);
  }
});
