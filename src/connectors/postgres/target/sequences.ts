import { qualify, titleOf } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import type { Session } from '../connection';
import { quoteIdentifier } from '../sql';

/**
 * The sequences whose values a numeric column takes as they are: one that it owns, or the one in its default or
 * its domain's. A default that computes with the number, as for codes such as `INV-7`, says nothing of where the
 * sequence should stand. `nextval('s'::text)` leaves no dependency, so that sequence is found by its name.
 */
const SEQUENCES = String.raw`
  WITH columns AS (
    SELECT a.attname, d.oid AS default_id, t.oid AS type_id,
      regexp_match(coalesce(pg_get_expr(d.adbin, d.adrelid), pg_get_expr(t.typdefaultbin, 0)),
        '^\(*nextval\(\(?''((?:[^'']|'''')+)''(::text\))?::regclass\)(?:\)::[\w ]+(?:\([\d,]+\))?)*$') AS call
    FROM pg_attribute a JOIN pg_type t ON t.oid = a.atttypid
    LEFT JOIN pg_attrdef d ON d.adrelid = a.attrelid AND d.adnum = a.attnum
    WHERE a.attrelid = $1::text::regclass AND a.attname = ANY ($2::text[]) AND t.typcategory = 'N'),
  feeds AS (
    SELECT attname, pg_get_serial_sequence($1, attname)::regclass::oid AS id FROM columns
    UNION SELECT attname, to_regclass(replace(call[1], '''''', '''')) FROM columns WHERE call[2] IS NOT NULL
    UNION SELECT attname, refobjid FROM columns JOIN pg_depend ON refclassid = 'pg_class'::regclass
      AND objid = coalesce(default_id, type_id)
      AND classid = CASE WHEN default_id IS NULL THEN 'pg_type' ELSE 'pg_attrdef' END::regclass
    WHERE call IS NOT NULL)
  SELECT attname AS "column", seqrelid AS id, seqrelid::regclass AS name, seqincrement > 0 AS ascends,
    has_sequence_privilege(seqrelid, 'SELECT') AND has_schema_privilege(relnamespace, 'USAGE') AS readable,
    has_sequence_privilege(seqrelid, 'UPDATE') AS movable
  FROM feeds JOIN pg_sequence ON seqrelid = id JOIN pg_class c ON c.oid = id ORDER BY 1, 2`;

type Feed = Record<'column' | 'id' | 'name' | 'ascends' | 'readable' | 'movable', string>;

/** Moves each sequence that feeds a loaded column past that column's values. Returns warnings. */
export async function advanceSequences(
  session: Session,
  move: RowMove,
  mayReadTable: boolean,
): Promise<string[]> {
  const { dialect, table } = move;
  const feeds = await session.query<Feed>(SEQUENCES, [qualify(dialect, table), move.columns]);
  if (feeds.length === 0) return [];
  // A rollback does not undo `setval`, so whatever can still fail must fail first.
  await session.script('SET CONSTRAINTS ALL IMMEDIATE');
  const warnings: string[] = [];
  for (const { column, id, name, ...feed } of feeds) {
    const [last, end, reaches] = feed.ascends === 't' ? ['max', 'seqmax', '>='] : ['min', 'seqmin', '<='];
    const mayMove = feed.readable === 't' && feed.movable === 't';
    // A sequence that the user may not read is taken to stand at its start.
    const next =
      feed.readable === 't'
        ? `(SELECT last_value::numeric + is_called::int * sign(seqincrement::numeric) FROM ${name})`
        : 'seqstart';
    const behind = await session.query(
      `SELECT ${mayMove ? 'setval(seqrelid, top::bigint)' : '1'} FROM pg_sequence,
         (SELECT ${last}(${quoteIdentifier(column)}) AS top FROM ${qualify(dialect, mayReadTable ? table : move.shadow)}) loaded
       WHERE seqrelid = $1 AND top ${reaches} ${next} AND ${end} ${reaches} top`,
      [id],
    );
    if (behind.length === 0 || mayMove) continue;
    warnings.push(
      `The sequence ${name} was not moved past the values of "${column}" in ${titleOf(table)}, so it may give them out again. Grant SELECT and UPDATE on it to the connection's user.`,
    );
  }
  return warnings;
}
