import type { Column } from '../../../columnar/schema';
import type { FittedColumns, SqlSession, TableDraft, TargetColumn } from '../../sql/load/driver';
import { listed } from '../../sql/load/names';
import { ENGINE, sizesOf } from '../types';
import { declaredLength } from './new-types';
import { fitKey, fitRow, type ServerSizes } from './row-size';

async function serverSizes(session: SqlSession): Promise<ServerSizes> {
  const rows = await session.rows(
    'SELECT CHARACTER_SET_NAME, MAXLEN, @@innodb_page_size FROM information_schema.CHARACTER_SETS',
  );
  return {
    pageBytes: Number(rows[0]?.[2]),
    characterBytes: new Map(rows.map(([name, bytes]) => [name ?? '', Number(bytes)])),
  };
}

/** The most characters or bytes that the source allows in a column, if it sets a limit. */
function sourceLength(column: Column | undefined): number | undefined {
  if (column?.origin?.engine !== ENGINE) return column && declaredLength(column);
  const { type } = column.origin;
  return /^(var)?(char|binary)\(/.test(type) ? sizesOf(type)[0] : undefined;
}

/** Changes the types of new columns as far as the server's limits on a key and on a row demand. */
export async function fitTable(
  session: SqlSession,
  { schema, existing, added, primaryKey }: TableDraft,
): Promise<FittedColumns> {
  const sizes = await serverSizes(session);
  const isKey = ({ name }: TargetColumn): boolean => primaryKey.includes(name);
  const limitOf = ({ name }: TargetColumn): number | undefined =>
    sourceLength(schema.find((column) => column.name === name));
  const key = fitKey(added.filter(isKey), (column) => limitOf(column) ?? Infinity, sizes);
  const keyed = added.map((column) => key.find(({ name }) => name === column.name) ?? column);
  const isChangeable = (column: TargetColumn): boolean => !existing.includes(column) && !isKey(column);
  const columns = fitRow([...existing, ...keyed], isChangeable, sizes).slice(existing.length);

  const warnings = key.flatMap((column) => {
    const [length = Infinity] = sizesOf(column.type);
    return column.type.startsWith('var') && length < (limitOf(column) ?? 0)
      ? [
          `An index has room for only ${length} characters or bytes of the key column "${column.name}", so longer values are refused.`,
        ]
      : [];
  });
  const unbounded = columns.filter((column, at) => column !== keyed[at]).map(({ name }) => name);
  if (unbounded.length > 0) {
    warnings.push(
      `A row would be too large for the server, so these columns are longtext or longblob, with no limit on their length: ${listed(unbounded)}.`,
    );
  }
  return { columns, warnings };
}
