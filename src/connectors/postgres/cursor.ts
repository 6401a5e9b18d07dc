import type { OpenWork } from '../../policy/incremental/marks';
import type { Activity } from '../cursor';
import type { SqlProbe } from '../sql/plan/probe';
import type { KeyDetails } from './dataset';
import { quoteLiteral } from './sql';

/** How many transaction ids a standby is asked about. */
const MAX_REPLAYED = 100_000;

/** Workers of the server itself, such as autovacuum, have no user. */
const OTHER_SESSIONS = `a.datname = current_database() AND a.usesysid IS NOT NULL AND a.pid <> pg_catalog.pg_backend_pid()`;

/** A `timestamp(0)` cursor may be rounded to this many milliseconds before its transaction began. */
const AGE_MARGIN = 500;

function ageOf(start: string): string {
  return `ceil(1000 * extract(epoch FROM pg_catalog.clock_timestamp() - ${start})) + ${AGE_MARGIN}`;
}

/** `now()` is when the client's message arrived, also for a transaction that begins later in that message. */
const STATEMENTS = `
  SELECT a.pid || '@' || extract(epoch FROM a.query_start), ${ageOf('a.query_start')}, false
  FROM pg_catalog.pg_stat_activity a WHERE a.state = 'active' AND a.backend_type = 'client backend' AND ${OTHER_SESSIONS}`;

/**
 * Every transaction locks its virtual id, before it has a real one, and every role may see locks.
 * `nextval` keeps a lock on its sequence, which counts as a write.
 */
const TRANSACTIONS = `
  SELECT a.pid || ':' || l.virtualtransaction, ${ageOf('a.xact_start')},
         bool_or(l.locktype <> 'virtualxid' AND l.mode <> 'AccessShareLock')
  FROM pg_catalog.pg_locks l JOIN pg_catalog.pg_stat_activity a ON a.pid = l.pid
  WHERE ${OTHER_SESSIONS} GROUP BY a.pid, l.virtualtransaction, a.xact_start`;

const PREPARED = `
  SELECT transaction::text, NULL, true FROM pg_catalog.pg_prepared_xacts WHERE database = current_database()`;

/** A standby knows only of those that have written, and that a later one has overtaken. */
const REPLAYED = `
  SELECT id::text, NULL, true FROM pg_catalog.txid_current_snapshot() s, pg_catalog.generate_series(
    pg_catalog.txid_snapshot_xmin(s),
    least(pg_catalog.txid_snapshot_xmax(s) - 1, pg_catalog.txid_snapshot_xmin(s) + ${MAX_REPLAYED})) id
  WHERE pg_catalog.txid_status(id) = 'in progress'`;

/** Whether the column's table or a partition of it is fed by another server, and its sequence if that has a cache. */
function originQuery({ table, position }: NonNullable<KeyDetails['stored']>): string {
  const oid = `${quoteLiteral(table)}::oid`;
  return `
    WITH RECURSIVE tree (oid) AS (
      SELECT ${oid} UNION SELECT inhrelid FROM pg_catalog.pg_inherits JOIN tree ON inhparent = tree.oid)
    SELECT EXISTS (SELECT FROM tree JOIN pg_catalog.pg_subscription_rel ON srrelid = tree.oid),
           EXISTS (SELECT FROM tree JOIN pg_catalog.pg_foreign_table ON ftrelid = tree.oid),
           (SELECT min(seqrelid::regclass::text) FROM pg_catalog.pg_sequence WHERE seqcache > 1 AND seqrelid IN (
              SELECT objid FROM pg_catalog.pg_depend
              WHERE classid = 'pg_catalog.pg_class'::regclass AND refclassid = classid AND deptype = 'i'
                AND refobjid = ${oid} AND refobjsubid = ${position}
              UNION ALL
              SELECT d.refobjid FROM pg_catalog.pg_attrdef a JOIN pg_catalog.pg_depend d ON d.objid = a.oid
              WHERE d.classid = 'pg_catalog.pg_attrdef'::regclass AND d.refclassid = 'pg_catalog.pg_class'::regclass
                AND a.adrelid = ${oid} AND a.adnum = ${position}))`;
}

/** What the catalog says about where the cursor's values come from. */
async function readOrigin(
  probe: SqlProbe,
  signal: AbortSignal,
  cursor: KeyDetails | undefined,
): Promise<Omit<Activity, 'phases'>> {
  if (!cursor?.stored) return {};
  const [[isSubscribed, isForeign, sequence] = []] = await probe.query(originQuery(cursor.stored), signal);
  if (isSubscribed === 't') return { blind: 'the source is a logical replica' };
  if (isForeign === 't') return { blind: "the source's rows lie on a foreign server" };
  if (!sequence) return {};
  return {
    caveat: `Each session takes its own block of "${cursor.name}" values from the sequence ${sequence}, so a row with a lower value may come later and be missed. Run \`ALTER SEQUENCE ${sequence} CACHE 1\`, or choose another cursor.`,
  };
}

/** Each query is a transaction of its own, so each sees a later moment than the one before. */
export async function readActivity(
  probe: SqlProbe,
  signal: AbortSignal,
  cursor?: KeyDetails,
): Promise<Activity> {
  const list = async (sql: string): Promise<OpenWork[]> =>
    (await probe.query(sql, signal)).map(([id, age, writes]) => ({
      id: id ?? '',
      age: age ? Number(age) : undefined,
      writes: writes === 't',
    }));
  const [[isStandby] = []] = await probe.query('SELECT pg_catalog.pg_is_in_recovery()', signal);
  if (isStandby === 't') return { phases: [[], [], await list(REPLAYED)], blind: 'the source is a standby' };
  const phases = [await list(STATEMENTS), await list(TRANSACTIONS), await list(PREPARED)];
  return { phases, ...(await readOrigin(probe, signal, cursor)) };
}
