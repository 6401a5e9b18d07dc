import { type MysqlServer, startMysql } from '../../support/mysql';
import { createProject, type Project } from '../../support/longhaul';
import { startRun } from '../../support/run';
import { waitFor } from '../../support/wait-for';

const asUser = (url: string, user: string) => url.replace(/\/\/[^@]*@/, `//${user}:password@`);
const REPLICA = [expect.stringMatching(/because the source is a replica.*lookback/)];

describe.each([
  ['8.4', 'REPLICATION CLIENT', 'SHOW BINARY LOG STATUS'],
  ['mariadb', 'SLAVE MONITOR', 'SHOW MASTER STATUS'],
] as const)('an incremental job on %s', (version, monitor, showLog) => {
  const GRANTS = { reader: 'USAGE', watcher: 'PROCESS', monitor: `PROCESS, ${monitor}` };
  const USERS = Object.keys(GRANTS);
  let primary: MysqlServer;
  let replica: MysqlServer;
  let project: Project;
  let runs = 0;

  beforeAll(async () => {
    const start = (id: number) => startMysql({ version, args: [`--server-id=${id}`, '--log-bin=log'] });
    [primary, replica] = await Promise.all([start(1), start(2)]);
    const [{ File, Position }] = await primary.query(showLog);
    const { username, password } = new URL(primary.url);
    const link = `CHANGE MASTER TO MASTER_HOST = '127.0.0.1', MASTER_PORT = ${primary.port}, MASTER_USER = '${username}',
      MASTER_PASSWORD = '${password}', MASTER_LOG_FILE = '${File}', MASTER_LOG_POS = ${Position}`;
    await replica.query(
      version === 'mariadb'
        ? link
        : `${link.replace('MASTER TO', 'REPLICATION SOURCE TO').replaceAll('MASTER_', 'SOURCE_')}, SOURCE_SSL = 1`,
    );
    await replica.query('START REPLICA');
    for (const [user, grants] of Object.entries(GRANTS)) {
      await primary.query(
        `CREATE USER ${user} IDENTIFIED BY 'password'; GRANT SELECT ON longhaul.* TO ${user}; GRANT ${grants} ON *.* TO ${user}`,
      );
    }
    await primary.query('CREATE TABLE orders (id int PRIMARY KEY); INSERT INTO orders VALUES (1)');
    await primary.query('CREATE TABLE busy (id int PRIMARY KEY)');
    await waitFor(async () => (await replica.query("SHOW TABLES LIKE 'busy'")).length, 'the replica');
    const connections = USERS.flatMap((user) => [
      [`primary-${user}`, asUser(primary.url, user)],
      [`replica-${user}`, asUser(replica.url, user)],
    ]);
    project = await createProject({ connections: Object.fromEntries(connections) });
    await project.startWorker();
  }, 300_000);
  afterAll(async () => {
    await project.close();
    await Promise.all([primary.stop(), replica.stop()]);
  });

  async function warningsOf(connection: string) {
    const name = `orders-${++runs}`;
    const source = { connection, table: 'orders', incremental: { cursor: 'id' } };
    const job = { name, source, target: { connection: 'files', path: name, mode: 'append' } };
    const result = await (await startRun(project, job)).result();
    expect(result).toMatchObject({ status: 'completed', rowsWritten: 1 });
    return result.warnings;
  }

  async function expectReplica() {
    for (const user of USERS) expect([user, await warningsOf(`replica-${user}`)]).toEqual([user, REPLICA]);
  }

  test('does not take a primary for a replica', async () => {
    expect(await warningsOf('primary-reader')).toEqual([expect.stringContaining('PROCESS')]);
    expect(await warningsOf('primary-watcher')).toEqual([]);
    expect(await warningsOf('primary-monitor')).toEqual([]);
  });

  test('warns of a replica that is busy applying a transaction', async () => {
    const blocker = await replica.connect();
    await blocker.query('LOCK TABLES busy READ');
    await primary.query('INSERT INTO busy VALUES (1)');
    const waiting = "SELECT 1 FROM information_schema.PROCESSLIST WHERE STATE LIKE '%metadata lock%'";
    await waitFor(async () => (await replica.query(waiting)).length, 'the replica to wait for the lock');
    await expectReplica().finally(() => blocker.end());
  });

  test('warns of a replica that is stopped', async () => {
    await replica.query('STOP REPLICA');
    await expectReplica();
  });

  test('stops warning once the replica is promoted, if the user has the privilege that the warning names', async () => {
    await replica.query('RESET REPLICA ALL');
    expect(await warningsOf('replica-watcher')).toEqual([expect.stringContaining(monitor)]);
    expect(await warningsOf('replica-monitor')).toEqual([]);
  });

  test('warns of a read-only server that has no replication of its own, as a reader of shared storage is', async () => {
    await primary.query('SET GLOBAL read_only = ON');
    for (const user of USERS) expect(await warningsOf(`primary-${user}`)).toEqual(REPLICA);
  });
});
