// Whether the server applies another server's transactions, which it cannot list while they are still open there.
import { classify } from '../../policy/classify';
import type { SqlProbe } from '../sql/plan/probe';
import { mysqlError } from './errors';
import type { Flavor } from './session';

const REPLICA = 'the source is a replica';

/** Every user may read these. `innodb_read_only` is what marks an Aurora reader. */
const VARIABLES = `SHOW GLOBAL VARIABLES WHERE Variable_name IN
  ('read_only', 'innodb_read_only', 'wsrep_on', 'gtid_slave_pos', 'server_uuid')`;
/** MariaDB's flag, and how often MySQL has been told to replicate since it started. */
const COUNTERS = `SHOW GLOBAL STATUS WHERE Variable_name IN
  ('Slave_running', 'Com_change_replication_source', 'Com_change_master', 'Com_replica_start', 'Com_slave_start')`;

/** The threads that replicate, whatever they are doing. Older MariaDB gives InnoDB's own threads this user too. */
const APPLIERS = `SELECT 1 FROM information_schema.PROCESSLIST WHERE USER = 'system user' AND COMMAND <> 'Daemon'`;

/** Each gives a row for every channel, running or stopped. They need different privileges and versions. */
const CHANNELS: Readonly<Record<Flavor, readonly string[]>> = {
  mariadb: ['SHOW ALL SLAVES STATUS'],
  mysql: ['SELECT 1 FROM performance_schema.replication_connection_configuration', 'SHOW REPLICA STATUS'],
};
const CHANNEL_PRIVILEGE: Readonly<Record<Flavor, string>> = {
  mariadb: 'SLAVE MONITOR',
  mysql: 'REPLICATION CLIENT',
};
const SYNTAX_ERROR = '1064';

/** Undefined if the server will not say. */
async function hasChannels(
  flavor: Flavor,
  probe: SqlProbe,
  signal: AbortSignal,
): Promise<boolean | undefined> {
  for (const statement of CHANNELS[flavor]) {
    try {
      return (await probe.query(statement, signal)).length > 0;
    } catch (error) {
      const { kind, code } = classify(mysqlError(error));
      if (kind !== 'access' && kind !== 'schema' && code !== SYNTAX_ERROR) throw error;
    }
  }
  return undefined;
}

/** Ends the sentence "Open transactions cannot be seen, because". Undefined for a primary. */
export async function whyReplica(
  flavor: Flavor,
  probe: SqlProbe,
  signal: AbortSignal,
): Promise<string | undefined> {
  const valuesOf = async (sql: string): Promise<Map<string, string>> =>
    new Map((await probe.query(sql, signal)).map(([name, value]) => [name ?? '', value ?? '']));
  const variables = await valuesOf(VARIABLES);
  const isOn = (name: string): boolean => (variables.get(name) ?? 'OFF') !== 'OFF';
  const isConfigured = await hasChannels(flavor, probe, signal);
  if (isConfigured) return REPLICA;
  if (isOn('wsrep_on')) return "the source is a replica of a Galera cluster's other nodes";
  if (isOn('read_only') || isOn('innodb_read_only'))
    return 'the source is a replica, or is read-only like one';
  if (isConfigured === false) return undefined;

  const counters = await valuesOf(COUNTERS);
  if (counters.get('Slave_running') === 'ON' || (await probe.query(APPLIERS, signal)).length > 0)
    return REPLICA;
  // What is left cannot tell a stopped replica from one that has been promoted.
  const [[executed] = []] =
    flavor === 'mysql' ? await probe.query('SELECT @@GLOBAL.gtid_executed', signal) : [];
  const origins = executed?.match(/[\da-f-]{36}/g) ?? [];
  const hasReplicated =
    Boolean(variables.get('gtid_slave_pos')) ||
    origins.some((uuid) => uuid !== variables.get('server_uuid')) ||
    [...counters.values()].some((count) => Number(count) > 0);
  return hasReplicated
    ? `the source is a replica or has been one (with the ${CHANNEL_PRIVILEGE[flavor]} privilege, the connection's user could tell which)`
    : undefined;
}
