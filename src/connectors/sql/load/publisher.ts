// What an engine provides to change a table while applications are using it.
import type { WriteMode } from '../../../job/job';
import type { Fault } from '../../../policy/transfer-error';
import type { ExistingTable, LoadDialect, Referrers, SqlSession, Table } from './driver';

/** What the publish is about to do: add rows, change and delete rows too, or alter columns as well. */
export type LockPurpose = 'append' | 'change' | 'alter';

/** The move of a shadow table's rows into an existing table. */
export interface RowMove {
  readonly session: SqlSession;
  readonly dialect: LoadDialect;
  readonly table: Table;
  readonly shadow: Table;
  readonly existing: ExistingTable;
  readonly mode: WriteMode;
  /** The names of the loaded columns. */
  readonly columns: readonly string[];
  /** Empty in the other modes. */
  readonly mergeKey: readonly string[];
  /** The number of rows in the shadow. */
  readonly rows: number;
  /** A condition for the rows that an overwrite replaces, if not all. It names columns without their table. */
  readonly scope?: string;
  /** Set for an overwrite. */
  readonly referrers?: Referrers;
}

/** What a load into an existing table should know before it reads a row. */
export interface TableReview {
  readonly warnings: readonly string[];
  /** Tables to load first, besides those that the table's own foreign keys name. */
  readonly parents: readonly Table[];
}

export interface Partitioning {
  /** The partition key, for messages, such as `RANGE (day)`. */
  readonly key: string;
  /** The columns that `accepts` needs. */
  readonly columns: readonly string[];
  /** A condition that is true for a row that has a partition. It names columns without their table. */
  readonly accepts: string;
}

export interface Publisher {
  /** The codes of the errors that say that another session has a lock that we need. */
  readonly lockCodes: readonly string[];
  /** Refuses a table that this mode cannot load correctly. It changes nothing. */
  review(table: Table, mode: WriteMode): Promise<TableReview>;
  /** Has the server end this session, and so release its locks, if the worker stays silent for so long. */
  limitSilence(seconds: number): Promise<void>;
  /**
   * Must be the step's first lock on the table. From here on, a statement fails with one of `lockCodes`
   * instead of waiting for long. `isOverdue` allows longer waits, since short ones have failed for a while.
   */
  lockTable(table: Table, purpose: LockPurpose, isOverdue: boolean): Promise<void>;
  /** Where `ALTER TABLE` takes locks of its own: runs `alter` so that it does not wait for long either. */
  guardAlter?(alter: () => Promise<void>, isOverdue: boolean): Promise<void>;
  /** For messages: the sessions that may be in the way, as far as the user may see them. */
  lockHolders(table: Table): Promise<string[]>;
  /** Brings the rows in, checks that all arrived, and moves sequences past them. Returns warnings. */
  moveRows(move: RowMove): Promise<string[]>;
  /** Whether the server refused a row because no partition takes it. */
  lacksPartition(fault: Fault): boolean;
  /** Undefined if the table is not partitioned. */
  partitioningOf(table: Table): Promise<Partitioning | undefined>;
}
