/** The conda-forge packages of each Postgres. `system` is the one that the machine has. */
export const POSTGRES_PACKAGES = {
  system: undefined,
  '13': ['postgresql=13.23'],
  '18': ['postgresql=18.6', 'pgvector=0.8.1', 'postgis=3.6.3'],
} as const;
export type PostgresVersion = keyof typeof POSTGRES_PACKAGES;

/** `mariadb` is the one that the machine has. `8.4-managed` has the settings that hosted services impose. */
export const MYSQL_PACKAGES = {
  mariadb: undefined,
  '8.4': ['mysql-server=8.4.2'],
  '8.4-managed': ['mysql-server=8.4.2'],
} as const;
export type MysqlVersion = keyof typeof MYSQL_PACKAGES;

/** A Temporal CLI that is older than the one that we download. */
export const OLDER_TEMPORAL_CLI = ['temporalio-cli=1.7.0'];

/** The later releases of Node on which the packed product runs too. */
export const NODE_PACKAGES = { '22': ['nodejs=22.22.3'], '24': ['nodejs=24.16.0'] } as const;

export const COMPOSE = ['docker-compose=5.5.1'];

/** What tests get unless they ask for a version. */
export const POSTGRES_VERSION = chosen('LONGHAUL_TEST_POSTGRES_VERSION', POSTGRES_PACKAGES, 'system');
export const MYSQL_VERSION = chosen('LONGHAUL_TEST_MYSQL_VERSION', MYSQL_PACKAGES, 'mariadb');

export const IS_MARIADB = MYSQL_VERSION === 'mariadb';

function chosen<Version extends string>(variable: string, known: Record<Version, unknown>, usual: Version) {
  const version = process.env[variable] || usual;
  if (version in known) return version as Version;
  throw new Error(`${variable} is "${version}". Choose from ${Object.keys(known).join(', ')}.`);
}
