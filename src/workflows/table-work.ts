import { setHandler, workflowInfo } from '@temporalio/workflow';
import type { OpenedRun } from '../activities';
import { clip } from '../policy/markdown';
import type { Board } from './board';
import { type ChildInput, childReport, type ChildResult, finishInChild, takeReport } from './children';
import type { Session } from './session';
import type { TableRun } from './table-run';
import type { TableStep, TableTask } from './table-task';
import { forEachWithin } from './task-group';

/** Reports from all children together. */
const CHILD_REPORTS = 1000;
/** A table this small is read through one connection, which leaves the others to other tables. */
const SMALL_TABLE_ROWS = 50_000;

interface Assignment<Task extends TableTask> {
  readonly stage: 'extract' | 'load';
  readonly start: Task;
  /** Absent if the work is known to be too much for this history. */
  readonly step?: TableStep<Task>;
  readonly workflow: (input: ChildInput<Task>) => Promise<ChildResult<Task>>;
}

/** Shares a run's concurrency between its tables, and decides what runs in child workflows. */
export class TableWork {
  readonly tables: TableRun[] = [];
  #childCount = 0;

  constructor(
    readonly run: OpenedRun & { readonly force: boolean },
    readonly session: Session,
    readonly board: Board,
  ) {
    setHandler(childReport, (report) => takeReport(board, report));
  }

  taskOf({ index, shownTitle, tally }: TableRun, connection: string, slots: number): Omit<TableTask, 'end'> {
    return { token: this.run.token, table: index, title: shownTitle, connection, slots, tally };
  }

  /** A lone table starts here, where the Web UI shows its activities, and moves to a child only if it outgrows this history. */
  async perform<Task extends TableTask>(
    table: TableRun,
    { stage, start, step, workflow }: Assignment<Task>,
  ): Promise<Task> {
    const inline = table.isLone && step;
    const task = inline
      ? await inline(this.session, start, (view) => this.board.show(table.index, view))
      : start;
    if (task.end !== undefined) return task;
    const { workflowId, runId } = workflowInfo();
    // The run id keeps apart the children of a retry, and ids that had to be cut short.
    const id = `${clip(workflowId, 100)}/${clip(table.title, 80)}/${stage}-${++this.#childCount}-${runId.slice(-8)}`;
    const reports = Math.floor(CHILD_REPORTS / (2 * this.tables.length));
    return finishInChild(workflow, this, { task, id, reports, summary: `${stage} ${table.title}` });
  }

  /** Largest first, each with a share of one concurrency budget. A table's failure ends that table alone. */
  forEach(
    tables: readonly TableRun[],
    work: (table: TableRun, slots: number) => Promise<void>,
    limit = Infinity,
    runsAlone: (table: TableRun) => boolean = () => false,
  ): Promise<void> {
    const rowsOf = ({ plan }: TableRun): number => plan?.estimatedRows ?? SMALL_TABLE_ROWS;
    const share = (table: TableRun): number => {
      if (tables.length === 1 || runsAlone(table)) return Infinity;
      return rowsOf(table) < SMALL_TABLE_ROWS ? 1 : (table.plan?.ranges ?? 1);
    };
    const largestFirst = [...tables].sort((a, b) => rowsOf(b) - rowsOf(a));
    return forEachWithin(
      Math.min(this.run.rules.concurrency, limit),
      largestFirst,
      (table, slots) => table.guard(() => work(table, slots)),
      share,
    );
  }
}
