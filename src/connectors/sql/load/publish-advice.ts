// What to advise when the table refuses, at the publish, rows that the staging table took.
import type { TargetSpec } from '../../../job/job';
import { type Fault, TransferError } from '../../../policy/transfer-error';
import type { Constraint, ExistingTable } from './driver';
import { titleOf } from './names';
import { badRow } from './refusals';

type Keys = Pick<ExistingTable, 'uniqueKeys' | 'foreignKeys'>;

/**
 * Quarantine searches only for rows that break the table's own plain unique and foreign keys, so it is advised
 * only for those. It cannot help against a trigger, an index on an expression, or another table's foreign key.
 * Where the rows may well be good, the remedy that keeps them comes first.
 */
export function refusedAtPublish(fault: Fault, spec: TargetSpec, keys: Keys): TransferError {
  // MySQL puts the table's name before a key's.
  const isBroken = ({ name }: Constraint): boolean =>
    fault.reason.includes(`"${name}"`) || fault.reason.includes(`.${name}"`);
  const withFirst = (advice: string): Fault => ({
    ...fault,
    remedy: `${advice} ${fault.remedy ?? ''}`.trim(),
  });

  const parent = keys.foreignKeys.find(isBroken)?.parent;
  if (parent) return badRow(withFirst(`If ${titleOf(parent)} is yet to be loaded, load it first.`), spec);
  if (keys.uniqueKeys.some(isBroken)) {
    const merge = 'If the table has these rows already, set `target.mode: merge`.';
    return badRow(spec.mode === 'append' ? withFirst(merge) : fault, spec);
  }
  if (spec.onBadRow === 'fail') return new TransferError(fault);
  return new TransferError(withFirst('Quarantine cannot find the rows that this check refuses.'));
}
