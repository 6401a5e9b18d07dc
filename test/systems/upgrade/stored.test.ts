// Opens what each version left behind, as a user does after an upgrade. See test/fixtures/stored/README.md.
import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { openStore } from '../../../src/store/open-store';
import {
  CUT_SHORT,
  filesIn,
  FIXTURES,
  insertOrders,
  MARIA_DATABASE,
  versionsIn,
} from '../../stored/fixtures';
import { createProject, type Project, queryFolder, readFolder } from '../../support/longhaul';
import { createMysqlDatabase } from '../../support/mysql';
import { createPostgresDatabase } from '../../support/postgres';
import { runOf } from '../../support/target-run';
import { startRetry, startRun } from '../../support/run';

const ENGINES = ['postgres', 'mariadb'] as const;
const idsTo = (last: number, ...without: number[]) =>
  Array.from({ length: last }, (_, at) => at + 1).filter((id) => !without.includes(id));
const order = (id: number) => ({
  id,
  total: `12345678901234567${id}.25`,
  placed: `2024-01-${String(id).padStart(2, '0')} 12:00:00.000001`,
  note: `café ${id}`,
});

async function restore(version: string) {
  const read = (file: string) => readFileSync(join(FIXTURES, version, file), 'utf8');
  const [postgres, maria] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
  const mariadb = { query: (sql: string) => maria.query(`USE ${MARIA_DATABASE}; ${sql}`) };
  await maria.query(`DROP DATABASE IF EXISTS ${MARIA_DATABASE}; CREATE DATABASE ${MARIA_DATABASE}`);
  await Promise.all([postgres.query(read('postgres.sql')), mariadb.query(read('mariadb.sql'))]);
  const project = await createProject({
    connections: { postgres: postgres.url, mariadb: new URL(MARIA_DATABASE, maria.url).href },
  });
  cpSync(join(FIXTURES, version, 'store'), project.store, { recursive: true });
  cpSync(join(FIXTURES, version, 'out'), project.path('out'), { recursive: true });
  // Only the machine that ran a repair can tell that it has ended.
  for (const file of filesIn(project.store).filter((name) => name.startsWith('repairs/'))) {
    const text = read(`store/${file}`).replace('"host":"host"', `"host":"${hostname()}"`);
    writeFileSync(join(project.store, file), text);
  }

  const databases = { postgres, mariadb };
  return {
    project,
    ...databases,
    jobs: JSON.parse(read('jobs.json')),
    orders: (engine: (typeof ENGINES)[number], table: string) =>
      databases[engine].query(
        `SELECT id, total, concat(placed, '') AS placed, note FROM ${table} ORDER BY id`,
      ),
    async close() {
      await project.close();
      await maria.query(`DROP DATABASE ${MARIA_DATABASE}`);
      await Promise.all([postgres.drop(), maria.drop()]);
    },
  };
}

async function answer(project: Project, ...args: string[]) {
  const { status, json, stderr } = await project.cli([...args, '--json']);
  if (status !== 0) throw new Error(`${args[0]} ended with ${status}: ${stderr}${JSON.stringify(json)}`);
  return json;
}

describe.each(versionsIn(FIXTURES))('what %s stored', (version) => {
  let old: Awaited<ReturnType<typeof restore>>;
  const id = (story: string) => `${version}-${story}`;
  const retry = async (story: string) => (await startRetry(old.project, { id: id(story) })).result();
  const runAgain = async (story: string) => (await startRun(old.project, old.jobs[story])).result();

  describe('is taken up again', () => {
    beforeAll(async () => {
      old = await restore(version);
      await old.project.startWorker();
    });
    afterAll(() => old.close());

    test('`failures` and `status` show the old records', async () => {
      const [{ failures }, failed, scheduled] = await Promise.all([
        answer(old.project, 'failures'),
        answer(old.project, 'status', id('halved')),
        answer(old.project, 'status', id('files')),
      ]);
      expect(failures).toEqual(
        expect.arrayContaining(
          [
            { run: id('halved'), stage: 'extract', range: '1.1', label: 'id >= 15', code: '22000' },
            { run: id('staged'), stage: 'load', code: '23514', history: [expect.anything()] },
            { run: id('mariadb-shadow'), stage: 'publish', code: '1142' },
            { run: id('postgres-shadow'), permanent: true, row: { ...order(3), id: '3' } },
          ].map((record) => expect.objectContaining(record)),
        ),
      );
      expect(failed).toMatchObject({ status: 'failed', ranges: { split: 2, failed: 1 } });
      expect(scheduled).toMatchObject({ status: 'completed', rowsWritten: 10 });
    });

    test('`retry` loads staged Arrow files whose source is gone', async () => {
      expect(await answer(old.project, 'retry', id('staged'), '--remote')).toMatchObject({
        status: 'completed',
        rowsWritten: 20,
      });
      expect(await old.orders('postgres', 'staged')).toEqual(idsTo(20).map(order));
    });

    test('a retry finishes a transform whose source is gone', async () => {
      expect(await retry('transformed')).toMatchObject({ status: 'completed', rowsWritten: 20 });
      expect(await old.postgres.query('SELECT id, total - 1 AS total FROM transformed ORDER BY id')).toEqual(
        idsTo(20).map((each) => ({ id: each, total: order(each).total })),
      );
    });

    test('a retry reads what is damaged or missing, by the old plan and its halves', async () => {
      const results = await Promise.all([retry('damaged'), retry('halved')]);
      expect(results).toMatchObject([{ status: 'completed' }, { status: 'completed' }]);
      expect(results[1].ranges.split).toBeGreaterThanOrEqual(2);
      expect(await old.orders('postgres', 'damaged')).toEqual(idsTo(20).map(order));
      expect(await queryFolder(old.project.output('halved'), 'SELECT * FROM output ORDER BY id')).toEqual(
        idsTo(20).map((each) => ({ id: String(each), filler: 'x'.repeat(20000) })),
      );
      expect((await readFolder(old.project.output('halved'))).manifest.schema).toHaveLength(2);
    });

    test.each(ENGINES)('a retry publishes the shadow table in %s, and sets the cursor', async (engine) => {
      const story = `${engine}-shadow`;
      expect(await retry(story)).toMatchObject({ status: 'completed', rowsWritten: 9, rowsQuarantined: 1 });
      expect(await runAgain(story)).toMatchObject({
        status: 'completed',
        rowsWritten: 0,
        rowsQuarantined: 0,
      });
      expect(await old.orders(engine, 'shadowed')).toEqual(idsTo(20, 3, 13).map(order));
    });

    test.each(ENGINES)('an incremental job goes on from its cursor in %s', async (engine) => {
      // Below the cursor, so a job that began afresh would deliver it.
      await old[engine].query(`${insertOrders('orders', 21, 21)}; UPDATE orders SET id = 0 WHERE id = 21`);
      expect(await runAgain(`${engine}-cursor`)).toMatchObject({ status: 'completed', rowsWritten: 10 });
      expect(await old.orders(engine, 'copied')).toEqual(idsTo(20).map(order));
    });

    test('an incremental job goes on from the cursor in a manifest', async () => {
      expect(await runAgain('files')).toMatchObject({ status: 'completed', rowsWritten: 10 });
      expect(await queryFolder(old.project.output('orders'), 'SELECT * FROM output ORDER BY id')).toEqual(
        idsTo(20).map((each) => ({ ...order(each), id: String(each) })),
      );
    });

    test('a publish to a folder that was cut short is finished from its parts', async () => {
      const run = runOf(openStore(old.project.path('out')), CUT_SHORT.token, 'append', CUT_SHORT.ids);
      await run.publish();
      expect(await run.release()).toMatchObject({ rowsWritten: 2 });
      const folder = old.project.output('out');
      expect(await queryFolder(folder, 'SELECT id FROM output ORDER BY id')).toEqual([
        { id: '1' },
        { id: '2' },
      ]);
      expect(existsSync(join(folder, '_longhaul'))).toBe(false);
    });
  });

  test('is cleared up by `purge`, which leaves what was published', async () => {
    old = await restore(version);
    try {
      const shadows = (engine: (typeof ENGINES)[number]) =>
        old[engine].query(`SELECT table_name FROM information_schema.tables WHERE length(table_name) > 40
          AND table_name LIKE '_longhaul%' AND table_schema IN ('public', '${MARIA_DATABASE}')`);
      for (const engine of ENGINES) expect(await shadows(engine)).not.toEqual([]);

      expect((await answer(old.project, 'purge', '--older-than', '0s')).kept).toEqual([]);
      expect(filesIn(old.project.store).filter((file) => !/^(pace|rate)\//.test(file))).toEqual([]);
      for (const engine of ENGINES) {
        expect(await shadows(engine)).toEqual([]);
        expect(await old[engine].query('SELECT * FROM _longhaul_units')).toEqual([]);
        expect(await old.orders(engine, 'shadowed')).toEqual(idsTo(10, 3).map(order));
      }
    } finally {
      await old.close();
    }
  });
});
