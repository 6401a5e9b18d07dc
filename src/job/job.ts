import type { ApiKeys, IdsSpec } from './request';

/** A validated job with its defaults filled in. Durations are milliseconds and sizes are bytes. */
export interface Job {
  readonly name?: string;
  /** By the name that a transform knows them by. A job's single `source` has the name `source`. */
  readonly sources: Readonly<Record<string, SourceSpec>>;
  readonly transform?: TransformSpec;
  readonly target: TargetSpec;
  /** Forgets the cursor, and replaces the target's rows. */
  readonly fullRefresh?: boolean;
  readonly concurrency: number;
  readonly staging: { readonly compression: ArrowCodec };
  readonly retry: RetrySettings;
  readonly timeout: TimeoutSettings;
  readonly breaker: BreakerSettings;
  /** The time that the run stands for, in place of its scheduled time or its start. */
  readonly at?: string;
  /** Of calendar windows, and of times in the target's path. */
  readonly timeZone?: string;
  /** Check the loaded data against the staged data before publishing. */
  readonly verify?: boolean;
  /** The webhook that is told of failures. */
  readonly notify?: { readonly connection: string };
}

/** A calendar unit, or a duration. */
export type Period = 'day' | 'week' | 'month' | number;

export type ArrowCodec = 'none' | 'lz4' | 'zstd';
export type Codec = ArrowCodec | 'snappy' | 'gzip';
export type FileFormat = 'parquet' | 'arrow';
export type Consistency = 'snapshot' | 'per-range';
export type SchemaPolicy = 'add-columns' | 'fail' | 'ignore';
export type WriteMode = 'error' | 'ignore' | 'append' | 'overwrite' | 'merge';

/** A database source has exactly one of `table`, `query` and `tables`; a file source may have `path`; an API has `request`. */
export interface SourceSpec extends ApiKeys {
  readonly connection: string;
  readonly table?: string;
  readonly query?: string;
  /** Patterns; those that start with `!` exclude. */
  readonly tables?: readonly string[];
  /** A file or folder below the connection's root. */
  readonly path?: string;
  readonly columns?: readonly string[];
  readonly where?: string;
  /** Columns to carry as another type. */
  readonly types: Readonly<Record<string, TypeOverride>>;
  readonly partition: PartitionSpec;
  readonly consistency: Consistency | 'auto';
  readonly incremental?: IncrementalSpec;
}

export interface IncrementalSpec {
  readonly cursor: string;
  /** How much further back each run starts: a time, or for an integer cursor a number of values. */
  readonly lookback?: { readonly milliseconds: number } | { readonly values: number };
  /** The least cursor that the first run reads. */
  readonly initial?: string;
}

export type TypeOverride = 'text' | 'boolean' | `decimal(${number},${number})`;

/** How many ranges to make. Defaults belong to the planner, which must know what the job left open. */
export interface RangeCountSpec {
  readonly count?: number;
  readonly rowsPerRange?: number;
  readonly min?: number;
  readonly max?: number;
}

/** Bounds are text, so that 64-bit keys and microseconds survive JSON. */
export type PartitionSpec =
  | ({ readonly by: 'auto' } & RangeCountSpec)
  | ({
      readonly by: 'key';
      readonly column: string;
      readonly lower?: string;
      readonly upper?: string;
    } & RangeCountSpec)
  | ({ readonly by: 'blocks' } & RangeCountSpec)
  | {
      readonly by: 'time';
      /** An API has none. */
      readonly column?: string;
      readonly every: Period;
      /** A run reads the last whole period of this length, which sets `from` and `to` when it opens. */
      readonly window?: Period;
      /** `YYYY-MM-DD` or an ISO 8601 instant. A date as `to` includes that day; an instant is excluded. */
      readonly from?: string;
      readonly to?: string;
      readonly minSpan: number;
    }
  | { readonly by: 'predicates'; readonly where: readonly string[]; readonly allowGaps: boolean }
  | ({ readonly by: 'tokens' } & RangeCountSpec)
  | IdsSpec
  | { readonly by: 'none' };

export type Workload = 'etl' | 'ml' | 'heavy-shuffle' | 'streaming';

/** What Spark is sized from. Memory is in GB. The first three keys come together or not at all. */
export interface SparkCluster {
  readonly nodes?: number;
  readonly nodeCores?: number;
  readonly nodeMemory?: number;
  readonly workload?: Workload;
  readonly dynamicAllocation?: boolean;
  /** Each of the rest pins a value that the rules would otherwise choose. */
  readonly executorCores?: number;
  readonly executors?: number;
  readonly executorMemory?: number;
  readonly memoryOverhead?: number;
  readonly driverMemory?: number;
  readonly shufflePartitions?: number;
  readonly writePartitions?: number;
  readonly minExecutors?: number;
  readonly maxExecutors?: number;
}

export interface TransformSpec {
  readonly sql: string;
  readonly engine: 'duckdb' | 'spark';
  /** DuckDB's. Their defaults depend on the worker's machine. */
  readonly memoryLimit?: number;
  readonly threads?: number;
  /** Where Spark is. */
  readonly connection?: string;
  readonly cluster?: SparkCluster;
}

/** Which keys apply depends on the connection, so only the worker can tell; each target refuses the others. */
export interface TargetSpec {
  readonly connection: string;
  readonly mode: WriteMode;
  readonly table?: string;
  /** Where the tables of a `tables` source go. */
  readonly schema?: string;
  readonly key?: readonly string[];
  readonly primaryKey: boolean;
  readonly onSchemaChange?: SchemaPolicy;
  /** With `accept`, a Postgres schema whose every table is published may get bookkeeping tables. */
  readonly publications?: 'refuse' | 'accept';
  readonly onBadRow: 'fail' | 'quarantine';
  readonly maxBadRows: number;
  readonly path?: string;
  readonly format?: FileFormat;
  readonly compression?: Codec;
  /** For Parquet. `compact` allows the delta encodings; the default is `plain`. */
  readonly encoding?: 'plain' | 'compact';
  readonly fileSize?: number;
}

export interface RetrySettings {
  readonly maxRetries: number;
  readonly baseDelay: number;
  readonly maxDelay: number;
  /** The largest random addition to a delay, as a share of `baseDelay`. */
  readonly jitter: number;
  readonly onUnknown: boolean;
}

export interface TimeoutSettings {
  readonly initial: number;
  readonly factor: number;
  readonly max: number;
  readonly splitAfter: number;
  readonly connect: number;
  readonly query: number;
  /** How long a worker may be silent before its activities are given to another. */
  readonly heartbeat: number;
}

export interface BreakerSettings {
  readonly threshold: number;
  readonly giveUpAfter: number;
}

export type TransformLimits = Pick<TransformSpec, 'memoryLimit' | 'threads'>;
