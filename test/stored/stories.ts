// The runs that are recorded. Between them they leave each kind of document behind.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { Pacer } from '../../src/connectors/http/wire/pacer';
import { findLatestFiring } from '../../src/stages/runs';
import { openStore } from '../../src/store/open-store';
import type { Store } from '../../src/store/store';
import { type Run, startRetry, startRun } from '../support/run';
import type { Project } from '../support/longhaul';
import type { PostgresDatabase } from '../support/postgres';
import { runOf } from '../support/target-run';
import { waitFor } from '../support/wait-for';
import { CUT_SHORT, insertOrders } from './fixtures';

type Database = Pick<PostgresDatabase, 'query'>;

export interface Setting {
  project: Project;
  postgres: Pick<PostgresDatabase, 'query' | 'connect'>;
  mariadb: Database;
  replaceWorker: () => Promise<void>;
  /** Completes a job, and keeps it for the test. */
  define: (story: string, job: object) => { name: string };
}

const KEYS = 'id int PRIMARY KEY, total decimal(22, 2)';
const COLUMNS = {
  postgres: `${KEYS}, placed timestamp(6), note varchar(20)`,
  mariadb: `${KEYS}, placed datetime(6), note varchar(20)`,
};
const REFUSE_INSERTS = {
  postgres: {
    on: `CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE insufficient_privilege; END';
      CREATE TRIGGER refuse BEFORE INSERT ON shadowed FOR EACH ROW EXECUTE FUNCTION refuse()`,
    off: 'DROP FUNCTION refuse CASCADE',
  },
  mariadb: {
    on: `CREATE TRIGGER refuse BEFORE INSERT ON shadowed FOR EACH ROW SIGNAL SQLSTATE '42000' SET MYSQL_ERRNO = 1142`,
    off: 'DROP TRIGGER refuse',
  },
};
const IN_TWO = { by: 'key', column: 'id', lower: 1, upper: 20, count: 2 };

async function ends(starting: Promise<Run>, status: string, code?: string): Promise<Run> {
  const run = await starting;
  const result = await run.result();
  assert(
    result.status === status && result.error?.code === code,
    `The story took another turn: ${JSON.stringify(result)}`,
  );
  return run;
}

function createOrders({ query }: Database, columns: string, table: string, rows: number) {
  return query(`CREATE TABLE ${table} (${columns}); ${insertOrders(table, 1, rows)}`);
}

/** What reading a row does, in a job with `where: gate(id)`. */
function setGate({ query }: Database, action = '') {
  return query(`CREATE OR REPLACE FUNCTION gate(id int) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS $$
    BEGIN ${action && `IF current_query() LIKE '%COPY (%' THEN ${action} END IF;`} RETURN true; END $$`);
}

/** Fails a job in its load, by a check on its target that is gone afterwards. */
async function failInLoad(
  { project, postgres, define }: Setting,
  table: string,
  columns: string,
  job: object,
) {
  await postgres.query(`CREATE TABLE ${table} (${columns}, CONSTRAINT small CHECK (id < 15))`);
  const target = { connection: 'postgres', table, mode: 'append' };
  const run = await ends(startRun(project, define(table, { ...job, target })), 'failed', '23514');
  await postgres.query(`ALTER TABLE ${table} DROP CONSTRAINT small`);
  return run;
}

/** Ten orders are delivered and ten more wait. The second target has loaded those, but could not publish them. */
async function cursorsIn(engine: 'postgres' | 'mariadb', setting: Setting) {
  const { project, define, [engine]: database } = setting;
  await createOrders(database, COLUMNS[engine], 'orders', 10);
  await database.query(`CREATE TABLE shadowed (${COLUMNS[engine]}, CHECK (id NOT IN (3, 13)))`);
  const source = { connection: engine, table: 'orders', incremental: { cursor: 'id', lookback: 2 } };
  const target = { connection: engine, mode: 'append' };
  const cursor = define(`${engine}-cursor`, { source, target: { ...target, table: 'copied' } });
  const shadow = define(`${engine}-shadow`, {
    source,
    target: { ...target, table: 'shadowed', onBadRow: 'quarantine' },
  });
  for (const job of [cursor, shadow]) await ends(startRun(project, job), 'completed');

  await database.query(insertOrders('orders', 11, 20));
  await database.query(REFUSE_INSERTS[engine].on);
  await ends(startRun(project, shadow), 'failed', engine === 'postgres' ? '42501' : '1142');
  await database.query(REFUSE_INSERTS[engine].off);
}

/** A store whose process dies when it comes to move a file. */
function dyingAtMove(store: Store): Store {
  return new Proxy(store, {
    get(_, name: keyof Store) {
      if (name === 'below') return (folder: string) => dyingAtMove(store.below(folder));
      if (name === 'move') return () => Promise.reject(new Error('Cut short'));
      const member = store[name];
      return typeof member === 'function' ? member.bind(store) : member;
    },
  });
}

/** In order: later ones read the table `orders`. */
export const STORIES: Record<string, (setting: Setting) => Promise<unknown>> = {
  postgres: (setting) => cursorsIn('postgres', setting),
  mariadb: (setting) => cursorsIn('mariadb', setting),

  async files({ project, postgres, define }) {
    await createOrders(postgres, COLUMNS.postgres, 'growing', 10);
    const job = define('files', {
      source: { connection: 'postgres', table: 'growing', incremental: { cursor: 'placed', lookback: '2d' } },
      target: { connection: 'files', path: 'orders', mode: 'append' },
    });
    for (const args of [
      ['create', project.writeJob(job), '--cron', '0 0 1 1 *'],
      ['trigger', job.name],
    ]) {
      const { status, stderr } = await project.cli(['schedule', ...args]);
      assert.equal(status, 0, stderr);
    }
    const store = openStore(project.store);
    const result = await waitFor(async () => (await findLatestFiring(store, job.name))?.result, 'the firing');
    assert.equal(result.status, 'completed');
    await postgres.query(insertOrders('growing', 11, 20));
  },

  /** The source is gone, so only the staging can finish these two. */
  async staged(setting) {
    await createOrders(setting.postgres, COLUMNS.postgres, 'gone', 20);
    const source = { connection: 'postgres', table: 'gone', partition: IN_TWO };
    await failInLoad(setting, 'staged', COLUMNS.postgres, { source });
    await failInLoad(setting, 'transformed', KEYS, {
      source,
      transform: { sql: 'SELECT id, total + 1 AS total FROM source' },
    });
    await setting.postgres.query('DROP TABLE gone');
  },

  /** A retry on another worker found a staged file missing, and could not read it again. */
  async damaged(setting) {
    const { project, postgres } = setting;
    await setGate(postgres);
    const source = { connection: 'postgres', table: 'orders', where: 'gate(id)', partition: IN_TWO };
    const run = await failInLoad(setting, 'damaged', COLUMNS.postgres, { source });
    rmSync(run.stagedFile('1'));
    await setting.replaceWorker();
    await setGate(postgres, 'RAISE data_exception;');
    await ends(startRetry(project, { id: run.handle.workflowId }), 'failed', '22000');
    await setGate(postgres);
  },

  /** Both ranges were cut in half, and the last half failed. The target does not take the column `note`. */
  async halved({ project, postgres, define }) {
    // Rows are wide, so that the server sends some before it waits.
    await postgres.query(`CREATE VIEW padded AS SELECT id, repeat('x', 20000) AS filler, note FROM orders`);
    const source = { connection: 'postgres', table: 'padded' };
    const target = {
      connection: 'files',
      path: 'halved',
      mode: 'append',
      onSchemaChange: 'ignore',
      compression: 'zstd',
    };
    const empty = { ...source, columns: ['id', 'filler'], where: 'id < 0' };
    await ends(startRun(project, define('halved', { source: empty, target })), 'completed');
    await setGate(
      postgres,
      `IF length(set_config('gate.seen', concat(current_setting('gate.seen', true), 'x'), true)) > 8
       THEN PERFORM pg_sleep(60); END IF;
       IF id = 20 THEN RAISE data_exception; END IF;`,
    );
    const job = define('halved', {
      source: { ...source, where: 'gate(id)', partition: IN_TWO },
      target,
      timeout: { initial: '3s', splitAfter: 1 },
    });
    await ends(startRun(project, job), 'failed', '22000');
    await setGate(postgres);
  },

  async 'cut-short'({ project }) {
    const run = runOf(dyingAtMove(openStore(project.path('out'))), CUT_SHORT.token, 'append', CUT_SHORT.ids);
    await run.prepare().then(run.load);
    await assert.rejects(run.publish(), /Cut short/);
  },

  /** A repair was killed while it waited to publish. */
  async repair({ project, postgres, define }) {
    await postgres.query(`CREATE TABLE repaired (${COLUMNS.postgres})`);
    const job = define('repair', {
      source: { connection: 'postgres', table: 'orders' },
      target: { connection: 'postgres', table: 'repaired', mode: 'overwrite' },
    });
    const holder = await postgres.connect();
    await holder.query('BEGIN; LOCK repaired IN SHARE MODE');
    const repair = project.spawnCli(['verify', project.writeJob(job), '--repair']);
    const waiting = `SELECT FROM pg_locks WHERE relation = 'repaired'::regclass AND NOT granted`;
    await waitFor(async () => (await postgres.query(waiting)).length, 'the repair to ask for its lock');
    await repair.kill();
    await holder.end();
  },

  paused: ({ project }) => new Pacer('api', openStore(project.store)).pause(1),
};
