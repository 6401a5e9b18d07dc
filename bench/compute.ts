// The routes with a transform. They have no contender: each checks its result, and shows where the time goes.
import { deepStrictEqual } from 'node:assert';
import { rmSync } from 'node:fs';
import { formatSize } from '../src/job/units';
import { startRun } from '../test/support/run';
import { createProject, queryFolder, readFolder } from '../test/support/longhaul';
import type { MysqlServer } from '../test/support/mysql';
import type { PostgresServer } from '../test/support/postgres';
import { runProgram } from '../test/support/run-program';
import {
  answerOfPostgres,
  generateTable,
  loadMariaDb,
  loadPostgres,
  QUERIES,
  tpchJob,
} from '../test/support/tpch';
import { checkCopy } from './checks';
import type { Engine, Source } from './data';
import { type Phases, phasesOf } from './phases';
import { medianOf, table } from './report';

interface Setting {
  sources: Record<Engine, Source>;
  temporalAddress: string;
  scale: number;
  runs: number;
}

export interface ComputeRoute {
  title: string;
  engines: Engine[];
  /** Gives the results, as Markdown. */
  run(setting: Setting): Promise<string>;
}

const OUTPUT = 'result';
const PHASES = { extract: 'Extract s', handOver: 'Hand-over s', compute: 'Compute s', total: 'Total s' };
const HAND_OVER_GOAL = 0.5;
/** Megabytes at scale 1, and the least in which DuckDB sorts sixteen columns. */
const SORT_MEMORY = { perScale: 200, least: 128 };
const SORT_KEY = 'l_comment, l_orderkey, l_linenumber';

export const COMPUTE_ROUTES: Record<string, ComputeRoute> = {
  tpch: { title: 'TPC-H queries over both databases', engines: ['postgres', 'mariadb'], run: tpch },
  sort: { title: "A sort of more than DuckDB's memory limit", engines: ['postgres'], run: sort },
};

/** Runs a job on a worker and checks each result. Gives the median of each phase, and the size of the sources' rows. */
async function timeJob(
  { sources, temporalAddress, runs }: Setting,
  job: { sources: object },
  check: (folder: string) => Promise<void>,
) {
  const connections = Object.fromEntries(
    Object.entries(sources).map(([name, { server }]) => [name, server.url]),
  );
  const project = await createProject({ temporal: temporalAddress, connections });
  const samples: Phases[] = [];
  let bytesRaw = 0;
  try {
    await project.startWorker();
    for (let round = 1; round <= runs; round++) {
      await runProgram('sync', []);
      const name = `${project.taskQueue}-${round}`;
      const result = await (await startRun(project, { ...job, name })).result();
      if (result.error) throw new Error(result.error.message);
      ({ bytesRaw } = result);
      await check(project.output(OUTPUT));
      rmSync(project.output(OUTPUT), { recursive: true });
      samples.push(await phasesOf(await project.client(), name, Object.keys(job.sources).length));
      console.error(`  ${round}/${runs}: ${samples.at(-1)?.total.toFixed(2)} s`);
    }
  } finally {
    await project.close();
  }
  const median = (phase: string) => medianOf(samples.map((sample) => sample[phase as keyof Phases]));
  return { median, bytesRaw, cells: Object.keys(PHASES).map((phase) => median(phase).toFixed(2)) };
}

async function tpch(setting: Setting): Promise<string> {
  const postgres = setting.sources.postgres.server as PostgresServer;
  for (const name of ['customer', 'orders'] as const) {
    const csv = await generateTable(name, setting.scale);
    await loadPostgres(postgres, name, csv);
    await loadMariaDb(setting.sources.mariadb.server as MysqlServer, name, csv);
    rmSync(csv);
  }
  const lines = [];
  for (const query of QUERIES) {
    const expected = await answerOfPostgres(postgres, query);
    const { cells } = await timeJob(setting, tpchJob(query, OUTPUT), async (folder) =>
      deepStrictEqual((await readFolder(folder)).rows, expected),
    );
    const places = Object.entries(query.tables).map(([name, engine]) => `${name} in ${engine}`);
    lines.push([`${query.name}: ${places.join(', ')}`, ...cells]);
  }
  return `${table(['Query', ...Object.values(PHASES)], lines)}\n\nEvery result was the one that Postgres gives.`;
}

async function sort(setting: Setting): Promise<string> {
  const megabytes = Math.max(SORT_MEMORY.least, Math.round(SORT_MEMORY.perScale * setting.scale));
  const job = {
    sources: { lineitem: { connection: 'postgres', table: 'lineitem' } },
    transform: { sql: `SELECT * FROM lineitem ORDER BY ${SORT_KEY}`, memoryLimit: `${megabytes}MB` },
    target: { connection: 'files', path: OUTPUT },
  };
  const { cells, median, bytesRaw } = await timeJob(setting, job, async (folder) => {
    await checkCopy('The sorted table', folder, 'lineitem', setting.sources.postgres.fingerprint);
    const pairs = `SELECT (${SORT_KEY}) AS this, lag((${SORT_KEY})) OVER () AS previous FROM output`;
    const found = await queryFolder(
      folder,
      `SELECT count(*) AS misplaced FROM (${pairs}) WHERE previous IS NOT NULL AND this < previous`,
    );
    deepStrictEqual(found, [{ misplaced: '0' }]);
  });
  const times = (bytesRaw / (megabytes * 2 ** 20)).toFixed(1);
  const ratio = median('handOver') / median('extract');
  return [
    table(
      ['Data', ...Object.values(PHASES)],
      [[`${formatSize(bytesRaw)}, ${times} x the limit of ${megabytes}MB`, ...cells]],
    ),
    "\nEvery result held the source's rows, in order.",
    `Hand-over: ${ratio.toFixed(3)} x the extraction, against a goal of ${HAND_OVER_GOAL}: ${ratio <= HAND_OVER_GOAL ? 'met' : 'MISSED'}.`,
  ].join('\n');
}
