// Finds out whether row-level security filters what a source reads, in which case its copy may lack rows.
import { isTransferError } from '../../policy/transfer-error';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { wholeQuery } from './select';

const INSUFFICIENT_PRIVILEGE = '42501';
/** The server's message quotes the table's name, with the marks of its language. */
const QUOTED_NAME = /["«»„“]\s?(.+?)\s?["«»“”][^"«»“”]*$/;

/**
 * The relations that the functions `$1`, or functions called by those, may read. A body is only text to the
 * server, so every word in it is taken for a name. `definer` is the role that a function switches to, if any.
 */
const NAMED_IN_FUNCTIONS = `
  WITH RECURSIVE words (word, definer) AS (
    SELECT name COLLATE "C", 0::oid FROM unnest($1::text[]) AS name
    UNION
    SELECT coalesce(part[1], lower(part[2])) COLLATE "C", CASE WHEN prosecdef THEN proowner ELSE definer END
    FROM words JOIN pg_catalog.pg_proc p ON proname = word::name AND p.oid >= 16384 AND prokind = 'f',
      regexp_matches(CASE WHEN prosrc = '' THEN pg_catalog.pg_get_functiondef(p.oid) ELSE prosrc END,
        '"([^"]+)"|([\\w$]+)', 'g') AS part)
  SELECT DISTINCT c.oid::regclass::text AS reference, relname AS name, relkind = 'v' AS is_view,
    CASE WHEN definer = 0 THEN pg_catalog.row_security_active(c.oid)
      ELSE relrowsecurity AND NOT (SELECT rolsuper OR rolbypassrls FROM pg_catalog.pg_roles WHERE oid = definer)
        AND (relforcerowsecurity OR NOT pg_catalog.pg_has_role(definer, relowner, 'USAGE')) END AS is_filtered
  FROM words JOIN pg_catalog.pg_class c ON relname = word::name AND c.oid >= 16384
  WHERE relrowsecurity OR (relkind = 'v' AND pg_catalog.has_schema_privilege(relnamespace, 'USAGE')
    AND pg_catalog.has_any_column_privilege(c.oid, 'SELECT'))
  ORDER BY 1`;

/** Runs in a transaction in which the dataset is known to be readable. */
export async function rowSecurityWarnings(session: Session, dataset: PostgresDataset): Promise<string[]> {
  const { spec, details, schema, title } = dataset;
  const names = schema.map(({ name }) => name);
  const table =
    (await filteredTable(session, wholeQuery(spec, details.relation, names), title)) ??
    (await filteredInFunctions(session, details.functions ?? []));
  if (table === undefined) return [];
  const refresh = spec.incremental
    ? ' Then run the job once with --full-refresh, because the cursor moves past the hidden rows.'
    : '';
  return [
    `Row-level security applies to the table "${table}" on the connection "${spec.connection}". ` +
      'The rows that its policies hide are not read, so a copy lacks them and `verify` cannot see that. ' +
      "To read every row, give BYPASSRLS to the role that reads the table: the connection's user, or the owner of the view that it is read through." +
      refresh,
  ];
}

/**
 * With `row_security` off, the server refuses a statement that a policy would filter. So its own rules decide
 * about owners, views, partitions and FORCE ROW LEVEL SECURITY.
 */
async function filteredTable(session: Session, sql: string, title: string): Promise<string | undefined> {
  const undo = 'ROLLBACK TO unfiltered; RELEASE unfiltered';
  try {
    await session.script(`SAVEPOINT unfiltered; SET LOCAL row_security = off; ${sql} LIMIT 0; ${undo}`);
    return undefined;
  } catch (error) {
    if (!isTransferError(error) || error.fault.code !== INSUFFICIENT_PRIVILEGE) throw error;
    await session.script(undo);
    const { reason, detail = '' } = error.fault;
    return QUOTED_NAME.exec(reason)?.[1] ?? QUOTED_NAME.exec(detail.split('\n', 1).join(''))?.[1] ?? title;
  }
}

async function filteredInFunctions(
  session: Session,
  functions: readonly string[],
): Promise<string | undefined> {
  if (functions.length === 0) return undefined;
  const relations = await session.query<Record<'reference' | 'name' | 'is_view' | 'is_filtered', string>>(
    NAMED_IN_FUNCTIONS,
    [functions],
  );
  for (const { reference, name, is_view, is_filtered } of relations) {
    if (is_filtered === 't') return name;
    const below =
      is_view === 't' ? await filteredTable(session, `SELECT FROM ${reference}`, name) : undefined;
    if (below !== undefined) return below;
  }
  return undefined;
}
