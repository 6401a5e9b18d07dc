// For tests of a publish beside other sessions and users.
import { type Wait, watchWaits } from '../../src/connectors/waits';
import { type Run, targetAt, type Warehouse } from './load-harness';
import { startStatementTrap } from './statement-trap';
import { waitFor } from './wait-for';

/** Stages the run and starts its publish. `waiting` resolves once that has given way to a lock. */
export async function startPublish(run: Run) {
  await run.stage();
  const waits: Wait[] = [];
  const published = watchWaits(
    (wait) => wait && waits.push(wait),
    () => run.publish(),
  ).finally(() => run.release());
  published.catch(() => {});
  return { published, waiting: (tries = 1) => waitFor(() => waits[tries - 1], 'the publish to give way') };
}

/** Publishes the run, and calls `meanwhile` just before the last of these statements reaches the server. */
export async function publishAround(
  db: Warehouse,
  run: Run,
  on: string[],
  meanwhile: () => Promise<unknown>,
) {
  const trap = await startStatementTrap(db.database.url + db.pick('', '?ssl-mode=DISABLED'));
  const target = targetAt(db.engine, trap.url);
  try {
    await run.stage();
    trap.set({ on });
    run.target = target;
    const published = run.publish();
    await Promise.race([trap.sprung(), published.then(() => Promise.reject(new Error(`No ${on.at(-1)}`)))]);
    await meanwhile();
    trap.release();
    return await published;
  } finally {
    run.target = db.target;
    await trap.close();
    await target.close();
    await run.release();
  }
}

/** A user who may create tables beside the warehouse's, and in MySQL has the privileges that the manual lists. */
export function useLoader(db: Warehouse) {
  const loader = { name: '', target: db.target };
  beforeAll(async () => {
    const name = (loader.name = `${db.database.name}_loader`);
    await db.run({ table: db.name() }, []).complete();
    await db.rows(
      db.pick(
        `CREATE USER ${name} PASSWORD 'pw'; GRANT CREATE ON SCHEMA public TO ${name};
         GRANT ALL ON ALL TABLES IN SCHEMA public TO ${name}`,
        `CREATE USER ${name} IDENTIFIED BY 'pw';
         GRANT SELECT, INSERT, UPDATE, DELETE, CREATE, DROP, ALTER ON ${db.database.name}.* TO ${name}`,
      ),
    );
    const url = Object.assign(new URL(db.database.url), { username: name, password: 'pw' });
    loader.target = targetAt(db.engine, url.href);
  });
  afterAll(async () => {
    await loader.target.close();
    await db.rows(`${db.pick(`DROP OWNED BY ${loader.name};`, '')} DROP USER ${loader.name}`);
  });
  return loader;
}

/** Rows of `id` and `v` from text such as `1a 2b`. */
export function pairs(text: string): [bigint, string][] {
  return text.split(' ').map((pair) => [BigInt(parseInt(pair)), pair.replace(/^\d+/, '')]);
}

/** The table's rows in the same form. */
export async function pairsIn(db: Warehouse, table: string): Promise<string> {
  return (await db.contents(table)).map((row) => row.join('')).join(' ');
}

/** Statements for `db.table`: a trigger `$t_log` that notes each row's `id` in a table of that name. */
export function loggingTrigger(db: Warehouse, event: 'INSERT' | 'UPDATE'): string {
  return db.pick(
    `CREATE TABLE $t_log (id int);
     CREATE FUNCTION $t_log() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO $t_log VALUES (NEW.id); RETURN NEW; END';
     CREATE TRIGGER $t_log BEFORE ${event} ON $t FOR EACH ROW EXECUTE FUNCTION $t_log()`,
    `CREATE TABLE $t_log (id int, n serial PRIMARY KEY);
     CREATE TRIGGER $t_log BEFORE ${event} ON $t FOR EACH ROW INSERT INTO $t_log (id) VALUES (NEW.id)`,
  );
}
