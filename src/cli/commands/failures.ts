import { formatCount } from '../../job/units';
import { classify } from '../../policy/classify';
import { SEE_ERROR_TABLE } from '../../policy/common-errors';
import { groupRetrying } from '../../policy/retrying';
import { type Failures, listRuns, readFailures } from '../../stages/runs';
import { openStore } from '../../store/open-store';
import type { Store } from '../../store/store';
import type { Context } from '../context';
import { describeRetryingGroup } from '../display/retrying';
import { andMore, countOf, formatTable, formatTime, indent } from '../display/text';
import { type LiveError, type OpenRun, readLiveErrors } from '../live-errors';
import type { Reply } from '../reply';
import { findStoredRun, resolveRunId } from '../stored-runs';

const RECORDS_SHOWN = 50;

/** The lines of a server's own words, to go below the error that they belong to. */
function describeDetail(detail: string | null | undefined, message: string): string[] {
  return indent((detail?.split('\n') ?? []).filter((line) => !message.includes(line)));
}

/** The advice to look here is of no use to someone who already does. */
function withoutPointer(message: string): string {
  return message.replace(` ${SEE_ERROR_TABLE}`, '');
}

function describeRecords(records: Failures['failures'], categories: Record<string, number>): string[] {
  const shown = records.slice(0, RECORDS_SHOWN);
  const [heading = '', ...rows] = formatTable([
    ['TIME', 'RUN', 'TABLE', 'STAGE', 'RANGE', 'CATEGORY', 'ATTEMPTS', 'MESSAGE'],
    ...shown.map((record) => [
      formatTime(record.time),
      record.run,
      record.table ?? '',
      record.stage,
      record.range ?? '',
      record.permanent ? `${record.category} (permanent)` : record.category,
      String(record.attempts),
      withoutPointer(record.message),
    ]),
  ]);
  const counts = Object.entries(categories).map(([category, count]) => `${formatCount(count)} ${category}`);
  return [
    heading,
    ...shown.flatMap(({ detail, message }, index) => [rows[index] ?? '', ...describeDetail(detail, message)]),
    ...andMore(records.length - shown.length),
    '',
    `${countOf(records.length, 'failure')}: ${counts.join(', ')}.`,
    ...(records.some(({ row }) => row) ? ['--json adds the rejected rows.'] : []),
  ];
}

function describeLiveErrors(errors: readonly LiveError[]): string[] {
  return [...new Set(errors.map(({ run }) => run))].flatMap((run) => {
    const own = errors.filter((each) => each.run === run);
    const lines = groupRetrying(own).flatMap((group) => [
      ...describeRetryingGroup(group, Date.now()).map(withoutPointer),
      ...describeDetail(own.find(({ step }) => step === group.step)?.detail, group.error.message),
    ]);
    return [`The run ${run} is still trying:`, ...indent(lines), ''];
  });
}

/** A run with no result may be open. So may one that the store does not know, if it could not reach the store. */
async function findOpenRuns({ settings }: Context, store: Store, id: string | undefined): Promise<OpenRun[]> {
  if (id === undefined) {
    const unfinished = (await listRuns(store)).filter(({ result }) => result === undefined).reverse();
    return [...new Map(unfinished.map((run) => [run.workflowId, run])).values()];
  }
  const stored = await findStoredRun(settings, id);
  return stored?.result ? [] : [{ workflowId: id, token: stored?.token }];
}

export async function failures(context: Context, name: string | undefined): Promise<Reply> {
  const { settings } = context;
  const store = openStore(settings.store);
  const id = name === undefined ? undefined : await resolveRunId(settings, name);
  const { failures: records, attempts } = await readFailures(store, { workflowId: id });
  const categories: Record<string, number> = {};
  for (const { category } of records) categories[category] = (categories[category] ?? 0) + 1;

  const notes: string[] = [];
  const retrying = await readLiveErrors(store, await findOpenRuns(context, store, id)).catch(
    (error: unknown) => {
      notes.push(`Warning: errors that open runs are retrying are not shown. ${classify(error).reason}`);
      return [];
    },
  );
  if (id !== undefined && retrying.length === 0 && (await findStoredRun(settings, id)) === undefined)
    notes.push(`Warning: the store has no run "${id}".`);

  const attemptRows = attempts.map(({ attempt, tried, succeeded }) =>
    [attempt, tried, succeeded].map(formatCount),
  );
  const none = retrying.length === 0 ? 'There are no failures.' : 'Nothing has failed for good.';
  const lines = [
    ...describeLiveErrors(retrying),
    ...(records.length === 0 ? [none] : describeRecords(records, categories)),
    ...(attempts.length > 1
      ? ['', ...formatTable([['ATTEMPT', 'RANGES TRIED', 'SUCCEEDED'], ...attemptRows])]
      : []),
  ];
  return { json: { failures: records, retrying, categories, attempts }, lines, notes };
}
