import { createHash } from 'node:crypto';
import type { Provenance } from '../connectors/target';
import type { Job, SourceSpec } from '../job/job';

function placeOf({ connection, table, query, path }: SourceSpec): unknown[] {
  return [connection, table, query, path];
}

/** Where a table's rows come from. Filters and tuning do not change a source's columns, so they are not part of it. */
export function provenanceOf({ transform, sources }: Job, source: SourceSpec): Provenance {
  const parts = transform
    ? [transform.sql, Object.entries(sources).map(([name, input]) => [name, placeOf(input), input.columns])]
    : placeOf(source);
  return {
    id: createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16),
    isDerived: transform !== undefined || source.query !== undefined,
    selectsColumns: source.columns !== undefined,
  };
}
