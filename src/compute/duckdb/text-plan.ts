// Follows carried columns through DuckDB's bound plan, in which names, stars and macros are resolved already.
import { type CarriedColumn, carriedColumns, type Flow, TextUses, unite } from '../text-use';
import { sqlType, type Table, visibleColumns } from './inputs';
import { type Limits, openConfined } from './session';
import { fold, identifier } from './sql';
import type { SyntaxNode } from './syntax';
import { type Expression, ExpressionTracer, type Ordering } from './text-expressions';

/** The properties that are looked at. */
interface Operator {
  readonly type: string;
  readonly children?: readonly Operator[];
  readonly expressions?: readonly (Expression | readonly Expression[])[];
  readonly table_index?: number;
  readonly cte_index?: number;
  readonly function_data?: { readonly table?: string };
  readonly column_indexes?: readonly { readonly index: number }[];
  readonly projected_input?: readonly number[];
  readonly groups?: readonly Expression[];
  readonly grouping_functions?: readonly unknown[];
  readonly orders?: readonly Ordering[];
  readonly order_by?: { readonly orders: readonly Ordering[] } | null;
  readonly distinct_targets?: readonly Expression[];
  readonly join_type?: string;
  readonly conditions?: readonly {
    readonly left: Expression;
    readonly right: Expression;
    readonly comparison: string;
  }[];
  readonly condition?: Expression;
  readonly predicate?: Expression | null;
  readonly duplicate_eliminated_columns?: readonly Expression[];
  readonly chunk_types?: readonly unknown[];
}

type Row = readonly Flow[];

function zip(rows: readonly Row[]): Row {
  return (rows[0] ?? []).map((_, at) => unite(rows.map((row) => row[at])));
}

class PlanTracer {
  readonly #ctes = new Map<number | undefined, Row>();

  constructor(
    private readonly carried: readonly CarriedColumn[],
    private readonly uses: TextUses,
    private readonly expressions: ExpressionTracer,
  ) {}

  /** Gives the flow of each output column. `outer` has the columns that a correlated subquery takes from its query. */
  trace(operator: Operator, outer: Row = []): Row {
    const row = this.#traceByType(operator, outer);
    this.expressions.tables.set(operator.table_index, row);
    return row;
  }

  #traceByType(operator: Operator, outer: Row): Row {
    const { type, children = [] } = operator;
    if (/_JOIN$|CROSS_PRODUCT/.test(type)) return this.#join(operator, outer);
    if (/(MATERIALIZED|RECURSIVE)_CTE/.test(type)) return this.#withCte(operator, outer);
    const inputs = children.map((child) => this.trace(child, outer));
    const [input = []] = inputs;
    const flowsOf = (list: readonly Expression[] = []): Row =>
      list.map((each) => this.expressions.trace(each, input));
    const computed = flowsOf(operator.expressions?.flat());
    const orders = operator.orders ?? operator.order_by?.orders ?? [];
    this.uses.order(unite(flowsOf(orders.map(({ expression }) => expression))));
    const groups = flowsOf(operator.groups ?? operator.distinct_targets);
    for (const flow of groups) this.uses.match(flow);
    switch (type) {
      case 'LOGICAL_GET':
        return this.#scan(operator, input);
      case 'LOGICAL_PROJECTION':
        return computed;
      case 'LOGICAL_AGGREGATE_AND_GROUP_BY':
        return [...groups, ...computed, ...(operator.grouping_functions ?? []).map(() => [])];
      case 'LOGICAL_WINDOW':
      case 'LOGICAL_UNNEST':
        return [...input, ...computed];
      case 'LOGICAL_UNION':
        return zip(inputs);
      case 'LOGICAL_EXCEPT':
      case 'LOGICAL_INTERSECT':
        for (const flow of zip(inputs)) this.uses.match(flow);
        return input;
      case 'LOGICAL_EXPRESSION_GET':
        return zip((operator.expressions ?? []).map((values) => flowsOf([values].flat())));
      case 'LOGICAL_CTE_REF':
      case 'LOGICAL_DELIM_GET': {
        const row = type === 'LOGICAL_CTE_REF' ? this.#ctes.get(operator.cte_index) : outer;
        return (operator.chunk_types ?? []).map((_, at) => row?.[at] ?? []);
      }
      case 'LOGICAL_DUMMY_SCAN':
        return [[]];
      default:
        return input;
    }
  }

  /** A table, or a table function. One with an input, such as `unnest`, passes on the values of its arguments. */
  #scan(
    { function_data: data, column_indexes: columns = [], projected_input: kept = [] }: Operator,
    input: Row,
  ): Row {
    const given = unite(input.filter((_, at) => !kept.includes(at)));
    const own = columns.map(({ index }) => [
      ...given,
      ...this.carried.filter(({ table, position }) => table === data?.table && position === index),
    ]);
    return [...(own.length > 0 ? own : [[]]), ...kept.map((at) => input[at] ?? [])];
  }

  #withCte({ type, children = [], table_index: index }: Operator, outer: Row): Row {
    const [definition, query] = children as [Operator, Operator];
    const first = this.trace(definition, outer);
    this.#ctes.set(index, first);
    if (type !== 'LOGICAL_RECURSIVE_CTE') return this.trace(query, outer);
    // The second round sees the columns that the first has brought in.
    this.#ctes.set(index, zip([first, this.trace(query, outer)]));
    return zip([first, this.trace(query, outer)]);
  }

  #join(operator: Operator, outer: Row): Row {
    const { expressions } = this;
    const [one, other] = operator.children as [Operator, Operator];
    const left = this.trace(one, outer);
    const correlated =
      operator.duplicate_eliminated_columns?.map((each) => expressions.trace(each, left)) ?? [];
    const right = this.trace(other, correlated.length > 0 ? correlated : outer);
    for (const { left: ours, right: theirs, comparison } of operator.conditions ?? [])
      expressions.compare(
        comparison,
        [expressions.trace(ours, left), expressions.trace(theirs, right)],
        [ours, theirs],
      );
    const both = [...left, ...right];
    for (const test of [operator.condition, operator.predicate]) if (test) expressions.trace(test, both);
    const { join_type: kind = '' } = operator;
    if (kind === 'MARK') return [...left, []];
    return /^(SEMI|ANTI)$/.test(kind) ? left : /^RIGHT_(SEMI|ANTI)$/.test(kind) ? right : both;
  }
}

/** The plan leaves out a cast from text to text, but its author has asked for text by writing it. */
function castToText(nodes: readonly SyntaxNode[]): Set<string> {
  const casts = nodes.filter((node) => node.class === 'CAST' && node.cast_type?.id === 'VARCHAR');
  return new Set(casts.map(({ child }) => fold(child?.column_names?.at(-1) ?? '')));
}

export async function traceText(
  query: Limits & { readonly sql: string; readonly tables: readonly Table[] },
  nodes: readonly SyntaxNode[],
): Promise<TextUses> {
  const uses = new TextUses();
  const asked = castToText(nodes);
  const carried = carriedColumns(query.tables).map((each) =>
    asked.has(fold(each.column.name)) ? { ...each, isNumber: false } : each,
  );
  if (carried.length === 0) return uses;

  // The query's own session has views of files, whose names a plan does not keep.
  const connection = await openConfined(query, []);
  for (const { name, schema } of query.tables) {
    const columns = visibleColumns(schema).map(
      ({ sqlName, type }) => `${identifier(sqlName)} ${sqlType(type)}`,
    );
    await connection.run(`CREATE TABLE ${identifier(name)} (${columns.join(', ')})`);
  }
  const answer = await connection.runAndReadAll(
    'SELECT json_serialize_plan($1::VARCHAR, optimize := false)',
    [query.sql],
  );
  const [plan] = (JSON.parse(String(answer.value(0, 0))) as { plans?: Operator[] }).plans ?? [];
  const written = new Set(nodes.filter((node) => node.class === 'CAST').map((node) => node.query_location));
  if (plan === undefined) uses.lose(carried);
  else uses.result = new PlanTracer(carried, uses, new ExpressionTracer(uses, written)).trace(plan);
  return uses;
}
