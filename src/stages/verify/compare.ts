// Compares two sides cell by cell, and then reads them again to name some of the rows that differ.
import { sum } from '../../policy/split/balance';
import type { Resources } from '../resources';
import { eachAtOnce, orPlainly, type Reading } from './reading';
import {
  addToCell,
  type Cells,
  cellsPerRange,
  emptyCells,
  type Feed,
  type ListedRow,
  rangeCount,
  type Rule,
} from './scan';

const MAX_SAMPLES = 20;
/** Of both sides together. It bounds the memory that naming rows takes. */
const MAX_LISTED_ROWS = 100_000;

export interface Side {
  readonly rule: Rule;
  readonly feeds: readonly Feed[];
  readonly reading: Reading;
}

export interface Sample {
  readonly kind: 'missing' | 'extra' | 'changed';
  readonly range: number;
  readonly key: ListedRow['key'];
  /** The place among the source's feeds of the one that holds the row, unless it is extra. */
  readonly feed?: number;
}

export interface Findings {
  readonly ranges: readonly {
    readonly sourceRows: number;
    readonly targetRows: number;
    readonly equal: boolean;
  }[];
  readonly samples: readonly Sample[];
  /** What the source warned of while it was read. */
  readonly warnings: readonly string[];
}

interface Scanned {
  readonly cells: Cells;
  readonly warnings: readonly string[];
  readonly listed: readonly (ListedRow & { readonly feed: number })[];
}

async function scanSide(
  { threads }: Resources,
  { rule, feeds, reading }: Side,
  list: readonly number[],
  outer: AbortSignal,
): Promise<Scanned> {
  const cells = emptyCells(rule);
  const listed: Scanned['listed'][number][] = [];
  const warnings = new Set<string>();
  await eachAtOnce(feeds, reading.concurrency, outer, async (feed, index, signal) => {
    const input = { ...feed, snapshot: reading.snapshot, rule, list };
    const part = await orPlainly((plain) =>
      threads.run('scan', { ...input, plain }, { signal, onNotice: () => undefined }, reading.beside),
    );
    const { rows, low, high } = part.cells;
    rows.forEach((count, cell) => addToCell(cells, cell, count, low[cell] as number, high[cell] as number));
    for (const row of part.listed) listed.push({ ...row, feed: index });
    for (const warning of part.warnings) warnings.add(warning);
  });
  return { cells, listed, warnings: [...warnings] };
}

/** The rows that the other side lacks, or has fewer times. */
function surplus<Row extends ListedRow>(rows: readonly Row[], others: readonly Row[]): Row[] {
  const left = new Map<string, number>();
  for (const { hash } of others) left.set(hash, (left.get(hash) ?? 0) + 1);
  return rows.filter(({ hash }) => {
    const count = left.get(hash) ?? 0;
    left.set(hash, count - 1);
    return count <= 0;
  });
}

function samplesOf(source: Scanned['listed'], target: Scanned['listed'], perRange: number): Sample[] {
  const [lacking, added] = [surplus(source, target), surplus(target, source)];
  const keysOf = (rows: readonly ListedRow[]): Set<string> => new Set(rows.map(({ keyHash }) => keyHash));
  const [lackingKeys, addedKeys] = [keysOf(lacking), keysOf(added)];
  const rangeOf = (cell: number): number => Math.floor(cell / perRange);
  const samples: Sample[] = [
    ...lacking.map(({ cell, key, keyHash, feed }): Sample => {
      return { kind: addedKeys.has(keyHash) ? 'changed' : 'missing', range: rangeOf(cell), key, feed };
    }),
    ...added
      .filter(({ keyHash }) => !lackingKeys.has(keyHash))
      .map(({ cell, key }): Sample => ({ kind: 'extra', range: rangeOf(cell), key })),
  ];
  return samples.slice(0, MAX_SAMPLES).sort((a, b) => a.range - b.range);
}

/** Takes cells from each range in turn, so that one bad range does not hide the others. */
function chooseCells(byRange: readonly (readonly number[])[], sizeOf: (cell: number) => number): number[] {
  const chosen: number[] = [];
  let room = MAX_LISTED_ROWS;
  for (let turn = 0; turn < MAX_SAMPLES; turn++) {
    for (const cell of byRange.map((cells) => cells[turn])) {
      if (cell === undefined || sizeOf(cell) > room || chosen.length === MAX_SAMPLES) continue;
      room -= sizeOf(cell);
      chosen.push(cell);
    }
  }
  return chosen;
}

export async function compare(
  resources: Resources,
  source: Side,
  target: Side,
  signal: AbortSignal,
): Promise<Findings> {
  const scanBoth = async (list: readonly number[]): Promise<[Scanned, Scanned]> => [
    await scanSide(resources, source, list, signal),
    await scanSide(resources, target, list, signal),
  ];
  const [{ cells: one, warnings }, { cells: other }] = await scanBoth([]);
  const perRange = cellsPerRange(source.rule);
  const cellsByRange = Array.from({ length: rangeCount(source.rule) }, (_, range) =>
    Array.from({ length: perRange }, (__, at) => range * perRange + at),
  );
  const differs = (cell: number): boolean =>
    (['rows', 'low', 'high'] as const).some((part) => one[part][cell] !== other[part][cell]);
  const ranges = cellsByRange.map((cells) => ({
    sourceRows: sum(cells.map((cell) => one.rows[cell] as number)),
    targetRows: sum(cells.map((cell) => other.rows[cell] as number)),
    equal: !cells.some(differs),
  }));
  const list = chooseCells(
    cellsByRange.map((cells) => cells.filter(differs)),
    (cell) => (one.rows[cell] as number) + (other.rows[cell] as number),
  );
  if (list.length === 0) return { ranges, samples: [], warnings };
  const [ours, theirs] = await scanBoth(list);
  return { ranges, samples: samplesOf(ours.listed, theirs.listed, perRange), warnings };
}
