import type {
  CatalogColumn,
  Check,
  ExistingTable,
  ForeignKey,
  Referrers,
  Row,
  SqlSession,
  Table,
} from '../../sql/load/driver';
import { isSameTable, titleOf } from '../../sql/load/names';
import { matchesTable, quoteLiteral, quoteTable, unquoteIdentifier } from '../sql';
import { triggerStatus } from './triggers';

export interface MysqlColumn extends CatalogColumn {
  /** The bare name, such as `decimal`. */
  readonly dataType: string;
  /** Without the character set, such as `decimal(12,3) unsigned`. */
  readonly columnType: string;
  readonly charset?: string;
}

const QUOTED = /'(?:[^'\\]|\\.|'')*'|`(?:[^`]|``)*`/gs;
/** A line of SHOW CREATE TABLE whose quoted parts are masked: a constraint, or in MariaDB a column with a check. */
const CHECK_LINE = /^ +(?:CONSTRAINT )?(`_*`) .*?\bCHECK \((.*)\),?$/dgm;

export function isTable({ schema, name }: Table): string {
  return matchesTable({ schema, table: name });
}

export function quoted({ schema, name }: Table): string {
  return quoteTable({ schema, table: name });
}

export async function columnsOf(session: SqlSession, table: Table): Promise<MysqlColumn[]> {
  const rows = await session.rows(
    `SELECT COLUMN_NAME, DATA_TYPE, COLUMN_TYPE, IS_NULLABLE, EXTRA, COLUMN_DEFAULT, CHARACTER_SET_NAME, COLLATION_NAME
     FROM information_schema.COLUMNS WHERE ${isTable(table)} ORDER BY ORDINAL_POSITION`,
  );
  return rows.map((row) => {
    const [name, dataType, columnType, nullable, extra] = row as [string, string, string, string, string];
    const [fallback, charset, collation] = row.slice(5);
    const hasDefault = fallback !== null || extra.includes('auto_increment');
    return {
      name,
      dataType,
      columnType,
      type: charset && collation ? `${columnType} CHARACTER SET ${charset} COLLATE ${collation}` : columnType,
      charset: charset ?? undefined,
      notNull: nullable === 'NO',
      filled: /(VIRTUAL|STORED) GENERATED/.test(extra) ? 'computed' : hasDefault ? 'default' : undefined,
      isRowId: name === 'my_row_id' && extra === 'auto_increment INVISIBLE',
    };
  });
}

/** From the table's DDL, because the two flavors' catalogs differ in their columns and in how they escape. */
async function checksOf(session: SqlSession, table: Table): Promise<Check[]> {
  const ddl = (await session.rows(`SHOW CREATE TABLE ${quoted(table)}`))[0]?.[1] ?? '';
  const masked = ddl.replace(QUOTED, (part) => part.charAt(0).padEnd(part.length - 1, '_') + part.charAt(0));
  return [...masked.matchAll(CHECK_LINE)].map(({ indices }) => {
    const part = (group: number): string => ddl.slice(...(indices?.[group] ?? []));
    const names = (part(2).match(QUOTED) ?? []).filter((each) => each.startsWith('`'));
    return { name: unquoteIdentifier(part(1)), condition: part(2), columns: names.map(unquoteIdentifier) };
  });
}

/** Gathers rows by their first value. */
function byName(rows: readonly Row[]): [name: string, rows: Row[]][] {
  const groups = new Map<string, Row[]>();
  for (const [name, ...rest] of rows) groups.set(name ?? '', [...(groups.get(name ?? '') ?? []), rest]);
  return [...groups];
}

function valuesAt(rows: readonly Row[], index: number): string[] {
  return rows.map((row) => row[index] ?? '');
}

export async function describeTable(session: SqlSession, table: Table): Promise<ExistingTable<MysqlColumn>> {
  const [[kind, engine, transactions] = []] = await session.rows(
    `SELECT TABLE_TYPE, ENGINE, TRANSACTIONS FROM information_schema.TABLES
     LEFT JOIN information_schema.ENGINES USING (ENGINE) WHERE ${isTable(table)}`,
  );
  if (transactions !== 'YES') {
    const unusable =
      kind === 'VIEW' ? 'a view' : `a ${engine ?? 'broken'} table, which cannot roll a change back`;
    return { unusable, columns: [], checks: [], uniqueKeys: [], foreignKeys: [] };
  }
  const indexes = await session.rows(
    `SELECT INDEX_NAME, COLUMN_NAME, SUB_PART FROM information_schema.STATISTICS
     WHERE ${isTable(table)} AND NON_UNIQUE = 0 ORDER BY INDEX_NAME <> 'PRIMARY', INDEX_NAME, SEQ_IN_INDEX`,
  );
  return {
    columns: await columnsOf(session, table),
    checks: await checksOf(session, table),
    uniqueKeys: byName(indexes)
      .filter(([, parts]) => parts.every(([column, prefix]) => column !== null && prefix === null))
      .map(([name, parts]) => ({ name, columns: valuesAt(parts, 0), nullsDistinct: true })),
    foreignKeys: await keysFrom(session, table),
  };
}

export interface ChildKey extends ForeignKey {
  readonly child: Table;
}

export async function keysFrom(session: SqlSession, child: Table): Promise<ChildKey[]> {
  const rows = await session.rows(
    `SELECT CONSTRAINT_NAME, COLUMN_NAME, REFERENCED_COLUMN_NAME, REFERENCED_TABLE_SCHEMA, REFERENCED_TABLE_NAME
     FROM information_schema.KEY_COLUMN_USAGE WHERE ${isTable(child)} AND REFERENCED_TABLE_NAME IS NOT NULL
     ORDER BY CONSTRAINT_NAME, ORDINAL_POSITION`,
  );
  return byName(rows).map(([name, parts]) => ({
    name,
    child,
    columns: valuesAt(parts, 0),
    parentColumns: valuesAt(parts, 1),
    parent: { schema: parts[0]?.[2] ?? '', name: parts[0]?.[3] ?? '' },
  }));
}

/** The catalog shows only the keys of tables on which the user has a privilege. */
export async function keysTo(
  session: SqlSession,
  parent: Table,
): Promise<(ChildKey & { cascades: boolean })[]> {
  const rows = await session.rows(
    `SELECT CONSTRAINT_SCHEMA, TABLE_NAME, CONSTRAINT_NAME, DELETE_RULE FROM information_schema.REFERENTIAL_CONSTRAINTS
     WHERE UNIQUE_CONSTRAINT_SCHEMA = ${quoteLiteral(parent.schema)} AND REFERENCED_TABLE_NAME = ${quoteLiteral(parent.name)}`,
  );
  const keys = [];
  for (const [schema, name, constraint, rule] of rows) {
    const ofChild = await keysFrom(session, { schema: schema ?? '', name: name ?? '' });
    const key = ofChild.find((each) => each.name === constraint);
    if (key !== undefined) keys.push({ ...key, cascades: rule !== 'RESTRICT' && rule !== 'NO ACTION' });
  }
  return keys;
}

export async function referrersOf(session: SqlSession, table: Table): Promise<Referrers> {
  const keys = await keysTo(session, table);
  const dependents = keys.filter(({ cascades, child }) => cascades && !isSameTable(child, table));
  return {
    isReferenced: keys.length > 0,
    // Where it knows of no triggers, `deferKeys` turns the actions off along with the checks.
    actsOnItself:
      keys.some(({ cascades, child }) => cascades && isSameTable(child, table)) &&
      (await triggerStatus(session, table)) !== 'none',
    dependents: [...new Set(dependents.map(({ child }) => titleOf(child)))],
  };
}
