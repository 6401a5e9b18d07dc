import type { FailureReport, PlanSummary, TableEnd, TableRoute, Work } from '../activities';
import type { Outcome, RunStatus, Stage } from '../job/result';
import { formatCount } from '../job/units';
import type { Pace } from '../policy/ladder';
import type { Kinship } from '../policy/load-order';
import { emptyOutcome, type TableOutcome, withPublished } from '../policy/outcome';
import { PERMANENT_AFTER_RUNS } from '../policy/range-record';
import { EMPTY_TALLY, rangeCounts, type Tally } from '../policy/tally';
import { type Fault, isTransferError, summarizeFault } from '../policy/transfer-error';
import type { ResultOf } from './attempt';
import type { Board } from './board';

const ALL_PERMANENT: Fault = {
  kind: 'data',
  code: 'PERMANENT_FAILURE',
  reason: `Each has failed in ${PERMANENT_AFTER_RUNS} runs, and was not tried again`,
  remedy: 'Remove the cause, and use `longhaul retry` with --force.',
};

/** What a run knows of one of its tables. */
export class TableRun {
  readonly title: string;
  readonly source: string;
  readonly target: string;
  plan?: PlanSummary;
  /** The ranges that came with the plan, until the first extraction takes them. */
  firstWork?: Work;
  /** The id of its latest load. */
  load?: string;
  pace: Pace = [];
  /** The snapshot that the staged rows are from. */
  snapshot?: string;
  isExtracted = false;
  leased = false;
  kinship?: Kinship;
  readonly warnings = new Set<string>();
  /** The first range that went to the error table in this execution. */
  firstFailed?: FailureReport;
  /** The last word on the table, from an earlier execution or from closing it. */
  final?: Outcome;

  #end?: {
    status: RunStatus;
    published?: ResultOf<'publishTable'>;
    fault?: Fault;
    unrecorded?: FailureReport;
  };

  /** `shownTitle` is set where the run has several tables to tell apart. */
  constructor(
    readonly index: number,
    route: TableRoute,
    readonly shownTitle: string | undefined,
    private readonly board: Board,
  ) {
    ({ title: this.title, source: this.source, target: this.target } = route);
    // Its children must know it even if it fails before the target has been asked.
    if (route.name !== undefined) this.kinship = { name: route.name, parents: [], dropsOrphans: false };
    this.enter('prepare');
  }

  get isLone(): boolean {
    return this.shownTitle === undefined;
  }

  get isOpen(): boolean {
    return this.#end === undefined && this.final === undefined;
  }

  get hasFailed(): boolean {
    return this.#end?.status === 'failed';
  }

  get tally(): Tally {
    return this.board.viewOf(this.index)?.tally ?? EMPTY_TALLY;
  }

  get stage(): Stage {
    return this.board.viewOf(this.index)?.stage ?? 'prepare';
  }

  enter(stage: Stage, tally = this.tally): void {
    const failed = this.board.viewOf(this.index)?.active.filter(({ state }) => state === 'failed') ?? [];
    this.board.show(this.index, {
      stage,
      tally,
      rowsWritten: this.#end?.published?.rowsWritten ?? 0,
      active: failed,
    });
  }

  warn(warnings: readonly string[]): void {
    for (const warning of warnings) this.warnings.add(warning);
  }

  /** Runs a step of this table alone: its failure ends the table, and not the run. */
  async guard(step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      if (!isTransferError(error)) throw error;
      this.fail({ stage: this.stage, fault: error.fault });
    }
  }

  end(status: RunStatus, published?: ResultOf<'publishTable'>): void {
    this.#end = { status, published };
    this.enter('cleanup');
  }

  fail(failure: FailureReport): void {
    this.#end = { status: 'failed', fault: inRange(failure), unrecorded: failure };
    this.enter('cleanup');
  }

  /** Ends as another table did, on which this one depends. A failure of its own is kept. */
  follow(status: RunStatus): void {
    this.#end = status === 'failed' && this.hasFailed ? this.#end : { status };
  }

  /** Ends the table over the ranges that are in the error table. */
  failOverRanges(): void {
    const { failed, total, split } = this.tally;
    const fault = this.firstFailed ? inRange(this.firstFailed) : ALL_PERMANENT;
    const effect = this.isLone ? 'nothing was published' : 'this table was not published';
    const reason = `${formatCount(failed)} of ${formatCount(total + split)} ranges failed, so ${effect}. ${fault.reason}`;
    this.#end = { status: 'failed', fault: { ...fault, reason } };
    this.enter('cleanup');
  }

  /** A table that is still open was cancelled. */
  get summary(): TableOutcome & Pick<TableEnd, 'failure' | 'pace' | 'leased'> {
    const { status = 'cancelled', published, fault, unrecorded } = this.#end ?? {};
    const { rows, rawBytes, bytes } = this.tally;
    const outcome: Outcome = {
      ...emptyOutcome(status),
      rowsRead: rows,
      bytesRaw: rawBytes,
      bytesStaged: bytes,
      ...(this.plan && { consistency: this.plan.consistency }),
      warnings: [...new Set([...this.warnings, ...(this.tally.warnings ?? [])])],
      ranges: rangeCounts(this.tally),
      ...(fault && { error: summarizeFault(fault) }),
    };
    const { title, snapshot, pace, leased } = this;
    return {
      title,
      snapshot,
      pace,
      leased,
      failure: unrecorded,
      outcome: this.final ?? (published ? withPublished(outcome, published) : outcome),
    };
  }
}

function inRange({ fault, range }: FailureReport): Fault {
  return range ? { ...fault, reason: `Range ${range.id} (${range.label}): ${fault.reason}` } : fault;
}
