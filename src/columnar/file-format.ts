import type { Codec } from '../job/job';
import type { ByteSink, ByteSource } from '../store/store';
import type { Batch } from './batch';
import type { Schema } from './schema';

/** Writes one file. Wait for each call before making the next. */
export interface BatchWriter {
  /** One row group or record batch, or nothing if there are no rows. The batch's buffers are free afterwards. */
  write(batch: Batch): Promise<void>;
  finish(): Promise<void>;
}

/** A row group or record batch of one of our files, which can be copied as it is. */
export interface Segment {
  readonly rows: number;
  /** Its size in the file. */
  readonly bytes: number;
  readonly offset: number;
  /** What the footer says of it, in a form that only its format reads. */
  readonly entry: unknown;
}

/** Builds a file from segments of files that have its schema. Wait for each call before making the next. */
export interface FileJoiner {
  append(file: ByteSource, segment: Segment): Promise<void>;
  finish(): Promise<void>;
}

export interface WriterOptions {
  /** True allows Parquet's delta encodings, which are smaller, but which some readers refuse or misread. */
  readonly deltas?: boolean;
  /** True lets an Arrow file that is soon read and removed be larger, where that saves time. */
  readonly transient?: boolean;
}

export interface FormatModule {
  createWriter(schema: Schema, compression: Codec, sink: ByteSink, options: WriterOptions): BatchWriter;
  readSegments(file: ByteSource): Promise<readonly Segment[]>;
  createJoiner(schema: Schema, sink: ByteSink): FileJoiner;
}
