// Copies some ranges again, through the same steps as a run: a lease, a shadow table and one transaction.
import { hostname } from 'node:os';
import { isRepair, REPAIR_CLUSTER } from '../../connectors/repair-lease';
import type { Delivery, Lease } from '../../connectors/target';
import type { Job } from '../../job/job';
import { groupFiles, writerCount } from '../../policy/load-units';
import { sum } from '../../policy/split/balance';
import { isAlive } from '../../settings/process-alive';
import { digest } from '../records/run-records';
import type { Resources } from '../resources';
import type { LoadInput } from '../threads/tasks';
import { eachAtOnce, orPlainly, type Reading } from './reading';
import { recordRepair, repairStaging } from './repair-records';
import { cannotVerify } from './rules';
import type { ComparedRange, Subject } from './subject';

const BATCH_BYTES = 4 * 2 ** 20;
const RELEASE_TIMEOUT = 60_000;

function deliveryOf({ delivery }: Subject): Omit<Delivery, 'signal'> {
  return { ...delivery, spec: { ...delivery.spec, mode: 'overwrite', key: undefined, onBadRow: 'fail' } };
}

/** A run's lease always counts, since only Temporal could tell that the run has ended. */
function isOpen(lease: Lease): Promise<boolean> {
  return Promise.resolve(!isRepair(lease) || lease.host !== hostname() || isAlive(lease.pid));
}

/** Rows are deleted and inserted again, which only a job that overwrites is known to bear. */
export function refuseLoss({ title, others: [other], delivery }: Subject): void {
  if (other === undefined || delivery.spec.mode === 'overwrite') return;
  throw cannotVerify(
    `A repair of ${title} would reset the target's column "${other}", which the job does not fill`,
    'Pass `--mode overwrite` to allow that, or run the job with `--mode merge`.',
  );
}

export async function takeLease(subject: Subject, signal: AbortSignal): Promise<void> {
  const { token } = subject.delivery;
  const lease = {
    token,
    workflowId: 'verify --repair',
    runId: token,
    cluster: REPAIR_CLUSTER,
    host: hostname(),
    pid: process.pid,
  };
  await subject.target.prepare({ ...deliveryOf(subject), signal }, { lease, isOpen });
}

/** Runs `use`, and then removes whatever it has left in these targets: leases and shadow tables. */
export async function withCleanup<T>(
  { store }: Resources,
  job: Job,
  subjects: readonly Subject[],
  use: () => Promise<T>,
): Promise<T> {
  const record = await recordRepair(store, job, subjects.map(deliveryOf));
  try {
    return await use();
  } finally {
    const failures: unknown[] = [];
    for (const subject of subjects) {
      const delivery = { ...deliveryOf(subject), signal: AbortSignal.timeout(RELEASE_TIMEOUT) };
      await subject.target
        .release(delivery, { keepLoaded: false })
        .catch((error: unknown) => failures.push(error));
    }
    // Otherwise the record stays, and the next run or `purge` finishes the cleanup.
    if (failures.length === 0) await store.remove(record);
  }
}

/** Replaces the target's rows in these ranges with the source's. Returns how many rows it copied. */
export async function repairRanges(
  { threads, store, settings }: Resources,
  job: Job,
  subject: Subject,
  { ranges, reading }: { readonly ranges: readonly ComparedRange[]; readonly reading: Reading },
  outer: AbortSignal,
): Promise<number> {
  const { target, dataset, endpoints } = subject;
  const delivery = deliveryOf(subject);
  const staging = target.staging(delivery.spec, job.staging.compression);
  const folder = repairStaging(delivery.token);
  const onNotice = (): void => undefined;
  const columns = dataset.schema.map(({ name }) => name);
  try {
    const files: LoadInput['files'][number][] = [];
    const reads = ranges.flatMap((range) => range.reads);
    await eachAtOnce(reads, reading.concurrency, outer, async (range, index, signal) => {
      const key = `${folder}/${index}.${staging.format}`;
      const { snapshot, beside } = reading;
      const input = {
        endpoint: endpoints.source,
        dataset,
        range,
        snapshot,
        staging,
        store: settings.store,
        key,
      };
      const facts = await orPlainly((plain) =>
        threads.run(
          'read',
          { ...input, columns, plain, batchBytes: BATCH_BYTES },
          { signal, onNotice },
          beside,
        ),
      );
      if (facts !== 'unchanged') files[index] = { ...facts, key, rangeId: String(index) };
    });

    const tableRows = sum(files.map(({ rows }) => rows));
    const units = groupFiles(files, staging.unitBytes).map((group) => ({
      id: digest(group.map(({ key }) => key)),
      files: group,
    }));
    const ids = units.map(({ id }) => id);
    await target.beginLoad({ ...delivery, signal: outer }, ids);
    await eachAtOnce(
      units,
      Math.min(writerCount(tableRows), job.concurrency),
      outer,
      (unit, index, signal) => {
        const input = {
          ...unit,
          index,
          tableRows,
          delivery,
          endpoint: endpoints.target,
          store: settings.store,
        };
        return threads.run('load', input, { signal, onNotice });
      },
    );
    const spans = ranges.flatMap(({ span }) => span ?? []);
    const within = spans.length > 0 ? spans : undefined;
    await target.publish({ ...delivery, within, signal: outer }, ids, () => Promise.resolve());
    return tableRows;
  } finally {
    await store.removeFolder(folder);
  }
}
