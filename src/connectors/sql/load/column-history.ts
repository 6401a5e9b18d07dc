/*
 * What earlier runs recorded about the columns that they loaded. Several jobs may load one table, so a difference
 * from the record shows a change in the source only if the record describes the same source.
 */
import type { Provenance } from '../../target';
import type { TargetColumn } from './driver';
import type { LayoutStep } from './step';

/** A source's column as a new table would have it. Records from before these fields existed have none of them. */
export interface RecordedColumn extends TargetColumn {
  /** The `id` of the source's `Provenance`. */
  readonly source?: string;
  /** Set if that source is a query or a transform. */
  readonly isDerived?: true;
  /** Set if Longhaul created the table with this column. */
  readonly isCreated?: true;
  /** Set if the last run did not load the column from that source. */
  readonly isEarlier?: true;
}

const UNNAMED_TABLE: Provenance = { id: '', isDerived: false, selectsColumns: false };

/** Holds at most two records for a column: one from a table, and one from a query or a transform. */
export class ColumnHistory {
  private readonly source: Provenance;
  /** The records from this run's kind of source. */
  private readonly comparable: Map<string, RecordedColumn>;
  private readonly lastLoaded: Set<string>;
  private readonly delivered: Set<string>;

  constructor(
    private readonly step: LayoutStep,
    private readonly records: readonly RecordedColumn[],
  ) {
    this.source = step.delivery.provenance ?? UNNAMED_TABLE;
    this.comparable = new Map(
      records
        .filter(({ isDerived = false }) => isDerived === this.source.isDerived)
        .map((record) => [this.fold(record.name), record]),
    );
    this.lastLoaded = new Set(
      records.filter(({ isEarlier }) => !isEarlier).map(({ name }) => this.fold(name)),
    );
    this.delivered = new Set(step.delivery.schema.map(({ name }) => this.fold(name)));
  }

  /** Whether there was an earlier run, and it did not load this column. */
  isNewlyLoaded(name: string): boolean {
    return this.records.length > 0 && !this.lastLoaded.has(this.fold(name));
  }

  /** Whether the last run loaded this column, and this one does not. */
  isLeftOut(name: string): boolean {
    return this.lastLoaded.has(this.fold(name)) && !this.delivered.has(this.fold(name));
  }

  /** Whether this very source had the column, and lacks it although the job reads all its columns. */
  isGone(name: string): boolean {
    return (
      this.comparable.get(this.fold(name))?.source === this.source.id &&
      !this.source.selectsColumns &&
      !this.delivered.has(this.fold(name))
    );
  }

  /** Whether Longhaul itself declared the column NOT NULL, because its source did. */
  isOwnNotNull(name: string): boolean {
    const record = this.comparable.get(this.fold(name));
    return record?.isCreated === true && record.notNull;
  }

  /** The column as it was, if the table may follow the difference. `notNull` is set only if that may be followed too. */
  before(name: string): TargetColumn | undefined {
    const record = this.comparable.get(this.fold(name));
    if (record === undefined) return undefined;
    const { type, notNull, source, isCreated } = record;
    if (source === this.source.id) return { name: record.name, type, notNull };
    if (source === undefined) {
      // The record does not name its source. One that has no NOT NULL at all may be a view, which cannot state any.
      const statesNotNull = this.step.delivery.schema.some(({ nullable }) => !nullable);
      return { name: record.name, type, notNull: notNull && statesNotNull };
    }
    // Another source may widen a table that Longhaul created, but an expression does not know the length of its text.
    const isText = this.step.dialect.parseType(type).capacity.family === 'text';
    return isCreated && !(this.source.isDerived && isText)
      ? { name: record.name, type, notNull: false }
      : undefined;
  }

  /** The records of a table that this run creates. */
  created(columns: readonly TargetColumn[]): RecordedColumn[] {
    return columns.map((column) => this.record(column, true));
  }

  /** The records once this run has loaded these columns. Other jobs' records stay while the table has their columns. */
  next(loaded: readonly TargetColumn[], existing: readonly TargetColumn[]): RecordedColumn[] {
    const present = new Set(existing.map(({ name }) => this.fold(name)));
    const kept = this.records.filter((record) => {
      const name = this.fold(record.name);
      const isReplaced = this.delivered.has(name) || this.isGone(record.name);
      return present.has(name) && !(isReplaced && this.comparable.get(name) === record);
    });
    return [
      ...kept.map((record) => ({ ...record, isEarlier: true as const })),
      ...loaded.map((column) => this.record(column, this.comparable.get(this.fold(column.name))?.isCreated)),
    ];
  }

  private record(column: TargetColumn, isCreated: boolean | undefined): RecordedColumn {
    const { id, isDerived } = this.source;
    return { ...column, source: id, ...(isDerived && { isDerived }), ...(isCreated && { isCreated }) };
  }

  private fold(name: string): string {
    return this.step.dialect.foldColumn(name);
  }
}
