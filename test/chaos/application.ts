// An application that uses the target table while a run loads it.
import { setTimeout as sleep } from 'node:timers/promises';
import { type Account, type Database, noteOf, ROWS } from './bank';
import type { Dice } from './dice';
import type { Route } from './scenario';

/** The application's own rows have this key and those below it. */
const FIRST_OWN_ID = -1000;
/** Marks a row that the application made under one of the source's keys. A merge must replace it. */
const PLACEHOLDER = -2;
const PAUSE = 60;
const DEADLOCKS = ['40P01', 'ER_LOCK_DEADLOCK'];

export interface ApplicationReport {
  commits: number;
  deadlocks: number;
  /** Its own rows whose commit was acknowledged. */
  ownIds: number[];
}

export const isOwnRow = ({ id }: Account) => id <= FIRST_OWN_ID;
export const isApplicationRow = (row: Account) => isOwnRow(row) || row.amount === PLACEHOLDER;

/** Works until the returned function is called. It is the table's only other user, so any deadlock is with the run. */
export function startApplication(database: Database, table: string, { mode, target }: Route, dice: Dice) {
  const report: ApplicationReport = { commits: 0, deadlocks: 0, ownIds: [] };
  const insert = (id: number, amount: number) =>
    `INSERT INTO ${table} (id, amount, opened, note) VALUES (${id}, ${amount}, '2024-01-01', '${noteOf(id)}')`;
  const unlessPresent = target === 'postgres' ? 'ON CONFLICT DO NOTHING' : 'ON DUPLICATE KEY UPDATE id = id';
  let nextId = FIRST_OWN_ID;
  let stopped = false;

  async function transact(query: (sql: string) => Promise<unknown>) {
    const ownId = nextId--;
    const [locked, updated] = [dice.between(-20, 300), dice.between(-20, 300)];
    await query(`BEGIN; SELECT id FROM ${table} WHERE id = ${locked} FOR UPDATE`);
    // The pause lets a publish begin between the lock and the write.
    await sleep(dice.between(0, 150));
    await query(`UPDATE ${table} SET amount = amount WHERE id = ${updated}`);
    if (mode === 'merge') await query(`${insert(dice.between(301, ROWS), PLACEHOLDER)} ${unlessPresent}`);
    await query(`${insert(ownId, 0)}; COMMIT`);
    report.commits++;
    report.ownIds.push(ownId);
  }
  async function workOnOneConnection() {
    const connection = await database.connect();
    try {
      for (; !stopped; await sleep(PAUSE)) await transact((sql) => connection.query(sql));
    } finally {
      await connection.end();
    }
  }
  const working = (async () => {
    while (!stopped) {
      // A restart of Postgres hits the application too, so it takes other errors in its stride.
      await workOnOneConnection().catch((error) => {
        if (DEADLOCKS.includes(error.code)) report.deadlocks++;
        return sleep(200);
      });
    }
  })();
  return async () => {
    stopped = true;
    await working;
    return report;
  };
}

/** What the run did to the application. An overwrite may remove its rows, and the other modes may not. */
export function applicationProblems(
  report: ApplicationReport,
  rows: Account[],
  mode: Route['mode'],
): string[] {
  const present = new Set(rows.map(({ id }) => id));
  const lost = mode === 'overwrite' ? 0 : report.ownIds.filter((id) => !present.has(id)).length;
  return [
    report.commits === 0 && 'the application committed nothing',
    report.deadlocks > 0 && `the application met ${report.deadlocks} deadlocks`,
    lost > 0 && `${lost} of the application's rows are lost`,
  ].filter((problem) => problem !== false);
}
