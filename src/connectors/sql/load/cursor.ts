import { cursorGone } from '../../continuity';
import { firstRows } from '../first-rows';
import { qualify, titleOf } from './names';
import { keepingAlive } from './silence';
import type { Step } from './step';

export async function hasRows({ session, dialect, ledger }: Step): Promise<boolean> {
  if (!(await session.exists(ledger.table))) return false;
  const rows = await session.rows(firstRows(dialect, `SELECT 1 FROM ${qualify(dialect, ledger.table)}`, 1));
  return rows.length > 0;
}

/** A table that was dropped, made anew or emptied has no cursor, whatever the ledger says. */
export async function readCursor(step: Step): Promise<string | undefined> {
  return (await hasRows(step)) ? step.ledger.cursor.read() : undefined;
}

/** Comes before the rows move. If a rename then commits it early, it counts for nothing until the table is there. */
export async function commitCursor(step: Step, isNewTable: boolean): Promise<void> {
  const { ledger, delivery } = step;
  const { cursor, spec } = delivery;
  if (cursor === undefined) {
    if (isNewTable || (spec.mode === 'overwrite' && !delivery.within)) await ledger.cursor.write();
    return;
  }
  const current = cursor.continues ? await readCursor(step) : undefined;
  if (cursor.continues && current === undefined) throw cursorGone(titleOf(ledger.table));
  if (current !== cursor.state) await ledger.cursor.write(cursor.state);
}

/** Adds the rows that this publish has quarantined to the state, in the same transaction as `commitCursor`. */
export async function commitQuarantined(step: Step): Promise<void> {
  const { cursor } = step.delivery;
  if (cursor?.afterQuarantine === undefined) return;
  // Listing the rows reads staged files again, which takes long for a large load.
  const state = await keepingAlive(step, cursor.afterQuarantine);
  if (state !== cursor.state) await step.ledger.cursor.write(state);
}
