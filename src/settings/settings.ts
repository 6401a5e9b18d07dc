import { validateHeaderName, validateHeaderValue } from 'node:http';
import { fileURLToPath } from 'node:url';
import { parseDuration } from '../job/units';
import { TransferError } from '../policy/transfer-error';
import type { Connection } from './connection';
import { parseConnectionUrl } from './connection-url';
import { type Environment, readVariable } from './environment';

/** The folder, below the working folder, for the default store and the embedded server. */
export const STATE_FOLDER = '.longhaul';

const DEFAULT_STORE = `${STATE_FOLDER}/store`;
const DEFAULT_TASK_QUEUE = 'longhaul';
export const CONNECTION_PREFIX = 'LONGHAUL_CONNECTION_';
const HEADERS_SUFFIX = '_HEADERS';

/** In milliseconds. Temporal Cloud bills each heartbeat; the embedded server does not. */
export const DEFAULT_HEARTBEAT_INTERVAL = 5000;
export const SHORTEST_HEARTBEAT_INTERVAL = 1000;

export interface Settings {
  /** An absolute path or a URL. */
  readonly store: string;
  readonly taskQueue: string;
  /** Milliseconds between an activity's heartbeats, if that has been set. */
  readonly heartbeatInterval?: number;
  /** Throws a `TransferError` of the kind `job` for a name that is not set or a URL that is not valid. */
  readonly connections: (name: string) => Connection;
}

function readHeaders(env: Environment, variable: string): Connection['headers'] {
  try {
    const headers: unknown = JSON.parse(readVariable(env, variable) ?? '{}');
    if (typeof headers !== 'object' || headers === null || Array.isArray(headers)) throw new TypeError();
    for (const [name, value] of Object.entries(headers)) {
      if (typeof value !== 'string') throw new TypeError();
      validateHeaderName(name);
      validateHeaderValue(name, value);
    }
    return headers as Record<string, string>;
  } catch {
    // The errors above may quote the text, which holds secrets.
    throw new TransferError({
      kind: 'job',
      code: 'BAD_SETTING',
      reason: `${variable} is not a JSON object of valid headers`,
      remedy: 'Write it as {"Authorization": "Bearer TOKEN"}.',
    });
  }
}

function readHeartbeatInterval(env: Environment): number | undefined {
  const text = readVariable(env, 'LONGHAUL_HEARTBEAT_INTERVAL');
  if (text === undefined) return undefined;
  const interval = parseDuration(text);
  if (interval !== undefined && interval >= SHORTEST_HEARTBEAT_INTERVAL) return interval;
  throw new TransferError({
    kind: 'job',
    code: 'BAD_SETTING',
    reason: 'LONGHAUL_HEARTBEAT_INTERVAL is not a duration of at least 1s',
    remedy: 'Write it with its unit, such as 5s.',
  });
}

/** The names of the connections that are set. */
export function connectionNames(env: Environment = process.env): string[] {
  const isSet = (variable: string): boolean => readVariable(env, variable) !== undefined;
  return Object.keys(env)
    .filter((variable) => variable.startsWith(CONNECTION_PREFIX) && isSet(variable))
    .filter(
      (variable) => !(variable.endsWith(HEADERS_SUFFIX) && isSet(variable.slice(0, -HEADERS_SUFFIX.length))),
    )
    .map((variable) => variable.slice(CONNECTION_PREFIX.length).toLowerCase())
    .sort();
}

function resolveConnection(name: string, env: Environment, folder: string): Connection {
  const variable = CONNECTION_PREFIX + name.toUpperCase().replaceAll('-', '_');
  const text = readVariable(env, variable);
  if (text === undefined) {
    throw new TransferError({
      kind: 'job',
      code: 'UNKNOWN_CONNECTION',
      reason: `The connection "${name}" is not defined`,
      remedy: `Set ${variable} to its URL, in the environment or the .env file of the process that runs the job.`,
    });
  }
  const connection = { name, ...parseConnectionUrl(text, variable, folder) };
  const isHttp = connection.scheme === 'http' || connection.scheme === 'https';
  return isHttp ? { ...connection, headers: readHeaders(env, variable + HEADERS_SUFFIX) } : connection;
}

/** Relative paths start at `folder`. A connection's URL is not looked at until a job names it. */
export function readSettings(env: Environment = process.env, folder: string = process.cwd()): Settings {
  const store = parseConnectionUrl(
    readVariable(env, 'LONGHAUL_STORE') ?? DEFAULT_STORE,
    'LONGHAUL_STORE',
    folder,
  );
  return {
    store: store.scheme === 'file' ? fileURLToPath(store.url) : store.url,
    taskQueue: readVariable(env, 'LONGHAUL_TASK_QUEUE') ?? DEFAULT_TASK_QUEUE,
    heartbeatInterval: readHeartbeatInterval(env),
    connections: (name) => resolveConnection(name, env, folder),
  };
}

/** The same settings with more connections, which only this process knows. */
export function withConnections(settings: Settings, added: readonly Connection[]): Settings {
  return {
    ...settings,
    connections: (name) => added.find((connection) => connection.name === name) ?? settings.connections(name),
  };
}
