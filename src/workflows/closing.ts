import type { FailureReport } from '../activities';
import type { Outcome, TransferResult } from '../job/result';
import { combineOutcomes, combineTransform } from '../policy/outcome';
import { STORE } from '../policy/route';
import { sumTallies } from '../policy/tally';
import { type InputOf, succeeded } from './attempt';
import type { Pipeline } from './pipeline';
import type { TableRun } from './table-run';
import { about } from './table-task';
import type { TableWork } from './table-work';
import { forEachWithin } from './task-group';

/** Releases everything, writes the report, and gives the result. `early` stands if the run never got to its tables. */
export async function close(
  pipeline: Pipeline,
  early: TransferResult,
  failure: FailureReport | undefined,
): Promise<TransferResult> {
  const { work, extraction } = pipeline;
  const { token, execution } = work.run;
  const sources = sumTallies(
    work.tables.filter((table) => table !== pipeline.result).map((table) => table.tally),
  );
  const end = { token, execution, attempts: { tried: sources.tried, succeeded: sources.succeeded }, failure };

  // The usual run, one table that has been published, ends in one step.
  const [first] = work.tables;
  if (first?.isLone && !pipeline.result && first.summary.outcome.status === 'completed') {
    await Promise.all(extraction.releases);
    if (await closeTable(work, first, { ...end, id: early.id }))
      return { id: early.id, ...first.summary.outcome };
  }

  const outcome = await closeTables(pipeline);
  await Promise.all(extraction.releases);
  const result = outcome ? { id: early.id, ...outcome } : early;
  const closed = await work.session.tryCall(
    'closeRun',
    { ...end, result },
    { summary: 'write the report', connection: STORE },
  );
  return succeeded(closed)
    ? result
    : withWarning(result, `The report could not be written: ${closed.failure.fault.reason}`);
}

async function closeTables({ work, result }: Pipeline): Promise<Outcome | undefined> {
  const sources = work.tables.filter((table) => table !== result);
  if (result) {
    // The sources of a transform stand or fall with it: their staging is what a retry starts from.
    if (result.isOpen && sources.some((table) => table.hasFailed)) result.follow('failed');
    await closeTable(work, result);
    for (const table of sources) table.follow(result.summary.outcome.status);
  }
  await forEachWithin(work.run.rules.concurrency, sources, (table) => closeTable(work, table));

  const summaries = sources.map((table) => table.summary);
  if (result) return combineTransform(summaries, result.summary.outcome);
  return work.run.listFrom !== undefined && sources.length > 0
    ? combineOutcomes(summaries)
    : summaries[0]?.outcome;
}

/** True if it has closed the run too, as `runEnd` asks. */
async function closeTable(
  { run, session }: TableWork,
  table: TableRun,
  runEnd?: InputOf<'closeTable'>['run'],
): Promise<boolean> {
  if (table.final) return false;
  const { summary } = table;
  const closed = await session.tryCall(
    'closeTable',
    { token: run.token, table: table.index, ...summary, run: runEnd },
    { summary: about({ title: table.shownTitle }, 'clean up'), connection: table.target },
  );
  table.final = succeeded(closed)
    ? closed.result.outcome
    : withWarning(summary.outcome, `The clean-up failed: ${closed.failure.fault.reason}`);
  return succeeded(closed) && closed.result.isRunClosed;
}

function withWarning<T extends Outcome>(outcome: T, warning: string): T {
  return { ...outcome, warnings: [...outcome.warnings, warning] };
}
