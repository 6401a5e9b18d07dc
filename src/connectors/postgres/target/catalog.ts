import type {
  CatalogColumn,
  Check,
  ExistingTable,
  ForeignKey,
  Referrers,
  Table,
  UniqueKey,
} from '../../sql/load/driver';
import type { Session } from '../connection';
import { qualifiedName } from '../sql';
import type { BaseType } from './passage';

export type PostgresColumn = CatalogColumn & BaseType;

const UNUSABLE: Readonly<Record<string, string>> = {
  v: 'a view',
  m: 'a materialized view',
  f: 'a foreign table',
};

const COLUMNS = `
  WITH RECURSIVE layers AS (
    SELECT attnum, atttypid AS type, atttypmod AS modifier FROM pg_attribute
    WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped
    UNION ALL
    SELECT l.attnum, t.typbasetype, t.typtypmod FROM layers l JOIN pg_type t ON t.oid = l.type AND t.typtype = 'd')
  SELECT json_strip_nulls(json_build_object(
    'name', a.attname,
    'type', format_type(a.atttypid, a.atttypmod) || coalesce((
      SELECT format(' COLLATE %s.%I', c.collnamespace::regnamespace, c.collname) FROM pg_collation c
      WHERE c.oid = a.attcollation AND c.oid <> declared.typcollation), ''),
    'notNull', a.attnotnull,
    'filled', CASE WHEN a.attgenerated <> '' THEN 'computed' WHEN a.attidentity = 'a' THEN 'identity'
                   WHEN a.atthasdef OR a.attidentity = 'd' OR declared.typdefault IS NOT NULL THEN 'default' END,
    'base', format_type(l.type, l.modifier),
    'isLooselyCollated', (SELECT NOT collisdeterministic FROM pg_collation WHERE oid = a.attcollation),
    'isEnum', base.typtype = 'e')) AS entry
  FROM layers l
  JOIN pg_type base ON base.oid = l.type AND base.typtype <> 'd'
  JOIN pg_attribute a ON a.attrelid = $1::regclass AND a.attnum = l.attnum
  JOIN pg_type declared ON declared.oid = a.atttypid
  ORDER BY a.attnum`;

/** A number that is no plain column, such as that of the whole row, gives the empty name, which nothing loads. */
export function namesOf(table: string, numbers: string): string {
  return `ARRAY(SELECT coalesce(a.attname, '') FROM unnest(${numbers}) WITH ORDINALITY k(number, place)
    LEFT JOIN pg_attribute a ON a.attrelid = ${table} AND a.attnum = k.number ORDER BY k.place)`;
}

/** Of the constraint `f`. Servers before 18 lack the column, and enforce them all. */
export const IS_ENFORCED = "(to_jsonb(f) ->> 'conenforced') IS DISTINCT FROM 'false'";

const CHECKS = `
  SELECT json_build_object('name', conname, 'columns', ${namesOf('conrelid', 'conkey')},
    'condition', pg_get_expr(conbin, conrelid)) AS entry
  FROM pg_constraint f WHERE conrelid = $1::regclass AND contype = 'c' AND ${IS_ENFORCED} ORDER BY conname`;

// Servers before 15 lack the column `indnullsnotdistinct`.
const UNIQUE_KEYS = `
  SELECT json_build_object('name', c.relname,
    'columns', ${namesOf('i.indrelid', '(i.indkey::int2[])[0:i.indnkeyatts - 1]')},
    'nullsDistinct', (to_jsonb(i) ->> 'indnullsnotdistinct') IS DISTINCT FROM 'true') AS entry
  FROM pg_index i JOIN pg_class c ON c.oid = i.indexrelid
  WHERE i.indrelid = $1::regclass AND i.indisunique AND i.indisready AND i.indpred IS NULL AND i.indexprs IS NULL
  ORDER BY NOT i.indisprimary, c.relname`;

/** The columns of the partition keys of these tables, which the server makes depend on their table. */
export function partitionColumns(tables: string): string {
  return `ARRAY(SELECT DISTINCT attname FROM ${tables} keyed
    JOIN pg_depend ON classid = 'pg_class'::regclass AND objid = keyed.relid AND refobjid = keyed.relid AND deptype = 'i'
    JOIN pg_attribute ON attrelid = keyed.relid AND attnum = objsubid)`;
}

// A key has a further entry for each partition at either end. Servers before 18 lack the column `conperiod`.
// A key to one of the table's own partitions hides parents too, since they may still be in the shadow.
const FOREIGN_KEYS = `
  WITH partitions AS (SELECT relid FROM pg_partition_tree($1::regclass) WHERE level > 0)
  SELECT json_strip_nulls(json_build_object('name', f.conname, 'columns', ${namesOf('f.conrelid', 'f.conkey')},
    'parent', json_build_object('schema', n.nspname, 'name', p.relname),
    'parentColumns', ${namesOf('f.confrelid', 'f.confkey')},
    'isTemporal', to_jsonb(f) -> 'conperiod',
    'hidesParents', row_security_active(p.oid) OR p.oid IN (SELECT relid FROM partitions),
    'partition', CASE WHEN f.conrelid <> $1::regclass THEN json_build_object(
      'condition', coalesce(pg_get_partition_constraintdef(f.conrelid), 'true'),
      'columns', ${partitionColumns('pg_partition_ancestors(f.conrelid)')}) END)) AS entry
  FROM pg_constraint f JOIN pg_class p ON p.oid = f.confrelid JOIN pg_namespace n ON n.oid = p.relnamespace
  WHERE f.conrelid = ANY (ARRAY(SELECT relid FROM partitions) || $1::regclass) AND f.contype = 'f' AND ${IS_ENFORCED}
    AND NOT EXISTS (SELECT FROM pg_constraint up
      WHERE up.oid = f.conparentid AND (up.conrelid = f.conrelid OR f.conrelid <> $1::regclass))
  ORDER BY f.conname`;

// With $2, the table's children hold its own rows, as its partitions do.
const REFERRERS = `
  WITH own AS (
    SELECT $1::regclass AS relid UNION SELECT relid FROM pg_partition_tree($1::regclass)
    UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = $1::regclass AND $2),
  pointing AS (
    SELECT * FROM pg_constraint f WHERE contype = 'f' AND confrelid IN (SELECT relid FROM own) AND ${IS_ENFORCED}),
  acting AS (SELECT conrelid FROM pointing WHERE confdeltype IN ('c', 'n', 'd'))
  SELECT json_build_object(
    'isReferenced', EXISTS (SELECT FROM pointing),
    'actsOnItself', EXISTS (SELECT FROM acting WHERE conrelid IN (SELECT relid FROM own)),
    'dependents', ARRAY(
      SELECT other::regclass::text FROM (
        SELECT conrelid FROM acting UNION SELECT inhrelid FROM pg_inherits WHERE inhparent = $1::regclass) changed(other)
      WHERE other NOT IN (SELECT relid FROM own) ORDER BY 1)) AS entry`;

const HAS_TIMESCALE = `
  SELECT 1 FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE n.nspname = '_timescaledb_catalog' AND c.relname = 'hypertable'`;
const IS_HYPERTABLE =
  'SELECT 1 FROM _timescaledb_catalog.hypertable WHERE schema_name = $1 AND table_name = $2';

const KIND = 'SELECT to_json(relkind) AS entry FROM pg_class WHERE oid = $1::regclass';

export async function entries<Entry>(
  session: Session,
  query: string,
  { schema, name }: Table,
): Promise<Entry[]> {
  const rows = await session.query<{ entry: string }>(query, [qualifiedName(schema, name)]);
  return rows.map(({ entry }) => JSON.parse(entry) as Entry);
}

export function columnsOf(session: Session, table: Table): Promise<PostgresColumn[]> {
  return entries(session, COLUMNS, table);
}

/** TimescaleDB keeps a hypertable's rows in chunks that inherit from it. */
async function isHypertable(session: Session, { schema, name }: Table): Promise<boolean> {
  if ((await session.query(HAS_TIMESCALE)).length === 0) return false;
  return (await session.query(IS_HYPERTABLE, [schema, name])).length > 0;
}

export async function referrersOf(session: Session, table: Table): Promise<Referrers> {
  const values = [qualifiedName(table.schema, table.name), await isHypertable(session, table)];
  const [row] = await session.query<{ entry: string }>(REFERRERS, values);
  return JSON.parse(row?.entry ?? '') as Referrers;
}

export async function describeTable(session: Session, table: Table): Promise<ExistingTable<PostgresColumn>> {
  const [kind = ''] = await entries<string>(session, KIND, table);
  return {
    unusable: kind === 'r' || kind === 'p' ? undefined : (UNUSABLE[kind] ?? 'not a table'),
    columns: await columnsOf(session, table),
    checks: await entries<Check>(session, CHECKS, table),
    uniqueKeys: await entries<UniqueKey>(session, UNIQUE_KEYS, table),
    foreignKeys: await entries<ForeignKey>(session, FOREIGN_KEYS, table),
  };
}
