export const SERVER_NAMES = ['postgres', 'mysql', 'temporal'] as const;
export type ServerName = (typeof SERVER_NAMES)[number];

/** Counts from 1, and is 0 outside Jest's tests. */
export function jestWorker(): number {
  return Number(process.env.JEST_WORKER_ID ?? 0);
}

/** The variable through which the global set-up tells the tests where a server is. */
export function serverVariable(name: ServerName | 'temporal_ui'): string {
  return `LONGHAUL_TEST_${name.toUpperCase()}`;
}

/** The URL or address of a server that integration tests share. A database server serves one test file at a time. */
export function sharedServer(name: ServerName | 'temporal_ui'): string {
  const addresses = process.env[serverVariable(name)]?.split(' ');
  if (addresses) return addresses[jestWorker() % addresses.length] as string;
  throw new Error(
    `The shared ${name} server is not running. It is started for tests in test/integration, ` +
      'unless LONGHAUL_TEST_SERVERS is set and leaves it out.',
  );
}
