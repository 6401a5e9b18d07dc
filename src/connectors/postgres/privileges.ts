// Turns the server's "permission denied" into the statement that grants what is missing.
import { TransferError } from '../../policy/transfer-error';
import { OWN_PREFIX } from '../sql/load/names';
import { quoteIdentifier } from './sql';

const DENIED =
  /^(?:permission denied (?:for|to create (temporary) tables in)|must be (owner) of) (table|view|materialized view|foreign table|sequence|schema|database|function|type) (.+)$/s;
const NAME = String.raw`(?:"(?:[^"]|"")+"|[\p{L}_][\p{L}\d_$]*)`;
const QUALIFIED = new RegExp(`(${NAME})\\.(${NAME})`, 'gu');
const BOOKS = ['targets', 'runs', 'units', 'rejects', 'cursors'].map((book) => `${OWN_PREFIX}_${book}`);

/** What a statement needs of a table, by the words before the table's name. */
const WRITES: readonly (readonly [RegExp, string])[] = [
  [/\bINSERT\s+INTO\s+$/i, 'INSERT'],
  [/\bUPDATE\s+(ONLY\s+)?$/i, 'UPDATE'],
  [/\bDELETE\s+FROM\s+(ONLY\s+)?$/i, 'DELETE'],
];

/** The remedy that names these statements. `GRANT ...` and ` TO user` are added to each. */
export function grantRemedy(user: string, ...grants: readonly string[]): string {
  const statements = grants.map((grant) => `GRANT ${grant} TO ${quoteIdentifier(user)};`);
  return `Have an administrator run: ${statements.join(' ')}`;
}

function unquoted(name: string): string {
  return name.startsWith('"') ? name.slice(1, -1).replaceAll('""', '"') : name.toLowerCase();
}

/** The server names an object without its schema, so that is taken from the SQL, if it is there. */
function qualifiedIn(sql: string, name: string): string {
  const schema = [...sql.matchAll(QUALIFIED)].find(([, , last = '']) => unquoted(last) === name)?.[1];
  return (schema === undefined ? '' : `${quoteIdentifier(unquoted(schema))}.`) + quoteIdentifier(name);
}

function tableGrant(sql: string, name: string): string {
  const table = qualifiedIn(sql, name);
  if (BOOKS.includes(name)) {
    const schema = table.slice(0, -quoteIdentifier(name).length);
    return `SELECT, INSERT, UPDATE, DELETE ON ${BOOKS.map((book) => schema + book).join(', ')}`;
  }
  const privileges = new Set<string>();
  for (const { 1: last = '', index } of sql.matchAll(new RegExp(`(?:${NAME}\\.)?(${NAME})`, 'gu'))) {
    if (unquoted(last) !== name) continue;
    const write = WRITES.find(([before]) => before.test(sql.slice(Math.max(index - 40, 0), index)))?.[1];
    // UPDATE and DELETE read the rows that they choose.
    if (write !== 'INSERT') privileges.add('SELECT');
    if (write !== undefined) privileges.add(write);
  }
  return `${[...privileges].join(', ') || 'SELECT'} ON ${table}`;
}

function schemaGrants(sql: string, name: string): string[] {
  const schema = quoteIdentifier(name);
  if (sql.includes(OWN_PREFIX)) return [`USAGE, CREATE ON SCHEMA ${schema}`];
  const read = [...sql.matchAll(new RegExp(`\\b(?:FROM|JOIN)\\s+(${NAME})\\.(${NAME})(?![\\w(])`, 'giu'))]
    .filter(([, first = '']) => unquoted(first) === name)
    .map(([, , table = '']) => `SELECT ON ${schema}.${quoteIdentifier(unquoted(table))}`);
  return [`USAGE ON SCHEMA ${schema}`, ...new Set(read)];
}

function grantsFor(kind: string, name: string, sql: string, isTemporary: boolean): string[] {
  switch (kind) {
    case 'database': {
      const privilege = isTemporary ? 'TEMPORARY' : sql === '' ? 'CONNECT' : 'CREATE';
      // Two of these three messages put the name in quotes.
      return [`${privilege} ON DATABASE ${quoteIdentifier(name.replace(/^"(.*)"$/s, '$1'))}`];
    }
    case 'schema':
      return schemaGrants(sql, name);
    case 'sequence':
      return [`USAGE, SELECT ON SEQUENCE ${qualifiedIn(sql, name)}`];
    case 'function':
      return [`EXECUTE ON FUNCTION ${qualifiedIn(sql, name)}`];
    case 'type':
      return [`USAGE ON TYPE ${name}`];
    default:
      return [tableGrant(sql, name)];
  }
}

/** `sql` is the statement that failed, and empty for a login. Any other error is returned as it is. */
export function withGrant(error: TransferError, user: string, sql: string): TransferError {
  const { code, reason, detail = '' } = error.fault;
  const [, temporary, owner, kind = '', name] = DENIED.exec(reason) ?? [];
  if (code !== '42501' || name === undefined) return error;
  // A trigger's own statement is in the detail.
  const text = sql === '' ? '' : `${sql}\n${detail.replace(/SQL statement "(.*)"/s, '$1')}`;
  const remedy =
    owner === undefined
      ? grantRemedy(user, ...grantsFor(kind, name, text, temporary !== undefined))
      : `Only its owner may alter it. Have the owner change the columns, or run: ALTER TABLE ${qualifiedIn(text, name)} OWNER TO ${quoteIdentifier(user)};`;
  return new TransferError({ ...error.fault, remedy });
}
