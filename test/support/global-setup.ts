import { startMysql } from './mysql';
import { startPostgres } from './postgres';
import { SERVER_NAMES, type ServerName, serverVariable } from './shared-servers';
import type { ServerControls } from './supervised';
import { startTemporal } from './temporal';

type DatabaseServer = ServerControls & { url: string };

declare global {
  var sharedServers: ServerControls[] | undefined;
}

/** Transaction ids, locks and lists of sessions span a whole database server, so each Jest worker has its own. */
async function startForEach(name: ServerName, workers: number, start: () => Promise<DatabaseServer>) {
  const servers = await Promise.all(Array.from({ length: workers }, () => start()));
  process.env[serverVariable(name)] = servers.map(({ url }) => url).join(' ');
  return servers;
}

const STARTERS: Record<ServerName, (workers: number) => Promise<ServerControls[]>> = {
  postgres: (workers) => startForEach('postgres', workers, startPostgres),
  mysql: (workers) => startForEach('mysql', workers, startMysql),
  async temporal() {
    const server = await startTemporal({ lean: true, oneCore: true });
    process.env[serverVariable('temporal')] = server.address;
    process.env[serverVariable('temporal_ui')] = server.uiUrl;
    return [server];
  },
};

/** Starts the servers that integration tests share: all of them, or those that LONGHAUL_TEST_SERVERS lists. */
export default async function startSharedServers({ maxWorkers }: { maxWorkers: number }): Promise<void> {
  const wanted = process.env.LONGHAUL_TEST_SERVERS?.match(/[^,\s]+/g) ?? SERVER_NAMES;
  const unknown = wanted.find((name) => name !== 'none' && !(name in STARTERS));
  if (unknown) {
    throw new Error(
      `LONGHAUL_TEST_SERVERS names "${unknown}". Choose from ${SERVER_NAMES.join(', ')} or none.`,
    );
  }
  const names = SERVER_NAMES.filter((name) => wanted.includes(name));
  globalThis.sharedServers = (await Promise.all(names.map((name) => STARTERS[name](maxWorkers)))).flat();
}
