import { setFlagsFromString } from 'node:v8';
import { isPrivateTaskQueue } from '../client/run-identity';
import { MAX_CONCURRENCY } from '../job/defaults';
import type { RunEvent } from '../job/events';
import { createLogger } from '../settings/logger';
import { DEFAULT_HEARTBEAT_INTERVAL, type Settings, SHORTEST_HEARTBEAT_INTERVAL } from '../settings/settings';
import type * as WorkerModule from '../worker/worker';
import type { Session } from './session';

/** The log level for a command that reports the run's failures itself. */
export const QUIET = 'error';

/**
 * Left alone, V8 lets each thread's heap grow to four times what is live before it collects. This holds for the
 * whole process, and so is not set by the library. Unlike a limit on size, it cannot end a thread that needs more.
 */
const HEAP_GROWTH = '--heap-growing-percent=50';

export function loadWorker(): Promise<typeof WorkerModule> {
  return import('../worker/worker.js');
}

export function heartbeatIntervalOf({ server }: Session, { heartbeatInterval }: Settings): number {
  return heartbeatInterval ?? (server.isEmbedded ? SHORTEST_HEARTBEAT_INTERVAL : DEFAULT_HEARTBEAT_INTERVAL);
}

/** Runs a worker for as long as `work` takes. `work` is told to stop if the worker dies or `signal` fires. */
export async function whileServing<Result>(
  session: Session,
  options: {
    settings: Settings;
    taskQueue: string;
    logLevel: string;
    signal: AbortSignal;
    onEvent?: (event: RunEvent) => void;
  },
  work: (signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  const { taskQueue, onEvent } = options;
  const settings = { ...options.settings, heartbeatInterval: heartbeatIntervalOf(session, options.settings) };
  const { connectionOptions, namespace } = session.server;
  const logger = createLogger(options.logLevel);
  setFlagsFromString(HEAP_GROWTH);
  const { startWorker } = await loadWorker();
  // On a run's own queue, the job's concurrency is the only limit that is needed.
  const slots = isPrivateTaskQueue(taskQueue) ? MAX_CONCURRENCY : undefined;
  const worker = await startWorker({
    settings,
    connectionOptions,
    namespace,
    taskQueue,
    logger,
    slots,
    onEvent,
  });
  const death = new AbortController();
  void worker.stopped.then(
    () => death.abort(new Error('The worker stopped by itself')),
    (error: unknown) => death.abort(error),
  );
  try {
    return await work(AbortSignal.any([options.signal, death.signal]));
  } finally {
    await worker.stop();
  }
}
