import { createMysqlDatabase, type MysqlDatabase } from '../../support/mysql';
import { mysqlTableSql, mysqlTypes, randomMysqlRows } from '../../support/mysql-values';
import { createPostgresDatabase, type PostgresDatabase } from '../../support/postgres';
import { CREATE_TYPES, createRandomTable, POSTGRES_TYPES, stored } from '../../support/postgres-values';
import {
  type Cell,
  type Column,
  fits,
  floatCell,
  type Holds,
  itemOf,
  ROWS,
  SEED,
  type System,
} from './system';

const TABLES = { source: (table: string) => ({ table }), target: (table: string) => ({ table }) };

/** A statement that sets to NULL what does not fit, in a table whose ids count from `first`. */
function clearMisfits(table: string, columns: Column[], cells: Cell[][], holds: Holds, first: number) {
  const changes = columns.flatMap(({ name, kind }, at) => {
    const ids = cells[at].flatMap((cell, row) => (fits(holds, kind, cell) ? [] : [first + row]));
    return ids.length > 0 ? [`${name} = CASE WHEN id NOT IN (${ids}) THEN ${name} END`] : [];
  });
  return `UPDATE ${table} SET ${['id = id', ...changes]}`;
}

export function postgres(): System {
  let db: PostgresDatabase;
  async function read(table: string, columns: Column[]) {
    const forms = columns.map(({ name, kind }) => `${stored(kind, name)} AS ${name}`);
    const rows = await db.query(`SET timezone = 'UTC'; SELECT ${forms} FROM ${table} ORDER BY id`);
    return columns.map(({ name }) => rows.map((row) => row[name]));
  }
  return {
    ...TABLES,
    read,
    async open() {
      db = await createPostgresDatabase();
      await db.query(CREATE_TYPES);
      return db.url;
    },
    async fill(table, holds) {
      await createRandomTable(db, table, POSTGRES_TYPES, { rows: ROWS, seed: SEED });
      const columns = POSTGRES_TYPES.map(({ arrow }, at) => ({ name: `c${at}`, kind: arrow }));
      await db.query(clearMisfits(table, columns, await read(table, columns), holds, 1));
      return columns;
    },
    holds: (_, value) => !value.includes('\0'),
  };
}

const DAYS = { first: -719_162n, last: 2_932_896n };
const MICROS_A_DAY = 86_400_000_000n;

function mysqlForm({ name, kind }: Column, isDecimal: boolean): string {
  if (kind === 'bool') return `ELT(${name} + 1, 'f', 't')`;
  if (isDecimal || /^u?int\d/.test(kind)) return `${name} + 0`;
  if (kind.startsWith('float')) return `${name} + 0e0`;
  if (kind.startsWith('timestamp')) return `TIMESTAMPDIFF(MICROSECOND, '1970-01-01', ${name})`;
  // MySQL's TIME_TO_SEC drops the fraction.
  if (kind === 'time' || kind === 'duration')
    return `TIMESTAMPDIFF(MICROSECOND, '2000-01-01', ADDTIME('2000-01-01 00:00:00', ${name}))`;
  if (kind === 'date') return `DATEDIFF(${name}, '1970-01-01')`;
  if (kind === 'uuid') return `REPLACE(${name}, '-', '')`;
  return kind === 'binary' ? `LOWER(HEX(${name}))` : name;
}

function micros(seconds: string): bigint {
  const [whole, fraction = ''] = seconds.split('.');
  return BigInt(whole + fraction.padEnd(6, '0'));
}

/** From the ISO 8601 or JSON in which MySQL keeps what it has no type for. */
function fromText(kind: string, text: string): Cell {
  if (kind === 'bool') return text[0];
  if (kind.startsWith('float'))
    return floatCell(kind === 'float32' ? Math.fround(Number(text)) : Number(text));
  if (kind !== 'interval') return text;
  const [, months, days, seconds] = /^P(.*)M(.*)DT(.*)S$/.exec(text) ?? [];
  return `${months} ${days} ${micros(seconds)}`;
}

function mysqlCell(kind: string, shown: string | number | null): Cell {
  if (shown === null) return null;
  const text = typeof shown === 'number' ? String(shown) : Buffer.from(shown, 'hex').toString();
  const item = itemOf(kind);
  if (!item) return fromText(kind, text);
  return (text.match(/"(?:[^"\\]|\\.)*"|[^,[\] ]+/gs) ?? []).map((token) =>
    token === 'null' ? null : fromText(item, token.startsWith('"') ? JSON.parse(token) : token),
  );
}

export function mariadb(): System {
  let db: MysqlDatabase;
  async function read(table: string, columns: Column[]) {
    const decimals = (await db.query(`SHOW COLUMNS FROM ${table} WHERE Type LIKE 'decimal%'`)).map(
      ({ Field }) => Field,
    );
    const forms = columns.map((each) => {
      const form = mysqlForm(each, decimals.includes(each.name));
      // MySQL would cut a computed double's text short, so that is read as a number.
      const shown = each.kind.startsWith('float') ? form : `HEX(CAST(${form} AS CHAR CHARACTER SET utf8mb4))`;
      return `${shown} AS ${each.name}`;
    });
    const rows = await db.query(`SET time_zone = '+00:00'; SELECT ${forms} FROM ${table} ORDER BY id`);
    return columns.map(({ name, kind }) => rows.map((row) => mysqlCell(kind, row[name])));
  }
  return {
    ...TABLES,
    read,
    async open() {
      db = await createMysqlDatabase();
      return db.url;
    },
    async fill(table, holds) {
      const types = mysqlTypes();
      await db.query(mysqlTableSql(table, types, randomMysqlRows(types, ROWS, SEED)));
      const columns = types.map(({ name, carriedAs }) => ({ name, kind: carriedAs }));
      await db.query(clearMisfits(table, columns, await read(table, columns), holds, 0));
      return columns;
    },
    holds(kind, value) {
      // Lists become JSON, of which the reader above knows these items.
      if (itemOf(kind)) return /^list<(u?int|decimal|bool|text|float)/.test(kind);
      if (kind.startsWith('float')) return !/^(NaN|[7f]ff0|80{15})/.test(value);
      const perDay = kind === 'date' ? 1n : kind.startsWith('timestamp') ? MICROS_A_DAY : undefined;
      return !perDay || (BigInt(value) >= DAYS.first * perDay && BigInt(value) < (DAYS.last + 1n) * perDay);
    },
  };
}
