/*
 * Postgres and MySQL check a unique index after each row, so an UPDATE fails if one row takes a value that
 * another has yet to give up. The rows in the way first get a temporary value, which the UPDATE then replaces.
 */
import { TransferError } from '../../../policy/transfer-error';
import { columnList, matching, qualify, titleOf } from './names';
import type { RowMove } from './publisher';
import { sameKey, tryChange, type Upsert } from './row-statements';

export interface UniqueIndex {
  /** Every column that it depends on. */
  readonly columns: readonly string[];
  /** Whether rows conflict exactly when these columns are equal: no expression, prefix, filter or equal NULLs. */
  readonly isPlain: boolean;
}

/** SQL for what a temporary value can be made of. */
export interface Ingredients {
  /** The row's own value. */
  readonly value: string;
  /** A number from 1 that differs for each row. */
  readonly number: string;
  /** The greatest and the least value of the column, in the table and in the shadow. */
  readonly highest: string;
  readonly lowest: string;
}

export interface UniqueMoves {
  readonly indexes: readonly UniqueIndex[];
  /** The columns that foreign keys point at. */
  readonly referenced: readonly string[];
  /** A condition that the rows `t` and `s` differ in any of these columns. */
  differ(columns: readonly string[]): string;
  /** Expressions to try in turn. One that does not suit the column's type or its checks just fails. */
  temporaryValues(from: Ingredients): string[];
}

/** Takes the unique values away from rows whose values change. Returns how many, or undefined if it cannot. */
export async function freeUniqueValues(
  move: RowMove,
  upsert: Upsert,
  engine: UniqueMoves,
): Promise<number | undefined> {
  let freed = 0;
  for (const index of engine.indexes) {
    const movable = index.columns.filter(
      (name) => upsert.copied.includes(name) && !upsert.key.includes(name),
    );
    const hasKey = index.isPlain && upsert.key.every((name) => index.columns.includes(name));
    if (movable.length === 0 || hasKey) continue;
    const rows = rowsInTheWay(move, upsert, index, engine.differ(movable));
    if ((await move.session.rows(`SELECT 1 FROM ${rows} LIMIT 1`)).length === 0) continue;
    const statements = movable.flatMap((column) => temporaryUpdates(move, upsert, engine, rows, column));
    const count = await firstAccepted(move, statements);
    if (count === undefined) return undefined;
    freed += count;
  }
  return freed;
}

/** What follows FROM. */
function rowsInTheWay(move: RowMove, { key }: Upsert, index: UniqueIndex, changes: string): string {
  const { dialect } = move;
  const shadow = qualify(dialect, move.shadow);
  const rows = `${qualify(dialect, move.table)} t JOIN ${shadow} s ON ${sameKey(move, key)} WHERE ${changes}`;
  if (!index.isPlain || !index.columns.every((name) => move.columns.includes(name))) return rows;
  const isWanted = matching(dialect, ['w', index.columns], ['t', index.columns]);
  return `${rows} AND EXISTS (SELECT 1 FROM ${shadow} w WHERE ${isWanted})`;
}

function temporaryUpdates(
  move: RowMove,
  { key }: Upsert,
  engine: UniqueMoves,
  rows: string,
  column: string,
): string[] {
  const { dialect } = move;
  const name = dialect.quoteName(column);
  const table = qualify(dialect, move.table);
  const both = (aggregate: string): string =>
    `(SELECT ${aggregate}(v) FROM (SELECT ${aggregate}(${name}) AS v FROM ${table}
      UNION ALL SELECT ${aggregate}(${name}) FROM ${qualify(dialect, move.shadow)}) ends)`;
  // ON UPDATE CASCADE would pass a NULL on to the children, and they would lose their parent for good.
  const takesNull =
    !engine.referenced.includes(column) &&
    move.existing.columns.some((each) => each.name === column && !each.notNull);
  const values = engine.temporaryValues({
    value: `t.${name}`,
    number: 'row_number() OVER ()',
    highest: both('max'),
    lowest: both('min'),
  });
  return [...(takesNull ? [`NULLIF(t.${name}, t.${name})`] : []), ...values].map((value) =>
    dialect.updateRows(
      table,
      `(SELECT ${columnList(dialect, key, 's.')}, ${value} AS ${name} FROM ${rows})`,
      sameKey(move, key),
      [name],
    ),
  );
}

/** Returns the rows that the statement affected. */
async function firstAccepted(
  { session }: RowMove,
  statements: readonly string[],
): Promise<number | undefined> {
  for (const statement of statements) {
    let affected = 0;
    const refusal = await tryChange(session, async () => (affected = await session.run(statement)));
    if (refusal === undefined) return affected;
  }
  return undefined;
}

export function temporaryValueWarning({ table }: RowMove, rows: number): string {
  return `Unique values moved between rows of ${titleOf(table)}, so ${rows} of its rows held a temporary value on the way, which its update triggers saw.`;
}

/** `remedy` completes "If the value only moves between rows,". */
export function stuckMove({ fault }: TransferError, remedy: string): TransferError {
  return new TransferError({
    ...fault,
    remedy: `If the value only moves between rows, ${remedy}. Otherwise correct the rows.`,
  });
}
