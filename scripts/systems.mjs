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

const POSTGRES_TESTS = [
  '--testPathPatterns',
  'test/integration/(contract|postgres|load)/',
  'test/systems/(faults/kills|runs/targets)',
];
/** Every test that uses the shared MySQL server, but for those that restore MariaDB's own dumps. */
const MYSQL_TESTS = [
  ...['--testPathIgnorePatterns', 'test/systems/(?!(faults|incremental|limits|runs|verify)/)'],
  ...['--findRelatedTests', 'test/support/mysql.ts'],
];

/** Tests that are run again on other servers. */
const VERSIONS = {
  'mysql-8.4': { env: { LONGHAUL_TEST_MYSQL_VERSION: '8.4' }, tests: MYSQL_TESTS },
  'mysql-8.4-managed': { env: { LONGHAUL_TEST_MYSQL_VERSION: '8.4-managed' }, tests: MYSQL_TESTS },
  'postgres-13': { env: { LONGHAUL_TEST_POSTGRES_VERSION: '13' }, tests: POSTGRES_TESTS },
  'postgres-18': { env: { LONGHAUL_TEST_POSTGRES_VERSION: '18' }, tests: POSTGRES_TESTS },
};

/** What `--sample` runs in place of all those: the connectors' own tests, on two of the servers at once. */
const SAMPLE = {
  names: ['mysql-8.4-managed', 'postgres-18'],
  tests: ['--testPathPatterns', 'test/integration/(contract|postgres|mysql|load)/'],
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

  const chosen = named.length > 0 ? named : known;
  const groups = [folderGroup(chosen.filter((name) => folders.includes(name)))];
  const versions = chosen.filter((name) => name in VERSIONS);
  if (!args.includes('--sample'))
    groups.push(...versions.map((name) => ({ names: [name], tests: VERSIONS[name].tests })));
  else if (versions.length > 0) groups.push(SAMPLE);

  const names = groups.flatMap((group) => group.names);
  const runs = groups
    .filter((group) => group.names.length > 0)
    .map((group) => ({
      name: group.names.join(', '),
      env: Object.assign({}, ...group.names.map((name) => VERSIONS[name]?.env)),
      args: ['--selectProjects', 'integration', 'systems', ...options, ...group.tests],
    }));
  return { names, packages: [...new Set(names.flatMap((name) => PACKAGES[name] ?? []))], runs };
}

function folderGroup(names) {
  return { names, tests: ['--testPathPatterns', `test/systems/(${names.join('|')})/`] };
}
