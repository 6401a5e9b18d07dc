import { defineQuery, setCurrentDetails, setHandler } from '@temporalio/workflow';
import type { BreakerProgress, Outcome, Progress, RetryingError, Stage } from '../job/result';
import { renderDetails } from '../policy/details';
import { rangeCounts, sumTallies } from '../policy/tally';
import type { TableView } from './table-task';

const STAGES: readonly Stage[] = [
  'prepare',
  'plan',
  'extract',
  'compute',
  'load',
  'publish',
  'cleanup',
  'done',
];
const MOST_RANGES_SHOWN = 1000;
const MOST_RETRYING_SHOWN = 100;

/** All that happens between reading the sources and loading the result shows as `compute`. */
function stageOfTransform(sources: Stage, result: Stage): Stage {
  if (STAGES.indexOf(sources) <= STAGES.indexOf('extract')) return sources;
  return STAGES.indexOf(result) < STAGES.indexOf('compute') ? 'compute' : result;
}

export type BreakerViews = Readonly<Record<string, BreakerProgress>>;

export interface ChildListing {
  /** Until the server says so, the id leads nowhere and is not shown. */
  hasStarted: boolean;
  /** As last reported. */
  breakers: BreakerViews;
}

/** What a workflow shows of itself: the `progress` query, and its current details in the Web UI. */
export class Board {
  route = '';
  estimatedRows?: number;
  /** The table that a transform makes. Its rows are not read from a source, and only its rows are written. */
  derived?: number;
  breakers: () => BreakerViews = () => ({});
  retrying: () => readonly RetryingError[] = () => [];
  onStage?: (stage: Stage) => void;
  /** The children that have not ended, by id. */
  readonly children = new Map<string, ChildListing>();
  readonly #tables = new Map<number, TableView>();
  #stage?: Stage;
  #lastStage?: Stage;
  #outcome?: Outcome;

  constructor() {
    setHandler(defineQuery<Progress>('progress'), () => this.#progress(true), {
      description: 'The stage, the totals, the unfinished ranges and the breakers',
    });
  }

  viewOf(table: number): TableView | undefined {
    return this.#tables.get(table);
  }

  show(table: number, view: TableView): void {
    this.#tables.set(table, view);
    this.refresh();
  }

  /** From here on the stage is the run's, not that of its slowest table. */
  close(stage: 'cleanup' | 'done', outcome?: Outcome): void {
    this.#stage = stage;
    this.#outcome = outcome;
    this.refresh();
  }

  refresh(): void {
    const progress = this.#progress(false);
    const { stage } = progress;
    if (stage !== this.#lastStage && stage !== 'done') this.onStage?.(stage);
    this.#lastStage = stage;
    setCurrentDetails(renderDetails(this.route, progress, this.#outcome));
  }

  #progress(withWaiting: boolean): Progress {
    const result = this.derived === undefined ? undefined : this.#tables.get(this.derived);
    const views = [...this.#tables.values()].filter((view) => view !== result);
    const tally = sumTallies(views.map((view) => view.tally));
    const slowest = STAGES.find((stage) => views.some((view) => view.stage === stage)) ?? 'prepare';
    const unfinished = views.flatMap(({ active, waiting }) =>
      withWaiting && waiting ? [...active, ...waiting()] : active,
    );
    const children = [...this.children].filter(([, { hasStarted }]) => hasStarted);
    return {
      stage: this.#stage ?? (result ? stageOfTransform(slowest, result.stage) : slowest),
      estimatedRows: this.estimatedRows,
      rowsRead: tally.rows,
      rowsWritten:
        this.#outcome?.rowsWritten ??
        (result ? [result] : views).reduce((sum, view) => sum + view.rowsWritten, 0),
      bytesRaw: tally.rawBytes,
      bytesStaged: tally.bytes,
      ranges: { ...rangeCounts(tally), done: tally.done, remaining: tally.pending },
      unfinished: unfinished.slice(0, MOST_RANGES_SHOWN),
      breakers: children.reduce((all, [, { breakers }]) => ({ ...all, ...breakers }), this.breakers()),
      retrying: this.#stage ? [] : this.retrying().slice(0, MOST_RETRYING_SHOWN),
      children: children.map(([id]) => id),
    };
  }
}
