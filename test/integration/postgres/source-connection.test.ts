import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Certificate, createCertificateAuthority } from '../../support/certificates';
import { freePort } from '../../support/free-port';
import {
  createPostgresDatabase,
  type PostgresDatabase,
  type PostgresServer,
  startPostgres,
} from '../../support/postgres';
import { extract, faultOf, NEVER, readRows, requestOf, specOf } from '../../support/postgres-source';
import { giveToServerUser } from '../../support/server-user';
import { startTcpProxy } from '../../support/tcp-proxy';
import { tempFolder } from '../../support/temp-folder';
import {
  ask,
  closeSources,
  copies,
  describeQuery,
  expectAbortToStopTheQuery,
  open,
  SLEEP,
} from '../../support/postgres-queries';
import { waitFor } from '../../support/wait-for';

const ENDLESS = `SELECT repeat('x', 1000) AS v, generate_series(1, 2000000000) AS n`;

let db: PostgresDatabase;

beforeAll(async () => {
  db = await createPostgresDatabase();
});
afterEach(closeSources);
afterAll(() => db.drop());

describe('a read', () => {
  test.each([SLEEP, ENDLESS])('stops on the server when it is aborted: %s', (query) =>
    expectAbortToStopTheQuery(db.url, db, query),
  );

  test("holds the server back while a batch is consumed, and ends with the consumer's error", async () => {
    const source = open(db.url);
    const failure = new Error('The disk is full');
    let received = 0;
    const request = requestOf(await describeQuery(source, ENDLESS), { onRows: (rows) => (received = rows) });
    const reading = source.read(request, async () => {
      await waitFor(
        async () => (await copies(db, 'wait_event'))[0]?.wait_event === 'ClientWrite',
        'back-pressure',
      );
      throw failure;
    });
    await expect(reading).rejects.toBe(failure);
    expect(received).toBeLessThan(2000);
    await waitFor(async () => (await copies(db)).length === 0, 'the query to stop');
  });

  test.each([
    ['pg_cancel_backend', 'resource', '57014'],
    ['pg_terminate_backend', 'connection', '57P01'],
  ])('that meets %s fails as %s', async (action, kind, code) => {
    const reading = faultOf(ask(db.url, SLEEP));
    await waitFor(async () => (await copies(db, `${action}(pid)`)).length, 'the query to start');
    expect(await reading).toMatchObject({ kind, code });
    // The error comes before the backend's new state, and the next test would take it for its own.
    await waitFor(async () => (await copies(db)).length === 0, 'the query to stop');
  });

  test("that meets the role's statement timeout fails as a timeout", async () => {
    const fault = await faultOf(ask(`${db.url}?options=-c%20statement_timeout%3D1000`, SLEEP));
    expect(fault).toMatchObject({ kind: 'timeout', code: '57014' });
  });

  test('that is cut short is never a success', async () => {
    const proxy = await startTcpProxy(db.url);
    const source = open(proxy.url);
    const reading = source.read(requestOf(await describeQuery(source, ENDLESS)), async () => proxy.cut());
    expect(await faultOf(reading)).toMatchObject({ kind: 'connection' });
    await proxy.close();
  });

  test('keeps a row that the server quotes out of the reason', async () => {
    const fault = await faultOf(ask(db.url, `SELECT ('secret' || n)::int FROM generate_series(1, 2) n`));
    expect(fault).toMatchObject({ kind: 'data', code: '22P02', detail: expect.stringContaining('secret1') });
    expect(`${fault.reason}${fault.remedy}`).not.toContain('secret');
  });

  test.each([
    ['42601', `(v || ' x')::tsquery IS NULL`],
    ['42P01', 'v::regclass IS NULL'],
    ['3F000', 'v::regnamespace IS NULL'],
  ])('keeps a row out of the reason when it causes error %s, in a read or a plan', async (code, where) => {
    const table = `words_${code}`;
    await db.query(`CREATE TABLE ${table} AS SELECT n, 'secret' || n AS v FROM generate_series(1, 1000) n`);
    const source = open(db.url);
    const partition = { by: 'predicates', where: ['n < 5', 'n >= 5'], allowGaps: false } as const;
    const dataset = await source.describe(specOf({ table, where, partition }), undefined, NEVER);
    for (const work of [() => readRows(source, dataset), () => source.plan(dataset, NEVER)]) {
      const fault = await faultOf(work());
      expect(fault).toMatchObject({ code, detail: expect.stringContaining('secret1') });
      expect(`${fault.reason}${fault.remedy}`).not.toContain('secret');
    }
  });

  test('cannot write', async () => {
    await db.query('CREATE SEQUENCE counter');
    expect(await faultOf(ask(db.url, `SELECT nextval('counter')`))).toMatchObject({
      kind: 'access',
      code: '25006',
    });
  });

  test('is not disturbed by notices among its rows', async () => {
    await db.query(
      `CREATE FUNCTION noisy(n int) RETURNS int LANGUAGE plpgsql AS $$BEGIN RAISE NOTICE 'n'; RETURN n; END$$`,
    );
    const { rows } = await extract(open(db.url), { query: 'SELECT noisy(n) FROM generate_series(1, 3) n' });
    expect(rows).toEqual([['1'], ['2'], ['3']]);
  });

  test("takes the job's backslashes literally, whatever the server's habit", async () => {
    const url = `${db.url}?options=-c%20standard_conforming_strings%3Doff`;
    expect(await ask(url, String.raw`SELECT 'C:\'`)).toBe('C:\\');
  });
});

describe('connections', () => {
  test('are reused from range to range, and close by themselves', async () => {
    const source = open(db.url);
    const dataset = await describeQuery(source, 'SELECT pg_backend_pid()');
    const [[pid]] = await readRows(source, dataset);
    expect(await readRows(source, dataset)).toEqual([[pid]]);
    await waitFor(
      async () => (await db.query('SELECT FROM pg_stat_activity WHERE pid = $1', [pid])).length === 0,
      'it to close',
    );
  });

  test('that died while idle cost no failure', async () => {
    const proxy = await startTcpProxy(db.url);
    const source = open(proxy.url);
    const dataset = await describeQuery(source, 'SELECT 1');
    proxy.cut();
    expect(await readRows(source, dataset)).toEqual([['1']]);
    await proxy.close();
  });

  test('give up on a silent server, and report a closed port', async () => {
    const proxy = await startTcpProxy(db.url);
    proxy.stall();
    expect(await faultOf(open(proxy.url, 200).listTables(NEVER))).toMatchObject({
      kind: 'connection',
      code: 'CONNECT_TIMEOUT',
    });
    await proxy.close();
    const closed = `postgres://user@127.0.0.1:${await freePort()}/db`;
    expect(await faultOf(ask(closed))).toMatchObject({ kind: 'connection', code: 'ECONNREFUSED' });
  });
});

describe('logging in', () => {
  const PASSWORD = 'p#a@s/s%w+o:rd';
  const as = (login: string) => db.url.replace(/\/\/.*@/, `//${login}@`);
  const environment = process.env;

  beforeAll(() => db.query(`CREATE ROLE ${db.name} LOGIN PASSWORD '${PASSWORD}'`));
  beforeEach(
    () => void (process.env = { ...environment, PGPASSWORD: '', PGPASSFILE: join(tempFolder(), 'pgpass') }),
  );
  afterAll(() => void (process.env = environment));

  test('takes the password from the URL, PGPASSWORD or .pgpass', async () => {
    expect(await ask(as(`${db.name}:${encodeURIComponent(PASSWORD)}`))).toBe('1');
    process.env.PGPASSWORD = PASSWORD;
    expect(await ask(as(db.name))).toBe('1');

    delete process.env.PGPASSWORD;
    expect(await faultOf(ask(as(db.name)))).toMatchObject({ kind: 'access', code: 'NO_PASSWORD' });
    writeFileSync(`${process.env.PGPASSFILE}`, `127.0.0.1:*:*:${db.name}:${PASSWORD.replace(':', '\\:')}\n`, {
      mode: 0o600,
    });
    expect(await ask(as(db.name))).toBe('1');
  });

  test('names the cause of a failure, and no password', async () => {
    const wrong = await faultOf(ask(as(`${db.name}:hunter2`)));
    expect(wrong).toMatchObject({ kind: 'access', code: '28P01' });
    const misspelt = await faultOf(ask(`${as(db.name)}?password=x&hunter2`));
    expect(misspelt).toMatchObject({ kind: 'job', code: 'BAD_URL' });
    expect(JSON.stringify([wrong, misspelt])).not.toContain('hunter2');
    expect(await faultOf(ask(`${db.url}_gone`))).toMatchObject({ kind: 'schema', code: '3D000' });

    await db.query(`ALTER ROLE ${db.name} CONNECTION LIMIT 0`);
    const crowded = await faultOf(ask(as(`${db.name}:${encodeURIComponent(PASSWORD)}`)));
    expect(crowded).toMatchObject({ kind: 'throttled', code: '53300' });
  });
});

describe('TLS', () => {
  const ENCRYPTED = 'SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()';
  let server: PostgresServer;
  let roots: Record<string, string>;
  let client: Certificate;
  const sockets = tempFolder('sockets');

  beforeAll(async () => {
    const authority = await createCertificateAuthority();
    client = await authority.issue(['holder']);
    roots = { right: authority.ca, wrong: (await createCertificateAuthority()).ca, none: '' };
    await giveToServerUser(sockets);
    server = await startPostgres({
      settings: { unix_socket_directories: sockets },
      tls: await authority.issue(['localhost']),
      hba: [
        'local all all scram-sha-256',
        'hostssl all holder all cert',
        'hostssl all secure all trust',
        'hostnossl all insecure all trust',
        'host all postgres all scram-sha-256',
      ],
    });
    await server.query('CREATE ROLE holder LOGIN; CREATE ROLE secure LOGIN; CREATE ROLE insecure LOGIN');
  });
  afterAll(() => server.stop());

  const outcome = (url: string) => ask(url, ENCRYPTED).catch((error) => `${error.fault.kind} error`);

  // The certificate names localhost, and the URL has 127.0.0.1.
  test.each([
    ['disable', 'false', 'false', 'false'],
    ['allow', 'false', 'false', 'false'],
    ['', 'true', 'access error', 'true'],
    ['prefer', 'true', 'access error', 'true'],
    ['require', 'true', 'access error', 'true'],
    ['verify-ca', 'true', 'access error', 'job error'],
    ['verify-full', 'access error', 'access error', 'job error'],
    ['verify', 'job error', 'job error', 'job error'],
  ])('sslmode=%s with the right root, a wrong one and none', async (mode, ...expected) => {
    const urls = Object.values(roots).map((root) => `${server.url}?sslmode=${mode}&sslrootcert=${root}`);
    expect(await Promise.all(urls.map(outcome))).toEqual(expected);
  });

  test("verify-full accepts the certificate's own name", async () => {
    const url = server.url.replace('127.0.0.1', 'localhost');
    expect(await outcome(`${url}?sslmode=verify-full&sslrootcert=${roots.right}`)).toBe('true');
    expect(await outcome(`${url}?sslrootcert=system`)).toBe('access error');
  });

  test('only allow and prefer change transport, when the server refuses the first', async () => {
    const as = (user: string, mode: string) => outcome(`${server.url}?user=${user}&sslmode=${mode}`);
    expect([await as('secure', 'allow'), await as('secure', 'disable')]).toEqual(['true', 'access error']);
    expect([await as('insecure', 'prefer'), await as('insecure', 'require')]).toEqual([
      'false',
      'access error',
    ]);
    expect(await faultOf(ask(`${db.url}?sslmode=require`))).toMatchObject({
      kind: 'access',
      code: 'TLS_UNAVAILABLE',
    });
  });

  test('a Unix socket needs none, and carries an abort too', async () => {
    const url = `${server.url}?host=${sockets}&sslmode=require`;
    expect(await outcome(url)).toBe('false');
    await expectAbortToStopTheQuery(url, server);
  });

  test('a client certificate logs in', async () => {
    const url = `${server.url}?user=holder&sslmode=require`;
    expect(await outcome(`${url}&sslcert=${client.cert}&sslkey=${client.key}`)).toBe('true');
    expect(await outcome(url)).toBe('access error');
  });

  test('channel_binding=require needs SCRAM over TLS', async () => {
    const url = `${server.url}?channel_binding=require`;
    const outcomes = [url, `${url}&sslmode=disable`, `${url}&user=secure`].map(outcome);
    expect(await Promise.all(outcomes)).toEqual(['true', 'access error', 'access error']);
  });

  test('many rows arrive whole, and an abort reaches the server', async () => {
    const query = `SELECT repeat(n::text, 50) FROM generate_series(1, 30000) n`;
    const { rows } = await extract(open(server.url), { query, partition: { by: 'none' } });
    expect(rows.flat()).toEqual(Array.from({ length: 30_000 }, (_, i) => `${i + 1}`.repeat(50)));
    await expectAbortToStopTheQuery(`${server.url}?sslmode=require`, server);
  });
});
