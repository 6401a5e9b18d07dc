import type { Batch } from '../../../columnar/batch';
import type { Column, ColumnType, Schema } from '../../../columnar/schema';
import type { CatalogColumn, ColumnChange, LoadDialect, Row, Table } from '../load/driver';

/** How a column travels: as `carrier` in Parquet, into the landing table, and from there into a table's column. */
export interface Passage {
  /** Of a new table's column. */
  readonly type: string;
  /** A type that the values go into as well, where the table has such a column already. */
  readonly parsedInto?: string;
  readonly carrier: ColumnType;
  /** The type of the landing table's column, if it is not `type`. */
  readonly landing?: string;
  /** An expression of `type` from the landed value. JSON stays text. */
  readonly restore?: (landed: string) => string;
  /** What the warehouse cannot hold of one value's bytes in the carrier. It completes "holds". */
  readonly problem?: (value: Buffer) => string | undefined;
}

export interface WarehouseTable {
  /** Set if it cannot be a target: what it is, such as `a view`. */
  readonly unusable?: string;
  readonly columns: readonly CatalogColumn[];
}

/** One attempt's rows, on their way to a landing table. */
export interface Shipment {
  readonly table: Table;
  /** Differs from attempt to attempt, and is fit for a file's name. */
  readonly name: string;
  readonly schema: Schema;
  /** The rows of the whole run. */
  readonly tableRows: number;
  readonly batches: AsyncIterable<Batch>;
}

/** An update of one row. Of two transactions that overlap on its table, the second waits or fails. */
export interface Guard {
  readonly table: string;
  /** What follows SET. */
  readonly settings: string;
  readonly condition: string;
}

/** One step's connection. A statement commits by itself. */
export interface WarehouseSession {
  query(sql: string): Promise<Row[]>;
  /** In one transaction, makes the update and runs `statements`, or does nothing if no row meets the guard. */
  transact(guard: Guard, statements: readonly string[]): Promise<void>;
  /** The table that `target.table` means, whether it exists or not. `schema` is for a name without one. */
  locate(reference: string, schema: string | undefined): Promise<Table>;
  exists(table: Table): Promise<boolean>;
  /** The table must exist. */
  describe(table: Table): Promise<WarehouseTable>;
  /** The names of the tables that start with `prefix`. */
  tablesFrom(schema: string, prefix: string): Promise<string[]>;
  /** Makes the schema unless it is there. */
  ensureSchema(schema: string): Promise<void>;
  /** `columns` is their definitions, as DDL lists them. */
  create(table: Table, columns: string, primaryKey: readonly string[]): Promise<void>;
  /** Harmless if there is no such table. Whatever files were left on their way to it go too. */
  drop(table: Table): Promise<void>;
  /** In one step, makes `table` out of a hidden one of the same schema. It fails if `table` exists. */
  reveal(hidden: Table, table: Table): Promise<void>;
  /** Whether `reveal` has done so, given that nobody has dropped the hidden table. */
  isRevealed(hidden: Table, table: Table): Promise<boolean>;
  /** Adds the rows by the bulk path. It may fail having added some of them. */
  ship(shipment: Shipment): Promise<void>;
}

export interface WarehouseDialect extends Pick<
  LoadDialect,
  'quoteName' | 'quoteText' | 'nameLimit' | 'foldColumn' | 'parseType'
> {
  qualify(table: Table): string;
  /** A name of ours or of another system's, as the warehouse's own users would have it. */
  ownCase(name: string): string;
  /** For the bookkeeping: text of up to 65,535 bytes, and a 64-bit integer. */
  readonly types: { readonly text: string; readonly integer: string };
  /** What follows CREATE for a table that needs no protection from loss. */
  readonly scratchTable: string;
  /** Undefined if the warehouse cannot make the change. */
  alterColumn(table: string, change: ColumnChange): string[] | undefined;
  passageOf(column: Column): Passage;
  /** Whether a column of `type` would quietly change some of these values, although it is of their family. */
  reshapes?(source: Column, type: string): boolean;
  /** A value that was restored to the type `from`, as an INSERT or an UPDATE takes it for a column of `type`. */
  assign(value: string, type: string, from: string): string;
}

export interface WarehouseDriver {
  /** As people call it. */
  readonly system: string;
  readonly engine: string;
  readonly dialect: WarehouseDialect;
  /** Of staged, compressed bytes. */
  readonly unitBytes: number;
  /** Aborting stops the step's statement on the server. Every failure is a `TransferError`. */
  use<T>(signal: AbortSignal, step: (session: WarehouseSession) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}
