import { hostname } from 'node:os';
import { ApplicationFailure, Context } from '@temporalio/activity';
import { type Wait, watchWaits } from '../connectors/waits';
import type { RetrySettings } from '../job/job';
import { formatDuration } from '../job/units';
import { classify } from '../policy/classify';
import type { StepState } from '../policy/give-up';
import { LONGEST_TIMER } from '../policy/limits';
import { clip } from '../policy/markdown';
import { type Attempts, backoff, type Failure, isWorthRetrying } from '../policy/retry';
import { STORE } from '../policy/route';
import { describeFailure, type Fault, summarizeFault } from '../policy/transfer-error';
import type { Attempt } from '../stages/attempt';
import { logAttempt, readAttempts, type Subject } from '../stages/records/attempt-log';
import type { RunRecords } from '../stages/records/run-records';
import type { Resources } from '../stages/resources';
import { AttemptStatus } from './attempt-status';
import { currentExecution } from './caller';
import { connectionOf, withAddress, withWordsIfSafe } from './explain-fault';
import { startHeartbeats } from './heartbeat';

/**
 * Between attempts, Temporal keeps a failure's details only if the whole failure is under 4 KB, and ours hold the
 * reason three times. The attempt's entry in the error table has it in full.
 */
const RETRIED_REASON_BYTES = 600;

/** What the workflow passes to every activity, beside its input. */
export interface Terms {
  /** How long an attempt may take, in milliseconds. */
  readonly limit: number;
  readonly retry: RetrySettings;
  readonly step?: StepState;
  /** The number of the run's execution. A retry is a new one, and may have changed the job's settings. */
  readonly execution?: number;
}

export interface Reply<Result> {
  readonly result: Result;
  readonly attempts: Attempts;
}

export interface LimitedAttempt extends Attempt {
  /** Lets the attempt go on past its limit. */
  readonly liftLimit: () => void;
}

interface Setting {
  readonly resources: Resources;
  readonly run?: RunRecords;
  readonly subject: Subject;
  readonly terms: Terms;
  readonly onFault: (fault: Fault, range?: string) => void;
}

/**
 * Runs one attempt of an activity: heartbeats, stops at the limit so that it can still say how far it got,
 * and turns a failure into one that Temporal's retry policy and the workflow can act on.
 * `run` is absent until the run has a place in the store.
 */
export async function runAttempt<Result>(
  { resources, run, subject, terms, onFault }: Setting,
  work: (attempt: LimitedAttempt) => Promise<Result>,
): Promise<Reply<Result>> {
  const context = Context.current();
  const { attempt, activityId, activityType, retryPolicy, heartbeatTimeoutMs = Infinity } = context.info;
  // A frozen worker may wake to a task that it was handed long ago.
  const startedAt = Math.min(Date.now(), context.info.currentAttemptScheduledTimestampMs);
  const activity = `${currentExecution().runId}/${activityId}`;
  const stop = new AbortController();
  const abort = (): void => stop.abort();
  const deadline = setTimeout(abort, Math.min(terms.limit, LONGEST_TIMER));
  context.cancellationSignal.addEventListener('abort', abort);
  if (context.cancellationSignal.aborted) abort();
  const status = new AttemptStatus(context.info, subject.stage, terms);
  const stopHeartbeats = startHeartbeats(context, resources.settings, () => status.heartbeat);

  const history = async (last?: Fault): Promise<Attempts> => {
    const logged = attempt > 1 && run ? await readAttempts(run, subject).catch(() => []) : [];
    const earlier = logged.filter((entry) => entry.activity === activity).slice(0, attempt - 1);
    // An attempt that logged nothing died with its worker.
    const unlogged = attempt - 1 - earlier.length;
    const kinds: Partial<Record<Fault['kind'], number>> = unlogged > 0 ? { transient: unlogged } : {};
    for (const { kind } of last ? [...earlier, last] : earlier) kinds[kind] = (kinds[kind] ?? 0) + 1;
    return { count: attempt, kinds };
  };

  try {
    const limited: LimitedAttempt = {
      signal: stop.signal,
      onRows: (count) => (status.rows = count),
      isLast: attempt >= (retryPolicy?.maximumAttempts ?? 1),
      log: {
        info: (message, facts) => void context.log.info(message, { facts }),
        warn: (message, facts) => void context.log.warn(message, { facts }),
      },
      liftLimit() {
        clearTimeout(deadline);
        status.isHolding = true;
      },
    };
    const result = await watchWaits(
      (wait) => (status.wait = wait),
      () => work(limited),
    );
    return { result, attempts: await history() };
  } catch (error) {
    const cause = withWordsIfSafe(faultOf(context, error, stop.signal, terms, status.wait), activityType);
    const connection = connectionOf(cause, terms.step?.connection ?? STORE, resources);
    const { detail, ...fault } = withAddress(cause, connection, resources);
    const attempts = await history(fault);
    if (fault.kind !== 'shutdown') onFault(fault, subject.stage === 'extract' ? subject.part : undefined);
    if (run && fault.kind !== 'shutdown') {
      const entry = {
        time: new Date().toISOString(),
        timeout: formatDuration(terms.limit),
        worker: `${process.pid}@${hostname()}`,
      };
      // The store may be what failed, and the failure must still get out.
      await logAttempt(run, subject, { ...entry, ...summarizeFault(fault), detail, activity }).catch(
        () => undefined,
      );
    }
    const isRetried = isWorthRetrying(fault.kind, terms.retry);
    const sent = isRetried ? { ...fault, reason: clip(fault.reason, RETRIED_REASON_BYTES) } : fault;
    const retrying = isRetried ? status.failed(sent, connection) : undefined;
    throw toApplicationFailure({ fault: sent, attempts, rows: status.rows, retrying }, terms);
  } finally {
    clearTimeout(deadline);
    // Only an attempt this old can have been given up for dead, and so have outlived its run.
    if (Date.now() - startedAt > heartbeatTimeoutMs) await run?.removeLateWrites().catch(() => undefined);
    stopHeartbeats();
  }
}

export function isShuttingDown({ cancellationSignal, cancellationDetails }: Context): boolean {
  const reason = cancellationSignal.reason as Error | undefined;
  return cancellationDetails?.workerShutdown === true || reason?.message === 'WORKER_SHUTDOWN';
}

/** Throws if Temporal has called the attempt off, which is no failure. */
function faultOf(
  context: Context,
  error: unknown,
  stopped: AbortSignal,
  { limit }: Terms,
  wait: Wait | undefined,
): Fault {
  const { cancellationSignal } = context;
  if (cancellationSignal.aborted) {
    if (!isShuttingDown(context)) throw cancellationSignal.reason as Error;
    return {
      kind: 'shutdown',
      code: 'WORKER_SHUTDOWN',
      reason: 'The worker is shutting down, and hands this work back',
    };
  }
  if (stopped.aborted)
    return {
      kind: 'timeout',
      code: 'ATTEMPT_TIMEOUT',
      reason: `The attempt did not finish within ${formatDuration(limit)}${wait ? `. ${wait.reason}` : ''}`,
    };
  return classify(error);
}

function toApplicationFailure(failure: Failure, { retry }: Terms): ApplicationFailure {
  const { fault, attempts } = failure;
  const error = ApplicationFailure.create({
    message: describeFailure(summarizeFault(fault)),
    type: fault.kind,
    details: [failure],
    // Temporal's own backoff has no jitter.
    nextRetryDelay: Math.max(backoff(attempts.count - 1, retry, Math.random()), fault.retryAfter ?? 0, 1),
  });
  // It would show only this function, and push the cause out of sight in the Web UI.
  error.stack = '';
  return error;
}
