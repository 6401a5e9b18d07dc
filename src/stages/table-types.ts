// In a `tables` job, each entry of `types` applies to the tables that have its column.
import { closest } from 'fastest-levenshtein';
import { columnNamed } from '../connectors/casting-source';
import type { Source } from '../connectors/source';
import type { SourceSpec } from '../job/job';
import { hasKind, TransferError } from '../policy/transfer-error';
import type { TableJob } from './records/run-records';

/** Gives each table the entries that name its own columns. An entry that fits no table is a mistake in the job. */
export async function shareOutTypes(
  tables: readonly TableJob[],
  types: SourceSpec['types'],
  source: Source,
  signal: AbortSignal,
): Promise<TableJob[]> {
  const unused = new Set(Object.keys(types));
  if (unused.size === 0) return [...tables];
  const seen = new Set<string>();
  const narrowed: TableJob[] = [];
  for (const table of tables) {
    const described = await source
      .describe({ ...table.source, types: {} }, undefined, signal)
      .catch((error: unknown) => {
        if (!hasKind(error, 'access', 'schema', 'job', 'data')) throw error;
      });
    if (described === undefined) {
      // This table will fail by itself, and it may be the one that has the columns.
      unused.clear();
      narrowed.push(table);
      continue;
    }
    const own = new Map<string, SourceSpec['types'][string]>();
    for (const [name, type] of Object.entries(types)) {
      const column = columnNamed(described.schema, name);
      if (column === undefined) continue;
      unused.delete(name);
      if (column.name === name || !own.has(column.name)) own.set(column.name, type);
    }
    for (const { name } of described.schema) seen.add(name);
    narrowed.push({ ...table, source: { ...table.source, types: Object.fromEntries(own) } });
  }
  const [unknown] = unused;
  if (unknown === undefined) return narrowed;
  throw new TransferError({
    kind: 'schema',
    code: 'UNKNOWN_COLUMN',
    reason: `source.types names "${unknown}", and none of the job's tables has such a column`,
    remedy: `Did you mean "${closest(unknown, [...seen])}"?`,
  });
}
