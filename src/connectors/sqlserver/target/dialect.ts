import { typeParts } from '../../rows/origins';
import type { LoadDialect } from '../../sql/load/driver';
import { firstRows, quoteName, quoteTable, quoteText } from '../sql';
import { readingOf } from '../types';
import { parseType } from './slots';

/** Others queue behind a lock request, so ours ends soon. In a deadlock the server rolls the publish back. */
const GIVE_WAY = 'SET LOCK_TIMEOUT 1000; SET DEADLOCK_PRIORITY LOW';
const [LOCK_TIMED_OUT, DEADLOCK] = ['1222', '1205'];

function insertRows(table: string, columns: string, select: string): string {
  return `INSERT INTO ${table} (${columns}) ${select}`;
}

export const SQL_SERVER_DIALECT: LoadDialect = {
  quoteName,
  quoteText,
  nameLimit: { length: 128, unit: 'characters' },
  foldColumn: (name) => name.toLowerCase(),
  parseType,
  types: { text: 'nvarchar(max)', time: 'datetime' },
  tableOptions: '',
  codes: { unique: '2627', foreignKey: '547' },
  firstRows,
  lockHints: { forUpdate: 'WITH (UPDLOCK, ROWLOCK)', skipLocked: 'WITH (READPAST, READCOMMITTEDLOCK)' },
  savepoint: { set: 'SAVE TRANSACTION sift', undo: 'ROLLBACK TRANSACTION sift' },
  altersSingly: true,
  compareWith: (column, operator, { kind, text }) =>
    kind === 'uuid'
      ? `LOWER(CAST(${column} AS char(36))) COLLATE Latin1_General_BIN2 ${operator} ${quoteText(text)}`
      : `${column} ${operator} CAST(${quoteText(text)} AS datetime2(7))`,
  lockTable: (table, exclusive) =>
    `${GIVE_WAY}; SELECT TOP (1) 1 FROM ${table} WITH (${exclusive ? 'TABLOCKX, HOLDLOCK' : 'REPEATABLEREAD'})`,
  lockCodes: [LOCK_TIMED_OUT, DEADLOCK],
  renameTable: (from, to) => `EXEC sp_rename ${quoteText(quoteTable(from))}, ${quoteText(to.name)}, 'OBJECT'`,
  insertRows,
  // Not TRUNCATE, which skips triggers, restarts the identity and breaks snapshots.
  replaceRows: (table, columns, select, _, where) => [
    `DELETE FROM ${table}${where}`,
    insertRows(table, columns, select),
  ],
  updateRows: (table, shadow, match, columns) =>
    `UPDATE t SET ${columns.map((name) => `${name} = s.${name}`).join(', ')} FROM ${table} t JOIN ${shadow} s ON ${match}`,
  textOf({ name, type }) {
    const { bare } = parseType(type);
    const { sql } = readingOf({ name, type: bare }, `s.${quoteName(name)}`);
    // MIN takes no bit.
    return typeParts(bare).name === 'bit' ? `CAST(${sql} AS int)` : sql;
  },
};
