// The source table, and the writer that keeps changing it without changing its keys or its total.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Dice } from './dice';

export const ROWS = 2000;
export const OPENING_AMOUNT = 1000;
export const DAYS = 5;
const WRITER_PAUSE = 40;

/** What Postgres, MariaDB and MySQL have in common. */
export interface Database {
  url: string;
  query(sql: string): Promise<any[]>;
  connect(): Promise<{ query(sql: string): Promise<unknown>; end(): Promise<void> }>;
}

export interface Account {
  id: number;
  amount: number;
  note: string;
}

export function noteOf(id: number): string {
  return `account ${id} ${Math.imul(id, 2654435761).toString(36)}`;
}

export function accounts(firstId: number, lastId: number, amount: number): Account[] {
  const ids = Array.from({ length: lastId - firstId + 1 }, (_, index) => firstId + index);
  return ids.map((id) => ({ id, amount, note: noteOf(id) }));
}

const dayOf = (number: number) => `'2024-01-0${1 + (Math.abs(number) % DAYS)}'`;

export function createTableSql(table: string, rows: Account[], { primaryKey = true } = {}): string {
  const values = rows.map(({ id, amount, note }) => `(${id}, ${amount}, ${dayOf(id)}, '${note}')`);
  return `DROP TABLE IF EXISTS ${table};
    CREATE TABLE ${table} (id int NOT NULL ${primaryKey ? 'PRIMARY KEY' : ''},
      amount bigint NOT NULL, opened date NOT NULL, note varchar(60) NOT NULL);
    INSERT INTO ${table} VALUES ${values.join()}`;
}

function drawTransaction(dice: Dice, ids: number[]): string {
  const [from, to, amount] = [dice.pick(ids), dice.pick(ids), dice.between(1, 500)];
  const credit = `UPDATE accounts SET amount = amount + ${amount} WHERE id = ${to}`;
  if (dice.fraction() < 0.6)
    return `UPDATE accounts SET amount = amount - ${amount} WHERE id = ${from}; ${credit}`;
  // The key is deleted and inserted again, on another day. Meanwhile its row waits under the key 0.
  return `INSERT INTO accounts SELECT 0, amount, opened, note FROM accounts WHERE id = ${from};
    DELETE FROM accounts WHERE id = ${from};
    INSERT INTO accounts SELECT ${from}, amount - ${amount}, ${dayOf(amount)}, note FROM accounts WHERE id = 0;
    DELETE FROM accounts WHERE id = 0; ${credit}`;
}

/** Writes until the returned function is called, which gives the number of commits. */
export function startWriter(database: Database, dice: Dice): () => Promise<number> {
  // With few busy rows some ranges stay unchanged, and are kept when a snapshot is lost.
  const ids = Array.from({ length: dice.pick([3, 10, 200]) }, () => dice.between(1, ROWS));
  let stopped = false;
  let commits = 0;
  async function writeOnOneConnection() {
    const connection = await database.connect();
    try {
      for (; !stopped; await sleep(WRITER_PAUSE)) {
        await connection.query(`BEGIN; ${drawTransaction(dice, ids)}; COMMIT`);
        commits++;
      }
    } finally {
      await connection.end();
    }
  }
  const writing = (async () => {
    // The faults hit the writer too.
    while (!stopped) await writeOnOneConnection().catch(() => sleep(200));
  })();
  return async () => {
    stopped = true;
    await writing;
    return commits;
  };
}
