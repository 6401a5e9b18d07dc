// `retry` of a run that completed: a new run of the same job, which reads only the quarantined rows.
import { patternSource } from '../../policy/route';
import type { Store } from '../../store/store';
import type { Caller } from '../attempt';
import { latestRunOf, RunRecords } from '../records/run-records';
import { namedTables } from '../tables';

/** The quarantined rows that are still missing after a run: the most in any one of its tables. */
export async function waitingRows(store: Store, token: string): Promise<number> {
  const run = new RunRecords(store, token);
  let most = 0;
  for (const index of await run.describedTables()) {
    const { carried = 0, list } = (await run.table(index).quarantined.read()) ?? {};
    most = Math.max(most, carried + (list?.rows.length ?? 0));
  }
  return most;
}

/**
 * If the id's latest run completed and left rows in quarantine, stores a new run as the id's latest. The caller
 * then takes that up as it would any unfinished run. A scheduled retry takes up only runs that failed.
 */
export async function startQuarantineRetry(
  store: Store,
  { request, schedule }: { readonly request: unknown; readonly schedule?: string },
  caller: Caller,
): Promise<void> {
  const { id } = (request ?? {}) as { readonly id?: unknown };
  if (typeof id !== 'string' || schedule !== undefined) return;
  const latest = await latestRunOf(store, id).read();
  if (!latest) return;
  const earlier = new RunRecords(store, latest.token);
  if ((await earlier.report.read())?.result.status !== 'completed') return;
  const rows = await waitingRows(store, latest.token);
  if (rows === 0) return;

  const document = await earlier.run.require();
  // The rows of many runs add up, and those that are still bad must not keep the others out.
  const target = { ...document.job.target, maxBadRows: Math.max(document.job.target.maxBadRows, rows) };
  const job = { ...document.job, target, fullRefresh: false };
  // As for a transfer, the token is the run id of the workflow that starts the run.
  const self = await caller.identify(latest.token);
  const run = new RunRecords(store, self.runId);
  await Promise.all([
    run.execution(1).write({ ...self, token: run.token }),
    patternSource(job) ? undefined : run.tableList.write({ tables: namedTables(job, run.staging) }),
    run.run.write({ ...document, startedAt: new Date().toISOString(), retriesQuarantined: true, job }),
  ]);
  await latestRunOf(store, id).write({ token: run.token });
}
