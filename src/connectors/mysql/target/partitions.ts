import type { SqlSession, Table } from '../../sql/load/driver';
import type { Partitioning } from '../../sql/load/publisher';
import { quoteIdentifier, unquoteIdentifier } from '../sql';
import { isTable } from './catalog';

const QUOTED = /'(?:[^'\\]|\\.|'')*'|`(?:[^`]|``)*`/gs;
const TOKEN = new RegExp(`${QUOTED.source}|.`, 'gs');

/** Only RANGE and LIST can leave a row without a partition. */
export async function partitioningOf(session: SqlSession, table: Table): Promise<Partitioning | undefined> {
  const partitions = await session.rows(
    `SELECT PARTITION_METHOD, PARTITION_EXPRESSION, PARTITION_DESCRIPTION FROM information_schema.PARTITIONS
     WHERE ${isTable(table)} AND PARTITION_DESCRIPTION IS NOT NULL AND coalesce(SUBPARTITION_ORDINAL_POSITION, 1) = 1
     ORDER BY PARTITION_ORDINAL_POSITION`,
  );
  const [method, stored] = partitions[0] ?? [];
  if (!method || !stored) return undefined;
  const expression = withBackticks(stored);
  const parts = splitList(expression);
  const bounds = partitions.map(([, , description]) => splitList(description ?? ''));
  const names = (expression.match(QUOTED) ?? []).filter((token) => token.startsWith('`'));
  return {
    key: `${method} (${expression})`,
    columns: names.map((name) => unquoteIdentifier(name)),
    accepts: method.startsWith('RANGE')
      ? isBelow(parts, bounds.at(-1) ?? [])
      : isListed(parts, bounds.flat()),
  };
}

/** MySQL 8 keeps the double quotes of a table that was made under ANSI_QUOTES, which a load would read as strings. */
function withBackticks(expression: string): string {
  return expression.replace(new RegExp(`${QUOTED.source}|"((?:[^"]|"")*)"`, 'gs'), (token, name?: string) =>
    name === undefined ? token : quoteIdentifier(name.replaceAll('""', '"')),
  );
}

/** Splits at the commas outside quotes and parentheses. */
function splitList(list: string): string[] {
  const items: string[] = [];
  let [item, depth] = ['', 0];
  for (const token of list.match(TOKEN) ?? []) {
    depth += Number(token === '(') - Number(token === ')');
    if (token === ',' && depth === 0) {
      items.push(item.trim());
      item = '';
    } else item += token;
  }
  return [...items, item.trim()];
}

/** Compares column by column. For a partition, NULL is less than any value. */
function isBelow([part, ...parts]: readonly string[], [bound, ...bounds]: readonly string[]): string {
  if (part === undefined || bound === undefined) return 'FALSE';
  if (bound === 'MAXVALUE') return 'TRUE';
  return `((${part}) IS NULL OR (${part}) < ${bound} OR (${part}) = ${bound} AND ${isBelow(parts, bounds)})`;
}

function isListed(parts: readonly string[], values: readonly string[]): string {
  if (values.includes('DEFAULT')) return 'TRUE';
  return values.map((value) => `(${parts.join(', ')}) <=> ${value}`).join(' OR ');
}
