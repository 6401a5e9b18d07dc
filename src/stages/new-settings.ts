// Lets a retry replace a run's timeouts, retries, breaker and concurrency.
import { isDeepStrictEqual } from 'node:util';
import type { Job } from '../job/job';
import { isJobError } from '../job/job-error';
import { changeRunSettings, RUN_SETTINGS, type RunSettings } from '../job/run-settings';
import { TransferError } from '../policy/transfer-error';
import type { RunDocument, RunRecords } from './records/run-records';

/** The job with the settings that a retry's input gives. Throws if one of them is not valid. */
export function withNewSettings(job: Job, request: Partial<Record<keyof RunSettings, unknown>>): Job {
  try {
    return { ...job, ...changeRunSettings(job, request) };
  } catch (error) {
    if (!isJobError(error)) throw error;
    throw new TransferError({ kind: 'job', code: 'CANNOT_RETRY', reason: error.message });
  }
}

/** Stores the job if its settings have changed, so that every worker and any later retry goes by them. Says whether they have. */
export async function storeNewSettings(run: RunRecords, document: RunDocument, job: Job): Promise<boolean> {
  if (RUN_SETTINGS.every((key) => isDeepStrictEqual(job[key], document.job[key]))) return false;
  await run.run.write({ ...document, job });
  return true;
}
