import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Client } from 'cassandra-driver';
import { parseAddress } from '../../../src/connectors/cassandra/url';
import { type Cassandra, startCassandra } from '../../support/cassandra';
import { doubleQuote, singleQuote, sqlDriver } from '../../integration/contract/suite/sql-driver';
import type { Driver } from '../../integration/contract/suite/subject';
import { USER_TYPES } from './samples';

export interface Keyspace extends Driver {
  name: string;
  /** Absent if the server is not the test's own. */
  server?: Cassandra;
  /** Runs statements in turn through `cassandra-driver`, which the product does not use. */
  execute(...statements: string[]): Promise<void>;
}

/** A new keyspace, on the server at `given` or on one that lives as long as it. */
export async function openKeyspace(given: string | undefined): Promise<Keyspace> {
  const server = given ? undefined : await startCassandra();
  const name = `longhaul_${randomBytes(4).toString('hex')}`;
  const url = Object.assign(new URL(given ?? server!.url), { pathname: name }).href;
  const address = parseAddress({ name, scheme: 'cassandra', url });
  const { nodes, user, password, sslmode, sslrootcert, localDataCenter = 'datacenter1' } = address;
  const client = new Client({
    contactPoints: nodes.map(({ host, port }) => `${host}:${port}`),
    localDataCenter,
    ...(user && { credentials: { username: user, password } }),
    ...(sslmode !== 'disable' && {
      sslOptions: { ca: sslrootcert && readFileSync(sslrootcert), rejectUnauthorized: sslmode !== 'require' },
    }),
    isMetadataSyncEnabled: false,
    monitorReporting: { enabled: false },
    socketOptions: { connectTimeout: 60_000, readTimeout: 0 },
  });
  async function execute(...statements: string[]) {
    for (const statement of statements) await client.execute(statement);
  }
  const replication = `{'class': 'NetworkTopologyStrategy', ${singleQuote(localDataCenter)}: 1}`;
  await execute(
    `CREATE KEYSPACE ${name} WITH replication = ${replication} AND durable_writes = false`,
    `USE ${name}`,
    ...USER_TYPES,
  );
  const { create, drop } = sqlDriver({
    execute: (cql) => execute(cql).then(() => []),
    listTables: '',
    key: 'PRIMARY KEY',
  });
  return {
    name,
    url,
    server,
    execute,
    create,
    drop,
    async insert(table, columns, rows) {
      for (const row of rows) {
        // Writing a NULL would leave a tombstone.
        const cells = columns.flatMap(({ name, write = singleQuote }, at) =>
          row[at] === null ? [] : [[doubleQuote(name), write(row[at])]],
        );
        await execute(
          `INSERT INTO ${doubleQuote(table)} (${cells.map(([name]) => name)}) VALUES (${cells.map(([, value]) => value)})`,
        );
      }
    },
    async close() {
      if (!server) await execute(`DROP KEYSPACE ${name}`);
      await client.shutdown();
      await server?.stop();
    },
  };
}
