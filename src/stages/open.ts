// The start of a run: a new one from a job, or a failed one taken up again.
import type { Job } from '../job/job';
import { isJobError } from '../job/job-error';
import type { RetryRequest } from '../job/result';
import { resolveRunTime } from '../job/run-time';
import { parseJob } from '../job/schema';
import { limitsSchema } from '../job/transform-schema';
import { retryCommandOf, type RetryCommandRules } from '../policy/retry-command';
import { connectionsOf, describeRoute, patternSource, STORE } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import type { Attempt, Caller } from './attempt';
import { storeNewSettings, withNewSettings } from './new-settings';
import {
  latestFiringOf,
  latestRunOf,
  type RunDocument,
  type RunRecords,
  type TableJob,
} from './records/run-records';
import type { Resources } from './resources';
import { findLatestFiring, findLatestRun } from './runs';
import { shareOutTypes } from './table-types';
import { matchingTables, namedTables, resultTable } from './tables';
import { chooseResult, type Correction } from './transform';
import { sweepRepairsBefore } from './verify/repair-records';

/** A table, and the names of the connections that it goes between. */
export interface TableRoute extends Pick<TableJob, 'title' | 'name'> {
  readonly source: string;
  readonly target: string;
}

/** What the workflow needs of the job. Its numbers come from here, so a later change of default cannot break a replay. */
export interface OpenedRun {
  readonly token: string;
  readonly execution: number;
  readonly route: string;
  readonly rules: Pick<Job, 'name' | 'concurrency' | 'retry' | 'timeout' | 'breaker'> &
    RetryCommandRules & { readonly execution?: number };
  /** This retry has changed the job's settings, so ranges whose failure was permanent get another chance. */
  readonly hasNewSettings?: boolean;
  readonly connections?: readonly string[];
  readonly notify?: Job['notify'];
  /** The namespace has our search attributes. */
  readonly searchable?: boolean;
  readonly tables: readonly TableRoute[];
  /** For a `tables` job, whose tables are yet to be listed: the connection to ask. */
  readonly listFrom?: string;
  readonly transform?: {
    readonly table: number;
    readonly route: TableRoute;
    readonly engine: string;
    readonly computed: boolean;
  };
}

function routeOf({ title, name, source, target }: TableJob): TableRoute {
  return { title, name, source: source.connection, target: target.connection };
}

async function opened(
  run: RunRecords,
  execution: number,
  { workflowId, job }: Pick<RunDocument, 'workflowId' | 'job'>,
  correction: Correction = {},
): Promise<OpenedRun> {
  const { concurrency, retry, timeout, breaker, transform } = job;
  const listFrom = patternSource(job)?.connection;
  const result = transform && (await chooseResult(run, job, execution, correction));
  const retryCommand = retryCommandOf(workflowId, connectionsOf(job));
  return {
    token: run.token,
    execution,
    route: describeRoute(job),
    rules: { name: job.name, concurrency, retry, timeout, breaker, execution, retryCommand },
    connections: connectionsOf(job),
    notify: job.notify,
    tables: listFrom === undefined ? namedTables(job, run.staging).map(routeOf) : [],
    listFrom,
    transform: result && {
      table: result.table,
      computed: result.computed,
      route: routeOf(resultTable(job)),
      engine: transform.connection ?? STORE,
    },
  };
}

/** Refuses what this worker's connections cannot do with the job. It connects to none of them. */
export async function checkConnections(resources: Resources, job: Job): Promise<void> {
  for (const { connection } of Object.values(job.sources)) await resources.source(job, connection);
  if (job.transform) await resources.engine(job, job.transform);
  const target = await resources.target(job, job.target.connection);
  target.staging(
    patternSource(job) ? target.specForTable(job.target, 'table') : job.target,
    job.staging.compression,
  );
}

/** A job's sources, each with where it goes. */
export async function tablesOf(
  resources: Resources,
  job: Job,
  staging: string,
  signal: AbortSignal,
): Promise<TableJob[]> {
  const spec = patternSource(job);
  if (!spec) return namedTables(job, staging);
  const source = await resources.source(job, spec.connection);
  const tables = await matchingTables(
    spec,
    job.target,
    { source, target: await resources.target(job, job.target.connection) },
    signal,
  );
  return shareOutTypes(tables, spec.types, source, signal);
}

function validate(input: unknown, time: number): Job {
  try {
    return resolveRunTime(parseJob(input), time);
  } catch (error) {
    throw isJobError(error)
      ? new TransferError({ kind: 'job', code: 'BAD_JOB', reason: error.message })
      : error;
  }
}

export interface Opening {
  readonly token: string;
  readonly job: unknown;
  /** The scheduled time, else the workflow's start. */
  readonly time?: number;
  readonly schedule?: string;
}

/** The job is stored with its window and its path filled in, so a retry keeps them. */
export async function openRun(
  resources: Resources,
  input: Opening & { readonly taskQueue: string },
  caller: Caller,
): Promise<OpenedRun> {
  const { token, taskQueue, schedule, time = Date.now() } = input;
  const job = validate(input.job, time);
  await checkConnections(resources, job);
  await sweepRepairsBefore(resources, job);

  const run = resources.run(token);
  const self = await caller.identify(token);
  await Promise.all([
    run.execution(1).write(self),
    patternSource(job) ? undefined : run.tableList.write({ tables: namedTables(job, run.staging) }),
    run.run.write({
      workflowId: self.workflowId,
      startedAt: new Date().toISOString(),
      taskQueue,
      schedule,
      job,
    }),
    schedule === undefined ? undefined : latestFiringOf(resources.store, schedule).write({ token }),
    latestRunOf(resources.store, self.workflowId).write({ token }),
  ]);
  return opened(run, 1, { workflowId: self.workflowId, job });
}

function cannotRetry(reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'job', code: 'CANNOT_RETRY', reason, remedy });
}

/** The id of the run that a scheduled retry takes up: the latest under the name or of its schedule, if that failed. */
async function failedRunOf({ store }: Resources, name: string): Promise<string | undefined> {
  const [own, fired] = await Promise.all([findLatestRun(store, name), findLatestFiring(store, name)]);
  const latest = !fired || (own && own.startedAt > fired.startedAt) ? own : fired;
  return latest?.result?.status === 'failed' ? latest.workflowId : undefined;
}

/** Undefined if the id's latest run ended well, so that a scheduled retry with nothing to do is no failure. */
export async function reopenRun(
  resources: Resources,
  { request, schedule }: { readonly request: unknown; readonly schedule?: string },
  caller: Caller,
): Promise<OpenedRun | undefined> {
  const { id: name, sql, limits: given } = (request ?? {}) as Partial<Record<keyof RetryRequest, unknown>>;
  if (typeof name !== 'string')
    throw cannotRetry('The input of retry names no run', 'Give { "id": "WORKFLOW_ID" }.');
  const id = schedule === undefined ? name : await failedRunOf(resources, name);
  if (id === undefined) return undefined;
  const latest = await latestRunOf(resources.store, id).read();
  const run = latest && resources.run(latest.token);
  const document = await run?.run.read();
  if (!run || !document)
    throw cannotRetry(
      `The store ${resources.store.location} has no run with the id "${id}"`,
      'Check the id and LONGHAUL_STORE; a purged run must be started afresh.',
    );

  const status = (await run.report.read())?.result.status;
  if (status === 'completed' || status === 'skipped') return undefined;
  if (status === 'cancelled')
    throw cannotRetry(`The run "${id}" was cancelled, and its staging removed`, 'Start it afresh.');
  if (sql !== undefined && (typeof sql !== 'string' || !document.job.transform)) {
    throw cannotRetry(
      `The run "${id}" cannot take this SQL`,
      'Give SQL as text, and only for a run that has a transform.',
    );
  }
  const limits = given === undefined ? undefined : limitsSchema.safeParse(given).data;
  if (given !== undefined && (!limits || document.job.transform?.engine !== 'duckdb')) {
    throw cannotRetry(
      `The run "${id}" cannot take these limits`,
      'Give `memoryLimit` and `threads` as in a job, and only for a transform on DuckDB.',
    );
  }
  const job = withNewSettings(document.job, request as RetryRequest);
  const execution = await joinRun(run, id, caller);
  const hasNewSettings = await storeNewSettings(run, document, job);
  return { ...(await opened(run, execution, { ...document, job }, { sql, limits })), hasNewSettings };
}

/** Becomes the run's next execution. Only one can, and only once the one before has ended. */
async function joinRun(run: RunRecords, id: string, caller: Caller): Promise<number> {
  const self = await caller.identify(run.token);
  const count = await run.executionCount();
  const last = await run.execution(count).require();
  if (last.runId === self.runId) return count;
  // Another Temporal server cannot be asked, but the report shows that its execution has ended.
  const endedElsewhere = last.cluster !== self.cluster && (await run.report.read())?.execution === count;
  if (
    (endedElsewhere || !(await caller.isOpen(last))) &&
    (await run.execution(count + 1).settle(() => Promise.resolve(self))).runId === self.runId
  )
    return count + 1;
  throw new TransferError({
    kind: 'conflict',
    code: 'STILL_RUNNING',
    reason: `The run "${id}" is still running`,
    remedy: 'Wait for it to end.',
  });
}

/** The tables of a `tables` job. A retry gets the list that the first execution made. */
export async function listTables(
  resources: Resources,
  { token }: { readonly token: string },
  { signal }: Attempt,
): Promise<TableRoute[]> {
  const run = resources.run(token);
  const { job } = await resources.cached(run.run);
  const { tables } = await run.tableList.settle(async () => ({
    tables: await tablesOf(resources, job, run.staging, signal),
  }));
  return tables.map(routeOf);
}
