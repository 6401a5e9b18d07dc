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
import { hasRows, readCursor } from './cursor';
import type { LoadDriver } from './driver';
import { publishGivingWay } from './give-way';
import { Ledger } from './ledger';
import { qualify } from './names';
import { check, openLedger, prepare } from './prepare';
import { publish } from './publish';
import { findLoaded, findPublished } from './read-back';
import { beginLoad, dropTrial } from './shadow';
import type { Step } from './step';
import { checkTableName, refuseFileKeys, requireTable } from './target-spec';
import { loadUnit } from './unit-load';

/** Of staged, compressed bytes. Small enough that a table of a few ranges still loads in parallel. */
const UNIT_BYTES = 8 * 2 ** 20;
const SYSTEM = 'a database';

/** Loads into a shadow table, and publishes in one transaction. */
export class DatabaseTarget implements Target {
  readonly engine: string;

  constructor(private readonly driver: LoadDriver) {
    this.engine = driver.engine;
  }

  staging(spec: TargetSpec, arrowCodec: ArrowCodec): Staging {
    refuseFileKeys(spec, SYSTEM);
    return { format: 'arrow', compression: arrowCodec, unitBytes: UNIT_BYTES };
  }

  specForTable(spec: TargetSpec, table: string): TargetSpec {
    const { dialect } = this.driver;
    return { ...spec, table: dialect.quoteName(dialect.newName?.(table) ?? table) };
  }

  identify(spec: TargetSpec, signal: AbortSignal): Promise<string> {
    return this.driver.transact(signal, async (session) =>
      qualify(this.driver.dialect, await session.locate(requireTable(spec, SYSTEM), spec.schema)),
    );
  }

  check(delivery: Delivery): Promise<void> {
    return this.step(delivery, check);
  }

  async prepare(delivery: Delivery, claim: Claim): Promise<Prepared> {
    let prepared = await this.step(delivery, openLedger);
    while (prepared === undefined) prepared = await this.step(delivery, (step) => prepare(step, claim));
    return prepared;
  }

  readCursor(delivery: Delivery): Promise<string | undefined> {
    return this.step(delivery, readCursor);
  }

  hasRows(delivery: Delivery): Promise<boolean> {
    return this.step(delivery, hasRows);
  }

  beginLoad(delivery: Delivery, unitIds: readonly string[]): Promise<string[]> {
    return this.step(delivery, (step) => beginLoad(step, unitIds));
  }

  load(delivery: Delivery, unit: LoadUnit): Promise<void> {
    return this.step(delivery, (step) => loadUnit(step, unit));
  }

  publish(...[delivery, unitIds, quarantine]: Parameters<Target['publish']>): Promise<Published> {
    return publishGivingWay(
      (act) => this.step(delivery, act),
      delivery.signal,
      (step, tries) => publish(step, tries, unitIds, quarantine),
    );
  }

  async release(
    delivery: Delivery,
    { keepLoaded }: { readonly keepLoaded: boolean },
  ): Promise<Published | undefined> {
    try {
      return await this.step(delivery, (step) => release(step, keepLoaded));
    } catch (error) {
      // A job that names no usable table never got as far as a lease.
      if (isTransferError(error) && error.fault.kind === 'job') return undefined;
      throw error;
    }
  }

  findPublished(delivery: Delivery): Promise<Copy> {
    return this.step(delivery, findPublished);
  }

  findLoaded(delivery: Delivery): Promise<HiddenLoad | undefined> {
    return this.step(delivery, findLoaded);
  }

  close(): Promise<void> {
    return this.driver.close();
  }

  private async step<T>(delivery: Delivery, act: (step: Step) => Promise<T>): Promise<T> {
    const { driver } = this;
    const { dialect } = driver;
    const reference = requireTable(delivery.spec, SYSTEM);
    return driver.transact(delivery.signal, async (session) => {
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

async function release(step: Step, keepLoaded: boolean): Promise<Published | undefined> {
  const { ledger } = step;
  if (!(await ledger.exists())) return undefined;
  await ledger.lockRun();
  const published = await ledger.settle();
  if (published !== undefined || !keepLoaded) await ledger.discard();
  await dropTrial(step);
  await ledger.dropLease();
  return published;
}
