// What a publish does when the table refuses rows that the shadow took.
import { isTransferError } from '../../../policy/transfer-error';
import type { ExistingTable } from './driver';
import { startOver, type Tries } from './give-way';
import { lacksPartition } from './offenders';
import { refusedAtPublish } from './publish-advice';
import { badRow } from './refusals';
import type { Step } from './step';

/** The error to report, or `startOver` if another search for offenders may find the rows. */
export async function afterRefusal(
  step: Step,
  tries: Tries,
  error: unknown,
  offenders: number,
  existing: ExistingTable,
): Promise<unknown> {
  const { session, dialect, ledger, delivery } = step;
  if (!isTransferError(error) || error.fault.kind !== 'data') return error;
  const { fault } = error;
  const quarantines = delivery.spec.onBadRow === 'quarantine';
  const partitioning = session.publisher?.lacksPartition(fault)
    ? await session.publisher.partitioningOf(ledger.table)
    : undefined;
  if (partitioning !== undefined) {
    if (quarantines && tries.partitioning === undefined) {
      tries.partitioning = partitioning;
      return startOver();
    }
    const reason = `A row ${lacksPartition(ledger.table, partitioning)}`;
    const remedy = 'Add a partition for it, or correct the row.';
    return badRow({ ...fault, code: 'NO_PARTITION', reason, remedy }, delivery.spec);
  }
  const breaksKey = fault.code === dialect.codes.unique || fault.code === dialect.codes.foreignKey;
  // Another session may have added the same key, or deleted a parent, since the search.
  if (session.publisher && quarantines && breaksKey && tries.offendersAtFailure !== offenders) {
    tries.offendersAtFailure = offenders;
    return startOver();
  }
  return refusedAtPublish(fault, delivery.spec, existing);
}
