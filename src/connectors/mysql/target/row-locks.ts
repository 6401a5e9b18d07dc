/*
 * InnoDB ends the smaller transaction of a deadlock, which is the application's. So a publish must never wait
 * for a row. MariaDB can be told so. In MySQL only a SELECT can, so there the publish first locks, with NOWAIT,
 * whatever its changes will need.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { isTransferError } from '../../../policy/transfer-error';
import type { SqlSession } from '../../sql/load/driver';
import { columnList, isSameTable, matching } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { countOf, sameKey } from '../../sql/load/row-statements';
import type { Flavor } from '../session';
import { quoteIdentifier } from '../sql';
import { isTable, quoted } from './catalog';

/** A timeout, and MySQL's answer to NOWAIT. */
export const ROW_IS_LOCKED = ['1205', '3572'];
const TRIES = 4;
const PAUSE_MS = 20;

/** Ends a SELECT that takes shared locks and does not wait for them. */
export function forShare(flavor: Flavor): string {
  return flavor === 'mysql' ? 'FOR SHARE NOWAIT' : 'LOCK IN SHARE MODE';
}

function isUnique({ existing }: RowMove, key: readonly string[]): boolean {
  return existing.uniqueKeys.some(({ columns }) => columns.every((name) => key.includes(name)));
}

/** Joins the shadow `s` to the table `t`. Starting from the shadow keeps a statement off the rows that it does not need. */
export function pairsOn(move: RowMove, key: readonly string[]): string {
  const [shadow, table, match] = [quoted(move.shadow), quoted(move.table), sameKey(move, key)];
  const index = move.existing.uniqueKeys.find(({ columns }) => columns.every((name) => key.includes(name)));
  if (index === undefined) return `${shadow} s JOIN ${table} t ON ${match}`;
  // The server would rather scan a small table. Any other index may be invisible, and then cannot be named.
  const hint = index.name === 'PRIMARY' ? 'FORCE INDEX (PRIMARY)' : '';
  return `${shadow} s STRAIGHT_JOIN ${table} t ${hint} ON ${match}`;
}

export class RowLocks {
  private readonly session: SqlSession;
  private readonly table: string;
  private readonly shadow: string;
  private readonly forUpdate: string;

  constructor(
    private readonly move: RowMove,
    private readonly flavor: Flavor,
  ) {
    this.session = move.session;
    this.table = quoted(move.table);
    this.shadow = quoted(move.shadow);
    this.forUpdate = flavor === 'mysql' ? 'FOR UPDATE NOWAIT' : 'FOR UPDATE';
  }

  /** Locks the rows that have a key of the shadow, and returns how many rows of the shadow have such a partner. */
  async lockMatches(key: readonly string[]): Promise<number> {
    const { move } = this;
    const pairs = pairsOn(move, key);
    const counted = isUnique(move, key) ? '*' : `DISTINCT ${columnList(move.dialect, key, 's.')}`;
    const matched = await this.lock(`SELECT count(${counted}) FROM ${pairs} ${this.forUpdate}`);
    const primary = move.existing.uniqueKeys.find(({ name }) => name === 'PRIMARY')?.columns;
    if (primary === undefined || matched === 0) return matched;
    for (const [index, columns] of await this.secondaryIndexes()) {
      const loaded = columns.filter((name) => move.columns.includes(name) && !key.includes(name));
      if (loaded.length === 0) continue;
      await this.lock(
        `SELECT count(*) FROM ${pairs} STRAIGHT_JOIN ${this.table} i FORCE INDEX (${quoteIdentifier(index)})
         ON ${same('i', [...columns, ...primary])} WHERE NOT (${same('s', loaded)}) ${this.forUpdate}`,
      );
    }
    return matched;
  }

  /** Locks the rows that an overwrite replaces. */
  async lockScope(): Promise<void> {
    const { scope } = this.move;
    await this.lock(`SELECT count(*) FROM ${this.table} WHERE ${scope ?? 'TRUE'} ${this.forUpdate}`);
    if (scope !== undefined) return;
    for (const [index, columns] of await this.secondaryIndexes()) {
      await this.lock(
        `SELECT count(${columnList(this.move.dialect, columns.slice(0, 1))}) FROM ${this.table}
         FORCE INDEX (${quoteIdentifier(index)}) ${this.forUpdate}`,
      );
    }
  }

  /** Takes the shared locks that the checks of the table's foreign keys will ask for. */
  async lockParents(): Promise<void> {
    const { existing, dialect, table } = this.move;
    if (this.flavor !== 'mysql') return;
    for (const { columns, parent, parentColumns } of existing.foreignKeys) {
      if (isSameTable(parent, table) || !columns.every((name) => this.move.columns.includes(name))) continue;
      await this.lock(
        `SELECT count(*) FROM ${this.shadow} s STRAIGHT_JOIN ${quoted(parent)} p
         ON ${matching(dialect, ['p', parentColumns], ['s', columns])} ${forShare(this.flavor)}`,
      ).catch((error: unknown) => {
        // A load needs no privilege on the parents.
        if (!isTransferError(error) || error.fault.kind !== 'access') throw error;
      });
    }
  }

  /** A session that finds a row through an index locks the index entry first, and then waits for the row. */
  private async secondaryIndexes(): Promise<[name: string, columns: string[]][]> {
    if (this.flavor !== 'mysql') return [];
    const rows = await this.session.rows(
      `SELECT INDEX_NAME, JSON_ARRAYAGG(COLUMN_NAME) FROM information_schema.STATISTICS
       WHERE ${isTable(this.move.table)} AND INDEX_NAME <> 'PRIMARY' AND INDEX_TYPE = 'BTREE' AND IS_VISIBLE = 'YES'
       GROUP BY INDEX_NAME HAVING count(COLUMN_NAME) = count(*) AND count(SUB_PART) = 0`,
    );
    return rows.map(([name, columns]) => [name ?? '', JSON.parse(columns ?? '[]') as string[]]);
  }

  /** A query that fails keeps the locks that it got, so a few tries get past transactions that end soon. */
  private async lock(query: string): Promise<number> {
    for (let tries = 1; ; tries++) {
      try {
        return await countOf(this.session, query);
      } catch (error) {
        if (tries === TRIES || !isTransferError(error) || !ROW_IS_LOCKED.includes(error.fault.code))
          throw error;
        // With this setting, the server has rolled back all that the publish did so far.
        if ((await countOf(this.session, 'SELECT @@innodb_rollback_on_timeout + 0')) === 1) throw error;
        await sleep(PAUSE_MS);
      }
    }
  }
}

/** A condition that the row `other` has the values of the row `t`. */
function same(other: string, columns: readonly string[]): string {
  return columns
    .map((name) => `${other}.${quoteIdentifier(name)} <=> t.${quoteIdentifier(name)}`)
    .join(' AND ');
}
