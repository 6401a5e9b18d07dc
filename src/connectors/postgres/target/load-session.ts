import type { Column, Schema } from '../../../columnar/schema';
import type { WriteMode } from '../../../job/job';
import { TransferError } from '../../../policy/transfer-error';
import type {
  ColumnChange,
  ExistingTable,
  LoadSession,
  Publications,
  Referrers,
  Route,
  Row,
  RowWriter,
  SimilarNames,
  Table,
} from '../../sql/load/driver';
import { titleOf } from '../../sql/load/names';
import { looseName } from '../../sql/load/similar-names';
import type { Publisher } from '../../sql/load/publisher';
import type { Session } from '../connection';
import { grantRemedy } from '../privileges';
import { findRelation } from '../relation';
import { foldedName, parseTableName, qualifiedName, quoteIdentifier } from '../sql';
import { alterStatement } from './alter';
import { columnsOf, describeTable, type PostgresColumn, referrersOf } from './catalog';
import { chooseTypes } from './new-types';
import { homeTypeOf } from './passage';
import { hideTable, isUnlogged, publicationsOf } from './publications';
import { postgresPublisher } from './publisher';
import { openWriter } from './writer';

const FURTHER_PRIVILEGES: Partial<Record<WriteMode, string[]>> = {
  overwrite: ['DELETE'],
  merge: ['SELECT', 'UPDATE'],
};

const SIMILAR_NAMES = `
  SELECT nspname AS schema, relname AS name FROM pg_namespace n LEFT JOIN pg_class
    ON relnamespace = n.oid AND relkind IN ('r', 'p') AND ${looseName('relname::text COLLATE "default"')} = ${looseName('$2::text')}
  WHERE ${looseName('nspname::text COLLATE "default"')} = ${looseName('$1::text')} ORDER BY 1, 2`;

/** The two integers of an advisory lock, which `pg_locks` shows as they are while they are positive. */
function lockKey(name: string): string {
  return `${parseInt(name.slice(0, 7), 16)}, ${parseInt(name.slice(7, 14), 16)}`;
}

/** Its locks and settings end with the transaction, so it works through a pooler. */
export class PostgresLoadSession implements LoadSession<PostgresColumn> {
  readonly publisher: Publisher;

  constructor(private readonly session: Session) {
    this.publisher = postgresPublisher(session);
  }

  rows(sql: string): Promise<Row[]> {
    return this.session.table(sql);
  }

  async run(sql: string): Promise<number> {
    return (await this.session.script(sql)).at(-1)?.rowCount ?? 0;
  }

  async tryLock(name: string): Promise<boolean> {
    const [row] = await this.rows(`SELECT pg_try_advisory_xact_lock(${lockKey(name)})`);
    return row?.[0] === 't';
  }

  async evict(names: readonly string[]): Promise<void> {
    await this.rows(
      `SELECT pg_terminate_backend(l.pid) FROM pg_locks l JOIN pg_stat_get_activity(NULL) a ON a.pid = l.pid
       WHERE l.locktype = 'advisory' AND l.objsubid = 2 AND l.pid <> pg_backend_pid() AND pg_has_role(a.usesysid, 'USAGE')
         AND l.database = (SELECT oid FROM pg_database WHERE datname = current_database())
         AND (l.classid::bigint, l.objid::bigint) IN (VALUES ${names.map((name) => `(${lockKey(name)})`).join(', ')})`,
    );
  }

  async locate(reference: string, defaultSchema: string | undefined): Promise<Table> {
    const { schema, table } = parseTableName(reference);
    const isCompleted = schema === undefined && defaultSchema !== undefined;
    const found = await findRelation(
      this.session,
      isCompleted ? `${quoteIdentifier(defaultSchema)}.${reference}` : reference,
    );
    if (found !== undefined) return { schema: found.schema, name: found.name };
    const home = schema
      ? foldedName(schema)
      : (defaultSchema ?? (await this.rows('SELECT current_schema()'))[0]?.[0]);
    if (typeof home === 'string') return { schema: home, name: foldedName(table) };
    throw new TransferError({
      kind: 'job',
      code: 'NO_SCHEMA',
      reason: `The name ${reference} has no schema, and the connection's search path has none that its user may use`,
      remedy: 'Write schema.table.',
    });
  }

  async checkCreate({ schema }: Table): Promise<void> {
    const isThere = await this.hasSchema(schema);
    const [row] = await this.session.query(
      isThere
        ? "SELECT has_schema_privilege($1::text, 'CREATE') AND has_schema_privilege($1::text, 'USAGE') AS granted"
        : "SELECT has_database_privilege(current_database(), 'CREATE') AS granted, current_database() AS database",
      isThere ? [schema] : [],
    );
    if (row?.granted === 't') return;
    const grant = isThere
      ? `USAGE, CREATE ON SCHEMA ${quoteIdentifier(schema)}`
      : `CREATE ON DATABASE ${quoteIdentifier(row?.database ?? '')}`;
    throw new TransferError({
      kind: 'access',
      code: '42501',
      reason: `The connection's user may not create tables in the schema ${schema}, which every load does`,
      remedy: grantRemedy(this.session.user, grant),
    });
  }

  async hasSchema(schema: string): Promise<boolean> {
    return (await this.session.query('SELECT 1 FROM pg_namespace WHERE nspname = $1', [schema])).length > 0;
  }

  async exists({ schema, name }: Table): Promise<boolean> {
    const found = await this.session.query(
      'SELECT 1 FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace WHERE n.nspname = $1 AND c.relname = $2',
      [schema, name],
    );
    return found.length > 0;
  }

  columnsOf(table: Table): Promise<PostgresColumn[]> {
    return columnsOf(this.session, table);
  }

  describe(table: Table): Promise<ExistingTable<PostgresColumn>> {
    return describeTable(this.session, table);
  }

  referrersOf(table: Table): Promise<Referrers> {
    return referrersOf(this.session, table);
  }

  async checkPrivileges(table: Table, mode: WriteMode): Promise<void> {
    const missing = await this.session.query(
      'SELECT privilege FROM unnest($2::text[]) privilege WHERE NOT has_table_privilege($1, privilege)',
      [qualifiedName(table.schema, table.name), ['INSERT', ...(FURTHER_PRIVILEGES[mode] ?? [])]],
    );
    if (missing.length === 0) return;
    throw new TransferError({
      kind: 'access',
      code: '42501',
      reason: `The connection's user lacks ${missing.map((row) => row.privilege).join(' and ')} on ${titleOf(table)}`,
      remedy: grantRemedy(
        this.session.user,
        `${missing.map((row) => row.privilege).join(', ')} ON ${qualifiedName(table.schema, table.name)}`,
      ),
    });
  }

  chooseTypes(schema: Schema): Promise<{ types: string[]; warnings: string[] }> {
    return chooseTypes(this.session, schema);
  }

  async similarNames({ schema, name }: Table): Promise<SimilarNames> {
    const rows = await this.session.query<{ schema: string; name: string | null }>(SIMILAR_NAMES, [
      schema,
      name,
    ]);
    return {
      tables: rows.flatMap((row) => (row.name === null ? [] : [{ schema: row.schema, name: row.name }])),
      schemas: rows.map((row) => row.schema),
    };
  }

  publicationsOf(table: Table): Promise<Publications> {
    return publicationsOf(this.session, table);
  }

  hideTable(table: Table, keepsGrants: boolean): Promise<void> {
    return hideTable(this.session, table, keepsGrants);
  }

  isUnlogged(table: Table): Promise<boolean> {
    return isUnlogged(this.session, table);
  }

  async unhideTable(table: Table): Promise<void> {
    if (await this.isUnlogged(table))
      await this.run(`ALTER TABLE ${qualifiedName(table.schema, table.name)} SET LOGGED`);
  }

  async alterColumns(table: Table, changes: readonly ColumnChange[]): Promise<void> {
    await this.run(alterStatement(table, changes));
  }

  openWriter(table: Table, routes: readonly Route<PostgresColumn>[]): Promise<RowWriter> {
    return openWriter(this.session, table, routes);
  }

  async wireText(column: Column, value: Buffer): Promise<string | null> {
    // The driver sends a Buffer in the binary format.
    const [row] = await this.session.query(`SELECT $1::${homeTypeOf(column)?.base ?? 'bytea'} AS value`, [
      value,
    ]);
    return row?.value ?? null;
  }
}
