import type { ArrowCodec, TargetSpec } from '../../../job/job';
import { isTransferError } from '../../../policy/transfer-error';
import type {
  Claim,
  Copy,
  Delivery,
  HiddenLoad,
  LoadUnit,
  Prepared,
  Published,
  Staging,
  Target,
} from '../../target';
import { badSpec, checkTableName, refuseFileKeys, requireTable } from '../load/target-spec';
import type { WarehouseDriver } from './driver';
import { createLanding, landUnit, unitsDigest, wholeAttempts } from './landing';
import { Ledger } from './ledger';
import { check, prepare } from './prepare';
import { hasRows, publish, readCursor, untilSettled } from './publish';
import { findLoaded, findPublished } from './read-back';
import type { Step } from './step';

/** Lands Parquet by the warehouse's bulk path, and publishes with one transaction or one statement of DDL. */
export class WarehouseTarget implements Target {
  readonly engine: string;

  constructor(private readonly driver: WarehouseDriver) {
    this.engine = driver.engine;
  }

  /** Rows are staged as Arrow, because each load checks and converts them on their way into Parquet. */
  staging(spec: TargetSpec, arrowCodec: ArrowCodec): Staging {
    this.#checkSpec(spec);
    return { format: 'arrow', compression: arrowCodec, unitBytes: this.driver.unitBytes };
  }

  specForTable(spec: TargetSpec, table: string): TargetSpec {
    const { dialect } = this.driver;
    return { ...spec, table: dialect.quoteName(dialect.ownCase(table)) };
  }

  check(delivery: Delivery): Promise<void> {
    return this.#step(delivery, check);
  }

  prepare(delivery: Delivery, claim: Claim): Promise<Prepared> {
    return this.#step(delivery, (step) => prepare(step, claim));
  }

  readCursor(delivery: Delivery): Promise<string | undefined> {
    return this.#step(delivery, async (step) => readCursor(step, (await step.ledger.read()).head.notes));
  }

  hasRows(delivery: Delivery): Promise<boolean> {
    return this.#step(delivery, hasRows);
  }

  beginLoad(delivery: Delivery, unitIds: readonly string[]): Promise<string[]> {
    return this.#step(delivery, (step) => beginLoad(step, unitIds));
  }

  load(delivery: Delivery, unit: LoadUnit): Promise<void> {
    return this.#step(delivery, async (step) => {
      try {
        await landUnit(step, unit);
      } catch (error) {
        // The landing table goes with the publish, and with the lease.
        const state = await step.ledger.read().catch(() => undefined);
        if (state?.published !== undefined) return;
        if (state !== undefined) step.ledger.requireLease(state);
        throw error;
      }
    });
  }

  publish(delivery: Delivery, unitIds: readonly string[]): Promise<Published> {
    return this.#step(delivery, (step) => publish(step, unitIds));
  }

  async release(
    delivery: Delivery,
    { keepLoaded }: { readonly keepLoaded: boolean },
  ): Promise<Published | undefined> {
    try {
      return await this.#step(delivery, (step) => release(step, keepLoaded));
    } catch (error) {
      // A job that names no usable table never got as far as a lease.
      if (isTransferError(error) && error.fault.kind === 'job') return undefined;
      throw error;
    }
  }

  findPublished(delivery: Delivery): Promise<Copy> {
    return this.#step(delivery, findPublished);
  }

  findLoaded(delivery: Delivery, unitIds: readonly string[]): Promise<HiddenLoad | undefined> {
    return this.#step(delivery, (step) => findLoaded(step, unitIds));
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  #checkSpec(spec: TargetSpec): void {
    const { system } = this.driver;
    refuseFileKeys(spec, system);
    if (spec.onBadRow === 'quarantine') {
      throw badSpec(
        `\`target.onBadRow: quarantine\` does not work with ${system}, which takes or refuses a load as a whole`,
        'Remove it, and leave the bad rows out with `where` or a transform.',
      );
    }
  }

  async #step<T>(delivery: Delivery, act: (step: Step) => Promise<T>): Promise<T> {
    const { driver } = this;
    const { dialect } = driver;
    this.#checkSpec(delivery.spec);
    const reference = requireTable(delivery.spec, driver.system);
    return driver.use(delivery.signal, async (session) => {
      const table = await session.locate(reference, delivery.spec.schema);
      checkTableName(dialect, table);
      return act({
        driver,
        dialect,
        session,
        delivery,
        ledger: new Ledger(session, dialect, table, delivery.token),
      });
    });
  }
}

/** Other units' rows stay where they are, since the publish takes only those that it names. */
function beginLoad(step: Step, unitIds: readonly string[]): Promise<string[]> {
  const { ledger } = step;
  const units = unitsDigest(unitIds);
  return untilSettled(step, async (state) => {
    if (state.published !== undefined) return [...unitIds];
    ledger.requireLease(state);
    if (state.head.units !== units) {
      // This fences off any earlier publish of the run that is still on its way, with other units.
      await ledger.replace(state, { ...state.head, units });
      return undefined;
    }
    await createLanding(step);
    const attempts = await wholeAttempts(step);
    return unitIds.filter((id) => attempts.has(id));
  });
}

async function release(step: Step, keepLoaded: boolean): Promise<Published | undefined> {
  const { ledger } = step;
  if (!(await ledger.exists())) return undefined;
  const { published } = await untilSettled(step, async (state) => {
    const { lease, lastRun, notes } = state.head;
    if (lease?.token !== ledger.token) return state;
    await ledger.replace(state, { lastRun, notes });
    return undefined;
  });
  if (published !== undefined || !keepLoaded) await ledger.discard();
  return published;
}
