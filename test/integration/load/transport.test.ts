import { randomBytes } from 'node:crypto';
import { startMysql } from '../../support/mysql';
import { startPostgres } from '../../support/postgres';
import type { Row } from '../../support/batches';
import { faultOf, targetAt, Warehouse } from '../../support/load-harness';

const servers = { postgres: startPostgres, mysql: startMysql };

describe.each([
  ['postgres', ['sslmode=verify-full&sslrootcert=$ca']],
  [
    'mysql',
    [
      'ssl-mode=VERIFY_IDENTITY&ssl-ca=$ca',
      'ssl-mode=VERIFY_CA&ssl-ca=$ca&compress=true',
      'ssl-mode=DISABLED&compress=true',
    ],
  ],
] as const)('a load into %s', (engine, options) => {
  const db = new Warehouse(engine);
  let server: Awaited<ReturnType<(typeof servers)[typeof engine]>>;
  beforeAll(async () => {
    server = await servers[engine]({ tls: true });
    db.database = await server.createDatabase();
  });
  afterAll(() => server.stop());

  test.each(options)('with %s arrives whole, and goes on after bad rows', async (option) => {
    const target = targetAt(engine, `${db.database.url}?${option.replace('$ca', server.certificate!.ca)}`);
    const table = await db.table(`id int CHECK (id <> 7), v ${db.pick('text', 'longtext')}`);
    // Many packets that hardly shrink, and one value that is larger than any.
    const rows = Array.from({ length: 3000 }, (_, id): Row => [
      BigInt(id),
      randomBytes(id === 2000 ? 2_000_000 : 1000).toString('base64'),
    ]);
    try {
      expect(await faultOf(db.run({ table, mode: 'append' }, [rows], { target }).complete())).toMatchObject({
        kind: 'data',
      });
      const run = db.run({ table, mode: 'append', onBadRow: 'quarantine' }, [rows], { target });
      expect(await run.complete()).toMatchObject({ rowsWritten: 2999, rowsQuarantined: 1 });
    } finally {
      await target.close();
    }
    const same = (await db.contents(table)).filter(([id, v]) => v === rows[id][1]);
    expect(same).toHaveLength(2999);
  });
});
