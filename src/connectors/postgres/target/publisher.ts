import type { WriteMode } from '../../../job/job';
import type { Publisher, RowMove } from '../../sql/load/publisher';
import {
  checkAffected,
  insertion,
  triggerWarnings,
  tryChange,
  upsertOn,
} from '../../sql/load/row-statements';
import { titleOf } from '../../sql/load/names';
import type { Session } from '../connection';
import { limitSilence, lockHolders, lockTable } from './locks';
import { overwrite } from './overwrite';
import { blamePolicies, hiddenRowsWarning, overwriteRefusal } from './row-security';
import { advanceSequences } from './sequences';
import {
  intercepts,
  parentsOf,
  partitioningOf,
  type RowEvent,
  rulesOf,
  type TableRules,
} from './table-rules';
import { PostgresUpsert } from './upsert';

const CHECK_VIOLATION = '23514';

export function postgresPublisher(session: Session): Publisher {
  return {
    lockCodes: ['55P03', '40P01'],
    async review(table, mode) {
      const rules = await rulesOf(session, table);
      if (mode === 'overwrite' && rules.hasRowSecurity) throw overwriteRefusal(table);
      const events = eventsOf(mode, rules);
      const triggers = rules.triggers.filter(({ event }) => events.includes(event)).map(({ name }) => name);
      const isRewritten = rules.rules.some((event) => events.includes(event));
      return {
        warnings: [
          ...triggerWarnings(table, [...new Set(triggers)].sort()),
          ...(isRewritten
            ? [`${titleOf(table)} has rules, which may drop rows or send them elsewhere.`]
            : []),
        ],
        parents: await parentsOf(session, table),
      };
    },
    limitSilence: (seconds) => limitSilence(session, seconds),
    lockTable: (table, purpose, isOverdue) => lockTable(session, table, purpose, isOverdue),
    lockHolders: (table) => lockHolders(session, table),
    async moveRows(move) {
      const rules = await rulesOf(session, move.table);
      let warnings: string[] = [];
      // The savepoint keeps the transaction usable, so that the caller can look into a refusal.
      const refusal = await tryChange(
        move.session,
        async () => (warnings = await write(session, move, rules)),
      );
      if (refusal !== undefined) throw refusal;
      const seesAllRows = rules.privileges.includes('SELECT') && !rules.hasRowSecurity;
      return [...warnings, ...(await advanceSequences(session, move, seesAllRows))];
    },
    // A check has the same code, and comes with its name.
    lacksPartition: ({ code, reason }) => code === CHECK_VIOLATION && !reason.includes('constraint "'),
    partitioningOf: (table) => partitioningOf(session, table),
  };
}

function eventsOf(mode: WriteMode, { references }: TableRules): RowEvent[] {
  if (mode === 'merge') return ['INSERT', 'UPDATE'];
  if (mode !== 'overwrite') return ['INSERT'];
  return references.some(({ isRestricted }) => isRestricted)
    ? ['INSERT', 'UPDATE', 'DELETE']
    : ['INSERT', 'DELETE'];
}

async function write(session: Session, move: RowMove, rules: TableRules): Promise<string[]> {
  const { table, mode, mergeKey, existing } = move;
  if (mode === 'overwrite') return overwrite(session, move, rules);
  try {
    if (mode !== 'merge') {
      const affected = await move.session.run(insertion(move));
      return checkAffected(move, { affected, sent: move.rows }, intercepts(rules, 'INSERT'));
    }
    const warnings = await new PostgresUpsert(session, move, upsertOn(move, mergeKey), rules).run();
    const isGuarded = existing.uniqueKeys.some(({ columns }) =>
      columns.every((name) => mergeKey.includes(name)),
    );
    return rules.hasRowSecurity && !isGuarded ? [...warnings, hiddenRowsWarning(table)] : warnings;
  } catch (error) {
    throw rules.hasRowSecurity ? blamePolicies(error, table) : error;
  }
}
