import type { KeyKind } from '../../../policy/range';
import type { Plan } from '../../source';

/*
 * What a SQL connector gives the planner. Bounds are text, in a form that no session setting changes:
 *
 *   integer      -42
 *   decimal      -12.50                       no exponent
 *   float        1.5e-7                       anything that `Number` reads
 *   date         2024-01-31                   years 0001 to 9999
 *   timestamp    2024-01-31 23:59:59.000001   the fraction is optional
 *   timestamptz  the same, in UTC, with no zone suffix
 *   uuid, text   as the server writes it
 *
 * A connector may report any other text (`NaN`, `infinity`, `0000-00-00`): it never becomes a bound, and
 * its row falls in whichever range the server's comparison puts it, as the first and last are open-ended.
 * The planner orders numbers and times itself. Text and UUIDs are ordered by the server alone.
 */

/** The SQL that differs between engines. It may be built for one dataset, and so know its columns. */
export interface SqlDialect {
  quote(identifier: string): string;
  /**
   * A bound as an escaped literal that compares with the column exactly, under the column's own collation.
   * It may lie outside the column's type, or have more digits.
   */
  literal(kind: KeyKind, bound: string, column: string): string;
  /** An expression that writes another's value in the form above. */
  boundText(kind: KeyKind, expression: string): string;
  /** Rows stored in `from <= block < to`. Only for sources with `blocks`. */
  blocksCondition?(from: number, to: number | undefined): string;
  /** Rows whose hash, which is never NULL or negative, leaves this remainder. Only with `canHash`. */
  hashCondition?(modulus: number, remainder: number): string;
  /**
   * In parentheses: the rows whose date or time is no real one, such as `0000-00-00` or `-infinity`.
   * With `floor`, only those below it need match, and an index should be able to find them.
   */
  undatedCondition?(kind: KeyKind, column: string, floor?: string): string;
  /** The aggregate that counts any number of rows. By default, `COUNT(*)`. */
  readonly countRows?: string;
  /** A statement that gives the present instant as a bound. By default, from `CURRENT_TIMESTAMP(6)`. */
  readonly selectNow?: string;
  /** Makes a `SELECT` stop after so many rows. By default, with `LIMIT`. */
  firstRows?(select: string, rows: number): string;
}

/** A column whose values the server orders totally, the same way in `ORDER BY` and in `<`. */
export interface KeyColumn {
  readonly name: string;
  readonly kind: KeyKind;
  /** If set, `IS NULL` gets a range. It must match NULLs alone, which on a MySQL `NOT NULL` date it does not. */
  readonly nullable: boolean;
  /** The best ordered index that this column leads. */
  readonly index?: 'primary' | 'unique' | 'plain';
  /** From -1 to 1: how closely its order follows the order of storage. */
  readonly correlation?: number;
  readonly distinctValues?: number;
}

/** What the catalog says, without a scan. */
export interface SourceFacts {
  /** After the job's `where`, if the server can estimate that. */
  readonly estimatedRows?: number;
  readonly rowBytes?: number;
  /** The number of storage blocks (of the largest partition), if the source can be read by block. */
  readonly blocks?: number;
  readonly canHash: boolean;
  /** Set if pieces read apart may not add up to the whole. It ends the sentence "It is one range because". */
  readonly unrepeatable?: string;
  /** In the table's order, those that `columns` leaves out too. */
  readonly keyColumns: readonly KeyColumn[];
}

export interface SampleRequest {
  readonly column: KeyColumn;
  /** SQL that the rows must meet. It holds the job's `where` and excludes NULL keys. */
  readonly condition: string;
  /** How many values are wanted. Anything up to a few times as many will do. */
  readonly size: number;
  /** The share of the rows that should give `size` values, up to 1; undefined with no estimate of the rows. */
  readonly fraction: number | undefined;
}

/** One dataset as the planner sees it. Its methods fail with a `TransferError`. */
export interface SqlProbe {
  readonly dialect: SqlDialect;
  readonly facts: SourceFacts;
  /** What follows `FROM`: a quoted table, or a query in parentheses with an alias. Without the job's `where`. */
  readonly relation: string;
  /** Runs one read-only statement, and returns its values as text. */
  query(sql: string, signal: AbortSignal): Promise<(string | null)[][]>;
  /** A random sample of the column as bounds, repeats kept, sorted by the server on the column itself. */
  sample(request: SampleRequest, signal: AbortSignal): Promise<string[]>;
  /**
   * Ascending values with about as many rows between each two, from the least to the greatest, if they are
   * cheaper than a sample. They are used if there are more of them than `ranges`. Undefined if they would
   * mislead: stale, blind to the job's `where`, or leaving out common values.
   */
  histogram?(column: KeyColumn, ranges: number, signal: AbortSignal): Promise<string[] | undefined>;
}

/**
 * What `planSql(spec, probe, signal)` in `plan-sql.ts` returns. The connector adds the consistency.
 * Its ranges are cut by `halveSql(range, spec, probe, signal)` in `halve-sql.ts`.
 */
export interface SqlPlan extends Omit<Plan, 'consistency' | 'needsSnapshot'> {
  /** Whether the split column leads the primary key, so that a row keeps its range while it keeps its key. */
  readonly onPrimaryKey: boolean;
}
