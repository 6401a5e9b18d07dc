import type { FieldDef } from 'pg';
import type { ColumnType } from '../../columnar/schema';
import type { SourceSpec } from '../../job/job';
import type { KeyKind, RangeSpec } from '../../policy/range';
import { rangeCondition } from '../sql/plan/conditions';
import type { SqlDialect } from '../sql/plan/probe';
import type { ColumnDetails, PostgresDataset } from './dataset';
import { quoteIdentifier, quoteLiteral } from './sql';

export function dialectFor({ details }: PostgresDataset): SqlDialect {
  const row = (): string => `ROW(${details.columns.map(({ name }) => quoteIdentifier(name)).join(', ')})`;
  return {
    quote: quoteIdentifier,
    literal,
    boundText: (kind, expression) => {
      if (kind === 'timestamptz') return `((${expression}) AT TIME ZONE 'UTC')::text`;
      return kind === 'float' ? `(${expression})::float8::text` : `(${expression})::text`;
    },
    undatedCondition: (kind, column) => `(${quoteIdentifier(column)} < ${literal(kind, '0001-01-01')})`,
    blocksCondition: (from, to) => {
      const start = (block: number): string => `${quoteLiteral(`(${block},0)`)}::tid`;
      return `ctid >= ${start(from)}${to === undefined ? '' : ` AND ctid < ${start(to)}`}`;
    },
    hashCondition: (modulus, remainder) =>
      `(pg_catalog.hashtext(${row()}::text COLLATE "C")::int8 + 2147483648) % ${modulus} = ${remainder}`,
  };
}

/** Typed as widely as still lets an index serve the comparison. Text takes the column's type and collation. */
function literal(kind: KeyKind, bound: string): string {
  const quoted = quoteLiteral(kind === 'timestamptz' ? `${bound}+00` : bound);
  switch (kind) {
    case 'integer': {
      const fits = /^-?\d+$/.test(bound) && BigInt.asIntN(64, BigInt(bound)) === BigInt(bound);
      return `${quoted}::${fits ? 'int8' : 'numeric'}`;
    }
    case 'decimal':
      return `${quoted}::numeric`;
    case 'float':
      return `${quoted}::float8`;
    case 'date':
      return `${quoted}::${bound.includes(':') ? 'timestamp' : 'date'}`;
    case 'timestamp':
    case 'timestamptz':
      return `${quoted}::${kind}`;
    case 'uuid':
    case 'text':
      return quoted;
  }
}

function predicatesOf({ partition }: SourceSpec): readonly string[] {
  return partition.by === 'predicates' ? partition.where : [];
}

export function authoredSql(spec: SourceSpec): string[] {
  return [spec.query, spec.where, ...predicatesOf(spec)].filter((sql) => sql !== undefined);
}

/** A statement that touches every table and function that any range will. */
export function wholeQuery(spec: SourceSpec, relation: string, names: readonly string[]): string {
  const tests = predicatesOf(spec).map((predicate) => `(${predicate}) IS TRUE`);
  const list = [...names.map(quoteIdentifier), ...(tests.length > 0 ? [`ARRAY[${tests.join(', ')}]`] : [])];
  return `SELECT ${list.join(', ')} FROM ${relation}${spec.where === undefined ? '' : ` WHERE (${spec.where})`}`;
}

export function rangeQuery(dataset: PostgresDataset, range: RangeSpec, list: readonly string[]): string {
  const condition = rangeCondition(range, dataset.spec, dialectFor(dataset));
  return `SELECT ${list.join(', ')} FROM ${dataset.details.relation} WHERE ${condition}`;
}

/** What to select for a column: the form that its decoder expects. */
export function selectExpression(
  { name, selection }: ColumnDetails,
  type: ColumnType,
  plain: boolean,
): string {
  const column = quoteIdentifier(name);
  if (selection === 'text') return printed(column);
  const value = selection === 'itself' ? column : `${column}::${selection}`;
  if (!plain || type.kind === 'binary') return value;
  // The shortest text of a float4 can round differently by way of a double. Widened, it is exact.
  const { kind } = type.kind === 'list' ? type.item : type;
  return printed(kind === 'float' ? `${value}::float8${type.kind === 'list' ? '[]' : ''}` : value);
}

/** Unlike a cast, `concat` uses the type's output function. Unlike `IS NOT NULL`, this test passes a row of NULLs. */
function printed(value: string): string {
  return `CASE WHEN ${value} IS DISTINCT FROM NULL THEN pg_catalog.concat(${value}) END`;
}

export function signatureOf({ dataTypeID, dataTypeModifier }: FieldDef): string {
  return `${dataTypeID}:${dataTypeModifier}`;
}
