// Turns the server's "command denied" into the statement that grants what is missing.
import { OWN_PREFIX } from '../sql/load/names';
import { quoteIdentifier, quoteLiteral, unquoteIdentifier } from './sql';

/** A load creates, fills and drops tables with names of its own, so these are needed on the whole database. */
const LOADER = 'SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, ALTER, TRIGGER';
const WHY_TRIGGER =
  ' TRIGGER is optional, but without it the server hides triggers that may change the loaded rows, and no warning names them.';
const QUOTED = '`(?:[^`]|``)+`';
const NAME = `(?:${QUOTED}|[\\w$]+)`;
const TO_DATABASE = /^Access denied for user '(.*)'@'(.*)' to database '(.*)'$/s;
/** MariaDB names a table with its database, and MySQL without. */
const TO_TABLE = new RegExp(
  `^([A-Z, ]+) command denied to user .* (?:for|in) table (?:(${QUOTED})\\.(${QUOTED})|'(.*)')$`,
  's',
);
const TO_ROUTINE = /^execute command denied to user .* for routine '([^.]*)\.(.*)'$/s;
const TO_SERVER = /you need \(at least one of\) the (?:.*(?:, | or ))?([A-Z_ ]+) privilege/;

/** What was refused. */
export interface Denial {
  /** The URL's database. */
  readonly database: string | undefined;
  readonly sql: string;
}

function unquoted(name: string): string {
  return name.startsWith('`') ? unquoteIdentifier(name) : name;
}

function statement(grant: string, account: string): string {
  const at = account.lastIndexOf('@');
  return `GRANT ${grant} TO ${quoteLiteral(account.slice(0, at))}@${quoteLiteral(account.slice(at + 1))};`;
}

function databaseIn(sql: string, table: string): string | undefined {
  const names = [...sql.matchAll(new RegExp(`(${NAME})\\.(${NAME})`, 'g'))];
  const database = names.find(([, , last = '']) => unquoted(last) === table)?.[1];
  return database && unquoted(database);
}

function tableGrant(message: string, { database, sql }: Denial): string | undefined {
  const [, command, named, quoted, bare] = TO_TABLE.exec(message) ?? [];
  if (command === undefined) return undefined;
  const table = bare ?? unquoted(quoted ?? '');
  const home = named === undefined ? (databaseIn(sql, table) ?? database) : unquoted(named);
  const prefix = home === undefined ? '' : `${quoteIdentifier(home)}.`;
  if (table.startsWith(OWN_PREFIX) || /CREATE|DROP|ALTER/.test(command)) return `${LOADER} ON ${prefix}*`;
  // SHOW CREATE TABLE is refused under the name SHOW, and SELECT on the table allows it.
  return `${command === 'SHOW' || command === 'ANY' ? 'SELECT' : command} ON ${prefix}${quoteIdentifier(table)}`;
}

function grantFor(message: string, denial: Denial): string | undefined {
  const database = TO_DATABASE.exec(message)?.[3];
  if (database !== undefined)
    return `${/\bLOCK TABLES\b/.test(denial.sql) ? 'LOCK TABLES' : LOADER} ON ${quoteIdentifier(database)}.*`;
  const [, home, routine] = TO_ROUTINE.exec(message) ?? [];
  if (home !== undefined && routine !== undefined)
    return `EXECUTE ON FUNCTION ${quoteIdentifier(home)}.${quoteIdentifier(routine)}`;
  const global = TO_SERVER.exec(message)?.[1];
  return global === undefined ? tableGrant(message, denial) : `${global} ON *.*`;
}

/**
 * Gives the remedy for an account as CURRENT_USER() spells it: a message names the client's host, which is seldom
 * the account's. Undefined if the message does not say what is missing.
 */
export function grantRemedy(message: string, denial: Denial): ((account: string) => string) | undefined {
  const grant = grantFor(message, denial);
  if (grant === undefined) return undefined;
  const note = grant.startsWith(LOADER) ? WHY_TRIGGER : '';
  return (account) => `Have an administrator run: ${statement(grant, account)}${note}`;
}

/** For a login to a database on which the user has no privilege at all. */
export function loginRemedy(message: string): string | undefined {
  const [, user, host, database] = TO_DATABASE.exec(message) ?? [];
  if (database === undefined) return undefined;
  const on = (privileges: string): string =>
    statement(`${privileges} ON ${quoteIdentifier(database)}.*`, `${user}@${host}`);
  return `Check the database's name. For a source, have an administrator run: ${on('SELECT')} For a target: ${on(LOADER)}${WHY_TRIGGER}`;
}
