// The part of a comparison that runs in threads: hashes the rows of one range, and sorts them into cells.
import type { Batch, Vector } from '../../columnar/batch';
import type { Comparison } from '../../columnar/comparison';
import { dataViewOf, isNull } from '../../columnar/layout';
import { RowHashes } from '../../columnar/row-hash';
import type { Column } from '../../columnar/schema';
import { textReader } from '../../columnar/wire-text';
import type { Connectors, Endpoint } from '../../connectors/registry';
import type { Dataset, Snapshot } from '../../connectors/source';
import type { RangeSpec } from '../../policy/range';
import { type KeyOrder, placeOf } from './key-order';
import { type Reprint, reprintBatch } from './reprint';

const BATCH_BYTES = 2 * 2 ** 20;
const CELLS = 2 ** 16;
const MAX_KEY_TEXT = 200;

/** A column of one side, by its place in that side's schema. */
export interface Compared {
  readonly index: number;
  readonly column: Column;
  readonly comparison: Comparison;
}

/** One side's half of the rule that gives a row the same cell and hash on both. */
export interface Rule {
  /** What identifies a row: its key, or failing that every column. */
  readonly key: readonly Compared[];
  readonly rest: readonly Compared[];
  readonly reprints: readonly Reprint[];
  /** Cuts make one range more than there are cuts, and a last one for NULL. */
  readonly split?: {
    readonly by: Compared;
    readonly order: KeyOrder;
    readonly cuts: readonly (bigint | number)[];
  };
}

export interface Feed {
  readonly endpoint: Endpoint;
  readonly dataset: Dataset;
  readonly range: RangeSpec;
  readonly snapshot?: Snapshot;
  /** Rows to leave out, by their place. */
  readonly skip?: readonly number[];
}

export interface ScanInput extends Feed {
  readonly rule: Rule;
  readonly plain: boolean;
  /** The cells whose rows to list. */
  readonly list: readonly number[];
}

/** For each cell its number of rows, and the sums of the two halves of their hashes. */
export interface Cells {
  readonly rows: Float64Array;
  readonly low: Int32Array;
  readonly high: Int32Array;
}

export interface ListedRow {
  readonly cell: number;
  readonly keyHash: string;
  readonly hash: string;
  readonly key: readonly (string | null)[];
}

export function rangeCount({ split }: Rule): number {
  return split ? split.cuts.length + 2 : 1;
}

/** A range is divided by the hash of the key, so that the rows near a difference are few enough to list. */
export function cellsPerRange(rule: Rule): number {
  return Math.ceil(CELLS / rangeCount(rule));
}

export function emptyCells(rule: Rule): Cells {
  const size = rangeCount(rule) * cellsPerRange(rule);
  return { rows: new Float64Array(size), low: new Int32Array(size), high: new Int32Array(size) };
}

export function addToCell(cells: Cells, cell: number, rows: number, low: number, high: number): void {
  cells.rows[cell] = (cells.rows[cell] as number) + rows;
  cells.low[cell] = (cells.low[cell] as number) + low;
  cells.high[cell] = (cells.high[cell] as number) + high;
}

function placeReader(order: KeyOrder, column: Column, vector: Vector): (row: number) => bigint | number {
  const { type } = column;
  const view = dataViewOf(vector.values);
  if (type.kind === 'int' && type.signed && type.bits === 32) return (row) => view.getInt32(row * 4, true);
  if (type.kind === 'int' && type.signed && type.bits === 64) return (row) => view.getBigInt64(row * 8, true);
  const read = textReader(column);
  return (row) => placeOf(order, read(vector, row) ?? '');
}

function rangeFinder({ split }: Rule, batch: Batch): (row: number) => number {
  if (!split) return () => 0;
  const { by, order, cuts } = split;
  const vector = batch.columns[by.index] as Vector;
  const placeAt = placeReader(order, by.column, vector);
  return (row) => {
    if (isNull(vector, row)) return cuts.length + 1;
    const value = placeAt(row);
    let from = 0;
    for (let to = cuts.length; from < to;) {
      const middle = (from + to) >>> 1;
      if (value < (cuts[middle] as bigint | number)) to = middle;
      else from = middle + 1;
    }
    return from;
  };
}

function keyText({ key }: Rule, batch: Batch, row: number): (string | null)[] {
  return key.map(({ index, column }) => {
    const text = textReader(column)(batch.columns[index] as Vector, row);
    // Copied, because a slice would keep the whole of a long value in memory.
    return text !== null && text.length > MAX_KEY_TEXT
      ? `${Buffer.from(text.slice(0, MAX_KEY_TEXT)).toString()}…`
      : text;
  });
}

export async function scan(
  { endpoint, dataset, range, snapshot, skip, rule, plain, list }: ScanInput,
  {
    connectors,
    signal,
  }: {
    readonly connectors: Connectors;
    readonly signal: AbortSignal;
    readonly notify: (notice: never) => void;
  },
): Promise<{ cells: Cells; listed: ListedRow[]; warnings: string[] }> {
  const [cells, perRange] = [emptyCells(rule), cellsPerRange(rule)];
  const [skipped, wanted] = [new Set(skip), new Set(list)];
  const listed: ListedRow[] = [];
  let passed = 0;

  const consume = async (read: Batch): Promise<void> => {
    const batch = await reprintBatch(read, rule.reprints, connectors, signal);
    const hashes = new RowHashes(batch.rows);
    const add = ({ index, column, comparison }: Compared): void =>
      hashes.add(column, comparison, batch.columns[index] as Vector);
    rule.key.forEach(add);
    const [keyLow, keyHigh] = [hashes.low.slice(), hashes.high.slice()];
    rule.rest.forEach(add);
    const rangeOf = rangeFinder(rule, batch);
    for (let row = 0; row < batch.rows; row++) {
      if (skipped.has(passed + row)) continue;
      const cell = rangeOf(row) * perRange + (((keyHigh[row] as number) >>> 0) % perRange);
      const low = hashes.low[row] as number;
      const high = hashes.high[row] as number;
      addToCell(cells, cell, 1, low, high);
      if (!wanted.has(cell)) continue;
      const keyHash = `${keyLow[row]} ${keyHigh[row]}`;
      listed.push({ cell, keyHash, hash: `${low} ${high}`, key: keyText(rule, batch, row) });
    }
    passed += batch.rows;
  };
  const source = await connectors.sources.get(endpoint);
  const request = { dataset, range, snapshot, signal, plain, batchBytes: BATCH_BYTES };
  const warnings = new Set<string>();
  await source.read(
    { ...request, onRows: () => undefined, onWarning: (text) => warnings.add(text) },
    consume,
  );
  return { cells, listed, warnings: [...warnings] };
}
