import type { Lease } from './target';

/** A repair runs without Temporal, so its lease has this in place of a server's id. */
export const REPAIR_CLUSTER = 'repair';

/** Unlike a run, a repair that has ended cannot be retried, so nothing that it loaded is worth keeping. */
export function isRepair({ cluster }: Lease): boolean {
  return cluster === REPAIR_CLUSTER;
}
