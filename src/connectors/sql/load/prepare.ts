import { isRepair } from '../../repair-lease';
import type { Claim, Lease, Prepared } from '../../target';
import { applyMode, refuseIfOpen, refuseIfPublishedSince } from './claims';
import { checkOverwrite, planLayout } from './layout';
import { Ledger } from './ledger';
import { publicationWarnings, refusePublishedSchema } from './publications';
import { tryShadow } from './shadow';
import { similarNameWarnings } from './similar-names';
import type { Step } from './step';

/** Makes the bookkeeping tables, unless the mode ends the run without them. */
export async function openLedger(step: Step): Promise<Prepared | undefined> {
  if (await step.ledger.exists()) return undefined;
  const ending = await applyMode(step, null);
  if (ending !== undefined) return ending;
  await refusePublishedSchema(step);
  await step.ledger.create();
  return undefined;
}

/** What `prepare` checks, less all that writes. */
export async function check(step: Step): Promise<void> {
  const { session, ledger, delivery } = step;
  if ((await applyMode(step, null)) !== undefined) return;
  await session.checkCreate?.(ledger.shadow);
  if (!(await ledger.exists())) await refusePublishedSchema(step);
  const { existing } = await planLayout(step);
  if (existing === undefined) return;
  await session.checkPrivileges?.(ledger.table, delivery.spec.mode);
  if (delivery.spec.mode === 'overwrite') await checkOverwrite(step);
  await session.publisher?.review(ledger.table, delivery.spec.mode);
}

/** Undefined if another run changed the lease meanwhile, and the step must start again. */
export async function prepare(step: Step, claim: Claim): Promise<Prepared | undefined> {
  const { ledger } = step;
  await ledger.lockRun();
  const published = await ledger.settle();
  const record = await ledger.readTarget();
  const { lease, lastRun } = record;
  if (published !== undefined) return { state: 'published', lastRun, warnings: [] };
  refuseIfPublishedSince(ledger.table, claim, lastRun);
  const ending = await applyMode(step, lastRun);
  if (ending !== undefined) return ending;
  if (lease !== undefined && lease.token !== ledger.token && (await fenceOff(step, claim, lease)))
    return undefined;
  const layout = await planLayout(step);
  if (layout.existing !== undefined) {
    const { mode } = step.delivery.spec;
    await step.session.checkPrivileges?.(ledger.table, mode);
    if (mode === 'overwrite') await checkOverwrite(step);
  }
  const review =
    layout.existing && (await step.session.publisher?.review(ledger.table, step.delivery.spec.mode));
  await tryShadow(step, layout);
  const warnings = [
    ...layout.warnings,
    ...(review?.warnings ?? []),
    ...(layout.existing === undefined ? await similarNameWarnings(step) : []),
    ...(await publicationWarnings(step, layout, lastRun === null)),
  ];
  if (!(await ledger.takeLease(claim.lease, record))) return undefined;
  const parents = [
    ...(layout.existing?.foreignKeys.map(({ parent }) => parent) ?? []),
    ...(review?.parents ?? []),
  ];
  const kinship = layout.existing && {
    name: ledger.table.name,
    parents: [
      ...new Set(parents.filter(({ schema }) => schema === ledger.table.schema).map(({ name }) => name)),
    ],
    dropsOrphans: step.delivery.spec.onBadRow === 'quarantine',
  };
  return {
    state: 'ready',
    lastRun,
    warnings,
    ...(kinship && { kinship }),
  };
}

/** Stops what is left of a closed holder. True if that run turns out to have published. */
async function fenceOff({ session, dialect, ledger }: Step, claim: Claim, holder: Lease): Promise<boolean> {
  await refuseIfOpen(ledger.table, claim, holder);
  const theirs = new Ledger(session, dialect, ledger.table, holder.token);
  await theirs.lockRun();
  const hasPublished = (await theirs.settle()) !== undefined;
  if (isRepair(holder)) await theirs.discard();
  return hasPublished;
}
