import { TransferError } from '../policy/transfer-error';

/** Ends the warning about a column that an incremental job starts to load. */
export const EARLIER_ROWS_HOLD_NULL =
  'Earlier rows hold NULL there, whatever the source has for them. Run the job once with --full-refresh to fill them.';

/** For an increment whose target no longer holds the rows that came before it. */
export function cursorGone(target: string): TransferError {
  return new TransferError({
    kind: 'conflict',
    code: 'CURSOR_GONE',
    reason: `${target} was dropped or emptied after this run had read its cursor`,
    remedy: 'Start a new run, which reads everything again.',
  });
}
