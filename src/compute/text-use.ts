/*
 * An engine takes a value that is carried as text for ordinary text, so it would find 9.5 greater than 100.
 * Each engine reads from its own plan what the SQL does with such columns. This file judges those uses.
 */
import {
  exampleDecimal,
  isNumberText,
  numberOrigin,
  sortsOtherwise,
  typesKey,
} from '../columnar/carried-text';
import type { Column } from '../columnar/schema';
import { TransferError } from '../policy/transfer-error';
import type { Input } from './engine';

/** A column of an input whose text stands for something else. */
export interface CarriedColumn {
  readonly table: string;
  readonly position: number;
  readonly column: Column;
  /** A number that the job has not asked to get as text. A wrong use of it is refused, and of the others only warned about. */
  readonly isNumber: boolean;
}

/** The carried columns whose values an expression may give, unchanged. */
export type Flow = readonly CarriedColumn[];

/** A query that counts, as `n`, the values with which a use would give a wrong result. */
export interface ValueCheck {
  readonly sql: string;
  readonly error: TransferError;
}

/** How an engine's SQL names things. */
export interface Naming {
  table(carried: CarriedColumn): string;
  column(carried: CarriedColumn): string;
  /** The function that makes a row of each item of a list. */
  readonly unnest: string;
}

const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

export function carriedColumns(inputs: readonly Input[]): CarriedColumn[] {
  return inputs.flatMap(({ name: table, schema, askedText = [] }) =>
    schema.flatMap((column, position) => {
      const isAsked = askedText.some((name) => name.toLowerCase() === column.name.toLowerCase());
      const isNumber = isNumberText(column) && !isAsked;
      return isNumber || sortsOtherwise(column, isAsked) ? [{ table, position, column, isNumber }] : [];
    }),
  );
}

export function unite(flows: readonly (Flow | undefined)[]): Flow {
  return [...new Set(flows.flatMap((flow) => flow ?? []))];
}

function refusal({ table, column }: CarriedColumn, kind: 'schema' | 'data', use: string): TransferError {
  const decimal = exampleDecimal(column);
  const remedy =
    column.type.kind === 'text'
      ? `Give its source ${typesKey(column.name, decimal)}, with the digits that its values need: that is exact, and refuses a value that does not fit. A CAST in the SQL also runs, but rounds to its scale without a warning. To treat it as text, give ${typesKey(column.name, 'text')}.`
      : `Cast its items to ${decimal.toUpperCase()} in the SQL, with the digits that they need: a cast rounds to its scale without a warning.`;
  const reason = `Column "${column.name}" of "${table}" holds numbers that are carried as text, because they may have more than 38 digits. ${use}`;
  return new TransferError({ kind, code: 'NUMBER_AS_TEXT', reason, remedy });
}

function valuesOf(carried: CarriedColumn, naming: Naming): string {
  const name = naming.column(carried);
  const value = carried.column.type.kind === 'list' ? `${naming.unnest}(${name})` : name;
  return `SELECT ${value} AS v FROM ${naming.table(carried)}`;
}

/** Equal numbers have the same nearest double and the same digits, however they are spelled. */
function countSpellings(selects: readonly string[]): string {
  const digits = `trim(BOTH '0' FROM translate(regexp_replace(v, '[eE].*', ''), '.+-', ''))`;
  return `SELECT count(*) AS n FROM (
    SELECT 1 AS one FROM (SELECT DISTINCT v FROM (${selects.join(' UNION ALL ')}) t WHERE v IS NOT NULL) t
    GROUP BY TRY_CAST(v AS DOUBLE), ${digits} HAVING count(*) > 1) t`;
}

/** What one query does with the carried columns. */
export class TextUses {
  /** The flow of each of the result's columns. */
  result: readonly Flow[] = [];
  readonly #lost = new Set<CarriedColumn>();
  readonly #ordered = new Set<CarriedColumn>();
  readonly #matched: { readonly flow: Flow; readonly literals: readonly string[] }[] = [];
  readonly #rounded = new Map<CarriedColumn, number>();

  /** The plan could not be read, so it is not known what becomes of the values. */
  lose(flow: Flow): void {
    for (const carried of flow) this.#lost.add(carried);
  }

  /** The values are sorted, or tested for greater or less. */
  order(flow: Flow): void {
    for (const carried of flow) this.#ordered.add(carried);
  }

  /** The values are tested for equality, with each other and with these constants, or grouped. */
  match(flow: Flow, literals: readonly string[] = []): void {
    const numbers = flow.filter(({ isNumber }) => isNumber);
    if (numbers.length > 0)
      this.#matched.push({ flow: numbers, literals: literals.filter((text) => NUMBER.test(text)) });
  }

  /** The engine converts the values by itself, to a type with so many places after the point. */
  round(flow: Flow, places: number): void {
    for (const carried of flow.filter(({ isNumber }) => isNumber))
      this.#rounded.set(carried, Math.min(places, this.#rounded.get(carried) ?? places));
  }

  /** Refuses a query that orders a number as text, and gives the warnings for other ordered columns. */
  judge(): string[] {
    const number = [...this.#ordered].find(({ isNumber }) => isNumber);
    if (number)
      throw refusal(number, 'schema', 'The SQL would order them as text, in which 9.5 comes after 100');
    const lost = [...this.#lost].map(
      ({ table, column }) =>
        `Column "${column.name}" of "${table}" is carried as text, and the engine's plan does not show whether the SQL orders or compares it as text. If it does, cast it.`,
    );
    const ordered = [...this.#ordered].map(
      ({ table, column }) =>
        `The transform orders column "${column.name}" of "${table}" by its text, which may not be the order of its values in the source. ` +
        "If that matters, cast it in the SQL, or select a column to sort by in the source's `query`.",
    );
    return [...ordered, ...lost];
  }

  /** Equality of text is right for most numbers, such as keys, so only the rows can tell whether to refuse it. */
  valueChecks(naming: Naming): ValueCheck[] {
    const matches = this.#matched.map(({ flow, literals }) => ({
      sql: countSpellings([
        ...flow.map((carried) => valuesOf(carried, naming)),
        ...literals.map((text) => `SELECT '${text}' AS v`),
      ]),
      error: refusal(
        flow[0] as CarriedColumn,
        'data',
        'The SQL would compare or group them as text, and one number is written in two ways, as 1.5 and 1.50 are',
      ),
    }));
    const roundings = [...this.#rounded].map(([carried, places]) => ({
      sql: `SELECT count(*) AS n FROM (${valuesOf(carried, naming)}) t
        WHERE regexp_extract(v, '[.][0-9]{${places}}0*[1-9]|[eE]-', 0) <> ''`,
      error: refusal(carried, 'data', 'The SQL would round some of them, to compare them with another type'),
    }));
    return [...new Map([...matches, ...roundings].map((check) => [check.sql, check])).values()];
  }

  /** A result's column that only passes numbers on is a number carried as text too. */
  withOrigin(column: Column, position: number): Column {
    const flow = this.result[position] ?? [];
    const isNumber = flow.length > 0 && flow.every((carried) => carried.isNumber);
    return isNumber && column.type.kind === 'text' && !column.origin
      ? { ...column, origin: numberOrigin('transform') }
      : column;
  }
}
