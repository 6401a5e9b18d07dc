// A table's work in a child workflow, which continues as new for as long as the work lasts.
import {
  CancellationScope,
  ChildWorkflowCancellationType,
  continueAsNew,
  defineSignal,
  getExternalWorkflowHandle,
  isCancellation,
  startChild,
  workflowInfo,
} from '@temporalio/workflow';
import type { OpenedRun } from '../activities';
import { toSummary } from '../policy/markdown';
import { TransferError } from '../policy/transfer-error';
import { Board, type BreakerViews, type ChildListing } from './board';
import { extractStep } from './extract-step';
import { loadStep, type LoadTask } from './load-step';
import type { ExtractTask } from './range-loop';
import { type Breakers, Session } from './session';
import type { TableStep, TableTask, TableView } from './table-task';

const REPORT_INTERVAL = 3000;
const DOUBLINGS = 10;
const RANGES_REPORTED = 32;

export interface ChildInput<Task> {
  readonly task: Task;
  readonly route: string;
  readonly rules: OpenedRun['rules'];
  readonly breakers: Breakers;
  /** How many times the child may report to its parent, whose history must last the whole run. */
  readonly reports: number;
  readonly reported?: number;
  readonly reportedAt?: number;
}

export interface ChildResult<Task> {
  readonly task: Task;
  readonly breakers: Breakers;
}

export interface ChildReport {
  readonly child: string;
  readonly table: number;
  readonly view: TableView;
  readonly breakers: BreakerViews;
}

export const childReport = defineSignal<[ChildReport]>('childReport');

/** A report may be handled before the news that its child has started, or after that of its end. */
export function takeReport(board: Board, { child, table, view, breakers }: ChildReport): void {
  const listing = board.children.get(child);
  if (!listing) return;
  listing.breakers = breakers;
  board.show(table, view);
}

export function extractTable(input: ChildInput<ExtractTask>): Promise<ChildResult<ExtractTask>> {
  return runAsChild(input, extractStep);
}

export function loadTable(input: ChildInput<LoadTask>): Promise<ChildResult<LoadTask>> {
  return runAsChild(input, loadStep);
}

async function runAsChild<Task extends TableTask>(
  input: ChildInput<Task>,
  step: TableStep<Task>,
): Promise<ChildResult<Task>> {
  const { workflowId, parent } = workflowInfo();
  const { table } = input.task;
  const session = new Session(input.rules, input.breakers);
  const board = new Board();
  board.route = input.route;
  board.breakers = () => session.progress;
  board.retrying = () => session.retrying;

  let { reported = 0, reportedAt = Date.now() } = input;
  const refresh = (): void => {
    board.refresh();
    const view = board.viewOf(table);
    // The gaps widen as the allowance runs out, so that it lasts however long the work does.
    const gap = REPORT_INTERVAL * 2 ** ((DOUBLINGS * reported) / input.reports);
    if (!view || !parent || reported >= input.reports || Date.now() - reportedAt < gap) return;
    reported++;
    reportedAt = Date.now();
    const report = {
      child: workflowId,
      table,
      view: { ...view, active: view.active.slice(0, RANGES_REPORTED) },
      breakers: session.progress,
    };
    // Progress is a courtesy, and no reason to fail.
    getExternalWorkflowHandle(parent.workflowId, parent.runId)
      .signal(childReport, report)
      .catch(() => undefined);
  };
  session.onChange = refresh;

  const task = await step(session, input.task, (view) => board.show(table, view));
  if (task.end === undefined) {
    // An activity may complete although it was cancelled, and the next execution would not know of the request.
    const scope = CancellationScope.current();
    if (scope.consideredCancelled) await scope.cancelRequested;
    await continueAsNew({ ...input, task, breakers: session.breakers, reported, reportedAt });
  }
  return { task, breakers: session.breakers };
}

/** Runs the rest of a task in a child, and takes over what its breakers learned. */
export async function finishInChild<Task extends TableTask>(
  workflow: (input: ChildInput<Task>) => Promise<ChildResult<Task>>,
  { session, board }: { readonly session: Session; readonly board: Board },
  {
    task,
    reports,
    id,
    summary,
  }: { readonly task: Task; readonly reports: number; readonly id: string; readonly summary: string },
): Promise<Task> {
  const route = toSummary(summary);
  const listing: ChildListing = { hasStarted: false, breakers: {} };
  board.children.set(id, listing);
  try {
    const child = await startChild(workflow, {
      workflowId: id,
      args: [{ task, route, rules: session.rules, breakers: session.breakers, reports }],
      staticSummary: route,
      cancellationType: ChildWorkflowCancellationType.WAIT_CANCELLATION_COMPLETED,
    });
    listing.hasStarted = true;
    const result = await child.result();
    session.adopt(result.breakers);
    session.gate(task.connection).confineGiveUp();
    return result.task;
  } catch (error) {
    if (isCancellation(error)) throw error;
    throw new TransferError({
      kind: 'resource',
      code: 'CHILD_STOPPED',
      reason: `The child workflow ${id} was terminated, or could not start`,
      remedy: 'Use `longhaul retry` to go on.',
    });
  } finally {
    board.children.delete(id);
  }
}
