import { CATEGORY_OF_KIND, isTransferError, TransferError } from '../../../policy/transfer-error';
import { cursorGone } from '../../continuity';
import type { Published } from '../../target';
import { unitsMismatch } from '../load/claims';
import { listed, titleOf } from '../load/names';
import { collateKeys } from './collation';
import { findLanded, type Landed, unitsDigest } from './landing';
import { planWarehouseLayout, type WarehouseLayout } from './layout';
import type { Notes, State } from './ledger';
import { changeRows, createHidden, insertAll } from './statements';
import type { Step } from './step';

/** Like `Ledger.until`, but first completes any run's publish that was cut short. */
export function untilSettled<T>(step: Step, round: (state: State) => Promise<T | undefined>): Promise<T> {
  return step.ledger.until(async (state) => {
    if (state.head.pending === undefined) return round(state);
    await completePending(step, state);
    return undefined;
  });
}

/**
 * DDL cannot share a transaction with the bookkeeping, so a new table is published in three steps: the decision,
 * the revealing of a hidden table, and the record. Whoever finds the first takes the other two.
 */
async function completePending({ session, ledger }: Step, state: State): Promise<void> {
  const { pending, ...head } = state.head;
  if (pending === undefined) return;
  const hidden = { ...ledger.table, name: pending.table };
  try {
    await session.reveal(hidden, ledger.table);
  } catch (error) {
    if (!isTransferError(error) || CATEGORY_OF_KIND[error.fault.kind] === 'retryable') throw error;
    // In this order: once the name is taken or the hidden table gone, no attempt can still succeed.
    const isPossible = !(await session.exists(ledger.table)) && (await session.exists(hidden));
    if (isPossible) throw error;
    if (!(await session.isRevealed(hidden, ledger.table))) {
      // Somebody else has made the table, and the mode decides anew.
      await ledger.replace(state, head);
      return;
    }
  }
  await ledger.record(state, pending);
}

export async function hasRows({ session, dialect, ledger }: Step): Promise<boolean> {
  if (!(await session.exists(ledger.table))) return false;
  return (await session.query(`SELECT 1 FROM ${dialect.qualify(ledger.table)} LIMIT 1`)).length > 0;
}

/** A table that was dropped, made anew or emptied has no cursor, whatever the ledger says. */
export async function readCursor(step: Step, notes: Notes): Promise<string | undefined> {
  return notes.cursor !== undefined && (await hasRows(step)) ? step.ledger.readNote(notes.cursor) : undefined;
}

export async function publish(step: Step, unitIds: readonly string[]): Promise<Published> {
  const result = await untilSettled(step, async (state) => {
    if (state.published === undefined) await show(step, state, unitIds);
    return state.published;
  });
  await step.ledger.discard();
  return result;
}

async function show(step: Step, state: State, unitIds: readonly string[]): Promise<void> {
  const { session, ledger } = step;
  ledger.requireLease(state);
  if (state.head.units !== unitsDigest(unitIds)) throw unitsMismatch(step.ledger.table);
  try {
    const landed = await findLanded(step, unitIds);
    const layout = await collateKeys(step, await planWarehouseLayout(step, state.head.notes));
    await checkRows(step, layout, landed);
    const decision = {
      token: ledger.token,
      result: { rowsWritten: landed.rows, rowsQuarantined: 0, warnings: [] },
      notes: await writeNotes(step, layout, state.head.notes),
    };
    if (layout.existing !== undefined) {
      for (const alteration of layout.alterations) await session.query(alteration);
      await ledger.record(state, decision, changeRows(step, layout, landed));
      return;
    }
    const hidden = await createHidden(step, layout.columns, layout.primaryKey);
    await session.query(insertAll(step, hidden, layout.columns, landed));
    await ledger.replace(state, { ...state.head, pending: { ...decision, table: hidden.name } });
  } catch (error) {
    // An attempt that was overtaken finds its tables gone, or the target made. The next round tells the truth.
    const now = await ledger.read().catch(() => state);
    if (now.version === state.version) throw error;
  }
}

async function writeNotes(step: Step, layout: WarehouseLayout, before: Notes): Promise<Notes> {
  const { ledger, delivery } = step;
  const { cursor, spec, within } = delivery;
  const current = cursor?.continues ? await readCursor(step, before) : undefined;
  if (cursor?.continues && current === undefined) throw cursorGone(titleOf(ledger.table));
  const keepsRows = layout.existing !== undefined && (spec.mode !== 'overwrite' || within !== undefined);
  const keepsCursor = cursor === undefined ? keepsRows : cursor.state === current;
  const columns = JSON.stringify(layout.followed);
  return {
    cursor: keepsCursor ? before.cursor : cursor && (await ledger.writeNote(cursor.state)),
    columns:
      columns === (await ledger.readNote(before.columns)) ? before.columns : await ledger.writeNote(columns),
  };
}

/** Warehouses enforce no keys, so those of a merge and of a new table are checked here. */
async function checkRows({ session }: Step, layout: WarehouseLayout, { rows, from }: Landed): Promise<void> {
  const { columns, mergeKey, primaryKey } = layout;
  const required = columns.filter(({ notNull }) => notNull);
  if (required.length > 0) {
    const counts = required.map(({ value }) => `COUNT(CASE WHEN ${value} IS NULL THEN NULL ELSE 1 END)`);
    const [present = []] = await session.query(`SELECT ${counts.join(', ')} FROM ${from}`);
    const lacking = required.find((_, at) => Number(present[at]) < rows);
    if (lacking !== undefined) {
      throw new TransferError({
        kind: 'data',
        code: 'NULL_REFUSED',
        reason: `Column "${lacking.name}" holds a NULL, which the target's column or key does not allow`,
        remedy: 'Correct the rows, leave them out with `where`, or allow NULL in the column.',
      });
    }
  }
  const keys = [
    [mergeKey, 'merge key', 'Set `target.key` to columns that identify a row'],
    [
      listed(primaryKey) === listed(mergeKey) ? [] : primaryKey,
      'primary key',
      'Set `target.primaryKey: false`',
    ],
  ] as const;
  for (const [key, role, remedy] of keys) {
    const values = columns.filter(({ name }) => key.includes(name)).map(({ value }) => value);
    if (values.length === 0) continue;
    const places = values.map((_, at) => at + 1).join(', ');
    const [twice] = await session.query(
      `SELECT ${values.join(', ')} FROM ${from} GROUP BY ${places} HAVING COUNT(*) > 1 LIMIT 1`,
    );
    if (twice === undefined) continue;
    throw new TransferError({
      kind: 'data',
      code: 'DUPLICATE_KEY',
      reason: `Several rows have the same ${role} ${listed(key)}`,
      remedy: `${remedy}, or keep one row for each key in a \`query\`.`,
      detail: `The key (${twice.join(', ')}) occurs more than once.`,
    });
  }
}
