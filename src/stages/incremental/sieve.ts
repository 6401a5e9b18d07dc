// Drops the rows that an earlier run delivered, and notes those that the next run will read again.
import type { Batch, Vector } from '../../columnar/batch';
import { BatchBuilder } from '../../columnar/builder';
import type { Column } from '../../columnar/schema';
import { copyValue } from '../../columnar/take';
import { valueText } from '../../columnar/value-text';
import { MAX_REMEMBERED, packDigests, SeenRows } from '../../policy/incremental/seen';
import { floorTo, SECOND } from '../../policy/split/instants';
import { Document } from '../../store/documents';
import type { Store } from '../../store/store';
import { digester } from './digest';
import { cursorScale, type PositionReader, positionReader } from './position';
import { quarantineMatcher } from './quarantined';
import { type Increment, type Quarantined, type Remembered, type Sifted, tooManyToRemember } from './state';

const MILLISECOND = SECOND / 1000n;
/** As text, these have no position either. But they lie above every floor, so no run has passed them over. */
const BEYOND_THE_CALENDAR = /^(infinity$|\d{5,}-.*\d$)/;

export interface SieveOrder {
  readonly increment: Increment;
  /** Where the store has what the last run remembered, and where it gets what this range adds. */
  readonly earlierKey: string;
  readonly key: string;
  /** For a retry of quarantined rows: where the store has their lists. */
  readonly quarantinedKey?: string;
}

export async function openSieve(store: Store, order: SieveOrder): Promise<Sieve> {
  const { increment, earlierKey, key, quarantinedKey } = order;
  const earlier = increment.drops ? await new Document<Remembered>(store, earlierKey).require() : undefined;
  const quarantined =
    increment.retries && increment.hasQuarantined && quarantinedKey !== undefined
      ? await new Document<{ lists: Quarantined[] }>(store, quarantinedKey).require()
      : undefined;
  return new Sieve(increment, earlier, quarantined?.lists ?? [], new Document(store, key));
}

/** Serves one attempt at one range. Rows with the same digest must all lie in one range. */
class Sieve {
  readonly #cursor: number;
  readonly #positionOf: PositionReader;
  readonly #floor: bigint | undefined;
  /** What a row at the floor may read as: SQL Server shows a `datetime` as .003, and compares it as .003333. */
  readonly #shownFloor: bigint | undefined;
  readonly #seen: SeenRows;
  readonly #seenUpTo: bigint | undefined;
  readonly #earlierDigest: (batch: Batch, row: number) => string;
  readonly #nextDigest: (batch: Batch, row: number) => string;
  readonly #isQuarantined: (batch: Batch, row: number) => boolean;
  readonly #digests: string[] = [];
  readonly #kept: BatchBuilder;
  #highest: bigint | undefined;
  #rowsRead = 0;

  constructor(
    private readonly increment: Increment,
    earlier: Remembered | undefined,
    quarantined: readonly Quarantined[],
    private readonly result: Document<Sifted>,
  ) {
    const { dataset, kind, next, columns } = increment;
    const { schema } = dataset;
    const scale = cursorScale(kind);
    this.#cursor = schema.findIndex(({ name }) => name === next.cursor);
    this.#positionOf = positionReader(schema, next.cursor, kind);
    this.#isQuarantined = quarantineMatcher(schema, quarantined);
    this.#floor = next.floor === undefined ? undefined : scale.parse(next.floor);
    if (kind === 'timestamp' && this.#floor !== undefined)
      this.#shownFloor = floorTo(this.#floor, MILLISECOND);
    this.#seen = new SeenRows(earlier?.digests ?? '');
    this.#seenUpTo = earlier?.highest === undefined ? undefined : BigInt(earlier.highest);
    this.#earlierDigest = digester(schema, earlier?.columns ?? []);
    this.#nextDigest = digester(schema, columns);
    this.#kept = new BatchBuilder(schema);
  }

  /** The batch's rows that are to be delivered, good until the next call. */
  sift(batch: Batch): Batch {
    const dropped = new Set<number>();
    for (let row = 0; row < batch.rows; row++) {
      const isWanted = this.increment.retries ? this.#takeQuarantined(batch, row) : this.#takeNew(batch, row);
      if (!isWanted) dropped.add(row);
    }
    this.#rowsRead += batch.rows;
    return dropped.size === 0 ? batch : this.#without(batch, dropped);
  }

  save(): Promise<void> {
    return this.result.write({
      rowsRead: this.#rowsRead,
      digests: packDigests(this.#digests),
      highest: this.#highest?.toString(),
    });
  }

  #takeNew(batch: Batch, row: number): boolean {
    const position = this.#positionOf(batch, row);
    if (this.#mayBeReadAgain(position)) this.#remember(batch, row, position);
    if (this.#wasSeen(batch, row, position)) return false;
    return !(this.increment.skipsUndated && position === undefined && this.#isUndated(batch, row));
  }

  /** A retry keeps all that the last run remembered, so it adds only a version that has changed since. */
  #takeQuarantined(batch: Batch, row: number): boolean {
    if (!this.#isQuarantined(batch, row)) return false;
    const position = this.#positionOf(batch, row);
    if (this.#mayBeReadAgain(position) && !this.#wasSeen(batch, row, position))
      this.#remember(batch, row, position);
    return true;
  }

  #wasSeen(batch: Batch, row: number, position: bigint | undefined): boolean {
    const mayRepeat = position === undefined || (this.#seenUpTo !== undefined && position <= this.#seenUpTo);
    return mayRepeat && this.#seen.take(this.#earlierDigest(batch, row));
  }

  #isUndated(batch: Batch, row: number): boolean {
    const { type } = this.increment.dataset.schema[this.#cursor] as Column;
    const text = valueText(type, batch.columns[this.#cursor] as Vector, row);
    return text !== null && !BEYOND_THE_CALENDAR.test(text);
  }

  #mayBeReadAgain(position: bigint | undefined): boolean {
    if (position === undefined || this.#floor === undefined) return true;
    return position >= this.#floor || position === this.#shownFloor;
  }

  #remember(batch: Batch, row: number, position: bigint | undefined): void {
    const { remembers, next } = this.increment;
    const isFull = this.#digests.length === MAX_REMEMBERED;
    if (isFull && remembers === 'all') throw tooManyToRemember(next.cursor);
    if (isFull || remembers === 'none') return;
    this.#digests.push(this.#nextDigest(batch, row));
    if (position !== undefined && (this.#highest === undefined || position > this.#highest))
      this.#highest = position;
  }

  #without(batch: Batch, dropped: ReadonlySet<number>): Batch {
    const kept = this.#kept;
    kept.reset();
    kept.reserve(batch.rows - dropped.size);
    for (let row = 0; row < batch.rows; row++) {
      if (dropped.has(row)) continue;
      kept.columns.forEach((column, index) => copyValue(column, batch.columns[index] as Vector, row));
      kept.rows++;
    }
    return kept.finish();
  }
}
