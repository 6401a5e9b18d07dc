// Whether a worker that serves many runs holds on to anything.
import { deepStrictEqual } from 'node:assert';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { startRun } from '../test/support/run';
import { createProject, type Project } from '../test/support/longhaul';
import { type MysqlServer, startMysql } from '../test/support/mysql';
import { type PostgresServer, startPostgres } from '../test/support/postgres';
import { startTemporal } from '../test/support/temporal';
import { waitFor } from '../test/support/wait-for';
import { describeMachine, table } from './report';

const TRANSFERS = 500;
const BETWEEN_READINGS = 100;
const AT_ONCE = 4;
const ROWS = 2000;
/** The resident size moves by this much with the timing of garbage collection alone. */
const MEMORY_NOISE = 1.1;

const fromPostgres = { connection: 'postgres', table: 'items' };
const fromMaria = { connection: 'mariadb', table: 'items' };
const toFiles = (path: string) => ({ connection: 'files', path });

/** Taken in turn. Each gives how the run must end, and its job. */
const KINDS: [status: string, job: (name: string) => object][] = [
  ['completed', (name) => ({ source: fromPostgres, target: toFiles(name) })],
  ['completed', (name) => ({ source: fromMaria, target: { ...toFiles(name), format: 'arrow' } })],
  ['completed', (name) => ({ source: fromPostgres, target: { connection: 'mariadb', table: name } })],
  ['completed', (name) => ({ source: fromMaria, target: { connection: 'postgres', table: name } })],
  [
    'completed',
    (name) => ({ source: fromPostgres, target: { connection: 'postgres', table: name }, verify: true }),
  ],
  [
    'completed',
    (name) => ({ source: fromPostgres, transform: { sql: 'FROM source' }, target: toFiles(name) }),
  ],
  ['failed', (name) => ({ source: { ...fromMaria, table: 'absent' }, target: toFiles(name) })],
  ['failed', (name) => ({ source: readWhere(fromPostgres, '1 / (id - 1500) < 2'), target: toFiles(name) })],
  [
    'cancelled',
    (name) => ({ source: readWhere(fromPostgres, 'pg_sleep(20) IS NOT NULL'), target: toFiles(name) }),
  ],
  ['cancelled', (name) => ({ source: readWhere(fromMaria, 'SLEEP(20) = 0'), target: toFiles(name) })],
];

const readWhere = (source: object, where: string) => ({ ...source, where, partition: { by: 'none' } });

type Reading = Record<string, number>;

export async function benchSoak(): Promise<string> {
  const [postgres, mariadb, temporal] = await Promise.all([startPostgres(), startMysql(), startTemporal()]);
  const maria = await mariadb.createDatabase();
  const project = await createProject({
    temporal: temporal.address,
    connections: { postgres: postgres.url, mariadb: maria.url },
  });
  try {
    const create = 'CREATE TABLE items (id int PRIMARY KEY, note text); INSERT INTO items';
    await postgres.query(`${create} SELECT n, md5(n::text) FROM generate_series(1, ${ROWS}) n`);
    await maria.query(`${create} SELECT seq, md5(seq) FROM seq_1_to_${ROWS}`);
    const { pid } = await project.startWorker();

    const readings: Reading[] = [];
    for (let next = 0; next < TRANSFERS;) {
      const end = next + BETWEEN_READINGS;
      const serve = async () => {
        while (next < end) await transfer(project, next++);
      };
      await Promise.all(Array.from({ length: AT_ONCE }, serve));
      readings.push(await readAtRest(pid, postgres, mariadb));
      console.error(`  ${end}: ${JSON.stringify(readings.at(-1))}`);
    }
    return report(readings);
  } finally {
    await project.close();
    await Promise.all([temporal.crash(), postgres.stop(), mariadb.stop()]);
  }
}

async function transfer(project: Project, index: number): Promise<void> {
  const [status, job] = KINDS[index % KINDS.length];
  const name = `run_${index}`;
  const run = await startRun(project, { name, ...job(name) });
  if (status === 'cancelled') {
    await run.reaches(({ unfinished }) => unfinished.length > 0);
    await run.handle.cancel();
  }
  const result = await run.result();
  const rowsWritten = status === 'completed' ? ROWS : 0;
  deepStrictEqual([result.status, result.rowsWritten], [status, rowsWritten], JSON.stringify(result));
}

async function readAtRest(pid: number, postgres: PostgresServer, mariadb: MysqlServer): Promise<Reading> {
  const connections = async () => {
    const others = [
      postgres.query(
        "SELECT 1 FROM pg_stat_activity WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()",
      ),
      mariadb.query('SELECT 1 FROM information_schema.processlist WHERE id <> connection_id()'),
    ];
    return (await Promise.all(others)).flat().length;
  };
  // Idle connections close by themselves. Any that stay are reported below.
  await waitFor(async () => (await connections()) === 0, 'idle connections to close', {
    timeout: 15_000,
  }).catch(() => {});

  const status = readFileSync(`/proc/${pid}/status`, 'utf8');
  const figure = (name: string) => Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)?.[1]);
  const open = readdirSync(`/proc/${pid}/fd`).map((number) => readlinkSync(`/proc/${pid}/fd/${number}`));
  const sockets = open.filter((what) => what.startsWith('socket:')).length;
  return {
    'Resident MB': Math.round((figure('VmRSS') * 1024) / 1e6),
    Threads: figure('Threads'),
    Sockets: sockets,
    'Other open files': open.length - sockets,
    'Database connections': await connections(),
  };
}

/** The first two readings are the yardstick: by then the worker has loaded and compiled all that it needs. */
function report(readings: Reading[]): string {
  const lines = Object.keys(readings[0]).map((name) => {
    const figures = readings.map((reading) => reading[name]);
    const most = Math.max(...figures.slice(0, 2)) * (name === 'Resident MB' ? MEMORY_NOISE : 1);
    return [name, ...figures.map(String), (figures.at(-1) as number) <= most ? 'no' : 'YES'];
  });
  const share = (status: string) =>
    (TRANSFERS * KINDS.filter(([end]) => end === status).length) / KINDS.length;
  return [
    '\n## A long-lived worker\n',
    `${TRANSFERS} transfers of ${ROWS} rows, ${AT_ONCE} at once, of which ${share('failed')} fail and ${share('cancelled')} are cancelled. ${describeMachine()}\n`,
    table(['After', ...readings.map((_, at) => `${(at + 1) * BETWEEN_READINGS}`), 'Grew'], lines),
  ].join('\n');
}
