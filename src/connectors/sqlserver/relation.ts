import type { SourceSpec } from '../../job/job';
import { TransferError } from '../../policy/transfer-error';
import { withKeys } from '../rows/catalog-rows';
import type { Declared, Relation } from '../rows/driver';
import { findUnrepeatable } from '../rows/repeatability';
import type { Table } from '../sql/load/driver';
import { type Ask, locateTable, readColumns, readIndexes, spellType, type SqlServerColumn } from './catalog';
import type { Field, SqlServerSession } from './session';
import { formatTable, LEXIS, objectId, quoteTable } from './sql';
import { keyKindOf } from './types';

export interface SqlServerRelation extends Relation<Declared & SqlServerColumn> {
  /** Set for a base table. */
  readonly table?: Table;
}

const VOLATILE =
  /(?<![\w@#$.])(?:top|tablesample|offset(?=\s+\d)|next\s+value|over(?=\s*\()|current_timestamp|current_date|(?:newid|rand|crypt_gen_random|get(?:utc)?date|sys(?:utc)?datetime(?:offset)?|string_agg)(?=\s*\())\b/i;

/** The wire's types that stand for several, by their length in bytes. */
const BY_LENGTH: Readonly<Record<string, Readonly<Record<number, string>>>> = {
  IntN: { 1: 'tinyint', 2: 'smallint', 4: 'int', 8: 'bigint' },
  FloatN: { 4: 'real', 8: 'float' },
  MoneyN: { 4: 'smallmoney', 8: 'money' },
  DateTimeN: { 4: 'smalldatetime', 8: 'datetime' },
};
const RENAMED: Readonly<Record<string, string>> = {
  BitN: 'bit',
  DecimalN: 'decimal',
  NumericN: 'numeric',
  Variant: 'sql_variant',
};

function declare({
  colName,
  type,
  dataLength = 0,
  precision = 0,
  scale = 0,
  udtInfo,
}: Field): SqlServerColumn {
  const base =
    udtInfo?.typeName ?? BY_LENGTH[type.name]?.[dataLength] ?? RENAMED[type.name] ?? type.name.toLowerCase();
  return { name: colName, type: spellType(base, dataLength, precision, scale), nullable: true };
}

export async function columnsOf(
  session: SqlServerSession,
  { sql, table }: Pick<SqlServerRelation, 'sql' | 'table'>,
  signal: AbortSignal,
): Promise<SqlServerColumn[]> {
  if (table !== undefined) return readColumns((each) => session.query(each, signal), table);
  return (await session.fieldsOf(`SELECT * FROM ${sql} WHERE 1 = 0`, signal)).map(declare);
}

export async function readRelation(
  session: SqlServerSession,
  spec: SourceSpec,
  signal: AbortSignal,
): Promise<SqlServerRelation> {
  const ask: Ask = (sql) => session.query(sql, signal);
  const named = spec.table === undefined ? undefined : await locateTable(ask, spec.table);
  const sql = named === undefined ? enclose(spec.query ?? '') : quoteTable(named);
  const [[kind, rows, definition] = []] = named === undefined ? [] : await ask(factsQuery(named));
  const isBaseTable = kind?.trim() === 'U';
  // The catalog's columns of a view go stale when its tables change, and a synonym has none.
  const table = isBaseTable ? named : undefined;
  const columns = await columnsOf(session, { sql, table }, signal);
  const indexes = table === undefined ? [] : await readIndexes(ask, table);
  return {
    title: named === undefined ? 'query' : formatTable(named),
    sql,
    table,
    isBaseTable,
    ...withKeys(columns, indexes, keyKindOf),
    estimatedRows: isBaseTable && rows ? Number(rows) : undefined,
    unrepeatable: findUnrepeatable(spec, definition ?? undefined, VOLATILE, LEXIS),
  };
}

function factsQuery(table: Table): string {
  const id = objectId(table);
  return `SELECT type, (SELECT SUM(p.[rows]) FROM sys.partitions p WHERE p.object_id = ${id} AND p.index_id IN (0, 1)),
    OBJECT_DEFINITION(object_id) FROM sys.objects WHERE object_id = ${id}`;
}

function enclose(query: string): string {
  if (!/^with\b/i.test(query)) return `(${query}) AS [query]`;
  throw new TransferError({
    kind: 'job',
    code: 'INVALID_SQL',
    reason: 'SQL Server cannot read a query that starts with WITH as a subquery',
    remedy: 'Write its parts as subqueries, or make it a view.',
  });
}
