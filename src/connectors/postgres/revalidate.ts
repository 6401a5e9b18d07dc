import type { SessionPool } from '../sql/session-pool';
import type { Session } from './connection';
import { withoutRowText } from './errors';
import {
  endRange,
  explainBlocking,
  inRange,
  type PostgresRange,
  requireSameTables,
} from './range-transaction';
import { checkCoverage, scanSettings } from './reader';
import { rangeQuery } from './select';
import type { SnapshotDetails } from './snapshot';

/** `age` compares 32-bit ids, which is sound for half their range. This leaves a wide margin. */
const MAX_TRANSACTIONS_BETWEEN = 1_000_000_000n;

/**
 * A row that is visible now, and was written before the earlier snapshot's `xmin`, was visible then, in
 * the same place and with the same values. So if all the range's rows are that old, and they are as many
 * as were read, they are the rows that were read.
 */
export async function isUnchanged(
  pool: SessionPool<Session>,
  request: PostgresRange,
  earlier: SnapshotDetails,
  rows: number,
): Promise<boolean> {
  const { dataset, range, snapshot } = request;
  if (snapshot === undefined || !comparable(dataset.details.relation, earlier, snapshot.details))
    return false;
  const horizon = BigInt.asUintN(32, boundsOf(earlier).xmin);
  const counts = rangeQuery(dataset, range, [
    'count(*) AS total',
    `count(*) FILTER (WHERE pg_catalog.age(xmin) <= pg_catalog.age('${horizon}'::xid)) AS recent`,
  ]);
  return inRange(pool, request, async (session, tables) => {
    try {
      await checkCoverage(session, request);
      const results = await session.script(
        [...scanSettings(request), counts, endRange(request, tables)].join('; '),
      );
      requireSameTables(results);
      const { total, recent } = results.at(-3)?.rows[0] ?? {};
      return total === String(rows) && recent === '0';
    } catch (error) {
      throw withoutRowText(explainBlocking(error, request));
    }
  });
}

function comparable(relation: string, earlier: SnapshotDetails, later: SnapshotDetails): boolean {
  const [before, after] = [boundsOf(earlier), boundsOf(later)];
  const same = (one: string | undefined, other: string | undefined): boolean =>
    one !== undefined && one === other;
  return (
    same(earlier.history, later.history) &&
    same(earlier.storage[relation], later.storage[relation]) &&
    after.xmax >= before.xmax &&
    after.xmax - before.xmin < MAX_TRANSACTIONS_BETWEEN
  );
}

function boundsOf({ transactions }: SnapshotDetails): { xmin: bigint; xmax: bigint } {
  const [xmin = '', xmax = ''] = transactions.split(':');
  return { xmin: BigInt(xmin), xmax: BigInt(xmax) };
}
