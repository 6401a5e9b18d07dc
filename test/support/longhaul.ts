import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Client } from '@temporalio/client';
import { findTemporalBinary } from '../../src/client/temporal-binary';
import { cacheFolder } from '../../src/settings/cache-folder';
import { type CliProcess, type CliResult, spawnCliProcess } from './cli-process';
import { hireJanitor } from './janitor';
import { sharedServer } from './shared-servers';
import { tempFolder } from './temp-folder';
import { connectTemporal } from './temporal';
import { waitFor } from './wait-for';

export { queryFolder, readFolder } from './read-folder';

// An embedded server outlives killed commands on purpose. Its command line shows that the recorded id is still its own.
const KILL_EMBEDDED_SERVER = String.raw`
sleep 0.5
pid=$(sed -n 's/.*"pid": *\([0-9]*\).*/\1/p' "$1/server.json")
ps -ww -o args= -p "$pid" | grep -qF -- "$1/" && kill -s KILL "$pid"`;

export interface ProjectOptions {
  /** URLs by connection name. `files` is there already, and leads to the project's folder `out`. */
  connections?: Record<string, string>;
  /** `shared` (the default), `none` (so that the CLI starts its embedded server), or a server's address. */
  temporal?: string;
  taskQueue?: string;
  env?: NodeJS.ProcessEnv;
}

interface CliOptions {
  /** Variables for this command alone. Undefined removes one. */
  env?: NodeJS.ProcessEnv;
}

/** A user's working folder, with a store and a task queue of its own, in which the built CLI runs. */
export interface Project {
  folder: string;
  store: string;
  taskQueue: string;
  /** What every command gets. Changes apply to later commands. */
  env: NodeJS.ProcessEnv;
  path(...parts: string[]): string;
  /** Where a target `{ connection: 'files', path }` lands. */
  output(path: string): string;
  /** Writes a job file, as JSON unless it is text already, and gives its path. */
  writeJob(job: object | string, fileName?: string): string;
  cli(args: string[], options?: CliOptions): Promise<CliResult>;
  spawnCli(args: string[], options?: CliOptions): CliProcess;
  /** Starts `longhaul worker` and waits until it polls the task queue. */
  startWorker(args?: string[], options?: CliOptions): Promise<CliProcess>;
  /** A client of the project's Temporal server, which `close` ends. */
  client(): Promise<Client>;
  /** Kills every process that the project has started. */
  close(): Promise<void>;
}

export async function createProject(options: ProjectOptions = {}): Promise<Project> {
  const { temporal = 'shared', taskQueue = `queue-${randomBytes(6).toString('hex')}` } = options;
  const address =
    temporal === 'none' ? undefined : temporal === 'shared' ? sharedServer('temporal') : temporal;
  // Fetched now, so that no test waits for a download or sees its message.
  if (!address) await findTemporalBinary();

  const folder = tempFolder('project');
  const path = (...parts: string[]) => resolve(folder, ...parts);
  const store = path('.longhaul/store');
  mkdirSync(path('out'));
  const env = {
    ...inheritedVariables(),
    // Hides the developer's own Temporal profiles.
    XDG_CONFIG_HOME: path('.config'),
    LONGHAUL_CACHE: cacheFolder(),
    // A cancellation and a count of rows arrive only with a heartbeat, and tests wait for both.
    LONGHAUL_HEARTBEAT_INTERVAL: '1s',
    LONGHAUL_STORE: store,
    LONGHAUL_TASK_QUEUE: taskQueue,
    ...(address && { TEMPORAL_ADDRESS: address }),
    ...connectionVariables({ files: path('out'), ...options.connections }),
    ...options.env,
  };
  const killEmbeddedServer = address ? undefined : hireJanitor(KILL_EMBEDDED_SERVER, path('.longhaul'));
  const processes: CliProcess[] = [];
  let connecting: Promise<Client> | undefined;

  function client() {
    if (!address) throw new Error("A project made with temporal: 'none' has no server to connect to.");
    return (connecting ??= connectTemporal(address));
  }
  function spawnCli(args: string[], { env: extra }: CliOptions = {}) {
    const started = spawnCliProcess(args, { cwd: folder, env: { ...env, ...extra } });
    processes.push(started);
    return started;
  }

  return {
    folder,
    store,
    taskQueue,
    env,
    path,
    output: (target) => join(folder, 'out', target),
    writeJob(job, fileName = typeof job === 'string' ? 'job.yaml' : 'job.json') {
      writeFileSync(path(fileName), typeof job === 'string' ? job : JSON.stringify(job));
      return path(fileName);
    },
    cli: (args, cliOptions) => spawnCli(args, cliOptions).result,
    spawnCli,
    async startWorker(args = [], cliOptions = {}) {
      const temporalClient = await client();
      const worker = spawnCli(['worker', ...args], cliOptions);
      await waitForPolling(temporalClient, cliOptions.env?.LONGHAUL_TASK_QUEUE ?? taskQueue, worker);
      return worker;
    },
    client,
    async close() {
      await Promise.all(processes.map((started) => started.dispose()));
      killEmbeddedServer?.();
      await (await connecting)?.connection.close();
    },
  };
}

/** This process's variables, less those that would lead the CLI to the developer's own servers. */
export function inheritedVariables(): NodeJS.ProcessEnv {
  const entries = Object.entries(process.env);
  return Object.fromEntries(
    entries.filter(([name]) => !/^(LONGHAUL_|TEMPORAL_|PG|MYSQL_|FORCE_COLOR)/.test(name)),
  );
}

function connectionVariables(connections: Record<string, string>): NodeJS.ProcessEnv {
  const variable = (name: string) => `LONGHAUL_CONNECTION_${name.toUpperCase().replaceAll('-', '_')}`;
  return Object.fromEntries(Object.entries(connections).map(([name, url]) => [variable(name), url]));
}

async function waitForPolling(client: Client, name: string, worker: CliProcess): Promise<void> {
  // The server remembers dead workers for minutes. A worker's identity holds its process id.
  const identity = new RegExp(`(^|\\D)${worker.pid}(\\D|$)`);
  await waitFor(async () => {
    if (!worker.running) throw new Error(`The worker ended:\n${worker.stderr}`);
    const { pollers } = await client.workflowService.describeTaskQueue({
      namespace: 'default',
      taskQueue: { name },
    });
    return pollers.some((poller) => identity.test(poller.identity ?? ''));
  }, `worker ${worker.pid} to poll ${name}`);
}
