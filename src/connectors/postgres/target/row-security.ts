// Row-level security lets UPDATE and DELETE pass over rows without an error.
import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { Table } from '../../sql/load/driver';
import { titleOf } from '../../sql/load/names';

const DENIED = '42501';
const BYPASS = 'as a role with BYPASSRLS';

export function overwriteRefusal(table: Table): TransferError {
  return new TransferError({
    kind: 'access',
    code: DENIED,
    reason: `Row-level security on ${titleOf(table)} applies to the connection's user, so an overwrite might not see every row that it must delete`,
    remedy: `Load ${BYPASS}, or use \`mode: merge\`.`,
  });
}

export function updateRefusal(table: Table, rows: number): TransferError {
  return new TransferError({
    kind: 'access',
    code: 'ROW_SECURITY',
    reason: `Row-level security on ${titleOf(table)} keeps the connection's user from updating ${rows} of the changed rows`,
    remedy: `Give the user an UPDATE policy that covers them, or load ${BYPASS}.`,
  });
}

export function hiddenRowsWarning(table: Table): string {
  return `Row-level security applies to ${titleOf(table)}, and no unique index guards the merge key. A row that it hides from the connection's user is not updated, and gets a second row with the same key.`;
}

/** For an error from a table whose policies apply. The server's own words do not point to them. */
export function blamePolicies(error: unknown, table: Table): unknown {
  if (!isTransferError(error)) return error;
  const { fault } = error;
  if (fault.code === DENIED && !fault.reason.includes('permission denied')) {
    const remedy = `Give the user policies on ${titleOf(table)} that allow these rows, or load ${BYPASS}.`;
    return new TransferError({ ...fault, remedy });
  }
  if (fault.code !== '23505') return error;
  return new TransferError({
    ...fault,
    kind: 'access',
    remedy: `Row-level security may hide the other row. Give the user SELECT and UPDATE policies that cover it, load ${BYPASS}, or correct the rows.`,
  });
}
