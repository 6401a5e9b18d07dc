import type { Phases } from '../policy/incremental/marks';
import type { KeyKind } from '../policy/range';

/** What may yet commit in a source. */
export interface Activity {
  /** Listed one after the other, in the order in which work passes through them. */
  readonly phases: Phases;
  /** Set if there may be more than that. It ends the sentence "Open transactions cannot be seen, because". */
  readonly blind?: string;
  /** Another way in which a row may get a lower cursor than rows that came before it. A warning, in full sentences. */
  readonly caveat?: string;
}

/** The cursor values from `from` to `to`, both included. An end that is left out is open. */
export interface CursorSpan {
  readonly from?: string;
  readonly to?: string;
}

/**
 * One dataset's cursor column. Values are text, in the form of a range's bounds. The rows "from" a floor are
 * those at or above it, those with no cursor, and the undated ones, whose cursor is no real date (`0000-00-00`,
 * `2024-05-00`, `-infinity`); from no floor, all rows.
 */
export interface CursorProbe {
  /** As the source spells it. */
  readonly column: string;
  readonly kind: KeyKind;
  /** The source is large, and has no index that finds the rows from a floor. */
  readonly scans: boolean;
  /** It is cheap to read a few of the newest rows, and they read the same each time. */
  readonly canSample: boolean;
  /** The greatest cursor from the floor on, leaving out times that are yet to come. */
  top(floor: string | undefined): Promise<string | undefined>;
  activity(): Promise<Activity>;
  /** The cursor of the span's `n`th row from the top; undefined if it has fewer rows. */
  nthGreatest(span: CursorSpan, n: number): Promise<string | undefined>;
  /** These three stop counting at `limit`. */
  count(floor: string | undefined, limit: number): Promise<number>;
  countWithin(span: CursorSpan, limit: number): Promise<number>;
  countUndated(limit: number): Promise<number>;
  /** The dataset's `where`, narrowed to the rows from the floor and those in the spans. */
  where(floor: string | undefined, spans?: readonly CursorSpan[]): string | undefined;
  /** The dataset's `where`, narrowed to the rows in the span. */
  whereWithin(span: CursorSpan): string;
}
