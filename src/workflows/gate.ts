import { condition, patched } from '@temporalio/workflow';
import type { BreakerProgress, RetryingError } from '../job/result';
import {
  afterAnswer,
  afterCleanSuccess,
  afterFailure,
  afterThrottling,
  type Breaker,
  type BreakerRules,
  mayBeOfOneTable,
} from '../policy/breaker';
import type { StepState } from '../policy/give-up';
import { type Failure, isWorthRetrying } from '../policy/retry';
import { type Fault, summarizeFault, TransferError } from '../policy/transfer-error';
import { type Settled, succeeded } from './attempt';

/** Leave to use a connection for one activity. */
export interface Pass {
  /** The one activity that an open breaker lets through. It gets a single attempt. */
  readonly isTrial: boolean;
  readonly epoch: number;
}

/** Admits activities to one connection, as its breaker allows. */
export class Gate {
  #inFlight = 0;
  #onTrial = false;
  /** The last error of each step that has failed and not ended, by the step's name. */
  readonly #retrying = new Map<string, RetryingError>();

  constructor(
    private readonly connection: string,
    public breaker: Breaker,
    private readonly rules: BreakerRules,
    private readonly onChange: () => void,
  ) {}

  get progress(): BreakerProgress {
    const { streak, limit } = this.breaker;
    const state = streak?.probeAt === undefined ? 'closed' : this.#onTrial ? 'half-open' : 'open';
    return { state, failures: streak?.failures ?? 0, concurrency: limit };
  }

  get retrying(): RetryingError[] {
    return [...this.#retrying.values()];
  }

  /** For a step that has ended without success, and will not be tried again. */
  forget(step: string): void {
    this.#retrying.delete(step);
  }

  /**
   * If the breaker has given up over a fault that one table may have caused, returns that fault and lets other
   * tables go on. The breaker stays open, so a table that fails in the same way ends after a single attempt.
   */
  confineGiveUp(): Fault | undefined {
    const { gaveUp } = this.breaker;
    if (!gaveUp || !mayBeOfOneTable(gaveUp) || !patched('give-up-on-one-table')) return undefined;
    this.breaker = { ...this.breaker, gaveUp: undefined };
    return gaveUp;
  }

  /** Waits for a pass; undefined if `giveWay` came true first. Throws once the breaker has given up. */
  enter(): Promise<Pass>;
  enter(giveWay: () => boolean): Promise<Pass | undefined>;
  async enter(giveWay: () => boolean = () => false): Promise<Pass | undefined> {
    for (;;) {
      await condition(() => giveWay() || this.breaker.gaveUp !== undefined || this.#hasRoom());
      const seen = this.breaker;
      if (giveWay()) return undefined;
      if (seen.gaveUp) throw new TransferError(seen.gaveUp);
      if (!this.#hasRoom()) continue;

      const probeAt = seen.streak?.probeAt;
      if (probeAt !== undefined && probeAt > Date.now()) {
        await condition(() => giveWay() || this.breaker !== seen, probeAt - Date.now());
        continue;
      }
      const isTrial = probeAt !== undefined;
      this.#inFlight++;
      if (isTrial) {
        this.#onTrial = true;
        this.onChange();
      }
      return { isTrial, epoch: seen.epoch };
    }
  }

  /** Runs an activity on the pass, and lets the breaker learn from its end. */
  async use<Result>(
    pass: Pass,
    step: string,
    run: (state: StepState) => Promise<Settled<Result>>,
  ): Promise<Settled<Result>> {
    try {
      const settled = await run(this.#stateOf(step));
      const { kinds } = succeeded(settled) ? settled.attempts : settled.failure.attempts;
      if (kinds.throttled) this.breaker = afterThrottling(this.breaker, pass.epoch);
      if (!succeeded(settled)) this.#learnFrom(settled.failure);
      else
        this.breaker = kinds.throttled
          ? afterAnswer(this.breaker)
          : afterCleanSuccess(this.breaker, this.rules);
      if (succeeded(settled)) this.forget(step);
      else this.#noteFailure(step, settled.failure);
      return settled;
    } finally {
      this.#inFlight--;
      if (pass.isTrial) this.#onTrial = false;
      this.onChange();
    }
  }

  #stateOf(name: string): StepState {
    const { giveUpAfter } = this.rules.breaker;
    const { streak } = this.breaker;
    return {
      connection: this.connection,
      name,
      failedAttempts: this.#retrying.get(name)?.attempts ?? 0,
      giveUpAfter,
      deadline: streak && streak.since + giveUpAfter,
    };
  }

  #noteFailure(step: string, { fault, attempts, retrying }: Failure): void {
    if (fault.kind === 'shutdown') return;
    const { connection, failedAttempts, giveUpAfter, deadline } = this.#stateOf(step);
    // Only an activity that outlived its failure has described it. One whose worker died has not.
    this.#retrying.set(
      step,
      retrying ?? {
        connection,
        step,
        error: summarizeFault(fault),
        attempts: failedAttempts + attempts.count,
        givesUpAt: new Date(deadline ?? Date.now() + giveUpAfter).toISOString(),
      },
    );
  }

  #learnFrom({ fault, rows }: Failure): void {
    if (fault.kind === 'shutdown' || fault.kind === 'snapshot_lost') return;
    const answered =
      fault.kind === 'too_large' ||
      (fault.kind === 'timeout' && rows > 0) ||
      !isWorthRetrying(fault.kind, this.rules.retry);
    const failure = { fault, now: Date.now(), inFlight: this.#inFlight, random: Math.random() };
    this.breaker = answered ? afterAnswer(this.breaker) : afterFailure(this.breaker, failure, this.rules);
  }

  #hasRoom(): boolean {
    const isOpen = this.breaker.streak?.probeAt !== undefined;
    return this.#inFlight < this.breaker.limit && !(isOpen && this.#onTrial);
  }
}
