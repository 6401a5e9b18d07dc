import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SEARCH_ATTRIBUTES } from '../../policy/search-attributes';
import { TransferError } from '../../policy/transfer-error';
import { LOOPBACK } from '../../settings/network';
import { offlineFlags } from '../temporal-cli/server-flags';
import type { Ports } from './ports';
import { identifyProcess, isRunning } from '../../settings/process-identity';
import type { ServerRecord, StateFolder } from './state-folder';

const DYNAMIC_CONFIG = {
  'frontend.enableServerVersionCheck': false,
  // With one partition a task never waits where no worker is polling.
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
};
const EXIT_POLL = 10;
const LOG_LINES_SHOWN = 3;

function serverArguments(state: StateFolder, { port, uiPort }: Ports): string[] {
  return [
    ...['server', 'start-dev', '--ip', LOOPBACK, '--port', `${port}`, '--ui-port', `${uiPort}`],
    ...['--db-filename', state.database, '--sqlite-pragma', 'journal_mode=wal'],
    ...['--log-level', 'error'],
    ...Object.values(SEARCH_ATTRIBUTES).flatMap((name) => ['--search-attribute', `${name}=Keyword`]),
    ...Object.entries(DYNAMIC_CONFIG).flatMap(([key, value]) => [
      '--dynamic-config-value',
      `${key}=${value}`,
    ]),
  ];
}

/** Starts a server that outlives this process and its terminal's Ctrl-C, since other commands may be using it. */
export async function spawnServer(binary: string, state: StateFolder, ports: Ports): Promise<ServerRecord> {
  const { PATH, HOME, TMPDIR, SystemRoot } = process.env;
  const args = [...serverArguments(state, ports), ...(await offlineFlags(binary))];
  state.prepareDatabase();
  const log = openSync(state.log, 'w');
  try {
    const child = spawn(binary, args, {
      cwd: state.path,
      detached: true,
      windowsHide: true,
      stdio: ['ignore', log, log],
      // It needs none of the connections' secrets.
      env: { PATH, HOME, TMPDIR, SystemRoot },
    });
    child.unref();
    if (child.pid === undefined) throw (await once(child, 'error'))[0];
    const { port, uiPort } = ports;
    const server = { pid: child.pid, birth: identifyProcess(child.pid)?.birth ?? 'ended', port, uiPort };
    state.recordServer(server);
    return server;
  } finally {
    closeSync(log);
  }
}

/** Goes by the server's own banner: an open port may be that of another folder's server. */
export function isListening(state: StateFolder, server: ServerRecord): boolean {
  return new RegExp(`Server:\\s+\\S+:${server.port}\\b`).test(readFileSync(state.log, 'utf8'));
}

export function startFailure(state: StateFolder): TransferError {
  const lastLines = readFileSync(state.log, 'utf8').trim().split('\n').slice(-LOG_LINES_SHOWN).join(' ');
  return new TransferError({
    kind: 'resource',
    code: 'TEMPORAL_NOT_STARTED',
    reason: `The embedded Temporal server did not start: ${lastLines || 'it gave no reason'}`,
    remedy: `See ${state.log}, or set TEMPORAL_ADDRESS to use another server.`,
  });
}

/** All that the server has acknowledged is in its database, and its graceful shutdown only waits out long polls. */
export function killServer(server: ServerRecord): void {
  try {
    if (isRunning(server)) process.kill(server.pid, 'SIGKILL');
  } catch (error) {
    if (isRunning(server)) throw error;
  }
}

export async function stopServer(server: ServerRecord): Promise<void> {
  killServer(server);
  while (isRunning(server)) await sleep(EXIT_POLL);
}
