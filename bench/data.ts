import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { cachedFolder } from '../test/support/cached-folder';
import { type MysqlServer, startMysql } from '../test/support/mysql';
import { type PostgresServer, postgresProgram, startPostgres } from '../test/support/postgres';
import { findProgram, runProgram } from '../test/support/run-program';
import { generateTable, loadMariaDb, loadPostgres } from '../test/support/tpch';
import { checkCopy, type Fingerprint, fingerprint } from './checks';
import { BENCH_TABLES, type TableName } from './tables';

export type Engine = 'postgres' | 'mariadb';

/** One table in one server. */
export interface Data {
  engine: Engine;
  table: TableName;
  scale: number;
  /** Whether its server offers TLS. */
  tls?: boolean;
}

/** A running server that holds the table. */
export interface Source {
  server: PostgresServer | MysqlServer;
  fingerprint: Fingerprint;
}

interface Recipe {
  program(): string;
  start(data: Data, copyOf?: string): Promise<Source['server']>;
  load(server: Source['server'], csv: string): Promise<unknown>;
}

const RECIPES: Record<Engine, Recipe> = {
  postgres: {
    program: () => postgresProgram('postgres'),
    start: ({ tls }, copyOf) => startPostgres({ durable: true, copyOf, tls: tls && copyOf !== undefined }),
    load: (server, csv) => loadPostgres(server, 'lineitem', csv),
  },
  mariadb: {
    program: () => findProgram('mariadbd', 'mariadb-server'),
    start({ scale }, copyOf) {
      // InnoDB goes around the system's file cache, so only a pool that holds the table keeps the disk out of it.
      const pool = Math.round(Math.min(128 + 1400 * scale, totalmem() / 2 ** 20 / 3));
      return startMysql({ durable: true, copyOf, args: [`--innodb-buffer-pool-size=${pool}M`] });
    },
    load: (server, csv) => loadMariaDb(server as MysqlServer, 'lineitem', csv),
  },
};

async function fill(server: Source['server'], { engine, table, scale }: Data): Promise<Fingerprint> {
  const statements = BENCH_TABLES[table].make?.(scale);
  if (statements) {
    for (const sql of statements) await server.query(sql);
    return fingerprint(server.url, table);
  }
  const csv = await generateTable('lineitem', scale);
  const expected = await fingerprint(csv, table);
  await RECIPES[engine].load(server, csv);
  rmSync(csv);
  await checkCopy(`The table in ${engine}`, server.url, table, expected);
  return expected;
}

/** The cache's folder for a loaded server's data. Generating and loading happen on first use. */
export async function prepareData(data: Data): Promise<string> {
  const { engine, table, scale } = data;
  const version = /\d+\.\d+/.exec(await runProgram(RECIPES[engine].program(), ['--version']))?.[0];
  return cachedFolder(`${table}-${scale}-${engine}-${version}`, async (folder) => {
    console.error(`Loading ${table} at scale ${scale} into ${engine} (first use only)`);
    const server = await RECIPES[engine].start(data);
    const expected = await fill(server, data);
    await server.stop();
    await runProgram('mv', [server.dataFolder, join(folder, 'data')]);
    writeFileSync(join(folder, 'fingerprint.json'), JSON.stringify(expected));
  });
}

/** Starts a server on a copy of the cached data, which so stays as it was loaded, and warms its cache. */
export async function startSource(data: Data): Promise<Source> {
  const folder = await prepareData(data);
  const server = await RECIPES[data.engine].start(data, join(folder, 'data'));
  const unindexed = Object.keys(BENCH_TABLES[data.table].columns).at(-1);
  await server.query(`SELECT count(${unindexed}) FROM ${data.table} WHERE ${unindexed} = ${unindexed}`);
  return { server, fingerprint: JSON.parse(readFileSync(join(folder, 'fingerprint.json'), 'utf8')) };
}

export async function removeSource({ server }: Source): Promise<void> {
  await server.stop();
  rmSync(server.dataFolder, { recursive: true });
}
