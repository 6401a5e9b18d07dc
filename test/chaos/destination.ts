// A run's target, as readers that are not ours see it.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { residentPython } from '../support/resident-python';
import { tempFolder } from '../support/temp-folder';
import { type Account, accounts, createTableSql } from './bank';
import type { Lane } from './lane';
import { type Engine, isDatabase, jobOf, type Route } from './scenario';

/** In the target before the run, in every mode but `error`. The source has none of these keys. */
export const EARLIER = accounts(-20, -1, 7);
/** What a merge must replace. */
const STALE = accounts(1, 300, -1);

const readFiles = residentPython(join(__dirname, 'read_files.py'));

export interface Destination {
  fill(): Promise<unknown>;
  /** Undefined if there is no such table, or no file. */
  read(): Promise<Account[] | undefined>;
  leftovers(): Promise<string[]>;
  remove(): Promise<unknown>;
}

export function destinationOf(lane: Lane, route: Route, name: string): Destination {
  return isDatabase(route.target) ? table(lane, route.target, route, name) : folder(lane, route, name);
}

function table(lane: Lane, engine: Engine, { mode }: Route, schema: string): Destination {
  const { query } = lane.databases[engine].target;
  const tables = async (): Promise<string[]> =>
    (
      await query(`SELECT table_name AS name FROM information_schema.tables WHERE table_schema = '${schema}'`)
    ).map(({ name }) => name);
  // Without a primary key, so that the database does not hide a second load by refusing it.
  const rows = mode === 'merge' ? [...EARLIER, ...STALE] : EARLIER;
  const create = createTableSql(`${schema}.accounts`, rows, { primaryKey: mode === 'merge' });
  return {
    fill: () => query(`CREATE SCHEMA ${schema}; ${create}; CREATE INDEX by_id ON ${schema}.accounts (id)`),
    async read() {
      if (!(await tables()).includes('accounts')) return undefined;
      const found = await query(`SELECT id, amount, note FROM ${schema}.accounts ORDER BY id`);
      return found.map(({ id, amount, note }) => ({ id, amount: Number(amount), note }));
    },
    async leftovers() {
      const entries = await query(
        `SELECT 'a lease' AS what FROM ${schema}._longhaul_targets WHERE holder IS NOT NULL
         UNION SELECT 'markers of units' FROM ${schema}._longhaul_units`,
      );
      const strays = (await tables()).filter(
        (name) => !/^(accounts|_longhaul_(targets|runs|units|rejects|cursors))$/.test(name),
      );
      return [...entries.map(({ what }) => what), ...strays.map((name) => `the table ${name}`)];
    },
    remove: () => query(`DROP SCHEMA IF EXISTS ${schema} ${engine === 'postgres' ? 'CASCADE' : ''}`),
  };
}

/** Only a run can write a manifest, so one undisturbed run of each kind makes the folder that others copy. */
const earlierFolders = new Map<string, Promise<string>>();

async function makeEarlierFolder({ client, project, databases }: Lane, route: Route): Promise<string> {
  await databases[route.source].source.query(createTableSql('earlier', EARLIER));
  const { source, target } = jobOf({ ...route, split: 'none', mode: 'error' }, 'earlier');
  const job = { source: { ...source, table: 'earlier' }, target };
  await client.workflow.execute('transfer', {
    workflowId: 'earlier',
    taskQueue: project.taskQueue,
    args: [job],
  });
  const kept = tempFolder('earlier');
  cpSync(project.output('earlier'), kept, { recursive: true });
  rmSync(project.output('earlier'), { recursive: true });
  return kept;
}

function folder(lane: Lane, route: Route, name: string): Destination {
  const path = lane.project.output(name);
  const names = () => (existsSync(path) ? readdirSync(path).sort() : []);
  const listed = (): string[] =>
    names().includes('_manifest.json')
      ? JSON.parse(readFileSync(join(path, '_manifest.json'), 'utf8')).files.map((file: any) => file.path)
      : [];
  return {
    async fill() {
      const kind = `${route.source} ${route.target}`;
      if (!earlierFolders.has(kind)) earlierFolders.set(kind, makeEarlierFolder(lane, route));
      cpSync(await (earlierFolders.get(kind) as Promise<string>), path, { recursive: true });
    },
    async read() {
      const files = names().filter((file) => file.endsWith(`.${route.target}`));
      if (files.join() !== listed().sort().join())
        throw new Error(`The folder holds [${files}], but its manifest lists [${listed()}]`);
      return files.length === 0 ? undefined : readFiles(...files.map((file) => join(path, file)));
    },
    leftovers: async () =>
      names()
        .filter((file) => file !== '_manifest.json' && !listed().includes(file))
        .map((file) => `${file} in the target`),
    remove: async () => rmSync(path, { recursive: true, force: true }),
  };
}
