import type { Outcome, RunStatus } from '../job/result';
import { clip } from './markdown';
import { EMPTY_TALLY, rangeCounts } from './tally';

const MAX_WARNINGS = 100;
/** Hundreds of tables must fit one payload. The error table has each message in full. */
const TABLE_MESSAGE_BYTES = 1000;
const TABLES_NAMED = 10;
const WORST_FIRST: readonly RunStatus[] = ['cancelled', 'failed', 'completed', 'skipped'];

export function emptyOutcome(status: RunStatus): Outcome {
  return {
    status,
    rowsRead: 0,
    rowsWritten: 0,
    rowsQuarantined: 0,
    bytesRaw: 0,
    bytesStaged: 0,
    consistency: 'per-range',
    warnings: [],
    ranges: rangeCounts(EMPTY_TALLY),
  };
}

export interface TableOutcome {
  readonly title: string;
  readonly outcome: Outcome;
  /** The snapshot that its rows are from. */
  readonly snapshot?: string;
}

/** What was read, over all the tables. Warnings say which table they are about, where there are several. */
function sumOutcomes(tables: readonly TableOutcome[], status: RunStatus): Outcome {
  const sum = (count: (outcome: Outcome) => number): number =>
    tables.reduce((total, { outcome }) => total + count(outcome), 0);
  const read = tables.filter(({ outcome }) => outcome.status === 'completed');
  const eachConsistent = read.length > 0 && read.every(({ outcome }) => outcome.consistency === 'snapshot');
  const oneMoment = new Set(read.map(({ title, snapshot }) => snapshot ?? title)).size === 1;
  const warnings = tables.flatMap(({ title, outcome }) =>
    outcome.warnings.map((warning) => (tables.length > 1 ? `${title}: ${warning}` : warning)),
  );
  if (eachConsistent && !oneMoment)
    warnings.unshift('Each table is from one moment, but not all from the same one.');
  return {
    status,
    rowsRead: sum((each) => each.rowsRead),
    rowsWritten: sum((each) => each.rowsWritten),
    rowsQuarantined: sum((each) => each.rowsQuarantined),
    bytesRaw: sum((each) => each.bytesRaw),
    bytesStaged: sum((each) => each.bytesStaged),
    consistency: eachConsistent && oneMoment ? 'snapshot' : 'per-range',
    warnings: warnings.slice(0, MAX_WARNINGS),
    ranges: {
      total: sum((each) => each.ranges.total),
      retried: sum((each) => each.ranges.retried),
      escalated: sum((each) => each.ranges.escalated),
      split: sum((each) => each.ranges.split),
      reread: sum((each) => each.ranges.reread),
      failed: sum((each) => each.ranges.failed),
    },
  };
}

function firstError(tables: readonly TableOutcome[], lead: string): Outcome['error'] {
  const first = tables.find(({ outcome }) => outcome.error);
  return (
    first?.outcome.error && {
      ...first.outcome.error,
      message: `${lead}${first.title}: ${first.outcome.error.message}`,
    }
  );
}

function describePublished(tables: readonly TableOutcome[]): string {
  const titles = tables.filter(({ outcome }) => outcome.status === 'completed').map(({ title }) => title);
  if (titles.length === 0) return 'No table was published.';
  const hidden = titles.length - TABLES_NAMED;
  return `Published: ${titles.slice(0, TABLES_NAMED).join(', ')}${hidden > 0 ? `, and ${hidden} more` : ''}.`;
}

/** The outcome of a `tables` job, with each table's own. */
export function combineOutcomes(
  tables: readonly TableOutcome[],
): Outcome & { tables: Record<string, Outcome> } {
  const status =
    WORST_FIRST.find((each) => tables.some(({ outcome }) => outcome.status === each)) ?? 'skipped';
  const failed = tables.filter(({ outcome }) => outcome.status === 'failed');
  const error = firstError(failed, `${failed.length} of ${tables.length} tables failed. `);
  return {
    ...sumOutcomes(tables, status),
    error: error && {
      ...error,
      message: `${error.message.replace(/\.?$/, '.')} ${describePublished(tables)}`,
    },
    tables: Object.fromEntries(tables.map(({ title, outcome }) => [title, shorten(outcome)])),
  };
}

/** The outcome of a job with a transform: what was read from its sources, and what was written of its result. */
export function combineTransform(sources: readonly TableOutcome[], result: Outcome): Outcome {
  const { status, rowsWritten, rowsQuarantined, warnings, error } = result;
  const read = sumOutcomes(sources, status);
  return {
    ...read,
    rowsWritten,
    rowsQuarantined,
    warnings: [...read.warnings, ...warnings],
    error: error ?? firstError(sources, ''),
  };
}

function shorten({ error, warnings, ...rest }: Outcome): Outcome {
  return {
    ...rest,
    warnings: warnings.slice(0, 3).map((warning) => clip(warning, TABLE_MESSAGE_BYTES / 3)),
    ...(error && { error: { ...error, message: clip(error.message, TABLE_MESSAGE_BYTES) } }),
  };
}

/** The outcome of a table whose rows are in the target. */
export function withPublished(
  outcome: Outcome,
  published: Pick<Outcome, 'rowsWritten' | 'rowsQuarantined' | 'warnings'>,
): Outcome {
  const { rowsWritten, rowsQuarantined, warnings } = published;
  return {
    ...outcome,
    status: 'completed',
    rowsRead: outcome.rowsRead || rowsWritten + rowsQuarantined,
    rowsWritten,
    rowsQuarantined,
    warnings: [...new Set([...outcome.warnings, ...warnings])],
    error: undefined,
  };
}
