// What an incremental job keeps in its target between runs, and what one run keeps in the store.
import type { Origin } from '../../columnar/schema';
import type { CursorSpan } from '../../connectors/cursor';
import type { Dataset } from '../../connectors/source';
import { formatCount } from '../../job/units';
import type { SampledRow } from '../../policy/incremental/drift';
import type { Marks } from '../../policy/incremental/marks';
import { MAX_REMEMBERED } from '../../policy/incremental/seen';
import type { KeyKind } from '../../policy/range';
import { TransferError } from '../../policy/transfer-error';

/** A column that digests are made of. In another form the same value has another digest. */
export interface DigestColumn {
  readonly name: string;
  readonly form?: Origin['form'];
}

/** The rows that one run read and the next will read again. */
export interface Remembered {
  readonly columns: readonly DigestColumn[];
  readonly digests: string;
  /** No row with a greater cursor is among them. A position, as in marks. */
  readonly highest?: string;
  /** There were too many, and some are left out. */
  readonly partial?: boolean;
}

/** The newest rows that a run saw. They are all the rows in `span`. */
export interface Sample {
  readonly span: CursorSpan;
  readonly columns: readonly DigestColumn[];
  readonly rows: readonly SampledRow[];
}

export interface SourceState {
  /** A digest of what was read, and by which cursor. */
  readonly identity: string;
  readonly cursor: string;
  /** Where the next run starts, as a value of the cursor. */
  readonly floor?: string;
  readonly marks: Marks;
  readonly remembered: Remembered;
  /** Where the first run started; null for the very beginning. */
  readonly initial?: string | null;
  /** The greatest cursor that the last run found; null if the source had been emptied. */
  readonly top?: string | null;
  readonly sample?: Sample;
  /** Rows whose cursor is no real date are among the remembered ones. */
  readonly readsUndated?: boolean;
}

export interface QuarantinedRow {
  /** The digest by which it is found in the source. */
  readonly id: string;
  /** The digest that it shares with its other versions. */
  readonly key: string;
  /** Its cursor, as a position. */
  readonly at?: string;
}

/** The rows that one run has quarantined, and that are still missing from the target. */
export interface Quarantined {
  /** The run, and the number of its table, whose error records have the rows' values. */
  readonly token: string;
  readonly table: number;
  readonly idColumns: readonly DigestColumn[];
  /** Empty if rows have no key, and so no versions. */
  readonly keyColumns: readonly DigestColumn[];
  readonly rows: readonly QuarantinedRow[];
}

/** What is in quarantine once a run has published. */
export interface QuarantineReport {
  /** The number of rows from earlier runs. */
  readonly carried: number;
  /** Whose error records have those rows. */
  readonly carriedFrom?: readonly Pick<Quarantined, 'token' | 'table'>[];
  readonly list?: Quarantined;
  /** The number of its own rows for which the list had no room. */
  readonly unlisted?: number;
}

export interface CursorState {
  /** By the source's name in the job. */
  readonly sources: Readonly<Record<string, SourceState>>;
  readonly quarantined?: readonly Quarantined[];
}

/** What a run has decided to read of one source. It stands for all retries. */
export interface Increment {
  /** Narrowed to the rows from the last run's floor. */
  readonly dataset: Dataset;
  readonly kind: KeyKind;
  readonly next: Omit<SourceState, 'remembered'>;
  /** What the new digests are made of. */
  readonly columns: readonly DigestColumn[];
  /** Whether it builds on an earlier run. */
  readonly continues: boolean;
  /** Whether that run remembered any rows. They lie in a document of their own. */
  readonly drops: boolean;
  /** `all`: a row that is forgotten would arrive twice. Otherwise it would only be merged again. */
  readonly remembers: 'all' | 'some' | 'none';
  /** Whether earlier runs have left rows in quarantine. Their lists lie in a document of their own. */
  readonly hasQuarantined?: boolean;
  /** It delivers only those rows, and leaves the cursor where it is. */
  readonly retries?: boolean;
  /** Rows whose cursor is no real date are remembered, but not delivered. */
  readonly skipsUndated?: boolean;
  readonly warnings: readonly string[];
}

/** Lies beside a staged file. */
export interface Sifted extends Pick<Remembered, 'digests' | 'highest'> {
  /** With those that were dropped. */
  readonly rowsRead: number;
}

export function tooManyToRemember(cursor: string): TransferError {
  return new TransferError({
    kind: 'resource',
    code: 'OVERLAP_TOO_LARGE',
    reason:
      `More than ${formatCount(MAX_REMEMBERED)} rows would be read again by the next run: their "${cursor}" is NULL, ` +
      'ties with the greatest, lies within `lookback`, or is above what an open transaction may still write',
    remedy:
      'End old transactions, shorten `lookback` or choose a finer cursor without NULLs, and start a new run; or use `mode: merge` with no transform, which has no such limit.',
  });
}
