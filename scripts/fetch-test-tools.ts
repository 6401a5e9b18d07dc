// Downloads happen before Jest starts, where no test's time limit applies to them.
// The arguments name systems. The core's tools are always fetched.
import { findTemporalBinary } from '../src/client/temporal-binary';
import { installAzurite } from '../test/support/azurite';
import { installCassandra } from '../test/support/cassandra';
import { condaPrograms } from '../test/support/conda';
import { SEERDB } from '../test/support/oracle';
import { OTHER_READERS } from '../test/support/other-readers';
import { pythonWith, READERS } from '../test/support/python';
import { installSeaweedfs } from '../test/support/seaweedfs';
import {
  COMPOSE,
  MYSQL_PACKAGES,
  NODE_PACKAGES,
  OLDER_TEMPORAL_CLI,
  POSTGRES_PACKAGES,
} from '../test/support/server-versions';
import { sparkHome } from '../test/support/spark';
import { installIridium } from '../test/support/sqlserver';
import { TPCH_GENERATOR } from '../test/support/tpch';
import { BQEMULATOR, FAKESNOW } from '../test/support/warehouse-emulators';

const mysql = () => condaPrograms(MYSQL_PACKAGES['8.4']);
const postgres13 = () => condaPrograms(POSTGRES_PACKAGES['13']);
const postgres18 = () => condaPrograms(POSTGRES_PACKAGES['18']);

const TOOLS: Record<string, (() => Promise<unknown>)[]> = {
  core: [() => findTemporalBinary(console.error), () => pythonWith(READERS)],
  cassandra: [installCassandra],
  chaos: [mysql],
  mysql: [mysql],
  'mysql-8.4': [mysql],
  'mysql-8.4-managed': [mysql],
  objects: [installSeaweedfs, installAzurite],
  oracle: [() => pythonWith(SEERDB)],
  package: [COMPOSE, ...Object.values(NODE_PACKAGES)].map((packages) => () => condaPrograms(packages)),
  postgres: [postgres13, postgres18],
  'postgres-13': [postgres13],
  'postgres-18': [postgres18],
  readers: [() => pythonWith(OTHER_READERS)],
  spark: [sparkHome],
  sqlserver: [installIridium],
  temporal: [() => condaPrograms(OLDER_TEMPORAL_CLI)],
  tpch: [mysql, () => pythonWith([TPCH_GENERATOR])],
  warehouses: [installSeaweedfs, () => pythonWith(FAKESNOW), () => pythonWith(BQEMULATOR)],
};

const wanted = new Set(['core', ...process.argv.slice(2)].flatMap((name) => TOOLS[name] ?? []));
void Promise.all([...wanted].map((install) => install()));
