// What Temporal knows of a workflow's running activities. No worker is needed for this.
import type { WorkflowExecutionDescription } from '@temporalio/client';
import { defaultPayloadConverter, type Payload } from '@temporalio/common';
import type { HeartbeatDetails } from '../activities/heartbeat';
import { NO_ANSWER, type RetryingError } from '../job/result';
import type { Failure } from '../policy/retry';

export interface PendingActivity {
  readonly rows: number;
  /** The step that it has got going again. */
  readonly recovered?: string;
  readonly retrying?: RetryingError;
}

function firstOf(values: { payloads?: Payload[] | null } | null | undefined): unknown {
  const payload = values?.payloads?.[0];
  return payload && defaultPayloadConverter.fromPayload(payload);
}

export function pendingActivitiesOf(
  description: WorkflowExecutionDescription | undefined,
): PendingActivity[] {
  return (description?.raw.pendingActivities ?? []).map(({ attempt, heartbeatDetails, lastFailure }) => {
    const beat = firstOf(heartbeatDetails) as HeartbeatDetails | undefined;
    const { recovered, waiting } = (beat?.attempt === attempt ? beat : undefined) ?? {};
    const failure = firstOf(lastFailure?.applicationFailureInfo?.details) as Failure | undefined;
    const failed = recovered === undefined ? failure?.retrying : undefined;
    const retrying = waiting?.error.code === NO_ANSWER ? (failed ?? waiting) : (waiting ?? failed);
    return { rows: beat?.rows ?? 0, recovered, retrying };
  });
}

/**
 * Joins the errors that workflows know of with those of their running activities, which are newer.
 * A step's last error says more than that its present attempt has had no answer, so that error is kept.
 */
export function mergeRetrying(
  known: readonly RetryingError[],
  activities: readonly PendingActivity[],
): RetryingError[] {
  const steps = new Map(known.map((each) => [each.step, each]));
  for (const { recovered, retrying } of activities) {
    if (recovered !== undefined) steps.delete(recovered);
    if (!retrying) continue;
    const last = retrying.error.code === NO_ANSWER ? steps.get(retrying.step) : undefined;
    steps.set(retrying.step, { ...retrying, error: (last ?? retrying).error });
  }
  return [...steps.values()];
}
