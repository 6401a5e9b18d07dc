import type { Schema } from '../../../columnar/schema';
import { isTransferError } from '../../../policy/transfer-error';
import type {
  ColumnChange,
  ExistingTable,
  FittedColumns,
  KeyRule,
  LoadSession,
  Referrers,
  Route,
  Row,
  RowWriter,
  SimilarNames,
  Table,
  TableDraft,
} from '../../sql/load/driver';
import { OWN_PREFIX, qualify } from '../../sql/load/names';
import { looseName } from '../../sql/load/similar-names';
import type { Publisher } from '../../sql/load/publisher';
import type { MysqlSession } from '../session';
import { parseTableName, quoteLiteral } from '../sql';
import { alterColumns } from './alter';
import { columnsOf, describeTable, isTable, type MysqlColumn, referrersOf } from './catalog';
import { MYSQL_DIALECT } from './dialect';
import { fitTable } from './fit-table';
import { keyRuleOf } from './key-rule';
import { chooseTypes } from './new-types';
import { mysqlPublisher } from './publisher';
import { openWriter, warningsOf } from './writer';

/** The session has ended by itself, or is another user's. */
const CANNOT_KILL = ['1094', '1095'];
const NO_SUCH_TABLE = '1146';

function lockName(name: string): string {
  return `'${OWN_PREFIX}_${name}'`;
}

/** Its locks belong to the connection, so they outlast the commits that DDL brings. */
export class MysqlLoadSession implements LoadSession<MysqlColumn> {
  readonly publisher: Publisher;

  constructor(
    private readonly session: MysqlSession,
    private readonly signal: AbortSignal,
    openAnother: () => Promise<MysqlSession>,
  ) {
    this.publisher = mysqlPublisher(this, { session, signal, openAnother });
  }

  rows(sql: string): Promise<Row[]> {
    return this.session.query(sql, this.signal);
  }

  async run(sql: string): Promise<number> {
    const { affectedRows, warnings } = await this.session.execute(sql, this.signal);
    const listed = warnings > 0 ? await warningsOf(this.session, this.signal) : [];
    const change = listed.find(({ fault }) => fault.kind === 'data');
    if (change !== undefined) throw change;
    return affectedRows;
  }

  async tryLock(name: string): Promise<boolean> {
    const [row] = await this.rows(`SELECT GET_LOCK(${lockName(name)}, 0)`);
    return row?.[0] === '1';
  }

  async evict(names: readonly string[]): Promise<void> {
    const holders = names.map((name) => `NULLIF(IS_USED_LOCK(${lockName(name)}), CONNECTION_ID())`);
    const [ids = []] = await this.rows(`SELECT ${holders.join(', ')}`);
    for (const id of ids.filter((each) => each !== null)) {
      await this.run(`KILL CONNECTION ${Number(id)}`).catch((error: unknown) => {
        if (!isTransferError(error) || !CANNOT_KILL.includes(error.fault.code)) throw error;
      });
    }
  }

  async locate(reference: string, defaultSchema: string | undefined): Promise<Table> {
    const { schema, table } = parseTableName(reference, defaultSchema ?? this.session.database);
    const [row] = await this.rows('SELECT @@lower_case_table_names');
    // Where the server ignores letter case, two spellings must not get a lease each.
    return row?.[0] === '0'
      ? { schema, name: table }
      : { schema: schema.toLowerCase(), name: table.toLowerCase() };
  }

  /** The server checks privileges when it prepares a statement, before it looks for the table. */
  async checkCreate(table: Table): Promise<void> {
    const name = qualify(MYSQL_DIALECT, table);
    const statements = [
      `CREATE TABLE ${name} (a int)`,
      `INSERT INTO ${name} VALUES (1)`,
      `UPDATE ${name} SET a = 1`,
      `DELETE FROM ${name}`,
      `SELECT 1 FROM ${name}`,
      `DROP TABLE ${name}`,
    ];
    for (const statement of statements) {
      // PREPARE takes no hex literal. A load's `sql_mode` has backslash escapes, so they are doubled like quotes.
      const literal = `'${statement.replace(/['\\]/g, '$&$&')}'`;
      await this.run(`PREPARE ${OWN_PREFIX}_check FROM ${literal}`).catch((error: unknown) => {
        if (!isTransferError(error) || error.fault.code !== NO_SUCH_TABLE) throw error;
      });
    }
  }

  async hasSchema(schema: string): Promise<boolean> {
    const found = await this.rows(
      `SELECT 1 FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ${quoteLiteral(schema)}`,
    );
    return found.length > 0;
  }

  async exists(table: Table): Promise<boolean> {
    return (await this.rows(`SELECT 1 FROM information_schema.TABLES WHERE ${isTable(table)}`)).length > 0;
  }

  async similarNames({ schema, name }: Table): Promise<SimilarNames> {
    const isLike = (column: string, text: string): string =>
      `CAST(${looseName(column)} AS BINARY) = CAST(${looseName(quoteLiteral(text))} AS BINARY)`;
    const found = await this.rows(
      `SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE ${isLike('SCHEMA_NAME', schema)}`,
    );
    const schemas = found.map(([each]) => each ?? '');
    const tables: Table[] = [];
    // One database at a time, or MariaDB lists the tables of all.
    for (const each of schemas) {
      const rows = await this.rows(
        `SELECT TABLE_NAME FROM information_schema.TABLES
         WHERE TABLE_SCHEMA = ${quoteLiteral(each)} AND ${isLike('TABLE_NAME', name)}`,
      );
      tables.push(...rows.map(([table]) => ({ schema: each, name: table ?? '' })));
    }
    return { tables, schemas };
  }

  columnsOf(table: Table): Promise<MysqlColumn[]> {
    return columnsOf(this, table);
  }

  describe(table: Table): Promise<ExistingTable<MysqlColumn>> {
    return describeTable(this, table);
  }

  referrersOf(table: Table): Promise<Referrers> {
    return referrersOf(this, table);
  }

  chooseTypes(schema: Schema, key: readonly string[]): Promise<{ types: string[]; warnings: string[] }> {
    return chooseTypes(this, this.session.flavor, schema, key);
  }

  fitTable(draft: TableDraft): Promise<FittedColumns> {
    return fitTable(this, draft);
  }

  keyRule(): Promise<KeyRule | undefined> {
    return keyRuleOf(this);
  }

  alterColumns(table: Table, changes: readonly ColumnChange[]): Promise<void> {
    return alterColumns(this, table, changes);
  }

  openWriter(table: Table, routes: readonly Route<MysqlColumn>[], insertRows: number): Promise<RowWriter> {
    return Promise.resolve(openWriter(this.session, this.signal, table, routes, insertRows));
  }
}
