import type { Progress } from '../../job/result';
import { formatCount, formatSize } from '../../job/units';
import { describeRanges } from './result';
import { describeRetrying } from './retrying';
import { formatTable } from './text';

const RANGES_SHOWN = 20;

/** A running run in full, for `status`. */
export function describeProgress(progress: Progress): string[] {
  const { ranges, estimatedRows, unfinished } = progress;
  const estimate = estimatedRows === undefined ? '' : ` of about ${formatCount(estimatedRows)}`;
  const facts = formatTable([
    ['Stage', progress.stage],
    [
      'Rows',
      `${formatCount(progress.rowsRead)} read${estimate}, ${formatCount(progress.rowsWritten)} written`,
    ],
    ['Size', `${formatSize(progress.bytesRaw)} raw, ${formatSize(progress.bytesStaged)} staged`],
    [
      'Ranges',
      describeRanges(`${formatCount(ranges.done)} done, ${formatCount(ranges.remaining)} to go`, ranges),
    ],
    ...Object.entries(progress.breakers).map(([name, { state, concurrency }]) => [
      'Connection',
      `${name}: breaker ${state}, ${concurrency} at once`,
    ]),
  ]);
  const rows = unfinished
    .filter((range) => range.state !== 'waiting' || range.attempts > 0)
    .slice(0, RANGES_SHOWN)
    .map(({ id, table, state, attempts, timeout, label }) => [
      table === undefined ? id : `${table} ${id}`,
      state,
      String(attempts),
      timeout,
      label,
    ]);
  const sections = [
    describeRetrying(progress.retrying ?? []),
    rows.length > 0 ? formatTable([['RANGE', 'STATE', 'ATTEMPTS', 'TIMEOUT', 'HOLDS'], ...rows]) : [],
  ];
  return [...facts, ...sections.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : []))];
}
