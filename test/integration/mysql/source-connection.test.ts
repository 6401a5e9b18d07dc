import { setTimeout as sleep } from 'node:timers/promises';
import { type CertificateAuthority, createCertificateAuthority } from '../../support/certificates';
import { createMysqlDatabase, type MysqlDatabase, type MysqlServer, startMysql } from '../../support/mysql';
import { series } from '../../support/mysql-series';
import {
  describeSource,
  extract,
  faultOf,
  mysqlSource,
  readInto,
  readRows,
  withMysqlSource,
} from '../../support/mysql-source';
import { IS_MARIADB } from '../../support/server-versions';
import { startTcpProxy } from '../../support/tcp-proxy';
import { waitFor } from '../../support/wait-for';

const ENDLESS = { query: `SELECT seq, md5(seq) AS m FROM ${series(100_000_000_000)}` };
const many = (rows: number) => ({ query: `SELECT seq, repeat('w', 200) AS w FROM ${series(rows)}` });
const rowsAt = (url: string, query: string) =>
  withMysqlSource(url, async (source) => readRows(source, await describeSource(source, { query })));
const statusAt = async (url: string, name: string) =>
  (
    await rowsAt(
      url,
      `SELECT variable_value FROM ${IS_MARIADB ? 'information' : 'performance'}_schema.session_status WHERE variable_name = '${name}'`,
    )
  )[0][0];

describe('a server with TLS and awkward defaults', () => {
  let server: MysqlServer;
  let authority: CertificateAuthority;
  let stranger: CertificateAuthority;

  beforeAll(async () => {
    [authority, stranger] = await Promise.all([createCertificateAuthority(), createCertificateAuthority()]);
    server = await startMysql({
      tls: await authority.issue(['localhost']),
      args: [
        '--default-time-zone=+05:30',
        '--net-write-timeout=1',
        '--max-join-size=5',
        '--transaction-isolation=READ-UNCOMMITTED',
        `--sql-mode=ANSI,TRADITIONAL,NO_BACKSLASH_ESCAPES,PAD_CHAR_TO_FULL_LENGTH${IS_MARIADB ? ',EMPTY_STRING_IS_NULL' : ''}`,
      ],
    });
    await server.query(`SET sql_mode = '', time_zone = '+00:00', sql_big_selects = 1;
      CREATE TABLE t (k varchar(5) PRIMARY KEY, c char(5), at timestamp(6) NULL, wall datetime(6), z date);
      INSERT INTO t SELECT elt(seq, '', '''', '\\\\', 'a\\\\'), 'x', '2024-03-10 02:30:00.000001', '2024-03-10 02:30:00.000001',
        '0000-00-00' FROM ${series(4)};
      SET GLOBAL sql_select_limit = 2, GLOBAL autocommit = 0, GLOBAL group_concat_max_len = 4`);
  });
  afterAll(() => server.stop());

  test('its time zone, modes and limits change no row', async () => {
    const spec = { table: 't', where: `"c" || '\\' = 'x\\'`, types: { z: 'text' } } as const;
    const { rows, plan } = await withMysqlSource(server.url, (source) => extract(source, spec));
    const rest = ['x', '2024-03-10T02:30:00.000001Z', '2024-03-10T02:30:00.000001', '0000-00-00'];
    expect(rows).toEqual(['', "'", 'a\\', '\\'].map((key) => [key, ...rest]));
    expect(plan.ranges).toHaveLength(4);
    expect(await rowsAt(server.url, 'SELECT group_concat(c) AS all_c FROM t')).toEqual([['x,x,x,x']]);
  });

  test('a source sees no uncommitted row, and cannot write', async () => {
    await server.query(`CREATE TABLE log (n int PRIMARY KEY);
      CREATE FUNCTION noted() RETURNS int BEGIN INSERT INTO log VALUES (1); RETURN 1; END`);
    const writer = await server.connect();
    await writer.query('BEGIN; INSERT INTO log VALUES (2)');
    expect(await rowsAt(server.url, 'SELECT * FROM log')).toEqual([]);
    await writer.end();
    expect(await faultOf(rowsAt(server.url, 'SELECT noted() AS n'))).toMatchObject({
      kind: 'access',
      code: '1792',
    });
  });

  test('a reader that is held back longer than net_write_timeout finishes, and holds the server back', async () => {
    await withMysqlSource(server.url, async (source) => {
      const sql =
        "SELECT 1 FROM information_schema.processlist WHERE state IN ('Writing to net', 'Sending to client')";
      const writers = async () => (await server.query(sql)).length;
      let [received, delivered] = [0, 0];
      const onRows = (rows: number) => void (received = rows);
      await readInto(source, await describeSource(source, many(150_000)), { onRows }, async ({ rows }) => {
        if (delivered === 0) {
          await waitFor(writers, 'the server to be held back');
          await sleep(2200);
          expect([received, await waitFor(writers, 'it to be held still')]).toEqual([rows, 1]);
        }
        delivered += rows;
      });
      expect(delivered).toBe(150_000);
    });
  });

  test('reads by the text protocol if no statement may be prepared', async () => {
    await withMysqlSource(server.url, async (source) => {
      const query = 'SELECT CAST(16777215 AS FLOAT) AS f, max(c) AS c FROM t';
      const dataset = await describeSource(source, { query });
      await server.query('SET GLOBAL max_prepared_stmt_count = 0');
      expect(await readRows(source, dataset)).toEqual([['16777215', 'x']]);
    }).finally(() => server.query('SET GLOBAL max_prepared_stmt_count = DEFAULT'));
  });

  test.each([
    ['127.0.0.1', '', 'TLS'],
    ['127.0.0.1', 'ssl-mode=DISABLED', 'plain'],
    ['127.0.0.1', 'ssl-mode=REQUIRED', 'TLS'],
    ['127.0.0.1', 'ssl-mode=VERIFY_CA', 'refused'],
    ['127.0.0.1', 'ssl-mode=VERIFY_CA&ssl-ca=RIGHT', 'TLS'],
    ['127.0.0.1', 'ssl-mode=VERIFY_CA&ssl-ca=WRONG', 'refused'],
    ['127.0.0.1', 'ssl-ca=WRONG', 'refused'],
    ['127.0.0.1', 'ssl-mode=VERIFY_IDENTITY&ssl-ca=RIGHT', 'refused'],
    ['localhost', 'sslmode=verify-full&sslrootcert=RIGHT', 'TLS'],
    ['localhost', 'sslMode=VERIFY_IDENTITY&ssl-ca=WRONG', 'refused'],
  ])('at %s with "%s" the connection is %s', async (host, options, outcome) => {
    const url = `${server.url.replace('127.0.0.1', host)}?${options.replace('RIGHT', authority.ca).replace('WRONG', stranger.ca)}`;
    const cipher = statusAt(url, 'SSL_CIPHER');
    if (outcome === 'refused')
      expect(await faultOf(cipher)).toMatchObject({ kind: 'access', code: 'HANDSHAKE_SSL_ERROR' });
    else expect((await cipher) ? 'TLS' : 'plain').toBe(outcome);
  });

  test.each(['ssl-mode=REQUIRED', 'ssl-mode=REQUIRED&compress=true', 'ssl-mode=DISABLED&compress=true'])(
    'many rows arrive with %s, again and again on one connection',
    async (options) => {
      const url = `${server.url}?${options}`;
      expect(await statusAt(url, 'COMPRESSION')).toBe(options.includes('compress') ? 'ON' : 'OFF');
      await withMysqlSource(url, async (source) => {
        const dataset = await describeSource(source, many(10_000));
        for (const plain of [false, true, false]) {
          const rows = await readRows(source, dataset, { plain });
          expect(rows.filter(([seq, w], at) => seq === String(at + 1) && w === 'w'.repeat(200))).toHaveLength(
            10_000,
          );
        }
      });
    },
  );

  test('an encoded password works, and a wrong one is not repeated', async () => {
    await server.query("CREATE USER odd IDENTIFIED BY 'p#@/%w'; GRANT SELECT ON longhaul.* TO odd");
    const as = (password: string) => server.url.replace(/\/\/.*@/, `//odd:${encodeURIComponent(password)}@`);
    expect(await rowsAt(as('p#@/%w'), 'SELECT 1')).toEqual([['1']]);
    const fault = await faultOf(rowsAt(as('wr0ng-one'), 'SELECT 1'));
    expect(fault).toMatchObject({ kind: 'access', code: '1045' });
    expect(JSON.stringify(fault)).not.toContain('wr0ng');
  });
});

describe('faults', () => {
  let db: MysqlDatabase;
  beforeAll(async () => void (db = await createMysqlDatabase()));
  afterAll(() => db.drop());

  const running = () =>
    db.query(
      "SELECT id, state FROM information_schema.processlist WHERE db = database() AND info LIKE '/* longhaul%'",
    );

  test('a server without TLS serves PREFERRED and is refused by REQUIRED', async () => {
    // The shared MySQL has a certificate of its own making.
    const own = IS_MARIADB ? undefined : await startMysql({ tls: false });
    const { url } = own ?? db;
    try {
      const plain = `${url}?get-server-public-key=true`;
      expect(await statusAt(plain, 'SSL_CIPHER')).toBe('');
      expect((await faultOf(rowsAt(`${url}?ssl-mode=REQUIRED`, 'SELECT 1'))).code).toBe(
        'HANDSHAKE_NO_SSL_SUPPORT',
      );
    } finally {
      await own?.stop();
    }
  });

  test('a server that never answers runs into the connect timeout', async () => {
    const proxy = await startTcpProxy(db.url);
    proxy.stall();
    const source = mysqlSource(proxy.url, 200);
    expect(await faultOf(describeSource(source, ENDLESS))).toMatchObject({
      kind: 'connection',
      code: 'ETIMEDOUT',
    });
    await Promise.all([source.close(), proxy.close()]);
  });

  test.each([
    ['computes', { query: `SELECT sum(crc32(seq)) AS s FROM ${series(100_000_000_000)}` }],
    ['waits for the consumer', ENDLESS],
  ])('aborting stops a query that %s', async (_, spec) => {
    await withMysqlSource(db.url, async (source) => {
      const controller = new AbortController();
      const dataset = await describeSource(source, spec);
      const failing = faultOf(
        readInto(source, dataset, { signal: controller.signal }, () => new Promise(() => {})),
      );
      const isAtWork = async () =>
        (await running()).some(({ state }) => /Sending|Writing|executing/.test(state));
      await waitFor(isAtWork, 'the query to start');
      controller.abort(new Error('Cancelled by the test'));
      expect((await failing).reason).toBe('Cancelled by the test');
    });
    await waitFor(async () => (await running()).length === 0, 'the query to stop');
  });

  test.each([
    ['KILL', 'connection'],
    ['KILL QUERY', 'resource'],
  ])('%s in the middle of a result is a failure', async (kill, kind) => {
    await withMysqlSource(db.url, async (source) => {
      let isKilled = false;
      const reading = readInto(source, await describeSource(source, ENDLESS), {}, async () => {
        if (!isKilled) await db.query(`${kill} ${(await running())[0].id}`);
        isKilled = true;
      });
      expect((await faultOf(reading)).kind).toBe(kind);
    });
    // A killed session stays in the list for a moment, and the next test would take it for its own.
    await waitFor(async () => (await running()).length === 0, 'the query to stop');
  });

  test.each(['', '?compress=true'])(
    'a connection cut in the middle of a result is a failure %s',
    async (options) => {
      const proxy = await startTcpProxy(db.url + options);
      await withMysqlSource(proxy.url, async (source) => {
        const dataset = await describeSource(source, ENDLESS);
        proxy.cutAfter(100_000);
        expect((await faultOf(readRows(source, dataset))).kind).toBe('connection');
      });
      await proxy.close();
    },
  );

  test('an error after many rows is a failure, and what it quotes stays out of the reason', async () => {
    const query = `SELECT IF(seq < 9000, seq, seq + 18446744073709551615) AS n FROM ${series(10_000)}`;
    const fault = await faultOf(rowsAt(db.url, query));
    expect(fault).toMatchObject({ kind: 'data', code: '1690', reason: 'A value is out of range' });
    expect(fault.detail).toContain('18446744073709551615');
  });
});
