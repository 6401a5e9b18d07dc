import { isTransferError, TransferError } from '../../../policy/transfer-error';
import { columnList, qualify, titleOf } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { checkAffected, countOf, refuseRepeatedKey, upsertOn } from '../../sql/load/row-statements';
import type { Session } from '../connection';
import { overwriteRefusal } from './row-security';
import { intercepts, type TableRules } from './table-rules';
import { PostgresUpsert } from './upsert';

/** Postgres 18 has a code of its own for RESTRICT. */
const RESTRICTED = ['23001', '23503'];

/** Replaces the table's rows, or those in the move's scope. Returns warnings. */
export async function overwrite(connection: Session, move: RowMove, rules: TableRules): Promise<string[]> {
  if (rules.hasRowSecurity) throw overwriteRefusal(move.table);
  // RESTRICT refuses the delete of a row even if it is put back, so the rows that stay are updated.
  const restricted = rules.references.find(
    ({ columns, isRestricted }) => isRestricted && columns.every((name) => move.columns.includes(name)),
  );
  const mayUpdate = rules.privileges.includes('SELECT') && rules.privileges.includes('UPDATE');
  if (restricted !== undefined && mayUpdate && !move.referrers?.actsOnItself) {
    await refuseRepeatedKey(move, restricted.columns);
    // An identity column cannot be updated, so a row in which it differs counts as another row.
    const identities = move.existing.columns
      .filter(({ name, filled }) => filled === 'identity' && move.columns.includes(name))
      .map(({ name }) => name);
    const upsert = upsertOn(move, [...new Set([...restricted.columns, ...identities])]);
    const warnings = await new PostgresUpsert(connection, move, upsert, rules).run();
    return [...warnings, ...(await checkDeletes(move, rules))];
  }
  const warnings = await deleteAndInsert(move, rules).catch((error: unknown) => {
    if (restricted === undefined || mayUpdate) throw error;
    if (!isTransferError(error) || !RESTRICTED.includes(error.fault.code)) throw error;
    const remedy = `Grant SELECT and UPDATE on ${titleOf(move.table)}, so that rows under ON DELETE RESTRICT can be updated instead of deleted.`;
    throw new TransferError({ ...error.fault, kind: 'access', remedy });
  });
  return [...warnings, ...(await checkDeletes(move, rules))];
}

async function deleteAndInsert(move: RowMove, rules: TableRules): Promise<string[]> {
  const { session, dialect, columns, scope } = move;
  // Two statements, unless other tables' keys need the rows back before the statement ends.
  const isReferenced =
    rules.references.length > 0 &&
    rules.rules.length === 0 &&
    !rules.references.some(({ isRestricted, isFromItself }) => isRestricted && isFromItself);
  const statements = dialect.replaceRows(
    qualify(dialect, move.table),
    columnList(dialect, columns),
    `SELECT ${columnList(dialect, columns, 's.')} FROM ${qualify(dialect, move.shadow)} s`,
    { dependents: [], ...move.referrers, isReferenced },
    scope === undefined ? '' : ` WHERE ${scope}`,
  );
  let affected = 0;
  for (const statement of statements) affected = await session.run(statement);
  return checkAffected(move, { affected, sent: move.rows }, intercepts(rules, 'INSERT'));
}

/** A trigger or a rule can turn a delete into nothing, or into an update that only marks the row. */
async function checkDeletes(move: RowMove, rules: TableRules): Promise<string[]> {
  if (!intercepts(rules, 'DELETE')) return [];
  const title = titleOf(move.table);
  if (!rules.privileges.includes('SELECT')) {
    return [`A trigger or rule of ${title} may have kept old rows. Grant SELECT on it to have that checked.`];
  }
  const held = await countOf(
    move.session,
    `SELECT count(*) FROM ${qualify(move.dialect, move.table)} WHERE ${move.scope ?? 'true'}`,
  );
  if (held <= move.rows) return [];
  return [
    `${title} holds ${held} rows in place of the ${move.rows} loaded: a trigger or rule kept old rows.`,
  ];
}
