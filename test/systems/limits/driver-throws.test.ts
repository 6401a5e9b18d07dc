import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { Duplex } from 'node:stream';
import { openSession as openMysql } from '../../../src/connectors/mysql/connection';
import { openSession as openPostgres } from '../../../src/connectors/postgres/connection';
import { openSession as openSqlServer } from '../../../src/connectors/sqlserver/connection';
import { parseAddress } from '../../../src/connectors/sqlserver/url';
import { startMysql } from '../../support/mysql';
import { startPostgres } from '../../support/postgres';
import { faultOf, NEVER } from '../../support/postgres-source';

const OPTIONS = { connectTimeout: 30_000, readOnly: true };

/** Throws where a driver would, if the next answer were more than it can turn into a string. */
function failOnAnswer(stream: Duplex) {
  stream.prependOnceListener('data', () => {
    throw Object.assign(new Error('Cannot create a string that long'), { code: 'ERR_STRING_TOO_LONG' });
  });
}

test('a throw while Postgres answers fails the statement and not the process, with and without TLS', async () => {
  const server = await startPostgres({ tls: true });
  try {
    for (const mode of ['disable', 'require']) {
      const url = `${server.url}?sslmode=${mode}`;
      const session = await openPostgres({ name: 'shop', scheme: 'postgres', url }, OPTIONS, NEVER);
      failOnAnswer(session.client.connection.stream);
      expect(await faultOf(session.query('SELECT 1'))).toMatchObject({ code: 'ERR_STRING_TOO_LONG' });
      await session.close();
    }
  } finally {
    await server.stop();
  }
});

test('a throw while MySQL answers fails the statement and not the process, with and without TLS', async () => {
  const server = await startMysql({ tls: true });
  try {
    for (const mode of ['REQUIRED', 'DISABLED']) {
      const url = `${server.url}?ssl-mode=${mode}`;
      const session = await openMysql({ name: 'shop', scheme: 'mysql', url }, OPTIONS, NEVER);
      failOnAnswer(session.driver.stream);
      expect(await faultOf(session.query('SELECT 1', NEVER))).toMatchObject({ code: 'ERR_STRING_TOO_LONG' });
      await session.close();
    }
  } finally {
    await server.stop();
  }
});

test('an answer that the driver of SQL Server cannot parse fails the connection and not the process', async () => {
  // The answer to PRELOGIN says that there is no encryption. That to the login holds a token that does not exist.
  const answers = ['0401000f000001000100060001ff02', '040100090000010001'];
  const server = createServer((socket) =>
    socket.on('error', () => {}).on('data', () => socket.write(Buffer.from(answers.shift() ?? '', 'hex'))),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `sqlserver://user:pw@127.0.0.1:${(server.address() as AddressInfo).port}/shop?encrypt=false`;
  const opening = openSqlServer(
    parseAddress({ name: 'shop', scheme: 'sqlserver', url }),
    { connectTimeout: 2000 },
    NEVER,
  );
  const fault = await faultOf(opening).finally(() => server.close());
  expect([fault.kind, answers]).toEqual(['connection', []]);
});
