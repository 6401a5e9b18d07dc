import type { LoadDialect } from '../../sql/load/driver';
import { qualifiedName, quoteIdentifier, quoteLiteral } from '../sql';
import { alterStatement, parseType } from './alter';

function insertRows(table: string, columns: string, select: string): string {
  return `INSERT INTO ${table} (${columns}) OVERRIDING SYSTEM VALUE ${select}`;
}

export const POSTGRES_DIALECT: LoadDialect = {
  quoteName: quoteIdentifier,
  quoteText: quoteLiteral,
  nameLimit: { length: 63, unit: 'bytes' },
  foldColumn: (name) => name,
  parseType,
  allowNull: (table, columns) =>
    alterStatement(
      table,
      columns.map((before) => ({ ...before, notNull: false, before })),
    ),
  types: { text: 'text', time: 'timestamptz' },
  tableOptions: '',
  codes: { unique: '23505', foreignKey: '23503' },
  keepExisting: () => 'ON CONFLICT DO NOTHING',
  lockTable: (table, exclusive) => `LOCK TABLE ${table} IN ${exclusive ? 'SHARE ' : ''}ROW EXCLUSIVE MODE`,
  renameTable: (from, to) =>
    `ALTER TABLE ${qualifiedName(from.schema, from.name)} RENAME TO ${quoteIdentifier(to.name)}`,
  insertRows,
  // Not TRUNCATE, which blocks readers and shows an empty table to those with an older snapshot.
  replaceRows: (table, columns, select, { isReferenced, actsOnItself }, where) => [
    // A policy that would hide rows from the DELETE now raises an error.
    'SET LOCAL row_security = off',
    // Foreign keys are checked when a statement ends, and by then this one has put the rows back.
    // ON DELETE actions run then too, so the table's own would hit the new rows.
    ...(isReferenced && !actsOnItself
      ? [
          `WITH gone AS (DELETE FROM ${table}${where} RETURNING 1)
           ${insertRows(table, columns, select)} WHERE (SELECT count(*) FROM gone) >= 0`,
        ]
      : [`DELETE FROM ${table}${where}`, insertRows(table, columns, select)]),
  ],
  updateRows: (table, shadow, match, columns) =>
    `UPDATE ${table} t SET ${columns.map((name) => `${name} = s.${name}`).join(', ')} FROM ${shadow} s WHERE ${match}`,
  // Unlike a cast, `concat` keeps the padding of char(n).
  textOf: ({ name }) =>
    `CASE WHEN num_nulls(s.${quoteIdentifier(name)}) = 0 THEN concat(s.${quoteIdentifier(name)}) END`,
};
