import { TransferError } from '../../../policy/transfer-error';
import type { Lease, Published } from '../../target';
import { bookDefinitions, Books } from './books';
import { requireHolder } from './claims';
import type { RecordedColumn } from './column-history';
import { CursorBook } from './cursor-book';
import type { LoadDialect, LoadSession, Table } from './driver';
import { awaitLock, seizeLock } from './locks';
import { digest, dropTable, OWN_PREFIX, titleOf } from './names';
import { RejectBook } from './reject-book';

const FORMAT = 1;
const IDS_A_STATEMENT = 1000;

export interface TargetRecord {
  readonly lease?: Lease;
  readonly lastRun: string | null;
}

export interface RunRecord {
  /** The fingerprint of the layout that the shadow table was made for. */
  readonly layout: string;
  /** The target's names for the shadow's checks. */
  readonly checks: readonly string[];
  /** Set from just before the publish. */
  readonly result?: Published;
  readonly published: boolean;
}

export interface Marker {
  readonly loaded: number;
  readonly rejected: number;
}

/** One run's entries for one table in the bookkeeping tables, which lie in that table's schema. */
export class Ledger {
  /** Named by a digest, so that no shortening of a name can make it another table. */
  readonly shadow: Table;
  readonly cursor: CursorBook;
  readonly rejects: RejectBook;
  private readonly books: Books;
  private readonly runKey: string;
  private readonly tableKey: string;
  private readonly ofRun: string;
  private readonly ofTable: string;

  constructor(
    private readonly session: LoadSession,
    private readonly dialect: LoadDialect,
    readonly table: Table,
    readonly token: string,
  ) {
    this.tableKey = digest(table.name);
    this.runKey = digest(table.schema, table.name, token);
    this.shadow = { schema: table.schema, name: `${OWN_PREFIX}_${this.runKey}` };
    this.ofRun = `run_key = '${this.runKey}'`;
    this.ofTable = `table_key = '${this.tableKey}'`;
    this.books = new Books(dialect, table.schema);
    this.cursor = new CursorBook(session, this.books, this.tableKey);
    this.rejects = new RejectBook(session, this.books, this.runKey);
  }

  exists(): Promise<boolean> {
    return this.session.exists(this.books.table('targets'));
  }

  async create(): Promise<void> {
    const { session, dialect, table } = this;
    await awaitLock(session, digest('create', table.schema));
    if (!(await session.hasSchema(table.schema))) {
      await session.run(`CREATE SCHEMA ${dialect.quoteName(table.schema)}`);
    }
    if (await this.exists()) return;
    for (const [book, columns] of bookDefinitions(dialect.types)) {
      // Where DDL commits by itself, an attempt that was killed may have made some.
      if (await session.exists(this.books.table(book))) continue;
      await session.run(`CREATE TABLE ${this.books.name(book)} (${columns}) ${dialect.tableOptions}`);
    }
  }

  /** Every step but a unit's load holds this lock, so no two attempts of one run interleave. */
  lockRun(): Promise<void> {
    return seizeLock(this.session, this.runKey);
  }

  async readTarget({ forUpdate = false } = {}): Promise<TargetRecord> {
    const [row] = await this.session.rows(
      `SELECT format, lease, last_run FROM ${this.books.entries('targets', this.ofTable, forUpdate)}`,
    );
    const [format = FORMAT, lease, lastRun = null] = row ?? [];
    if (Number(format) !== FORMAT) {
      throw new TransferError({
        kind: 'conflict',
        code: 'UNKNOWN_FORMAT',
        reason: `The bookkeeping for ${titleOf(this.table)} has format ${format}, and this version knows format ${FORMAT}`,
        remedy: 'Upgrade Longhaul on this worker.',
      });
    }
    return { lastRun, ...(lease && { lease: JSON.parse(lease) as Lease }) };
  }

  /** Takes the lease, unless the record is no longer as it was `seen`. */
  async takeLease(lease: Lease, seen: TargetRecord): Promise<boolean> {
    await this.enterTarget();
    const now = await this.readTarget({ forUpdate: true });
    if (JSON.stringify(now) !== JSON.stringify(seen)) return false;
    await this.session.run(
      `UPDATE ${this.books.name('targets')} SET holder = ${this.books.text(this.token)}, lease = ${this.books.json(lease)} WHERE ${this.ofTable}`,
    );
    return true;
  }

  /** A run that takes the lease over locks this run first, so the answer holds for as long as `lockRun` does. */
  async requireLease(): Promise<void> {
    const { lease } = await this.readTarget();
    requireHolder(this.table, lease, this.token);
  }

  async dropLease(): Promise<void> {
    await this.session.run(
      `UPDATE ${this.books.name('targets')} SET holder = NULL, lease = NULL WHERE ${this.ofTable} AND holder = ${this.books.text(this.token)}`,
    );
  }

  async readRun(): Promise<RunRecord | undefined> {
    const [row] = await this.session.rows(
      `SELECT layout, check_names, result, published_at FROM ${this.books.name('runs')} WHERE ${this.ofRun}`,
    );
    if (row === undefined) return undefined;
    const [layout, checks, result, publishedAt] = row;
    return {
      layout: layout ?? '',
      checks: JSON.parse(checks ?? '') as string[],
      published: publishedAt !== null,
      ...(result && { result: JSON.parse(result) as Published }),
    };
  }

  async startRun(layout: string, checks: readonly string[]): Promise<void> {
    await this.session.run(
      `INSERT INTO ${this.books.name('runs')} (run_key, table_name, token, layout, check_names)
       VALUES ('${this.runKey}', ${this.books.text(this.table.name)}, ${this.books.text(this.token)}, '${layout}', ${this.books.json(checks)})`,
    );
  }

  async recordResult(result: Published): Promise<void> {
    await this.session.run(
      `UPDATE ${this.books.name('runs')} SET result = ${this.books.json(result)} WHERE ${this.ofRun}`,
    );
  }

  async recordPublish(): Promise<void> {
    await this.session.run(
      `UPDATE ${this.books.name('runs')} SET published_at = CURRENT_TIMESTAMP WHERE ${this.ofRun}`,
    );
    await this.session.run(
      `UPDATE ${this.books.name('targets')} SET last_run = ${this.books.text(this.token)} WHERE ${this.ofTable}`,
    );
    await this.dropLease();
  }

  /** The source's columns as the table last followed them, each as a new table would have it. */
  async readSourceColumns(): Promise<RecordedColumn[]> {
    if (!(await this.exists())) return [];
    const [row] = await this.session.rows(
      `SELECT source_columns FROM ${this.books.name('targets')} WHERE ${this.ofTable}`,
    );
    return JSON.parse(row?.[0] ?? '[]') as RecordedColumn[];
  }

  async writeSourceColumns(columns: readonly RecordedColumn[]): Promise<void> {
    await this.session.run(
      `UPDATE ${this.books.name('targets')} SET source_columns = ${this.books.json(columns)} WHERE ${this.ofTable}`,
    );
  }

  async recordLayout(layout: string): Promise<void> {
    await this.session.run(`UPDATE ${this.books.name('runs')} SET layout = '${layout}' WHERE ${this.ofRun}`);
  }

  /** The run's publish, if there was one. Records a rename that was cut off from its record. Needs `lockRun`. */
  async settle(): Promise<Published | undefined> {
    const run = await this.readRun();
    if (run?.result === undefined || run.published) return run?.result;
    const find = this.dialect.stamp?.find(this.table, this.token);
    if (find === undefined || (await this.session.rows(find)).length === 0) return undefined;
    await this.recordPublish();
    return run.result;
  }

  /** The expected units, each with its marker if it is loaded. */
  async readUnits(): Promise<Map<string, Marker | undefined>> {
    const rows = await this.session.rows(
      `SELECT unit_id, rows_loaded, rows_rejected FROM ${this.books.name('units')} WHERE ${this.ofRun}`,
    );
    return new Map(
      rows.map(([id, loaded, rejected]) => [
        id ?? '',
        loaded === null ? undefined : { loaded: Number(loaded), rejected: Number(rejected) },
      ]),
    );
  }

  async expectUnits(ids: readonly string[]): Promise<void> {
    for (const some of inGroups(ids)) {
      const rows = some.map((id) => `'${this.runKey}', ${this.books.text(id)}`);
      const values = this.dialect.manyRows?.(rows) ?? `VALUES (${rows.join('), (')})`;
      await this.session.run(`INSERT INTO ${this.books.name('units')} (run_key, unit_id) ${values}`);
    }
  }

  /** Stops the loads of these units, and makes later ones fail. Those already loaded keep their markers. */
  async withdrawUnits(ids: readonly string[]): Promise<void> {
    await this.stopLoads(ids);
    // One by one: for a list of keys MySQL may scan the table, and so wait for the loads of other runs.
    for (const id of ids) {
      await this.session.run(
        `DELETE FROM ${this.books.name('units')} WHERE ${this.ofRun} AND unit_id = ${this.books.text(id)} AND rows_loaded IS NULL`,
      );
    }
  }

  /** Keeps the unit from being loaded by another attempt, or withdrawn, until the commit. */
  async lockUnit(id: string): Promise<'expected' | 'loaded' | 'unknown'> {
    await seizeLock(this.session, digest(this.runKey, id));
    const [row] = await this.session.rows(
      `SELECT rows_loaded FROM ${this.books.entries('units', `${this.ofRun} AND unit_id = ${this.books.text(id)}`, true)}`,
    );
    if (row === undefined) return 'unknown';
    return row[0] === null ? 'expected' : 'loaded';
  }

  async markLoaded(id: string, { loaded, rejected }: Marker): Promise<void> {
    await this.session.run(
      `UPDATE ${this.books.name('units')} SET rows_loaded = ${loaded}, rows_rejected = ${rejected}
       WHERE ${this.ofRun} AND unit_id = ${this.books.text(id)}`,
    );
  }

  /** Removes everything of the run but the record of its publish. The markers go first, in case DDL commits. */
  async discard(): Promise<void> {
    await this.stopLoads([...(await this.readUnits()).keys()]);
    await this.session.run(`DELETE FROM ${this.books.name('units')} WHERE ${this.ofRun}`);
    await this.rejects.clear();
    await this.session.run(
      `DELETE FROM ${this.books.name('runs')} WHERE ${this.ofRun} AND published_at IS NULL`,
    );
    if (await this.session.exists(this.shadow)) await this.session.run(dropTable(this.dialect, this.shadow));
  }

  private async stopLoads(ids: readonly string[]): Promise<void> {
    for (const some of inGroups(ids)) await this.session.evict(some.map((id) => digest(this.runKey, id)));
  }

  /** Makes the table's record, unless it is there. */
  private async enterTarget(): Promise<void> {
    const ending = this.dialect.keepExisting?.('table_key');
    if (ending === undefined) {
      await awaitLock(this.session, digest('enter', this.table.schema, this.table.name));
      const found = await this.session.rows(
        `SELECT 1 FROM ${this.books.entries('targets', this.ofTable, false)}`,
      );
      if (found.length > 0) return;
    }
    await this.session.run(
      `INSERT INTO ${this.books.name('targets')} (table_key, format, table_name)
       VALUES ('${this.tableKey}', ${FORMAT}, ${this.books.text(this.table.name)}) ${ending ?? ''}`,
    );
  }
}

function* inGroups(ids: readonly string[]): Generator<readonly string[]> {
  for (let at = 0; at < ids.length; at += IDS_A_STATEMENT) yield ids.slice(at, at + IDS_A_STATEMENT);
}
