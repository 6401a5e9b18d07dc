import type { KeyKind } from '../../policy/range';
import { TransferError } from '../../policy/transfer-error';
import type { SqlDialect } from '../sql/plan/probe';
import type { MysqlDataset, MysqlKeyColumn } from './dataset';
import { quoteIdentifier, quoteLiteral } from './sql';
import { floatText } from './types';
import { undatedCondition } from './undated';

/** Enough to spread the rows, and cheap on a wide table. */
const HASHED_COLUMNS = 8;
const MAX_FLOAT = 3.4028234663852886e38;

export function dialectOf({ schema, details }: MysqlDataset): SqlDialect {
  const hashes = schema
    .slice(0, HASHED_COLUMNS)
    .map(({ name }) => `CRC32(CAST(${quoteIdentifier(name)} AS BINARY))`);
  return {
    quote: quoteIdentifier,
    literal: (kind, bound, column) =>
      literal(
        kind,
        bound,
        details.keyColumns.find(({ name }) => name === column),
      ),
    boundText: (kind, expression) =>
      kind === 'float' ? floatText(expression) : `CAST(${expression} AS CHAR)`,
    undatedCondition,
    hashCondition: (modulus, remainder) =>
      `CRC32(CONCAT_WS(',', ${hashes.join(', ')})) % ${modulus} = ${remainder}`,
  };
}

/** Text as the column would hold it, so that its collation decides and its index serves. */
export function inCharacterSetOf({ charset, collation }: MysqlKeyColumn, sql: string): string {
  if (charset === undefined || collation === undefined) return sql;
  return `CONVERT(${sql} USING ${quoteIdentifier(charset)}) COLLATE ${quoteIdentifier(collation)}`;
}

function literal(kind: KeyKind, bound: string, column: MysqlKeyColumn | undefined): string {
  if (kind === 'text' && column !== undefined) return inCharacterSetOf(column, quoteLiteral(bound));
  if (kind !== 'integer' && kind !== 'decimal' && kind !== 'float') return quoteLiteral(bound);
  if (kind === 'float' && Number.isFinite(Number(bound))) {
    // An index on a FLOAT is searched with the bound rounded, and its rows are then filtered with it unrounded.
    const single = Math.fround(Math.min(Math.max(Number(bound), -MAX_FLOAT), MAX_FLOAT));
    return (column?.dataType === 'float' ? single : Number(bound)).toExponential();
  }
  if (/^-?\d+(\.\d+)?$/.test(bound)) return bound;
  throw new TransferError({
    kind: 'job',
    code: 'BAD_SPLIT',
    reason: `A bound of "${column?.name ?? ''}" is not a number`,
    remedy: 'Start a new run.',
  });
}
