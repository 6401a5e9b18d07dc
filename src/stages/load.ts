// Brings the staged files to the target, and publishes them.
import { randomUUID } from 'node:crypto';
import type { Published } from '../connectors/target';
import { classify } from '../policy/classify';
import { groupFiles, writerCount } from '../policy/load-units';
import type { Attempt } from './attempt';
import { recordRejectedRows } from './failures';
import { publishIncrement } from './incremental/publish';
import { survey } from './records/ledger';
import { digest, type StoredUnit, type TableRecords } from './records/run-records';
import type { Resources, TableContext, TableRef } from './resources';
import { isWhole, STAGED_FILE_DAMAGED } from './staged-file';
import { checkLoad } from './verify/check-load';

const UNITS_PER_PAGE = 50;

export interface LoadPlan {
  readonly id: string;
  /** Units still to load. They are numbered from 0. */
  readonly units: number;
  readonly writers: number;
  /** Rows of the units that an earlier execution loaded. */
  readonly rowsLoaded: number;
}

function rowsOf(units: readonly StoredUnit[]): number {
  return units.flatMap(({ files }) => files).reduce((sum, { rows }) => sum + rows, 0);
}

async function unitsOf(resources: Resources, table: TableContext): Promise<StoredUnit[]> {
  const { records } = table;
  const { complete, leaves, tally } = await survey(records, await resources.cached(records.plan));
  if (!complete) throw new RangeError('The ledger does not show every range as staged under one snapshot');

  const target = await table.target();
  const files = leaves.flatMap(({ id, staged }) => (staged ? [{ ...staged, rangeId: id }] : []));
  const groups = groupFiles(
    files,
    target.staging(table.spec.target, table.run.job.staging.compression).unitBytes,
  );
  return groups.map((group, index) => ({
    id: digest(group.map(({ name }) => name)),
    index,
    files: group,
    tableRows: tally.rows,
  }));
}

export async function beginLoad(resources: Resources, ref: TableRef, { signal }: Attempt): Promise<LoadPlan> {
  const table = await resources.table(ref);
  const { records } = table;
  const target = await table.target();
  const units = await unitsOf(resources, table);
  const ids = units.map((unit) => unit.id);
  const loaded = new Set(await target.beginLoad({ ...(await table.delivery()), signal }, ids));
  const pending = units.filter((unit) => !loaded.has(unit.id));

  const id = randomUUID();
  await records.unitIds(id).write({ ids });
  for (let first = 0; first < pending.length; first += UNITS_PER_PAGE) {
    await records
      .unitPage(id, first / UNITS_PER_PAGE)
      .write({ units: pending.slice(first, first + UNITS_PER_PAGE) });
  }
  return {
    id,
    units: pending.length,
    writers: writerCount(rowsOf(units)),
    rowsLoaded: rowsOf(units) - rowsOf(pending),
  };
}

export interface UnitOrder extends TableRef {
  readonly load: string;
  readonly unit: number;
}

/** `damaged`: nothing was loaded, and the ledger now shows which ranges must be read again. */
export type Loaded = { readonly rows: number } | { readonly damaged: true };

export async function loadUnit(
  resources: Resources,
  order: UnitOrder,
  { signal, onRows }: Attempt,
): Promise<Loaded> {
  const table = await resources.table(order);
  const { records } = table;
  const page = await resources.cached(records.unitPage(order.load, Math.floor(order.unit / UNITS_PER_PAGE)));
  const unit = page.units[order.unit % UNITS_PER_PAGE];
  if (!unit) throw new RangeError(`The load has no unit ${order.unit}`);

  const files = unit.files.map((file) => ({ ...file, key: records.dataKey(file.name) }));
  const input = {
    ...unit,
    files,
    endpoint: table.targetEndpoint,
    delivery: await table.delivery(),
    store: resources.settings.store,
  };
  try {
    await resources.threads.run('load', input, { signal, onNotice: onRows });
    return { rows: rowsOf([unit]) };
  } catch (error) {
    if (classify(error).code === STAGED_FILE_DAMAGED && (await markDamage(records, unit)))
      return { damaged: true };
    throw error;
  }
}

async function markDamage(records: TableRecords, { files }: StoredUnit): Promise<boolean> {
  let found = false;
  for (const file of files) {
    if (await isWhole(records.store, records.dataKey(file.name), file)) continue;
    await records.store.put(records.damageKey(file.name), new Uint8Array());
    found = true;
  }
  return found;
}

export async function publishTable(
  resources: Resources,
  order: TableRef & { readonly load: string },
  { signal }: Attempt,
): Promise<Published> {
  const table = await resources.table(order);
  const { ids } = await table.records.unitIds(order.load).require();
  if (table.run.job.verify) await checkLoad(resources, table, await unitsOf(resources, table), signal);
  const [target, delivery] = await Promise.all([table.target(), table.delivery()]);
  return publishIncrement(
    resources,
    table,
    () => unitsOf(resources, table),
    (cursor, onRejected) =>
      target.publish({ ...delivery, cursor, signal }, ids, (page, rows) => {
        onRejected?.(rows);
        return recordRejectedRows(table, page, rows);
      }),
  );
}
