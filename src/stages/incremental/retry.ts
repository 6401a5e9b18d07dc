// `retry` of a run that completed: a new run of the same job, which reads only the quarantined rows.
import type { Job } from '../../job/job';
import type { RunRecords } from '../records/run-records';

/** The quarantined rows that are still missing after this run: the most in any one of its tables. */
export async function waitingRows(run: RunRecords): Promise<number> {
  let most = 0;
  for (const index of await run.describedTables()) {
    const { carried = 0, list } = (await run.table(index).quarantined.read()) ?? {};
    most = Math.max(most, carried + (list?.rows.length ?? 0));
  }
  return most;
}

/** The job of the new run. Undefined if no row is waiting. */
export async function jobForQuarantined(run: RunRecords, job: Job): Promise<Job | undefined> {
  const rows = await waitingRows(run);
  if (rows === 0) return undefined;
  // The rows of many runs add up, and those that are still bad must not keep the others out.
  const target = { ...job.target, maxBadRows: Math.max(job.target.maxBadRows, rows) };
  return { ...job, target, fullRefresh: false };
}
