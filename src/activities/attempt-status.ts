import type { Context } from '@temporalio/activity';
import type { Wait } from '../connectors/waits';
import type { RetrySettings } from '../job/job';
import { NO_ANSWER, type RetryingError, type Stage } from '../job/result';
import { estimateGiveUp, type StepState } from '../policy/give-up';
import { kindsNotRepeated } from '../policy/retry';
import { STORE } from '../policy/route';
import { type Fault, summarizeFault } from '../policy/transfer-error';
import type { HeartbeatDetails } from './heartbeat';

/** How long a step of each stage may go without a row or a result before that is worth showing. */
const USUAL_SILENCE: Partial<Record<Stage, number>> = {
  prepare: 4000,
  plan: 14_000,
  extract: 14_000,
  load: 14_000,
  publish: 14_000,
};

const SILENCE: Fault = {
  kind: 'timeout',
  code: NO_ANSWER,
  reason: 'No answer yet: the server is slow or out of reach, or another session holds a lock',
};

interface Limits {
  readonly limit: number;
  readonly retry: RetrySettings;
  readonly step?: StepState;
}

/** How one attempt is getting on, for its heartbeats and its failure. */
export class AttemptStatus {
  rows = 0;
  /** It has got what it needed from the server, and stays only to hold a snapshot. */
  isHolding = false;
  wait?: Wait;
  readonly #startedAt = Date.now();

  constructor(
    private readonly info: Context['info'],
    private readonly stage: Stage,
    private readonly limits: Limits,
  ) {}

  get heartbeat(): HeartbeatDetails {
    const { rows, info } = this;
    const isWorking = rows > 0 || this.isHolding;
    const recovered = isWorking ? this.limits.step?.name : undefined;
    return { rows, attempt: info.attempt, recovered, waiting: this.#waiting(isWorking) };
  }

  /** Describes the failure that has just ended this attempt. */
  failed(fault: Fault, connection: string): RetryingError | undefined {
    const retrying = this.#describe(fault, Date.now(), this.info.attempt);
    return retrying && { ...retrying, connection };
  }

  #waiting(isWorking: boolean): RetryingError | undefined {
    const { limit, step } = this.limits;
    const timesOutAt = this.#startedAt + limit;
    const failed = this.info.attempt - 1;
    if (this.wait) {
      const { until = Infinity, ...wait } = this.wait;
      const kind = until < timesOutAt ? 'transient' : 'timeout';
      return this.#describe({ kind, ...wait }, Math.min(until, timesOutAt), failed);
    }
    const isSilent = Date.now() - this.#startedAt > (USUAL_SILENCE[this.stage] ?? Infinity);
    if (isWorking || !isSilent || step?.connection === STORE) return undefined;
    return this.#describe(SILENCE, timesOutAt, failed);
  }

  #describe(fault: Fault, endsAt: number, failed: number): RetryingError | undefined {
    const { step, retry } = this.limits;
    if (!step) return undefined;
    const { attempt: number, retryPolicy } = this.info;
    const isRepeated = !kindsNotRepeated(retry).includes(fault.kind);
    const lastNumber = isRepeated ? (retryPolicy?.maximumAttempts ?? number) : number;
    const attempt = { endsAt, duration: endsAt - this.#startedAt, number, lastNumber };
    return {
      connection: step.connection,
      step: step.name,
      error: summarizeFault(fault),
      attempts: step.failedAttempts + failed,
      givesUpAt: new Date(estimateGiveUp(step, attempt, retry)).toISOString(),
    };
  }
}
