// The SQL as DuckDB's own parser sees it, before anything in it is bound or run.
import type { DuckDBConnection } from '@duckdb/node-api';
import { listWords } from '../../job/fields';
import { badSql } from './errors';
import { fold } from './sql';

/** Any object in the syntax tree, with the properties that are looked at. */
export interface SyntaxNode {
  readonly type?: unknown;
  /** Only expressions have one. */
  readonly class?: string;
  readonly alias?: string;
  readonly table_name?: string;
  readonly function?: SyntaxNode;
  readonly function_name?: string;
  readonly cte_map?: { readonly map: readonly { readonly key: string }[] };
  readonly select_list?: readonly SyntaxNode[];
  readonly column_names?: readonly string[];
  readonly column_name_alias?: readonly string[];
  readonly aliases?: readonly string[];
  readonly relation_name?: string;
  readonly columns?: unknown;
  readonly replace_list?: readonly { readonly key: string }[];
  readonly rename_list?: readonly unknown[];
  readonly group_sets?: readonly unknown[];
  readonly join_type?: string;
  readonly ref_type?: string;
  readonly query_location?: number;
  readonly cast_type?: { readonly id: string };
  readonly child?: SyntaxNode;
}

interface Parsed {
  readonly error_type?: string;
  readonly error_message?: string;
  readonly position?: string;
  readonly statements?: readonly unknown[];
}

/** The others read files, change settings, or run SQL that is hidden in a string. */
const TABLE_FUNCTIONS = ['range', 'generate_series', 'unnest', 'json_each', 'json_tree'];

function* nodesOf(tree: unknown): Generator<SyntaxNode> {
  if (typeof tree !== 'object' || tree === null) return;
  if (!Array.isArray(tree)) yield tree;
  for (const child of Object.values(tree)) yield* nodesOf(child);
}

/** Every node of the one SELECT that `sql` must be. */
export async function parseSelect(connection: DuckDBConnection, sql: string): Promise<SyntaxNode[]> {
  const answer = await connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [sql]);
  const parsed = JSON.parse(String(answer.value(0, 0))) as Parsed;
  if (parsed.error_type === 'parser') {
    const line = sql.slice(0, Number(parsed.position ?? 0)).split('\n').length;
    const reason = `DuckDB cannot parse the transform's SQL: ${parsed.error_message ?? ''} (line ${line})`;
    throw badSql('PARSER', reason, 'Correct the SQL.');
  }
  if (parsed.statements?.length !== 1) {
    throw badSql(
      'NOT_ONE_SELECT',
      "The transform's SQL is not one SELECT statement",
      'Write a single query, with WITH for its steps. A PIVOT must list its values with IN.',
    );
  }
  return [...nodesOf(parsed.statements)];
}

/** The session's settings are what keeps files and the network out of reach. This says so early and clearly. */
export function refuseOutsiders(nodes: readonly SyntaxNode[], tables: readonly string[]): void {
  const steps = nodes.flatMap((node) => node.cte_map?.map.map(({ key }) => key) ?? []);
  const known = new Set([...tables, ...steps].map(fold));
  for (const { type, table_name: table = '', function: call, function_name: name } of nodes) {
    if (type === 'BASE_TABLE' && !known.has(fold(table))) {
      const remedy = `It has ${listWords(tables, 'and')}.`;
      throw badSql('UNKNOWN_TABLE', `The transform has no table "${table}"`, remedy);
    }
    const isOutside =
      type === 'TABLE_FUNCTION'
        ? !TABLE_FUNCTIONS.includes(fold(call?.function_name ?? ''))
        : type === 'SHOW_REF' || fold(name ?? '') === 'current_setting';
    if (isOutside) {
      const what = call?.function_name ?? name ?? 'SHOW, DESCRIBE or SUMMARIZE';
      throw badSql(
        'NOT_ALLOWED',
        `A transform may not use ${what}`,
        'It sees only its sources. Add what it needs to `sources`.',
      );
    }
  }
}
