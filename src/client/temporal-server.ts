// Finds the Temporal server to use. It does not load the SDK's client, so an embedded server starts meanwhile.
import { join } from 'node:path';
import { type ClientConnectConfig, loadClientConnectConfig } from '@temporalio/envconfig';
import { TransferError } from '../policy/transfer-error';
import { type Environment, readVariable } from '../settings/environment';
import { LOOPBACK } from '../settings/network';
import { STATE_FOLDER } from '../settings/settings';
import { hasEmbeddedState, joinEmbeddedServer, runningEmbeddedServer } from './embedded/embedded-server';
import { type PortWishes, STANDARD_PORTS } from './embedded/ports';
import { findTemporalBinary } from './temporal-binary';

export interface TemporalConfig {
  readonly connectionOptions: ClientConnectConfig['connectionOptions'] & { readonly address: string };
  readonly namespace: string;
  /** The root of the Web UI, where it is known. */
  readonly uiUrl?: string;
}

export interface TemporalServer extends TemporalConfig {
  readonly isEmbedded?: boolean;
  ready(): Promise<void>;
  /** Tells whether the server still runs afterwards. */
  leave(): Promise<boolean>;
}

export interface EmbeddedOptions extends PortWishes {
  /** Told if the server's program has to be fetched first. */
  readonly onStatus?: (message: string) => void;
}

const DEFAULT_NAMESPACE = 'default';

function usualUiUrl(address: string): string | undefined {
  if (/\.(tmprl\.cloud|api\.temporal\.io)(:|$)/.test(address)) return 'https://cloud.temporal.io';
  const [, host, port = STANDARD_PORTS.port] = /^(localhost|127\.0\.0\.1)(?::(\d+))?$/.exec(address) ?? [];
  const offset = STANDARD_PORTS.uiPort - STANDARD_PORTS.port;
  return host === undefined ? undefined : `http://${host}:${Number(port) + offset}`;
}

function loadProfile(env: Environment): ClientConnectConfig {
  // An empty TEMPORAL_API_KEY would turn TLS on.
  const given = Object.keys(env).flatMap((name) => {
    const value = readVariable(env, name);
    return value === undefined ? [] : [[name, value] as const];
  });
  try {
    return loadClientConnectConfig({ overrideEnvVars: Object.fromEntries(given) });
  } catch (error) {
    // The later lines of a TOML error quote the file, API key and all.
    const [cause] = (error as Error).message.split('\n');
    throw new TransferError({
      kind: 'job',
      code: 'BAD_SETTING',
      reason: `Temporal's settings cannot be read: ${cause}`,
      remedy: 'Check the TEMPORAL_ variables and the profile file.',
    });
  }
}

/** What Temporal's own variables and profiles say, or undefined if they say nothing. */
export function readTemporalConfig(env: Environment = process.env): TemporalConfig | undefined {
  const { connectionOptions, namespace } = loadProfile(env);
  if (!connectionOptions.address && !connectionOptions.apiKey && !namespace) return undefined;
  const address = connectionOptions.address || `localhost:${STANDARD_PORTS.port}`;
  return {
    connectionOptions: { ...connectionOptions, address },
    namespace: namespace || DEFAULT_NAMESPACE,
    uiUrl: readVariable(env, 'LONGHAUL_UI_URL')?.replace(/\/+$/, '') ?? usualUiUrl(address),
  };
}

function stateFolder(): string {
  return join(process.cwd(), STATE_FOLDER);
}

/** False if there can be no runs, so that a server need not be started to find that out. */
export function mayHaveRuns(): boolean {
  return readTemporalConfig() !== undefined || hasEmbeddedState(stateFolder());
}

export function embeddedUiUrl(uiPort: number): string {
  return `http://${LOOPBACK}:${uiPort}`;
}

export async function openEmbeddedServer({ onStatus, ...wishes }: EmbeddedOptions): Promise<TemporalServer> {
  const server = await joinEmbeddedServer(await findTemporalBinary(onStatus), stateFolder(), wishes);
  return {
    connectionOptions: { address: `${LOOPBACK}:${server.port}` },
    namespace: DEFAULT_NAMESPACE,
    uiUrl: embeddedUiUrl(server.uiPort),
    isEmbedded: true,
    ready: () => server.ready(),
    leave: () => server.leave(),
  };
}

/** The configured server, or else the working folder's embedded one. */
export async function openTemporalServer(options: EmbeddedOptions): Promise<TemporalServer> {
  const config = readTemporalConfig();
  return config === undefined ? openEmbeddedServer(options) : unmanaged(config);
}

/** The configured server, or else the embedded one if another command is running it. Starts nothing. */
export function findRunningServer(): TemporalServer | undefined {
  const config = readTemporalConfig();
  if (config !== undefined) return unmanaged(config);
  const ports = runningEmbeddedServer(stateFolder());
  return (
    ports &&
    unmanaged({ connectionOptions: { address: `${LOOPBACK}:${ports.port}` }, namespace: DEFAULT_NAMESPACE })
  );
}

function unmanaged(config: TemporalConfig): TemporalServer {
  return { ...config, ready: () => Promise.resolve(), leave: () => Promise.resolve(true) };
}
