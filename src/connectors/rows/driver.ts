import type { Column } from '../../columnar/schema';
import type { SourceSpec, TypeOverride } from '../../job/job';
import type { ErrorTable } from '../../policy/classify';
import type { KeyKind } from '../../policy/range';
import type { Activity } from '../cursor';
import type { Dataset, TableName } from '../source';
import type { KeyColumn, SqlDialect } from '../sql/plan/probe';
import type { PooledSession } from '../sql/session-pool';
import type { Lexis } from '../sql/statement';
import type { Row } from './row-batcher';

/** How many rows a driver that fetches by count takes at a time. */
export const FETCH_ROWS = 10_000;

/** One connection. It fails with a `TransferError`, so that the pool can tell a stale one. */
export interface RowSession extends PooledSession {
  /** A small result, whole, with its values as text. */
  query(sql: string, signal: AbortSignal): Promise<(string | null)[][]>;
}

/** A column as the catalog or a query's description declares it. Plain JSON, which a driver may extend. */
export interface Declared {
  readonly name: string;
  /** As the engine's DDL spells it. A read is refused if it has changed since the run began. */
  readonly type: string;
  readonly nullable: boolean;
  /** Set if the planner may split on it. */
  readonly keyKind?: KeyKind;
  /** The best ordered index that it leads. */
  readonly index?: KeyColumn['index'];
  /** `SELECT *` leaves it out, and so does a job that does not name it. */
  readonly hidden?: boolean;
  /** The server fills it with 9999-12-31 in every current row. */
  readonly holdsEndOfTime?: boolean;
}

/** A table, a view or a query. Plain JSON. */
export interface Relation<D extends Declared = Declared> {
  /** `schema.table`, or `query`. */
  readonly title: string;
  /** What follows `FROM`: a quoted table, or a query in parentheses with an alias. */
  readonly sql: string;
  readonly columns: readonly D[];
  readonly primaryKey: readonly string[];
  /** Set if a look at its first rows is known to be cheap, as that of a view or a query may not be. */
  readonly isBaseTable?: boolean;
  /** From statistics. */
  readonly estimatedRows?: number;
  readonly rowBytes?: number;
  /** Set if pieces read apart may not add up. It ends the sentence "It is one range because". */
  readonly unrepeatable?: string;
}

export interface CarryOptions {
  readonly withinEngine: boolean;
  readonly override: TypeOverride | undefined;
}

export interface Carried {
  readonly column: Column;
  /** The expression that selects it in a form that the batcher takes. */
  readonly sql: string;
}

export interface RowDetails<R extends Relation = Relation> {
  readonly relation: R;
  /** One expression for each column of the schema. */
  readonly selections: readonly string[];
  /** About columns that are left out or carried as text. The plan passes them on. */
  readonly warnings?: readonly string[];
}

export type RowDataset<R extends Relation = Relation> = Dataset<RowDetails<R>>;

export interface RangeQuery<R extends Relation = Relation> {
  readonly dataset: RowDataset<R>;
  /** `SELECT selections FROM relation WHERE condition`. */
  readonly sql: string;
  /** The range's and the job's, for a driver that writes the statement itself. */
  readonly condition: string;
  /** What `Moments.take` returned, if the range is read under a snapshot. */
  readonly moment: string | undefined;
}

export interface RowQuery<R extends Relation = Relation> extends RangeQuery<R> {
  readonly batchBytes: number;
}

export interface SampleQuery {
  readonly column: KeyColumn;
  readonly condition: string;
  /** The chance with which to take each row. At 1 or more, all are taken. */
  readonly share: number;
  /** The most rows to take, chosen at random. */
  readonly limit: number;
}

/** How a system reads several ranges at one moment. */
export interface Moments<Session, R extends Relation> {
  /** Whether any session can read at the moment. If not, the one that took it serves all ranges in turn. */
  readonly shared: boolean;
  /** Why this dataset cannot be read at one moment, to follow "because"; undefined if it can. */
  obstacle(session: Session, dataset: RowDataset<R>, signal: AbortSignal): Promise<string | undefined>;
  /** Fixes the moment, after `begin`, and returns its name. */
  take(session: Session, datasets: readonly RowDataset<R>[], signal: AbortSignal): Promise<string>;
  /** For a shared moment: whether the range's rows at `earlier` are certainly those at the query's. */
  isUnchanged?(
    session: Session,
    query: RangeQuery<R>,
    earlier: string,
    signal: AbortSignal,
  ): Promise<boolean>;
}

/** What a SQL system whose driver delivers rows gives `createRowSource`. */
export interface RowDriver<Session extends RowSession, R extends Relation = Relation> {
  /** As people call it. */
  readonly system: string;
  /** As `Origin` names it. */
  readonly engine: string;
  readonly lexis: Lexis;
  readonly errors: ErrorTable;
  /** Whether a statement sees one moment even where `moments` is missing or has an obstacle. */
  readonly consistentStatements: boolean;
  readonly moments?: Moments<Session, R>;

  connect(signal: AbortSignal): Promise<Session>;
  /** The first round trip of each use, harmless to repeat: it starts a transaction, read-only where the system allows. */
  begin(session: Session, signal: AbortSignal): Promise<void>;
  /** Ends that transaction, and keeps nothing of it. */
  end(session: Session, signal: AbortSignal): Promise<void>;

  /** The spec's table or query. Its SQL has been checked, and is fit to embed. */
  relation(session: Session, spec: SourceSpec, signal: AbortSignal): Promise<R>;
  /** The columns as they are now, for the check that ends each read. By default, `relation` is asked again. */
  columnsNow?(session: Session, dataset: RowDataset<R>, signal: AbortSignal): Promise<readonly Declared[]>;
  carry(column: R['columns'][number], options: CarryOptions): Carried;
  dialect(dataset: RowDataset<R>): SqlDialect;
  /** A statement that gives the sampled values as bounds, sorted on the column itself. */
  sampleSql(dataset: RowDataset<R>, query: SampleQuery): string;
  /** The rows, a page at a time. It holds the server back while a page is being consumed. */
  rows(session: Session, query: RowQuery<R>, signal: AbortSignal): AsyncIterable<Iterable<Row>>;
  listTables(session: Session, signal: AbortSignal): Promise<{ tables: TableName[]; defaultSchema: string }>;
  /** What may yet commit, for incremental cursors. */
  activity(session: Session, dataset: RowDataset<R>, signal: AbortSignal): Promise<Activity>;
}
