// What decides how a statement on a table turns out, beyond its columns and constraints.
import type { Table } from '../../sql/load/driver';
import type { Partitioning } from '../../sql/load/publisher';
import type { UniqueIndex } from '../../sql/load/unique-moves';
import type { Session } from '../connection';
import { entries, IS_ENFORCED, namesOf, partitionColumns } from './catalog';

export type RowEvent = 'INSERT' | 'UPDATE' | 'DELETE';

export interface TableRules {
  /** Enabled ones, those of partitions included. A trigger has an entry for each of its events. */
  readonly triggers: readonly { readonly name: string; readonly event: RowEvent }[];
  /** The events that rewrite rules apply to. */
  readonly rules: readonly RowEvent[];
  /** Whether policies apply to the connection's user. */
  readonly hasRowSecurity: boolean;
  readonly privileges: readonly ('SELECT' | RowEvent)[];
  /** The foreign keys that point at the table. `columns` are the table's own. */
  readonly references: readonly {
    readonly columns: readonly string[];
    readonly isRestricted: boolean;
    readonly isFromItself: boolean;
  }[];
}

/** The table with its partitions and other descendants. */
const FAMILY = `RECURSIVE family(relid) AS (
  SELECT $1::regclass::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = relid)`;

/** Of `tgenabled` and `ev_enabled`. */
const ENABLED = `IN ('A', CASE current_setting('session_replication_role') WHEN 'replica' THEN 'R' ELSE 'O' END::"char")`;

// TimescaleDB keeps triggers of its own on every hypertable.
const RULES = `
  WITH ${FAMILY}
  SELECT json_build_object(
    'triggers', ARRAY(
      SELECT DISTINCT jsonb_build_object('name', tgname, 'event', event)
      FROM pg_trigger JOIN family ON relid = tgrelid JOIN pg_proc p ON p.oid = tgfoid
      JOIN (VALUES (4, 'INSERT'), (8, 'DELETE'), (16, 'UPDATE')) events(flag, event) ON tgtype & flag <> 0
      WHERE NOT tgisinternal AND tgenabled ${ENABLED} AND p.pronamespace::regnamespace::text !~ '^_timescaledb_'),
    'rules', ARRAY(
      SELECT CASE ev_type WHEN '2' THEN 'UPDATE' WHEN '3' THEN 'INSERT' ELSE 'DELETE' END
      FROM pg_rewrite WHERE ev_class = $1::regclass AND ev_enabled ${ENABLED}),
    'hasRowSecurity', row_security_active($1::regclass),
    'privileges', ARRAY(
      SELECT name FROM unnest('{SELECT,INSERT,UPDATE,DELETE}'::text[]) name
      WHERE has_table_privilege($1::regclass, name)),
    'references', ARRAY(
      SELECT DISTINCT jsonb_build_object('columns', ${namesOf('f.confrelid', 'f.confkey')},
        'isRestricted', confdeltype = 'r', 'isFromItself', conrelid IN (SELECT relid FROM family))
      FROM pg_constraint f JOIN family ON relid = confrelid WHERE contype = 'f' AND ${IS_ENFORCED})) AS entry`;

// An index depends on the columns of its expressions and its filter.
const UNIQUE_INDEXES = `
  WITH ${FAMILY}
  SELECT DISTINCT jsonb_build_object(
    'columns', ARRAY(
      SELECT attname FROM pg_attribute WHERE attrelid = i.indrelid AND attnum > 0
        AND (attnum = ANY ((i.indkey::int2[])[0:i.indnkeyatts - 1]) OR NOT is_plain AND attnum IN (
          SELECT refobjsubid FROM pg_depend
          WHERE classid = 'pg_class'::regclass AND objid = i.indexrelid AND refobjid = i.indrelid))
      ORDER BY attname),
    'isPlain', is_plain) AS entry
  FROM pg_index i JOIN family ON relid = i.indrelid,
  LATERAL (SELECT i.indpred IS NULL AND i.indexprs IS NULL
    AND (to_jsonb(i) ->> 'indnullsnotdistinct') IS DISTINCT FROM 'true') kind(is_plain)
  WHERE i.indisunique AND i.indimmediate AND NOT i.indisexclusion`;

/** A job may name a parent by its root or by its partitions, whichever the key points at. */
const PARENTS = `
  WITH ${FAMILY},
  referenced AS (
    SELECT DISTINCT confrelid FROM pg_constraint f JOIN family ON relid = conrelid WHERE contype = 'f' AND ${IS_ENFORCED})
  SELECT json_build_object('schema', n.nspname, 'name', c.relname) AS entry
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.oid IN (
    SELECT confrelid FROM referenced UNION SELECT relid FROM referenced, pg_partition_ancestors(confrelid))
  ORDER BY c.relispartition, c.relname LIMIT 200`;

// A partition's constraint includes those of its ancestors. That of a lone default partition is NULL.
const PARTITIONING = `
  WITH levels AS (
    SELECT relid, 0 AS place FROM pg_partition_ancestors($1::regclass)
    UNION SELECT relid, level FROM pg_partition_tree($1::regclass)),
  keys AS (SELECT pg_get_partkeydef(relid) AS key, min(place) AS place FROM levels GROUP BY 1)
  SELECT json_build_object(
    'key', string_agg(key, ' and ' ORDER BY place, key),
    'columns', ${partitionColumns('levels')},
    'accepts', (
      SELECT coalesce(string_agg(coalesce(pg_get_partition_constraintdef(relid), 'true'), ' OR '), 'false')
      FROM pg_partition_tree($1::regclass) WHERE isleaf)) AS entry
  FROM keys HAVING count(key) > 0`;

export async function rulesOf(session: Session, table: Table): Promise<TableRules> {
  const [rules] = await entries<TableRules>(session, RULES, table);
  return rules as TableRules;
}

/** Whether a trigger or a rule may change what a statement of one of these kinds does. */
export function intercepts({ triggers, rules }: TableRules, ...events: RowEvent[]): boolean {
  return [...triggers.map(({ event }) => event), ...rules].some((event) => events.includes(event));
}

/** Those that are checked after each row. */
export function uniqueIndexesOf(session: Session, table: Table): Promise<UniqueIndex[]> {
  return entries(session, UNIQUE_INDEXES, table);
}

/** The tables that the table or any of its partitions refers to. */
export function parentsOf(session: Session, table: Table): Promise<Table[]> {
  return entries(session, PARENTS, table);
}

export async function partitioningOf(session: Session, table: Table): Promise<Partitioning | undefined> {
  return (await entries<Partitioning>(session, PARTITIONING, table))[0];
}
