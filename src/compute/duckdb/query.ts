// Checks and runs the SQL in a DuckDB that can reach its inputs and its output, and nothing else.
import type { DuckDBConnection, DuckDBPreparedStatement } from '@duckdb/node-api';
import { exampleDecimal, isNumberText, typesKey } from '../../columnar/carried-text';
import { NAMES_KEY, SCHEMA_KEY, SCHEMA_VERSION } from '../../columnar/parquet/schema-key';
import type { Column, Schema } from '../../columnar/schema';
import { listWords } from '../../job/fields';
import { formatCount } from '../../job/units';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import type { Naming, TextUses } from '../text-use';
import { badSql, bindingFailure, runningFailure, STAGE_AGAIN, unfitColumn } from './errors';
import { createView, sqlType, type Table, type VisibleColumn, visibleColumns } from './inputs';
import { type Lineage, traceColumns } from './lineage';
import { computedExit, toParquet } from './outputs';
import { type Limits, openConfined } from './session';
import { byPosition, fold, identifier, literal, type Rewrite, withPositions } from './sql';
import { parseSelect, refuseOutsiders, type SyntaxNode } from './syntax';
import { traceText } from './text-plan';

export interface Query extends Limits {
  readonly sql: string;
  readonly tables: readonly Table[];
  /** Without it the SQL is only checked. */
  readonly output?: {
    readonly path: string;
    readonly groupRows: number;
    readonly spillFolder: string;
  };
}

export interface QueryResult {
  readonly schema: Schema;
  readonly warnings: readonly string[];
}

interface ResultColumn {
  readonly column: Column;
  readonly rewrite: Rewrite;
}

/** It closes nothing, because its process ends with it. */
export async function runQuery(query: Query): Promise<QueryResult> {
  const { sql, tables, output } = query;
  const paths = [...tables.flatMap((table) => table.paths ?? []), ...(output ? [output.path] : [])];
  let schema: Schema = [];
  try {
    const connection = await openConfined(query, paths, output?.spillFolder);
    for (const table of tables) await connection.run(createView(table));
    const nodes = await parseSelect(connection, sql);
    const described = await describeResult(connection, query, nodes);
    const uses = await traceText(query, nodes);
    const warnings = uses.judge();
    const result = described.map(({ column, rewrite }, at) => ({
      column: uses.withOrigin(column, at),
      rewrite,
    }));
    schema = result.map(({ column }) => column);
    if (output) {
      for (const table of tables) await checkRowCount(connection, table);
      await checkValues(connection, uses, tables);
      await connection.run(copyStatement(sql, result, output));
    }
    return { schema, warnings };
  } catch (error) {
    throw isTransferError(error) ? error : runningFailure(error, schema);
  }
}

async function describeResult(
  connection: DuckDBConnection,
  { sql, tables }: Query,
  nodes: readonly SyntaxNode[],
): Promise<ResultColumn[]> {
  refuseOutsiders(
    nodes,
    tables.map(({ name }) => name),
  );
  const inputs = tables.flatMap(({ schema }) => visibleColumns(schema));
  const renamed = inputs.filter(({ name, sqlName }) => name !== sqlName);
  const statement = await connection.prepare(sql).catch((error: unknown) => {
    throw bindingFailure(error, castRemedy(error, nodes, inputs) ?? bindingRemedy(renamed));
  });
  if (statement.parameterCount > 0)
    throw badSql('PARAMETERS', "The transform's SQL has parameters", 'Write their values into the SQL.');

  const lineage = traceColumns(nodes, inputs);
  const result = Array.from({ length: statement.columnCount }, (_, index) =>
    resultColumn(statement, index, lineage, renamed),
  );
  const names = result.map(({ column }) => column.name);
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) {
    const reason = `The transform's result has two columns named "${repeated}"`;
    throw badSql('DUPLICATE_COLUMN', reason, 'Rename one with AS, or leave it out.');
  }
  return result;
}

/** DuckDB names the types that do not go together, but neither the column nor why it may be text. */
function castRemedy(
  error: unknown,
  nodes: readonly SyntaxNode[],
  inputs: readonly VisibleColumn[],
): string | undefined {
  const [cause = ''] = String(error).split(/Candidate|\nLINE /);
  if (!/\bVARCHAR\b.*\bexplicit (type )?cast/s.test(cause)) return undefined;
  const used = new Set(nodes.map(({ column_names: path }) => fold(path?.at(-1) ?? '')));
  const texts = inputs.filter(({ type, sqlName }) => type.kind === 'text' && used.has(fold(sqlName)));
  const number = texts.find(isNumberText);
  if (number) {
    const decimal = exampleDecimal(number);
    return (
      `The SQL gets ${identifier(number.sqlName)} as text, because it may have more than 38 digits. ` +
      `Give its source ${typesKey(number.name, decimal)}, or write CAST(column AS ${decimal.toUpperCase()}).`
    );
  }
  const names = [...new Set(texts.map(({ sqlName }) => identifier(sqlName)))];
  if (names.length === 0) return undefined;
  return (
    `The SQL gets ${listWords(names, 'and')} as text. Where it needs another type, write CAST(column AS type), ` +
    "or, if the source's `types` makes the column text, take it out of there."
  );
}

function bindingRemedy(renamed: readonly VisibleColumn[]): string {
  if (renamed.length === 0) return 'Correct the SQL.';
  const names = listWords(
    renamed.map(({ sqlName }) => identifier(sqlName)),
    'and',
  );
  return `Correct the SQL. It knows the columns whose names differ only in case as ${names}.`;
}

function resultColumn(
  statement: DuckDBPreparedStatement,
  index: number,
  lineage: Lineage,
  renamed: readonly VisibleColumn[],
): ResultColumn {
  const sqlName = statement.columnName(index);
  const name = renamed.find((column) => column.sqlName === sqlName)?.name ?? sqlName;
  let exit;
  try {
    exit = computedExit(statement.columnType(index), { name, index });
  } catch (error) {
    // The driver throws on a type that it has no class for.
    throw isTransferError(error) ? error : unfitColumn(name, 'an internal type');
  }
  const source = lineage(sqlName);
  return source && sqlType(source.type) === sqlType(exit.type)
    ? { column: { name, ...source }, rewrite: toParquet(source.type) }
    : { column: { name, type: exit.type, nullable: true }, rewrite: exit.rewrite };
}

async function checkRowCount(connection: DuckDBConnection, { name, rows = 0 }: Table): Promise<void> {
  const answer = await connection.runAndReadAll(`SELECT count(*) FROM ${identifier(name)}`);
  const found = Number(answer.value(0, 0));
  if (found === rows) return;
  throw new TransferError({
    kind: 'data',
    code: 'INPUT_DIFFERS',
    reason: `The transform's files of "${name}" hold ${formatCount(found)} rows, and ${formatCount(rows)} were staged`,
    remedy: STAGE_AGAIN,
  });
}

async function checkValues(
  connection: DuckDBConnection,
  uses: TextUses,
  tables: readonly Table[],
): Promise<void> {
  const columns = new Map(tables.map(({ name, schema }) => [name, visibleColumns(schema)]));
  const naming: Naming = {
    table: ({ table }) => identifier(table),
    column: ({ table, position }) => identifier(columns.get(table)?.[position]?.sqlName ?? ''),
    unnest: 'unnest',
  };
  for (const { sql, error } of uses.valueChecks(naming))
    if (Number((await connection.runAndReadAll(sql)).value(0, 0)) > 0) throw error;
}

/** One file, because several would lose the order of the rows, and no dictionary, which takes -0 for 0. */
function copyStatement(
  sql: string,
  result: readonly ResultColumn[],
  { path, groupRows }: NonNullable<Query['output']>,
): string {
  const values = result.map(({ rewrite }, index) => {
    const name = byPosition(index);
    return `${rewrite?.(name) ?? name} AS ${name}`;
  });
  const columns = result.map(({ column }) => column);
  const notes = [
    [SCHEMA_KEY, { version: SCHEMA_VERSION, columns }] as const,
    [NAMES_KEY, columns.map(({ name }) => name)] as const,
  ].map(([key, note]) => `${literal(key)}: ${literal(JSON.stringify(note))}`);
  return (
    `COPY (SELECT ${values.join(', ')} FROM ${withPositions(`query(${literal(sql)})`, result)}) ` +
    `TO ${literal(path)} (FORMAT parquet, COMPRESSION snappy, USE_TMP_FILE false, PRESERVE_ORDER true, ` +
    `DICTIONARY_SIZE_LIMIT 0, ROW_GROUP_SIZE ${groupRows}, KV_METADATA {${notes.join(', ')}})`
  );
}
