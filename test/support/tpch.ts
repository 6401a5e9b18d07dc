// The tables of TPC-H that its queries 1, 3 and 6 read, and those queries, for the tests and the benchmark.
import { createReadStream } from 'node:fs';
import { dirname, join } from 'node:path';
import type { MysqlDatabase } from './mysql';
import { type PostgresDatabase, postgresProgram } from './postgres';
import { pythonWith } from './python';
import { runProgram } from './run-program';
import { tempFolder } from './temp-folder';

export const TPCH_GENERATOR = 'tpchgen-cli==4.0.0';

export type TpchTable = keyof typeof TABLES;

/** In SQL that Postgres and MariaDB share. Tools disagree on CHAR's padding, so none is padded. */
export const TABLES = {
  lineitem: {
    key: 'l_orderkey, l_linenumber',
    columns: {
      l_orderkey: 'bigint',
      l_partkey: 'integer',
      l_suppkey: 'integer',
      l_linenumber: 'integer',
      l_quantity: 'decimal(15,2)',
      l_extendedprice: 'decimal(15,2)',
      l_discount: 'decimal(15,2)',
      l_tax: 'decimal(15,2)',
      l_returnflag: 'char(1)',
      l_linestatus: 'char(1)',
      l_shipdate: 'date',
      l_commitdate: 'date',
      l_receiptdate: 'date',
      l_shipinstruct: 'varchar(25)',
      l_shipmode: 'varchar(10)',
      l_comment: 'varchar(44)',
    },
  },
  orders: {
    key: 'o_orderkey',
    columns: {
      o_orderkey: 'bigint',
      o_custkey: 'integer',
      o_orderstatus: 'char(1)',
      o_totalprice: 'decimal(15,2)',
      o_orderdate: 'date',
      o_orderpriority: 'varchar(15)',
      o_clerk: 'varchar(15)',
      o_shippriority: 'integer',
      o_comment: 'varchar(79)',
    },
  },
  customer: {
    key: 'c_custkey',
    columns: {
      c_custkey: 'integer',
      c_name: 'varchar(25)',
      c_address: 'varchar(40)',
      c_nationkey: 'integer',
      c_phone: 'varchar(15)',
      c_acctbal: 'decimal(15,2)',
      c_mktsegment: 'varchar(10)',
      c_comment: 'varchar(117)',
    },
  },
};

export interface TpchQuery {
  name: string;
  /** Where each table is read. Postgres must hold them all, to give the expected rows. */
  tables: Partial<Record<TpchTable, 'postgres' | 'mariadb'>>;
  sql: string;
}

/** DuckDB's average is a double and Postgres's a decimal, so both are rounded. */
export const QUERIES: TpchQuery[] = [
  {
    name: 'Q1',
    tables: { lineitem: 'mariadb' },
    sql: `SELECT l_returnflag, l_linestatus, sum(l_quantity) AS sum_qty, sum(l_extendedprice) AS sum_base_price,
            sum(l_extendedprice * (1 - l_discount)) AS sum_disc_price,
            sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) AS sum_charge,
            CAST(avg(l_quantity) AS DECIMAL(18, 6)) AS avg_qty,
            CAST(avg(l_extendedprice) AS DECIMAL(18, 6)) AS avg_price,
            CAST(avg(l_discount) AS DECIMAL(18, 6)) AS avg_disc, count(*) AS count_order
          FROM lineitem WHERE l_shipdate <= DATE '1998-12-01' - INTERVAL '90' DAY
          GROUP BY l_returnflag, l_linestatus ORDER BY l_returnflag, l_linestatus`,
  },
  {
    name: 'Q3',
    tables: { customer: 'postgres', orders: 'mariadb', lineitem: 'postgres' },
    sql: `SELECT l_orderkey, sum(l_extendedprice * (1 - l_discount)) AS revenue, o_orderdate, o_shippriority
          FROM customer, orders, lineitem
          WHERE c_mktsegment = 'BUILDING' AND c_custkey = o_custkey AND l_orderkey = o_orderkey
            AND o_orderdate < DATE '1995-03-15' AND l_shipdate > DATE '1995-03-15'
          GROUP BY l_orderkey, o_orderdate, o_shippriority ORDER BY revenue DESC, o_orderdate LIMIT 10`,
  },
  {
    name: 'Q6',
    tables: { lineitem: 'postgres' },
    sql: `SELECT sum(l_extendedprice * l_discount) AS revenue FROM lineitem
          WHERE l_shipdate >= DATE '1994-01-01' AND l_shipdate < DATE '1994-01-01' + INTERVAL '1' YEAR
            AND l_discount BETWEEN 0.06 - 0.01 AND 0.06 + 0.01 AND l_quantity < 24`,
  },
];

/** For a project with the connections `postgres` and `mariadb`. */
export function tpchJob({ tables, sql }: TpchQuery, path: string) {
  const sources = Object.entries(tables).map(([table, connection]) => [table, { connection, table }]);
  return { sources: Object.fromEntries(sources), transform: { sql }, target: { connection: 'files', path } };
}

/** Postgres's own answer, in order, with each value as its text. */
export async function answerOfPostgres(database: Pick<PostgresDatabase, 'connect'>, { sql }: TpchQuery) {
  const client = await database.connect();
  const types = { getTypeParser: () => (text: string) => text };
  return (await client.query({ text: sql, types }).finally(() => client.end())).rows;
}

/** The path of a CSV file with a header. */
export async function generateTable(table: TpchTable, scale: number): Promise<string> {
  const folder = tempFolder('tpch');
  const program = join(dirname(await pythonWith([TPCH_GENERATOR])), 'tpchgen-cli');
  await runProgram(program, ['csv', '--scale-factor', `${scale}`, '--tables', table, '--output-dir', folder]);
  return join(folder, `${table}.csv`);
}

function statementsFor(table: TpchTable) {
  const { key, columns } = TABLES[table];
  const definitions = Object.entries(columns).map(([name, type]) => `${name} ${type} NOT NULL`);
  return {
    create: `CREATE TABLE ${table} (${definitions.join(', ')})`,
    addKey: `ALTER TABLE ${table} ADD PRIMARY KEY (${key})`,
  };
}

export async function loadPostgres({ url }: { url: string }, table: TpchTable, csv: string) {
  const { create, addKey } = statementsFor(table);
  const copy = String.raw`\copy ${table} FROM '${csv.replaceAll("'", "''")}' (FORMAT csv, HEADER)`;
  const commands = [create, copy, addKey, `VACUUM ANALYZE ${table}`].flatMap((sql) => ['-c', sql]);
  await runProgram(postgresProgram('psql'), ['-X', '-v', 'ON_ERROR_STOP=1', ...commands, url]);
}

export async function loadMariaDb(database: Pick<MysqlDatabase, 'connect'>, table: TpchTable, csv: string) {
  const { create, addKey } = statementsFor(table);
  const load = `LOAD DATA LOCAL INFILE 'rows' INTO TABLE ${table}
                FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"' IGNORE 1 LINES`;
  const connection = await database.connect({ infileStreamFactory: () => createReadStream(csv) });
  try {
    for (const sql of [create, addKey, load, `ANALYZE TABLE ${table}`]) await connection.query(sql);
  } finally {
    await connection.end();
  }
}
