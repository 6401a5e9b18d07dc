import { type Client, WorkflowExecutionAlreadyStartedError } from '@temporalio/client';
import type { Job } from '../job/job';
import { isJobError } from '../job/job-error';
import type { RetryRequest } from '../job/result';
import { RUN_SETTINGS } from '../job/run-settings';
import { type JobInput, parseJob } from '../job/schema';
import { describeRoute } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import { defaultWorkflowId, fingerprint } from './run-identity';
import { findRun, readRunInput, releaseFromLastWorker, type RunInfo } from './runs';

export interface StartOptions {
  readonly taskQueue: string;
  /** Defaults to the job's name, else a hash of the job. */
  readonly id?: string;
}

export interface StartedRun extends Pick<RunInfo, 'id' | 'firstRunId' | 'taskQueue'> {
  /** The run was open already, on a task queue that may not be the one asked for. */
  readonly resumed: boolean;
}

interface Request extends Required<StartOptions> {
  readonly type: 'transfer' | 'retry';
  readonly input: unknown;
  readonly summary: string;
  /** Why an open run of the same type is not the one asked for, if it is not. */
  readonly objection: (open: RunInfo) => Promise<string | undefined>;
}

function idTaken(id: string, objection: string): TransferError {
  return new TransferError({
    kind: 'job',
    code: 'RUN_OPEN',
    reason: `The run "${id}" is still open, and ${objection}`,
    remedy: 'Resume it with the command that started it, end it with `longhaul cancel`, or use another id.',
  });
}

async function startOrAttach(client: Client, request: Request): Promise<StartedRun> {
  const { id, type, taskQueue } = request;
  for (;;) {
    try {
      const options = { workflowId: id, taskQueue, args: [request.input], staticSummary: request.summary };
      const handle = await client.workflow.start(type, options);
      return { id, firstRunId: handle.firstExecutionRunId, taskQueue, resumed: false };
    } catch (error) {
      if (!(error instanceof WorkflowExecutionAlreadyStartedError)) throw error;
    }
    const open = await findRun(client, id);
    if (open === undefined) continue;
    const objection =
      open.type === type ? await request.objection(open) : `it is a ${open.type}, not a ${type}`;
    // If it has closed just now it is still the run that was asked for: starting another would load the rows twice.
    if (objection === undefined) {
      await releaseFromLastWorker(client, id);
      return { id, firstRunId: open.firstRunId, taskQueue: open.taskQueue, resumed: true };
    }
    if (open.status === 'running') throw idTaken(id, objection);
  }
}

/** The job of a `transfer`, or undefined if its input is not a valid one. */
export async function readRunJob(client: Client, run: RunInfo): Promise<Job | undefined> {
  try {
    return parseJob(await readRunInput(client, run));
  } catch (error) {
    if (isJobError(error)) return undefined;
    throw error;
  }
}

/** Starts a transfer, or attaches to the open run of the same job under the same id. */
export async function startTransfer(
  client: Client,
  input: JobInput,
  options: StartOptions,
): Promise<StartedRun> {
  const job = parseJob(input);
  return startOrAttach(client, {
    type: 'transfer',
    id: options.id ?? defaultWorkflowId(job),
    taskQueue: options.taskQueue,
    input,
    summary: describeRoute(job),
    objection: async (open) =>
      fingerprint((await readRunJob(client, open)) ?? null) === fingerprint(job)
        ? undefined
        : 'it has a different job',
  });
}

/** Repeats what failed in a run, under the run's own id, or attaches to such a retry that is open. */
export function startRetry(client: Client, request: RetryRequest, taskQueue: string): Promise<StartedRun> {
  return startOrAttach(client, {
    type: 'retry',
    id: request.id,
    taskQueue,
    input: request,
    summary: 'Retry of the failed run',
    async objection(open) {
      const its = ((await readRunInput(client, open)) ?? {}) as Partial<RetryRequest>;
      const differs = (key: keyof RetryRequest): boolean =>
        request[key] !== undefined && fingerprint(request[key]) !== fingerprint(its[key] ?? null);
      if (differs('sql')) return 'it has different SQL';
      return RUN_SETTINGS.some(differs) ? 'it has different settings' : undefined;
    },
  });
}
