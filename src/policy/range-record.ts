/** A range's rows in the store. Only the file that the workflow recorded counts. */
export interface StagedFile {
  readonly name: string;
  readonly rows: number;
  readonly bytes: number;
  readonly rawBytes: number;
  /** CRC-32 of the whole file. */
  readonly checksum: number;
  /** The snapshot under which these are known to be the range's rows. */
  readonly snapshot?: string;
  /** The source sent a failed request again, within the attempt that wrote it. */
  readonly repeated?: boolean;
  /** What the source warned of while it read the range. */
  readonly warnings?: readonly string[];
}

/** All that a workflow knows of one range. It is in history, so it has a label but no bounds. */
export interface RangeRecord {
  readonly id: string;
  readonly label: string;
  readonly estimatedRows?: number;
  /** A `pending` range may have a staged file from an earlier snapshot, which is yet to be checked. */
  readonly state: 'pending' | 'done' | 'split' | 'failed';
  readonly staged?: StagedFile;
  readonly failedAttempts?: number;

  /** Unset until the range first starts, on the predicted rung. */
  readonly rung?: number;
  /** Rungs climbed since the range was made. */
  readonly escalations?: number;
  /** Why the range cannot be cut, once it is on its last try at the query timeout. */
  readonly lastTry?: string;
  /** Read by the plain path, after the fast decoder failed. */
  readonly plain?: boolean;
  /** Parkings while the connection was well. */
  readonly parkings?: number;
  /** Runs in which the range failed: the first and its retries. */
  readonly failedRuns?: number;
  /** The latest of those, by its number. */
  readonly failedIn?: number;

  readonly retried?: boolean;
  /** It has met a passing fault. It counts as retried only once it is read again. */
  readonly awaitsRetry?: boolean;
  readonly escalated?: boolean;
  readonly reread?: boolean;
}

/** A range that has failed in this many runs is left alone, unless a retry is forced. */
export const PERMANENT_AFTER_RUNS = 3;

export function isPermanent({ failedRuns = 0 }: Pick<RangeRecord, 'failedRuns'>): boolean {
  return failedRuns >= PERMANENT_AFTER_RUNS;
}
