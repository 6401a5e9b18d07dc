import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Connection, type ConnectionOptions, createConnection } from 'mysql2/promise';
import { type Certificate, certificateFor, type TlsOption } from './certificates';
import { condaPrograms } from './conda';
import { freePort } from './free-port';
import { findProgram, runProgram } from './run-program';
import { MYSQL_PACKAGES, MYSQL_VERSION, type MysqlVersion } from './server-versions';
import { sharedServer } from './shared-servers';
import { type ServerControls, startServer } from './supervised';
import { tempFolder } from './temp-folder';

const USER = 'longhaul';
const PASSWORD = 'maria-s3cret-pw';
const FOR_SPEED = [
  // A commit still reaches the operating system, so it survives a crash of the server.
  '--innodb-flush-log-at-trx-commit=2',
  '--innodb-flush-method=nosync',
  '--skip-innodb-doublewrite',
  '--max-connections=300',
  '--max-allowed-packet=256M',
];
/** What hosted services set, as far as a server of our own can imitate it. */
const MANAGED = [
  '--sql-require-primary-key=ON',
  '--sql-generate-invisible-primary-key=ON',
  '--local-infile=0',
  '--gtid-mode=ON',
  '--enforce-gtid-consistency=ON',
];

/** What differs between MariaDB and MySQL in making and starting a server. */
interface Build {
  program: string;
  initialize(common: string[]): Promise<unknown>;
  args: string[];
  forSpeed: string[];
}

export interface MysqlDatabase {
  name: string;
  /** Logs in with every privilege, and a password. */
  url: string;
  /**
   * The rows of the last statement, with dates and large numbers as text.
   * Each call has a connection of its own, so it works across restarts.
   */
  query<Row = any>(sql: string, params?: unknown[]): Promise<Row[]>;
  /** A connection for the caller to end. */
  connect(options?: ConnectionOptions): Promise<Connection>;
  drop(): Promise<void>;
}

export interface MysqlOptions {
  /** By default, the one that LONGHAUL_TEST_MYSQL_VERSION names. */
  version?: MysqlVersion;
  /** More arguments for the server, which override ours. */
  args?: string[];
  /** Offers TLS beside plain connections. MySQL does so anyway, with its own certificate, unless this is false. */
  tls?: TlsOption;
  /** Keeps the server's own defaults, in place of settings that trade durability for speed. */
  durable?: boolean;
  /** Starts on a copy of a stopped server's data folder. */
  copyOf?: string;
}

/** `url`, `query` and `connect` are those of the database `longhaul`. */
export interface MysqlServer extends ServerControls, Pick<MysqlDatabase, 'url' | 'query' | 'connect'> {
  port: number;
  dataFolder: string;
  certificate?: Certificate;
  createDatabase(clauses?: string): Promise<MysqlDatabase>;
}

/** A new database on the shared server. `clauses` follow CREATE DATABASE, as in `CHARACTER SET latin1`. */
export function createMysqlDatabase(clauses?: string): Promise<MysqlDatabase> {
  return createDatabase(sharedServer('mysql'), clauses);
}

/** A server of the caller's own. */
export async function startMysql(options: MysqlOptions = {}): Promise<MysqlServer> {
  const build = await buildOf(options.version ?? MYSQL_VERSION, options);
  const home = tempFolder('mysql');
  const dataFolder = join(home, 'data');
  const common = ['--no-defaults', `--datadir=${dataFolder}`, `--tmpdir=${home}`];
  if (process.getuid?.() === 0) common.push('--user=root');

  if (options.copyOf) await runProgram('cp', ['-R', options.copyOf, dataFolder]);
  else await build.initialize(common);
  writeFileSync(
    join(home, 'init.sql'),
    `CREATE USER IF NOT EXISTS ${USER}@'%' IDENTIFIED BY '${PASSWORD}';
     GRANT ALL ON *.* TO ${USER}@'%' WITH GRANT OPTION;
     CREATE DATABASE IF NOT EXISTS longhaul;\n`,
  );

  const port = await freePort();
  const url = `mysql://${USER}:${PASSWORD}@127.0.0.1:${port}/longhaul`;
  const certificate = await certificateFor(options.tls);
  const socketPath = join(home, 'socket');
  const controls = await startServer({
    program: build.program,
    args: [
      ...common,
      `--port=${port}`,
      '--bind-address=127.0.0.1',
      `--socket=${socketPath}`,
      `--init-file=${join(home, 'init.sql')}`,
      '--skip-name-resolve',
      '--local-infile=1',
      '--character-set-server=utf8mb4',
      ...build.args,
      ...(options.durable ? [] : [...FOR_SPEED, ...build.forSpeed]),
      ...Object.entries(certificate ?? {}).map(([part, path]) => `--ssl-${part}=${path}`),
      ...(options.args ?? []),
    ],
    logFile: join(home, 'log'),
    stopSignal: 'SIGTERM',
    // Through the socket file, which also serves when `args` demand TLS.
    probe: async () => (await createConnection({ socketPath, user: USER, password: PASSWORD })).end(),
  });
  return Object.assign(controls, access(url), {
    port,
    dataFolder,
    certificate,
    createDatabase: (clauses?: string) => createDatabase(url, clauses),
  });
}

async function buildOf(version: MysqlVersion, { tls }: MysqlOptions): Promise<Build> {
  const packages = MYSQL_PACKAGES[version];
  if (!packages) {
    const smallLog = '--innodb-log-file-size=32M';
    const install = ['--skip-test-db', '--skip-name-resolve', smallLog, '--debug-no-sync'];
    return {
      program: findProgram('mariadbd', 'mariadb-server'),
      initialize: (common) =>
        runProgram(findProgram('mariadb-install-db', 'mariadb-server'), [...common, ...install]),
      args: [],
      forSpeed: [smallLog, '--skip-sync-frm'],
    };
  }
  const program = join(await condaPrograms(packages), 'mysqld');
  const smallLog = '--innodb-redo-log-capacity=32M';
  return {
    program,
    initialize: (common) =>
      runProgram(program, [...common, '--initialize-insecure', smallLog, '--innodb-flush-method=nosync']),
    args: [
      // Otherwise it listens on a second port, and on every address.
      '--mysqlx=OFF',
      '--log-bin-trust-function-creators=ON',
      // MySQL makes a certificate of its own and offers TLS, unless it is given no version of it.
      ...(tls === false ? ['--tls-version='] : []),
      ...(version === '8.4-managed' ? MANAGED : []),
    ],
    forSpeed: [smallLog, '--sync-binlog=0'],
  };
}

async function createDatabase(serverUrl: string, clauses = ''): Promise<MysqlDatabase> {
  const name = `test_${randomBytes(6).toString('hex')}`;
  const server = access(serverUrl);
  await server.query(`CREATE DATABASE ${name} ${clauses}`);
  async function drop() {
    // An open transaction would hold the drop up. A session may end by itself before it is killed.
    const sessions = await server.query('SELECT id AS id FROM information_schema.processlist WHERE db = ?', [
      name,
    ]);
    await Promise.allSettled(sessions.map(({ id }) => server.query(`KILL ${id}`)));
    await server.query(`DROP DATABASE IF EXISTS ${name}`);
  }
  return { name, ...access(new URL(name, serverUrl).href), drop };
}

function access(url: string): Pick<MysqlDatabase, 'url' | 'query' | 'connect'> {
  async function connect(options: ConnectionOptions = {}) {
    const exact = { dateStrings: true, supportBigNumbers: true };
    const connection = await createConnection({ uri: url, multipleStatements: true, ...exact, ...options });
    // Tests end connections on purpose. The next query reports it.
    connection.on('error', () => {});
    return connection;
  }
  async function query(sql: string, params?: unknown[]) {
    const connection = await connect();
    try {
      const [result, fields]: any[] = await connection.query(sql, params);
      const several = Array.isArray(fields) && (fields[0] === undefined || Array.isArray(fields[0]));
      const last = several ? result.at(-1) : result;
      return Array.isArray(last) ? [...last] : [];
    } finally {
      await connection.end().catch(() => connection.destroy());
    }
  }
  return { url, query, connect };
}
