// Records a new folder of test/fixtures/stored from the product as it is built now. See the README there.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { createProject } from '../support/longhaul';
import { startMysql } from '../support/mysql';
import { postgresProgram, startPostgres } from '../support/postgres';
import { findProgram, runProgram } from '../support/run-program';
import { tempFolder } from '../support/temp-folder';
import { startTemporal } from '../support/temporal';
import { filesIn, FIXTURES, MARIA_DATABASE, newVersionFolder } from './fixtures';
import { STORIES } from './stories';

/** Only statements, which any client can run: no comment, and no command of the dump's own client. */
function statementsOf(dump: string): string {
  return dump
    .replace(/^(--|\\|\/\*M!999999).*\n/gm, '')
    .replace(/\n{2,}/g, '\n')
    .trimStart();
}

function dumpPostgres(url: string): Promise<string> {
  return runProgram(postgresProgram('pg_dump'), ['--rows-per-insert=100', '--no-owner', '--no-acl', url]);
}

function dumpMariaDb(url: URL): Promise<string> {
  return runProgram(findProgram('mariadb-dump', 'mariadb-client'), [
    ...['--no-defaults', `--host=${url.hostname}`, `--port=${url.port}`],
    ...[`--user=${url.username}`, `--password=${url.password}`],
    ...['--skip-add-locks', '--skip-disable-keys', '--skip-add-drop-table', MARIA_DATABASE],
  ]);
}

function anonymize(folder: string, projectFolder: string): void {
  for (const file of filesIn(folder).filter((name) => !/\.(arrow|parquet|part)$/.test(name))) {
    const text = file.endsWith('/reserve') ? '' : readFileSync(join(folder, file), 'utf8');
    writeFileSync(
      join(folder, file),
      text
        .replaceAll(projectFolder, 'project')
        .replaceAll(`@${hostname()}"`, '@host"')
        .replaceAll(`"host":"${hostname()}"`, '"host":"host"'),
    );
  }
}

async function record(version = ''): Promise<void> {
  const destination = newVersionFolder(FIXTURES, version, 'record-stored');
  const [postgres, mariaServer, temporal] = await Promise.all([
    startPostgres(),
    startMysql(),
    startTemporal({ lean: true }),
  ]);
  await mariaServer.query(`CREATE DATABASE ${MARIA_DATABASE}`);
  const mariaUrl = new URL(MARIA_DATABASE, mariaServer.url);
  const mariadb = { query: (sql: string) => mariaServer.query(`USE ${MARIA_DATABASE}; ${sql}`) };
  const project = await createProject({
    temporal: temporal.address,
    taskQueue: 'longhaul',
    connections: { postgres: postgres.url, mariadb: mariaUrl.href },
  });
  try {
    let worker = await project.startWorker();
    const replaceWorker = async () => {
      await worker.stop();
      worker = await project.startWorker();
    };
    const jobs: Record<string, object> = {};
    // Versions are opened on one Temporal server, so their ids differ.
    const define = (story: string, job: object) => (jobs[story] = { name: `${version}-${story}`, ...job });
    for (const [name, play] of Object.entries(STORIES)) {
      await play({ project, postgres, mariadb, replaceWorker, define });
      console.log(`Played ${name}`);
    }
    await worker.stop();

    const folder = tempFolder('recording');
    cpSync(project.store, join(folder, 'store'), { recursive: true });
    cpSync(project.path('out'), join(folder, 'out'), { recursive: true });
    writeFileSync(join(folder, 'jobs.json'), `${JSON.stringify(jobs, undefined, 2)}\n`);
    writeFileSync(join(folder, 'postgres.sql'), statementsOf(await dumpPostgres(postgres.url)));
    writeFileSync(join(folder, 'mariadb.sql'), statementsOf(await dumpMariaDb(mariaUrl)));
    anonymize(folder, project.folder);
    cpSync(folder, destination, { recursive: true });
  } finally {
    await project.close();
  }
}

void record(process.argv[2]);
