import type { OpenedRun } from '../activities';
import { DEFAULT_BREAKER, DEFAULT_RETRY, DEFAULT_TIMEOUT } from '../job/defaults';
import type { BreakerProgress, RetryingError } from '../job/result';
import { type Breaker, closedBreaker } from '../policy/breaker';
import { isWorthRetrying } from '../policy/retry';
import { STORE } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import {
  type ActivityName,
  attempt,
  type AttemptOptions,
  type InputOf,
  type ResultOf,
  type Settled,
  succeeded,
} from './attempt';
import { emit } from './events';
import { Gate } from './gate';

/** Only a range can be given more time or cut. Anything else that is too slow gets this many tries. */
const MAX_OVERRUNS = 3;

/** For steps that cannot go by a job's rules. */
export const DEFAULT_RULES = {
  concurrency: 1,
  retry: DEFAULT_RETRY,
  timeout: DEFAULT_TIMEOUT,
  breaker: DEFAULT_BREAKER,
};

export type Breakers = Readonly<Record<string, Breaker>>;

/** One workflow execution's way to its activities, with a gate for each connection. */
export class Session {
  readonly #gates = new Map<string, Gate>();
  readonly #toldStates = new Map<string, BreakerProgress['state']>();
  onChange: () => void = () => undefined;

  constructor(
    readonly rules: OpenedRun['rules'],
    breakers: Breakers = {},
  ) {
    this.adopt(breakers);
  }

  get breakers(): Breakers {
    return Object.fromEntries([...this.#gates].map(([name, gate]) => [name, gate.breaker]));
  }

  get progress(): Record<string, BreakerProgress> {
    const shown = [...this.#gates].filter(
      ([name, gate]) => name !== STORE || gate.progress.state !== 'closed',
    );
    return Object.fromEntries(shown.map(([name, gate]) => [name, gate.progress]));
  }

  get retrying(): RetryingError[] {
    return [...this.#gates.values()].flatMap((gate) => gate.retrying);
  }

  /** Takes over what a parent, a child or an earlier execution has learned. A breaker that has given up stays so. */
  adopt(breakers: Breakers): void {
    for (const [name, breaker] of Object.entries(breakers)) {
      const gate = this.gate(name);
      if (!gate.breaker.gaveUp) gate.breaker = breaker;
    }
  }

  gate(connection: string): Gate {
    const gate =
      this.#gates.get(connection) ??
      new Gate(connection, closedBreaker(this.rules.concurrency), this.rules, () =>
        this.#noteChange(connection),
      );
    this.#gates.set(connection, gate);
    return gate;
  }

  #noteChange(connection: string): void {
    const { state } = this.gate(connection).progress;
    if (state !== (this.#toldStates.get(connection) ?? 'closed'))
      emit({ event: 'breaker.changed', job: this.rules.name, connection, state });
    this.#toldStates.set(connection, state);
    this.onChange();
  }

  /** Runs an activity to its result, parking it whenever it uses up its retries. Throws a `TransferError` if that is hopeless. */
  call<Name extends ActivityName>(
    connection: string,
    name: Name,
    input: InputOf<Name>,
    summary: string,
  ): Promise<ResultOf<Name>> {
    return this.persist(connection, summary, (options) => attempt(this.rules, name, input, options));
  }

  async persist<Result>(
    connection: string,
    summary: string,
    run: (options: AttemptOptions) => Promise<Settled<Result>>,
  ): Promise<Result> {
    const gate = this.gate(connection);
    try {
      for (let overruns = 0; ;) {
        const pass = await gate.enter();
        const settled = await gate.use(pass, summary, (step) => run({ summary, step, once: pass.isTrial }));
        if (succeeded(settled)) return settled.result;
        const { fault, rows } = settled.failure;
        // The breaker takes moving rows for an answer, so it would never give up on these.
        if (fault.kind === 'timeout' && rows > 0 && ++overruns === MAX_OVERRUNS)
          throw new TransferError({ ...fault, reason: `${fault.reason}, ${MAX_OVERRUNS} times` });
        // The breaker bounds only what it counts, and these two need a change that only a range can make.
        const needsChange = fault.kind === 'too_large' || fault.kind === 'snapshot_lost';
        if (needsChange || !isWorthRetrying(fault.kind, this.rules.retry)) throw new TransferError(fault);
        const gaveUp = gate.confineGiveUp();
        if (gaveUp) throw new TransferError(gaveUp);
      }
    } finally {
      gate.forget(summary);
    }
  }

  /** For the end of a run, which must not wait out an outage: Temporal's retries and no more. */
  async tryCall<Name extends ActivityName>(
    name: Name,
    input: InputOf<Name>,
    { summary, connection }: { readonly summary: string; readonly connection?: string },
  ): Promise<Settled<ResultOf<Name>>> {
    const step =
      connection === undefined ? undefined : { connection, name: summary, failedAttempts: 0, giveUpAfter: 0 };
    for (;;) {
      const settled = await attempt(this.rules, name, input, { summary, step });
      if (succeeded(settled) || settled.failure.fault.kind !== 'shutdown') return settled;
    }
  }
}
