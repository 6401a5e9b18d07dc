// Queries over a number that is carried as text, in SQL that DuckDB and Spark both take.
import type { Column, Origin, Schema } from '../../src/columnar/schema';

export const textColumn = (name: string, origin?: Origin): Column => ({
  name,
  type: { kind: 'text' },
  nullable: true,
  origin,
});

export const CARRIED_SCHEMA: Schema = [
  { name: 'id', type: { kind: 'int', bits: 64, signed: true }, nullable: true },
  textColumn('v', { engine: 'postgres', type: 'numeric', form: 'text' }),
  textColumn('name'),
];

export const ORDERING_SQL = [
  'SELECT max(v) AS x FROM source',
  'SELECT * FROM source ORDER BY 2 DESC LIMIT 1',
  'SELECT v, id FROM source ORDER BY ALL',
  "SELECT id FROM source WHERE v > '10'",
  "SELECT id FROM source WHERE v BETWEEN '1' AND '20'",
  'SELECT a.id FROM source a JOIN source b ON a.name < b.v',
  "SELECT greatest(v, '0') AS x FROM source",
  'SELECT max_by(id, v) AS x FROM source',
  'SELECT rank() OVER (PARTITION BY name ORDER BY v) AS x FROM source',
  'SELECT min(v) OVER () AS x FROM source',
  "SELECT name FROM source GROUP BY name HAVING min(v) = '1'",
  "WITH t AS (SELECT coalesce(v, '0') AS w FROM source) SELECT max(b.w) AS x FROM t a, t b",
  'SELECT max(w) AS x FROM (SELECT CASE WHEN id > 1 THEN v END AS w FROM source) t',
  'SELECT max(w) AS x FROM (SELECT name AS w FROM source UNION ALL SELECT v FROM source) t',
  'SELECT max(w) AS x FROM (SELECT lag(v) OVER (ORDER BY id) AS w FROM source) t',
];

export const HARMLESS_SQL = [
  'SELECT * FROM source ORDER BY id',
  'SELECT v AS w FROM source WHERE v IS NOT NULL ORDER BY name',
  'SELECT max(CAST(v AS DECIMAL(38, 10))) AS x FROM source',
  'SELECT CAST(v AS DOUBLE) AS v FROM source ORDER BY v',
  'SELECT max(v) AS x FROM (SELECT name AS v FROM source) t',
  'SELECT max(length(v)) AS x, count(v) AS n, max_by(v, id) AS latest FROM source',
  'SELECT max(CASE WHEN v IS NULL THEN name END) AS x FROM source',
  'SELECT a.v FROM source a JOIN source b ON a.v = b.v AND a.name < b.name',
  'SELECT v, rank() OVER (PARTITION BY v ORDER BY name) AS x FROM source',
];
