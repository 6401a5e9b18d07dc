import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import { isNumberText } from '../../../src/columnar/carried-text';
import { Answer, eventsIn, hours, numbers, WINDOW } from './api-server';
import { faultOf, useApi } from './rig';

const api = useApi();
const LINES = { 'content-type': 'application/x-ndjson' };
const TWO = '[{"id":1},{"id":2}]';

test.each<[string, unknown, object?]>([
  ['a top-level array', TWO],
  ['a usual envelope', `{"data":{"items":${TWO}},"tags":["a"],"errors":[]}`],
  ['the only list of objects', `{"orders":${TWO},"fields":["id"]}`],
  ['a JSONPath', `{"a":[{"b.c":${TWO}}],"z":[{}]}`, { records: '$.a[0].b.c[*]' }],
  ['JSON Lines', new Answer('{"id":1}\r\n\n{"id":2}', 200, LINES)],
  ['JSON Lines called JSON', '{"id":1}\n{"id":2}\n'],
  ['a byte order mark', `\uFEFF ${TWO}`],
  ['gzip', new Answer(gzipSync(TWO), 200, { 'content-encoding': 'gzip' })],
  ['deflate', new Answer(deflateSync(TWO), 200, { 'content-encoding': 'deflate' })],
  ['brotli', new Answer(brotliCompressSync(TWO), 200, { 'content-encoding': 'br' })],
  ['a compressed file', new Answer(gzipSync('{"id":1}\n{"id":2}')), { path: '/all.jsonl.gz' }],
  ['UTF-16', new Answer(Buffer.from(TWO, 'utf16le'), 200, { 'content-type': 'text/json; charset=utf-16' })],
])('records are found in %s', async (...[, answer, request]) => {
  const { rows } = await api.copy(() => answer, { request, partition: { by: 'none' } });
  expect(rows).toEqual([{ id: '1' }, { id: '2' }]);
});

test('numbers too wide for a decimal are known for numbers, and `types` casts them exactly or refuses', async () => {
  const wide = `[{"v": 1${'0'.repeat(40)}}, {"v": 2}]`;
  const { schema } = await api.describe(api.server.serve(() => wide));
  expect(schema.map(isNumberText)).toEqual([true]);
  const types = { v: 'decimal(5,2)' };
  expect((await api.copy(() => '[{"v": 9.5}, {"v": "1e2"}]', { types })).rows).toEqual([
    { v: '9.50' },
    { v: '100.00' },
  ]);
  expect((await faultOf(api.copy(() => '[{"v": 9.505}]', { types }))).reason).toContain('"v"');
});

test('a lone object is one record, and a list of scalars is the column `value`', async () => {
  expect((await api.copy(() => ({ id: 1, items: [{ n: 2 }] }))).rows).toEqual([
    { id: '1', items: '[{"n":2}]' },
  ]);
  expect((await api.copy(() => [1, null])).rows).toEqual([{ value: '1' }, { value: null }]);
});

test('a field `error` of a line is data, and a last line of nothing else is a failure', async () => {
  const logs = '{"id":1,"error":"rate limit"}\n{"id":2,"error":"x"}\n';
  expect((await api.copy(() => new Answer(logs, 200, LINES))).ids).toEqual([1, 2]);
  const failed = new Answer(`${logs}{"error":{"code":"ResponsePayloadTooLarge"}}`, 200, LINES);
  expect((await faultOf(api.copy(() => failed))).code).toBe('ResponsePayloadTooLarge');
});

test.each<[string, unknown]>([
  ['204', new Answer('', 204)],
  ['a null list', { data: null }],
  ['{}', {}],
  ['a total of 0', { total: 0 }],
])('%s holds no records', async (_, answer) => {
  expect(await api.after({ data: [{ id: 1 }] }, () => answer)).toEqual([]);
});

test.each<[string, unknown]>([
  ['RECORDS_NOT_FOUND', { notice: 'Down for maintenance' }],
  ['RECORDS_NOT_FOUND', { rows: [{ id: 1 }], total: 0 }],
  ['NOT_JSON', '<html>Sign in</html>'],
  ['BAD_JSON', '{"data":[{"id":1} {"id":2}]}'],
  ['BAD_JSON', '{"data":[{"id":1},]}'],
  ['BAD_JSON', '{"data":[{"id":1,"id":2}]}'],
  ['BAD_JSON', Buffer.from('{"data":[{"id":"\xff"}]}', 'latin1')],
  ['NESTED_TOO_DEEP', '['.repeat(100_000)],
])('a response is refused with %s, and not taken for empty', async (code, answer) => {
  expect((await faultOf(api.after({ data: [{ id: 1 }] }, () => answer))).code).toBe(code);
});

test.each<[string, unknown]>([
  ['RECORDS_NOT_FOUND', { notice: 'Down for maintenance' }],
  ['HTTP_202', new Answer({}, 202)],
])('where an array was sampled, %s is no result', async (code, answer) => {
  expect((await faultOf(api.after([{ id: 1 }], () => answer, { columns: ['id'] }))).code).toBe(code);
});

test('inferred types keep every digit', async () => {
  const columns: Record<string, [type: string, given: string[], carried?: (string | null)[]]> = {
    int: ['int64', ['9007199254740993', '-9223372036854775808']],
    big: ['decimal(38,0)', ['18446744073709551616', '1']],
    huge: ['text', ['1'.repeat(50), '1e400']],
    price: [
      'decimal(38,18)',
      ['19.99', '12345678901234567.01'],
      ['19.990000000000000000', '12345678901234567.010000000000000000'],
    ],
    fine: [
      'decimal(38,30)',
      ['0.1234567890123456789012', '0'],
      ['0.123456789012345678901200000000', `0.${'0'.repeat(30)}`],
    ],
    float: ['float64', ['1.5e+300', '0.1']],
    flag: ['bool', ['true', 'false']],
    mixed: ['text', ['12345678901234567890.10', '"a\\u0000😀"'], ['12345678901234567890.10', 'a\0😀']],
    nested: ['json', ['{"a":[1.10,12345678901234567890123],"__proto__":{}}', '"x"']],
    nulls: ['text', ['null', 'null'], [null, null]],
    ['__proto__']: ['int64', ['1', '2']],
  };
  const entries = Object.entries(columns);
  const record = (at: number) => `{${entries.map(([name, [, given]]) => `"${name}":${given[at]}`)}}`;
  const { rows, types } = await api.copy(() => `[${record(0)},${record(1)}]`);
  expect(entries.map(([name]) => [name, types[name], rows.map((row) => row[name])])).toEqual(
    entries.map(([name, [type, given, carried = given]]) => [name, type, carried]),
  );
});

test('declared fields come first and may be nested, and the others are inferred', async () => {
  const record = {
    more: 1,
    id: '9007199254740993',
    at: '2024-01-01T01:00:00.000001+01:00',
    user: { age: 7 },
    n: 5,
  };
  const schema = { id: 'int64', at: 'timestamptz', 'user.age': 'uint8', gone: 'Decimal(5, 2)' };
  const { rows, types, plan } = await api.copy(() => [record], { schema, types: { n: 'text' } });
  expect(Object.entries(types).join(' ')).toBe(
    'id,int64 at,timestamptz user.age,uint8 gone,decimal(5,2) more,int64 user,json n,text',
  );
  expect(rows).toMatchObject([
    { id: record.id, at: expect.stringMatching(/00:00:00\.000001/), 'user.age': '7', gone: null },
  ]);
  expect(plan.warnings).toEqual([expect.stringContaining('"gone"')]);
});

test('an empty result needs a schema', async () => {
  expect((await faultOf(api.copy(() => []))).remedy).toContain('schema');
  expect(await api.copy(() => [], { schema: { id: 'int64' } })).toMatchObject({
    rows: [],
    types: { id: 'int64' },
  });
});

test('the sample takes in the last window', async () => {
  const { rows } = await api.copy(
    ({ query }) => eventsIn(query).map((event) => (event.id === 599 ? { ...event, late: true } : event)),
    { request: { query: WINDOW }, partition: hours(10) },
  );
  expect(rows.at(-1)?.late).toBe('true');
});

describe('after the sample', () => {
  test('a field that was only null takes anything, as text', async () => {
    const rows = await api.after([{ v: null }], () => '[{"v":1.50},{"v":"a"},{"v":{"b":true}},{"w":null}]');
    expect(rows.map(({ v }) => v)).toEqual(['1.50', 'a', '{"b":true}', null]);
  });

  test('a new field is refused by name, unless `columns` leaves it out', async () => {
    const later = () => [{ id: 1, coupon: 'SAVE10' }];
    const fault = await faultOf(api.after([{ id: 1 }], later));
    expect(fault).toMatchObject({ code: 'NEW_FIELD', remedy: expect.stringContaining('{ coupon: text }') });
    expect(JSON.stringify(fault)).not.toContain('SAVE10');
    expect(await api.after([{ id: 1 }], later, { columns: ['id'] })).toEqual([{ id: '1' }]);
  });

  test('a new field whose name may be data is named only in the detail', async () => {
    const { detail, ...shown } = await faultOf(api.after([{ id: 1 }], () => [{ 'ann@example.com': 1 }]));
    expect([detail?.includes('ann@'), JSON.stringify(shown).includes('ann@')]).toEqual([true, false]);
  });

  test.each([
    ['int64', '1.5'],
    ['int64', '"007"'],
    ['int64', '9223372036854775808'],
    ['int64', '{"a":1}'],
    ['decimal(5,2)', '1.005'],
    ['float64', '9007199254740993'],
    ['float32', '0.123456789'],
    ['bool', '2'],
    ['date', '20240101'],
    ['timestamptz', '"2024-01-01T00:00:00.123456789Z"'],
    ['text', '"\\ud800"'],
  ])('%s refuses %s', async (type, value) => {
    const fault = await faultOf(api.after([], () => `[{"v":${value}}]`, { schema: { v: type } }));
    expect(fault).toMatchObject({
      kind: 'data',
      reason: expect.stringContaining('"v"'),
      remedy: expect.stringContaining('schema'),
    });
  });
});

describe('sizes', () => {
  const MEGABYTE_OF_SPACE = gzipSync(`${' '.repeat(2 ** 20 - 1)}\n`);
  const inflating = (start: string, end: string, headers = {}) =>
    new Answer(Buffer.concat([gzipSync(start), ...Array(130).fill(MEGABYTE_OF_SPACE), gzipSync(end)]), 200, {
      'content-encoding': 'gzip',
      ...headers,
    });

  test('a response that inflates past the limit is too large', async () => {
    const fault = await faultOf(api.after([{ id: 1 }], () => inflating('[', ']')));
    expect(fault).toMatchObject({ kind: 'too_large', reason: 'The response is larger than 128.0 MB' });
  });

  test('JSON Lines go past it, and lose nothing between pieces', async () => {
    const lines = numbers(6000)
      .map((id) => `{"id":${id}${' '.repeat(1000)}}\n`)
      .join('');
    const rows = await api.after([{ id: 1 }], () => inflating(lines, '{"id":6000}', LINES));
    expect(rows.map(({ id }) => Number(id))).toEqual(numbers(6001));
  });

  test('long strings arrive unchanged, at any depth', async () => {
    const long = 'é"\\😀\n'.repeat(2000);
    const nested = `{"__proto__":${JSON.stringify(long)},${JSON.stringify(long)}:[1.10,null,${JSON.stringify(long)}]}`;
    const { rows } = await api.copy(() => `[{"v":${JSON.stringify(long)},"nested":${nested}}]`);
    expect(rows).toEqual([{ v: long, nested }]);
  });

  test('a record above its limit is refused', async () => {
    const fault = await faultOf(api.after([{ v: '' }], () => [{ v: 'x'.repeat(2 ** 24) }]));
    expect(fault).toMatchObject({ kind: 'data', code: 'RECORD_TOO_LARGE' });
  });
});
