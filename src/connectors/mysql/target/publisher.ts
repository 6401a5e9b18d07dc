import type { WriteMode } from '../../../job/job';
import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { SqlSession } from '../../sql/load/driver';
import { isSameTable, titleOf } from '../../sql/load/names';
import type { Publisher, RowMove } from '../../sql/load/publisher';
import { checkAffected, triggerWarnings, upsertOn } from '../../sql/load/row-statements';
import type { Flavor } from '../session';
import { guardAlter, type Sessions } from './alter-guard';
import { awaitBusyRows } from './busy-rows';
import { keysTo, quoted } from './catalog';
import { deferKeys } from './deferred-keys';
import { MYSQL_DIALECT } from './dialect';
import { overwrite, type Written } from './overwrite';
import { partitioningOf } from './partitions';
import { ROW_IS_LOCKED, RowLocks } from './row-locks';
import { advanceSequences } from './sequences';
import { triggersOf, triggerStatus } from './triggers';
import { MysqlUpsert, orderedInsertion } from './upsert';

const DEADLOCK = '1213';
const NO_PARTITION = ['1526', '1591'];
const BROKEN_KEY = ['1216', '1217', '1451', '1452'];

/** Needs the PROCESS privilege. The server does not say which tables a transaction has locked. */
const OPEN_TRANSACTIONS = `
  SELECT CONCAT('connection ', trx_mysql_thread_id, ' of ', USER, ', with ', trx_rows_locked, ' rows locked')
  FROM information_schema.INNODB_TRX JOIN information_schema.PROCESSLIST ON ID = trx_mysql_thread_id
  WHERE ID <> CONNECTION_ID() ORDER BY trx_started LIMIT 3`;

export function mysqlPublisher(sql: SqlSession, sessions: Sessions): Publisher {
  const { session, signal } = sessions;
  let joinsQueues = false;
  return {
    lockCodes: [...ROW_IS_LOCKED, DEADLOCK],
    async review(table, mode) {
      const triggers = await triggersOf(sql, table);
      const keepsRows = mode === 'overwrite' && triggers.length > 0 && (await keysTo(sql, table)).length > 0;
      const fired = triggers.filter(({ event }) => keepsRows || eventsOf(mode).includes(event));
      return {
        warnings: triggerWarnings(
          table,
          fired.map(({ name }) => name),
        ),
        parents: [],
      };
    },
    async limitSilence(seconds) {
      await session.execute(
        `SET wait_timeout = ${seconds}, net_read_timeout = ${seconds}, net_write_timeout = ${seconds}`,
        signal,
      );
    },
    async lockTable(table, _purpose, isOverdue) {
      joinsQueues = isOverdue;
      const rowWait = session.flavor === 'mariadb' ? 0 : 1;
      await session.execute(`SET lock_wait_timeout = 1, innodb_lock_wait_timeout = ${rowWait}`, signal);
      await sql.rows(MYSQL_DIALECT.lockTable(quoted(table), false));
    },
    guardAlter: (alter, isOverdue) => guardAlter(sessions, alter, isOverdue),
    async lockHolders() {
      const rows = await sql.rows(OPEN_TRANSACTIONS).catch((error: unknown) => {
        if (isTransferError(error) && error.fault.kind === 'access') return [];
        throw error;
      });
      return rows.map(([holder]) => holder ?? '');
    },
    async moveRows(move) {
      const { flavor } = session;
      if (joinsQueues) await awaitBusyRows(move, sessions);
      await new RowLocks(move, flavor).lockParents();
      const { rows, warnings } = await write(move, flavor).catch(async (error: unknown) => {
        throw await explainKeyChecks(move, error);
      });
      const mayBeDropped = rows !== move.rows && (await triggerStatus(sql, move.table)) !== 'none';
      return [
        ...warnings,
        ...checkAffected(move, { affected: rows, sent: move.rows }, mayBeDropped),
        ...(flavor === 'mariadb' ? await advanceSequences(move) : []),
      ];
    },
    lacksPartition: ({ code }) => NO_PARTITION.includes(code),
    partitioningOf: (table) => partitioningOf(sql, table),
  };
}

function eventsOf(mode: WriteMode): string[] {
  return ['INSERT', ...(mode === 'merge' ? ['UPDATE'] : []), ...(mode === 'overwrite' ? ['DELETE'] : [])];
}

async function write(move: RowMove, flavor: Flavor): Promise<Written> {
  const { session, table, mode } = move;
  if (mode === 'overwrite') return overwrite(move, flavor);
  if (mode === 'merge') {
    const upsert = new MysqlUpsert(move, upsertOn(move, move.mergeKey), flavor);
    return { rows: await upsert.run(), warnings: upsert.warnings };
  }
  let rows = 0;
  await deferKeys(session, flavor, table, false, async () => {
    rows = await session.run(orderedInsertion(move));
  });
  return { rows, warnings: [] };
}

/** A key that was checked row by row may have failed for the order of the rows alone. */
async function explainKeyChecks({ session, table, existing }: RowMove, error: unknown): Promise<unknown> {
  if (!isTransferError(error) || !BROKEN_KEY.includes(error.fault.code)) return error;
  const isOrderAtStake =
    existing.foreignKeys.some(({ parent }) => isSameTable(parent, table)) ||
    error.fault.code !== MYSQL_DIALECT.codes.foreignKey;
  if (!isOrderAtStake || (await triggerStatus(session, table)) !== 'unseen') return error;
  return new TransferError({
    ...error.fault,
    remedy: `If the rows are right, grant TRIGGER on ${titleOf(table)} to the connection's user: keys are checked after all rows are in only where the table is seen to have no triggers. Otherwise correct the rows.`,
  });
}
