/**
 * The heartbeat timeout of tests that kill or freeze a worker, and so have to wait it out.
 * With three test files on two cores, a healthy worker can miss a timeout of a few seconds.
 */
export const KILLED_WORKER_HEARTBEAT = '12s';
