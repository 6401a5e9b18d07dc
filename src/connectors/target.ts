import type { Batch } from '../columnar/batch';
import type { Schema } from '../columnar/schema';
import type { ArrowCodec, Codec, FileFormat, TargetSpec } from '../job/job';
import type { Kinship } from '../policy/load-order';
import type { ByteSource } from '../store/store';

/** Who holds a target. Targets keep it as given, and compare only `token`. */
export interface Lease {
  /** The run token, a UUID, which `retry` inherits. */
  readonly token: string;
  readonly workflowId: string;
  /** The rest tells another run how to find out whether this one is still open. */
  readonly runId: string;
  readonly cluster: string;
  readonly host: string;
  readonly pid: number;
  /** The location of the run's store, which knows its other workers. A repair has none. */
  readonly store?: string;
}

/** An incremental job's state, which commits together with the rows. */
export interface NextCursor {
  /** A JSON object, which targets keep without looking into it. */
  readonly state: string;
  /** The rows build on the state that was there. If that has gone, the publish is refused. */
  readonly continues: boolean;
  /** A target that quarantines rows calls this once it has handed them all over, and commits this state instead. */
  readonly afterQuarantine?: () => Promise<string>;
}

/** A staged row: the index of its load unit, and its place in that unit. */
export interface RowPlace {
  readonly unit: number;
  readonly row: number;
}

/** The rows with `lower <= column < upper`, where a missing bound is open, or else those with NULL there. */
export interface KeySpan {
  readonly column: string;
  readonly lower?: KeyBound;
  readonly upper?: KeyBound;
  readonly nulls?: boolean;
}

/** `text` is written as a range's bounds are. */
export interface KeyBound {
  readonly kind: 'integer' | 'date' | 'timestamp' | 'uuid';
  readonly text: string;
}

/** Where a run's rows come from, so that a target can tell a changed source from a different one. */
export interface Provenance {
  /** The same for every run that reads the same table, query or transform. */
  readonly id: string;
  /** Set for a query or a transform, whose columns may not state their NOT NULL or their length. */
  readonly isDerived: boolean;
  /** Set if the job lists `columns`, so that the source may have more. */
  readonly selectsColumns: boolean;
}

/** What one run brings to one target. */
export interface Delivery {
  readonly token: string;
  readonly spec: TargetSpec;
  readonly schema: Schema;
  /** The source's primary key; empty if it has none. */
  readonly primaryKey: readonly string[];
  /** Without it, the rows count as all the columns of one table. */
  readonly provenance?: Provenance;
  /** The rows are an incremental job's new ones, so the rows that are in the target will not be sent again. */
  readonly isIncrement?: boolean;
  /** Only for `publish`. Without it, the state that is there stays for as long as the rows do. */
  readonly cursor?: NextCursor;
  /** For a database: an overwrite replaces only these rows. */
  readonly within?: readonly KeySpan[];
  readonly signal: AbortSignal;
}

export interface Claim {
  readonly lease: Lease;
  /** Whether another run's lease still counts. If not, the target takes it over. */
  readonly isOpen: (other: Lease) => Promise<boolean>;
  /** Given by `retry`: `lastRun` as the first attempt saw it. Any other value means that a run has published since. */
  readonly expected?: { readonly lastRun: string | null };
}

export interface Prepared {
  /** `skip`: the mode is `ignore` and the target exists. `published`: this run's data is already there. */
  readonly state: 'ready' | 'skip' | 'published';
  /** The token of the run that last published here. */
  readonly lastRun: string | null;
  readonly warnings: readonly string[];
  /** For a table that exists. */
  readonly kinship?: Kinship;
  /** Columns that must not be staged, and that later deliveries go without. */
  readonly leftOut?: readonly string[];
}

/** How a target wants its rows staged. */
export interface Staging {
  readonly format: FileFormat;
  readonly compression: Codec;
  /** Whether Parquet files may use the delta encodings. */
  readonly deltas?: boolean;
  /** Staged files are grouped into load units of about this many bytes. */
  readonly unitBytes: number;
  /** A cap on a batch's raw size, for targets that cut their output between batches. */
  readonly maxBatchBytes?: number;
}

export interface StagedInput {
  readonly rangeId: string;
  readonly rows: number;
  readonly bytes: number;
  /** Lends the file's bytes, after checking them against the recorded checksum. */
  withFile<T>(use: (file: ByteSource) => Promise<T>): Promise<T>;
  /** The batches of a file staged as Arrow, checked likewise. Each is good until the next is asked for. */
  batches(): AsyncIterable<Batch>;
}

/** Staged files that are loaded together, once. The id, 32 hex digits, follows from the files. */
export interface LoadUnit {
  readonly id: string;
  /** The unit's place among the run's units, from 0. */
  readonly index: number;
  readonly files: readonly StagedInput[];
  /** The rows of all the run's units together. */
  readonly tableRows: number;
  readonly onRows: (rows: number) => void;
}

export interface RejectedRow {
  readonly rangeId?: string;
  readonly place?: RowPlace;
  /** Each value as lossless text. */
  readonly values: Readonly<Record<string, string | null>>;
  readonly code: string;
  /** Names the column or constraint, and never a value. */
  readonly reason: string;
  /** The database's own words, which may quote the row. */
  readonly detail?: string;
}

export interface Published {
  readonly rowsWritten: number;
  readonly rowsQuarantined: number;
  readonly warnings: readonly string[];
}

/** How to read written rows back, with the source of the target's connection. */
export interface Copy {
  readonly place: { readonly table?: string; readonly path?: string };
  /** The name of each delivered column that is stored as given, and the target's name for it. */
  readonly columns: readonly (readonly [source: string, target: string])[];
  /** Stored columns that the delivery does not fill. */
  readonly others: readonly string[];
}

/** What is loaded and not yet published: a table, or files below the target's path. */
export type HiddenLoad = (
  | { readonly table: Copy }
  | {
      readonly parts: readonly {
        readonly key: string;
        readonly version: string;
        readonly format: FileFormat;
      }[];
    }
) & {
  /** The rows that were left out. */
  readonly rejected: readonly RowPlace[];
};

/**
 * A system to write to. One object serves many runs at once, and keeps no run's state in memory: any
 * worker may take any step. Every step can be repeated, or overtaken by its own repeat, without harm.
 * Every failure is a `TransferError`.
 */
export interface Target {
  /** Names the engine in `Origin`; undefined for files. */
  readonly engine?: string;
  /** Also refuses the keys of `spec` that do not apply to this kind of target. */
  staging(spec: TargetSpec, arrowCodec: ArrowCodec): Staging;
  /** The spec for one table of a `tables` job. */
  specForTable(spec: TargetSpec, table: string): TargetSpec;
  /** The same text for two specs that mean one table, where that depends on the server's settings. */
  identify?(spec: TargetSpec, signal: AbortSignal): Promise<string>;

  /** For `doctor`: fails for what `prepare` would refuse, as far as that can be told without changing anything. */
  check?(delivery: Delivery): Promise<void>;
  /** Before any reading: applies the mode, checks that the schema fits, and takes the lease unless the state is not `ready`. */
  prepare(delivery: Delivery, claim: Claim): Promise<Prepared>;
  /** After `prepare`: the state that was last published, unless its rows have gone. */
  readCursor?(delivery: Delivery): Promise<string | undefined>;
  /** After `prepare`: whether any row is there already. */
  hasRows?(delivery: Delivery): Promise<boolean>;
  /** Before loading: discards anything loaded from other units than these, and returns those already loaded. */
  beginLoad(delivery: Delivery, unitIds: readonly string[]): Promise<string[]>;
  /** Puts a unit where readers cannot see it. */
  load(delivery: Delivery, unit: LoadUnit): Promise<void>;
  /**
   * Shows exactly these units in one atomic step, if the run still has the lease. A repeat returns the same counts.
   * `quarantine` gets all rejected rows before the commit, in pages that a repeat numbers alike.
   */
  publish(
    delivery: Delivery,
    unitIds: readonly string[],
    quarantine: (page: number, rows: readonly RejectedRow[]) => Promise<void>,
  ): Promise<Published>;
  /**
   * Gives up the lease, and removes the run's hidden data unless `keepLoaded` asks to save it for `retry`.
   * Returns the run's publish, if there was one, so that a lost reply is never reported as a failure.
   */
  release(delivery: Delivery, options: { readonly keepLoaded: boolean }): Promise<Published | undefined>;

  /** For `verify`. It changes nothing. */
  findPublished?(delivery: Delivery): Promise<Copy>;
  /** For `verify: true`. Undefined once the publish has begun. */
  findLoaded?(delivery: Delivery, unitIds: readonly string[]): Promise<HiddenLoad | undefined>;

  close(): Promise<void>;
}
