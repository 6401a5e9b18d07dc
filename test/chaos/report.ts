import { FAULTS } from './faults';
import { describeRoute, TARGETS } from './scenario';
import { STAGES } from './timeline';
import { OUTCOMES, type Verdict } from './trial';

export function describeVerdict({ scenario, outcome, injected, problems, result }: Verdict): string {
  const faults = injected.map(({ name, stage }) => `${name} in ${stage}`).join(', ') || 'no fault';
  const line = `seed ${scenario.seed}: ${outcome}. ${describeRoute(scenario)}; ${faults}`;
  if (problems.length === 0) return line;
  const repeat = `Repeat it alone: npm run chaos -- --seed ${scenario.seed} --runs 1`;
  const warnings = (result?.warnings ?? []).map((warning) => `warning: ${warning}`);
  return [line, ...problems, ...warnings, repeat].join('\n    ');
}

/** A Markdown table that counts the pairs, with totals. */
function countTable(
  title: string,
  rows: readonly string[],
  columns: readonly string[],
  pairs: string[][],
): string {
  const matches = (wanted: string, value?: string) => wanted === 'all' || wanted === value;
  const count = (row: string, column: string) =>
    String(pairs.filter(([first, second]) => matches(row, first) && matches(column, second)).length);
  const head = [title, ...columns, 'all'];
  const body = [...rows, 'all'].map((row) => [row, ...head.slice(1).map((column) => count(row, column))]);
  const widths = head.map((_, at) => Math.max(...[head, ...body].map((cells) => cells[at]?.length ?? 0)));
  return [head, widths.map((width) => '-'.repeat(width)), ...body]
    .map((cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at] ?? 0)).join(' | ')} |`)
    .join('\n');
}

export function summarize(verdicts: Verdict[]): string {
  const runs = verdicts.map(({ outcome, scenario }) => [outcome, scenario.target]);
  const faults = verdicts.flatMap(({ injected }) => injected.map(({ name, stage }) => [name, stage]));
  const sum = (of: (verdict: Verdict) => number) =>
    verdicts.reduce((total, verdict) => total + of(verdict), 0);
  const ranges = (['retried', 'escalated', 'split', 'reread'] as const).map(
    (key) => `${sum(({ result }) => result?.ranges[key] ?? 0)} ${key}`,
  );
  return [
    countTable('Runs', OUTCOMES, TARGETS, runs),
    countTable('Faults injected', Object.keys(FAULTS), STAGES, faults),
    `${sum(({ scenario }) => scenario.faults.length) - faults.length} more faults were drawn, but came too late or found nothing to strike. ` +
      `The writer committed ${sum(({ commits }) => commits)} transactions, and the application ${sum(({ targetCommits }) => targetCommits)}. Ranges: ${ranges.join(', ')}.`,
    ...verdicts.filter(({ problems }) => problems.length > 0).map(describeVerdict),
  ].join('\n\n');
}
