// Lets a connector say what it is waiting for inside one attempt, so that `run` and `status` can show it.
import { AsyncLocalStorage } from 'node:async_hooks';
import type { Fault } from '../policy/transfer-error';

export interface Wait extends Pick<Fault, 'code' | 'reason' | 'remedy'> {
  /** When the connector will stop waiting and fail the attempt, in milliseconds since 1970. */
  readonly until?: number;
}

type Listener = (wait: Wait | undefined) => void;

const listeners = new AsyncLocalStorage<Listener>();

/** Runs `work`, and tells `listener` of the waits that it reports. */
export function watchWaits<Result>(listener: Listener, work: () => Result): Result {
  return listeners.run(listener, work);
}

/**
 * Says what the current attempt is waiting for, or with `undefined` that the wait is over. The text reaches
 * Temporal, so it must hold no row's values. Nobody listens in the pool's threads or outside a run.
 */
export function reportWait(wait: Wait | undefined): void {
  listeners.getStore()?.(wait);
}
