import { formatCount } from '../../job/units';
import { withConnections } from '../../settings/settings';
import { type RangeDifference, type Verdict, verifyJob } from '../../stages/verify/verify-job';
import type { Context } from '../context';
import { andMore, countOf, formatTable, indent } from '../display/text';
import { type JobFlags, readJobRequest } from '../job-request';
import { EXIT, exitStatusOf, type Reply } from '../reply';

const RANGES_SHOWN = 20;

function differenceLines(differences: readonly RangeDifference[]): string[] {
  if (differences.length === 0) return [];
  const ranges = formatTable([
    ['RANGE', 'SOURCE ROWS', 'TARGET ROWS', 'HOLDS'],
    ...differences
      .slice(0, RANGES_SHOWN)
      .map(({ id, sourceRows, targetRows, label }) => [
        `${id}`,
        formatCount(sourceRows),
        formatCount(targetRows),
        label,
      ]),
  ]);
  const samples = differences.flatMap(({ id, samples: rows }) =>
    rows.map(({ kind, key }) => [`${id}`, kind, JSON.stringify(key)]),
  );
  return indent([
    ...ranges,
    ...andMore(differences.length - RANGES_SHOWN),
    ...(samples.length > 0 ? ['', ...formatTable([['RANGE', 'ROW', 'SAMPLE KEY'], ...samples])] : []),
  ]);
}

function toLines({
  title,
  sourceRows,
  targetRows,
  ranges,
  differences,
  repaired,
  warnings,
  error,
}: Verdict): string[] {
  if (error) return [`${title}: failed`, ...indent([`Error: ${error.message}`])];
  const repair = repaired && [
    `${title}: repaired ${countOf(repaired.ranges.length, 'range')} by copying ${countOf(repaired.rowsCopied, 'row')}`,
    ...differenceLines(repaired.ranges),
  ];
  const outcome =
    differences.length === 0
      ? `equal, ${countOf(sourceRows, 'row')} in ${countOf(ranges, 'range')}`
      : `different in ${formatCount(differences.length)} of ${countOf(ranges, 'range')}, with ${countOf(sourceRows, 'row')} in the source and ${formatCount(targetRows)} in the target`;
  return [
    ...(repair ?? []),
    `${title}: ${outcome}`,
    ...differenceLines(differences),
    ...indent(warnings.map((warning) => `Warning: ${warning}`)),
  ];
}

export async function verify(
  context: Context,
  path: string | undefined,
  flags: JobFlags & { readonly repair?: boolean },
): Promise<Reply> {
  const { job, connections } = await readJobRequest(path, flags);
  const tables = await verifyJob(job, withConnections(context.settings, connections), {
    repair: flags.repair ?? false,
    signal: context.interruption.defer(),
  });
  const lines = tables.flatMap(toLines);
  const errors = tables.flatMap(({ error }) => error ?? []);
  const [error] = errors;
  if (error) {
    return {
      json: { status: 'failed', error, tables },
      lines,
      notes: [
        `Error: ${formatCount(errors.length)} of ${countOf(tables.length, 'table')} could not be verified.`,
      ],
      status: errors.length === tables.length ? exitStatusOf(error) : EXIT.failed,
    };
  }
  const isEqual = tables.every(({ differences }) => differences.length === 0);
  return {
    json: { status: isEqual ? 'equal' : 'different', tables },
    lines,
    status: isEqual ? EXIT.done : EXIT.failed,
  };
}
