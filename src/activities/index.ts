import { Context } from '@temporalio/activity';
import type { RunEvent } from '../job/events';
import type { Stage } from '../job/result';
import { type Fault, summarizeFault } from '../policy/transfer-error';
import { closeRun, closeTable } from '../stages/close';
import { halveRange, nextRanges, readRange, recordRanges } from '../stages/extract';
import { recordFailure } from '../stages/failures';
import { startQuarantineRetry } from '../stages/incremental/retry';
import { beginLoad, loadUnit, publishTable } from '../stages/load';
import { listTables, type OpenedRun, type Opening, openRun, reopenRun } from '../stages/open';
import { describeSource, planTable, prepareTarget, probeSource } from '../stages/prepare';
import { Attendance } from '../stages/records/workers';
import type { Resources } from '../stages/resources';
import { holdSnapshot, type SnapshotOrder } from '../stages/snapshot';
import { checkTransform, runTransform } from '../stages/transform';
import { type Notice, sendNotice } from '../stages/webhook';
import { currentExecution, TemporalCaller } from './caller';
import { isShuttingDown, type LimitedAttempt, type Reply, runAttempt, type Terms } from './run-attempt';
import { hasSearchAttributes } from './search-attributes';

export type { TableEnd } from '../stages/close';
export type { Work } from '../stages/extract';
export type { FailureReport } from '../stages/failures';
export type { LoadPlan } from '../stages/load';
export type { OpenedRun, TableRoute } from '../stages/open';
export type { PlanSummary } from '../stages/prepare';
export type { Notice, Reply, Terms };

/** The holder's signal to its workflow, which cannot wait for a result that comes only at the end. */
export interface SnapshotHeld {
  /** Echoes the workflow's request. */
  readonly request: string;
  readonly name: string;
  readonly warnings: readonly string[];
  /** Set if only the holder's worker can read under it. */
  readonly pinned?: { readonly taskQueue: string; readonly sessions: number };
}

/** Starts serving a task queue that only this worker polls, and gives its name. */
export type OwnQueue = () => Promise<string>;

type Activity<Input, Result> = (input: Input, terms: Terms) => Promise<Reply<Result>>;

interface Addressed {
  readonly token: string;
  readonly table?: number;
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the inferred type is the workflows' contract
export function createActivities(
  resources: Resources,
  ownQueue: OwnQueue,
  onEvent: (event: RunEvent & { workflowId: string; runId: string }) => void,
) {
  const caller = new TemporalCaller(resources.store);
  const attendance = new Attendance();

  function onFault(fault: Fault, range?: string): void {
    const { activityType: activity, attempt } = Context.current().info;
    onEvent({
      event: 'attempt.failed',
      activity,
      range,
      attempt,
      error: summarizeFault(fault),
      ...currentExecution(),
    });
  }

  function activity<Input extends Addressed, Result>(
    stage: Stage,
    work: (
      resources: Resources,
      input: Input,
      attempt: LimitedAttempt,
      caller: TemporalCaller,
    ) => Promise<Result>,
    partOf?: (input: Input) => string,
  ): Activity<Input, Result> {
    return (input, terms) => {
      const subject = { stage, table: input.table, part: partOf?.(input) };
      const run = resources.run(input.token);
      resources.noteExecution(run, terms.execution);
      return runAttempt({ resources, run, subject, terms, onFault }, async (attempt) => {
        await attendance.note(run);
        return work(resources, input, attempt, caller);
      });
    };
  }

  /** For work that does not count on the run having a place in the store. */
  function unplaced<Input, Result>(
    stage: Stage,
    work: (input: Input, attempt: LimitedAttempt) => Promise<Result>,
  ): Activity<Input, Result> {
    return (input, terms) =>
      runAttempt({ resources, subject: { stage }, terms, onFault }, (attempt) => work(input, attempt));
  }

  async function withSearchable(opening: Promise<OpenedRun | undefined>): Promise<OpenedRun | undefined> {
    const [run, searchable] = await Promise.all([opening, hasSearchAttributes(Context.current().client)]);
    return run && { ...run, searchable };
  }

  async function hold(
    _: Resources,
    order: SnapshotOrder & { readonly request: string },
    attempt: LimitedAttempt,
  ): Promise<void> {
    const { workflowId, runId } = currentExecution();
    const workflow = Context.current().client.workflow.getHandle(workflowId, runId);
    await holdSnapshot(resources, order, attempt.signal, async (name, { sessions, warnings }) => {
      const pinned = sessions === undefined ? undefined : { taskQueue: await ownQueue(), sessions };
      await workflow.signal<[SnapshotHeld]>('snapshotHeld', {
        request: order.request,
        name,
        warnings,
        pinned,
      });
      attempt.liftLimit();
    });
    // So that the workflow does not count this loss against the run.
    if (isShuttingDown(Context.current())) attempt.signal.throwIfAborted();
  }

  return {
    openRun: unplaced('prepare', (input: Opening) => {
      attendance.noteOpened(input.token);
      const { taskQueue } = Context.current().info;
      return withSearchable(openRun(resources, { ...input, taskQueue }, caller));
    }),
    reopenRun: unplaced('prepare', async (input: { request: unknown; schedule?: string }) => {
      await startQuarantineRetry(resources.store, input, caller);
      return withSearchable(reopenRun(resources, input, caller));
    }),
    listTables: activity('prepare', listTables),
    describeSource: activity('prepare', describeSource),
    checkTransform: activity('prepare', checkTransform),
    prepareTarget: activity('prepare', prepareTarget),
    planTable: activity('plan', planTable),
    holdSnapshot: activity('extract', hold),
    releaseSnapshot: activity('extract', (_, { name }: Addressed & { name: string }) => {
      resources.threads.release(name);
      return Promise.resolve();
    }),
    nextRanges: activity('extract', nextRanges),
    readRange: activity('extract', readRange, ({ range }) => range),
    halveRange: activity('extract', halveRange, ({ range }) => range),
    probeSource: activity('extract', probeSource),
    recordRanges: activity('extract', recordRanges),
    recordFailure: activity('extract', recordFailure),
    runTransform: activity('compute', runTransform),
    beginLoad: activity('load', beginLoad),
    loadUnit: activity('load', loadUnit, ({ unit }) => String(unit)),
    publishTable: activity('publish', publishTable),
    closeTable: activity('cleanup', closeTable),
    closeRun: activity('cleanup', closeRun),
    sendNotice: unplaced('cleanup', (notice: Notice, { signal }) =>
      sendNotice(resources, notice, currentExecution().runId, signal),
    ),
  };
}

export type Activities = ReturnType<typeof createActivities>;
