import { join } from 'node:path';
import { Client, Connection } from '@temporalio/client';
import { findTemporalBinary } from '../../src/client/temporal-binary';
import { offlineFlags } from '../../src/client/temporal-cli/server-flags';
import { freePort } from './free-port';
import { sharedServer } from './shared-servers';
import { type ServerControls, startServer } from './supervised';
import { tempFolder } from './temp-folder';

const LEAN_ARGUMENTS = ['journal_mode=wal', 'synchronous=off'].flatMap((pragma) => [
  '--sqlite-pragma',
  pragma,
]);
const LEAN_CONFIG = {
  'frontend.enableServerVersionCheck': false,
  // Otherwise a deleted workflow stays for up to a minute.
  'history.transferProcessorEnsureCloseBeforeDelete': false,
  'matching.numTaskqueueReadPartitions': 1,
  'matching.numTaskqueueWritePartitions': 1,
};

export interface TemporalOptions {
  /** Keeps state in a file, so that it survives a restart. */
  persistent?: boolean;
  /** Spends less on each task: one partition a queue, and a file that is never flushed. */
  lean?: boolean;
  /** Spends less again, by handing no work from thread to thread. */
  oneCore?: boolean;
  /** Server settings, such as lowered limits. */
  dynamicConfig?: Record<string, unknown>;
}

export interface TemporalServer extends ServerControls {
  address: string;
  uiUrl: string;
}

/** The development server that integration tests share. Its namespace is `default`. */
export function sharedTemporal(): Pick<TemporalServer, 'address' | 'uiUrl'> {
  return { address: sharedServer('temporal'), uiUrl: sharedServer('temporal_ui') };
}

/** A client, for the caller to end with `client.connection.close()`. */
export async function connectTemporal(address = sharedServer('temporal')): Promise<Client> {
  return new Client({ connection: await Connection.connect({ address }) });
}

/** A development server of the caller's own, with its Web UI. */
export async function startTemporal(options: TemporalOptions = {}): Promise<TemporalServer> {
  const home = tempFolder('temporal');
  const [port, uiPort] = [await freePort(), await freePort()];
  const address = `127.0.0.1:${port}`;
  const uiUrl = `http://127.0.0.1:${uiPort}`;
  const program = await findTemporalBinary();
  const controls = await startServer({
    program,
    args: [
      ...['server', 'start-dev', '--ip', '127.0.0.1', '--port', `${port}`, '--ui-port', `${uiPort}`],
      ...(await offlineFlags(program)),
      ...(options.persistent ? ['--db-filename', join(home, 'temporal.db')] : []),
      ...(options.lean ? LEAN_ARGUMENTS : []),
      ...Object.entries({ ...(options.lean && LEAN_CONFIG), ...options.dynamicConfig }).flatMap(
        ([key, value]) => ['--dynamic-config-value', `${key}=${JSON.stringify(value)}`],
      ),
    ],
    // Go collects garbage less often.
    env: {
      ...process.env,
      ...(options.lean && { GOGC: '400' }),
      ...(options.oneCore && { GOMAXPROCS: '1' }),
    },
    logFile: join(home, 'log'),
    stopSignal: 'SIGTERM',
    // The UI asks the server, so one answer shows that both are up.
    async probe() {
      const response = await fetch(`${uiUrl}/api/v1/namespaces/default`, {
        signal: AbortSignal.timeout(5000),
      });
      const body = await response.text();
      if (!response.ok) throw new Error(body);
    },
  });
  return Object.assign(controls, { address, uiUrl });
}
