import { Pool } from 'pg';
import { EVIDENCE } from '../../../src/connectors/redshift/evidence';
import { createRedshiftSource } from '../../../src/connectors/redshift/source';
import { createRedshiftTarget } from '../../../src/connectors/redshift/target/target';
import { parseRedshiftUrl } from '../../../src/connectors/redshift/url';
import { createPostgresDatabase } from '../../support/postgres';
import { faultOf, NEVER, readRows, specOf } from '../../support/postgres-source';
import { startRun } from '../../support/run';
import { describeContract } from '../../integration/contract/suite/contract';
import { plain, usualRows } from '../../integration/contract/suite/rig';
import { sqlDriver } from '../../integration/contract/suite/sql-driver';
import { describeWarehouse, WAREHOUSE_LACKS, withoutBookkeeping } from './warehouses';

/** Postgres, reading backslashes in strings as Redshift does. */
async function standIn() {
  const database = await createPostgresDatabase();
  await database.query(`ALTER DATABASE ${database.name} SET standard_conforming_strings = off`);
  return database.url.replace(/^postgres/, 'redshift');
}

const rig = describeContract({
  name: 'redshift',
  evidence: EVIDENCE,
  createSource: createRedshiftSource,
  createTarget: createRedshiftTarget,
  async open(given) {
    const url = given ?? (await standIn());
    const { server } = parseRedshiftUrl({ name: 'redshift', scheme: 'redshift', url });
    const pool = new Pool({ connectionString: server.url, types: { getTypeParser: () => String } });
    const execute = async (text: string) => (await pool.query({ text, rowMode: 'array' })).rows;
    const running = given
      ? `SELECT 1 FROM stv_recents WHERE status = 'Running' AND query LIKE 'FETCH%'`
      : `SELECT 1 FROM pg_stat_activity WHERE state = 'active' AND query LIKE 'FETCH%' AND datname = current_database()`;
    return withoutBookkeeping({
      url,
      ...sqlDriver({
        execute,
        listTables: 'SELECT tablename FROM pg_tables WHERE schemaname = current_schema()',
        literal: (text) => `'${text.replace(/['\\]/g, '$&$&')}'`,
      }),
      slow: (table: string) => ({
        source: {
          table: undefined,
          query: `SELECT MAX(a.id + b.id + c.id + d.id + e.id) AS most FROM ${[...'abcde'].map((alias) => `${table} ${alias}`)}`,
          partition: { by: 'none' },
        },
        isRunning: async () => (await execute(running)).length > 0,
      }),
      close: () => pool.end(),
    });
  },
  types: { integer: { type: 'integer' }, text: { type: 'varchar(400)' }, timestamp: { type: 'timestamp' } },
  oddNames: {
    table: ` o'd"d.\`]; --é`,
    columns: ['select', 'two words', `a"b'c\`d]e`, 'größe; --', '$1 :x ? %s'],
  },
  samples: [
    { type: 'boolean', carriedAs: 'bool', values: ['true', 'false'] },
    { type: 'smallint', carriedAs: 'int16', values: ['-32768', '32767'] },
    { type: 'bigint', carriedAs: 'int64', values: ['-9223372036854775808', '9223372036854775807'] },
    { type: 'numeric(38,2)', carriedAs: 'decimal(38,2)', values: [`${'9'.repeat(36)}.99`, '-0.01'] },
    { type: 'real', carriedAs: 'float32', values: ['0.100000024', '-3.4028235e+38'] },
    { type: 'float8', carriedAs: 'float64', values: ['NaN', '-Infinity', '0.30000000000000004'] },
    { type: 'char(3)', carriedAs: 'text', values: [['a', 'a  ']] },
    { type: 'varchar(20)', carriedAs: 'text', values: ['', "é😀\t\\N'"] },
    { type: 'date', carriedAs: 'date', values: ['0001-01-01', '9999-12-31'] },
    { type: 'time', carriedAs: 'time', values: ['00:00:00', '23:59:59.999999'] },
    { type: 'timetz', carriedAs: 'text', values: ['12:00:00.5+00'] },
    { type: 'timestamp', carriedAs: 'timestamp', values: ['2024-03-10T02:30:00.000001'] },
    {
      type: 'timestamptz',
      carriedAs: 'timestamptz',
      values: [['1970-01-01 00:59:59.999999+01', '1969-12-31T23:59:59.999999Z']],
    },
    { type: 'varbyte', carriedAs: 'binary', values: ['00ff'], write: (hex) => `FROM_HEX('${hex}')` },
    {
      type: 'super',
      carriedAs: 'json',
      values: ['{"n":9007199254740993}'],
      write: (json) => `JSON_PARSE('${json}')`,
    },
  ],
  cannot: ['binary values in', 'varbyte values', 'super values'],
  lacks: WAREHOUSE_LACKS,
});

describeWarehouse(rig);

test('an incremental merge from one table into another is verified before each publish', async () => {
  const [table, copy] = [await rig.table(usualRows(1, 20)), rig.newName()];
  const job = {
    name: `merge-${copy}`,
    source: rig.sourceKeys(table, { incremental: { cursor: 'id' } }),
    target: { connection: 'system', table: copy, mode: 'merge' },
    verify: true,
  };
  const run = async () => (await startRun(await rig.project(), job)).result();
  expect(await run()).toMatchObject({ status: 'completed', rowsWritten: 20 });
  await rig.driver.insert(table.name, table.columns, usualRows(21, 25));
  expect(await run()).toMatchObject({ status: 'completed' });
  expect(await rig.stored(copy)).toEqual(plain(usualRows(1, 25)));
});

test('a table that is replaced by one whose split column allows NULL fails the read', async () => {
  const database = await createPostgresDatabase();
  const url = database.url.replace(/^postgres/, 'redshift');
  const source = createRedshiftSource(
    { name: 'redshift', scheme: 'redshift', url },
    { connectTimeout: 30_000 },
  );
  try {
    await database.query('CREATE TABLE t (k int NOT NULL); INSERT INTO t VALUES (1)');
    const dataset = await source.describe(specOf({ table: 't' }), undefined, NEVER);
    const read = () => readRows(source, dataset, { range: { by: 'key', column: 'k', kind: 'integer' } });
    expect(await read()).toEqual([['1']]);
    await database.query('DROP TABLE t; CREATE TABLE t (k int); INSERT INTO t VALUES (1), (NULL)');
    expect(await faultOf(read())).toMatchObject({ code: 'SCHEMA_CHANGED' });
  } finally {
    await source.close();
    await database.drop();
  }
});

test('a read may write on the side, as one of an external table does, and nothing of that is kept', async () => {
  const database = await createPostgresDatabase();
  const url = database.url.replace(/^postgres/, 'redshift');
  const source = createRedshiftSource(
    { name: 'redshift', scheme: 'redshift', url },
    { connectTimeout: 30_000 },
  );
  try {
    await database.query(`CREATE TABLE notes (n int);
      CREATE FUNCTION noting() RETURNS int LANGUAGE sql AS 'INSERT INTO notes VALUES (7) RETURNING n';
      CREATE VIEW external AS SELECT noting() AS n`);
    const read = async (table: string) =>
      readRows(source, await source.describe(specOf({ table }), undefined, NEVER), { range: { by: 'all' } });
    expect(await read('external')).toEqual([['7']]);
    expect(await read('notes')).toEqual([]);
  } finally {
    await source.close();
    await database.drop();
  }
});
