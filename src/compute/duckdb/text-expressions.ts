// Follows carried columns through one expression of DuckDB's bound plan.
import { type Flow, type TextUses, unite } from '../text-use';
import { fold } from './sql';

interface PlanType {
  readonly id: string;
  readonly type_info?: {
    readonly scale?: number;
    /** A struct's fields. `first` is the name. */
    readonly child_types?: readonly { readonly first: string }[];
  } | null;
}

export interface Ordering {
  readonly expression: Expression;
}

/** The properties that are looked at. A reference counts the columns of its operator's input. */
export interface Expression {
  readonly expression_class: string;
  readonly type: string;
  readonly query_location?: number;
  readonly return_type?: PlanType;
  readonly index?: number;
  readonly binding?: { readonly table_index: number; readonly column_index: number };
  readonly name?: string;
  readonly value?: { readonly value?: unknown };
  readonly child?: Expression;
  readonly children?: readonly Expression[];
  readonly left?: Expression;
  readonly right?: Expression;
  readonly input?: Expression;
  readonly lower?: Expression;
  readonly upper?: Expression;
  readonly case_checks?: readonly { readonly when_expr: Expression; readonly then_expr: Expression }[];
  readonly else_expr?: Expression;
  readonly aggregate_type?: string;
  readonly distinct?: boolean;
  readonly filter?: Expression | null;
  readonly filter_expr?: Expression | null;
  readonly partitions?: readonly Expression[];
  readonly orders?: readonly Ordering[];
  readonly arg_orders?: readonly Ordering[];
  readonly order_bys?: { readonly orders: readonly Ordering[] } | null;
  readonly function_data?: { readonly lambda_expr?: Expression | null; readonly has_index?: boolean } | null;
}

const ORDERS =
  /^(min|max|least|greatest|median|quantile(_disc)?|(list|array)_(reverse_)?sort|(list_|array_)?grade_up|create_sort_key)$/;
/** These give their first argument, from the row in which the second is least or greatest. */
const ORDERS_BY_SECOND = /^(arg_?(min|max)(_null|_nulls_last)?|(min|max)_by)$/;
const LIST_AGGREGATE = /^((list|array)_aggr(egate)?|aggregate)$/;
const MATCHES =
  /^(mode|entropy|histogram|approx_count_distinct|approx_top_k|(list|array)_(contains|has.*|position|indexof|distinct|unique|intersect))$/;
const PASSES =
  /^(first|last|any_value|arbitrary|mode|list|array_agg|row|struct_pack|unpivot_list|[lr]?trim|flatten|(list|array)_(value|pack|extract|element|slice|concat|cat|distinct))$/;
const FILTERS_LIST = /^((list|array)_)?filter$/;
const MAPS_LIST = /^((list|array)_(transform|apply)|apply)$/;

export function isOrdering(comparison: string): boolean {
  return /LESSTHAN|GREATERTHAN|BETWEEN/.test(comparison);
}

function holdsText(type: PlanType | undefined): boolean {
  return type === undefined || JSON.stringify(type).includes('"VARCHAR"');
}

function literalsOf(expressions: readonly Expression[]): string[] {
  return expressions.flatMap(({ child, value }) => {
    if (child) return literalsOf([child]);
    return typeof value?.value === 'string' ? [value.value] : [];
  });
}

export class ExpressionTracer {
  /** The output of operators by their `table_index`, which is how references below a table function name it. */
  readonly tables = new Map<number | undefined, readonly Flow[]>();
  /** What the SQL has put into struct fields, by the field's name. A struct's own flow mixes all its fields. */
  readonly #fields = new Map<string, Flow>();

  /** `written` has the places in the SQL of the casts that its author wrote. */
  constructor(
    private readonly uses: TextUses,
    private readonly written: ReadonlySet<number | undefined>,
  ) {}

  /** Notes the uses within the expression. `row` has the flow of each input column. */
  trace(expression: Expression, row: readonly Flow[]): Flow {
    const flow = this.#traceByClass(expression, row);
    return holdsText(expression.return_type) ? flow : [];
  }

  compare(comparison: string, flows: readonly Flow[], operands: readonly Expression[]): Flow {
    if (isOrdering(comparison)) this.uses.order(unite(flows));
    else this.uses.match(unite(flows), literalsOf(operands));
    return [];
  }

  #traceByClass(expression: Expression, row: readonly Flow[]): Flow {
    const { type, child, children = [], left, right, input, lower, upper } = expression;
    const operands = [...children, child, left, right, input, lower, upper].filter((each) => !!each);
    const flows = operands.map((operand) => this.trace(operand, row));
    switch (expression.expression_class) {
      case 'BOUND_REF':
        return row[expression.index ?? -1] ?? [];
      case 'BOUND_COLUMN_REF':
        return (
          this.tables.get(expression.binding?.table_index)?.[expression.binding?.column_index ?? -1] ?? []
        );
      case 'BOUND_CAST':
        return this.#cast(expression, unite(flows));
      case 'BOUND_COMPARISON':
      case 'BOUND_BETWEEN':
        return this.compare(type, flows, operands);
      case 'BOUND_OPERATOR':
        return type.startsWith('COMPARE') ? this.compare(type, flows, operands) : unite(flows);
      case 'BOUND_CASE':
        return unite([
          ...(expression.case_checks ?? []).map(({ when_expr: test, then_expr: value }) => {
            this.trace(test, row);
            return this.trace(value, row);
          }),
          expression.else_expr && this.trace(expression.else_expr, row),
        ]);
      case 'BOUND_UNNEST':
        return unite(flows);
      case 'BOUND_AGGREGATE':
      case 'BOUND_WINDOW':
      case 'BOUND_FUNCTION':
        this.#traceClauses(expression, flows, row);
        return this.#call(expression, flows);
      default:
        return [];
    }
  }

  /** To compare text with a number, DuckDB casts the text to that number's type, and so finds '9.5' equal to 10. */
  #cast({ query_location: place, return_type: type }: Expression, flow: Flow): Flow {
    if (holdsText(type)) return flow;
    if (!this.written.has(place) && /INT|DECIMAL/.test(type?.id ?? ''))
      this.uses.round(flow, type?.type_info?.scale ?? 0);
    return [];
  }

  #traceClauses(call: Expression, flows: readonly Flow[], row: readonly Flow[]): void {
    const { orders = [], arg_orders: inner = [], order_bys: ordering, partitions = [] } = call;
    for (const { expression } of [...orders, ...inner, ...(ordering?.orders ?? [])])
      this.uses.order(this.trace(expression, row));
    for (const expression of partitions) this.uses.match(this.trace(expression, row));
    const filter = call.filter ?? call.filter_expr;
    if (filter) this.trace(filter, row);
    if (call.aggregate_type === 'DISTINCT' || call.distinct === true)
      for (const flow of flows) this.uses.match(flow);
  }

  #noteFields({ return_type: struct }: Expression, flows: readonly Flow[]): void {
    for (const [at, { first: name }] of (struct?.type_info?.child_types ?? []).entries())
      this.#fields.set(fold(name), unite([this.#fields.get(fold(name)), flows[at]]));
  }

  /** A lambda's references count the item's position if it takes that, the item, and then the columns that it uses. */
  #traceLambda({ function_data: data }: Expression, [items = [], ...columns]: readonly Flow[]): Flow {
    if (!data?.lambda_expr) return [];
    return this.trace(data.lambda_expr, [...(data.has_index === true ? [[]] : []), items, ...columns]);
  }

  #call(call: Expression, flows: readonly Flow[]): Flow {
    const { type, name: own = '', children = [] } = call;
    const all = unite(flows);
    if (own === 'struct_pack') this.#noteFields(call, flows);
    if (own === 'struct_extract') {
      const field = this.#fields.get(fold(literalsOf(children.slice(1))[0] ?? '')) ?? [];
      return all.filter((carried) => field.includes(carried));
    }
    if (MAPS_LIST.test(own)) return this.#traceLambda(call, flows);
    if (FILTERS_LIST.test(own)) {
      this.#traceLambda(call, flows);
      return flows[0] ?? [];
    }
    if (type.startsWith('WINDOW_') && type !== 'WINDOW_AGGREGATE') return all;
    const name = LIST_AGGREGATE.test(own) ? (literalsOf(children.slice(1))[0] ?? '').toLowerCase() : own;
    if (ORDERS_BY_SECOND.test(name)) {
      this.uses.order(flows[1] ?? []);
      return flows[0] ?? [];
    }
    if (ORDERS.test(name)) this.uses.order(all);
    if (MATCHES.test(name)) this.uses.match(all, literalsOf(children));
    return ORDERS.test(name) || PASSES.test(name) ? all : [];
  }
}
