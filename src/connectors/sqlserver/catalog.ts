import { TransferError } from '../../policy/transfer-error';
import { type Index, indexesOf } from '../rows/catalog-rows';
import { parseTableName } from '../rows/table-names';
import type { TableName } from '../source';
import type { Row, Table } from '../sql/load/driver';
import { formatTable, NAME_RULES, objectId } from './sql';

export type Ask = (sql: string) => Promise<Row[]>;

export interface SqlServerColumn {
  readonly name: string;
  /** As DDL spells it, without the collation. An alias is given as its base type. */
  readonly type: string;
  readonly nullable: boolean;
  readonly collation?: string;
  readonly codePage?: string;
  readonly filled?: 'default' | 'identity' | 'computed';
  readonly hidden?: boolean;
  readonly holdsEndOfTime?: boolean;
}

/** The `generated_always_type` of the column that ends a temporal table's period. */
const AS_ROW_END = 2;
/** Types that users define have ids above this. */
const LAST_BUILT_IN_TYPE = 256;
const IN_BYTES = /^((var)?char|(var)?binary)$/;
const IN_BYTE_PAIRS = /^n(var)?char$/;

/** `bytes` is negative or above any limit for `max`. */
export function spellType(name: string, bytes: number, precision: number, scale: number): string {
  const isMax = bytes < 0 || bytes > 8000;
  if (IN_BYTES.test(name)) return `${name}(${isMax ? 'max' : bytes})`;
  if (IN_BYTE_PAIRS.test(name)) return `${name}(${isMax ? 'max' : bytes / 2})`;
  if (name === 'decimal' || name === 'numeric') return `${name}(${precision},${scale})`;
  if (name === 'time' || name === 'datetime2' || name === 'datetimeoffset') return `${name}(${scale})`;
  return name === 'timestamp' ? 'rowversion' : name;
}

/** Empty if there is no such table or view, or none that the user may see. */
export async function readColumns(ask: Ask, table: Table): Promise<SqlServerColumn[]> {
  const rows = await ask(
    `SELECT name, TYPE_NAME(system_type_id), TYPE_NAME(user_type_id), user_type_id, max_length, [precision], scale,
       is_nullable, collation_name, CAST(COLLATIONPROPERTY(collation_name, 'CodePage') AS int),
       is_identity, is_computed, generated_always_type, default_object_id, is_hidden
     FROM sys.columns WHERE object_id = ${objectId(table)} ORDER BY column_id`,
  );
  return rows.map(([name, systemType, userType, userTypeId, ...facts]) => {
    const [bytes, precision, scale, nullable, collation, codePage, ...filling] = facts;
    // A CLR type has no system type, and that of `vector` is varbinary although its values arrive as text.
    const isVector = userType === 'vector' && Number(userTypeId) <= LAST_BUILT_IN_TYPE;
    const base = isVector ? userType : (systemType ?? userType);
    const type = spellType(base ?? '', Number(bytes), Number(precision), Number(scale));
    const [isIdentity, isComputed, generated, hasDefault, isHidden] = filling.map(Number);
    const isMade = [isComputed, generated, isHidden].some(Boolean) || type === 'rowversion';
    return {
      name: name ?? '',
      type,
      nullable: nullable === '1',
      ...(collation && /char|text/.test(type) && /^\w+$/.test(collation) && { collation }),
      ...(codePage && { codePage }),
      filled: isMade ? 'computed' : isIdentity ? 'identity' : hasDefault ? 'default' : undefined,
      ...(isHidden === 1 && { hidden: true }),
      ...(generated === AS_ROW_END && { holdsEndOfTime: true }),
    };
  });
}

/** The B-trees on all rows. */
export async function readIndexes(ask: Ask, table: Table): Promise<Index[]> {
  return indexesOf(
    await ask(
      `SELECT i.name, CASE WHEN i.is_primary_key = 1 THEN 'primary' WHEN i.is_unique = 1 THEN 'unique' ELSE 'plain' END, c.name
       FROM sys.indexes i
       JOIN sys.index_columns k ON k.object_id = i.object_id AND k.index_id = i.index_id
       JOIN sys.columns c ON c.object_id = k.object_id AND c.column_id = k.column_id
       WHERE i.object_id = ${objectId(table)} AND i.type IN (1, 2) AND k.key_ordinal > 0
         AND i.has_filter = 0 AND i.is_disabled = 0 AND i.is_hypothetical = 0
       ORDER BY i.index_id, k.key_ordinal`,
    ),
  );
}

export async function readDefaultSchema(ask: Ask): Promise<string> {
  return (await ask('SELECT SCHEMA_NAME()'))[0]?.[0] ?? 'dbo';
}

/** Spelled as the catalog spells what exists: most databases ignore letter case, and one table gets one lease. */
export async function locateTable(ask: Ask, reference: string, defaultSchema?: string): Promise<Table> {
  const parsed = parseTableName(reference, NAME_RULES);
  const table = {
    schema: parsed.schema ?? defaultSchema ?? (await readDefaultSchema(ask)),
    name: parsed.table,
  };
  if (table.name.startsWith('#')) {
    throw new TransferError({
      kind: 'job',
      code: 'BAD_TABLE_NAME',
      reason: 'A name that starts with # means a temporary table, which no other connection can see',
      remedy: 'Choose another name.',
    });
  }
  const [[schema, name] = []] = await ask(
    `SELECT SCHEMA_NAME(schema_id), name FROM sys.objects WHERE object_id = ${objectId(table)}`,
  );
  return schema && name ? { schema, name } : table;
}

export async function listTables(ask: Ask): Promise<TableName[]> {
  const rows = await ask('SELECT SCHEMA_NAME(schema_id), name FROM sys.tables WHERE is_ms_shipped = 0');
  return rows.map(([schema, name]) => {
    const table = { schema: schema ?? '', name: name ?? '' };
    return { schema: table.schema, table: table.name, reference: formatTable(table) };
  });
}
