import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { Published, Target } from '../../target';
import { firstRows } from '../first-rows';
import { unitsMismatch } from './claims';
import { commitCursor, commitQuarantined } from './cursor';
import type { Tries } from './give-way';
import type { Marker } from './ledger';
import { fingerprint, type Layout, planLayout } from './layout';
import { moveRows } from './move-rows';
import { columnList, listed, qualify, ROW_NUMBER, titleOf } from './names';
import { removeOffenders, ROWS_A_PAGE } from './offenders';
import { tooManyBadRows } from './refusals';
import { afterRefusal } from './refused-rows';
import { hasLostRows } from './shadow';
import { limitSilence } from './silence';
import type { Step } from './step';

type Quarantine = Parameters<Target['publish']>[2];

/** Readers wait while an altered table's transaction is open, so it writes no more rows than this. */
const ROWS_WITH_ALTERATION = 10_000;

/** Undefined if the step must commit and then run again. */
export async function publish(
  step: Step,
  tries: Tries,
  unitIds: readonly string[],
  quarantine: Quarantine,
): Promise<Published | undefined> {
  const { ledger } = step;
  await limitSilence(step);
  await ledger.lockRun();
  const result = (await ledger.settle()) ?? (await show(step, tries, unitIds, quarantine));
  if (result !== undefined) await ledger.discard();
  return result;
}

async function lockTable({ session, dialect, ledger, delivery }: Step, tries: Tries): Promise<void> {
  const isAppend = delivery.spec.mode === 'append';
  const purpose = tries.alteration === 'pending' ? 'alter' : isAppend ? 'append' : 'change';
  if (session.publisher) await session.publisher.lockTable(ledger.table, purpose, tries.isOverdue);
  else await session.run(dialect.lockTable(qualify(dialect, ledger.table), !isAppend));
}

async function show(
  step: Step,
  tries: Tries,
  unitIds: readonly string[],
  quarantine: Quarantine,
): Promise<Published | undefined> {
  const { session, dialect, ledger, delivery } = step;
  await ledger.requireLease();
  const { loaded, rejected } = await countMarkers(step, unitIds);
  if (await hasLostRows(step)) throw unitsMismatch(ledger.table);
  if (await session.exists(ledger.table)) await lockTable(step, tries);
  const planned = await planLayout(step);
  const run = await ledger.readRun();
  if (run?.layout !== fingerprint(planned)) {
    throw new TransferError({
      kind: 'conflict',
      code: 'TARGET_CHANGED',
      reason: `${titleOf(ledger.table)} was created, altered or dropped during the load`,
      remedy: 'Use `longhaul retry` to load the staged rows into it as it is now.',
    });
  }
  // A try that comes back to alter the table has checked the keys already.
  if (delivery.spec.onBadRow === 'fail' && tries.alteration !== 'pending')
    await refuseDuplicateKeys(step, planned);
  const altersInTransaction = planned.changes.length > 0 && session.publisher && dialect.stamp === undefined;
  if (altersInTransaction && tries.alteration === undefined) {
    // To strengthen the lock that we hold could deadlock a reader that goes on to write.
    tries.alteration = 'pending';
    return undefined;
  }
  const layout = await evolve(step, tries, planned);
  if (altersInTransaction && tries.alteration === 'pending' && (await isLargeWrite(step, loaded))) {
    await ledger.recordLayout(fingerprint(layout));
    tries.alteration = 'committed';
    return undefined;
  }
  await commitCursor(step, layout.existing === undefined);
  await ledger.writeSourceColumns(layout.followed);
  // Where DDL commits, an earlier attempt may have recorded its counts, and its offenders are gone for good.
  if (run.result !== undefined) return renameIntoPlace(step, layout, run.result);
  const offenders = await handOverRejects(step, tries, layout, rejected, quarantine);
  const counts = { rowsWritten: loaded - offenders, rowsQuarantined: rejected + offenders };
  const { existing } = layout;
  if (existing === undefined) {
    const result = { ...counts, warnings: [] };
    await ledger.recordResult(result);
    return renameIntoPlace(step, layout, result);
  }
  const warnings = await moveRows(step, layout, existing, counts.rowsWritten).catch(
    async (error: unknown) => {
      throw await afterRefusal(step, tries, error, offenders, existing);
    },
  );
  const result = { ...counts, warnings };
  await ledger.recordResult(result);
  await ledger.recordPublish();
  // Dropping the shadow may have to wait, so it follows the commit that frees the table.
  return session.publisher ? undefined : result;
}

async function isLargeWrite({ session, dialect, ledger, delivery }: Step, rows: number): Promise<boolean> {
  if (rows > ROWS_WITH_ALTERATION) return true;
  if (delivery.spec.mode !== 'overwrite') return false;
  const some = firstRows(
    dialect,
    `SELECT 1 FROM ${qualify(dialect, ledger.table)}`,
    ROWS_WITH_ALTERATION + 1,
  );
  const [[held] = []] = await session.rows(`SELECT count(*) FROM (${some}) some_rows`);
  return Number(held) > ROWS_WITH_ALTERATION;
}

/** Alters the table as the layout asks, and gives the layout as it is then. */
async function evolve(step: Step, tries: Tries, planned: Layout): Promise<Layout> {
  const { session, dialect, ledger } = step;
  if (planned.changes.length === 0) return planned;
  const alter = (): Promise<void> => session.alterColumns(ledger.table, planned.changes);
  await (session.publisher?.guardAlter?.(alter, tries.isOverdue) ?? alter());
  const layout = await planLayout(step);
  if (dialect.stamp !== undefined) {
    // The change has committed by itself, so a repeat of this step must find that the shadow still fits.
    await ledger.recordLayout(fingerprint(layout));
    await session.run('COMMIT');
    await lockTable(step, tries);
  }
  return layout;
}

async function countMarkers({ ledger }: Step, unitIds: readonly string[]): Promise<Marker> {
  const units = await ledger.readUnits();
  const wanted = new Set(unitIds);
  const markers = [...wanted].map((id) => units.get(id)).filter((marker) => marker !== undefined);
  if (markers.length !== wanted.size || units.size !== wanted.size) throw unitsMismatch(ledger.table);
  return {
    loaded: markers.reduce((sum, marker) => sum + marker.loaded, 0),
    rejected: markers.reduce((sum, marker) => sum + marker.rejected, 0),
  };
}

async function refuseDuplicateKeys(
  { session, dialect, ledger }: Step,
  { mergeKey, columns }: Layout,
): Promise<void> {
  if (mergeKey.length === 0) return;
  const texts = columns
    .filter(({ name }) => mergeKey.includes(name))
    .map((column) => `min(${dialect.textOf(column)})`);
  const select = `SELECT ${texts.join(', ')} FROM ${qualify(dialect, ledger.shadow)} s
     GROUP BY ${columnList(dialect, mergeKey, 's.')} HAVING count(*) > 1`;
  const [twice] = await session.rows(firstRows(dialect, select, 1));
  if (twice === undefined) return;
  throw new TransferError({
    kind: 'data',
    code: 'DUPLICATE_KEY',
    reason: `Several rows have the same merge key ${listed(mergeKey)}`,
    remedy:
      'Set `target.key` to columns that identify a row, keep one row for each key in a `query`, or set `target.onBadRow: quarantine`.',
    detail: `The key (${twice.join(', ')}) occurs more than once.`,
  });
}

/** Returns the number of offenders that it took out of the shadow. */
async function handOverRejects(
  step: Step,
  tries: Tries,
  layout: Layout,
  rejected: number,
  quarantine: Quarantine,
): Promise<number> {
  const { onBadRow, maxBadRows } = step.delivery.spec;
  if (onBadRow !== 'quarantine') return 0;
  if (rejected > maxBadRows) throw tooManyBadRows(maxBadRows);
  let page = 0;
  for await (const rows of step.ledger.rejects.pages(ROWS_A_PAGE)) await quarantine(page++, rows);
  let offenders = 0;
  for await (const rows of removeOffenders(step, layout, maxBadRows - rejected, tries.partitioning)) {
    await quarantine(page++, rows);
    offenders += rows.length;
  }
  await commitQuarantined(step);
  return offenders;
}

async function renameIntoPlace(
  { session, dialect, ledger }: Step,
  { primaryKey }: Layout,
  result: Published,
): Promise<Published> {
  const rename = dialect.renameTable(ledger.shadow, ledger.table);
  // Where the rename commits, it must come last. Elsewhere it comes first, so that the key is named after the table.
  const renamesLast = dialect.stamp !== undefined;
  const keyed = renamesLast ? ledger.shadow : ledger.table;
  await session.unhideTable?.(ledger.shadow);
  if (!renamesLast) await session.run(rename);
  const { columns, uniqueKeys } = await session.describe(keyed);
  const isNumbered = columns.some(({ name }) => name === ROW_NUMBER);
  const lacksKey = primaryKey.length > 0 && (isNumbered || uniqueKeys.length === 0);
  const changes = [
    ...(isNumbered ? [`DROP COLUMN ${dialect.quoteName(ROW_NUMBER)}`] : []),
    ...(lacksKey ? [`ADD PRIMARY KEY (${columnList(dialect, primaryKey)})`] : []),
  ];
  if (changes.length > 0) {
    try {
      for (const change of dialect.altersSingly ? changes : [changes.join(', ')]) {
        await session.run(`ALTER TABLE ${qualify(dialect, keyed)} ${change}`);
      }
    } catch (error) {
      if (!isTransferError(error) || error.fault.kind !== 'data') throw error;
      throw new TransferError({
        ...error.fault,
        reason: `The rows do not allow a primary key on ${listed(primaryKey)}: ${error.fault.reason}`,
        remedy: 'Correct the rows, or set `target.primaryKey: false` or `target.onBadRow: quarantine`.',
      });
    }
  }
  if (renamesLast) await session.run(rename);
  await ledger.recordPublish();
  return result;
}
