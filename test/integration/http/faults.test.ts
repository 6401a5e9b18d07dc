import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { certificateFor } from '../../support/certificates';
import { tempFolder } from '../../support/temp-folder';
import { pathsBelow } from '../../support/run';
import { Answer, type Asked, eventsIn, hours, numbers, PAGES, startApi, WINDOW } from './api-server';
import { connect, describeWith, faultOf, NEVER, readAll, readRange, useApi } from './rig';

const api = useApi();
const SAMPLE = { data: [{ id: 1 }] };

describe('a failure', () => {
  test.each<[string, string, unknown]>([
    ['access', 'HTTP_401', new Answer('', 401)],
    ['access', 'HTTP_403', new Answer({ message: 'Retry later' }, 403)],
    [
      'throttled',
      'rateLimitExceeded',
      new Answer({ error: { errors: [{ reason: 'rateLimitExceeded' }] } }, 403),
    ],
    ['throttled', 'HTTP_403', new Answer('', 403, { 'x-ratelimit-remaining': '0' })],
    ['throttled', 'HTTP_403', new Answer({ message: 'API rate limit exceeded for user 1' }, 403)],
    ['throttled', 'HTTP_429', new Answer('{"broken', 429)],
    ['throttled', 'RATE_LIMITED', { data: null, errors: [{ extensions: { code: 'RATE_LIMITED' } }] }],
    ['transient', 'HTTP_502', new Answer('<h1>Bad Gateway</h1>', 502)],
    ['transient', 'HTTP_520', new Answer('', 520)],
    ['transient', 'API_ERROR', { error: { code: 503 } }],
    ['schema', 'HTTP_400', new Answer({ error: 'No such filter' }, 400)],
    ['schema', 'HTTP_404', new Answer('', 404)],
    ['unknown', 'API_ERROR', { ok: false, data: [] }],
    ['resource', 'HTTP_429', new Answer('', 429, { 'retry-after': '86400' })],
  ])('is of the kind %s with the code %s', async (kind, code, answer) => {
    expect(await faultOf(api.after(SAMPLE, () => answer))).toMatchObject({
      kind,
      code,
      remedy: expect.any(String),
    });
  });

  test('of a later page costs that page alone', async () => {
    const whole = (page: number) =>
      JSON.stringify({ data: [{ id: page }], next_cursor: page < 5 ? page + 1 : null });
    const breaks: ((asked: Asked, body: string) => unknown)[] = [
      () => new Answer('', 503),
      (_, body) => body.slice(0, 12),
      (_, body) => new Answer(gzipSync(body).subarray(0, -6), 200, { 'content-encoding': 'gzip' }),
      ({ response }, body) => void response.write(body, () => response.destroy()),
      ({ response }) => void response.destroy(),
    ];
    const pages: number[] = [];
    const rows = await api.after(SAMPLE, (asked) => {
      const page = Number(asked.query.cursor ?? 0);
      pages.push(page);
      return asked.count % 2 === 1 ? breaks[page - 1](asked, whole(page)) : whole(page);
    });
    expect([rows.map(({ id }) => Number(id)), pages]).toEqual([
      numbers(6),
      [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5],
    ]);
  });

  test('of a later page is reported once for each repeat', async () => {
    const rows = await api.after(SAMPLE, ({ count }) =>
      count === 0 ? { data: [{ id: 0 }], next_cursor: 'a' } : count < 3 ? new Answer('', 503) : SAMPLE,
    );
    expect([rows.length, api.repeats]).toEqual([2, 2]);
  });

  test('of a connection that had been idle costs no attempt', async () => {
    const rows = await api.after(SAMPLE, ({ count, response }) =>
      count === 0 ? void response.destroy() : SAMPLE,
    );
    expect([rows, api.repeats]).toEqual([[{ id: '1' }], 0]);
  });

  test('is a stream of lines that breaks off between two', async () => {
    const reading = api.after([{ id: 1 }], ({ response }) => {
      response
        .writeHead(200, { 'content-type': 'application/x-ndjson' })
        .write('{"id":1}\n', () => response.destroy());
    });
    expect((await faultOf(reading)).kind).toBe('connection');
  });

  test('is too large if the body is cut every time', async () => {
    const fault = await faultOf(api.after(SAMPLE, () => '{"data":[{"id":1},{"id'));
    expect(fault).toMatchObject({ kind: 'too_large', code: 'TRUNCATED_RESPONSE' });
  });

  test('of one window is left to the run', async () => {
    const endpoint = api.server.serve(({ query }) =>
      eventsIn(query)[0].id === 0 ? { error: 'Oops' } : eventsIn(query),
    );
    const dataset = await api.describe(endpoint, { request: { query: WINDOW }, partition: hours(2) });
    expect(dataset.schema.map(({ name }) => name)).toEqual(['id', 'at']);
  });
});

test('a sample that gets no answer in 10 s asks for half as much, and waits twice as long', async () => {
  const endpoint = api.server.serve(({ query, count }) => {
    jest.advanceTimersByTime(count === 0 ? 10_000 : 19_999);
    return count === 0 ? undefined : eventsIn(query);
  });
  await api.describe(endpoint, { request: { query: WINDOW }, partition: hours(1) });
  expect(endpoint.asked.map(({ query }) => eventsIn(query).length)).toEqual([60, 30]);
});

describe('Retry-After', () => {
  const date = 'Mon, 01 Jan 2024 00:00:00 GMT';

  test.each([
    ['in seconds', { 'retry-after': '120' }],
    ["as a date, by the server's clock", { date, 'retry-after': date.replace('00:00:00', '00:02:00') }],
  ])('is passed on %s', async (_, headers) => {
    const source = connect(api.server.url);
    const fault = await faultOf(api.after(SAMPLE, () => new Answer('', 429, headers), {}, source));
    expect(fault).toMatchObject({ kind: 'throttled', retryAfter: 120_000 });
    await source.close();
  });

  const reset = String(Date.parse(date) / 1000 + 120);
  const spent = { date, 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': reset };
  const unspent = { ...spent, 'x-ratelimit-remaining': '4000' };

  test.each<[string, number | undefined, Answer]>([
    ['the reset of a spent quota', 121_000, new Answer('', 403, spent)],
    [
      'a reset in milliseconds',
      121_000,
      new Answer('', 429, { ...spent, 'x-ratelimit-reset': `${reset}000` }),
    ],
    ['a reset that is a wait', 120_000, new Answer('', 429, { 'ratelimit-reset': '120' })],
    [
      'a reset beside a GraphQL error',
      121_000,
      new Answer({ errors: [{ type: 'RATE_LIMITED' }] }, 200, spent),
    ],
    [
      'a minute for a secondary limit',
      60_000,
      new Answer({ message: 'You have exceeded a secondary rate limit.' }, 403, unspent),
    ],
    ['nothing while the quota lasts', undefined, new Answer('', 429, unspent)],
  ])('that is missing is replaced by %s', async (_, wait, answer) => {
    const source = connect(api.server.url);
    const { kind, retryAfter } = await faultOf(api.after(SAMPLE, () => answer, {}, source));
    expect([kind, retryAfter]).toEqual(['throttled', wait]);
    await source.close();
  });

  test('holds back all who share the store, and leaves nothing there', async () => {
    const store = tempFolder();
    const [one, other] = [connect(api.server.url, { store }), connect(api.server.url, { store })];
    let refusedAt = 0;
    const refuse = ({ time }: Asked) => ((refusedAt = time), new Answer('', 503, { 'retry-after': '1' }));
    await faultOf(api.after(SAMPLE, refuse, {}, one));
    const endpoint = api.server.serve(() => SAMPLE);
    await api.describe(endpoint, {}, other);
    expect(endpoint.asked[0].time - refusedAt).toBeGreaterThanOrEqual(1000);
    await one.close();
    await other.close();
    expect(readdirSync(store)).toEqual([]);
  });
});

test('sources that share a store share the rate limit, and leave no slots behind', async () => {
  const store = tempFolder();
  const sources = numbers(3).map(() => connect(api.server.url, { store }));
  const endpoint = api.server.serve(({ query }) => eventsIn(query));
  const startedAt = Date.now();
  const dataset = await api.describe(
    endpoint,
    { request: { query: WINDOW }, partition: hours(36), rateLimit: '40/s' },
    sources[0],
  );
  const { ranges } = await sources[0].plan(dataset, NEVER);
  await Promise.all(
    ranges.map((range, at) =>
      readRange(sources[at % 3], dataset, range, { signal: new AbortController().signal }),
    ),
  );
  await Promise.all(sources.map((source) => source.close()));
  // A busy machine can only make a request later.
  expect(endpoint.asked.filter(({ time }, at) => time - startedAt < at * 25)).toEqual([]);
  expect([endpoint.asked.length, pathsBelow(store)]).toEqual([40, []]);
});

describe('a request', () => {
  const SECRETS = ['s3cret-password', 's3cret-key', 's3cret-header'];
  const withSecrets = () =>
    connect(`${api.server.url.replace('//', `//ann:${SECRETS[0]}@`)}?key=${SECRETS[1]}`, {
      headers: { 'X-Token': `Bearer ${SECRETS[2]}` },
    });

  test("carries the connection's login, parameters and headers, through redirects and links", async () => {
    const source = withSecrets();
    const endpoint = api.server.serve(({ query }) => {
      if (!query.step) return new Answer('', 307, { location: '?step=1' });
      return new Answer(
        [{ id: Number(query.step) }],
        200,
        query.step === '1' ? { link: '<?step=2>; rel=next' } : {},
      );
    });
    const { ids } = await readAll(
      source,
      await api.describe(endpoint, { request: { body: [1], query: { key: 'mine' } } }, source),
    );
    expect(ids).toEqual([1, 2]);
    for (const { url, headers, body } of endpoint.asked) {
      expect([url.searchParams.getAll('key'), headers['x-token'], body]).toEqual([
        [SECRETS[1]],
        `Bearer ${SECRETS[2]}`,
        '[1]',
      ]);
      expect(headers.authorization).toBe(`Basic ${btoa(`ann:${SECRETS[0]}`)}`);
    }
    await source.close();
  });

  test('that the API repeats in its error shows no secret, and its words only in the detail', async () => {
    const source = withSecrets();
    const echo = ({ url, headers }: Asked) =>
      new Answer({ message: `Bad row Zebra at ${url}`, headers }, 400);
    const { detail, ...shown } = await faultOf(api.after(SAMPLE, echo, {}, source));
    expect(detail).toContain('Zebra');
    expect(detail).not.toMatch(/s3cret|Basic \w/);
    expect(JSON.stringify(shown)).not.toMatch(/s3cret|Zebra/);
    await source.close();
  });

  test("never leaves the connection's origin or its path", async () => {
    const other = await startApi();
    const places = [
      `${other.url}/x`,
      other.url.replace('http:', ''),
      api.server.url.replace('http:', 'https:'),
      '/admin',
      '/v1x',
      '../admin',
      '/v1/..%2fadmin',
    ];
    for (const place of places) {
      const answers = [
        new Answer('', 302, { location: place }),
        new Answer(SAMPLE, 200, { link: `<${place}>; rel="next"` }),
        { ...SAMPLE, next_url: place },
      ];
      for (const answer of answers)
        expect([place, (await faultOf(api.copy(() => answer))).code]).toEqual([place, 'OUTSIDE_CONNECTION']);
    }
    for (const path of ['/../admin', '%2e%2e/admin', 'a\\..\\..\\admin'])
      expect((await faultOf(describeWith(api.source, { request: { path } }))).code).toBe(
        'OUTSIDE_CONNECTION',
      );
    expect([other.strays, api.server.strays]).toEqual([[], []]);
    await other.close();
  });

  test('keeps a cursor as text', async () => {
    const cursor = 'a&b=c#/?+ "{limit}" $& é';
    const { asked } = await api.copy(
      ({ query }) => ({ data: [{ v: query.c ?? '' }], next_cursor: query.c ? null : cursor }),
      {
        request: { path: '/{cursor}', query: { c: '{cursor}' }, body: { text: 'after {cursor}' } },
      },
    );
    const { url, query, body } = asked[1];
    expect([url.pathname.split('/').slice(3).map(decodeURIComponent), query, JSON.parse(body)]).toEqual([
      [cursor],
      { c: cursor },
      { text: `after ${cursor}` },
    ]);
  });

  test('that is cancelled closes its connection', async () => {
    const endpoint = api.server.serve(() => SAMPLE);
    const dataset = await api.describe(endpoint);
    const stop = new AbortController();
    let closed: Promise<unknown> | undefined;
    endpoint.handler = ({ response }) => {
      closed = once(response, 'close');
      response.write('{"data":[', () => stop.abort());
    };
    await faultOf(
      readRange(api.source, dataset, { spec: { by: 'all' }, label: '' }, { signal: stop.signal }),
    );
    await expect(closed).resolves.toEqual([]);
  });

  test('gives up on redirects that go round', async () => {
    expect((await faultOf(api.copy(({ url }) => new Answer('', 302, { location: url.href })))).code).toBe(
      'REDIRECT_LOOP',
    );
  });

  test('refuses a certificate that it does not trust', async () => {
    const server = await startApi(await certificateFor(true));
    const source = connect(server.url);
    const fault = await faultOf(
      api.describe(
        server.serve(() => SAMPLE),
        {},
        source,
      ),
    ).finally(server.close);
    expect(fault).toMatchObject({ kind: 'access', remedy: expect.stringContaining('certificate') });
    await source.close();
  });
});

test.each<[RegExp, object]>([
  [/read by a request/, { table: 't', request: undefined }],
  [/cannot apply `where`/, { where: 'a = 1' }],
  [/one moment/, { consistency: 'snapshot' }],
  [/cannot be split by tokens/, { partition: { by: 'tokens' } }],
  [/lacks \{from\} or \{to\}/, { request: { query: { since: '{from}' } }, partition: hours(1) }],
  [/lacks \{start\}/, { partition: { by: 'ids', total: 5 } }],
  [/no windows/, { request: { query: WINDOW } }],
  [/unknown template/, { request: { query: { ...PAGES, offset: '{offset}' } } }],
  [/need a `partition.from`/, { request: { query: WINDOW }, partition: { by: 'time' } }],
  [/finer than/, { request: { query: { a: '{from:date}', b: '{to:date}' } }, partition: hours(2) }],
])('a job is refused with %s and a remedy', async (reason, keys) => {
  const fault = await faultOf(describeWith(api.source, { request: {}, ...keys }));
  expect(fault).toMatchObject({
    kind: 'job',
    reason: expect.stringMatching(reason),
    remedy: expect.any(String),
  });
});
