import {
  type ActivityOptions,
  ActivityCancellationType,
  ActivityFailure,
  ApplicationFailure,
  isCancellation,
  scheduleActivity,
  TimeoutFailure,
} from '@temporalio/workflow';
import type { Activities, OpenedRun, Reply, Terms } from '../activities';
import type { StepState } from '../policy/give-up';
import { toSummary } from '../policy/markdown';
import { type Attempts, type Failure, kindsNotRepeated, STOPPING_TIME } from '../policy/retry';
import { adviseMoreTime } from '../policy/retry-command';
import type { Fault } from '../policy/transfer-error';

export type ActivityName = keyof Activities;
export type InputOf<Name extends ActivityName> = Parameters<Activities[Name]>[0];
export type ResultOf<Name extends ActivityName> = Awaited<ReturnType<Activities[Name]>>['result'];
export type Settled<Result> = Reply<Result> | { readonly failure: Failure };

/** Does not look for `result`: JSON drops it where it is undefined. */
export function succeeded<Result>(settled: Settled<Result>): settled is Reply<Result> {
  return !('failure' in settled);
}

export interface AttemptOptions {
  readonly summary: string;
  /** Each attempt's limit. The default is the query timeout. */
  readonly limit?: number;
  /** The timeout to advise raising if `limit` is too short. The default is `query`. */
  readonly limitKey?: 'initial' | 'query';
  readonly step?: StepState;
  /** One attempt, with no retry by Temporal. */
  readonly once?: boolean;
  /** Runs on the one worker that polls this queue. Losing that worker is losing the snapshot. */
  readonly pinnedTo?: string;
  /** Lasts as long as the workflow wants it, once it has started within the limit. */
  readonly holds?: boolean;
}

const LONGEST_HOLD = '365d';

const WORKER_LOST: Fault = {
  kind: 'transient',
  code: 'WORKER_LOST',
  reason: 'The worker stopped sending heartbeats',
};
const HOLDER_LOST: Fault = {
  kind: 'snapshot_lost',
  code: 'SNAPSHOT_LOST',
  reason: 'The worker that held the snapshot is gone',
};
const OVERRAN: Fault = {
  kind: 'timeout',
  code: 'ATTEMPT_TIMEOUT',
  reason: 'The attempt did not stop at its time limit',
};

/** Schedules an activity under a retry policy made from the classifier's categories. It throws only when cancelled. */
export async function attempt<Name extends ActivityName>(
  rules: OpenedRun['rules'],
  name: Name,
  input: InputOf<Name>,
  { summary, limit = rules.timeout.query, limitKey = 'query', step, once, pinnedTo, holds }: AttemptOptions,
): Promise<Settled<ResultOf<Name>>> {
  const { retry, timeout, execution } = rules;
  const terms: Terms = { limit, retry, step, execution };
  const withAdvice = (failure: Failure): Settled<ResultOf<Name>> => ({
    failure: { ...failure, fault: adviseMoreTime(failure.fault, rules, { key: limitKey, limit }) },
  });
  const maximumAttempts = once ? 1 : retry.maxRetries + 1;
  const diesWithWorker = holds === true || pinnedTo !== undefined;
  const options: ActivityOptions = {
    summary: toSummary(summary),
    startToCloseTimeout: holds ? LONGEST_HOLD : limit + STOPPING_TIME,
    heartbeatTimeout: timeout.heartbeat,
    // Otherwise the clean-up would race with writers that are still alive.
    cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
    retry: {
      maximumAttempts,
      initialInterval: Math.max(retry.baseDelay, 1),
      maximumInterval: Math.max(retry.maxDelay, retry.baseDelay, 1),
      nonRetryableErrorTypes: [
        ...kindsNotRepeated(retry),
        'TemporalTimeout:StartToClose',
        ...(diesWithWorker ? ['TemporalTimeout:Heartbeat'] : []),
      ],
    },
    ...(pinnedTo !== undefined && { taskQueue: pinnedTo, scheduleToStartTimeout: timeout.heartbeat }),
  };
  try {
    return await scheduleActivity<Reply<ResultOf<Name>>>(name, [input, terms], options);
  } catch (error) {
    if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
    const { cause } = error;
    const [reported] = cause instanceof ApplicationFailure ? (cause.details ?? []) : [];
    if (reported) return withAdvice(reported as Failure);

    const fault = cause instanceof TimeoutFailure ? timeoutFault(cause, pinnedTo) : unreported(cause);
    const count = error.retryState === 'MAXIMUM_ATTEMPTS_REACHED' ? maximumAttempts : 1;
    const attempts: Attempts = { count, kinds: { [fault.kind]: count } };
    const beat =
      cause instanceof TimeoutFailure
        ? (cause.lastHeartbeatDetails as { rows?: number } | undefined)
        : undefined;
    return withAdvice({ fault, attempts, rows: beat?.rows ?? 0 });
  }
}

function timeoutFault({ timeoutType }: TimeoutFailure, pinnedTo: string | undefined): Fault {
  if (timeoutType === 'START_TO_CLOSE') return OVERRAN;
  return pinnedTo === undefined ? WORKER_LOST : HOLDER_LOST;
}

/** A failure that the SDK raised itself, such as a worker that lacks the activity. */
function unreported(cause: Error | undefined): Fault {
  return {
    kind: 'unknown',
    code: 'UNKNOWN',
    reason: cause?.message ?? 'The activity failed and gave no cause',
  };
}
