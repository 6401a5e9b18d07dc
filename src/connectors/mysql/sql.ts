import { TransferError } from '../../policy/transfer-error';
import { type NameSyntax, splitTableName } from '../sql/typed-name';

export interface QualifiedName {
  /** The database. */
  readonly schema: string;
  readonly table: string;
}

/** Backticks quote a name in every `sql_mode`. */
export function quoteIdentifier(name: string): string {
  return `\`${name.replaceAll('`', '``')}\``;
}

export function quoteTable({ schema, table }: QualifiedName): string {
  return `${quoteIdentifier(schema)}.${quoteIdentifier(table)}`;
}

/** A string that means the same in every `sql_mode`: backslashes and the empty string do not, so they go as hex. */
export function quoteLiteral(text: string): string {
  if (/^[^\\\p{Cc}]+$/u.test(text)) return `'${text.replaceAll("'", "''")}'`;
  return `_utf8mb4 X'${Buffer.from(text).toString('hex')}'`;
}

/** The condition that finds a table in the views of `information_schema`. */
export function matchesTable({ schema, table }: QualifiedName): string {
  return `TABLE_SCHEMA = ${quoteLiteral(schema)} AND TABLE_NAME = ${quoteLiteral(table)}`;
}

const NAME_SYNTAX: NameSyntax = {
  quoted: /`(?:[^`]|``)+`|"(?:[^"]|"")+"/,
  bare: /[^.`"\s[](?:[^.`"]*[^.`"\s])?/,
};

/** Reads `table` or `database.table` as people type them: each part bare, in backticks or in double quotes. */
export function parseTableName(text: string, defaultSchema: string | undefined): QualifiedName {
  const name = splitTableName(text, NAME_SYNTAX);
  if (name === undefined) {
    throw new TransferError({
      kind: 'job',
      code: 'BAD_TABLE_NAME',
      reason: `${JSON.stringify(text)} is not a table name`,
      remedy:
        'Write table or database.table, with backticks, not brackets, around a part that needs quoting.',
    });
  }
  const schema = name.schema?.text ?? defaultSchema;
  if (schema === undefined) {
    throw new TransferError({
      kind: 'job',
      code: 'NO_DATABASE',
      reason: `Neither the table name ${text} nor the connection's URL names a database`,
      remedy: 'Write database.table, or end the URL with /database.',
    });
  }
  return { schema, table: name.table.text };
}

/** The name for people, which `parseTableName` reads back. */
export function formatTableName({ schema, table }: QualifiedName): string {
  return [schema, table].map((part) => (/^[\w$]+$/.test(part) ? part : quoteIdentifier(part))).join('.');
}

/** The name inside a pair of backticks. */
export function unquoteIdentifier(name: string): string {
  return name.slice(1, -1).replaceAll('``', '`');
}
