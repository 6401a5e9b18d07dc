import type { Source, TableName } from '../connectors/source';
import type { Target } from '../connectors/target';
import { MAX_TABLES } from '../job/defaults';
import type { Job, SourceSpec, TargetSpec } from '../job/job';
import { STORE } from '../policy/route';
import { TransferError } from '../policy/transfer-error';
import type { TableJob } from './records/run-records';

function refuse(code: string, reason: string, remedy: string): never {
  throw new TransferError({ kind: 'job', code, reason, remedy });
}

/** The tables of a job that names its sources one by one. `staging` is the run's folder in the store. */
export function namedTables({ sources, transform, target }: Job, staging: string): TableJob[] {
  return Object.entries(sources).map(([name, source], index) => {
    if (transform)
      return {
        title: name,
        source,
        target: { ...target, connection: STORE, path: `${staging}/${index}/input` },
      };
    return {
      title: source.table ?? source.path ?? (source.query === undefined ? source.connection : 'query'),
      source,
      target,
    };
  });
}

export function resultTable({ target }: Job): TableJob {
  return {
    title: 'result',
    source: { connection: STORE, types: {}, partition: { by: 'auto' }, consistency: 'auto' },
    target,
  };
}

/** Each table that a source's patterns choose. */
export async function matchingTables(
  { tables: patterns = [], ...spec }: SourceSpec,
  targetSpec: TargetSpec,
  { source, target }: { readonly source: Source; readonly target: Target },
  signal: AbortSignal,
): Promise<TableJob[]> {
  if (!source.listTables)
    refuse(
      'NO_TABLES',
      `The connection "${spec.connection}" has no tables to choose from`,
      'Remove source.tables.',
    );
  const { tables, defaultSchema } = await source.listTables(signal);
  const chosen = chooseTables(patterns, tables, defaultSchema).map(({ schema, table, reference }) => ({
    title: `${schema}.${table}`,
    name: table,
    source: { ...spec, table: reference },
    target: target.specForTable(targetSpec, table),
  }));
  await refuseSharedTargets(chosen, target, signal);
  return chosen;
}

/** Names that differ only in letter case are one table to some targets, which would keep the rows of only one. */
async function refuseSharedTargets(
  tables: readonly TableJob[],
  target: Target,
  signal: AbortSignal,
): Promise<void> {
  const identify = async ({ target: spec }: TableJob): Promise<string> =>
    (await target.identify?.(spec, signal)) ?? JSON.stringify(spec);
  const byFoldedName = new Map<string | undefined, TableJob[]>();
  for (const table of tables) {
    const twins = byFoldedName.get(table.name?.toLowerCase()) ?? [];
    for (const twin of twins) {
      if ((await identify(twin)) !== (await identify(table))) continue;
      refuse(
        'TABLE_COLLISION',
        `source.tables: ${twin.title} and ${table.title} would go to the same table, since the target ignores letter case`,
        'Exclude one of them by its quoted name, and copy it with a job that sets `target.table`.',
      );
    }
    byFoldedName.set(table.name?.toLowerCase(), [...twins, table]);
  }
}

/** `*` and `?` are the only wildcards. A quoted part is exact; the rest ignores letter case. */
function matcher(pattern: string, defaultSchema: string): (name: TableName) => boolean {
  const texts = pattern.match(/(?:"(?:[^"]|"")*"|`(?:[^`]|``)*`|[^.])+/g) ?? [];
  const parts = texts.map((part) => {
    const [, quote, quoted] = /^(["`])(.*)\1$/s.exec(part.trim()) ?? [];
    if (quote !== undefined) return (name: string) => name === quoted?.replaceAll(quote + quote, quote);
    return wildcard(part.trim());
  });
  const [table, schema = (name: string) => name === defaultSchema, ...extra] = parts.reverse();
  if (!table || extra.length > 0 || texts.join('.') !== pattern)
    refuse(
      'BAD_PATTERN',
      `source.tables: "${pattern}" is not a table pattern`,
      'Write TABLE or SCHEMA.TABLE, and quote a name that holds a dot.',
    );
  return (name) => schema(name.schema) && table(name.table);
}

function wildcard(pattern: string): (name: string) => boolean {
  const source = pattern
    .replace(/\*+/g, '*')
    .replace(/[\\^$.+()[\]{}|]/g, '\\$&')
    .replaceAll('?', '.')
    .replaceAll('*', '.*');
  const expression = new RegExp(`^${source}$`, 'isu');
  return (name) => expression.test(name);
}

export function chooseTables(
  patterns: readonly string[],
  tables: readonly TableName[],
  defaultSchema: string,
): TableName[] {
  const excluded = patterns
    .filter((pattern) => pattern.startsWith('!'))
    .map((pattern) => matcher(pattern.slice(1), defaultSchema));
  const wanted = patterns.filter((pattern) => !pattern.startsWith('!'));
  const included = (wanted.length > 0 ? wanted : ['*']).map((pattern) => {
    const matches = matcher(pattern, defaultSchema);
    if (!tables.some(matches))
      refuse(
        'NO_SUCH_TABLE',
        `source.tables: no table matches "${pattern}"`,
        'Check the name, and that the connection may see the table.',
      );
    return matches;
  });
  const chosen = tables.filter(
    (name) => included.some((matches) => matches(name)) && !excluded.some((matches) => matches(name)),
  );
  if (chosen.length === 0)
    refuse('NO_SUCH_TABLE', 'source.tables: the exclusions leave no table', 'Remove one of them.');
  if (chosen.length > MAX_TABLES)
    refuse(
      'TOO_MANY_TABLES',
      `source.tables matches ${chosen.length} tables, and a job takes ${MAX_TABLES}`,
      'Share them between several jobs.',
    );

  const byName = new Map<string, TableName>();
  for (const name of chosen) {
    const twin = byName.get(name.table);
    if (twin)
      refuse(
        'TABLE_COLLISION',
        `source.tables: ${twin.reference} and ${name.reference} would go to the same target`,
        'Copy each schema with a job of its own.',
      );
    byName.set(name.table, name);
  }
  return chosen;
}
