// A publish never queues for long behind an application's lock: it rolls back, pauses and tries again.
import { setTimeout as sleep } from 'node:timers/promises';
import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { Published } from '../../target';
import { reportWait } from '../../waits';
import { titleOf } from './names';
import type { Partitioning } from './publisher';
import type { Step } from './step';

const FIRST_PAUSE_MS = 50;
const LONGEST_PAUSE_MS = 1500;
const OVERDUE_MS = 10_000;
/** After this the attempt fails, and the job's retry policy takes over. */
const PATIENCE_MS = 60_000;
const LEAST_TRIES = 5;
const START_OVER = 'PUBLISH_STARTS_OVER';

/** What one try of a publish learns for the next. */
export interface Tries {
  /** Short waits for locks have failed for a while. */
  isOverdue: boolean;
  /** `pending`: the table needs altering, so the first lock must allow that. */
  alteration?: 'pending' | 'committed';
  /** Set once a row had no partition, since the search for such rows is costly. */
  partitioning?: Partitioning;
  /** The rows that had been set aside when a key was broken all the same. */
  offendersAtFailure?: number;
}

type InTransaction = <T>(act: (step: Step) => Promise<T>) => Promise<T>;

/** Throw it to roll back and try again at once. */
export function startOver(): TransferError {
  return new TransferError({ kind: 'transient', code: START_OVER, reason: 'The publish starts over' });
}

/** Repeats `publish`, each time in a new transaction, until it gives a result. */
export async function publishGivingWay(
  inTransaction: InTransaction,
  signal: AbortSignal,
  publish: (step: Step, tries: Tries) => Promise<Published | undefined>,
): Promise<Published> {
  const tries: Tries = { isOverdue: false };
  let lockCodes: readonly string[] = [];
  let firstRefusal: number | undefined;
  try {
    for (let refusals = 0; ;) {
      const start = performance.now();
      try {
        const result = await inTransaction((step) => {
          lockCodes = step.session.publisher?.lockCodes ?? step.dialect.lockCodes ?? [];
          return publish(step, tries);
        });
        if (result !== undefined) return result;
      } catch (error) {
        if (!isTransferError(error)) throw error;
        if (error.fault.code === START_OVER) continue;
        if (!lockCodes.includes(error.fault.code)) throw error;
        const now = performance.now();
        firstRefusal ??= now;
        tries.isOverdue = now - firstRefusal > OVERDUE_MS;
        const refusal = await inTransaction(describeRefusal);
        if (++refusals >= LEAST_TRIES && now - firstRefusal > PATIENCE_MS) throw refusal;
        const { code, reason, remedy } = refusal.fault;
        reportWait({ code, reason, remedy });
        // Resting as long as the try took leaves the table to others for at least half of the time.
        const backoff = Math.min(FIRST_PAUSE_MS * 2 ** refusals, LONGEST_PAUSE_MS) * (0.5 + Math.random());
        // After an abort, the next transaction fails with the right reason.
        await sleep(Math.max(backoff, now - start), undefined, { signal }).catch(() => undefined);
      }
    }
  } finally {
    if (firstRefusal !== undefined) reportWait(undefined);
  }
}

async function describeRefusal({ session, ledger }: Step): Promise<TransferError> {
  const holders = (await session.publisher?.lockHolders(ledger.table)) ?? [];
  const suspects = holders.length > 0 ? `. Open now: ${holders.join('; ')}` : '';
  return new TransferError({
    kind: 'transient',
    code: 'TARGET_LOCKED',
    reason: `Another transaction holds a lock that the publish to ${titleOf(ledger.table)} needs${suspects}`,
    remedy: 'Let that transaction end, or publish when the table is less busy. The loaded rows are kept.',
  });
}
