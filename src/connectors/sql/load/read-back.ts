// Where a table's rows can be read back, for a comparison.
import type { Copy, HiddenLoad } from '../../target';
import type { Table } from './driver';
import { routesBetween } from './layout';
import { listed, qualify, titleOf } from './names';
import { schemaRefusal } from './refusals';
import { placeOf } from './row-numbers';
import type { Step } from './step';

async function copyIn(
  { session, dialect, delivery }: Step,
  table: Table,
): Promise<Copy & { absent: string[] }> {
  const columns = await session.columnsOf(table);
  const routes = routesBetween(dialect, delivery.schema, columns);
  return {
    place: { table: qualify(dialect, table) },
    columns: routes
      .filter(({ target }) => target.filled !== 'computed')
      .map(({ source, target }) => [source.name, target.name]),
    others: columns
      .filter(({ filled, isRowId }) => filled !== 'computed' && !isRowId)
      .filter((column) => !routes.some(({ target }) => target === column))
      .map(({ name }) => name),
    absent: delivery.schema
      .filter((column) => !routes.some(({ source }) => source === column))
      .map(({ name }) => name),
  };
}

export async function findPublished(step: Step): Promise<Copy> {
  const { table } = step.ledger;
  if (!(await step.session.exists(table)))
    throw schemaRefusal('NO_TARGET', `The table ${titleOf(table)} does not exist`, 'Run the job first.');
  const { absent, ...copy } = await copyIn(step, table);
  if (absent.length === 0 || step.delivery.spec.onSchemaChange === 'ignore') return copy;
  throw schemaRefusal(
    'MISSING_COLUMN',
    `${titleOf(table)} has no column ${listed(absent)}`,
    'Add it to the table, or leave it out with `columns`.',
  );
}

export async function findLoaded(step: Step): Promise<HiddenLoad | undefined> {
  const { ledger } = step;
  await ledger.lockRun();
  if ((await ledger.readRun())?.result !== undefined) return undefined;
  await ledger.requireLease();
  const rejected = (await ledger.rejects.rowNumbers()).map(placeOf);
  return { table: await copyIn(step, ledger.shadow), rejected };
}
