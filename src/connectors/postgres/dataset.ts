import type { KeyKind } from '../../policy/range';
import type { Dataset } from '../source';
import type { Selection } from './types';

export interface ColumnDetails {
  readonly name: string;
  /** The type's id and modifier as a result reports them, by which a later change shows. */
  readonly signature: string;
  readonly selection: Selection;
  readonly versioned: boolean;
}

/** A column that ranges can be cut on. */
export interface KeyDetails {
  readonly name: string;
  readonly kind: KeyKind;
  readonly nullable: boolean;
  /** The stored column that it is, if that is known. */
  readonly stored?: { readonly table: string; readonly position: number };
}

export interface TableDetails {
  /** Has rows in storage, so it can be sampled by block. */
  readonly stored: boolean;
  /** Has neither partitions nor children. */
  readonly lone: boolean;
  /** All of it lies in heaps, whose `ctid` and `xmin` the connection may read. */
  readonly addressable: boolean;
}

export interface PostgresDetails {
  /** What follows `FROM`. */
  readonly relation: string;
  /** In the order of the schema. */
  readonly columns: readonly ColumnDetails[];
  readonly keys: readonly KeyDetails[];
  /** Absent for a query. */
  readonly table?: TableDetails;
  /** See `SourceFacts`. */
  readonly unrepeatable?: string;
  /** Whether rows print the same each time that they are read under one snapshot. */
  readonly hashable: boolean;
  /** Whether a row's presence and values depend on its stored version alone. */
  readonly revalidatable: boolean;
  /** How many sessions can read all of it at once within the server's lock table. Absent if any job's can. */
  readonly maxReaders?: number;
  /** The names of the functions that its plan calls. */
  readonly functions?: readonly string[];
}

/** Its `spec` has the job's SQL as `enclosable` returned it. */
export type PostgresDataset = Dataset<PostgresDetails>;
