import type { Client } from '@temporalio/client';
import type { Progress, RetryingError } from '../job/result';
import { mergeRetrying, type PendingActivity, pendingActivitiesOf } from './pending-activities';

/** Only a worker can answer a query, and there may be none. */
const ANSWER_TIMEOUT = 3000;
const LAST_EVENTS = 100;

/** The answer to a call, or undefined if it fails or none comes soon. */
function briefly<Answer>(client: Client, call: () => Promise<Answer>): Promise<Answer | undefined> {
  return client.withDeadline(Date.now() + ANSWER_TIMEOUT, call).catch(() => undefined);
}

/** The answer to a query, or undefined if none comes soon. */
export function askWorkflow<Answer>(client: Client, id: string, query: string): Promise<Answer | undefined> {
  return briefly(client, () => client.workflow.getHandle(id).query<Answer>(query));
}

async function activitiesOf(client: Client, id: string): Promise<PendingActivity[]> {
  return pendingActivitiesOf(await briefly(client, () => client.workflow.getHandle(id).describe()));
}

/** A parent counts its children as they last reported. A child that has the whole run's work knows better. */
async function freshest(client: Client, parent: Progress): Promise<Progress> {
  const [only, ...others] = parent.children;
  if (only === undefined || others.length > 0) return parent;
  const child = await askWorkflow<Progress>(client, only, 'progress');
  const hasAllWork = child?.stage === parent.stage && child.ranges.total === parent.ranges.total;
  const totals = hasAllWork ? { ...child, estimatedRows: parent.estimatedRows } : parent;
  const retrying = [...(parent.retrying ?? []), ...(child?.retrying ?? [])];
  return { ...totals, children: parent.children, retrying };
}

/** The errors that several children know of. One whose rows are flowing is not asked, since queries are billed. */
async function retryingInChildren(
  client: Client,
  children: readonly string[],
  activities: readonly (readonly PendingActivity[])[],
): Promise<RetryingError[]> {
  if (children.length < 2) return [];
  const stalled = children.filter((_, index) => !activities[index]?.some(({ rows }) => rows > 0));
  const answers = await Promise.all(stalled.map((id) => askWorkflow<Progress>(client, id, 'progress')));
  return answers.flatMap((answer) => answer?.retrying ?? []);
}

/** A run's progress, with the rows and the errors of its running activities, or undefined if no worker answers. */
export async function readLiveProgress(client: Client, id: string): Promise<Progress | undefined> {
  const answer = await askWorkflow<Progress>(client, id, 'progress');
  if (answer === undefined) return undefined;
  const progress = await freshest(client, answer);
  const { stage, children, retrying: known = [] } = progress;
  // After the query, so that a range that finishes in between is missed for a moment and not counted twice.
  const byWorkflow = await Promise.all([id, ...children].map((each) => activitiesOf(client, each)));
  const activities = byWorkflow.flat();
  const inChildren = await retryingInChildren(client, children, byWorkflow.slice(1));
  const retrying = mergeRetrying([...known, ...inChildren], activities);
  if (stage !== 'extract' && stage !== 'load') return { ...progress, retrying };
  const counter = stage === 'load' ? 'rowsWritten' : 'rowsRead';
  const count = activities.reduce((sum, { rows }) => sum + rows, progress[counter]);
  return { ...progress, retrying, [counter]: count };
}

/** Why workers fail the workflow's task, which Temporal repeats without end; undefined if they do not. */
export async function whyStuck(client: Client, id: string): Promise<string | undefined> {
  const page = await briefly(client, () =>
    client.workflowService.getWorkflowExecutionHistoryReverse({
      namespace: client.options.namespace,
      execution: { workflowId: id },
      maximumPageSize: LAST_EVENTS,
    }),
  );
  // Only the first of a task's failures is in history. The attempt count would not do: a signal resets it.
  const last = page?.history?.events?.find(
    (event) => event.workflowTaskFailedEventAttributes ?? event.workflowTaskCompletedEventAttributes,
  );
  const message = last?.workflowTaskFailedEventAttributes?.failure?.message ?? undefined;
  // The server's word for a signal that came in just as the workflow was ending. The next task deals with it.
  return message === 'UnhandledCommand' ? undefined : message;
}
