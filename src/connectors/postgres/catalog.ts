import type { FieldDef } from 'pg';
import type { TableName } from '../source';
import type { Session } from './connection';
import type { TableDetails } from './dataset';
import { LOCK_BUDGET } from './lock-table';
import type { Relation } from './relation';
import { quoteLiteral, tableReference } from './sql';
import type { BaseType, CatalogColumn } from './types';

type Flag = 't' | 'f';

/** The table `root`, and all its partitions or children, as the common table expression `tree`. */
export function inheritanceTree(root: string): string {
  return `WITH RECURSIVE tree (oid) AS (
    SELECT ${root}::oid UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN tree ON inhparent = tree.oid)`;
}

const TABLE = `${inheritanceTree('$1')}
  SELECT count(*) AS members, bool_or(c.relkind = 'f') AS foreign,
         ${LOCK_BUDGET} / sum(1 + (SELECT count(*) FROM pg_catalog.pg_index WHERE indrelid = c.oid))::int8 AS readers,
         bool_and(c.relkind = 'p' OR coalesce(am.amname = 'heap', false))
           AND pg_catalog.has_table_privilege($1::oid, 'SELECT') AS addressable,
         (SELECT json_agg(attname ORDER BY attnum) FROM pg_catalog.pg_attribute
          WHERE attrelid = $1::oid AND attnum > 0 AND NOT attisdropped) AS columns,
         (SELECT json_agg(attname ORDER BY attnum) FROM pg_catalog.pg_attribute
          WHERE attrelid = $1::oid AND attnum > 0 AND NOT attisdropped
            AND pg_catalog.has_column_privilege(attrelid, attnum, 'SELECT')) AS readable,
         (SELECT json_agg(attname ORDER BY position)
          FROM pg_catalog.pg_constraint, unnest(conkey) WITH ORDINALITY AS k (number, position), pg_catalog.pg_attribute
          WHERE conrelid = $1::oid AND contype = 'p' AND attrelid = conrelid AND attnum = number) AS primary_key
  FROM tree JOIN pg_catalog.pg_class c USING (oid) LEFT JOIN pg_catalog.pg_am am ON am.oid = c.relam`;

export interface TableFacts extends TableDetails {
  readonly columns: readonly string[];
  /** Those that the connection may select. */
  readonly readable: readonly string[];
  /** Whether its keys and its NOT NULL hold for every row that reading it gives. */
  readonly constrained: boolean;
  readonly primaryKey: readonly string[];
  /** How many sessions fit the lock table if each locks all its partitions and indexes. */
  readonly readers: number;
}

export async function readTable(session: Session, { oid, kind }: Relation): Promise<TableFacts> {
  const [row = {}] = await session.query(TABLE, [oid]);
  const names = (json: string | null | undefined): string[] => JSON.parse(json ?? '[]') as string[];
  const lone = row.members === '1' && kind !== 'p';
  const stored = kind !== 'v' && row.foreign === 'f';
  // A child may repeat its parent's keys and drop its NOT NULL, and a foreign table enforces nothing.
  const constrained = stored && (lone || kind === 'p');
  return {
    lone,
    stored,
    addressable: row.addressable === 't',
    columns: names(row.columns),
    readable: names(row.readable),
    constrained,
    readers: Number(row.readers),
    primaryKey: constrained ? names(row.primary_key) : [],
  };
}

/** Of the `pg_attribute` row `a`. From version 18 on, `attnotnull` is also set by a NOT VALID constraint, which older rows may break. */
const IS_NOT_NULL = `a.attnotnull AND NOT EXISTS (
  SELECT FROM pg_catalog.pg_constraint
  WHERE conrelid = a.attrelid AND contype = 'n' AND conkey[1] = a.attnum AND NOT convalidated)`;

/** Gives a row if the table, a partition or a child allows NULL in the column, as of the transaction's snapshot. */
export function allowsNullQuery(relation: string, column: string): string {
  const tree = inheritanceTree(`${quoteLiteral(relation)}::regclass`);
  return `SELECT FROM pg_catalog.pg_attribute a
    WHERE attrelid = ANY (ARRAY(${tree} TABLE tree)) AND attname = ${quoteLiteral(column)} AND NOT (${IS_NOT_NULL})`;
}

/**
 * For each field, its declared type and then the types below it, through domains and arrays.
 * A result reports a domain as its base type, so the declared one comes from the column behind it, if any.
 */
const TYPES = `
  WITH RECURSIVE walk (position, depth, oid, modifier, not_null, collation_id) AS (
    SELECT f.position, 0, coalesce(a.atttypid, f.type), coalesce(a.atttypmod, f.modifier),
      ${IS_NOT_NULL}, a.attcollation
    FROM unnest($1::oid[], $2::int4[], $3::oid[], $4::int2[]) WITH ORDINALITY AS f (type, modifier, owner, number, position)
    LEFT JOIN pg_attribute a ON a.attrelid = f.owner AND a.attnum = f.number
    UNION ALL
    SELECT position, depth + 1, CASE WHEN typtype = 'd' THEN typbasetype ELSE typelem END,
           CASE WHEN typtype = 'd' THEN typtypmod ELSE modifier END, NULL, NULL
    FROM walk JOIN pg_type t USING (oid)
    WHERE typtype = 'd' OR (SELECT typarray FROM pg_type WHERE oid = t.typelem) = t.oid)
  SELECT position, oid, modifier, not_null, typtype AS class, typname AS name, format_type(oid, modifier) AS ddl,
         (SELECT format('%s.%I', collnamespace::regnamespace, collname) FROM pg_collation c
          WHERE c.oid = collation_id AND c.oid <> typcollation) AS collation,
         CASE WHEN typtype = 'e' THEN
           to_json(ARRAY(SELECT enumlabel FROM pg_enum WHERE enumtypid = walk.oid ORDER BY enumsortorder))
         END AS labels
  FROM walk JOIN pg_type USING (oid) ORDER BY position, depth`;

interface TypeRow {
  readonly position: string;
  readonly oid: string;
  readonly modifier: string;
  readonly not_null: Flag | null;
  readonly class: string;
  readonly name: string;
  readonly ddl: string;
  readonly collation: string | null;
  readonly labels: string | null;
}

const FIRST_UNFIXED_OID = 10_000;
/** Built-in types that the server writes and will not read back. */
const OUTPUT_ONLY = /^(pg_(node_tree|ndistinct|dependencies|mcv_list|brin_\w+)|gtsvector)$/;

/** Describes a result's fields. It narrows the transaction's `search_path`, so that type names come qualified. */
export async function readColumns(
  session: Session,
  fields: readonly FieldDef[],
  constrained: boolean,
): Promise<CatalogColumn[]> {
  await session.script('SET LOCAL search_path = pg_catalog');
  const rows = await session.query<TypeRow>(TYPES, [
    fields.map((field) => field.dataTypeID >>> 0),
    fields.map((field) => field.dataTypeModifier),
    fields.map((field) => field.tableID >>> 0),
    fields.map((field) => field.columnID),
  ]);
  return fields.map(({ name }, index) => {
    const chain = rows.filter((row) => Number(row.position) === index + 1);
    const [declared] = chain;
    const [base, element, nested] = chain.filter((row) => row.class !== 'd');
    if (!declared || !base) throw new Error(`The catalog has no type for the column "${name}"`);
    return {
      name,
      ddl: declared.ddl,
      base: {
        ...baseType(base),
        element: element && { ...baseType(element), ...(nested && { builtIn: undefined }) },
      },
      arrayOfDomain: chain[chain.indexOf(base) + 1]?.class === 'd',
      notNull: constrained && declared.not_null === 't',
      collation: declared.collation ?? undefined,
    };
  });
}

function baseType(row: TypeRow): BaseType {
  const oid = Number(row.oid);
  const isBuiltIn = oid < FIRST_UNFIXED_OID && 'brm'.includes(row.class) && !OUTPUT_ONLY.test(row.name);
  return {
    oid,
    modifier: Number(row.modifier),
    ddl: row.ddl,
    builtIn: isBuiltIn ? row.name : undefined,
    labels: row.labels === null ? undefined : (JSON.parse(row.labels) as string[]),
  };
}

/** A partitioned table's rows include those of its partitions, which are therefore not listed. */
const TABLES = `
  SELECT n.nspname AS schema, c.relname AS table
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition
    AND n.nspname !~ '^(pg_|information_schema$|_longhaul)' AND c.relname !~ '^_longhaul'
  ORDER BY 1, 2`;

export async function listTables(session: Session): Promise<{ tables: TableName[]; defaultSchema: string }> {
  const rows = await session.query<{ schema: string; table: string }>(TABLES);
  const [current] = await session.query('SELECT pg_catalog.current_schema() AS schema');
  return {
    tables: rows.map(({ schema, table }) => ({ schema, table, reference: tableReference(schema, table) })),
    defaultSchema: current?.schema ?? 'public',
  };
}
