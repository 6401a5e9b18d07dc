// TRUNCATE, rewrites and other DDL ignore snapshots: a query always meets a table as it is now. Queries on the
// catalog do obey the snapshot, so a transaction that has its locks can see whether its tables have changed since.
import { IS_TABLE, OWN_RELATIONS } from './lock-table';
import type { SnapshotDetails } from './snapshot';
import { quoteLiteral } from './sql';

/** In `pg_locks`, the tables that this backend has locked, and so the ones that it reads. */
export const OWN_TABLES = `${OWN_RELATIONS} AND ${IS_TABLE}`;

/** The catalogs that decide what a query on a table gives, each with its column for that table. */
const DEFINITIONS = {
  pg_class: 'oid',
  pg_attribute: 'attrelid',
  pg_attrdef: 'adrelid',
  pg_rewrite: 'ev_class',
  pg_policy: 'polrelid',
};

const SNAPSHOT_XMAX = 'pg_catalog.txid_snapshot_xmax(pg_catalog.txid_current_snapshot())';
/** A row's 32-bit `xmax`, as the 64-bit id that is nearest to the snapshot. */
const WIDE_XMAX = `${SNAPSHOT_XMAX} + (xmax::text::int8 - ${SNAPSHOT_XMAX} % 4294967296 + 6442450944) % 4294967296 - 2147483648`;

/** Whether a row of the catalog about one of the `tables` has been updated or deleted since the snapshot. */
function hasChanged(catalog: string, column: string, tables: string): string {
  return `EXISTS (SELECT FROM pg_catalog.${catalog} WHERE ${column} = ANY (ARRAY(TABLE ${tables}))
    AND CASE WHEN xmax = '0' THEN false ELSE pg_catalog.txid_status(${WIDE_XMAX}) = 'committed' END)`;
}

/** Whether one of the tables `own` has other files or has lost partitions since the snapshot. */
const STORAGE_CHANGED = `(
  EXISTS (SELECT FROM own LEFT JOIN pg_catalog.pg_class c ON c.oid = relation
          WHERE pg_catalog.pg_relation_filenode(relation) <> coalesce(c.relfilenode, 0))
  OR ${hasChanged('pg_inherits', 'inhparent', 'own')})`;

/** For a transaction with a snapshot of its own, which it took before it had to wait for its locks. */
export const STORAGE_QUERY = `
  WITH own AS (SELECT relation FROM pg_catalog.pg_locks WHERE ${OWN_TABLES})
  SELECT ${STORAGE_CHANGED} AS changed`;

/**
 * For a transaction that has imported the snapshot. `strangers` counts the tables that were not part of the
 * source at that moment, such as a partition attached since. Only tables that the holder has not locked can
 * have another definition.
 */
export function custodyQuery({ holder, transactions, roots }: SnapshotDetails): string {
  const redefined = Object.entries(DEFINITIONS).map(([name, column]) => hasChanged(name, column, 'unheld'));
  return `
    WITH RECURSIVE locks AS (SELECT pid, virtualtransaction, relation FROM pg_catalog.pg_locks WHERE granted),
      holders AS (
        SELECT relation FROM locks
        WHERE pid = ${quoteLiteral(holder.pid)} AND virtualtransaction = ${quoteLiteral(holder.transaction)}),
      own AS (SELECT relation FROM locks WHERE ${OWN_TABLES}),
      unheld AS (TABLE own EXCEPT TABLE holders),
      members AS (
        SELECT relation FROM own
        WHERE relation = ANY (${roots ? `${quoteLiteral(`{${roots.join(',')}}`)}::oid[]` : 'ARRAY(TABLE holders)'})
        UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN members ON inhparent = relation)
    SELECT EXISTS (SELECT FROM holders) AND pg_catalog.txid_current_snapshot()::text = ${quoteLiteral(transactions)} AS held,
      (SELECT count(*) FROM (TABLE own EXCEPT TABLE members) others) AS strangers,
      ${[STORAGE_CHANGED, ...redefined].join(' OR ')} AS changed,
      ARRAY(TABLE own) AS tables`;
}
