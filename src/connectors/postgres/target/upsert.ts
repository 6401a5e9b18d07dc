// Updates the rows that differ and inserts those that are missing. The table's lock keeps other writers out.
import type { TransferError } from '../../../policy/transfer-error';
import { columnList, qualify } from '../../sql/load/names';
import type { RowMove } from '../../sql/load/publisher';
import {
  assignments,
  checkAffected,
  countOf,
  insertion,
  sameKey,
  tryChange,
  type Upsert,
} from '../../sql/load/row-statements';
import {
  freeUniqueValues,
  type Ingredients,
  stuckMove,
  temporaryValueWarning,
} from '../../sql/load/unique-moves';
import type { Session } from '../connection';
import { quoteIdentifier } from '../sql';
import { referrersOf } from './catalog';
import { updateRefusal } from './row-security';
import { intercepts, type TableRules, uniqueIndexesOf } from './table-rules';

const UNIQUE = '23505';
const EXCLUSION = '23P01';

interface Counts {
  readonly changed: number;
  readonly missing: number;
}

/** Compares the stored bytes, so it tells 1.0 from 1.00 and 0 from -0, and works for types without equality. */
function differ(columns: readonly string[]): string {
  const row = (alias: string): string => `ROW(${columnList({ quoteName: quoteIdentifier }, columns, alias)})`;
  return columns.length === 0 ? 'false' : `pg_catalog.record_image_ne(${row('t.')}, ${row('s.')})`;
}

function temporaryValues({ value, number, highest, lowest }: Ingredients): string[] {
  return [
    `${highest} + (${number})::int`,
    `${lowest} - (${number})::int`,
    `${highest} + ${number} * interval '1 second'`,
    `'z' || ${number} || 'z' || ${value}`,
    `'~' || ${number}`,
    `md5(random()::text || ${number})::uuid`,
  ];
}

export class PostgresUpsert {
  private readonly table: string;
  private readonly shadow: string;
  private readonly match: string;
  private readonly needsUpdate: string;

  constructor(
    private readonly connection: Session,
    private readonly move: RowMove,
    private readonly upsert: Upsert,
    private readonly rules: TableRules,
  ) {
    this.table = qualify(move.dialect, move.table);
    this.shadow = qualify(move.dialect, move.shadow);
    this.match = sameKey(move, upsert.key);
    this.needsUpdate = upsert.reset.length > 0 ? 'true' : differ(upsert.copied);
  }

  /** Returns warnings. */
  async run(): Promise<string[]> {
    let warnings: string[] = [];
    const refusal = await tryChange(this.move.session, async () => (warnings = await this.writeAndCheck()));
    if (refusal === undefined) return warnings;
    if (refusal.fault.code !== UNIQUE && refusal.fault.code !== EXCLUSION) throw refusal;
    return [...(await this.makeRoom(refusal)), ...(await this.writeAndCheck())];
  }

  private async writeAndCheck(): Promise<string[]> {
    const { move, rules } = this;
    const due = await this.countDue();
    if (rules.hasRowSecurity && due.changed > 0) await this.checkPolicies(due.changed);
    let done = await this.write(due);
    const isShort = done.changed !== due.changed || done.missing !== due.missing;
    const isIntercepted = intercepts(rules, 'INSERT', 'UPDATE');
    // A trigger that routes rows to a child table makes the count too low, and a rule reports that of its own statement.
    if (isIntercepted && (isShort || rules.rules.length > 0)) {
      const left = await this.countDue();
      const changed = this.upsert.reset.length > 0 ? done.changed : Math.max(due.changed - left.changed, 0);
      done = { changed, missing: Math.max(due.missing - left.missing, 0) };
    }
    return [
      ...checkAffected(
        move,
        { affected: done.changed, sent: due.changed, noun: 'changed rows' },
        isIntercepted,
      ),
      ...checkAffected(move, { affected: done.missing, sent: due.missing, noun: 'new rows' }, isIntercepted),
    ];
  }

  private async countDue(): Promise<Counts> {
    const [[changed, missing] = []] = await this.move.session.rows(
      `SELECT count(t.tableoid) FILTER (WHERE ${this.needsUpdate}), count(*) - count(t.tableoid)
       FROM ${this.shadow} s LEFT JOIN ${this.table} t ON ${this.match}`,
    );
    return { changed: Number(changed), missing: Number(missing) };
  }

  /** FOR UPDATE applies the policies for UPDATE, and no trigger. */
  private async checkPolicies(changed: number): Promise<void> {
    const allowed = await countOf(
      this.move.session,
      `SELECT count(*) FROM (SELECT FROM ${this.table} t JOIN ${this.shadow} s ON ${this.match}
       WHERE ${this.needsUpdate} FOR NO KEY UPDATE OF t) allowed`,
    );
    if (allowed < changed) throw updateRefusal(this.move.table, changed - allowed);
  }

  private async write(due: Counts): Promise<Counts> {
    const { move, upsert, rules, table, shadow, match } = this;
    const { session, mode, scope = 'true' } = move;
    const remove = `DELETE FROM ${table} t WHERE (${scope}) AND NOT EXISTS (SELECT FROM ${shadow} s WHERE ${match})`;
    const update = `UPDATE ${table} t SET ${assignments(move, upsert)} FROM ${shadow} s WHERE ${match} AND ${this.needsUpdate}`;
    const insert = insertion(move, upsert.key);
    const deletes = mode === 'overwrite';
    const spansStatements = deletes || rules.references.some(({ isFromItself }) => isFromItself);
    // Rules are not allowed within WITH.
    if (!spansStatements || rules.rules.length > 0) {
      if (deletes) await session.run(remove);
      const changed = due.changed > 0 ? await session.run(update) : 0;
      return { changed, missing: due.missing > 0 ? await session.run(insert) : 0 };
    }
    // Foreign keys are checked when a statement ends, so all is one statement. Each count makes a part wait for the one before.
    const nothing = 'SELECT WHERE false';
    const after = (part: string): string => `AND (SELECT count(*) FROM ${part}) >= 0 RETURNING 1`;
    const [[, changed, missing] = []] = await session.rows(
      `WITH removed AS (${deletes ? `${remove} RETURNING 1` : nothing}),
         updated AS (${due.changed > 0 ? `${update} ${after('removed')}` : nothing}),
         inserted AS (${due.missing > 0 ? `${insert} ${after('updated')}` : nothing})
       SELECT (SELECT count(*) FROM removed), (SELECT count(*) FROM updated), (SELECT count(*) FROM inserted)`,
    );
    return { changed: Number(changed), missing: Number(missing) };
  }

  /** After a conflict that may only come from the order of the rows. Returns warnings. */
  private async makeRoom(conflict: TransferError): Promise<string[]> {
    const { connection, move, rules } = this;
    if (conflict.fault.code === UNIQUE) {
      const freed = await freeUniqueValues(move, this.upsert, {
        indexes: await uniqueIndexesOf(connection, move.table),
        referenced: rules.references.flatMap(({ columns }) => columns),
        differ,
        temporaryValues,
      });
      if (freed === 0) throw conflict;
      if (freed !== undefined) return intercepts(rules, 'UPDATE') ? [temporaryValueWarning(move, freed)] : [];
    }
    if (!(await this.mayReinsert())) throw stuckMove(conflict, 'declare the constraint DEFERRABLE');
    await this.reinsert();
    return [];
  }

  /** Whether deleting a row and inserting it again does no more than an update would. */
  private async mayReinsert(): Promise<boolean> {
    const { connection, move, rules } = this;
    const { dependents, actsOnItself } = await referrersOf(connection, move.table);
    return (
      dependents.length === 0 &&
      !actsOnItself &&
      !rules.references.some(({ isRestricted }) => isRestricted) &&
      !intercepts(rules, 'INSERT', 'UPDATE', 'DELETE') &&
      !rules.hasRowSecurity &&
      rules.privileges.includes('DELETE')
    );
  }

  /** Deletes all the changed rows before it inserts the first, with their other columns as they were. */
  private async reinsert(): Promise<void> {
    const { move, table } = this;
    const { dialect } = move;
    const stored = move.existing.columns
      .filter(({ filled }) => filled !== 'computed')
      .map(({ name }) => name);
    const values = stored.map(
      (name) => `${move.columns.includes(name) ? 's' : 't'}.${quoteIdentifier(name)}`,
    );
    await move.session.run(
      `WITH removed AS (
         DELETE FROM ${table} t USING ${this.shadow} s WHERE ${this.match} AND ${this.needsUpdate} RETURNING ${values.join(', ')})
       ${dialect.insertRows(table, columnList(dialect, stored), 'SELECT * FROM removed WHERE (SELECT count(*) FROM removed) >= 0')}`,
    );
  }
}
