import { STORE } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import type { Connection } from '../settings/connection';
import { loadOptional } from '../settings/optional-package';
import { openOutput, openStore } from '../store/open-store';
import { withCasts } from './casting-source';
import type { ConnectOptions, SourceFactory, TargetFactory } from './connector';
import type { Source } from './source';
import { supportedFor } from './supported';
import type { Target } from './target';

type Loaders<Factory> = Readonly<Record<string, () => Promise<Factory>>>;

async function fileSource(): Promise<SourceFactory> {
  const { createFileSource } = await import('./files/source.js');
  return ({ url }) => createFileSource(openStore(url));
}

async function fileTarget(): Promise<TargetFactory> {
  const { createFileTarget } = await import('./files/target.js');
  return ({ url }) => createFileTarget(openOutput(url));
}

async function httpSource(): Promise<SourceFactory> {
  return (await import('./http/source.js')).createHttpSource;
}

// Loaded on first use, so that a thread pays only for the drivers that it needs.
const SOURCES: Loaders<SourceFactory> = {
  postgres: async () => (await import('./postgres/source.js')).createPostgresSource,
  mysql: async () => (await import('./mysql/source.js')).createMysqlSource,
  sqlserver: async () => (await import('./sqlserver/source.js')).createSqlServerSource,
  oracle: async () => (await import('./oracle/source.js')).createOracleSource,
  redshift: async () => (await import('./redshift/source.js')).createRedshiftSource,
  snowflake: async () => (await import('./snowflake/source.js')).createSnowflakeSource,
  bigquery: async () => (await import('./bigquery/source.js')).createBigQuerySource,
  cassandra: async () => (await import('./cassandra/source.js')).createCassandraSource,
  http: httpSource,
  https: httpSource,
  file: fileSource,
  s3: fileSource,
  az: fileSource,
  [STORE]: fileSource,
};

/** An API's values have no type of their own, so its source parses them straight into the one that `types` names. */
function casting(loaders: Loaders<SourceFactory>): Loaders<SourceFactory> {
  const wrap = (load: () => Promise<SourceFactory>) => async (): Promise<SourceFactory> => {
    const create = await load();
    return (...settings) => withCasts(create(...settings));
  };
  return Object.fromEntries(
    Object.entries(loaders).map(([scheme, load]) => [scheme, load === httpSource ? load : wrap(load)]),
  );
}

const TARGETS: Loaders<TargetFactory> = {
  postgres: async () => (await import('./postgres/target/target.js')).createPostgresTarget,
  mysql: async () => (await import('./mysql/target/target.js')).createMysqlTarget,
  sqlserver: async () => (await import('./sqlserver/target/target.js')).createSqlServerTarget,
  oracle: async () => (await import('./oracle/target/target.js')).createOracleTarget,
  redshift: async () => (await import('./redshift/target/target.js')).createRedshiftTarget,
  snowflake: async () => (await import('./snowflake/target/target.js')).createSnowflakeTarget,
  bigquery: async () => (await import('./bigquery/target/target.js')).createBigQueryTarget,
  file: fileTarget,
  s3: fileTarget,
  az: fileTarget,
  [STORE]: async () => {
    const { createEngineInput } = await import('./files/engine-input.js');
    return ({ url }) => createEngineInput(openStore(url));
  },
};

export function hasTarget(scheme: string): boolean {
  return Object.hasOwn(TARGETS, scheme);
}

/** A connection, and how to connect to it. It holds secrets. */
export interface Endpoint extends ConnectOptions {
  readonly connection: Connection;
}

class OpenConnectors<T extends { close(): Promise<void> }> {
  readonly #open = new Map<string, Promise<T>>();

  constructor(
    private readonly role: string,
    private readonly loaders: Loaders<(connection: Connection, options: ConnectOptions) => T>,
    private readonly mostIdle: number | undefined,
  ) {}

  get({ connection, connectTimeout, store }: Endpoint): Promise<T> {
    const key = JSON.stringify([connection, connectTimeout, store]);
    const connector =
      this.#open.get(key) ??
      this.#load(connection).then((create) =>
        create(connection, { connectTimeout, store, mostIdle: this.mostIdle }),
      );
    this.#open.set(key, connector);
    // A certificate file that was missing may be there the next time.
    connector.catch(() => this.#open.delete(key));
    return connector;
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#open.values()].map(async (connector) => (await connector).close()));
    this.#open.clear();
  }

  async #load({ name, scheme }: Connection): Promise<(connection: Connection, options: ConnectOptions) => T> {
    const load = Object.hasOwn(this.loaders, scheme) ? this.loaders[scheme] : undefined;
    const drivers = supportedFor(scheme)?.drivers ?? [];
    if (load) return drivers.reduce((inner, driver) => () => loadOptional(driver, inner), load)();
    throw new TransferError({
      kind: 'job',
      code: 'UNSUPPORTED_CONNECTION',
      reason: `The connection "${name}" has the scheme ${scheme}, which cannot be a ${this.role}`,
      remedy: `Use one of ${Object.keys(this.loaders)
        .filter((each) => each !== STORE)
        .join(', ')}.`,
    });
  }
}

/** One thread's sources and targets: one object for each connection, shared by all runs. */
export class Connectors {
  readonly sources: OpenConnectors<Source>;
  readonly targets: OpenConnectors<Target>;

  constructor({ mostIdle }: Pick<ConnectOptions, 'mostIdle'> = {}) {
    this.sources = new OpenConnectors('source', casting(SOURCES), mostIdle);
    this.targets = new OpenConnectors('target', TARGETS, mostIdle);
  }

  async close(): Promise<void> {
    await Promise.all([this.sources.close(), this.targets.close()]);
  }
}
