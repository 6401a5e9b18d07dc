// The errors that open runs are retrying now. They reach the error table only if the run gives up.
import { readLiveProgress } from '../client/live-progress';
import { findRun } from '../client/runs';
import { findRunningServer } from '../client/temporal-server';
import type { RetryingError } from '../job/result';
import { readLatestDetails } from '../stages/records/attempt-log';
import { RunRecords } from '../stages/records/run-records';
import type { RunListing } from '../stages/runs';
import type { Store } from '../store/store';

export interface LiveError extends RetryingError {
  /** The workflow id. */
  readonly run: string;
  /** The failing system's own words, which may quote a row. */
  readonly detail: string | null;
}

/** A run that could not be written to the store has an id and no token. */
export type OpenRun = Pick<RunListing, 'workflowId'> & { readonly token?: string };

/** Starts no Temporal server: if none is running, nothing is being retried. */
export async function readLiveErrors(store: Store, runs: readonly OpenRun[]): Promise<LiveError[]> {
  const server = runs.length > 0 ? findRunningServer() : undefined;
  if (!server) return [];
  const client = await (await import('../client/connect.js')).connect(server);
  const errorsOf = async ({ workflowId: run, token }: OpenRun): Promise<LiveError[]> => {
    if ((await findRun(client, run))?.status !== 'running') return [];
    const { retrying = [] } = (await readLiveProgress(client, run)) ?? {};
    const hasLog = token !== undefined && retrying.length > 0;
    const details = hasLog ? await readLatestDetails(new RunRecords(store, token)) : undefined;
    return retrying.map((each) => ({ run, ...each, detail: details?.get(each.error.code) ?? null }));
  };
  try {
    return (await Promise.all(runs.map(errorsOf))).flat();
  } finally {
    await client.connection.close();
  }
}
