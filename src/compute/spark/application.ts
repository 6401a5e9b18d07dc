// A submitted application is Spark's own Connect server, started for one attempt, on a loopback port and behind a
// token. So both ways in share one client, and no SQL passes through a script, a command line or a log parser.
import { type ChildProcess, spawn } from 'node:child_process';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import { LOOPBACK } from '../../settings/network';
import type { EngineLog } from '../engine';
import { sparkError } from './errors';
import { CLIENT_NAME, type ConnectAddress, type MasterAddress } from './url';

const SERVER_CLASS = 'org.apache.spark.sql.connect.service.SparkConnectServer';
/** Below those that the system hands out, one of which could go to another program while the driver starts. */
const DRIVER_PORTS = { from: 24_000, below: 30_000 };
const POLL_INTERVAL = 200;
const KEPT_OUTPUT = 3500;
const GRACE_SECONDS = 10;
/** The SQL can read the driver's environment, so that gets none of the worker's connections. */
const PASSED_VARIABLES =
  /^(PATH|HOME|USER|LOGNAME|TMPDIR|LANG|LD_LIBRARY_PATH|KUBECONFIG|(LC|JAVA|JDK|SPARK|PYSPARK|HADOOP|YARN|KUBERNETES|AWS|AZURE)_\w+|KRB5\w+)$/;
const SECRET_SETTING = /secret|password|token|key|credential|sas/i;

// The driver replaces the shell. A watcher left in its process group waits for descriptor 3 to close, as it
// does even when the worker is killed, then ends the group and removes the folder. Arguments are never code.
const SUPERVISOR = `
folder=$1; umask "$2"; shift 2
(
  trap '' TERM
  read _ <&3
  kill -s TERM 0
  waited=0
  while kill -0 $$ && [ $waited -lt ${GRACE_SECONDS} ]; do sleep 1; waited=$((waited + 1)); done
  rm -rf "$folder"
  kill -s KILL 0
) >/dev/null 2>&1 &
exec "$@" 3<&-`;

export function findSparkSubmit(env: NodeJS.ProcessEnv): string {
  const folders = env.SPARK_HOME ? [join(env.SPARK_HOME, 'bin')] : (env.PATH ?? '').split(delimiter);
  const found = folders.map((folder) => resolve(folder, 'spark-submit')).find((path) => existsSync(path));
  if (found !== undefined) return found;
  throw new TransferError({
    kind: 'job',
    code: 'SPARK_MISSING',
    reason: `The worker has no spark-submit ${env.SPARK_HOME ? 'in SPARK_HOME' : 'on its PATH'}`,
    remedy: "Install the cluster's version of Spark and set SPARK_HOME, or use Spark Connect (sc://).",
  });
}

async function reach(host: string, port: number, signal: AbortSignal): Promise<boolean> {
  const socket = connect({ host, port }).on('error', () => undefined);
  const isOpen = await once(socket, 'connect', { signal }).then(
    () => true,
    () => false,
  );
  socket.destroy();
  return isOpen;
}

/** A driver would take a minute to give up on a standalone master. Other kinds of master are left to it. */
export async function requireMaster(master: string, timeout: number, signal: AbortSignal): Promise<void> {
  const [, host, port] = /^spark:\/\/\[?([^,\]]+)\]?:(\d{1,5})$/.exec(master) ?? [];
  if (host === undefined) return;
  if (await reach(host, Number(port), AbortSignal.any([signal, AbortSignal.timeout(timeout)]))) return;
  signal.throwIfAborted();
  throw new TransferError({
    kind: 'connection',
    code: 'SPARK_UNAVAILABLE',
    reason: `The Spark master ${master} does not answer`,
    remedy: 'Check that it is running, and that the worker can reach its host and port.',
  });
}

async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(DRIVER_PORTS.from, DRIVER_PORTS.below);
    const listener = createServer((socket) => socket.destroy()).listen(port, LOOPBACK);
    try {
      await once(listener, 'listening');
      await once(listener.close(), 'close');
      return port;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
    }
  }
}

/** In Java's format, with everything escaped that could end a name or a value. */
function propertiesFile(conf: Readonly<Record<string, string>>): string {
  const escape = (text: string): string =>
    text.replace(/[^\w.-]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
  return Object.entries(conf)
    .map(([name, value]) => `${escape(name)}=${escape(value)}\n`)
    .join('');
}

/** Keeps the end of what the driver prints, without stack frames and secrets. */
function followOutput(driver: ChildProcess, secrets: readonly string[], log?: EngineLog): () => string {
  let kept = '';
  const onLine = (line: string): void => {
    if (line.includes('Initial job has not accepted any resources'))
      log?.warn(
        'Spark has no executor for the transform yet: the cluster is busy, or smaller than transform.cluster says',
        {},
      );
    if (/^\s+(at |\.\.\. )|^\S+ \S+ INFO /.test(line)) return;
    kept = `${kept}${secrets.reduce((text, secret) => text.replaceAll(secret, '***'), line)}\n`.slice(
      -KEPT_OUTPUT,
    );
  };
  for (const input of [driver.stdout, driver.stderr])
    if (input) createInterface({ input }).on('line', onLine);
  return () => kept;
}

/** Submits an application, lets `work` use it, and ends it however that goes. `umask` is for its driver, in octal. */
export async function withApplication<Result>(
  { master, conf, umask }: MasterAddress & { readonly umask: string },
  { signal, log }: { readonly signal: AbortSignal; readonly log?: EngineLog },
  work: (address: ConnectAddress) => Promise<Result>,
): Promise<Result> {
  const program = findSparkSubmit(process.env);
  const token = randomBytes(24).toString('hex');
  const port = await freePort();
  const folder = await mkdtemp(join(tmpdir(), 'longhaul-spark-'));
  try {
    const settings = join(folder, 'spark.properties');
    const binding = {
      'spark.connect.grpc.binding.address': LOOPBACK,
      'spark.connect.grpc.binding.port': `${port}`,
    };
    await writeFile(settings, propertiesFile({ 'spark.app.name': CLIENT_NAME, ...conf, ...binding }), {
      mode: 0o600,
    });
    const command = [
      ...[program, '--master', master, '--deploy-mode', 'client', '--class', SERVER_CLASS],
      ...['--properties-file', settings, '--load-spark-defaults', 'spark-internal'],
    ];
    const passed = Object.entries(process.env).filter(([name]) => PASSED_VARIABLES.test(name));
    const driver = spawn('/bin/sh', ['-c', SUPERVISOR, 'longhaul-spark', folder, umask, ...command], {
      cwd: folder,
      // Java spells file names in the locale's encoding.
      env: {
        LANG: 'C.UTF-8',
        ...Object.fromEntries(passed),
        SPARK_HOME: process.env.SPARK_HOME && resolve(process.env.SPARK_HOME),
        SPARK_CONNECT_AUTHENTICATE_TOKEN: token,
      },
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    });
    const secrets = Object.entries(conf).flatMap(([name, value]) =>
      SECRET_SETTING.test(name) && value ? [value] : [],
    );
    const output = followOutput(driver, [token, ...secrets], log);
    const ending = { isOver: false };
    const ended = once(driver, 'exit')
      .catch(() => undefined)
      .then(() => (ending.isOver = true));
    try {
      while (!(await reach(LOOPBACK, port, signal))) {
        const wasOver = ending.isOver;
        // Also lets the last of the output arrive.
        await sleep(POLL_INTERVAL, undefined, { signal });
        if (wasOver) throw sparkError({ message: output() });
      }
      const headers = { authorization: `Bearer ${token}` };
      return await work({
        way: 'connect',
        target: `${LOOPBACK}:${port}`,
        tls: false,
        userId: CLIENT_NAME,
        headers,
      });
    } catch (error) {
      signal.throwIfAborted();
      // A broken connection to our own driver means that it is ending, and its output says why.
      if (!isTransferError(error) || error.fault.code !== 'SPARK_UNAVAILABLE') throw error;
      await Promise.race([ended, sleep(GRACE_SECONDS * 1000, undefined, { ref: false })]);
      throw sparkError({ message: output() });
    } finally {
      driver.stdio[3]?.destroy();
      await ended;
    }
  } finally {
    await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }
}
