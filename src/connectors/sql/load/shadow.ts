import type { Fault } from '../../../policy/transfer-error';
import type { Table } from './driver';
import { fingerprint, type Layout, planLayout } from './layout';
import { columnList, dropTable, qualify, ROW_NUMBER, titleOf } from './names';
import type { Step } from './step';

/** Some engines want a check's name to be unique in the schema, so the shadow's copies are numbered. */
function checkName(shadow: Table, index: number): string {
  return `${shadow.name}_${index}`;
}

async function createShadow(step: Step, layout: Layout, shadow: Table, withKey: boolean): Promise<void> {
  const { dialect, session, ledger } = step;
  const isKeyed = withKey && layout.primaryKey.length > 0;
  const numberKey = isKeyed || layout.keyedByServer || dialect.altersSingly ? 'NOT NULL' : 'PRIMARY KEY';
  const parts = [
    ...layout.columns.map(
      ({ name, type, notNull }) => `${dialect.quoteName(name)} ${type} ${notNull ? 'NOT NULL' : 'NULL'}`,
    ),
    ...(layout.numbered
      ? [`${dialect.quoteName(ROW_NUMBER)} ${dialect.types.bigint ?? 'bigint'} ${numberKey}`]
      : []),
    ...layout.checks.map(
      ({ condition }, at) => `CONSTRAINT ${dialect.quoteName(checkName(shadow, at))} CHECK (${condition})`,
    ),
    ...(isKeyed ? [`PRIMARY KEY (${columnList(dialect, layout.primaryKey)})`] : []),
  ];
  const stamp = dialect.stamp?.option?.(ledger.token) ?? '';
  await session.run(
    `CREATE TABLE ${qualify(dialect, shadow)} (${parts.join(', ')}) ${dialect.tableOptions} ${stamp}`,
  );
  const stamping = dialect.stamp?.statement?.(qualify(dialect, shadow), ledger.token);
  if (stamping !== undefined) await session.run(stamping);
}

function trialTable({ ledger }: Step): Table {
  return { ...ledger.shadow, name: `${ledger.shadow.name}_trial` };
}

/** Where DDL commits by itself, a step that was killed may have left it. */
export async function dropTrial(step: Step): Promise<void> {
  const trial = trialTable(step);
  if (await step.session.exists(trial)) await step.session.run(dropTable(step.dialect, trial));
}

/** Lets the server refuse the table, its key or our privileges before any row is read. */
export async function tryShadow(step: Step, layout: Layout): Promise<void> {
  await dropTrial(step);
  await createShadow(step, layout, trialTable(step), true);
  await dropTrial(step);
}

/** A crash of the server empties an unlogged shadow table, and leaves the markers of its units. */
export async function hasLostRows({ session, dialect, ledger }: Step): Promise<boolean> {
  if (!(await session.isUnlogged?.(ledger.shadow))) return false;
  // The markers come first. A unit that commits between the two statements then only adds rows.
  const marked = [...(await ledger.readUnits()).values()].reduce((sum, each) => sum + (each?.loaded ?? 0), 0);
  const [row] = await session.rows(`SELECT count(*) FROM ${qualify(dialect, ledger.shadow)}`);
  return Number(row?.[0]) < marked;
}

/** Makes the shadow table ready for exactly these units, and returns those that it holds already. */
export async function beginLoad(step: Step, unitIds: readonly string[]): Promise<string[]> {
  const { session, ledger } = step;
  await ledger.lockRun();
  if ((await ledger.settle()) !== undefined) return [...unitIds];
  await ledger.requireLease();
  const layout = await planLayout(step);
  const wanted = new Set(unitIds);
  await ledger.withdrawUnits([...(await ledger.readUnits()).keys()].filter((id) => !wanted.has(id)));
  const units = await ledger.readUnits();
  const run = await ledger.readRun();
  // Rows do not say which unit they came from, so one stale unit costs the whole shadow.
  const isReusable =
    [...units.keys()].every((id) => wanted.has(id)) &&
    run?.layout === fingerprint(layout) &&
    (run.result === undefined || units.size === wanted.size) &&
    (await session.exists(ledger.shadow)) &&
    !(await hasLostRows(step));
  if (!isReusable) {
    units.clear();
    await ledger.discard();
    await createShadow(step, layout, ledger.shadow, false);
    // The shadow of a new table becomes that table, so it keeps the grants that a new table gets.
    await session.hideTable?.(ledger.shadow, layout.existing === undefined);
    await ledger.startRun(
      fingerprint(layout),
      layout.checks.map((check) => check.name),
    );
  }
  await ledger.expectUnits([...wanted].filter((id) => !units.has(id)));
  return unitIds.filter((id) => units.get(id) !== undefined);
}

/** Rewords a failure in the shadow table with the names that the user knows. */
export function inTargetTerms({ ledger }: Step, checks: readonly string[], fault: Fault): Fault {
  const names = new RegExp(`${ledger.shadow.name}(?:_(\\d+))?`, 'g');
  const reword = (text: string): string =>
    text.replace(names, (_, check?: string) =>
      check === undefined ? ledger.table.name : (checks[Number(check)] ?? titleOf(ledger.table)),
    );
  const { reason, detail } = fault;
  return { ...fault, reason: reword(reason), ...(detail && { detail: reword(detail) }) };
}
