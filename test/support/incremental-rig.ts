import { randomUUID } from 'node:crypto';
import { createProject, type Project, readFolder } from './longhaul';
import { createMysqlDatabase, type MysqlDatabase } from './mysql';
import { createPostgresDatabase, type PostgresDatabase } from './postgres';
import { startRun } from './run';

export type Engine = 'pg' | 'maria';
export type Place = Engine | 'files';

interface Parts {
  source?: object;
  target?: object;
  [key: string]: unknown;
}

export function uniqueName() {
  return `t_${randomUUID().slice(0, 8)}`;
}

/** A database of each engine, and one worker, for all the tests of a file. */
export function useRig(
  more: (rig: Record<Engine, { url: string }>) => Promise<Record<string, string>> = async () => ({}),
) {
  const rig = {} as { pg: PostgresDatabase; maria: MysqlDatabase; project: Project };
  beforeAll(async () => {
    [rig.pg, rig.maria] = await Promise.all([createPostgresDatabase(), createMysqlDatabase()]);
    rig.project = await createProject({
      connections: { pg: rig.pg.url, maria: rig.maria.url, ...(await more(rig)) },
    });
    await rig.project.startWorker();
  });
  afterAll(() => rig.project.close());

  /** A new table in `from`, and a job that copies it to `to`. */
  async function route(from: Engine, to: Place, columns: string, base: Parts) {
    const table = uniqueName();
    const copy = `${table}_copy`;
    const inSource = (sql: string) => rig[from].query(sql.replaceAll('$t', table));
    await inSource(`CREATE TABLE $t (${columns})`);
    const job = (parts: Parts = {}) => ({
      name: table,
      // So that a busy machine causes no fault of its own.
      timeout: { initial: '5m', heartbeat: '1m' },
      ...base,
      ...parts,
      source: { connection: from, table, ...base.source, ...parts.source },
      target: { connection: to, [to === 'files' ? 'path' : 'table']: copy, ...base.target, ...parts.target },
    });
    const attempt = async (parts?: Parts) => (await startRun(rig.project, job(parts))).result();
    const inTarget = (sql: string) => rig[to as Engine].query(sql.replaceAll('$t', copy));
    const folder = rig.project.output(copy);
    return {
      table,
      folder,
      job,
      inSource,
      inTarget,
      attempt,
      async run(parts?: Parts) {
        const result = await attempt(parts);
        expect(result.error).toBeUndefined();
        return result;
      },
      /** Runs the statement in a transaction that stays open, and gives what goes on in it and commits it. */
      async begin(sql: string) {
        const session: { query(sql: string): Promise<unknown>; end(): Promise<void> } =
          await rig[from].connect();
        await session.query('BEGIN');
        await session.query(sql.replaceAll('$t', table));
        return async (last = 'SELECT 1') => {
          await session.query(last.replaceAll('$t', table));
          await session.query('COMMIT');
          await session.end();
        };
      },
      /** The target's rows, sorted, each as these columns' values with a colon between them. */
      async rows(...names: string[]) {
        const rows = to === 'files' ? (await readFolder(folder)).rows : await inTarget('SELECT * FROM $t');
        return rows.map((row) => names.map((name) => String(row[name])).join(':')).sort();
      },
    };
  }
  return Object.assign(rig, { route });
}
