import type { LoadDialect } from '../../sql/load/driver';
import { firstRows, isTable, quoteName, quoteTable, quoteText } from '../sql';
import { readingOf } from '../types';
import { parseType } from './slots';

const [RESOURCE_BUSY, WAIT_EXPIRED, DEADLOCK] = ['ORA-00054', 'ORA-30006', 'ORA-00060'];

function stampOf(token: string): string {
  return quoteText(`Created by Longhaul run ${token}`);
}

function insertRows(table: string, columns: string, select: string): string {
  return `INSERT INTO ${table} (${columns}) ${select}`;
}

export const ORACLE_DIALECT: LoadDialect = {
  quoteName,
  quoteText,
  nameLimit: { length: 128, unit: 'bytes' },
  foldColumn: (name) => name.toUpperCase(),
  // In lower case, it would need its quotes in every statement.
  newName: (name) => (/^[a-z][a-z\d_$#]*$/.test(name) ? name.toUpperCase() : name),
  parseType,
  types: { text: 'CLOB', time: 'TIMESTAMP', bigint: 'NUMBER(19)' },
  tableOptions: '',
  dropOptions: 'PURGE',
  codes: { unique: 'ORA-00001', foreignKey: 'ORA-02291' },
  firstRows,
  manyRows: (rows) => rows.map((row) => `SELECT ${row} FROM DUAL`).join(' UNION ALL '),
  savepoint: { set: 'SAVEPOINT sift', undo: 'ROLLBACK TO SAVEPOINT sift' },
  altersSingly: true,
  keepsMergeKey: true,
  // Other writers queue behind the request, so it waits for one second only.
  lockTable: (table, exclusive) =>
    `LOCK TABLE ${table} IN ${exclusive ? 'SHARE ' : ''}ROW EXCLUSIVE MODE WAIT 1`,
  lockCodes: [RESOURCE_BUSY, WAIT_EXPIRED, DEADLOCK],
  renameTable: (from, to) => `ALTER TABLE ${quoteTable(from)} RENAME TO ${quoteName(to.name)}`,
  insertRows,
  // Not TRUNCATE, which commits.
  replaceRows: (table, columns, select, _, where) => [
    `DELETE FROM ${table}${where}`,
    insertRows(table, columns, select),
  ],
  updateRows: (table, shadow, match, columns) =>
    `MERGE INTO ${table} t USING ${shadow} s ON (${match})
     WHEN MATCHED THEN UPDATE SET ${columns.map((name) => `${name} = s.${name}`).join(', ')}`,
  textOf(column) {
    const { sql, textSql } = readingOf(column, `s.${quoteName(column.name)}`);
    return textSql ?? sql;
  },
  stamp: {
    statement: (table, token) => `COMMENT ON TABLE ${table} IS ${stampOf(token)}`,
    find: (table, token) =>
      `SELECT 1 FROM all_tab_comments WHERE ${isTable(table)} AND comments = ${stampOf(token)}`,
  },
};
