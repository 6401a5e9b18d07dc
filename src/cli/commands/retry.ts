import { privateTaskQueue } from '../../client/run-identity';
import type { Job } from '../../job/job';
import type { RetryRequest } from '../../job/result';
import { parseRunSettings, writeRunSettings } from '../../job/run-settings';
import { sideOf } from '../../policy/flag-names';
import { withConnections } from '../../settings/settings';
import { waitingRows } from '../../stages/incremental/retry';
import { openStore } from '../../store/open-store';
import type { Context } from '../context';
import { flagConnections, requireFlags, type RouteFlags } from '../flag-connections';
import { type TimeoutFlags, timeoutsOf } from '../flags/timeouts';
import { readJobRequest } from '../job-request';
import { type Reply, say, usageError } from '../reply';
import { loadWorker } from '../serve';
import { unknownRun, withSession } from '../session';
import { findStoredRun, resolveRunId } from '../stored-runs';

interface RetryFlags extends RouteFlags, TimeoutFlags {
  readonly concurrency?: string;
  readonly force?: boolean;
  readonly remote?: boolean;
  readonly sql?: string;
  readonly job?: string;
}

type Changes = Omit<RetryRequest, 'id' | 'force'>;

function correctionOf({ transform }: Job): Pick<RetryRequest, 'sql' | 'limits'> {
  if (!transform) return {};
  const { engine, memoryLimit, threads } = transform;
  const limits = { memoryLimit: memoryLimit === undefined ? undefined : `${memoryLimit}B`, threads };
  return { sql: transform.sql, limits: engine === 'duckdb' ? limits : undefined };
}

/** What the flags change. As in `run`, the other flags win over a job file. */
async function changesOf(flags: RetryFlags): Promise<Changes> {
  const { sql, job: path, concurrency } = flags;
  if (path === undefined) {
    const timeouts = timeoutsOf(flags);
    // Refuses a bad value here, before a workflow has taken the place of the failed run.
    const parsed = parseRunSettings({ concurrency, ...timeouts });
    return { sql, ...timeouts, ...(concurrency !== undefined && { concurrency: parsed.concurrency }) };
  }
  if (sql !== undefined) throw usageError('--sql cannot go with --job', 'Use one or the other.');
  const { job } = await readJobRequest(path, { ...flags, from: undefined, to: undefined });
  say('A retry takes only the transform, concurrency, retry, timeout and breaker from the job file.');
  return { ...correctionOf(job), ...writeRunSettings(job) };
}

export async function retry(context: Context, name: string, flags: RetryFlags): Promise<Reply> {
  const id = await resolveRunId(context.settings, name);
  const { force, remote } = flags;
  const changes = await changesOf(flags);
  const connections = flagConnections(flags);
  const settings = withConnections(context.settings, connections);
  const stored = await findStoredRun(settings, id);
  const names = stored?.connections ?? [];
  if (remote === true) {
    if (connections.length > 0 || names.some(sideOf)) {
      throw usageError('A run with --from and --to cannot be left to workers', 'Retry it without --remote.');
    }
  } else {
    if (stored === undefined) throw unknownRun(id);
    const status = stored.result?.status ?? 'failed';
    const hasQuarantined =
      status === 'completed' && (await waitingRows(openStore(settings.store), stored.token)) > 0;
    if (status !== 'failed' && !hasQuarantined) {
      throw usageError(
        `The latest run "${id}" was ${status}, so there is nothing to retry`,
        'Start another with `longhaul run`.',
      );
    }
    requireFlags(id, names, connections);
    for (const each of names) settings.connections(each);
  }
  const taskQueue = remote === true ? settings.taskQueue : privateTaskQueue(id, settings.store);

  return withSession(
    async (session) => {
      const [{ startRetry }, { drive }] = await Promise.all([
        import('../../client/start-run.js'),
        import('../drive.js'),
      ]);
      const started = await startRetry(session.client, { id, force, ...changes }, taskQueue);
      return drive(context, session, started, { remote, connections });
    },
    { meanwhile: remote === true ? undefined : loadWorker },
  );
}
