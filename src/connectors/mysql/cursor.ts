import { classify } from '../../policy/classify';
import type { Activity } from '../cursor';
import type { SqlProbe } from '../sql/plan/probe';
import type { MysqlDataset } from './dataset';
import { mysqlError } from './errors';
import { whyReplica } from './replica';

/** Ages are in whole seconds, and a statement may have waited for a lock before its transaction began. */
const AGE_MARGIN = 60;

/** MariaDB gives a transaction that has only read an address in place of a number. */
const TRANSACTION = /^---TRANSACTION (\d+), ACTIVE (?:\(PREPARED\) )?(\d+) sec/gm;
const CUT_SHORT = /^\.\.\. ?truncated\.\.\./m;

function ageOf(seconds: string | null | undefined): number {
  return (Number(seconds) + AGE_MARGIN) * 1000;
}

/** `NOW()` is when the statement began, which may be long before InnoDB knows of its transaction. */
export async function readActivity(
  { details }: MysqlDataset,
  probe: SqlProbe,
  signal: AbortSignal,
): Promise<Activity> {
  const replica = await whyReplica(details.flavor, probe, signal);
  const statements = await probe.query(
    `SELECT CONCAT(ID, ':', ${details.flavor === 'mariadb' ? 'QUERY_ID' : 'CRC32(INFO)'}), TIME, INFO NOT LIKE 'SELECT%'
     FROM information_schema.PROCESSLIST WHERE ID <> CONNECTION_ID() AND INFO IS NOT NULL`,
    signal,
  );
  const running = statements.map(([id, time, writes]) => ({
    id: id ?? '',
    age: ageOf(time),
    writes: writes === '1',
  }));
  let status: string;
  try {
    // Not INNODB_TRX, whose cache is never refreshed while someone reads it ten times a second.
    status = (await probe.query('SHOW ENGINE INNODB STATUS', signal))[0]?.[2] ?? '';
  } catch (error) {
    if (classify(mysqlError(error)).kind !== 'access') throw error;
    return { phases: [running, []], blind: replica ?? "the connection's user lacks the PROCESS privilege" };
  }
  const open = [...status.matchAll(TRANSACTION)].map(([, id = '', time]) => ({
    id,
    age: ageOf(time),
    writes: true,
  }));
  const cutShort = CUT_SHORT.test(status) ? 'the source has more of them than it lists' : undefined;
  return { phases: [running, open], blind: replica ?? cutShort };
}
