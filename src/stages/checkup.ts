// Checks the store, the connections and a job's privileges. Nothing here writes.
import { access, constants, stat } from 'node:fs/promises';
import { dirname, isAbsolute, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { randomUUID } from 'node:crypto';
import { type Input, inputOf } from '../compute/engine';
import type { Dataset } from '../connectors/source';
import type { Job, TargetSpec } from '../job/job';
import { classify } from '../policy/classify';
import { withDetail } from '../policy/server-message';
import type { Settings } from '../settings/settings';
import { refuseFileInTheWay, unless } from '../store/local-file';
import { openStore } from '../store/open-store';
import { checkConnections, tablesOf } from './open';
import { describeTable } from './prepare';
import { Resources } from './resources';
import { listRuns } from './runs';
import { webhookOf } from './webhook';

const CONNECT_TIMEOUT = 10_000;
const CHECK_TIMEOUT = 60_000;
const UNTRIED_WRITE = 'can be read; writing to it was not tried';

export interface Finding {
  readonly check: string;
  readonly status: 'ok' | 'warning' | 'failed';
  readonly message: string;
  /** Present unless the status is `ok`. */
  readonly remedy?: string;
}

/** `probe` says what it found to be well, or gives a warning with its remedy. `remedy` is for an error that has none. */
export async function examine(
  check: string,
  remedy: string,
  probe: (signal: AbortSignal) => Promise<string | Pick<Finding, 'message' | 'remedy'>>,
): Promise<Finding> {
  try {
    const found = await probe(AbortSignal.timeout(CHECK_TIMEOUT));
    return typeof found === 'string'
      ? { check, status: 'ok', message: found }
      : { check, status: 'warning', ...found };
  } catch (error) {
    const fault = withDetail(classify(error));
    return { check, status: 'failed', message: fault.reason, remedy: fault.remedy ?? remedy };
  }
}

/** A folder that is not there yet would be made in the nearest one that is. */
async function checkWritable(folder: string): Promise<void> {
  await refuseFileInTheWay(folder);
  if (!(await unless(['ENOENT'], stat(folder), undefined))) return checkWritable(dirname(folder));
  await access(folder, constants.W_OK | constants.X_OK);
}

export function checkStore({ store: location }: Settings): Promise<Finding> {
  return examine(
    'store',
    'Set LONGHAUL_STORE to a folder or bucket that this user may write to.',
    async () => {
      const store = openStore(location);
      const problems: string[] = [];
      if (isAbsolute(location)) await checkWritable(location);
      await listRuns(store, (problem) => problems.push(problem)).finally(() => store.close());
      if (problems[0] !== undefined)
        return {
          message: problems[0],
          remedy: 'Commands leave out such a run, and `purge` cannot remove it.',
        };
      return `${store.location} ${isAbsolute(location) ? 'can be written to' : UNTRIED_WRITE}`;
    },
  );
}

/** Logs in to a database, or lists a folder. A missing driver fails it. */
export async function checkConnection(settings: Settings, name: string): Promise<Finding> {
  const resources = new Resources(settings);
  const finding = await examine(
    `connection ${name}`,
    'Check its URL, and that the server runs.',
    async (signal) => {
      const connection = settings.connections(name);
      const { scheme, url } = connection;
      if (['http', 'https', 'spark', 'sc'].includes(scheme))
        return `its ${scheme} URL is valid; it was not called`;
      const source = await resources.connectors.sources.get({ connection, connectTimeout: CONNECT_TIMEOUT });
      if (source.listTables)
        return `logged in to ${scheme}; tables seen: ${(await source.listTables(signal)).tables.length}`;
      const store = openStore(url);
      const exists = await store.hasFolder('').finally(() => store.close());
      return `${store.location} ${exists ? 'exists' : 'holds nothing yet'}`;
    },
  );
  await resources.close();
  return finding;
}

function checkTarget(
  resources: Resources,
  job: Job,
  spec: TargetSpec,
  { schema, primaryKey }: Pick<Dataset, 'schema' | 'primaryKey'>,
): Promise<Finding> {
  const title = `target ${spec.table ?? spec.path ?? spec.connection}`;
  return examine(title, "Grant the connection's user the right to write there.", async (signal) => {
    const { scheme, url } = resources.settings.connections(spec.connection);
    const target = await resources.target(job, spec.connection);
    await target.check?.({ token: randomUUID(), spec, schema, primaryKey, signal });
    if (scheme === 'file') await checkWritable(join(fileURLToPath(url), spec.path ?? ''));
    else if (target.engine === undefined) return UNTRIED_WRITE;
    return `takes these columns in mode ${spec.mode}`;
  });
}

async function checkTables(
  resources: Resources,
  job: Job,
  findings: Finding[],
  signal: AbortSignal,
): Promise<void> {
  await checkConnections(resources, job);
  const tables = await tablesOf(resources, job, 'doctor', signal);
  const inputs: Input[] = [];
  for (const table of tables) {
    let dataset: Dataset | undefined;
    const remedy = "Check the name, and grant the connection's user the right to read it.";
    findings.push(
      await examine(`source ${table.title}`, remedy, async (own) => {
        dataset = await describeTable(resources, job, table, own);
        const plan = await (await resources.source(job, table.source.connection)).plan(dataset, own);
        if (plan.warnings.length === 0) return `can be read, with consistency ${plan.consistency}`;
        return { message: plan.warnings.join(' '), remedy: 'See `longhaul plan`.' };
      }),
    );
    if (dataset && !job.transform) findings.push(await checkTarget(resources, job, table.target, dataset));
    if (dataset) inputs.push(inputOf(table.title, dataset));
  }
  if (!job.transform || inputs.length < tables.length) return;
  const engine = await resources.engine(job, job.transform);
  const schema = await engine.check(job.transform.sql, inputs, AbortSignal.timeout(job.timeout.query));
  findings.push(await checkTarget(resources, job, job.target, { schema, primaryKey: [] }));
}

export async function checkJob(settings: Settings, job: Job): Promise<Finding[]> {
  const resources = new Resources(settings);
  const findings: Finding[] = [];
  const whole = await examine('job', 'Correct the job.', async (signal) => {
    await checkTables(resources, job, findings, signal);
    if (job.notify) webhookOf(settings, job.notify.connection);
    return 'is valid, and suits its connections';
  });
  await resources.close();
  return [whole, ...findings];
}
