// What `npm run test:systems` runs. It is read before any package is installed, so it imports none.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';

export const CORE_PACKAGES = ['postgresql', 'mariadb-server', 'openssl', 'python3-venv', 'python3-pip'];

/** Debian's packages, beyond the core's, that the folders of test/systems need. */
const PACKAGES = {
  cassandra: ['default-jre-headless', 'maven'],
  oracle: ['postgresql-15-orafce'],
  postgres: ['pgbouncer'],
  spark: ['default-jre-headless'],
  'web-ui': ['chromium'],
};

const POSTGRES_TESTS = ['--testPathPatterns', 'test/integration/(contract|postgres|load)/'];
/** Every test that can reach a MySQL server, but for those that restore MariaDB's own dumps. */
const MYSQL_TESTS = [
  ...['--testPathIgnorePatterns', 'test/integration/upgrade/'],
  ...['--findRelatedTests', 'test/support/mysql.ts'],
];

/** The core's tests again, on other servers. `--sample` runs only those marked as sampled. */
const VERSIONS = {
  'mysql-8.4': { env: { LONGHAUL_TEST_MYSQL_VERSION: '8.4' }, tests: MYSQL_TESTS },
  'mysql-8.4-managed': {
    env: { LONGHAUL_TEST_MYSQL_VERSION: '8.4-managed' },
    tests: MYSQL_TESTS,
    isSampled: true,
  },
  'postgres-13': { env: { LONGHAUL_TEST_POSTGRES_VERSION: '13' }, tests: POSTGRES_TESTS },
  'postgres-18': { env: { LONGHAUL_TEST_POSTGRES_VERSION: '18' }, tests: POSTGRES_TESTS, isSampled: true },
};

/** From `[SYSTEM...] [--sample] [JEST'S OPTIONS...]`, the systems chosen, what they need, and the runs of Jest. */
export function planSystems(args) {
  const folders = readdirSync(join(import.meta.dirname, '../test/systems'));
  const known = [...folders, ...Object.keys(VERSIONS)];
  const firstOption = args.findIndex((arg) => arg.startsWith('-'));
  const named = firstOption < 0 ? args : args.slice(0, firstOption);
  const options = args.slice(named.length).filter((arg) => arg !== '--sample');
  const unknown = named.find((name) => !known.includes(name));
  if (unknown) {
    console.error(`There is no system "${unknown}". Choose from: ${known.join(', ')}.`);
    process.exit(2);
  }
  const isLeftOut = (name) => args.includes('--sample') && name in VERSIONS && !VERSIONS[name].isSampled;
  const names = (named.length > 0 ? named : known).filter((name) => !isLeftOut(name));

  const chosenFolders = names.filter((name) => folders.includes(name));
  const runs = names
    .filter((name) => name in VERSIONS)
    .map((name) => ({
      name,
      env: VERSIONS[name].env,
      args: ['--selectProjects', 'integration', ...options, ...VERSIONS[name].tests],
    }));
  if (chosenFolders.length > 0) {
    const tests = ['--testPathPatterns', `test/systems/(${chosenFolders.join('|')})/`];
    runs.unshift({
      name: chosenFolders.join(', '),
      env: {},
      args: ['--selectProjects', 'systems', ...options, ...tests],
    });
  }
  return { names, packages: [...new Set(names.flatMap((name) => PACKAGES[name] ?? []))], runs };
}
