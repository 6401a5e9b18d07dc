import type { RangeCountSpec } from '../../job/job';
import type { PlannedRange } from '../../policy/range';
import { sum } from '../../policy/split/balance';
import { rangeCount } from '../../policy/split/range-count';
import { formatByName } from './source-format';
import { type ListedFile, shownKey } from './source-listing';

export interface MeasuredFile extends ListedFile {
  /** The rows of each row group or record batch. */
  readonly partRows: readonly number[];
}

/** A range for each file that has rows, and several for a large one. */
export function fileRanges(files: readonly MeasuredFile[], size: RangeCountSpec): PlannedRange[] {
  const estimatedRows = sum(files.map(({ partRows }) => sum(partRows)));
  const count = rangeCount(size, { estimatedRows });
  return files.flatMap((file) => {
    const rows = sum(file.partRows);
    const pieces = Math.max(1, Math.round((count * rows) / estimatedRows));
    return rows === 0 ? [] : cutFile(file, 0, file.partRows.length, pieces);
  });
}

/** Shares the parts `from <= part < to` out by their rows, into as many of `pieces` ranges as they allow. */
export function cutFile(file: MeasuredFile, from: number, to: number, pieces: number): PlannedRange[] {
  const { key, version, partRows } = file;
  const ranges: PlannedRange[] = [];
  let rowsLeft = sum(partRows.slice(from, to));
  for (let left = Math.min(pieces, to - from), start = from; left > 0; left--) {
    let end = start;
    let rows = 0;
    do rows += partRows[end++] as number;
    while (end <= to - left && (left === 1 || rows + (partRows[end] as number) / 2 < rowsLeft / left));
    ranges.push({
      spec: { by: 'file', file: key, version, from: start, to: end },
      label:
        shownKey(key) + (end - start === partRows.length ? '' : `, ${partName(file)} ${start} to ${end - 1}`),
      estimatedRows: rows,
    });
    rowsLeft -= rows;
    start = end;
  }
  return ranges;
}

function partName({ key, format }: ListedFile): string {
  return (format ?? formatByName(key)) === 'arrow' ? 'record batches' : 'row groups';
}
