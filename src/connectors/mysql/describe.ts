import { closest } from 'fastest-levenshtein';
import type { SourceSpec } from '../../job/job';
import type { KeyKind } from '../../policy/range';
import { TransferError } from '../../policy/transfer-error';
import { checkSpec } from '../sql/check-spec';
import { type Index, readTable, type TableFacts } from './catalog';
import type { MysqlDataset, MysqlKeyColumn } from './dataset';
import { findDependencies, lexisOf } from './dependencies';
import { serverError } from './errors';
import { filterOf } from './probe';
import { declareFields, selectOf, signatureOf, withJson } from './result-columns';
import type { MysqlSession } from './session';
import { formatTableName, parseTableName, quoteTable } from './sql';
import { carry, dataTypeOf, type Declaration, ENGINE } from './types';
import { Channel } from './wire/channel';
import type { Field } from './wire/fields';

const KEY_KINDS: readonly (readonly [RegExp, KeyKind])[] = [
  [/^(tiny|small|medium|big)?int\b/, 'integer'],
  [/^decimal\b/, 'decimal'],
  // FLOAT(M,D) is compared with a tolerance, which is no total order.
  [/^(float|double)\b(?!\()/, 'float'],
  [/^date\b/, 'date'],
  [/^datetime\b/, 'timestamp'],
  [/^timestamp\b/, 'timestamptz'],
  [/^uuid\b/, 'uuid'],
  [/^(var)?char\b/, 'text'],
];
const NO_SUCH_TABLE = 1146;

function refuse(kind: 'job' | 'schema', code: string, reason: string, remedy: string): never {
  throw new TransferError({ kind, code, reason, remedy });
}

interface Relation extends TableFacts {
  readonly title: string;
  readonly sql: string;
}

export async function describe(
  session: MysqlSession,
  sqlMode: string,
  given: SourceSpec,
  targetEngine: string | undefined,
  signal: AbortSignal,
): Promise<MysqlDataset> {
  const lexis = lexisOf(sqlMode);
  const spec = checkSpec(given, 'MySQL', lexis);
  const relation = await resolveRelation(session, spec, signal);
  const chosen = spec.columns?.map((name) => findColumn(relation, name, 'columns')) ?? relation.columns;
  const repeated = chosen.find((column, index) => chosen.indexOf(column) < index);
  if (repeated !== undefined) {
    refuse('job', 'DUPLICATE_COLUMN', `source.columns names "${repeated.name}" twice`, 'Keep one.');
  }
  const overrides = new Map(
    Object.entries(spec.types).map(([name, type]) => [
      findColumn({ ...relation, columns: chosen }, name, 'types'),
      type,
    ]),
  );

  const keyColumns = relation.columns.flatMap((column) => keyColumnOf(column, relation.indexes));
  const names = [...new Set([...chosen, ...keyColumns].map(({ name }) => name))];
  const predicates = spec.partition.by === 'predicates' ? spec.partition.where : [];
  const filter = [filterOf(spec), ...predicates.map((predicate) => `(${predicate})`)].join(' AND ');
  const fields = await fieldsOf(session, selectOf(names, relation.sql, filter), signal);
  const { flavor } = session;
  const carried = chosen.map((column, index) =>
    carry(
      { ...withJson(column, fields[index] as Field), isDerived: relation.isView },
      {
        flavor,
        withinEngine: targetEngine === ENGINE,
        override: overrides.get(column),
      },
    ),
  );
  const isTable = !relation.isView;
  const primaryKey = relation.indexes.find(({ kind }) => kind === 'primary')?.columns ?? [];
  return {
    spec,
    title: relation.title,
    schema: carried.map(({ column }) => column),
    primaryKey: primaryKey.every((key) => chosen.some(({ name }) => name === key)) ? primaryKey : [],
    details: {
      flavor,
      relation: relation.sql,
      selections: carried.map(({ selection }) => selection),
      signatures: names.map((name, index) => [name, signatureOf(fields[index] as Field, isTable)]),
      isTable,
      keyColumns,
      rowBytes: relation.rowBytes,
      ...(await findDependencies(session, `${relation.sql} ${filter}`, lexis, signal)),
    },
  };
}

async function resolveRelation(
  session: MysqlSession,
  spec: SourceSpec,
  signal: AbortSignal,
): Promise<Relation> {
  if (spec.table === undefined) {
    const sql = `(${spec.query ?? ''}) AS \`query\``;
    const fields = await fieldsOf(session, selectOf('*', sql), signal);
    const columns = await declareFields(session, fields, signal);
    return { title: 'query', sql, isView: true, columns, indexes: [] };
  }
  const name = parseTableName(spec.table, session.database);
  const sql = quoteTable(name);
  const title = formatTableName(name);
  const table = await readTable(session, name, signal);
  // The catalog hides tables and columns that the user may not read, where the server says what is wrong.
  if (spec.columns === undefined || !table?.columns.length) {
    await fieldsOf(session, selectOf('*', sql), signal);
  }
  if (table === undefined) throw serverError(NO_SUCH_TABLE, `Table ${title} is not in the catalog`);
  return { ...table, title, sql };
}

function fieldsOf(session: MysqlSession, sql: string, signal: AbortSignal): Promise<Field[]> {
  return session.run(
    signal,
    async () => {
      const channel = new Channel(session.borrow());
      const fields = await channel.fieldsOf(sql);
      await channel.release();
      return fields;
    },
    sql,
  );
}

/** As on the server, a column's name may be in any case. */
function findColumn({ title, columns }: Relation, name: string, key: string): Declaration {
  return (
    columns.find((column) => column.name.toLowerCase() === name.toLowerCase()) ??
    refuse(
      'schema',
      'UNKNOWN_COLUMN',
      `source.${key} names "${name}", which is not among the columns read from ${title}`,
      `Did you mean "${closest(
        name,
        columns.map((column) => column.name),
      )}"?`,
    )
  );
}

function keyColumnOf(column: Declaration, indexes: readonly Index[]): MysqlKeyColumn[] {
  const { name, nullable, charset, collation } = column;
  const kind = KEY_KINDS.find(([pattern]) => pattern.test(column.type))?.[1];
  if (kind === undefined || column.hasLabels) return [];
  const index = indexes.find(({ columns, isOrdered }) => isOrdered && columns[0] === name);
  const dataType = dataTypeOf(column);
  return [{ name, kind, nullable, dataType, charset, collation, index: index?.kind, indexName: index?.name }];
}
