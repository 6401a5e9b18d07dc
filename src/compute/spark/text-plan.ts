/*
 * Follows carried columns through Spark's analyzed plan. Spark Connect gives a plan only as text, one operator
 * a line, in which each column has an id: `Aggregate [max(v#12) AS top#20]`.
 */
import { type CarriedColumn, type Flow, TextUses, unite } from '../text-use';
import { quoteName } from './types';

interface Line {
  readonly depth: number;
  readonly operator: string;
  readonly text: string;
}

const ORDERS = /^(min|max|least|greatest|between|array_min|array_max|array_sort|sort_array|percentile_disc)$/;
const ORDERS_BY_SECOND = /^(min|max)_by$/;
const MATCHES =
  /^(mode|collect_set|approx_count_distinct|array_(contains|position|distinct)|nullif|equal_null)$/;
const PASSES =
  /^(coalesce|nvl|ifnull|nullif|if|first|last|(first|last|any|nth)_value|lag|lead|mode|collect_(list|set)|array(_agg|_distinct)?|(pos)?explode(_outer)?|(try_)?element_at|get|[lr]?trim|(named_)?struct)$/;
/** Operators that list their output columns, in their last brackets. */
const LISTS_OUTPUT = [
  'Project',
  'Aggregate',
  'CTERelationRef',
  'View',
  'LocalRelation',
  'Relation',
  'Window',
];
const INNERMOST_CALL = /(\w*)\(([^()]*)\)/g;
const LITERAL = /(?<=^|[ ,])[+-]?[\d.]+(?:[eE][+-]?\d+)?(?=$|[ ,])/g;

function linesOf(explained: string): Line[] {
  const [, analyzed = ''] =
    /== Analyzed Logical Plan ==\n(.*?)\n== Optimized Logical Plan ==/s.exec(explained) ?? [];
  // The first line is the result's schema.
  return analyzed
    .split('\n')
    .slice(1)
    .map((line) => {
      const text = line.replace(/^[\s:+-]*/, '');
      return { depth: line.length - text.length, operator: /^\w*/.exec(text)?.[0] ?? '', text };
    });
}

/** The items in a line's last brackets, once no commas are left within them. */
function lastList(text: string): string[] {
  const flat = text.replace(/(?<=[^\s(])\[[^[\]]*\]/g, '');
  return ([...flat.matchAll(/\[([^[\]]*)\]/g)].at(-1)?.[1] ?? '').split(', ');
}

function idOf(item: string): string {
  return /#(\d+)L?$/.exec(item)?.[1] ?? '';
}

class PlanTracer {
  readonly uses = new TextUses();
  readonly #flows = new Map<string, Flow>();
  /** Grows whenever a column's flow does. */
  #known = 0;

  constructor(
    private readonly lines: readonly Line[],
    private readonly carried: readonly CarriedColumn[],
  ) {}

  /** A line may use columns that any other defines, so all are read until nothing new is learned. */
  trace(): TextUses {
    for (let before = -1; before !== this.#known;) {
      before = this.#known;
      for (let at = this.lines.length - 1; at >= 0; at--) this.#traceLine(at);
    }
    const query = this.lines[0]?.operator === 'WithCTE' ? (this.#childrenOf(0).at(-1) ?? 0) : 0;
    this.uses.result = this.#outputOf(query).map((id) => this.#flows.get(id) ?? []);
    return this.uses;
  }

  #flowIn(text: string): Flow {
    return unite([...text.matchAll(/#(\d+)/g)].map(([, id = '']) => this.#flows.get(id)));
  }

  #add(id: string, flow: Flow): void {
    const before = this.#flows.get(id) ?? [];
    const after = unite([before, flow]);
    if (id === '' || after.length === before.length) return;
    this.#flows.set(id, after);
    this.#known++;
  }

  /** Replaces each call, from the inside out, by the ids of the columns that it passes on. */
  #reduce(text: string): string {
    const reduced = text
      .replace(/(#\d+) IN \(([^()]*)\)/g, '$1 IN_LIST($1,$2)')
      .replace(INNERMOST_CALL, (_, name: string, inside: string) => this.#call(name.toLowerCase(), inside));
    return reduced === text ? text : this.#reduce(reduced);
  }

  #call(name: string, inside: string): string {
    const flow = this.#flowIn(inside);
    const idsIn = (text: string): string => `_${(text.match(/#\d+/g) ?? []).join('')}`;
    const items = inside.split(', ');
    if (ORDERS_BY_SECOND.test(name)) {
      this.uses.order(this.#flowIn(items[1] ?? ''));
      return idsIn(items[0] ?? '');
    }
    if (name === 'windowspecdefinition' || / (ASC|DESC) NULLS /.test(inside)) {
      for (const item of items) this.#sortOrGroup(item);
      return '_';
    }
    const isInfix = name === '';
    if (ORDERS.test(name) || (isInfix && / [<>]=? /.test(inside))) this.uses.order(flow);
    else if (
      MATCHES.test(name) ||
      name === 'in_list' ||
      inside.startsWith('distinct ') ||
      (isInfix && / (=|<=>) /.test(inside))
    )
      this.uses.match(flow, inside.match(LITERAL) ?? []);
    const passes = name !== 'between' && (ORDERS.test(name) || PASSES.test(name));
    return passes ? idsIn(inside) : '_';
  }

  #sortOrGroup(item: string): void {
    if (/ (ASC|DESC) NULLS /.test(item)) this.uses.order(this.#flowIn(item));
    else this.uses.match(this.#flowIn(item));
  }

  #childrenOf(parent: number): number[] {
    const { depth } = this.lines[parent] as Line;
    const end = this.lines.findIndex((line, at) => at > parent && line.depth <= depth);
    const below = [...this.lines.keys()].slice(parent + 1, end < 0 ? undefined : end);
    const nearest = Math.min(...below.map((at) => (this.lines[at] as Line).depth));
    return below.filter((at) => this.lines[at]?.depth === nearest);
  }

  /** The ids of an operator's output columns. */
  #outputOf(at: number): string[] {
    const { operator, text } = this.lines[at] as Line;
    if (LISTS_OUTPUT.includes(operator))
      return lastList(operator === 'View' ? text.slice(text.indexOf('(') + 1, -1) : this.#reduce(text)).map(
        idOf,
      );
    const [child] = this.#childrenOf(at);
    return child === undefined ? [] : this.#outputOf(child);
  }

  #traceLine(at: number): void {
    const { operator, text } = this.lines[at] as Line;
    const reduced = this.#reduce(text);
    // Spark quotes neither names nor constants, so one that holds a bracket makes its line unreadable.
    if (/[()]/.test(reduced) || text.split('[').length !== text.split(']').length)
      this.uses.lose(this.#flowIn(text));
    const lists = [...reduced.replace(/(?<=[^\s(])\[[^[\]]*\]/g, '').matchAll(/\[([^[\]]*)\]/g)].map(
      ([, list = '']) => list.split(', '),
    );
    for (const item of lists.flat()) {
      const alias = item.indexOf(' AS ');
      if (alias >= 0) this.#add(idOf(item), this.#flowIn(item.slice(0, alias)));
    }
    const outputs = (): string[][] => this.#childrenOf(at).map((child) => this.#outputOf(child));
    const columnFlows = (rows: readonly string[][]): Flow[] =>
      (rows[0] ?? []).map((_, position) => unite(rows.map((row) => this.#flows.get(row[position] ?? ''))));
    const feed = (ids: readonly string[], flows: readonly Flow[]): void =>
      ids.forEach((id, position) => this.#add(id, flows[position] ?? []));

    if (operator === 'View') {
      const ids = this.#outputOf(at);
      for (const each of this.carried)
        if (text.toLowerCase().includes(`${quoteName(each.table).toLowerCase()},`))
          this.#add(ids[each.position] ?? '', [each]);
    } else if (operator === 'Sort' || (operator === 'Aggregate' && lists.length > 1)) {
      for (const item of lists[0] ?? []) this.#sortOrGroup(item);
    } else if (operator === 'Union') {
      feed(outputs()[0] ?? [], columnFlows(outputs()));
    } else if (/^(Distinct|Deduplicate|Except|Intersect)/.test(operator)) {
      for (const flow of columnFlows(outputs())) this.uses.match(flow);
    } else if (operator === 'CTERelationRef') {
      const number = /\d+/.exec(text)?.[0] ?? '';
      const definition = this.lines.findIndex((line) => line.text.startsWith(`CTERelationDef ${number},`));
      if (definition >= 0) feed(this.#outputOf(at), columnFlows([this.#outputOf(definition)]));
    } else if (operator === 'Generate') {
      this.#add(idOf(lists.at(-1)?.at(-1) ?? ''), this.#flowIn(reduced.slice(0, reduced.indexOf(','))));
    }
  }
}

/** `explained` is the text of Spark's EXPLAIN EXTENDED. */
export function traceText(explained: string, carried: readonly CarriedColumn[]): TextUses {
  const lines = linesOf(explained);
  if (lines.length > 0) return new PlanTracer(lines, carried).trace();
  const uses = new TextUses();
  uses.lose(carried);
  return uses;
}
