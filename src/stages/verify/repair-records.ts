// A repair has no workflow to clean up after it. It leaves a record in the store while it runs, so that
// a later command can remove its shadow tables and staged files if it is killed.
import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { Delivery } from '../../connectors/target';
import type { Job } from '../../job/job';
import { classify } from '../../policy/classify';
import { summarizeFault } from '../../policy/transfer-error';
import { identifyProcess, isRunning, type ProcessIdentity } from '../../settings/process-identity';
import { Document } from '../../store/documents';
import type { Store } from '../../store/store';
import type { Resources } from '../resources';

const FOLDER = 'repairs';
/** A run waits no longer than this for the cleanup of someone else's repair. */
const SWEEP_TIMEOUT = 30_000;
const ELSEWHERE =
  'It may still be running on another machine. Purge it there, or give --force if it has ended.';

interface RepairRecord {
  readonly startedAt: string;
  readonly host: string;
  readonly process: ProcessIdentity;
  readonly job: Job;
  readonly deliveries: readonly Omit<Delivery, 'signal'>[];
}

export interface SweptRepair {
  readonly startedAt?: string;
  /** The name of the target's connection. */
  readonly connection?: string;
  /** Why it was kept. Absent if all that it left has been removed. */
  readonly reason?: string;
}

export function repairStaging(token: string): string {
  return `staging/${token}`;
}

/** Returns the record's key, which the repair removes once it has cleaned up after itself. */
export async function recordRepair(
  store: Store,
  job: Job,
  deliveries: RepairRecord['deliveries'],
): Promise<string> {
  const self = identifyProcess(process.pid);
  if (self === undefined) throw new Error('This process cannot find itself among the running processes');
  const record = new Document<RepairRecord>(store, `${FOLDER}/${randomUUID()}.json`);
  await record.write({
    startedAt: new Date().toISOString(),
    host: hostname(),
    process: self,
    job,
    deliveries,
  });
  return record.key;
}

interface SweepOptions {
  /** Connect to no other target than this one. Staged files are removed in any case. */
  readonly connection?: string;
  /** Take the repairs of other machines for ended. */
  readonly force?: boolean;
  readonly signal?: AbortSignal;
}

/** Undefined if nothing of the repair is left, and otherwise the reason. */
async function removeLeftovers(
  resources: Resources,
  { host, process: owner, job, deliveries }: RepairRecord,
  { connection = job.target.connection, force = false, signal }: SweepOptions,
): Promise<string | undefined> {
  if (host !== hostname() && !force) return ELSEWHERE;
  if (host === hostname() && isRunning(owner)) return 'It is still running.';
  for (const { token } of deliveries) await resources.store.removeFolder(repairStaging(token));
  if (connection !== job.target.connection) return 'It has another target.';
  const target = await resources.target(job, connection);
  for (const delivery of deliveries) {
    const limit = signal ?? AbortSignal.timeout(job.timeout.query);
    await target.release({ ...delivery, signal: limit }, { keepLoaded: false });
  }
  return undefined;
}

/** Removes what killed repairs have left in the store and in their targets. */
export async function sweepRepairs(resources: Resources, options: SweepOptions): Promise<SweptRepair[]> {
  const { store } = resources;
  const swept: SweptRepair[] = [];
  for (const { key } of await store.list(FOLDER)) {
    let record: RepairRecord | undefined;
    let reason: string | undefined;
    try {
      record = await new Document<RepairRecord>(store, key).read();
      if (record === undefined) continue;
      reason = await removeLeftovers(resources, record, options);
      if (reason === undefined) await store.remove(key);
    } catch (error) {
      reason = summarizeFault(classify(error)).message;
    }
    swept.push({ startedAt: record?.startedAt, connection: record?.job.target.connection, reason });
  }
  return swept;
}

/** For the start of a job. It never fails, because the job can run without it and `purge` can try again. */
export async function sweepRepairsBefore(resources: Resources, job: Job): Promise<void> {
  const options = { connection: job.target.connection, signal: AbortSignal.timeout(SWEEP_TIMEOUT) };
  await sweepRepairs(resources, options).catch(() => undefined);
}
