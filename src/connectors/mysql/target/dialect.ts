import type { LoadDialect } from '../../sql/load/driver';
import { quoteIdentifier, quoteLiteral } from '../sql';
import { parseType } from './alter';
import { isTable, quoted } from './catalog';
import { familyOf } from './families';

function stampOf(token: string): string {
  return quoteLiteral(`Created by Longhaul run ${token}`);
}

function insertRows(table: string, columns: string, select: string): string {
  return `INSERT INTO ${table} (${columns}) ${select}`;
}

export const MYSQL_DIALECT: LoadDialect = {
  quoteName: quoteIdentifier,
  quoteText: quoteLiteral,
  nameLimit: { length: 64, unit: 'characters' },
  foldColumn: (name) => name.toLowerCase(),
  parseType,
  allowNull: (table, columns) =>
    `ALTER TABLE ${quoted(table)} ${columns.map(({ name, type }) => `MODIFY ${quoteIdentifier(name)} ${type} NULL`).join(', ')}`,
  types: { text: 'longtext CHARACTER SET utf8mb4', time: 'datetime' },
  tableOptions: 'ENGINE=InnoDB',
  codes: { unique: '1062', foreignKey: '1452' },
  keepExisting: (key) => `ON DUPLICATE KEY UPDATE ${key} = ${key}`,
  // LOCK TABLES would commit, and block readers. Any statement holds the definition until the transaction ends.
  lockTable: (table) => `SELECT 1 FROM ${table} LIMIT 0`,
  renameTable: (from, to) => `RENAME TABLE ${quoted(from)} TO ${quoted(to)}`,
  insertRows,
  // Not TRUNCATE, which commits.
  replaceRows: (table, columns, select, _, where) => [
    `DELETE FROM ${table}${where}`,
    insertRows(table, columns, select),
  ],
  updateRows: (table, shadow, match, columns) =>
    `UPDATE ${table} t JOIN ${shadow} s ON ${match} SET ${columns.map((name) => `t.${name} = s.${name}`).join(', ')}`,
  textOf({ name, type }) {
    const column = `s.${quoteIdentifier(name)}`;
    const family = familyOf(/^\w+/.exec(type)?.[0] ?? type);
    if (family === 'bytes' || family === 'opaque') return `LOWER(HEX(${column}))`;
    // Arithmetic shows all of a FLOAT's digits, and the number in a BIT. MySQL would cut a DOUBLE's result short.
    const isComputed = family === 'bit' || (family === 'float' && !/^double(?!\()/.test(type));
    return `CAST(${column}${isComputed ? ' + 0' : ''} AS CHAR)`;
  },
  stamp: {
    option: (token) => `COMMENT=${stampOf(token)}`,
    find: (table, token) =>
      `SELECT 1 FROM information_schema.TABLES WHERE ${isTable(table)} AND TABLE_COMMENT = ${stampOf(token)}`,
  },
};
