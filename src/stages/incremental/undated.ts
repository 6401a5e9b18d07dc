/*
 * Rows whose cursor is no real date, such as 0000-00-00 or -infinity, are read by every run and remembered, as
 * those with a NULL are. A state without `readsUndated` is from a release that read them in its first run only
 * and then forgot them. Appending them now could double them, so the target is asked whether it has any.
 */
import type { CursorProbe } from '../../connectors/cursor';
import { MAX_REMEMBERED } from '../../policy/incremental/seen';
import { classify } from '../../policy/classify';
import { CATEGORY_OF_KIND } from '../../policy/transfer-error';
import { formatCount } from '../../job/units';
import type { Resources, TableContext } from '../resources';

export interface ForgottenRows {
  /** This run only remembers them, and does not deliver them. */
  readonly skipsUndated: boolean;
  readonly warning?: string;
}

/** Undefined if the target cannot say. */
async function countInTarget(
  resources: Resources,
  table: TableContext,
  cursor: string,
  signal: AbortSignal,
): Promise<number | undefined> {
  const { job } = table.run;
  const { connection } = table.spec.target;
  if (job.transform) return undefined;
  try {
    const copy = await (await table.target()).findPublished?.({ ...(await table.delivery()), signal });
    const column = copy?.columns.find(([name]) => name === cursor)?.[1];
    if (copy?.place.table === undefined || column === undefined) return undefined;
    const source = await resources.source(job, connection);
    const spec = { connection, table: copy.place.table, columns: [column], types: {} };
    const dataset = await source.describe(
      { ...spec, partition: { by: 'none' }, consistency: 'auto' },
      undefined,
      signal,
    );
    return await source.withCursor?.(dataset, column, signal, (probe) => probe.countUndated(MAX_REMEMBERED));
  } catch (error) {
    if (CATEGORY_OF_KIND[classify(error).kind] !== 'non_retryable') throw error;
    return undefined;
  }
}

export async function findForgottenRows(
  resources: Resources,
  table: TableContext,
  probe: CursorProbe,
  signal: AbortSignal,
): Promise<ForgottenRows> {
  const inSource = await probe.countUndated(MAX_REMEMBERED);
  const inTarget = inSource === 0 ? 0 : await countInTarget(resources, table, probe.column, signal);
  if (inTarget === 0) return { skipsUndated: false };
  if (inTarget === inSource) return { skipsUndated: true };
  return {
    skipsUndated: true,
    warning: `Earlier runs may have missed rows whose "${probe.column}" is no real date. The source has ${formatCount(inSource)} of them, which are left out so that none arrives twice. Run the job once with --full-refresh.`,
  };
}
