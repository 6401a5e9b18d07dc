import {
  ApplicationFailure,
  CancellationScope,
  CancelledFailure,
  defineQuery,
  isCancellation,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import type { FailureReport, OpenedRun } from '../activities';
import type { Outcome, RetryRequest, TransferResult } from '../job/result';
import type { JobInput } from '../job/schema';
import { cutNesting } from '../policy/limits';
import { emptyOutcome } from '../policy/outcome';
import { STORE } from '../policy/route';
import { describeFailure, isTransferError, summarizeFault } from '../policy/transfer-error';
import { announceEnd, announceStart } from './announce';
import { Board } from './board';
import { close } from './closing';
import { emit } from './events';
import { Pipeline } from './pipeline';
import { firing } from './schedule';
import { DEFAULT_RULES, Session } from './session';
import { TableWork } from './table-work';

/** Copies what the job describes. The input is the job itself, so that the Temporal CLI can start it. */
export function transfer(input: JobInput): Promise<TransferResult> {
  const job = cutNesting(input);
  const { workflowId, runId } = workflowInfo();
  return runToEnd({ id: workflowId, job }, (session) =>
    session.call(STORE, 'openRun', { token: runId, job, ...firing() }, 'check the job'),
  );
}

/** Repeats only what failed in an id's latest run, then publishes. */
export function retry(input: RetryRequest): Promise<TransferResult> {
  const request = cutNesting(input);
  // The input may be anything: it comes from the command line. The activity refuses it if need be.
  const { id, force } = (request as Partial<RetryRequest> | undefined) ?? {};
  return runToEnd({ id: id ?? workflowInfo().workflowId, force: force === true }, (session) =>
    session.call(STORE, 'reopenRun', { request, schedule: firing().schedule }, 'find the failed run'),
  );
}

async function runToEnd(
  { id, job, force = false }: { readonly id: string; readonly job?: unknown; readonly force?: boolean },
  open: (session: Session) => Promise<OpenedRun | undefined>,
): Promise<TransferResult> {
  const board = new Board();
  let pipeline: Pipeline | undefined;
  let interruption: Outcome | undefined;
  let failure: FailureReport | undefined;
  try {
    const opening = new Session(DEFAULT_RULES);
    board.retrying = () => opening.retrying;
    const run = await open(opening);
    if (run) {
      announceStart(id, run);
      board.onStage = (stage) => emit({ event: 'stage.started', job: run.rules.name, stage });
      const session = new Session(run.rules);
      session.onChange = () => board.refresh();
      board.route = run.route;
      board.breakers = () => session.progress;
      board.retrying = () => session.retrying;
      pipeline = new Pipeline(
        new TableWork({ ...run, force: force || run.hasNewSettings === true }, session, board),
      );
      await pipeline.execute();
    } else
      interruption = {
        ...emptyOutcome('skipped'),
        warnings: ['The latest run did not fail, so there is nothing to retry.'],
      };
  } catch (error) {
    if (isTransferError(error)) failure = { stage: 'prepare', fault: error.fault };
    else if (!isCancellation(error)) throw error;
    interruption = failure
      ? { ...emptyOutcome('failed'), error: summarizeFault(failure.fault) }
      : emptyOutcome('cancelled');
  }

  board.close('cleanup');
  const early: TransferResult = { id, ...(interruption ?? emptyOutcome('skipped')) };
  const closed = pipeline
    ? await CancellationScope.nonCancellable(() => close(pipeline, early, failure))
    : early;
  const result = await announceEnd(closed, pipeline?.work.run, job);
  board.close('done', result);
  setHandler(defineQuery<TransferResult>('result'), () => result, {
    description: 'The result, also of a run that failed or was cancelled',
  });

  if (result.status === 'cancelled') throw new CancelledFailure('The run was cancelled', [result]);
  if (!result.error) return result;
  const error = ApplicationFailure.nonRetryable(describeFailure(result.error), result.error.kind, result);
  error.stack = '';
  throw error;
}
