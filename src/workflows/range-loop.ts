import { patched } from '@temporalio/workflow';
import type { FailureReport, SnapshotHeld, Work } from '../activities';
import type { RangeProgress } from '../job/result';
import { formatDuration } from '../job/units';
import { observe, type Pace, predictRung, projectedTime } from '../policy/ladder';
import {
  afterCut,
  afterFailedRead,
  afterOwnParking,
  afterRead,
  afterRefusedCut,
  markFailed,
  reopen,
  type Step,
  timeoutOf,
} from '../policy/range-machine';
import type { RangeRecord } from '../policy/range-record';
import { STORE } from '../policy/route';
import { retally, type Tally } from '../policy/tally';
import { type Fault, summarizeFault, TransferError } from '../policy/transfer-error';
import { attempt, type AttemptOptions, succeeded } from './attempt';
import { emit } from './events';
import type { Pass } from './gate';
import type { Session } from './session';
import { about, type TableTask, type TableView } from './table-task';
import { historyIsLong, TaskGroup } from './task-group';

export interface ExtractTask extends TableTask {
  readonly execution: number;
  readonly force: boolean;
  readonly snapshot?: Pick<SnapshotHeld, 'name' | 'pinned'>;
  /** Set if the snapshot's holder takes one of the connections that the ranges compete for. */
  readonly sharesConnections?: boolean;
  readonly page: number;
  readonly pages: number;
  /** The next ranges, if they are known without asking. */
  readonly work?: Work;
  readonly pace: Pace;
  /** The first range that went to the error table. Such a range does not end the task. */
  readonly firstFailed?: FailureReport;
  /** With `failed` and `snapshot-lost`, `failure` says why. */
  readonly end?: 'finished' | 'failed' | 'snapshot-lost';
}

/** Reads a few hundred ranges through a bounded window, taking each through `range-machine`. */
export class RangeLoop {
  tally: Tally;
  pace: Pace;
  firstFailed?: FailureReport;
  /** The range that met the error which ended the loop, if one did. */
  culprit?: RangeRecord;
  snapshotLost?: Fault;

  readonly #records = new Map<string, RangeRecord>();
  readonly #queue: string[] = [];
  readonly #active = new Map<string, RangeProgress['state']>();
  /** How many ranges were done when each range first started, or was last parked. */
  readonly #doneBefore = new Map<string, number>();

  constructor(
    private readonly session: Session,
    private readonly task: ExtractTask,
    stored: readonly RangeRecord[],
    private readonly show: (view: TableView) => void,
  ) {
    ({ tally: this.tally, pace: this.pace, firstFailed: this.firstFailed } = task);
    for (const record of stored) {
      this.#records.set(record.id, record);
      this.#update(reopen(record));
      this.#queue.push(record.id);
    }
  }

  get records(): RangeRecord[] {
    return [...this.#records.values()];
  }

  get isDrained(): boolean {
    return this.records.every(({ state }) => state !== 'pending');
  }

  /** Returns with nothing in flight. Throws a `TransferError` for a failure that all ranges would share. */
  run(): Promise<void> {
    const gate = this.session.gate(this.task.connection);
    const slots = Math.min(this.task.slots, this.task.snapshot?.pinned?.sessions ?? Infinity);
    const mustPause = (): boolean => this.snapshotLost !== undefined || historyIsLong();
    return TaskGroup.run(async (group) => {
      for (;;) {
        await group.waitUntil(() => group.weight === 0 || (this.#queue.length > 0 && group.weight < slots));
        const pass = this.#queue.length > 0 ? await gate.enter(mustPause) : undefined;
        if (!pass) return;
        const record = this.#records.get(this.#queue.shift() as string) as RangeRecord;
        group.start(() => this.#serve(record, pass));
      }
    });
  }

  async #serve(queued: RangeRecord, pass: Pass): Promise<void> {
    const { rules } = this.session;
    const { token, table, connection, snapshot } = this.task;
    const record = { ...queued, rung: queued.rung ?? predictRung(this.pace, rules.timeout) };
    const { id, label, rung, plain, staged } = record;
    const limit = timeoutOf(record, rules.timeout);
    if (!this.#doneBefore.has(id)) this.#doneBefore.set(id, this.tally.done);
    this.#update(record);
    this.#mark(id, 'running');

    const level = record.lastTry === undefined ? `rung ${rung}` : 'last try';
    const summary = about(
      this.task,
      `${staged ? 'check range' : 'range'} ${id}, ${level} (${formatDuration(limit)}): ${label}`,
    );
    const order = { token, table, range: id, snapshot: snapshot?.name, plain, staged };
    const limitKey = record.lastTry === undefined ? 'initial' : 'query';
    const options: AttemptOptions = {
      summary,
      limit,
      limitKey,
      once: pass.isTrial,
      pinnedTo: snapshot?.pinned?.taskQueue,
    };
    const settled = await this.session
      .gate(connection)
      .use(pass, this.#stepOf(id), (step) => attempt(rules, 'readRange', order, { ...options, step }));

    if (succeeded(settled)) {
      const { elapsed, ...file } = settled.result;
      if (file.name !== staged?.name) {
        this.pace = observe(this.pace, elapsed);
        const { rows, rawBytes: bytesRaw, bytes: bytesStaged } = file;
        emit({ event: 'range.read', ...this.#about(id), rows, bytesRaw, bytesStaged, elapsed });
      }
      this.#update(afterRead(record, file, settled.attempts));
      this.#mark(id, undefined);
      return;
    }
    const { fault, rows } = settled.failure;
    if (fault.kind === 'timeout')
      this.pace = observe(this.pace, projectedTime(limit, rows, record.estimatedRows));
    const failed = afterFailedRead(record, settled.failure, rules);
    this.#update(failed.record);
    if (this.#isCrowdedOut(failed)) return this.#follow({ ...failed, next: 'new-snapshot' });
    const isOwnParking = failed.next === 'park' && (await this.#isOwnTrouble(failed));
    await this.#follow(isOwnParking ? afterOwnParking(failed.record, fault) : failed);
  }

  async #follow({ next, record, fault }: Step): Promise<void> {
    const { token, table, connection, execution } = this.task;
    const { id } = record;
    this.#update(record);
    switch (next) {
      case 'again':
        if (fault.kind === 'timeout') {
          const timeout = formatDuration(timeoutOf(record, this.session.rules.timeout));
          emit({ event: 'range.escalated', ...this.#about(id), timeout });
        }
        this.#queue.unshift(id);
        this.#mark(id, 'waiting');
        return;
      case 'park':
        this.#queue.push(id);
        this.#mark(id, 'parked');
        return;
      case 'new-snapshot':
        this.snapshotLost ??= fault;
        this.#mark(id, 'waiting');
        return;
      case 'halve': {
        const cut = await this.session.call(
          connection,
          'halveRange',
          { token, table, range: id },
          about(this.task, `halve range ${id}`),
        );
        if ('refusal' in cut) return this.#follow(afterRefusedCut(record, fault, cut.refusal));
        emit({ event: 'range.split', ...this.#about(id), kind: fault.kind });
        for (const each of afterCut(record, cut.halves)) this.#update(each);
        this.#queue.unshift(...cut.halves.map((half) => half.id));
        this.#mark(id, undefined);
        return;
      }
      case 'fail': {
        const failure = { stage: 'extract', fault, range: markFailed(record, execution) } as const;
        // First, so that whoever hears of the failure finds it there.
        await this.session.call(
          STORE,
          'recordFailure',
          { token, table, ...failure },
          about(this.task, `range ${id} to the error table`),
        );
        this.firstFailed ??= failure;
        this.#update(failure.range);
        emit({ event: 'range.failed', ...this.#about(id), error: summarizeFault(fault) });
        this.#mark(id, 'failed');
        return;
      }
      case 'stop':
        this.culprit ??= record;
        throw new TransferError(fault);
    }
  }

  /** Whether a range has used up its retries on a full server while no other finished, so that the holder may have to let go. */
  #isCrowdedOut({ next, record, fault }: Step): boolean {
    const isStuck =
      next === 'park' && fault.kind === 'throttled' && this.tally.done === this.#doneBefore.get(record.id);
    return isStuck && this.task.sharesConnections === true && patched('let-go-of-snapshot');
  }

  /** Whether other ranges succeed and the source answers, so that a parking is not due to an outage. */
  async #isOwnTrouble({ record, fault }: Step): Promise<boolean> {
    const { token, table } = this.task;
    const { done } = this.tally;
    const othersSucceeded = done > (this.#doneBefore.get(record.id) ?? 0);
    const onlyTroubledLeft = done > 0 && this.#queue.every((id) => this.#active.has(id));
    this.#doneBefore.set(record.id, done);
    if (fault.kind === 'throttled' || !(othersSucceeded || onlyTroubledLeft)) return false;
    const { rules } = this.session;
    const options = {
      summary: about(this.task, 'see whether the source answers'),
      limit: rules.timeout.connect,
      once: true,
    };
    return succeeded(await attempt(rules, 'probeSource', { token, table }, options));
  }

  #stepOf(range: string): string {
    return about(this.task, `range ${range}`);
  }

  #about(range: string): { job: string | undefined; table: string | undefined; range: string } {
    return { job: this.session.rules.name, table: this.task.title, range };
  }

  #update(record: RangeRecord): void {
    this.tally = retally(this.tally, this.#records.get(record.id), record);
    this.#records.set(record.id, record);
  }

  #mark(id: string, state: RangeProgress['state'] | undefined): void {
    if (state === undefined || state === 'failed')
      this.session.gate(this.task.connection).forget(this.#stepOf(id));
    if (state === undefined) this.#active.delete(id);
    else this.#active.set(id, state);
    this.show({
      stage: 'extract',
      tally: this.tally,
      rowsWritten: 0,
      active: [...this.#active].map(([each, itsState]) => this.#describe(each, itsState)),
      waiting: () =>
        this.#queue.filter((each) => !this.#active.has(each)).map((each) => this.#describe(each, 'waiting')),
    });
  }

  #describe(id: string, state: RangeProgress['state']): RangeProgress {
    const record = this.#records.get(id) as RangeRecord;
    const { timeout } = this.session.rules;
    const rung = record.rung ?? predictRung(this.pace, timeout);
    const attempts = (record.failedAttempts ?? 0) + Number(state === 'running');
    return {
      id,
      label: record.label,
      table: this.task.title,
      state,
      attempts,
      rung,
      timeout: formatDuration(timeoutOf({ ...record, rung }, timeout)),
    };
  }
}
