import { sleep, workflowInfo } from '@temporalio/workflow';
import { formatDuration } from '../job/units';
import { backoff } from '../policy/retry';
import { type Fault, isTransferError } from '../policy/transfer-error';
import { extractTable } from './children';
import { extractStep } from './extract-step';
import type { ExtractTask } from './range-loop';
import { type Hold, Snapshots } from './snapshot';
import type { TableRun } from './table-run';
import type { TableWork } from './table-work';
import { forEachWithin } from './task-group';

/** Snapshots that may be lost in a row without the run getting further than it had before. */
const MAX_FRUITLESS_SNAPSHOTS = 5;
/** Temporal ends a workflow at 51,200 events. Past this many, another round over all tables might not fit. */
const FULL_HISTORY = 30_000;

/** A range that can get no connection ends its table's pass with this kind of fault, in place of a lost snapshot. */
function isCrowdedOut(fault: Fault | undefined): boolean {
  return fault?.kind === 'throttled';
}

function rangesDone(tables: readonly TableRun[]): number {
  return tables.reduce((sum, table) => sum + table.tally.done, 0);
}

/** Stages tables' rows: the tables of each connection under one snapshot, and the connections side by side. */
export class Extraction {
  /** Snapshots on their way out. The run must not end before they are gone. */
  readonly releases: Promise<void>[] = [];
  readonly #snapshots: Snapshots;

  constructor(private readonly work: TableWork) {
    this.#snapshots = new Snapshots(work.session);
  }

  run(tables: readonly TableRun[]): Promise<void> {
    const connections = [...new Set(tables.map(({ source }) => source))];
    return forEachWithin(Infinity, connections, (connection) =>
      this.#extractFrom(
        connection,
        tables.filter(({ source }) => source === connection),
      ),
    );
  }

  /** If the snapshot is lost, all that was read under it is checked under the next. */
  async #extractFrom(connection: string, tables: readonly TableRun[]): Promise<void> {
    const stillShares = (table: TableRun): boolean => table.isOpen && table.plan?.needsSnapshot === true;
    let mostDone = -1;
    let fruitless = 0;
    let advancedAt = Date.now();
    for (let todo = tables; todo.length > 0; todo = todo.filter(stillShares)) {
      const { lost, hold } = await this.#extractUnderSnapshot(connection, todo);
      if (!lost) return;
      const done = rangesDone(tables);
      if (done > mostDone) [fruitless, advancedAt] = [0, Date.now()];
      if (!hold?.wasHandedBack()) fruitless++;
      mostDone = Math.max(done, mostDone);

      const { retry, breaker } = this.work.session.rules;
      const hasHope = isCrowdedOut(lost)
        ? Date.now() - advancedAt < breaker.giveUpAfter
        : fruitless < MAX_FRUITLESS_SNAPSHOTS;
      if (!hasHope || workflowInfo().historyLength >= FULL_HISTORY) {
        const fault = isCrowdedOut(lost) ? neverConnected(lost, breaker.giveUpAfter) : lostTooOften(lost);
        for (const table of todo.filter(stillShares)) table.fail({ stage: 'extract', fault });
      } else if (isCrowdedOut(lost)) {
        // The holder's connection is free now. Other runs that let go too must not all come back at once.
        await sleep(1 + Math.random() * backoff(fruitless, retry, 0));
      }
    }
  }

  /** `lost` says why the snapshot was lost, if it was. */
  async #extractUnderSnapshot(
    connection: string,
    tables: readonly TableRun[],
  ): Promise<{ lost?: Fault; hold?: Hold }> {
    const sharing = tables.filter((table) => table.plan?.needsSnapshot);
    let hold: Hold | undefined;
    let lost: Fault | undefined;
    try {
      if (sharing.length > 0)
        hold = await this.#snapshots.take(
          connection,
          this.work.run.token,
          sharing.map(({ index }) => index),
        );
    } catch (error) {
      if (!isTransferError(error)) throw error;
      if (error.fault.kind === 'snapshot_lost') lost = error.fault;
      else for (const table of sharing) table.fail({ stage: 'extract', fault: error.fault });
    }

    try {
      return { lost: await this.#extractAll(tables, sharing, hold, lost), hold };
    } finally {
      if (hold) this.releases.push(hold.release());
    }
  }

  /**
   * Gives the reason to take another snapshot, if there is one. Tables that got no connection have another pass
   * for as long as some range is being read. After that the holder's own connection may be what they all lack.
   */
  async #extractAll(
    tables: readonly TableRun[],
    sharing: readonly TableRun[],
    hold: Hold | undefined,
    lostAlready: Fault | undefined,
  ): Promise<Fault | undefined> {
    const { concurrency } = this.work.run.rules;
    const mostAtOnce = ({ plan }: TableRun): number => plan?.maxConcurrency ?? Infinity;
    let lost = lostAlready;
    let doneBefore = 0;
    for (let todo = tables; ;) {
      const crowdedOut = new Map<TableRun, Fault | undefined>();
      const extract = async (table: TableRun, slots: number): Promise<void> => {
        const shares = sharing.includes(table);
        if (!table.isOpen || (shares && lost)) return;
        const fault = await this.#extract(
          table,
          Math.min(slots, mostAtOnce(table)),
          shares ? hold : undefined,
        );
        if (isCrowdedOut(fault)) crowdedOut.set(table, fault);
        else lost ??= fault;
      };
      await this.work.forEach(
        todo,
        extract,
        hold?.pinned?.sessions,
        (table) => mostAtOnce(table) < concurrency,
      );
      const [crowded] = crowdedOut.values();
      if (lost || !crowded) return lost;
      const done = rangesDone(sharing);
      if (done <= doneBefore || workflowInfo().historyLength >= FULL_HISTORY) return crowded;
      doneBefore = done;
      todo = [...crowdedOut.keys()];
    }
  }

  async #extract(table: TableRun, slots: number, hold: Hold | undefined): Promise<Fault | undefined> {
    const { execution, force } = this.work.run;
    const { pace, firstFailed, firstWork } = table;
    table.firstWork = undefined;
    const pages = table.plan?.pages ?? 0;
    const snapshot = hold && { name: hold.name, pinned: hold.pinned };
    const start = {
      ...this.work.taskOf(table, table.source, slots),
      execution,
      force,
      snapshot,
      sharesConnections: hold && table.plan?.snapshotTakesConnection,
      pages,
      page: 0,
      work: firstWork,
      pace,
      firstFailed,
    };
    table.enter('extract');
    table.warn(hold?.warnings ?? []);
    const step = pages === 1 ? extractStep : undefined;
    const task = await this.work.perform<ExtractTask>(table, {
      stage: 'extract',
      start,
      step,
      workflow: extractTable,
    });

    table.pace = task.pace;
    table.firstFailed = task.firstFailed;
    table.snapshot = hold?.name;
    table.isExtracted = task.end === 'finished';
    table.enter('extract', task.tally);
    if (task.end === 'snapshot-lost') return task.failure?.fault;
    if (task.failure) table.fail(task.failure);
    else if (task.tally.failed > 0) table.failOverRanges();
    return undefined;
  }
}

function lostTooOften(last: Fault): Fault {
  return {
    ...last,
    reason: `The snapshot was lost again and again. The last time: ${last.reason}`,
    remedy:
      'Keep the source and the workers up and DDL away, and use `longhaul retry`; or set source.consistency to per-range.',
  };
}

function neverConnected(last: Fault, giveUpAfter: number): Fault {
  return {
    ...last,
    reason: `Gave up after ${formatDuration(giveUpAfter)} in which no range could connect. Last error: ${last.reason}`,
    remedy:
      'A snapshot needs two free connections. Raise the limit on them and use `longhaul retry`; or set source.consistency to per-range.',
  };
}
