import type { BatchConsumer } from '../columnar/batch';
import type { Column, Schema } from '../columnar/schema';
import type { Consistency, SourceSpec } from '../job/job';
import type { PlannedRange, RangeSpec } from '../policy/range';
import type { CursorProbe } from './cursor';

/** One table, query or folder to read. It is stored with the run, so it is plain JSON. */
export interface Dataset<Details = unknown> {
  readonly spec: SourceSpec;
  /** What people call it: `public.orders`, or `query`. */
  readonly title: string;
  /** Fixed by the catalog before any row is read. */
  readonly schema: Schema;
  /** Empty if there is none, or if `columns` leaves part of it out. */
  readonly primaryKey: readonly string[];
  /** The connector's own notes. */
  readonly details: Details;
}

export interface Plan {
  readonly by:
    'key' | 'blocks' | 'time' | 'predicates' | 'hash' | 'tokens' | 'ids' | 'streams' | 'files' | 'none';
  readonly column?: string;
  /** Why this split, in a sentence. Like the warnings, it reaches history and shows no text values. */
  readonly reason: string;
  readonly estimatedRows?: number;
  /** Together they hold every row once. Never empty. */
  readonly ranges: readonly PlannedRange[];
  readonly consistency: Consistency;
  /** Whether the ranges must be read under a held snapshot. */
  readonly needsSnapshot: boolean;
  /** Set if the snapshot's holder takes a connection that no range can use. It lets go if the ranges get none. */
  readonly snapshotTakesConnection?: boolean;
  /** The most ranges that the source has room for at once, whatever the job's `concurrency`. */
  readonly maxConcurrency?: number;
  readonly warnings: readonly string[];
}

/** One moment of a database. It is stored with the run, so it is plain JSON. */
export interface Snapshot<Details = unknown> {
  /** Set if only the `Source` object that holds it can read under it: how many ranges it can serve at once. */
  readonly sessions?: number;
  readonly warnings: readonly string[];
  readonly details: Details;
}

export interface HeldSnapshot<Details = unknown> {
  readonly snapshot: Snapshot<Details>;
  /** Resolves, with the cause, if the snapshot is lost before its release. Never rejects. */
  readonly lost: Promise<unknown>;
  release(): Promise<void>;
}

export interface RangeRequest<Details = unknown, SnapshotDetails = unknown> {
  readonly dataset: Dataset<Details>;
  readonly range: RangeSpec;
  readonly snapshot?: Snapshot<SnapshotDetails>;
  /** Aborting stops the query on the server too, and rejects promptly. */
  readonly signal: AbortSignal;
}

export interface ReadRequest<Details = unknown, SnapshotDetails = unknown> extends RangeRequest<
  Details,
  SnapshotDetails
> {
  /** A batch ends with the row that takes it to this size. */
  readonly batchBytes: number;
  /** Use the plain path, the server's text form, after the fast one failed with `UNDECODABLE`. */
  readonly plain: boolean;
  /** Told the number of rows received so far, as they arrive and not only at the end of a batch. */
  readonly onRows: (rows: number) => void;
  /** Told when a failed request is sent again within the read, for which the range counts as retried. */
  readonly onRepeat?: () => void;
  /** Told of a doubt that only reading can raise. Like a plan's warnings, it shows no text values. */
  readonly onWarning?: (warning: string) => void;
}

export type Halves =
  { readonly halves: readonly [PlannedRange, PlannedRange] } | { readonly refusal: string };

export interface TableName {
  readonly schema: string;
  readonly table: string;
  /** The name as `source.table` takes it, quoted as needed. */
  readonly reference: string;
}

/**
 * A system to read from. One object serves many runs at once and connects only when asked to work.
 * Idle connections close by themselves. Every failure is a `TransferError`.
 */
export interface Source<Details = unknown, SnapshotDetails = unknown> {
  /** With `targetEngine` equal to the source's own, types with special values keep their lossless form. */
  describe(
    spec: SourceSpec,
    targetEngine: string | undefined,
    signal: AbortSignal,
  ): Promise<Dataset<Details>>;
  plan(dataset: Dataset<Details>, signal: AbortSignal): Promise<Plan>;
  /** Delivers every row of the range, or throws. Never a short success. */
  read(request: ReadRequest<Details, SnapshotDetails>, consume: BatchConsumer): Promise<void>;
  /** Two ranges that hold exactly this one's rows, or the reason why it cannot be cut. */
  halve(dataset: Dataset<Details>, range: PlannedRange, signal: AbortSignal): Promise<Halves>;

  /** The tables that `tables` patterns choose from, without Longhaul's own, and the schema of bare patterns. */
  listTables?(signal: AbortSignal): Promise<{ tables: TableName[]; defaultSchema: string }>;
  /** Fixes one moment for all the datasets. Reading under a lost one fails with the kind `snapshot_lost`. */
  holdSnapshot?(
    datasets: readonly Dataset<Details>[],
    concurrency: number,
    signal: AbortSignal,
  ): Promise<HeldSnapshot<SnapshotDetails>>;
  /** True only if the `rows` rows read under `earlier` are certainly the range's rows under the request's snapshot. */
  isUnchanged?(
    request: RangeRequest<Details, SnapshotDetails>,
    earlier: Snapshot<SnapshotDetails>,
    rows: number,
  ): Promise<boolean>;
  /** Lends a column of the schema as a cursor, or refuses its type. */
  withCursor?<T>(
    dataset: Dataset<Details>,
    column: string,
    signal: AbortSignal,
    use: (probe: CursorProbe) => Promise<T>,
  ): Promise<T>;
  /** For `verify`: each text as the column's type prints it. A text that is no value of that type stays as it is. */
  reprint?(column: Column, texts: readonly string[], signal: AbortSignal): Promise<string[]>;

  close(): Promise<void>;
}
