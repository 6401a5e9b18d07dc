import { closest } from 'fastest-levenshtein';
import type { FieldDef } from 'pg';
import type { SourceSpec } from '../../job/job';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import { readColumns, readTable, type TableFacts } from './catalog';
import type { Session } from './connection';
import type { KeyDetails, PostgresDataset } from './dataset';
import { withMessage } from './errors';
import { countReaders, takeTurn } from './lock-table';
import { findRelation } from './relation';
import { judgeRepeatability } from './repeatability';
import { authoredSql, signatureOf, wholeQuery } from './select';
import { qualifiedName, quoteIdentifier, tableReference } from './sql';
import { type CatalogColumn, dependsOnCatalog, keyKind, mapColumn, OID } from './types';

/** Runs inside a transaction, and reads no row. `spec` comes from `checkSpec`. */
export async function describe(
  session: Session,
  spec: SourceSpec,
  sameEngine: boolean,
): Promise<PostgresDataset> {
  try {
    return await examine(session, spec, sameEngine);
  } catch (error) {
    if (!isTransferError(error)) throw error;
    if (!error.fault.code.startsWith('22')) throw withMessage(error);
    // With no row read, a bad value can only be a constant in the SQL, which the message may show.
    const { code, reason, detail = reason } = error.fault;
    throw refusal(
      'schema',
      code,
      detail.split('\n', 1).join(''),
      'Check the constants in the SQL of the job.',
    );
  }
}

async function examine(session: Session, spec: SourceSpec, sameEngine: boolean): Promise<PostgresDataset> {
  const { title, relation, table } = await locate(session, spec);
  await takeTurn(session, table?.readers);
  // With rights on some columns only, `*` would be denied although the job's own columns are not.
  const list = table && spec.columns ? readableList(table, spec.columns, title) : '*';
  const [shape, money] = await session.script(
    `SELECT ${list} FROM ${relation} LIMIT 0; SELECT pg_catalog.scale(0::money::numeric) AS scale`,
  );
  const fields = shape?.fields ?? [];
  const names = chooseColumns(spec, fields, title);
  const judged = await judgeRepeatability(session, wholeQuery(spec, relation, names), authoredSql(spec));
  const maxReaders = await countReaders(session);
  const available = await readColumns(session, fields, table?.constrained ?? false);

  const chosen = names.map((name) => {
    const index = fields.findIndex((field) => field.name === name);
    const source = available[index] as CatalogColumn;
    const asText = wantsText(spec, source);
    const mapped = mapColumn(source, { sameEngine, asText, moneyScale: Number(money?.rows[0]?.scale) });
    return { ...mapped, source, signature: signatureOf(fields[index] as FieldDef) };
  });
  return {
    spec,
    title,
    schema: chosen.map(({ column }) => column),
    primaryKey: table?.primaryKey.every((name) => names.includes(name)) ? table.primaryKey : [],
    details: {
      relation,
      columns: chosen.map(({ column: { name }, signature, selection, versioned }) => ({
        name,
        signature,
        selection,
        versioned,
      })),
      keys: keysOf(available, fields),
      table: table && { stored: table.stored, lone: table.lone, addressable: table.addressable },
      unrepeatable: judged.unrepeatable,
      hashable: !judged.groups,
      maxReaders,
      functions: judged.functions,
      revalidatable:
        table?.addressable === true &&
        judged.rowAlone &&
        !chosen.some(({ source }) => dependsOnCatalog(source.base)),
    },
  };
}

async function locate(
  session: Session,
  { table, query, connection }: SourceSpec,
): Promise<{ title: string; relation: string; table?: TableFacts }> {
  if (table === undefined) return { title: 'query', relation: `(${query}) AS source` };
  const found = await findRelation(session, table);
  if (found === undefined) {
    throw refusal(
      'schema',
      '42P01',
      `The table ${table} does not exist on the connection "${connection}"`,
      'Check its name and its schema. A name with a dot in it needs double quotes.',
    );
  }
  return {
    title: tableReference(found.schema, found.name),
    relation: qualifiedName(found.schema, found.name),
    table: await readTable(session, found),
  };
}

function readableList({ columns, readable }: TableFacts, wanted: readonly string[], title: string): string {
  requireKnown(wanted, 'columns', columns, title);
  return columns
    .filter((name) => readable.includes(name) || wanted.includes(name))
    .map(quoteIdentifier)
    .join(', ');
}

function chooseColumns(spec: SourceSpec, fields: readonly FieldDef[], title: string): readonly string[] {
  const all = fields.map((field) => field.name);
  const names = spec.columns ?? all;
  const repeated = [all, names].flatMap((list) => list.filter((name, index) => list.indexOf(name) !== index));
  if (repeated[0] !== undefined) {
    throw refusal(
      'schema',
      'DUPLICATE_COLUMN',
      `The source has more than one column named ${JSON.stringify(repeated[0])}`,
      'Give each column a name of its own, with AS.',
    );
  }
  if (names.length === 0)
    throw refusal('schema', 'NO_COLUMNS', `${title} has no columns`, 'Select at least one.');
  requireKnown(names, 'columns', all, title);
  requireKnown(Object.keys(spec.types), 'types', names, title);
  return names;
}

function requireKnown(names: readonly string[], key: string, known: readonly string[], title: string): void {
  const unknown = names.find((name) => !known.includes(name));
  if (unknown === undefined) return;
  const near = known.find((name) => name.toLowerCase() === unknown.toLowerCase()) ?? closest(unknown, known);
  throw refusal(
    'schema',
    '42703',
    `source.${key} names ${JSON.stringify(unknown)}, which is not among the columns read from ${title}`,
    known.length > 0 ? `Did you mean ${JSON.stringify(near)}?` : 'Remove it.',
  );
}

function wantsText({ types }: SourceSpec, { name, base, ddl }: CatalogColumn): boolean {
  const wanted = Object.hasOwn(types, name) ? types[name] : undefined;
  if (wanted !== 'boolean' || base.oid === OID.bool) return wanted === 'text';
  throw refusal(
    'job',
    'INVALID_TYPE_OVERRIDE',
    `source.types cannot carry the ${ddl} column ${JSON.stringify(name)} as boolean`,
    'Convert it in a `query`.',
  );
}

function keysOf(columns: readonly CatalogColumn[], fields: readonly FieldDef[]): KeyDetails[] {
  return columns.flatMap(({ name, base, notNull }, index) => {
    const kind = keyKind(base);
    const { tableID, columnID } = fields[index] as FieldDef;
    const stored = tableID === 0 ? undefined : { table: String(tableID >>> 0), position: columnID };
    return kind ? [{ name, kind, nullable: !notNull, stored }] : [];
  });
}

function refusal(kind: 'job' | 'schema', code: string, reason: string, remedy: string): TransferError {
  return new TransferError({ kind, code, reason, remedy });
}
