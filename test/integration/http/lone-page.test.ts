// A response that leads nowhere by any known name is followed, refused or doubted, and never taken on trust.
import fc from 'fast-check';
import { Answer, type Asked, eventsIn, hours, numbers, pageOf, PAGES, WINDOW } from './api-server';
import { faultOf, NEVER, readRange, useApi } from './rig';

const api = useApi();
const records = (count: number, first = 0) => numbers(count, first).map((id) => ({ id }));
const ALL = records(17);
const NONE = { paging: 'none' };

/** Pages of 7, which is no usual size, so that only the envelope can tell of more. `next` is the next offset. */
type Shape = (page: object[], next: number | undefined, url: string) => unknown;

/** The API takes its position from one parameter, and from the digits in it. */
function paged(parameter: string, shape: Shape) {
  return ({ query, url, body }: Asked) => {
    const given = { ...query, ...JSON.parse(body || '{}') }[parameter] ?? '0';
    const at = Number(String(given).replace(/\D/g, ''));
    const next = at + 7 < ALL.length ? at + 7 : undefined;
    return shape(ALL.slice(at, at + 7), next, `${url.pathname}?${parameter}=${next}`);
  };
}

const token = (next?: number) => next && `itr${next}`;
const cursorIn = (cursor: string, parameter: string) => ({ cursor, query: { [parameter]: '{cursor}' } });

test.each<[string, string, Shape, RegExp]>([
  ['Airtable', 'offset', (page, next) => ({ records: page, offset: token(next) }), /sent back as `offset`/],
  [
    'Slack',
    'cursor',
    (members, next) => ({ ok: true, members, response_metadata: { next_cursor: token(next) ?? '' } }),
    /sent back as `cursor`/,
  ],
  [
    'GitHub and Shopify',
    'page_info',
    (page, next, url) => new Answer(page, 200, next ? { link: `<${url}>; rel="next"` } : {}),
    /by a link/,
  ],
  ['OData', '$skiptoken', (value, next, url) => ({ value, '@odata.nextLink': next && url }), /by a link/],
  [
    'HubSpot',
    'after',
    (results, next, link) => ({ results, paging: next && { next: { after: `${next}`, link } } }),
    /by a link/,
  ],
  [
    'Zendesk',
    'after',
    (tickets, next, url) => ({ tickets, meta: { has_more: !!next }, links: { next: next ? url : null } }),
    /by a link/,
  ],
  [
    'Salesforce',
    'from',
    (page, next, url) => ({ totalSize: 17, done: !next, records: page, nextRecordsUrl: next && url }),
    /by a link/,
  ],
  [
    'FHIR',
    'from',
    (entry, next, url) => ({ link: [{ relation: next ? 'next' : 'self', url }], entry }),
    /by a link/,
  ],
])('pages in the manner of %s are followed, and the plan says how', async (_, parameter, shape, how) => {
  const { ids, plan } = await api.copy(paged(parameter, shape));
  expect([ids, plan.warnings, plan.reason]).toEqual([numbers(17), [], expect.stringMatching(how)]);
});

test.each<[string, string, Shape, object]>([
  [
    'Stripe',
    'starting_after',
    (data, next) => ({ object: 'list', data: data.map((each) => ({ ...each, at: next })), has_more: !!next }),
    cursorIn('data[-1].at', 'starting_after'),
  ],
  [
    'Jira',
    'startAt',
    (issues) => ({ maxResults: 7, total: 17, issues }),
    { query: { startAt: '{start}', maxResults: '{limit}' } },
  ],
  [
    "HubSpot's search",
    'after',
    (results, next) => ({ results, paging: next && { next: { after: `${next}` } } }),
    cursorIn('paging.next.after', 'after'),
  ],
  [
    'Notion',
    'start_cursor',
    (results, next) => ({ results, next_cursor: token(next) ?? null, has_more: !!next }),
    { body: { start_cursor: '{cursor}' } },
  ],
])(
  'pages in the manner of %s are refused, until the job says how to follow them',
  async (_, name, shape, request) => {
    expect((await faultOf(api.copy(paged(name, shape)))).remedy).toContain('{cursor}');
    const { ids, plan } = await api.copy(paged(name, shape), { request });
    expect([ids, plan.warnings]).toEqual([numbers(17), []]);
  },
);

describe('a lone page', () => {
  const seven = records(7);

  test.each<[string, unknown, object?]>([
    ['`hits.total.value`', { took: 3, hits: { total: { value: 17, relation: 'eq' }, hits: seven } }],
    ['`after_url`', { tickets: seven, after_url: 'https://example.test/x', end_of_stream: false }],
    ['`data.after`', { data: { children: seven, after: 't3_abc', before: null } }],
    ['`bookmark`', { docs: seven, bookmark: 'g1AAAA' }],
    ['`continue.apcontinue`', { continue: { apcontinue: 'Some page' }, query: { allpages: seven } }],
    ['`search_after.0`', { items: seven, search_after: [1700000000, 'x'] }],
    ['`isLast`', { values: seven, isLast: false }],
    ['`done`', { records: seven, done: false }],
    ['`offset`', { records: seven, offset: 7 }],
    ['`count`', { results: seven, count: 17 }],
    ['`response.numFound`', { response: { numFound: 17, start: 0, docs: seven } }],
    ['`meta.last_page`', { data: seven, meta: { current_page: 1, last_page: 3 } }],
    ['`per_page`', { data: seven, page: 1, per_page: 7 }],
    ['`weiter`', { data: seven, weiter: 'abc' }],
    ['a field', { data: seven, 続き: true }],
    ['`note`', { data: seven, note: 'Only the first 7 are shown' }],
    ['`warnings.0`', { data: seven, warnings: ['The result was capped'] }],
    ['`status`', { data: seven, status: 'MORE_AVAILABLE' }],
    ['`last_id`', { data: seven, last_id: 6 }],
    ['`content-range`', new Answer(seven, 200, { 'content-range': '0-6/*' })],
    ['`link`', new Answer(seven, 200, { link: '<?p=1>; rel="first", <?p=3>; rel="last"' })],
    ['`resume`', { data: seven, cursor: null, resume: 'abc' }],
    ['`0.pages`', [{ page: 1, pages: 3 }, seven], { records: '[1]' }],
    ['`sforce-locator`', new Answer(seven, 200, { 'sforce-locator': 'MTAwMDA' })],
    ['`x-ms-continuation`', new Answer(seven, 200, { 'x-ms-continuation': '{"token": "a"}' })],
    ['`x-wp-totalpages`', new Answer(seven, 200, { 'x-wp-totalpages': '3' })],
    ['`x-weiter`', new Answer(seven, 200, { 'x-weiter': 'abc' })],
    ['exactly 100 records', records(100)],
    ['exactly 30 records', { status: 'ok', count: 30, data: records(30) }],
    ['exactly 7 records', seven, { query: { n: 7 } }],
    ['exactly 7 records', seven, { body: { query: '{ users(first: 7) { id } }' } }],
    ['exactly 200 records', records(200), { query: { limit: '{limit}' } }],
  ])('with %s earns a warning, which `paging: none` ends', async (sign, answer, request = {}) => {
    const doubted = await api.copy(() => answer, { request });
    expect(doubted.plan.warnings).toEqual([expect.stringContaining(sign)]);
    expect(doubted.plan.reason).toContain('Paging: none found');
    const { ids, plan } = await api.copy(() => answer, { request: { ...request, ...NONE } });
    expect([ids, plan.warnings]).toEqual([doubted.ids, []]);
    expect(plan.reason).toContain('Paging: none, as the job says');
  });

  test('with a token under any made-up name earns a warning that does not show it', async () => {
    const name = fc.stringMatching(/^zq[a-z]{3,10}$/);
    const property = fc.asyncProperty(name, fc.uuid(), fc.boolean(), async (key, value, isHeader) => {
      const answer = isHeader ? new Answer(seven, 200, { [key]: value }) : { data: seven, [key]: value };
      const { warnings } = (await api.copy(() => answer)).plan;
      expect(warnings).toEqual([expect.stringContaining(key)]);
      expect(warnings[0]).not.toContain(value);
    });
    await fc.assert(property, { seed: 13, numRuns: 20 });
  });

  test('that has an id, and so is taken for one record, earns a warning too', async () => {
    const { plan } = await api.copy(() => ({ id: 1, rows: seven, next_uri: '/more' }));
    expect(plan.warnings).toEqual([expect.stringContaining('`next_uri`')]);
  });

  test('that is doubted is read whole once the job names its cursor', async () => {
    const handler = paged('bookmark', (docs, next) => ({ docs, bookmark: token(next) }));
    const { ids, plan } = await api.copy(handler, { request: cursorIn('bookmark', 'bookmark') });
    expect([ids, plan.warnings]).toEqual([numbers(17), []]);
  });

  test('that the server caps below {limit} is read whole once the request has {start}', async () => {
    const { ids, plan } = await api.copy(({ query }) => pageOf(records(450), query, 200), {
      request: { query: PAGES },
    });
    expect([ids, plan.warnings]).toEqual([numbers(450), []]);
    expect(plan.reason).toContain('Paging: by {start}, as an offset');
  });

  test.each<[string, unknown]>([
    ['nothing', seven],
    [
      'facts about the response',
      { ok: true, code: 200, count: 7, took: 31, request_id: 'a1', generatedAt: '2024-01-01', data: seven },
    ],
    ['room left in it', { data: seven, page: 1, per_page: 50, offset: 0, has_previous: false }],
    ['a total that it meets', { data: records(100), total: 100, region: 'eu' }],
    ['a range that is the whole', new Answer(records(100), 200, { 'content-range': '0-99/100' })],
    [
      'links to itself alone',
      new Answer(records(100), 200, { link: '<?p=1>; rel="first", <?p=1>; rel="last"' }),
    ],
    ['an empty place for a link', { results: records(100), next: null }],
    ['a flag that there is no more', { data: records(100), has_more: false, last_id: 'x99' }],
    [
      'everyday headers',
      new Answer(seven, 200, {
        etag: 'W/"a"',
        'x-request-id': 'a1',
        'x-ratelimit-remaining': '4999',
        'x-csrf-token': 'a1',
        'cf-ray': '8a1-FRA',
        'apigw-requestid': 'Ab1=',
        'x-nextjs-cache': 'MISS',
        'x-permitted-cross-domain-policies': 'none',
        'x-varnish': '32770',
        traceparent: '00-0af7-b7ad-01',
        'strict-transport-security': 'max-age=31536000',
        'access-control-expose-headers': 'Link, X-Next-Page',
        'access-control-allow-credentials': 'true',
      }),
    ],
  ])('with %s earns no warning', async (_, answer) => {
    expect((await api.copy(() => answer)).plan.warnings).toEqual([]);
  });

  test('in a window that the sample passed over is doubted when it is read', async () => {
    const endpoint = api.server.serve(({ query }) => eventsIn(query).slice(0, 7));
    const dataset = await api.describe(endpoint, { request: { query: WINDOW }, partition: hours(2) });
    const { ranges, warnings } = await api.source.plan(dataset, NEVER);
    endpoint.handler = () => records(100);
    const heard: string[] = [];
    await readRange(api.source, dataset, ranges[1], { onWarning: (warning) => heard.push(warning) });
    expect([warnings, heard]).toEqual([[], [expect.stringContaining('exactly 100 records')]]);
  });
});

describe('`paging: none`', () => {
  test('follows nothing, and believes no total', async () => {
    const answer = ({ url }: Asked) => ({
      data: ALL,
      next: `${url.pathname}?p=2`,
      has_more: true,
      total: 99,
    });
    const { ids, asked } = await api.copy(answer, { request: NONE });
    expect([ids, asked.filter(({ query }) => query.p)]).toEqual([numbers(17), []]);
  });

  test('still refuses a result that is flagged as cut short', async () => {
    const copying = api.copy(() => ({ data: ALL, timed_out: true }), { request: NONE });
    expect((await faultOf(copying)).code).toBe('PARTIAL_RESULT');
  });

  test.each<[object, object?]>([
    [{ next: 'links.next' }],
    [{ query: { after: '{cursor}' } }],
    [{ query: PAGES }],
    [{ query: PAGES }, { by: 'ids', first: 0, total: 5 }],
    [{ path: '/{start}' }, { by: 'ids', total: 5 }],
  ])('is refused beside %j', async (request, partition = undefined) => {
    const copying = api.copy(() => ALL, { request: { ...request, ...NONE }, partition });
    expect(await faultOf(copying)).toMatchObject({
      kind: 'job',
      reason: expect.stringContaining('paging: none'),
    });
  });
});

describe('a {start} that counts projects', () => {
  const path = '/projects/{start}/tasks';
  const tasksOf =
    (sizeOf: (project: number) => number) =>
    ({ url }: Asked) => {
      const project = Number(url.pathname.split('/').at(-2));
      return project < 1 || project > 20 ? new Answer('', 404) : records(sizeOf(project), (project - 1) * 5);
    };

  test.each<[string, object, (project: number) => number]>([
    ['in pages of 1', { partition: { by: 'ids', total: 20, pageSize: 1 } }, () => 5],
    ['in one range', { request: { path, pageSize: 1 } }, () => 5],
    ['whose pages are never too large', { partition: { by: 'ids', total: 20 } }, (at) => (at === 1 ? 3 : 1)],
    ['in one range whose pages are never too large', {}, (at) => (at === 1 ? 3 : 1)],
    [
      'where only one has several tasks',
      { partition: { by: 'ids', total: 20, pageSize: 1 } },
      (at) => (at === 8 ? 5 : 1),
    ],
  ])('is refused %s', async (_, keys, sizeOf) => {
    expect(await faultOf(api.copy(tasksOf(sizeOf), { request: { path }, ...keys }))).toMatchObject({
      code: 'START_NOT_AN_OFFSET',
      remedy: expect.stringContaining('`request.paging: none`'),
    });
  });

  test('brings every task with `paging: none`', async () => {
    const keys = { request: { path, ...NONE }, partition: { by: 'ids', first: 1, total: 20 } };
    const { ids, plan } = await api.copy(
      tasksOf(() => 5),
      keys,
    );
    expect([ids, plan.warnings]).toEqual([numbers(100), []]);
  });
});

test('an API that takes only offsets at the start of a page is read whole', async () => {
  const { ids, plan } = await api.copy(
    ({ query }) => {
      const start = Number(query.start);
      if (start % 7 !== 0) return new Answer({ message: 'The offset must be a multiple of 7' }, 400);
      return { data: ALL.slice(start, start + 7), has_more: start + 7 < ALL.length };
    },
    { request: { query: PAGES, pageSize: 7 } },
  );
  expect([ids, plan.warnings]).toEqual([numbers(17), []]);
});

test('a {start} that seems to count pages of records with no ids earns a warning', async () => {
  const { plan } = await api.copy(
    ({ query }) => numbers(Number(query.limit)).map((at) => ({ text: `${query.start}.${at}` })),
    { request: { query: PAGES }, partition: { by: 'ids', total: 40 } },
  );
  expect(plan.warnings).toContainEqual(expect.stringContaining('not a page number'));
});

test.each([[undefined], [{ by: 'ids', total: 40 }]])(
  'an API that ignores {start} is refused even if its records differ each time, split by %j',
  async (partition) => {
    const copying = api.copy(({ count }) => records(5, 500).map((each) => ({ ...each, seen: count })), {
      request: { query: PAGES },
      partition,
    });
    expect((await faultOf(copying)).code).toBe('PAGING_LOOP');
  },
);
