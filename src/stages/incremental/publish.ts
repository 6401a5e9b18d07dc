// Publishes an increment together with its state, and tells the user which rows are still in quarantine.
import type { NextCursor, Published, RejectedRow, RowPlace } from '../../connectors/target';
import { formatCount } from '../../job/units';
import { formatDocument } from '../../store/documents';
import { ErrorRecords } from '../records/error-table';
import type { StoredUnit } from '../records/run-records';
import type { Resources, TableContext } from '../resources';
import { nextState } from './next-state';
import { countQuarantined } from './quarantined';
import type { CursorState, Quarantined } from './state';
import { listRejected, type StagedRows, withoutReplaced } from './track-quarantine';

/** The list lies in the target, and every run writes it again. */
const MAX_LISTED = 100_000;
const REFRESH = 'Remove the cause, and run the job once with --full-refresh.';

/** The target's publish. It reports the rows that it quarantines to `onRejected`. */
type Publish = (
  cursor: NextCursor | undefined,
  onRejected?: (rows: readonly RejectedRow[]) => void,
) => Promise<Published>;

function rowsAre(count: number): string {
  return count === 1 ? '1 quarantined row is' : `${formatCount(count)} quarantined rows are`;
}

function format(state: CursorState, quarantined: readonly Quarantined[] = []): string {
  return formatDocument({ ...state, ...(quarantined.length > 0 && { quarantined }) }).trim();
}

export async function publishIncrement(
  resources: Resources,
  table: TableContext,
  loadUnits: () => Promise<readonly StoredUnit[]>,
  publish: Publish,
): Promise<Published> {
  const next = await nextState(resources, table);
  if (!next) return publish(undefined);
  const { state, continues } = next;
  if (table.run.job.transform) {
    const published = await publish({ state: format(state), continues });
    if (published.rowsQuarantined === 0) return published;
    const warning = `${rowsAre(published.rowsQuarantined)} missing from the target, and neither later runs nor \`retry\` compute a transform's earlier rows again. ${REFRESH}`;
    return { ...published, warnings: [...published.warnings, warning] };
  }

  const { records } = table;
  const increment = await resources.cached(records.increment);
  const staged = { table, increment, units: await loadUnits() };
  const earlier = increment.hasQuarantined ? (await records.earlierQuarantined.require()).lists : [];
  const carried = increment.retries ? [] : await withoutReplaced(staged, earlier);
  const inherited = {
    carried: countQuarantined(carried),
    ...(carried.length > 0 && { carriedFrom: carried.map(({ token, table }) => ({ token, table })) }),
  };
  // An attempt that is repeated after the target has removed its rejected rows does not see them again.
  let own = await records.quarantined.read();
  const places: RowPlace[] = [];
  const lists = (): Quarantined[] => (own?.list?.rows.length ? [...carried, own.list] : carried);
  const afterQuarantine = async (): Promise<string> => {
    if (places.length > 0 || own) {
      // The list is emptied, because a publish that starts over hands over its rows anew, and they may be fewer.
      const list = await listRejected(staged, places.splice(0));
      const rows = list.rows.slice(0, Math.max(0, MAX_LISTED - countQuarantined(carried)));
      own = {
        ...inherited,
        list: { ...list, rows },
        unlisted: list.rows.length - rows.length,
      };
      await records.quarantined.write(own);
    }
    return format(state, lists());
  };
  if (!own && carried.length > 0) await records.quarantined.write(inherited);

  const published = await publish({ state: format(state, lists()), continues, afterQuarantine }, (rows) => {
    for (const { place } of rows) if (place) places.push(place);
  });
  const warnings = [
    ...published.warnings,
    ...(increment.retries ? await closeRetry(resources, staged, earlier) : []),
  ];
  const waiting = countQuarantined(lists());
  if (waiting > 0) {
    warnings.push(
      `${rowsAre(waiting)} missing from the target, and the cursor has moved on. Remove the cause that \`longhaul failures\` shows, and run \`longhaul retry ${table.run.workflowId}\`.`,
    );
  }
  if (own?.unlisted)
    warnings.push(
      `${rowsAre(own.unlisted)} beyond the ${formatCount(MAX_LISTED)} that \`retry\` keeps track of. ${REFRESH}`,
    );
  return { ...published, warnings };
}

/** Resolves the error records of the rows that were read again, or warns of those that were not found. */
async function closeRetry(
  resources: Resources,
  { units }: StagedRows,
  earlier: readonly Quarantined[],
): Promise<string[]> {
  const missing = countQuarantined(earlier) - (units[0]?.tableRows ?? 0);
  if (missing > 0) {
    return [
      `${rowsAre(missing)} no longer in the source as it was read, and will not be tried again. A row whose cursor has moved on arrives with the next run; any other change needs --full-refresh. \`longhaul failures --json\` has the earlier values.`,
    ];
  }
  for (const { token, table } of earlier) await new ErrorRecords(resources.run(token)).resolveRejected(table);
  return [];
}
