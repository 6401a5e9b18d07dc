import type { SqlSession, Table } from '../../sql/load/driver';
import { quoteLiteral, unquoteIdentifier } from '../sql';

const NAME = '\\*|`(?:[^`]|``)*`';
/** A line of SHOW GRANTS. Column privileges have their names in parentheses, and never include TRIGGER. */
const GRANT = new RegExp(`^(GRANT|REVOKE) ((?:[A-Z_ ,]|\\((?:${NAME}|, )*\\))+) ON (${NAME})\\.(${NAME}) `);

export interface Trigger {
  readonly name: string;
  readonly event: string;
}

/** Those that the user may see. */
export async function triggersOf(session: SqlSession, { schema, name }: Table): Promise<Trigger[]> {
  const rows = await session.rows(
    `SELECT TRIGGER_NAME, EVENT_MANIPULATION FROM information_schema.TRIGGERS
     WHERE EVENT_OBJECT_SCHEMA = ${quoteLiteral(schema)} AND EVENT_OBJECT_TABLE = ${quoteLiteral(name)} ORDER BY 1`,
  );
  return rows.map(([trigger, event]) => ({ name: trigger ?? '', event: event ?? '' }));
}

/** Without the TRIGGER privilege the catalog may list no triggers, whether the table has any or not. */
export async function triggerStatus(session: SqlSession, table: Table): Promise<'some' | 'none' | 'unseen'> {
  if ((await triggersOf(session, table)).length > 0) return 'some';
  // The catalog's tables of privileges leave out those that come from roles.
  const grants = (await session.rows('SHOW GRANTS')).map(([line]) => line ?? '');
  return grantsTrigger(grants, table) ? 'none' : 'unseen';
}

/** Whether the lines of SHOW GRANTS surely give the TRIGGER privilege on the table. */
export function grantsTrigger(lines: readonly string[], { schema, name }: Table): boolean {
  const grants = lines.flatMap((line) => {
    const [, verb, privileges = '', database = '', table = ''] = GRANT.exec(line) ?? [];
    const hasTrigger = /(^|, )(TRIGGER|ALL PRIVILEGES)(,|$)/.test(privileges.replace(/\(.*\)/, ''));
    return verb === undefined ? [] : [{ isRevoked: verb === 'REVOKE', hasTrigger, database, table }];
  });
  const given = grants.filter(({ isRevoked }) => !isRevoked);
  const onDatabase = given.filter(
    ({ database, table }) => database !== '*' && table === '*' && covers(unquoteIdentifier(database), schema),
  );
  const isGlobal =
    given.some(({ database, hasTrigger }) => hasTrigger && database === '*') &&
    !grants.some(
      ({ isRevoked, hasTrigger, database }) =>
        isRevoked && hasTrigger && unquoteIdentifier(database) === schema,
    );
  // Of several patterns that match a database, the server applies only one.
  const isByDatabase =
    onDatabase.length > 0 &&
    onDatabase.every(({ database }) =>
      onDatabase.some((each) => each.database === database && each.hasTrigger),
    );
  const isByTable = given.some(
    ({ database, table, hasTrigger }) =>
      hasTrigger && unquoteIdentifier(database) === schema && unquoteIdentifier(table) === name,
  );
  return isGlobal || isByDatabase || isByTable;
}

/** A grant on a database names it by a LIKE pattern. */
function covers(pattern: string, schema: string): boolean {
  const source = pattern.replace(/\\?./gs, (part) => {
    if (part === '%') return '.*';
    return part === '_' ? '.' : part.slice(-1).replace(/\W/, '\\$&');
  });
  return new RegExp(`^${source}$`, 's').test(schema);
}
