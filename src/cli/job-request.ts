import { readJobFile } from '../client/job-file';
import type { Job } from '../job/job';
import { changeRunSettings, type RunSettingsInput, writeRunSettings } from '../job/run-settings';
import { resolveRunTime } from '../job/run-time';
import { type JobInput, parseJob } from '../job/schema';
import { scrubCredentials } from '../policy/scrub';
import type { Connection } from '../settings/connection';
import { flagConnection, type RouteFlags } from './flag-connections';
import { type TimeoutFlags, timeoutsOf } from './flags/timeouts';
import { usageError } from './reply';

export interface JobFlags extends RouteFlags, TimeoutFlags {
  readonly table?: string;
  readonly query?: string;
  readonly sql?: string;
  readonly toTable?: string;
  readonly mode?: string;
  readonly format?: string;
  readonly compression?: string;
  readonly concurrency?: string;
  readonly at?: string;
  readonly fullRefresh?: boolean;
}

export interface JobRequest {
  readonly input: JobInput;
  /** With the window and the path of a run that starts now. */
  readonly job: Job;
  /** The connections that flags gave. */
  readonly connections: readonly Connection[];
}

/** Whoever gives such a name does not expect a folder of Parquet files under it. */
const OTHER_FORMATS = /\.(csv|tsv|jsonl?|ndjson|xlsx?|avro|orc|sql|sqlite3?|duckdb)(\.gz)?$/i;

function withoutUndefined(values: object): object {
  return Object.fromEntries(Object.entries(values).filter(([, value]) => value !== undefined));
}

/** The job's `timeout` and `breaker` after the flags, or nothing if no such flag is given. */
function timeoutSections(input: object, flags: TimeoutFlags): RunSettingsInput {
  const changes = timeoutsOf(flags);
  if (Object.keys(changes).length === 0) return {};
  const { timeout, breaker } = writeRunSettings(changeRunSettings(parseJob(input), changes));
  return { timeout, breaker };
}

/** These flags go with a job file too, and win over it. */
function applyOptions(
  base: { target: object; transform?: object },
  flags: JobFlags,
  connections: Connection[],
): JobRequest {
  const { mode, format, compression, concurrency, sql, at, fullRefresh } = flags;
  const target = { ...base.target, ...withoutUndefined({ mode, format, compression }) };
  const transform = sql === undefined ? undefined : { ...base.transform, sql };
  const given = { ...base, target, ...withoutUndefined({ at, concurrency, transform, fullRefresh }) };
  const input = { ...given, ...timeoutSections(given, flags) };
  return { job: resolveRunTime(parseJob(input), Date.now()), input: input as JobInput, connections };
}

async function fromFile(path: string, flags: JobFlags): Promise<JobRequest> {
  if ([flags.from, flags.to, flags.table, flags.query, flags.toTable].some((flag) => flag !== undefined)) {
    throw usageError(
      'A job file cannot go with --from, --table, --query, --to or --to-table',
      'Use one or the other.',
    );
  }
  if (path.includes('://') || scrubCredentials(path) !== path) {
    throw usageError('A URL stands where the job file should', 'Put --from before it.');
  }
  const { input, lineOf } = await readJobFile(path);
  parseJob(input, lineOf);
  return applyOptions(input as JobInput, flags, []);
}

function fromFlags(flags: JobFlags): JobRequest {
  if (flags.from === undefined || flags.to === undefined) {
    throw usageError('There is no job', 'Give a job file, or --from URL --table NAME --to URL.');
  }
  const [from, to] = [flagConnection('from', flags.from), flagConnection('to', flags.to)];
  if (to.scheme === 'file' && OTHER_FORMATS.test(flags.to)) {
    throw usageError(
      '--to names a kind of file that Longhaul does not write',
      "It writes Parquet or Arrow files into a folder. If that is the folder's name, end it with /.",
    );
  }
  const base = {
    source: withoutUndefined({ connection: from.name, table: flags.table, query: flags.query }),
    target: withoutUndefined({ connection: to.name, table: flags.toTable }),
  };
  return applyOptions(base, flags, [from, to]);
}

/** The valid job that a command line describes. */
export async function readJobRequest(path: string | undefined, flags: JobFlags): Promise<JobRequest> {
  return path === undefined ? fromFlags(flags) : fromFile(path, flags);
}
