import type { Batch } from '../../../columnar/batch';
import type { Column, Schema } from '../../../columnar/schema';
import type { WriteMode } from '../../../job/job';
import type { Capacity } from '../../../policy/capacity';
import type { KeyBound } from '../../target';
import type { Publisher } from './publisher';

export interface Table {
  readonly schema: string;
  readonly name: string;
}

/** Values in the server's text form. */
export type Row = readonly (string | null)[];

export interface TargetColumn {
  readonly name: string;
  /** As DDL spells it, with the collation. */
  readonly type: string;
  readonly notNull: boolean;
}

export interface CatalogColumn extends TargetColumn {
  /** `default`: a load may leave it out. `identity`: likewise, and it cannot be updated. `computed`: it takes no value. */
  readonly filled?: 'default' | 'identity' | 'computed';
  /** Set for a key that the server added by itself, whose values mean nothing to the table's users. */
  readonly isRowId?: boolean;
  /** Set if its collation takes some different texts for equal, where the collation's name does not show that. */
  readonly isLooselyCollated?: boolean;
}

export interface Constraint {
  readonly name: string;
  readonly columns: readonly string[];
}

export interface Check extends Constraint {
  readonly condition: string;
}

export interface UniqueKey extends Constraint {
  readonly nullsDistinct: boolean;
}

export interface ForeignKey extends Constraint {
  readonly parent: Table;
  readonly parentColumns: readonly string[];
  /** Its last column is a period, which the parents' periods must cover. */
  readonly isTemporal?: boolean;
  /** A query may miss parents that the key's own check would find, as under row-level security. */
  readonly hidesParents?: boolean;
  /** Set if it is declared on a partition: the rows that it applies to. */
  readonly partition?: Omit<Check, 'name'>;
}

export interface ExistingTable<C extends CatalogColumn = CatalogColumn> {
  /** Set if it cannot be a target: what it is, such as `a view`. */
  readonly unusable?: string;
  readonly columns: readonly C[];
  readonly checks: readonly Check[];
  /** Only those on whole, plain columns and all rows. */
  readonly uniqueKeys: readonly UniqueKey[];
  readonly foreignKeys: readonly ForeignKey[];
  /** Set where the engine has no indexes, so that none is missed. */
  readonly unindexed?: boolean;
}

/** What hangs on a table's rows. */
export interface Referrers {
  /** Whether any foreign key points at it. */
  readonly isReferenced: boolean;
  /** Other tables that change when rows of this one are deleted. */
  readonly dependents: readonly string[];
  /** Whether a foreign key to the table itself acts on the rows that refer to a deleted one, even if that is put back. */
  readonly actsOnItself?: boolean;
}

/** A column as it is to be: a new one, or one that takes more than it did `before`. */
export interface ColumnChange extends TargetColumn {
  readonly before?: TargetColumn;
}

/** A type as DDL spells it, taken apart. */
export interface ParsedType {
  /** Without what follows. */
  readonly bare: string;
  /** The character set and collation, with a space before them. */
  readonly suffix: string;
  readonly capacity: Capacity;
}

/** A server's demand that every table has a primary key. */
export interface KeyRule {
  /** The server's setting that makes it. */
  readonly setting: string;
  /** Set if the server adds this column as the key of a table that has none, and does not refuse the table. */
  readonly generatedColumn?: string;
}

/** A table as it would be with new columns. */
export interface TableDraft {
  /** The source's columns. */
  readonly schema: Schema;
  /** Empty for a new table. */
  readonly existing: readonly TargetColumn[];
  readonly added: readonly TargetColumn[];
  /** Of a new table. */
  readonly primaryKey: readonly string[];
}

export interface FittedColumns {
  /** A draft's added columns, in their order. */
  readonly columns: readonly TargetColumn[];
  readonly warnings: readonly string[];
}

/** The names of publications for logical replication. */
export interface Publications {
  /** Those that take in every table of the schema, also the tables that are made later. */
  readonly ofSchema: readonly string[];
  /** All that the table is in. */
  readonly ofTable: readonly string[];
}

/** What is spelled like a table or like its schema, but for letter case and underscores. */
export interface SimilarNames {
  readonly tables: readonly Table[];
  readonly schemas: readonly string[];
}

/** Statements, and locks that last until the session's step ends, however it ends. */
export interface SqlSession {
  rows(sql: string): Promise<Row[]>;
  /** Returns the number of rows affected. */
  run(sql: string): Promise<number>;
  /** `name` is 32 hex digits. */
  tryLock(name: string): Promise<boolean>;
  /** Ends the other sessions that hold any of these locks. */
  evict(names: readonly string[]): Promise<void>;
}

/** Writes rows `from` up to `to`. A refused value throws the kind `data`, and needs a rollback. */
export type RowWriter = (batch: Batch, from: number, to: number) => Promise<void>;

/** A column of the batches, by its position, and where it goes. */
export interface Route<C extends CatalogColumn = CatalogColumn> {
  readonly index: number;
  readonly source: Column;
  readonly target: C;
}

/** One step's connection, inside a transaction that reads committed data. */
export interface LoadSession<C extends CatalogColumn = CatalogColumn> extends SqlSession {
  /** Where the engine has its own way to lock a table and move rows into it. */
  readonly publisher?: Publisher;
  /** The table that `target.table` means, whether it exists or not. `schema` is for a name without one. */
  locate(reference: string, schema: string | undefined): Promise<Table>;
  hasSchema(schema: string): Promise<boolean>;
  exists(table: Table): Promise<boolean>;
  columnsOf(table: Table): Promise<C[]>;
  /** The table must exist. */
  describe(table: Table): Promise<ExistingTable<C>>;
  referrersOf(table: Table): Promise<Referrers>;
  /** Where privileges go by table: fails if the user may not do to this one what the mode needs. */
  checkPrivileges?(table: Table, mode: WriteMode): Promise<void>;
  /** Fails if the user may not make and fill this table, which does not exist. It makes nothing. */
  checkCreate?(table: Table): Promise<void>;
  /** The type of each column of a new table whose primary key will be `key`. */
  chooseTypes(schema: Schema, key: readonly string[]): Promise<{ types: string[]; warnings: string[] }>;
  /** Where a row or a key has a limit on its declared size: gives new columns types that stay within it. */
  fitTable?(draft: TableDraft): Promise<FittedColumns>;
  /** Undefined if the server allows a table without a primary key. */
  keyRule?(): Promise<KeyRule | undefined>;
  /** Where names can differ in letter case alone. The table and its schema may be among the answers. */
  similarNames?(table: Table): Promise<SimilarNames>;
  publicationsOf?(table: Table): Promise<Publications>;
  /** Keeps a new shadow table out of publications, and unless it `keepsGrants`, out of default grants. */
  hideTable?(table: Table, keepsGrants: boolean): Promise<void>;
  /** Whether `hideTable` has made it a table that a crash of the server empties. */
  isUnlogged?(table: Table): Promise<boolean>;
  /** Makes a shadow table an ordinary one, before it becomes the target. */
  unhideTable?(table: Table): Promise<void>;
  /** In one statement, keeping all else that the columns' definitions say. */
  alterColumns(table: Table, changes: readonly ColumnChange[]): Promise<void>;
  /** `insertRows` limits a statement, where inserts stand in for the bulk path. */
  openWriter(table: Table, routes: readonly Route<C>[], insertRows: number): Promise<RowWriter>;
  /** The text of a value that is carried in the engine's wire form. */
  wireText?(column: Column, value: Buffer): Promise<string | null>;
  /** Where foreign keys are checked row by row: lets `change` insert, and delete, in any order. */
  deferKeys?(table: Table, deletes: boolean, change: () => Promise<void>): Promise<void>;
  /** Where a table refuses values for its counters unless told: lets this session insert into these columns. */
  unlockCounters?(table: Table, columns: readonly string[]): Promise<void>;
}

/** How one engine spells the statements of a load. Tables and columns arrive quoted. */
export interface LoadDialect {
  quoteName(name: string): string;
  quoteText(text: string): string;
  /** The longest name, and what the engine counts. */
  readonly nameLimit: { readonly length: number; readonly unit: 'bytes' | 'characters' };
  /** Column names that fold alike are one name. */
  foldColumn(name: string): string;
  /** The name that a new table or column gets for the source's. By default, the same. */
  newName?(name: string): string;
  parseType(type: string): ParsedType;
  /** The statement that allows NULL in columns that have no default, for a refusal to suggest. */
  allowNull?(table: Table, columns: readonly TargetColumn[]): string;
  /** For the bookkeeping tables: text of any length, a date with a time, and 64 bits if that is not `bigint`. */
  readonly types: { readonly text: string; readonly time: string; readonly bigint?: string };
  /** Follows the column list of every table that a load creates. */
  readonly tableOptions: string;
  /** Follows the name in `DROP TABLE`. */
  readonly dropOptions?: string;
  /** Ends an INSERT so that it leaves a row with the same key alone. Without it, a lock guards the insert. */
  keepExisting?(keyColumn: string): string;
  /** Makes a `SELECT` stop after so many rows. By default, with `LIMIT`. */
  firstRows?(select: string, rows: number): string;
  /** What follows an INSERT's column list, given each row's values joined by commas. By default, `VALUES`. */
  manyRows?(rows: readonly string[]): string;
  /** Where reads take locks: what follows a table's name to lock rows for update, or to pass over locked ones. */
  readonly lockHints?: { readonly forUpdate: string; readonly skipLocked: string };
  /** Statements on one savepoint, where they are not the standard's. */
  readonly savepoint?: { readonly set: string; readonly undo: string; readonly release?: string };
  /** Whether `ALTER TABLE` makes one kind of change at a time, and cannot drop a key's column. */
  readonly altersSingly?: boolean;
  /** Whether `updateRows` cannot set the columns that it matches on. */
  readonly keepsMergeKey?: boolean;
  /** Compares a column with a bound that is no integer, in the order of the bound's text. */
  compareWith?(column: string, operator: '>=' | '<', bound: KeyBound): string;
  /** Keeps the table's definition as it is until the commit, and if `exclusive` and possible, other writers out. */
  lockTable(table: string, exclusive: boolean): string;
  /** For an engine with no `Publisher`: the errors of a lock that was not granted, after which a publish tries again. */
  readonly lockCodes?: readonly string[];
  renameTable(from: Table, to: Table): string;
  insertRows(table: string, columns: string, select: string): string;
  /** Statements that delete every row, or those that the clause `where` chooses, and then insert. */
  replaceRows(table: string, columns: string, select: string, referrers: Referrers, where: string): string[];
  /** Copies columns from the shadow, called `s`, to the matching rows of the table, called `t`. */
  updateRows(table: string, shadow: string, match: string, columns: readonly string[]): string;
  /** A column of the row `s` as lossless text. */
  textOf(column: TargetColumn): string;
  /** The engine's own codes for these faults. */
  readonly codes: { readonly unique: string; readonly foreignKey: string };
  /** Present where DDL commits by itself: how a new table carries a run's token through its rename. */
  readonly stamp?: {
    /** A table option. */
    option?(token: string): string;
    /** Or else, a statement that follows the table's creation. */
    statement?(table: string, token: string): string;
    /** A query that returns a row if the table carries the token. */
    find(table: Table, token: string): string;
  };
}

export interface LoadDriver<C extends CatalogColumn = CatalogColumn> {
  readonly engine: string;
  readonly dialect: LoadDialect;
  /** Whether the catalog allows values of one column in the other. Each value may still be refused. */
  converts(source: Column, target: C): boolean;
  /** Commits if `step` succeeds, and rolls back if not. Every failure is a `TransferError`. */
  transact<T>(signal: AbortSignal, step: (session: LoadSession<C>) => Promise<T>): Promise<T>;
  close(): Promise<void>;
}
