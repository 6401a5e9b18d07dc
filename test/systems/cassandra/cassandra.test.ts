// One file, because the server takes long to start.
import { batchBytes } from '../../../src/columnar/batch';
import { EVIDENCE } from '../../../src/connectors/cassandra/evidence';
import { createCassandraSource } from '../../../src/connectors/cassandra/source';
import type { Source } from '../../../src/connectors/source';
import { chooseTables } from '../../../src/stages/tables';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import { createCertificateAuthority } from '../../support/certificates';
import { freePort } from '../../support/free-port';
import { createProject, queryFolder, readFolder } from '../../support/longhaul';
import { startTcpProxy, type TcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';
import { describeContract } from '../../integration/contract/suite/contract';
import { connectionOf, NEVER, OPTIONS } from '../../integration/contract/suite/rig';
import { doubleQuote } from '../../integration/contract/suite/sql-driver';
import { followRun, startRun } from '../../support/run';
import { faultOf } from '../../support/load-harness';
import { type Keyspace, openKeyspace } from './keyspace';
import { SAMPLES } from './samples';

let db: Keyspace;
let throttle: TcpProxy;
afterAll(() => throttle?.close());

const rig = describeContract({
  name: 'cassandra',
  evidence: EVIDENCE,
  createSource: createCassandraSource,
  async open(url) {
    db = await openKeyspace(url);
    throttle = await startTcpProxy(db.url);
    return { ...db, env: { LONGHAUL_CONNECTION_THROTTLED: throttle.url } };
  },
  types: {
    integer: { type: 'int', write: (digits) => digits },
    text: { type: 'text' },
    timestamp: { type: 'timestamp', write: (time) => `'${time}+0000'` },
  },
  samples: SAMPLES,
  // Cassandra puts the columns after the key in the order of their names.
  source: (table, columns) => ({
    table: doubleQuote(table),
    ...(columns.length > 0 && { columns: columns.map(({ name }) => name) }),
  }),
  splits: ({ none, auto }) => ({ none, auto, tokens: { partition: { by: 'tokens', count: 40 } } }),
  oddNames: { table: '_MixedCase', columns: ['select', 'Two Words', `a"b'c`, 'größe; --', '__proto__', '?'] },
  lacks: {
    queries: 'CQL has no subqueries, so a query cannot be cut into ranges',
    snapshots: 'Cassandra has none',
    'incremental reads': 'No column orders the writes of a table',
    'cancellation on the server': 'The protocol cannot cancel, and the server holds nothing between pages',
  },
});

const upTo = (count: number) => Array.from({ length: count }, (_, at) => at);
const describeTable = (name: string, keys = {}, source?: Source) =>
  rig.describe({ name, columns: [] }, keys, { source });
const read = async (name: string, keys = {}, source?: Source) =>
  rig.readAll(await describeTable(name, keys, source), source);
const sorted = (rows: unknown[][]) => rows.map((row) => JSON.stringify(row)).sort();

const opened: { close(): Promise<void> }[] = [];
afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));

function sourceWith(options: Record<string, string>, base = db.url, connectOptions = OPTIONS) {
  const url = new URL(base);
  for (const [key, value] of Object.entries(options)) url.searchParams.set(key, value);
  const source = createCassandraSource(connectionOf({ url: url.href }), connectOptions);
  opened.push(source);
  return source;
}

async function startProxy(): Promise<TcpProxy> {
  const proxy = await startTcpProxy(db.url);
  opened.push(proxy);
  return proxy;
}

describe('keys', () => {
  beforeAll(() =>
    db.execute(
      'CREATE TABLE visits (a int, z text, day int, n int, v int, PRIMARY KEY ((z, a), n, day)) WITH CLUSTERING ORDER BY (n DESC, day ASC)',
      `UPDATE visits SET v = 1 WHERE z IN ('x', '') AND a IN (${upTo(20)}) AND n IN (${upTo(30)}) AND day IN (1, 2)`,
    ),
  );
  const visits = ['x', ''].flatMap((z) =>
    upTo(20).flatMap((a) => upTo(30).flatMap((n) => [1, 2].map((day) => [z, a, n, day, 1].map(String)))),
  );

  test('a composite partition key and clustering columns give every row once, across pages', async () => {
    const dataset = await describeTable('visits', { partition: { by: 'tokens', count: 3 } });
    expect(dataset.primaryKey).toEqual(['z', 'a', 'n', 'day']);
    expect(dataset.schema.map(({ nullable }) => nullable)).toEqual([false, false, false, false, true]);
    expect(sorted(await rig.readAll(dataset))).toEqual(sorted(visits));
    const plan = await rig.source.plan(dataset, NEVER);
    expect(plan).toMatchObject({ by: 'tokens', column: 'z, a', consistency: 'per-range' });
    expect(plan.estimatedRows).toBeGreaterThan(visits.length / 2);
    expect(plan.estimatedRows).toBeLessThan(visits.length * 2);
  });

  test('columns that leave out the key still give a row for each row', async () => {
    const dataset = await describeTable('visits', { columns: ['V'] });
    expect(dataset.primaryKey).toEqual([]);
    expect(await rig.readAll(dataset)).toHaveLength(visits.length);
  });

  test.each<[string, (row: string[]) => boolean]>([
    ["z = 'x' AND a = 3", ([z, a]) => z === 'x' && a === '3'],
    ["z IN ('x', '') AND a IN (3, 4, 5)", ([, a]) => ['3', '4', '5'].includes(a)],
    ['a = 3 -- or more', ([, a]) => a === '3'],
    ['a > 17 AND n <= 1;', ([, a, n]) => Number(a) > 17 && Number(n) <= 1],
    ["z = $$x$$ AND (n, day) > (29, 1) // it's", ([z, , n, day]) => z === 'x' && n === '29' && day === '2'],
    ["z = 'limit or by?'", () => false],
  ])('where %s holds in each range, and repeats no row', async (where, holds) => {
    expect(sorted(await read('visits', { where }))).toEqual(sorted(visits.filter(holds)));
  });

  test.each(['', "USING 'sai'"])('where holds in each range when an index %s serves it', async (kind) => {
    const table = rig.newName();
    await db.execute(
      `CREATE TABLE ${table} (id int, n int, v int, PRIMARY KEY (id, n))`,
      `CREATE INDEX ON ${table} (v) ${kind}`,
      ...[1, 2].map((v) => `UPDATE ${table} SET v = ${v} WHERE id IN (${upTo(300)}) AND n IN (${v}, ${-v})`),
    );
    const rows = await waitFor(() => read(table, { where: 'v = 2' }).catch(() => undefined), 'the index');
    expect(sorted(rows)).toEqual(
      sorted(upTo(300).flatMap((id) => ['2', '-2'].map((n) => [`${id}`, n, '2']))),
    );
  });

  test('halving ends at the one token of a partition, whose rows are never parted', async () => {
    const dataset = await describeTable('visits', { where: "z = 'x' AND a = 3" });
    let { ranges } = await rig.source.plan(dataset, NEVER);
    for (;;) {
      const counts = await Promise.all(
        ranges.map(async (range) => (await rig.read(dataset, [range])).length),
      );
      expect(counts.filter(Boolean)).toEqual([60]);
      const cut = await rig.source.halve(dataset, ranges[counts.indexOf(60)], NEVER);
      if ('refusal' in cut) return expect(cut.refusal).toMatch(/single token/);
      ranges = cut.halves;
    }
  });

  test('static values repeat on each row, and a partition with nothing else is a row too', async () => {
    await db.execute(
      'CREATE TABLE carts (id int, item int, owner text STATIC, PRIMARY KEY (id, item))',
      "INSERT INTO carts (id, item, owner) VALUES (1, 1, 'a')",
      'INSERT INTO carts (id, item) VALUES (1, 2)',
      "INSERT INTO carts (id, owner) VALUES (2, 'b')",
    );
    const dataset = await describeTable('carts');
    expect(dataset.primaryKey).toEqual([]);
    expect(await rig.readAll(dataset)).toEqual([
      ['1', '1', 'a'],
      ['1', '2', 'a'],
      ['2', null, 'b'],
    ]);
  });

  test('names follow the case rules of CQL, and patterns choose among tables that are not the server’s', async () => {
    await db.execute(
      'CREATE TABLE "Visits" ("Id" int PRIMARY KEY, id int)',
      'INSERT INTO "Visits" ("Id", id) VALUES (1, 2)',
    );
    const { tables, defaultSchema } = await rig.source.listTables!(NEVER);
    expect(tables.filter(({ schema }) => /^system(_schema|_auth)?$/.test(schema))).toEqual([]);
    const [upper, lower] = chooseTables(['vis*'], tables, defaultSchema);
    expect([upper.reference, lower.reference]).toEqual([`${db.name}."Visits"`, `${db.name}.visits`]);
    expect(await read('', { table: upper.reference, columns: ['id', 'Id'] })).toEqual([['2', '1']]);
    expect((await describeTable('', { table: 'Visits' })).title).toBe(lower.reference);
  });

  test.each([
    [{ table: undefined, query: 'SELECT * FROM visits' }, 'INVALID_SOURCE'],
    [{ table: 'visits; DROP TABLE visits' }, 'BAD_TABLE_NAME'],
    [{ partition: { by: 'key', column: 'a' } }, 'BAD_SPLIT'],
    [{ consistency: 'snapshot' }, 'NO_SNAPSHOT'],
    [{ where: 'a = 1 LIMIT 5' }, 'INVALID_SQL'],
    [{ where: 'a = 1 /* AND' }, 'INVALID_SQL'],
    [{ where: 'a ==' }, '0x2000'],
    [{ where: 'nothing = 1' }, '0x2200'],
    [{ columns: ['dya'] }, 'UNKNOWN_COLUMN'],
    [{ columns: ['day', 'DAY'] }, 'DUPLICATE_COLUMN'],
    [{ types: { v: 'boolean' } }, 'BAD_TYPE_OVERRIDE'],
  ])('%j is refused before any read', async (keys, code) => {
    expect(await faultOf(describeTable('visits', keys))).toMatchObject({ code, remedy: expect.any(String) });
  });
});

describe('values', () => {
  test('counters keep 64 bits', async () => {
    await db.execute(
      'CREATE TABLE hits (id int PRIMARY KEY, n counter)',
      'UPDATE hits SET n = n + 9223372036854775807 WHERE id = 1',
    );
    expect(await read('hits')).toEqual([['1', '9223372036854775807']]);
  });

  test('empty values and nanoseconds are refused by name, and carried as text', async () => {
    const cases = [
      ['a', 'int', 'blobAsInt(0x)', ''],
      ['b', 'boolean', 'blobAsBoolean(0x)', ''],
      ['c', 'timestamp', "''", ''],
      ['d', 'uuid', 'blobAsUuid(0x)', ''],
      ['e', 'time', "'23:59:59.999999999'", '23:59:59.999999999'],
      [
        'f',
        'map<int, time>',
        "{blobAsInt(0x): '00:00:00.000000001'}",
        '[{"key":"","value":"00:00:00.000000001"}]',
      ],
      ['g', 'tuple<double, blob, varint>', '(NaN, 0x, blobAsVarint(0x))', '{"_1":"NaN","_2":"0x","_3":""}'],
    ];
    await db.execute(
      `CREATE TABLE odd (id int PRIMARY KEY, ${cases.map(([name, type]) => `${name} ${type}`)})`,
      `INSERT INTO odd (id, ${cases.map(([name]) => name)}) VALUES (1, ${cases.map(([, , value]) => value)})`,
      'INSERT INTO odd (id) VALUES (2)',
    );
    for (const [name, , , text] of cases) {
      const columns = ['id', name];
      expect(await faultOf(read('odd', { columns }))).toMatchObject({
        kind: 'data',
        reason: expect.stringContaining(`"${name}"`),
        remedy: expect.stringContaining(`{ ${name}: text }`),
      });
      expect(await read('odd', { columns, types: { [name]: 'text' } })).toEqual([
        ['1', text],
        ['2', null],
      ]);
    }
  });

  test('a type that grows under a run stops it, and its older values read with NULL', async () => {
    await db.execute(
      'CREATE TYPE growing (a int)',
      'CREATE TABLE grows (id int PRIMARY KEY, v frozen<growing>)',
      'INSERT INTO grows (id, v) VALUES (1, {a: 1})',
    );
    const before = await describeTable('grows');
    await db.execute('ALTER TYPE growing ADD b text');
    expect(await faultOf(rig.readAll(before))).toMatchObject({ kind: 'schema', code: 'SCHEMA_CHANGED' });
    expect(await read('grows')).toEqual([['1', '{"a":1,"b":null}']]);
  });

  test.each(['parquet', 'arrow'])('every type reaches %s files that pyarrow reads', async (format) => {
    const table = await rig.samples();
    const project = await rig.project();
    const columnOf = (type: string) => `c${SAMPLES.findIndex((each) => each.type === type)}`;
    // Parquet has no room for a duration's nanoseconds.
    const types = format === 'parquet' ? { [columnOf('duration')]: 'text' } : {};
    const job = {
      source: rig.sourceKeys(table, { types }),
      target: { connection: 'files', path: format, format },
    };
    const result = await (await startRun(project, { name: `${db.name}-${format}`, ...job })).result();
    expect(result.error).toBeUndefined();
    const { rows } = await readFolder(project.output(format), { reader: 'pyarrow', orderBy: 'id' });
    const valuesOf = (type: string) => rows.map((row) => row[columnOf(type)]);
    expect(rows).toHaveLength(table.rows.length);
    expect(valuesOf('bigint').slice(0, 2)).toEqual(['-9223372036854775808', '9223372036854775807']);
    expect(valuesOf('duration')[1]).toBe(
      format === 'parquet' ? 'P-14M-3DT-0.000000004S' : '-14 months -3 days -4 ns',
    );
    expect(valuesOf('timestamp')[2]).toBe('1969-12-31 23:59:59.999Z');
    expect(valuesOf('vector<float, 3>')[0]).toEqual(['0.1', '-2', '3']);
    expect(valuesOf('owner')[1]).toMatchObject({ name: null, home: { Street: 's', zip: '7' } });
  });
});

describe('the connection', () => {
  const WIDE = 'wide '.repeat(4000);
  beforeAll(() =>
    db.execute(
      'CREATE TABLE widening (id int, n int, v text, PRIMARY KEY (id, n))',
      `UPDATE widening SET v = '' WHERE id = 1 AND n IN (${upTo(700)})`,
      `UPDATE widening SET v = '${WIDE}' WHERE id = 1 AND n IN (${upTo(100).map((n) => 600 + n)})`,
    ),
  );
  const widening = upTo(700).map((n) => ['1', String(n), n < 600 ? '' : WIDE]);
  const whole = { partition: { by: 'none' } };

  test('rows that widen suddenly come in pages and batches of bounded bytes', async () => {
    const dataset = await describeTable('widening', whole);
    const [range] = (await rig.source.plan(dataset, NEVER)).ranges;
    const [received, sizes] = [[600], [0]];
    const onRows = (rows: number) => void (rows > 600 && received.push(rows));
    const request = { ...rig.request(dataset, range), batchBytes: 100_000, onRows };
    await rig.source.read(request, async (batch) => void sizes.push(batchBytes(batch)));
    expect(received.at(-1)).toBe(700);
    expect(
      Math.max(...received.slice(1).map((rows, at) => rows - received[at])) * WIDE.length,
    ).toBeLessThanOrEqual(400_000);
    expect(Math.max(...sizes)).toBeLessThan(101_000 + WIDE.length);
  });

  test('LZ4 gives the same rows in far fewer bytes', async () => {
    const proxy = await startProxy();
    expect(await read('widening', whole, sourceWith({ compression: 'lz4' }, proxy.url))).toEqual(widening);
    const compressed = proxy.bytes.down;
    expect(await read('widening', whole, sourceWith({}, proxy.url))).toEqual(widening);
    expect(compressed * 10).toBeLessThan(proxy.bytes.down);
  });

  test('a connection cut within a range is a failure, never a short success', async () => {
    const proxy = await startProxy();
    proxy.cutAfter(500_000);
    expect(await faultOf(read('widening', whole, sourceWith({}, proxy.url)))).toMatchObject({
      kind: 'connection',
    });
  });

  test('a silent server is left when the read is aborted, or when connecting takes too long', async () => {
    const proxy = await startProxy();
    const dataset = await describeTable('widening', whole);
    const [range] = (await rig.source.plan(dataset, NEVER)).ranges;
    const stop = new AbortController();
    const onRows = jest.fn(proxy.stall);
    const request = { ...rig.request(dataset, range), signal: stop.signal, onRows };
    const fault = faultOf(sourceWith({}, proxy.url).read(request, async () => {}));
    await waitFor(() => onRows.mock.calls.length > 0, 'the first page');
    stop.abort(new Error('Enough'));
    expect(await fault).toMatchObject({ reason: 'Enough' });
    const impatient = sourceWith({}, proxy.url, { connectTimeout: 50 });
    expect(await faultOf(impatient.listTables!(NEVER))).toMatchObject({ code: 'ETIMEDOUT' });
    proxy.restore();
    await waitFor(() => proxy.connections.open === 0, 'the connections to end');
  });

  test('a host that is down is passed over, and one in another data centre is refused', async () => {
    const down = Object.assign(new URL(db.url), { host: `127.0.0.1:${await freePort()}` }).href;
    const localDataCenter = new URL(db.url).searchParams.get('localDataCenter') ?? 'datacenter1';
    const source = sourceWith({ hosts: new URL(db.url).host, localDataCenter }, down);
    await Promise.all(upTo(8).map(() => describeTable('widening', {}, source)));
    expect(await faultOf(read('widening', {}, sourceWith({}, down)))).toMatchObject({ kind: 'connection' });
    const elsewhere = sourceWith({ localDataCenter: 'moon' });
    expect(await faultOf(read('widening', {}, elsewhere))).toMatchObject({ code: 'WRONG_DATA_CENTER' });
  });

  test('the consistency level reaches the server', async () => {
    expect(await read('widening', whole, sourceWith({ consistency: 'ALL' }))).toHaveLength(700);
    const fault = await faultOf(read('widening', {}, sourceWith({ consistency: 'TWO' })));
    expect(fault).toMatchObject({
      kind: 'transient',
      code: '0x1000',
      reason: expect.stringContaining('TWO'),
    });
  });
});

// These rest on the settings of the server that the test starts.
if (!rig.url)
  describe('a server with TLS, permissions and a limit on tombstones', () => {
    test('TLS verifies as much as the URL asks', async () => {
      const table = await rig.filled();
      const { ca } = db.server!.certificate;
      const byName = db.url.replace('127.0.0.1', 'localhost');
      for (const source of [
        sourceWith({ sslrootcert: ca }),
        sourceWith({ sslmode: 'require' }),
        sourceWith({ sslmode: 'verify-ca', sslrootcert: ca }, byName),
      ])
        expect(await read(table.name, {}, source)).toHaveLength(table.rows.length);
      for (const source of [
        sourceWith({ ssl: 'true' }),
        sourceWith({ sslmode: 'require', sslrootcert: (await createCertificateAuthority()).ca }),
        sourceWith({ sslrootcert: ca }, byName),
      ])
        expect(await faultOf(read(table.name, {}, source))).toMatchObject({ kind: 'access' });
    });

    test('SELECT on the table is all that a user needs', async () => {
      const [granted, other] = [await rig.filled(), await rig.empty()];
      await db.execute(
        "CREATE ROLE reader WITH LOGIN = true AND PASSWORD = 'p@ss/é'",
        `GRANT SELECT ON ${granted.name} TO reader`,
      );
      const as = (login: string) => sourceWith({}, db.url.replace('cassandra:cassandra@', login));
      const reader = as(`reader:${encodeURIComponent('p@ss/é')}@`);
      expect(await read(granted.name, {}, reader)).toHaveLength(240);
      expect(await faultOf(describeTable(other.name, {}, reader))).toMatchObject({
        kind: 'access',
        code: '0x2100',
      });
      expect(await faultOf(describeTable(other.name, {}, as('')))).toMatchObject({ code: 'NO_CREDENTIALS' });
    });

    test('a range with more tombstones than the server allows is halved until it can be read', async () => {
      await db.execute(
        'CREATE TABLE graves (id int, n int, v int, PRIMARY KEY (id, n))',
        `DELETE FROM graves WHERE id IN (${upTo(300)}) AND n IN (${upTo(10)})`,
        'INSERT INTO graves (id, n, v) VALUES (1, 99, 1)',
      );
      const source = rig.sourceKeys(
        { name: 'graves', columns: [] },
        { partition: { by: 'tokens', count: 1 } },
      );
      const job = { name: `${db.name}-graves`, source, target: { connection: 'files', path: 'graves' } };
      const result = await (await startRun(await rig.project(), job)).result();
      expect(result).toMatchObject({ status: 'completed', rowsWritten: 1 });
      expect(result.ranges.split).toBeGreaterThan(0);
    });
  });

test('a range that is too slow for its time limit is halved, and its rows arrive once', async () => {
  await db.execute(
    'CREATE TABLE slow (id int, n int, v int, PRIMARY KEY (id, n))',
    `UPDATE slow SET v = 1 WHERE id IN (${upTo(100)}) AND n IN (${upTo(600)})`,
  );
  const project = await rig.project();
  const job = {
    name: `${db.name}-slow`,
    source: { connection: 'throttled', table: 'slow', partition: { by: 'tokens', count: 1 } },
    target: { connection: 'files', path: 'slow' },
    timeout: { initial: '1s', splitAfter: 0 },
  };
  throttle.slow(60_000);
  const run = await startRun(project, job);
  await run.reaches(({ ranges }) => ranges.split > 0);
  throttle.restore();
  expect(await run.result()).toMatchObject({ status: 'completed' });
  const sql = 'SELECT count(*) AS total, count(DISTINCT (id, n)) AS different FROM output';
  expect(await queryFolder(project.output('slow'), sql)).toEqual([{ total: '60000', different: '60000' }]);
});

test('each of a million rows arrives once, although the worker is killed', async () => {
  const ROW_BYTES = 8 + 12 + 8 + 8;
  // One statement writes a row for each combination of its lists.
  await db.execute(
    'CREATE TABLE million (region int, shop bigint, n int, v int, PRIMARY KEY ((region, shop), n))',
    ...upTo(100).map(
      (region) =>
        `UPDATE million SET v = ${region * 7} WHERE region = ${region} AND shop IN (${upTo(100)}) AND n IN (${upTo(100)})`,
    ),
  );
  const proxy = await startProxy();
  const project = await createProject({ connections: { cluster: proxy.url } });
  opened.push(project);
  const name = `${db.name}-million`;
  const job = project.writeJob({
    name,
    source: { connection: 'cluster', table: 'million', partition: { by: 'tokens', count: 20 } },
    target: { connection: 'files', path: 'million' },
    concurrency: 2,
    timeout: { initial: '10m', heartbeat: KILLED_WORKER_HEARTBEAT },
  });

  const first = project.spawnCli(['run', job, '--json']);
  const isHalfway = () => proxy.bytes.down > 500_000 * ROW_BYTES || !first.running;
  await waitFor(isHalfway, 'half of the rows', { interval: 1, timeout: 300_000 });
  proxy.stall();
  const { rowsRead } = await (await followRun(project, name)).reaches((now) => now.rowsRead >= 250_000);
  expect(await first.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });
  expect(rowsRead).toBeLessThan(1_000_000);
  proxy.cut();
  proxy.restore();
  const before = proxy.bytes.down;

  const { json } = await project.cli(['run', job, '--json']);
  expect(json).toMatchObject({
    status: 'completed',
    rowsRead: 1_000_000,
    rowsWritten: 1_000_000,
    consistency: 'per-range',
    ranges: { total: 20, reread: 0 },
  });
  expect(proxy.bytes.down - before).toBeLessThan(900_000 * ROW_BYTES);
  const wanted = 'SELECT i // 10000, i // 100 % 100, i % 100, i // 10000 * 7 FROM range(1000000) t(i)';
  const sql = `SELECT count(*) AS total, (SELECT count(*) FROM (${wanted} EXCEPT FROM output)) AS missing FROM output`;
  expect(await queryFolder(project.output('million'), sql)).toEqual([{ total: '1000000', missing: '0' }]);
}, 600_000);
