import { randomBytes } from 'node:crypto';
import { appendFileSync, copyFileSync, existsSync, readdirSync, realpathSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Client } from 'pg';
import { type Certificate, certificateFor, type TlsOption } from './certificates';
import { condaPrograms } from './conda';
import { freePort } from './free-port';
import { findProgram, runProgram } from './run-program';
import { giveToServerUser, serverUser } from './server-user';
import { POSTGRES_PACKAGES, POSTGRES_VERSION, type PostgresVersion } from './server-versions';
import { sharedServer } from './shared-servers';
import { type ServerControls, startServer } from './supervised';
import { tempFolder } from './temp-folder';

const USER = 'postgres';
const PASSWORD = 'pg-s3cret-pw';
const FOR_SPEED = {
  fsync: 'off',
  full_page_writes: 'off',
  jit: 'off',
  max_connections: 300,
  // It would also change statistics, and take locks and transaction ids, at moments of its own choosing.
  autovacuum: 'off',
};

export interface PostgresDatabase {
  name: string;
  /** Logs in as a superuser, with a password. */
  url: string;
  /** The rows of the last statement. Each call has a connection of its own, so it works across restarts. */
  query<Row = any>(sql: string, params?: unknown[]): Promise<Row[]>;
  /** A connection for the caller to end. */
  connect(): Promise<Client>;
  drop(): Promise<void>;
}

export interface PostgresOptions {
  /** By default, the one that LONGHAUL_TEST_POSTGRES_VERSION names. */
  version?: PostgresVersion;
  settings?: Record<string, string | number>;
  /** Offers TLS beside plain connections. */
  tls?: TlsOption;
  /** The lines of pg_hba.conf, in place of password logins for all. The helpers log in as `postgres`. */
  hba?: string[];
  /** Keeps Postgres's own defaults, in place of settings that trade durability for speed. */
  durable?: boolean;
  /** Starts on a copy of a stopped server's data folder. */
  copyOf?: string;
}

/** `url`, `query` and `connect` are those of the database `postgres`. */
export interface PostgresServer extends ServerControls, Pick<PostgresDatabase, 'url' | 'query' | 'connect'> {
  port: number;
  dataFolder: string;
  certificate?: Certificate;
  createDatabase(clauses?: string): Promise<PostgresDatabase>;
  /** A hot standby that streams from this server. `SELECT pg_promote()` promotes it. */
  startStandby(options?: Pick<PostgresOptions, 'settings'>): Promise<PostgresServer>;
}

/** A new database on the shared server. `clauses` follow CREATE DATABASE, as in `ENCODING 'LATIN1'`. */
export function createPostgresDatabase(clauses?: string): Promise<PostgresDatabase> {
  return createDatabase(sharedServer('postgres'), clauses);
}

/** A server of the caller's own. */
export async function startPostgres(options: PostgresOptions = {}): Promise<PostgresServer> {
  const home = tempFolder('postgres');
  if (options.copyOf) await runProgram('cp', ['-Rp', options.copyOf, join(home, 'data')]);
  else {
    writeFileSync(join(home, 'password'), PASSWORD);
    const login = ['--username', USER, '--pwfile', 'password', '--auth', 'scram-sha-256'];
    const init = ['-D', 'data', ...login, '--encoding', 'UTF8', '--no-locale', '--no-sync'];
    await runTool(home, await programOf('initdb', options), init);
  }
  return serve(home, options);
}

async function serve(home: string, options: PostgresOptions): Promise<PostgresServer> {
  const dataFolder = join(home, 'data');
  const port = await freePort();
  const url = `postgres://${USER}:${PASSWORD}@127.0.0.1:${port}/postgres`;
  const certificate = await certificateFor(options.tls);
  const settings = {
    listen_addresses: '127.0.0.1',
    unix_socket_directories: '',
    timezone: 'UTC',
    ...(options.durable ? {} : FOR_SPEED),
    ...(certificate ? installCertificate(certificate, dataFolder) : {}),
    ...options.settings,
  };
  // In the file and not on the command line, so that ALTER SYSTEM can override them.
  const lines = Object.entries(settings).map(
    ([key, value]) => `${key} = '${`${value}`.replaceAll("'", "''")}'\n`,
  );
  appendFileSync(join(dataFolder, 'postgresql.conf'), lines.join(''));
  if (options.hba) writeFileSync(join(dataFolder, 'pg_hba.conf'), `${options.hba.join('\n')}\n`);
  await giveToServerUser(home);

  const controls = await startServer({
    program: await programOf('postgres', options),
    args: ['-D', dataFolder, '-p', String(port)],
    cwd: home,
    ...serverUser(),
    logFile: join(home, 'log'),
    stopSignal: 'SIGINT',
    // An immediate shutdown: like a crash it needs recovery, but it leaves no backend or shared memory behind.
    orphanSignal: 'QUIT',
    // A refused login (class 28) is an answer too: `hba` may demand TLS.
    probe: () =>
      access(url)
        .query('SELECT 1')
        .catch((error) => error.code?.startsWith('28') || Promise.reject(error)),
  });
  return Object.assign(controls, access(url), {
    port,
    dataFolder,
    certificate,
    createDatabase: (clauses?: string) => createDatabase(url, clauses),
    async startStandby({ settings }: PostgresOptions = {}) {
      const standby = tempFolder('standby');
      const backup = [
        '-D',
        'data',
        '--dbname',
        url,
        '--write-recovery-conf',
        '--checkpoint=fast',
        '--no-sync',
      ];
      await runTool(standby, await programOf('pg_basebackup', options), backup);
      return serve(standby, { ...options, tls: certificate, settings: { ...options.settings, ...settings } });
    },
  });
}

function installCertificate({ ca, cert, key }: Certificate, dataFolder: string) {
  copyFileSync(ca, join(dataFolder, 'root.crt'));
  copyFileSync(cert, join(dataFolder, 'server.crt'));
  copyFileSync(key, join(dataFolder, 'server.key'));
  return { ssl: 'on', ssl_ca_file: 'root.crt' };
}

async function createDatabase(serverUrl: string, clauses = ''): Promise<PostgresDatabase> {
  const name = `test_${randomBytes(6).toString('hex')}`;
  const server = access(serverUrl);
  await server.query(`CREATE DATABASE ${name} TEMPLATE template0 ${clauses}`);
  return {
    name,
    ...access(new URL(name, serverUrl).href),
    drop: async () => void (await server.query(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`)),
  };
}

function access(url: string): Pick<PostgresDatabase, 'url' | 'query' | 'connect'> {
  async function connect() {
    const client = new Client({ connectionString: url, ssl: false });
    // Tests end connections on purpose. The next query reports it.
    client.on('error', () => {});
    await client.connect();
    return client;
  }
  async function query(sql: string, params?: unknown[]) {
    const client = await connect();
    try {
      return [await client.query(sql, params)].flat().at(-1)?.rows ?? [];
    } finally {
      await client.end();
    }
  }
  return { url, query, connect };
}

async function runTool(home: string, program: string, args: string[]): Promise<void> {
  await giveToServerUser(home);
  await runProgram(program, args, { cwd: home, ...serverUser() });
}

async function programOf(name: string, { version = POSTGRES_VERSION }: PostgresOptions): Promise<string> {
  const packages = POSTGRES_PACKAGES[version];
  return packages ? join(await condaPrograms(packages), name) : postgresProgram(name);
}

/** A program of the newest installed Postgres. Debian keeps them off PATH. */
export function postgresProgram(name: string): string {
  const debian = '/usr/lib/postgresql';
  const versions = existsSync(debian) ? readdirSync(debian).sort((a, b) => Number(b) - Number(a)) : [];
  const folders = versions.map((version) => join(debian, version, 'bin'));
  return join(dirname(realpathSync(findProgram('initdb', 'postgresql', folders))), name);
}
