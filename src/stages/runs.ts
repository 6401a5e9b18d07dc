// Reads what the store knows of past runs.
import type { Job } from '../job/job';
import type { TransferResult } from '../job/result';
import { connectionsOf } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import { type Document, isUnusableDocument } from '../store/documents';
import type { Store } from '../store/store';
import { ErrorRecords, type FailureRecord } from './records/error-table';
import { latestFiringOf, latestRunOf, RunRecords } from './records/run-records';

export type { FailureRecord };

export interface RunListing {
  readonly token: string;
  readonly workflowId: string;
  readonly startedAt: string;
  readonly taskQueue: string;
  readonly schedule?: string;
  /** The names of the job's connections, and of its target's among them. */
  readonly connections: readonly string[];
  readonly target: string;
  /** Absent while the run is open, and if it was terminated. */
  readonly result?: TransferResult;
}

async function listing(run: RunRecords): Promise<RunListing[]> {
  const document = await run.run.read();
  if (!document) return [];
  const { job, ...started } = document;
  if (!(job as Partial<Job> | undefined)?.sources) {
    const reason = `${run.run.location} holds no job`;
    throw new TransferError({
      kind: 'resource',
      code: 'DOCUMENT_DAMAGED',
      reason,
      remedy: 'Restore or remove it.',
    });
  }
  const report = await run.report.read();
  const result = report?.execution === (await run.executionCount()) ? report.result : undefined;
  return [
    { token: run.token, ...started, connections: connectionsOf(job), target: job.target.connection, result },
  ];
}

async function follow(
  store: Store,
  pointer: Document<{ readonly token: string }>,
): Promise<RunListing | undefined> {
  const latest = await pointer.read();
  return latest && (await listing(new RunRecords(store, latest.token)))[0];
}

export function findLatestRun(store: Store, workflowId: string): Promise<RunListing | undefined> {
  return follow(store, latestRunOf(store, workflowId));
}

/** The run that a schedule started last. */
export function findLatestFiring(store: Store, schedule: string): Promise<RunListing | undefined> {
  return follow(store, latestFiringOf(store, schedule));
}

/** Newest first. A run whose documents are damaged or too new is left out, and `onUnusable` is told why. */
export async function listRuns(store: Store, onUnusable?: (message: string) => void): Promise<RunListing[]> {
  const listings: RunListing[] = [];
  for (const token of await store.folders('runs')) {
    try {
      listings.push(...(await listing(new RunRecords(store, token))));
    } catch (error) {
      if (!isUnusableDocument(error)) throw error;
      onUnusable?.(error.message);
    }
  }
  return listings.sort((a, b) => Date.parse(b.startedAt) - Date.parse(a.startedAt));
}

export interface Failures {
  readonly failures: FailureRecord[];
  /** How many ranges had a first, a second, ... attempt, and how many of those succeeded. */
  readonly attempts: { attempt: number; tried: number; succeeded: number }[];
}

/** The records of the rows that earlier runs of an incremental job quarantined, and that this run left missing. */
async function readCarried(run: RunRecords): Promise<FailureRecord[]> {
  const records: FailureRecord[][] = [];
  for (const index of await run.describedTables()) {
    const report = await run
      .table(index)
      .quarantined.read()
      .catch((error: unknown) => {
        if (!isUnusableDocument(error)) throw error;
      });
    for (const { token, table } of report?.carriedFrom ?? [])
      records.push(await new ErrorRecords(new RunRecords(run.store, token)).readRejected(table));
  }
  return records.flat();
}

/** The unresolved records of an id's latest run, or of all runs, newest first. */
export async function readFailures(
  store: Store,
  { workflowId }: { readonly workflowId?: string },
): Promise<Failures> {
  const latest = workflowId === undefined ? undefined : await latestRunOf(store, workflowId).read();
  const tokens = workflowId === undefined ? await store.folders('runs') : latest ? [latest.token] : [];
  const records: FailureRecord[][] = [];
  const attempts: Failures['attempts'] = [];
  for (const token of tokens) {
    const run = new RunRecords(store, token);
    records.push(await new ErrorRecords(run).readAll());
    if (latest) records.push(await readCarried(run));
    const report = await run.report.read().catch((error: unknown) => {
      if (!isUnusableDocument(error)) throw error;
    });
    const { tried = [], succeeded = [] } = report?.attempts ?? {};
    tried.forEach((count, index) => {
      const row = (attempts[index] ??= { attempt: index + 1, tried: 0, succeeded: 0 });
      row.tried += count;
      row.succeeded += succeeded[index] ?? 0;
    });
  }
  return {
    failures: records
      .flat()
      .filter(({ resolved }) => !resolved)
      .sort((a, b) => Date.parse(b.time) - Date.parse(a.time)),
    attempts: attempts.filter(({ tried }) => tried > 0),
  };
}
