import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { waitFor } from '../support/wait-for';
import { isOwnRow } from './application';
import { type Account, noteOf, OPENING_AMOUNT, ROWS } from './bank';
import { type Destination, EARLIER } from './destination';
import type { Lane } from './lane';
import type { Route } from './scenario';

/** What is wrong with a target that a run says it has completed. */
export function rowProblems(rows: Account[], mode: Route['mode']): string[] {
  const copied = rows.filter(({ id }) => id >= 0);
  const keys = new Set(copied.map(({ id }) => id).filter((id) => id >= 1 && id <= ROWS));
  const drift = copied.reduce((sum, { amount }) => sum + amount, 0) - ROWS * OPENING_AMOUNT;
  const earlier = rows.filter((row) => row.id < 0 && !isOwnRow(row)).sort((a, b) => a.id - b.id);
  return [
    keys.size < ROWS && `${ROWS - keys.size} keys are missing`,
    copied.length > keys.size && `${copied.length - keys.size} rows are too many`,
    drift !== 0 && `the total is off by ${drift}`,
    rows.some(({ id, note }) => note !== noteOf(id)) && 'a value has changed',
    !isDeepStrictEqual(earlier, mode === 'append' || mode === 'merge' ? EARLIER : []) &&
      `the earlier rows are not as ${mode} should leave them`,
  ].filter((problem) => problem !== false);
}

async function openTransactions({ postgres, databases }: Lane): Promise<string[]> {
  const found = await Promise.all([
    postgres.query(
      `SELECT query FROM pg_stat_activity
       WHERE backend_type = 'client backend' AND pid <> pg_backend_pid() AND xact_start IS NOT NULL`,
    ),
    ...[databases.mariadb, databases.mysql].map(({ source, target }) =>
      source.query(
        `SELECT coalesce(info, 'idle') AS query FROM information_schema.innodb_trx
       JOIN information_schema.processlist ON id = trx_mysql_thread_id WHERE db IN ('${source.name}', '${target.name}')`,
      ),
    ),
  ]);
  return found.flat().map(({ query }) => `an open transaction (${query.slice(0, 80)})`);
}

/** An attempt that was given up for dead gets time to notice. */
export async function leftovers(lane: Lane, destination: Destination, token: string): Promise<string[]> {
  const staging = join(lane.project.store, 'staging', token);
  let found: string[] = [];
  async function isClean() {
    found = [
      ...(existsSync(staging) ? [`staging (${readdirSync(staging, { recursive: true })})`] : []),
      ...(await destination.leftovers()),
      ...(await openTransactions(lane)),
    ];
    return found.length === 0;
  }
  await waitFor(isClean, 'a clean end', { interval: 500 }).catch((error) => {
    if (found.length === 0) throw error;
  });
  return found.map((what) => `left behind: ${what}`);
}
