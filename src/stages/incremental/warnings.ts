// What an increment says about rows that it may miss or repeat.
import type { CursorProbe } from '../../connectors/cursor';
import type { IncrementalSpec } from '../../job/job';
import { cursorScale } from './position';
import type { Outlook } from './watch';

export const RUNS_ONCE =
  'With `target.mode: error`, the next run fails because the target exists. Set it to merge or append to go on from the cursor.';

export const MAY_DOUBLE =
  'The target has rows and no cursor, so this run appends the whole source. Rows that were copied before are now there twice: if there are any, run the job once with --full-refresh.';

/** `first` is where the first run started, and `wanted` where the job now says to start. */
export function lowerInitialWarning(
  { column, kind }: CursorProbe,
  first: string | undefined,
  wanted: string | undefined,
): string | undefined {
  const [from, to] = [first, wanted].map((bound) => cursorScale(kind).parse(bound ?? ''));
  if (from === undefined || (to !== undefined && to >= from)) return undefined;
  return `The first run started at "${column}" ${first ?? ''}, and later runs ignore \`incremental.initial\`, so the rows below that are missing. Run the job once with --full-refresh, or set \`initial\` back.`;
}

export function outlookWarnings(
  { column, scans }: CursorProbe,
  { lookback }: IncrementalSpec,
  outlook: Outlook,
): string[] {
  const warnings: string[] = [];
  if (outlook.blind !== undefined) {
    const cover =
      lookback === undefined ? 'Set `incremental.lookback` to cover it' : 'Only `lookback` covers it';
    warnings.push(
      `Open transactions cannot be seen, because ${outlook.blind}, so a row that commits late may be missed. ${cover}.`,
    );
  }
  if (outlook.caveat !== undefined) warnings.push(outlook.caveat);
  if (outlook.isCrowded)
    warnings.push(
      `Too many rows have a NULL, tied or unsettled "${column}" to remember, so the next run merges them again.`,
    );
  if (scans)
    warnings.push(`No index on "${column}" is known, so every run scans the whole source. Index it.`);
  return warnings;
}
