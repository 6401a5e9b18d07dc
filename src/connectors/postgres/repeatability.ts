import type { Session } from './connection';

/** A node of `EXPLAIN (FORMAT JSON)`. */
export interface PlanNode {
  readonly 'Node Type': string;
  readonly 'Plan Rows'?: number;
  readonly 'Plan Width'?: number;
  readonly Plans?: readonly PlanNode[];
  readonly [property: string]: unknown;
}

export interface Repeatability {
  /** Why pieces read apart, under one snapshot, may not add up to the whole. */
  readonly unrepeatable?: string;
  /** Whether it merges rows, and so may show any one of several equal values, such as 1.0 and 1.00. */
  readonly groups: boolean;
  /** Whether nothing but a row decides if that row is in the result. */
  readonly rowAlone: boolean;
  /** The names of the functions that it calls. */
  readonly functions: readonly string[];
}

const ROW_BY_ROW =
  /^((Seq|Index|Index Only|Bitmap Heap|Bitmap Index|Tid|Tid Range) Scan|Bitmap(And|Or)|Result|Append|Gather)$/;
/** Steps whose rows do not depend on the order in which they meet their input. */
const ORDER_BLIND =
  /^((Subquery|Function|CTE) Scan|Nested Loop|(Hash|Merge) Join|Hash|(Incremental )?Sort|Materialize|Memoize|Merge Append|Gather Merge|ProjectSet|Aggregate)$/;
const STEP_NAMES: Readonly<Record<string, string>> = {
  Limit: 'LIMIT or OFFSET',
  Unique: 'DISTINCT',
  WindowAgg: 'a window function',
  'Sample Scan': 'TABLESAMPLE',
  'Foreign Scan': 'a foreign table',
  'Values Scan': 'VALUES',
};

const CLOCK_KEYWORD = /\b(current_(date|time|timestamp)|localtime(stamp)?)\b/i;
const CLOCK_LITERAL = /['$]\s*(now|today|tomorrow|yesterday)\b/i;
const CALL = /(?:"((?:[^"]|"")+)"|([\w$\u0080-\uffff]+))\s*\(/g;
/** Built-in functions that are marked stable only because a setting, which reading fixes, affects them. */
const SETTLED =
  /^(to_(char|date|number|timestamp|jsonb?|tsvector)|date(_part|_trunc)?|extract|time(tz|stamp|stamptz|zone)?|make_timestamptz|overlaps|numeric|money|text|name|xml|length|concat(_ws)?|format|quote_(literal|nullable)|convert(_from|_to)?|generate_series|array_to_(string|json)|row_to_json|jsonb?_(build_\w+|to_record(set)?|populate_record(set)?)|(plain|phrase|websearch_)?to_tsquery)$/;
/** A float sum, or an aggregate that collects values, depends on the order of its input. */
const ORDER_BLIND_AGGREGATE = /^(count|min|max|bool_and|bool_or|every)$/;

const DOUBTFUL_FUNCTIONS = `
  SELECT DISTINCT proname AS name, prokind = 'a' AS aggregate, pronamespace = 'pg_catalog'::regnamespace AS built_in
  FROM pg_catalog.pg_proc
  WHERE proname = ANY ($1::name[]) AND (provolatile <> 'i' OR prokind = 'a') ORDER BY 1`;

/** A plan shows an operator's sign, and not the function behind it. Built-in ones have lower ids. */
const DOUBTFUL_OPERATORS = `
  SELECT DISTINCT oprname AS name
  FROM pg_catalog.pg_operator o JOIN pg_catalog.pg_proc p ON p.oid = o.oprcode
  WHERE oprname = ANY ($1::name[]) AND o.oid >= 16384 AND provolatile <> 'i' ORDER BY 1`;
/** A plan shows a cast as the type that it leads to. */
const DOUBTFUL_CASTS = `
  SELECT DISTINCT pg_catalog.format_type(casttarget, NULL) AS name
  FROM pg_catalog.pg_cast c JOIN pg_catalog.pg_proc p ON p.oid = c.castfunc
  WHERE c.oid >= 16384 AND provolatile <> 'i' ORDER BY 1`;
const OPERATOR = /[-+*/<>=~!@#%^&|`?]+/g;

export async function explain(session: Session, sql: string): Promise<PlanNode> {
  const [row] = await session.query<{ 'QUERY PLAN': string }>(`EXPLAIN (VERBOSE, FORMAT JSON) ${sql}`);
  return (JSON.parse(row?.['QUERY PLAN'] ?? '') as [{ Plan: PlanNode }])[0].Plan;
}

/**
 * Judges a statement by its plan, in which views, policies and inlined functions are laid open, and by
 * the job's own text in it. Whatever is not known to be harmless counts against it.
 */
export async function judgeRepeatability(
  session: Session,
  sql: string,
  authored: readonly string[],
): Promise<Repeatability> {
  const nodes = flatten(await explain(session, sql));
  const steps = nodes.map((node) => node['Node Type']);
  const texts = [...authored, ...nodes.flatMap(expressionsOf)];
  const code = texts.map((text) => text.replace(/("[^"]*")|'[^']*'/g, '$1'));

  const functions = calledNames(code);
  const step = steps.find((each) => !ROW_BY_ROW.test(each) && !ORDER_BLIND.test(each));
  const readsClock =
    texts.some((text) => CLOCK_LITERAL.test(text)) || code.some((text) => CLOCK_KEYWORD.test(text));
  const cause =
    (step && (STEP_NAMES[step] ?? `a ${step} step`)) ??
    (readsClock
      ? 'the current time'
      : ((await doubtfulFunction(session, functions)) ??
        (await doubtfulOperator(session, code)) ??
        (await doubtfulCast(session, code))));
  return {
    unrepeatable: cause && `it uses ${cause}, so pieces read apart may not add up to the whole`,
    functions,
    groups: steps.includes('Aggregate'),
    rowAlone:
      cause === undefined &&
      steps.every((each) => ROW_BY_ROW.test(each)) &&
      !code.some((text) => /\b(select|table|SubPlan|InitPlan)\b/i.test(text.replace(/"[^"]*"/g, ''))),
  };
}

function flatten(node: PlanNode): PlanNode[] {
  return [node, ...(node.Plans ?? []).flatMap(flatten)];
}

function expressionsOf(node: PlanNode): string[] {
  return Object.entries(node)
    .filter(([property]) => /Output|Filter|Cond|Key|Call|Order By/.test(property))
    .flatMap(([, value]) => value)
    .filter((value) => typeof value === 'string');
}

function calledNames(code: readonly string[]): string[] {
  const names = new Set(
    code.flatMap((text) =>
      [...text.matchAll(CALL)].map(
        ([, quoted, bare = '']) => quoted?.replaceAll('""', '"') ?? bare.toLowerCase(),
      ),
    ),
  );
  return [...names];
}

/** Goes by name, so one doubtful overload condemns them all. */
async function doubtfulFunction(session: Session, names: readonly string[]): Promise<string | undefined> {
  if (names.length === 0) return undefined;
  const found = await session.query<{ name: string; aggregate: string; built_in: string }>(
    DOUBTFUL_FUNCTIONS,
    [names],
  );
  const doubtful = found.find(
    ({ name, aggregate, built_in }) =>
      built_in !== 't' || !(aggregate === 't' ? ORDER_BLIND_AGGREGATE : SETTLED).test(name),
  );
  return doubtful && `the function ${doubtful.name}()`;
}

async function doubtfulOperator(session: Session, code: readonly string[]): Promise<string | undefined> {
  const signs = new Set(code.flatMap((text) => text.match(OPERATOR) ?? []));
  if (signs.size === 0) return undefined;
  const [found] = await session.query<{ name: string }>(DOUBTFUL_OPERATORS, [[...signs]]);
  return found && `the operator ${found.name}`;
}

async function doubtfulCast(session: Session, code: readonly string[]): Promise<string | undefined> {
  if (!code.some((text) => text.includes('::'))) return undefined;
  const casts = await session.query<{ name: string }>(DOUBTFUL_CASTS);
  const found = casts.find(({ name }) => code.some((text) => text.includes(`::${name}`)));
  return found && `a cast to ${found.name}`;
}
