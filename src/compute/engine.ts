import type { Column, Schema } from '../columnar/schema';
import type { SourceSpec, TransformSpec } from '../job/job';
import type { Connection } from '../settings/connection';
import type { Store } from '../store/store';

/** One source, as the table of this name. */
export interface Input {
  readonly name: string;
  readonly schema: Schema;
  /** The columns that the source's `types` makes text. */
  readonly askedText?: readonly string[];
}

export function inputOf(
  name: string,
  { schema, spec }: { readonly schema: Schema; readonly spec: SourceSpec },
): Input {
  return {
    name,
    schema,
    askedText: Object.keys(spec.types).filter((column) => spec.types[column] === 'text'),
  };
}

export interface StagedTable extends Input {
  /** A folder of the store, and the keys of the Parquet files in it that hold the rows. There is at least one. */
  readonly folder: string;
  readonly files: readonly string[];
  readonly rows: number;
  readonly bytes: number;
}

export interface Computation {
  readonly sql: string;
  readonly inputs: readonly StagedTable[];
  /** What `check` gave. Read as a file source, the output must have these names and types. */
  readonly schema: Schema;
  /** A folder of the store that is this attempt's alone, for the result's Parquet files. An empty result has one too. */
  readonly output: string;
  /** The size to aim at for each of them, if the engine writes several. */
  readonly fileSize: number;
  /** Aborting stops the query in the engine too. */
  readonly signal: AbortSignal;
  /** The worker's log, for the engine's decisions. */
  readonly log?: EngineLog;
  /** Told each warning for the run's result. */
  readonly warn?: (warning: string) => void;
}

export type EngineLog = Record<'info' | 'warn', (message: string, fields: Record<string, unknown>) => void>;

/** Runs the job's SQL over staged rows. Every failure is a `TransferError`. */
export interface Engine {
  /** Whether a source's column can reach the engine exactly only as text. */
  needsText(column: Column): boolean;
  /** Checks the SQL before any row is read, and gives the result's schema. */
  check(sql: string, inputs: readonly Input[], signal: AbortSignal): Promise<Schema>;
  run(computation: Computation): Promise<void>;
}

export interface EngineSetting {
  readonly spec: TransformSpec;
  readonly store: Store;
  /** The connection that `spec` names, if it names one. */
  readonly connection?: Connection;
  readonly connectTimeout: number;
}

/** Making an engine is cheap, and holds nothing open. It refuses a setting that it cannot work with. */
export type EngineFactory = (setting: EngineSetting) => Engine;
