import type { Job, TargetSpec } from '../../job/job';

export function isIncremental(job: Job): boolean {
  return Object.values(job.sources).some(({ incremental }) => incremental);
}

/** How the target is to take an incremental job's rows. */
export function deliveredSpec(job: Job, spec: TargetSpec): TargetSpec {
  if (!isIncremental(job)) return spec;
  return {
    ...spec,
    // An append keeps each version of a row, so its keys repeat.
    primaryKey: spec.primaryKey && spec.mode !== 'append',
    mode: job.fullRefresh ? 'overwrite' : spec.mode,
  };
}
