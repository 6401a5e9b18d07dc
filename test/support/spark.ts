import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import { freePort } from './free-port';
import { pythonWith } from './python';
import { startServer } from './supervised';
import { tempFolder } from './temp-folder';

const HOST = '127.0.0.1';
const PYSPARK = ['--no-binary=pyspark', 'pyspark==4.3.0'];
/** These JVMs are short-lived, and start much sooner without the optimising compiler, or a collection as classes load. */
const QUICK_JVM = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC -XX:MetaspaceSize=256m -Xverify:none';
const DEFAULTS = {
  'spark.ui.enabled': false,
  'spark.master.rest.enabled': false,
  'spark.driver.host': HOST,
  'spark.driver.bindAddress': HOST,
  'spark.driver.extraJavaOptions': QUICK_JVM,
  'spark.executor.extraJavaOptions': QUICK_JVM,
};

/** A Python that can import pyspark. */
export function sparkPython(): Promise<string> {
  return pythonWith(PYSPARK);
}

/** Spark itself, as the pyspark package carries it, fetched on first use. */
export async function sparkHome(): Promise<string> {
  const lib = join(await sparkPython(), '../../lib');
  return join(lib, readdirSync(lib)[0]!, 'site-packages/pyspark');
}

/** The variables under which Spark's programs keep to loopback and to a folder of their own. */
export async function sparkVariables(): Promise<Record<string, string>> {
  const home = tempFolder('spark');
  mkdirSync(join(home, 'conf'));
  const defaults = Object.entries(DEFAULTS).map(([name, value]) => `${name} ${value}\n`);
  writeFileSync(join(home, 'conf/spark-defaults.conf'), defaults.join(''));
  return {
    SPARK_HOME: await sparkHome(),
    SPARK_CONF_DIR: join(home, 'conf'),
    SPARK_LOCAL_DIRS: join(home, 'local'),
    SPARK_LOCAL_IP: HOST,
    SPARK_DAEMON_JAVA_OPTS: QUICK_JVM,
    LC_ALL: 'C.UTF-8',
  };
}

async function startSpark(program: string, args: string[], probe: () => Promise<unknown>, env = {}) {
  const home = tempFolder('spark');
  const variables = await sparkVariables();
  return startServer({
    program: join(variables.SPARK_HOME!, 'bin', program),
    args,
    cwd: home,
    env: { ...process.env, ...variables, ...env },
    logFile: join(home, 'log'),
    stopSignal: 'SIGKILL',
    probe,
  });
}

export interface SparkApplication {
  id: string;
  name: string;
  state: string;
  /** Granted now. */
  cores: number;
  memoryperexecutor: number;
}

export interface SparkCluster {
  url: string;
  /** As the master sees them, the running ones first. */
  applications(): Promise<SparkApplication[]>;
  stop(): Promise<void>;
}

/** A standalone master, and a worker with 2 cores and 8 GB. */
export async function startSparkCluster(): Promise<SparkCluster> {
  const [port, uiPort] = [await freePort(), await freePort()];
  const url = `spark://${HOST}:${port}`;
  const state = async (): Promise<any> =>
    (await fetch(`http://${HOST}:${uiPort}/json/`, { signal: AbortSignal.timeout(30_000) })).json();
  const ports = (own: number, ui: number) => ['--host', HOST, '--port', `${own}`, '--webui-port', `${ui}`];

  const master = await startSpark(
    'spark-class',
    ['org.apache.spark.deploy.master.Master', ...ports(port, uiPort)],
    state,
  );
  const worker = await startSpark(
    'spark-class',
    [
      ...['org.apache.spark.deploy.worker.Worker', ...ports(await freePort(), await freePort())],
      ...['--cores', '2', '--memory', '8g', '--work-dir', tempFolder('spark-work'), url],
    ],
    async () => {
      if ((await state()).aliveworkers !== 1) throw new Error('The worker has not registered');
    },
  );
  return {
    url,
    applications: () => state().then(({ activeapps, completedapps }) => [...activeapps, ...completedapps]),
    stop: async () => void (await Promise.all([worker.stop(), master.stop()])),
  };
}

export interface SparkConnect {
  port: number;
  /** With the token. */
  url: string;
  /** The jobs of all sessions, as Spark's own REST API lists them. */
  jobs(): Promise<{ jobId: number; status: string }[]>;
  /** As the executor counts them. A job's own count may stay as it was when the job ended. */
  activeTasks(): Promise<number>;
  stop(): Promise<void>;
}

/** A Spark Connect server that computes by itself, and wants a token. */
export async function startSparkConnect(settings: Record<string, string> = {}): Promise<SparkConnect> {
  const [port, uiPort] = [await freePort(), await freePort()];
  const token = 'c2VjcmV0+/token==';
  const conf = {
    'spark.connect.grpc.binding.address': HOST,
    'spark.connect.grpc.binding.port': port,
    'spark.ui.enabled': true,
    'spark.ui.port': uiPort,
    'spark.sql.shuffle.partitions': 2,
    ...settings,
  };
  const server = await startSpark(
    'spark-submit',
    [
      ...['--class', 'org.apache.spark.sql.connect.service.SparkConnectServer', '--master', 'local[2]'],
      ...Object.entries(conf).flatMap(([name, value]) => ['--conf', `${name}=${value}`]),
      'spark-internal',
    ],
    async () => {
      const socket = connect(port, HOST);
      await once(socket, 'connect').finally(() => socket.destroy());
    },
    { SPARK_CONNECT_AUTHENTICATE_TOKEN: token },
  );
  const api = async (path: string): Promise<any> =>
    (await fetch(`http://${HOST}:${uiPort}/api/v1/applications${path}`)).json();
  return {
    port,
    url: `sc://${HOST}:${port}/;token=${token};user_id=tester`,
    jobs: async () => api(`/${(await api(''))[0].id}/jobs`),
    activeTasks: async () => (await api(`/${(await api(''))[0].id}/executors`))[0]?.activeTasks ?? 0,
    stop: server.stop,
  };
}
