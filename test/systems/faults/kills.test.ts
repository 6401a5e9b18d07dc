import type { TransferResult } from '../../../src/job/result';
import { KILLED_WORKER_HEARTBEAT } from '../../support/heartbeat';
import { createProject, type Project } from '../../support/longhaul';
import { startStatementTrap, type StatementTrap, type Trap } from '../../support/statement-trap';
import { readFailures } from '../../../src/stages/runs';
import { openStore } from '../../../src/store/open-store';
import { startRun } from '../../support/run';
import { ENGINES, useWarehouse } from '../../support/load-harness';

const MARKER = 'SET rows_loaded';
const RECORD = 'SET published_at';
const POINTS: Record<string, Trap> = {
  'during the load': { on: [MARKER] },
  'between two units of the load': { on: [MARKER, 'COMMIT', MARKER] },
  'before the rename': { on: ['RENAME T'] },
  'during the publish': { on: [RECORD] },
  'just after the commit': { on: [RECORD, 'COMMIT'], afterwards: true },
};

const REPEATS = 'SELECT id, v FROM small UNION ALL SELECT id, v FROM small WHERE id <= 3';
const WAYS = [
  { way: 'error', exists: false },
  { way: 'ignore', exists: false },
  { way: 'append', exists: true },
  { way: 'overwrite', exists: true },
  { way: 'merge', exists: true },
  { way: 'quarantine', exists: false },
];
const CASES = WAYS.flatMap((way) => Object.keys(POINTS).map((point) => ({ ...way, point })))
  .filter(({ exists, point }) => !(exists && point === 'before the rename'))
  .filter(({ way, point }) => way === 'append' || point !== 'between two units of the load')
  .map((each, at) => ({
    ...each,
    table: `case${at}`,
    source: each.point.includes('units') ? 'large' : 'small',
  }));
const OLD_ROWS = "(0, 'old'), (1, 'old')";

describe.each(ENGINES)('a load into %s whose worker is killed', (engine) => {
  const shop = useWarehouse('postgres');
  const db = useWarehouse(engine);
  const digestsOf = (table: string) => `SELECT id, md5(v) AS digest FROM ${table} ORDER BY 1, 2`;
  const results = new Map<string, TransferResult>();
  const seenMeanwhile = new Map<string, unknown>();
  let project: Project;
  let traps: StatementTrap[];

  beforeAll(async () => {
    await shop.rows(`CREATE TABLE small (id int PRIMARY KEY, v text); CREATE TABLE large (LIKE small INCLUDING ALL);
      INSERT INTO small SELECT id, 'new ' || id FROM generate_series(1, 200) id;
      INSERT INTO large SELECT id, repeat(md5(id::text), 3000) FROM generate_series(1, 200) id`);
    for (const { table } of CASES.filter(({ exists }) => exists))
      await db.rows(
        `CREATE TABLE ${table} (id int, v ${db.pick('text', 'longtext')}); INSERT INTO ${table} VALUES ${OLD_ROWS}`,
      );
    traps = await Promise.all(CASES.map(() => startStatementTrap(db.database.url)));
    const urls = CASES.map(({ table }, at) => [table, traps[at].url]);
    project = await createProject({ connections: { shop: shop.database.url, ...Object.fromEntries(urls) } });
    const worker = await project.startWorker();

    const runs = await Promise.all(
      CASES.map(({ way, point, table, source }, at) => {
        traps[at].set(POINTS[point]);
        const quarantines = way === 'quarantine';
        const job = {
          name: `kill-${engine}-${table}`,
          source: {
            connection: 'shop',
            ...(quarantines ? { query: REPEATS } : { table: source }),
            partition: source === 'large' ? { by: 'key', column: 'id', count: 4 } : { by: 'none' },
          },
          target: {
            connection: table,
            table,
            ...(quarantines ? { mode: 'merge', key: ['id'], onBadRow: way } : { mode: way }),
          },
          staging: { compression: 'none' },
          timeout: { heartbeat: KILLED_WORKER_HEARTBEAT },
        };
        return startRun(project, job);
      }),
    );
    await Promise.all(traps.map((trap) => trap.sprung()));
    await worker.kill();
    const visible = await db.tableNames();
    for (const { table } of CASES)
      seenMeanwhile.set(table, visible.includes(table) ? await db.rows(digestsOf(table)) : undefined);
    for (const trap of traps) trap.release();
    await project.startWorker();
    for (const [at, run] of runs.entries()) results.set(CASES[at].table, await run.result());
  }, 400_000);
  afterAll(() => Promise.all([project.close(), ...traps.map((trap) => trap.close())]));

  test.each(CASES)('$point ends as if undisturbed: $way', async ({ way, exists, point, table, source }) => {
    const old = `(VALUES ${OLD_ROWS}) old (id, v)`;
    const kept = { append: 'true', merge: 'id = 0' }[way] ?? 'false';
    const before = exists ? await shop.rows(digestsOf(old)) : undefined;
    const after = await shop.rows(
      digestsOf(`(TABLE ${source} UNION ALL SELECT * FROM ${old} WHERE ${kept}) rows`),
    );
    const rowsQuarantined = way === 'quarantine' ? 3 : 0;
    const result = results.get(table);
    expect(result?.error).toBeUndefined();
    expect(result).toMatchObject({
      status: 'completed',
      rowsRead: 200 + rowsQuarantined,
      rowsWritten: 200,
      rowsQuarantined,
      ranges: { reread: 0 },
    });
    expect(await db.rows(digestsOf(table))).toEqual(after);

    // MySQL's rename commits by itself.
    const hasCommitted =
      POINTS[point].afterwards ?? (engine === 'mysql' && !exists && point === 'during the publish');
    expect(seenMeanwhile.get(table)).toEqual(hasCommitted ? after : before);
    const { failures } = await readFailures(openStore(project.store), { workflowId: result?.id });
    expect(failures.map(({ row }) => row?.id).sort()).toEqual(['1', '2', '3'].slice(0, rowsQuarantined));
  });

  test('leaves no shadow table, marker or lease', async () => {
    expect(await db.leftovers()).toEqual([]);
    expect(await db.values('SELECT table_name FROM _longhaul_targets WHERE holder IS NOT NULL')).toEqual([]);
  });
});
