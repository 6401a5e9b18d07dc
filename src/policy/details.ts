import type { Outcome, Progress, RangeProgress } from '../job/result';
import { formatCount, formatSize } from '../job/units';
import { clip, escapeMarkdown } from './markdown';
import { describeCause, groupRetrying } from './retrying';
import { troublesOf } from './tally';

/** These keep the text within Temporal's 20 KB. */
const MOST_RANGES = 20;
const MOST_WARNINGS = 5;
const MOST_RETRYING = 3;

function text(value: string, maxBytes: number): string {
  return escapeMarkdown(clip(value, maxBytes));
}

function totals({
  stage,
  rowsRead,
  rowsWritten,
  estimatedRows,
  bytesRaw,
  bytesStaged,
  ranges,
}: Progress): string[] {
  const isAhead = stage === 'extract' && estimatedRows !== undefined && estimatedRows >= rowsRead;
  const estimate = isAhead ? ` of about ${formatCount(estimatedRows)}` : '';
  const troubles = troublesOf(ranges).map((trouble) => `, ${trouble}`);
  return [
    `- **Rows:** ${formatCount(rowsRead)} read${estimate}, ${formatCount(rowsWritten)} written`,
    `- **Ranges:** ${formatCount(ranges.done)} of ${formatCount(ranges.total + ranges.split)} done${troubles.join('')}`,
    `- **Staged:** ${formatSize(bytesStaged)}, from ${formatSize(bytesRaw)} raw`,
  ];
}

function breakerLines({ breakers }: Progress): string[] {
  return Object.entries(breakers).map(([name, { state, failures, concurrency }]) => {
    const streak = failures > 0 ? ` after ${failures} failures in a row` : '';
    return `- **Connection ${text(name, 100)}:** breaker ${state}${streak}, up to ${concurrency} at once`;
  });
}

function retryingLines({ retrying = [] }: Progress): string[] {
  return groupRetrying(retrying)
    .slice(0, MOST_RETRYING)
    .map((group) => `- ${text(describeCause(group), 600)} Gives up at about ${group.givesUpAt}.`);
}

/** A list, because the Web UI runs a table's cells together. */
function rangeLines(ranges: readonly RangeProgress[]): string[] {
  if (ranges.length === 0) return [];
  const lines = ranges.slice(0, MOST_RANGES).map(({ table, id, label, state, attempts, rung, timeout }) => {
    const name = table === undefined ? '' : ` of ${text(table, 80)}`;
    return `- **Range ${id}**${name} (${text(label, 160)}): ${state}, attempt ${attempts}, rung ${rung} (${timeout})`;
  });
  const hidden = ranges.length - lines.length;
  return [
    '',
    'Unfinished ranges:',
    '',
    ...lines,
    ...(hidden > 0 ? [`- and ${formatCount(hidden)} more`] : []),
  ];
}

function ending({ error, warnings }: Outcome): string[] {
  return [
    ...(error
      ? [
          `- **Category:** ${error.category} (${error.kind}, ${text(error.code, 100)})`,
          `- **Cause and remedy:** ${text(error.message, 2000)}`,
        ]
      : []),
    ...warnings.slice(0, MOST_WARNINGS).map((warning) => `- **Warning:** ${text(warning, 300)}`),
  ];
}

/** A workflow's current details, in Markdown. `route` is Markdown already. */
export function renderDetails(route: string, progress: Progress, outcome?: Outcome): string {
  return [
    route,
    '',
    outcome ? `- **Status:** ${outcome.status}` : `- **Stage:** ${progress.stage}`,
    ...(outcome ? ending(outcome) : []),
    ...totals(progress),
    ...(outcome ? [] : [...breakerLines(progress), ...retryingLines(progress)]),
    ...rangeLines(progress.unfinished),
  ].join('\n');
}
