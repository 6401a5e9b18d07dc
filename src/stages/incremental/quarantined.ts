/*
 * The cursor moves past a row that the target has quarantined. So the state lists such rows, by digests and
 * cursor value, until `retry` reads them from the source again or a newer version of them arrives.
 */
import type { Batch } from '../../columnar/batch';
import type { Schema } from '../../columnar/schema';
import type { CursorSpan } from '../../connectors/cursor';
import { packDigests, SeenRows } from '../../policy/incremental/seen';
import { coveringSpans } from '../../policy/incremental/spans';
import type { KeyKind } from '../../policy/range';
import { digester, lostColumn } from './digest';
import { boundAt, cursorScale } from './position';
import type { DigestColumn, Quarantined } from './state';

/** Keeps the query short. Rows between the wanted ones are read, and then dropped. */
const MAX_SPANS = 100;
/** In microseconds. SQL Server shows a `datetime` as .003, and compares it as .003333. */
const ROUNDING = 1000n;

export function countQuarantined(lists: readonly Quarantined[]): number {
  return lists.reduce((sum, { rows }) => sum + rows.length, 0);
}

/** Where the rows lie in the source. Those whose cursor has no position are read by every run. */
export function spansOf(lists: readonly Quarantined[], kind: KeyKind): CursorSpan[] {
  const positions = lists.flatMap(({ rows }) =>
    rows.flatMap(({ at }) => (at === undefined ? [] : BigInt(at))),
  );
  const margin = kind === 'timestamp' ? ROUNDING : 0n;
  const [, last] = cursorScale(kind).limits ?? [];
  const end = last === undefined ? undefined : cursorScale(kind).parse(last);
  // Times beyond the calendar, such as `infinity`, lie above every floor.
  const bounded = positions.filter((position) => end === undefined || position <= end);
  return coveringSpans(bounded, MAX_SPANS).map(([from, to]) => ({
    from: boundAt(kind, from - margin),
    to: boundAt(kind, to + margin),
  }));
}

/** Joins the lists whose digests are made of the same columns, and leaves out those that the schema cannot give. */
export function byColumns(
  schema: Schema,
  lists: readonly Quarantined[],
  columnsOf: (list: Quarantined) => readonly DigestColumn[],
): { digestOf: (batch: Batch, row: number) => string; rows: Quarantined['rows'] }[] {
  const groups = new Map<string, Quarantined[]>();
  for (const list of lists) {
    const columns = columnsOf(list);
    if (columns.length === 0 || lostColumn(schema, columns)) continue;
    const signature = JSON.stringify(columns);
    const group = groups.get(signature) ?? [];
    group.push(list);
    groups.set(signature, group);
  }
  return [...groups.values()].map((group) => ({
    digestOf: digester(schema, columnsOf(group[0] as Quarantined)),
    rows: group.flatMap(({ rows }) => rows),
  }));
}

/** Says whether a row is one of the listed ones. Each of those answers for one row. */
export function quarantineMatcher(
  schema: Schema,
  lists: readonly Quarantined[],
): (batch: Batch, row: number) => boolean {
  const groups = byColumns(schema, lists, ({ idColumns }) => idColumns).map(({ digestOf, rows }) => ({
    digestOf,
    wanted: new SeenRows(packDigests(rows.map(({ id }) => id))),
  }));
  return (batch, row) => groups.some(({ digestOf, wanted }) => wanted.take(digestOf(batch, row)));
}
