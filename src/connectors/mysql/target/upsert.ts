// Updates the rows that differ and inserts those that are missing, while other sessions go on writing.
import { TransferError } from '../../../policy/transfer-error';
import { columnList, isSameTable, OWN_PREFIX } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import { assignments, countOf, insertion, tryChange, type Upsert } from '../../sql/load/row-statements';
import {
  freeUniqueValues,
  type Ingredients,
  stuckMove,
  temporaryValueWarning,
  type UniqueIndex,
} from '../../sql/load/unique-moves';
import type { Flavor } from '../session';
import { quoteIdentifier } from '../sql';
import { LOCK_TIMEOUT } from './alter-guard';
import { isTable, keysTo, quoted } from './catalog';
import { deferKeys, withoutKeyChecks } from './deferred-keys';
import { familyOf } from './families';
import { pairsOn, RowLocks } from './row-locks';
import { triggersOf, triggerStatus } from './triggers';

/** Families whose values are the same if they compare as equal. */
const EXACT = ['int', 'decimal', 'bit', 'year', 'date', 'datetime', 'timestamp', 'time', 'bytes', 'parsed'];

/** Only a session that inserts and deletes one key over and over makes a merge take more than a few rounds. */
const MOST_ROUNDS = 10;
const MOST_COLLISIONS = 4;

function temporaryValues({ value, number, highest, lowest }: Ingredients): string[] {
  return [
    `${highest} + ${number}`,
    `${lowest} - CAST(${number} AS SIGNED)`,
    `${highest} + INTERVAL ${number} DAY`,
    `CONCAT('z', ${number}, 'z', ${value})`,
    `CONCAT('~', ${number})`,
    'UUID()',
  ];
}

/** Inserts in the order of a key to the table itself, which mostly puts parents before their children. */
export function orderedInsertion(move: RowMove, key: readonly string[] = [], alias = 's'): string {
  const own = move.existing.foreignKeys.find(({ parent }) => isSameTable(parent, move.table));
  const order = (own?.parentColumns ?? []).filter((name) => move.columns.includes(name));
  const columns = order.map((name) => `${alias}.${quoteIdentifier(name)}`);
  return insertion(move, key, alias) + (order.length > 0 ? ` ORDER BY ${columns.join(', ')}` : '');
}

/**
 * Inserts what it can, and locks each row that is in the way. Returns the number of rows, or undefined if any
 * was in the way. A plain INSERT would fail there, and undoing it leaves gap locks that deadlock other inserts.
 */
export async function claimKeys(move: RowMove, key: readonly string[] = []): Promise<number | undefined> {
  const { session } = move;
  const column = `${quoted(move.table)}.${quoteIdentifier(move.columns[0] ?? '')}`;
  // The count of affected rows does not tell an inserted row from one that was left as it is.
  const flag = `@${OWN_PREFIX}_met_duplicate`;
  await session.run(`SET ${flag} = 0`);
  const rows = await session.run(
    `${orderedInsertion(move, key, `${OWN_PREFIX}_s`)}
     ON DUPLICATE KEY UPDATE ${column} = IF(${flag} := 1, ${column}, ${column})`,
  );
  return (await countOf(session, `SELECT ${flag}`)) === 0 ? rows : undefined;
}

export class MysqlUpsert {
  readonly warnings: string[] = [];
  private readonly locks: RowLocks;
  private readonly pairs: string;

  constructor(
    private readonly move: RowMove,
    private readonly upsert: Upsert,
    private readonly flavor: Flavor,
  ) {
    this.locks = new RowLocks(move, flavor);
    this.pairs = pairsOn(move, upsert.key);
  }

  /**
   * Returns how many rows of the shadow are in the table. A row that another session inserts between the UPDATE
   * and the INSERT is written by neither, so rounds follow until every row is locked or newly inserted.
   */
  async run(): Promise<number> {
    const { move, upsert } = this;
    for (let round = 1, collisions = 0; ; round++) {
      const matched = await this.locks.lockMatches(upsert.key);
      if (matched > 0) await this.update();
      if (matched === move.rows) return matched;
      // What is in the way again and again is no race, and a plain INSERT then has the server name the key.
      const inserted = await this.insertMissing(collisions >= MOST_COLLISIONS);
      if (inserted === undefined) {
        collisions++;
      } else if (matched + inserted >= move.rows) {
        return move.rows;
      } else if (round >= MOST_ROUNDS) {
        // In newer versions of MariaDB a trigger may skip rows.
        if ((await triggersOf(move.session, move.table)).length > 0) return matched + inserted;
        throw new TransferError({
          kind: 'transient',
          code: LOCK_TIMEOUT,
          reason: 'Others keep changing the keys',
        });
      }
    }
  }

  private async insertMissing(failsOnDuplicate: boolean): Promise<number | undefined> {
    const { move, upsert } = this;
    let rows: number | undefined;
    await deferKeys(move.session, this.flavor, move.table, false, async () => {
      rows = await (failsOnDuplicate
        ? move.session.run(orderedInsertion(move, upsert.key))
        : claimKeys(move, upsert.key));
    });
    return rows;
  }

  private async update(): Promise<void> {
    const { move, upsert } = this;
    const { session, dialect, table } = move;
    const filter = upsert.reset.length > 0 ? 'TRUE' : this.differ(upsert.copied);
    const update = (): Promise<number> =>
      session.run(`UPDATE ${this.pairs} SET ${assignments(move, upsert, 't.')} WHERE ${filter}`);
    let refusal = await tryChange(session, update);
    const refersToItself = move.existing.foreignKeys.some(({ parent }) => isSameTable(parent, table));
    if (refusal?.fault.code === dialect.codes.foreignKey && refersToItself) {
      // A row may now refer to one of the new rows.
      await this.insertMissing(false);
      refusal = await tryChange(session, update);
    }
    if (refusal === undefined) return;
    if (refusal.fault.code !== dialect.codes.unique) throw refusal;
    await this.makeRoom(refusal);
    await update();
  }

  /** A collation takes different text for equal, 0 equals -0, and the text of a FLOAT lacks digits. So both must agree. */
  private differ(columns: readonly string[]): string {
    const tests = this.move.existing.columns
      .filter(({ name }) => columns.includes(name))
      .flatMap(({ name, type }) => {
        const [ours, theirs] = [`t.${quoteIdentifier(name)}`, `s.${quoteIdentifier(name)}`];
        const family = familyOf(/^\w+/.exec(type)?.[0] ?? type);
        return [
          ...(family === 'opaque' ? [] : [`${ours} <=> ${theirs}`]),
          ...(EXACT.includes(family) ? [] : [`CAST(${ours} AS BINARY) <=> CAST(${theirs} AS BINARY)`]),
        ];
      });
    return `NOT (${tests.join(' AND ')})`;
  }

  /** After a duplicate that may only come from the order of the rows. */
  private async makeRoom(conflict: TransferError): Promise<void> {
    const { move, upsert } = this;
    const { session, table } = move;
    const referenced = (await keysTo(session, table)).flatMap(({ parentColumns }) => parentColumns);
    const indexes = await this.uniqueIndexes();
    const free = (): Promise<number | undefined> =>
      freeUniqueValues(move, upsert, {
        indexes,
        referenced,
        differ: (columns) => this.differ(columns),
        temporaryValues,
      });
    // Without checks a temporary value needs no parent. But triggers would go unchecked, and cascades would stop.
    const maySkipChecks =
      referenced.every((name) => upsert.key.includes(name)) &&
      (await triggerStatus(session, table)) === 'none';
    const freed = (await free()) ?? (maySkipChecks ? await withoutKeyChecks(session, free) : undefined);
    if (freed === 0) throw conflict;
    if (freed !== undefined) {
      const isSeen = (await triggersOf(session, table)).some(({ event }) => event === 'UPDATE');
      if (isSeen) this.warnings.push(temporaryValueWarning(move, freed));
      return;
    }
    const loadsAll = move.existing.columns.every(
      ({ name, filled }) => filled === 'computed' || move.columns.includes(name),
    );
    if (!maySkipChecks || !loadsAll) throw stuckMove(conflict, 'allow NULL in the column');
    await deferKeys(session, this.flavor, table, true, () => this.reinsert());
  }

  /** Deletes all the changed rows, and then inserts them with the new ones. */
  private async reinsert(): Promise<void> {
    const { move, upsert } = this;
    const changed = `SELECT DISTINCT ${columnList(move.dialect, upsert.key, 't.')} FROM ${this.pairs}
      WHERE ${this.differ(upsert.copied)}`;
    await move.session.run(
      `DELETE FROM ${quoted(move.table)}
       WHERE (${columnList(move.dialect, upsert.key)}) IN (SELECT * FROM (${changed}) changed_rows)`,
    );
    await move.session.run(orderedInsertion(move, upsert.key));
  }

  /** An index on an expression or a generated column is taken to depend on every loaded column that it mentions. */
  private async uniqueIndexes(): Promise<UniqueIndex[]> {
    const { session, table, columns } = this.move;
    const parts = await session.rows(
      `SELECT i.INDEX_NAME, i.COLUMN_NAME, i.SUB_PART, ${this.flavor === 'mysql' ? 'i.EXPRESSION' : 'NULL'},
         (SELECT GENERATION_EXPRESSION FROM information_schema.COLUMNS c WHERE ${isTable(table)} AND c.COLUMN_NAME = i.COLUMN_NAME)
       FROM information_schema.STATISTICS i WHERE ${isTable(table)} AND NON_UNIQUE = 0`,
    );
    return [...new Set(parts.map(([name]) => name))].map((index) => {
      const own = parts.filter(([name]) => name === index);
      const expressions = own.flatMap((part) => part.slice(3)).join('');
      const mentioned = columns.filter((name) => expressions.includes(quoteIdentifier(name)));
      return {
        columns: [...new Set([...own.flatMap(([, column]) => column ?? []), ...mentioned])],
        isPlain: expressions === '' && own.every(([, , prefix]) => prefix === null),
      };
    });
  }
}
