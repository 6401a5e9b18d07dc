/*
 * The compute stage. A job with a transform is several transfers around one query: each source goes to a
 * folder of the store, the engine turns those folders into another, and that goes to the target as any
 * folder of Parquet files would. The result is the run's last table. When a retry must compute it again
 * it gets a new number, so that nothing that was planned, staged or loaded for the old one can be mixed in.
 */
import { randomUUID } from 'node:crypto';
import { type Schema, typeName } from '../columnar/schema';
import { inputOf, type StagedTable } from '../compute/engine';
import { engineInputKey } from '../connectors/files/engine-input';
import type { FileDetails } from '../connectors/files/source';
import { DEFAULT_FILE_SIZE } from '../job/defaults';
import type { Job, TransformLimits } from '../job/job';
import { TransferError } from '../policy/transfer-error';
import type { Attempt } from './attempt';
import { releaseTarget } from './close';
import { survey } from './records/ledger';
import type { RunRecords, StoredTransform, TableRecords } from './records/run-records';
import type { Resources, TableContext, TableRef } from './resources';

/** What a retry replaces of the execution before. */
export interface Correction {
  readonly sql?: string;
  readonly limits?: TransformLimits;
}

/** Decides which table is this execution's result. */
export function chooseResult(
  run: RunRecords,
  job: Job,
  execution: number,
  { sql, limits }: Correction,
): Promise<StoredTransform> {
  return run.transform(execution).settle(async () => {
    let earlier: StoredTransform | undefined;
    for (let number = execution - 1; number > 0 && !earlier; number--)
      earlier = await run.transform(number).read();
    const current = sql ?? earlier?.sql ?? job.transform?.sql ?? '';
    if (!earlier) return { sql: current, limits, table: Object.keys(job.sources).length, computed: false };

    const computed = current === earlier.sql && (await isComputed(run.table(earlier.table)));
    return {
      sql: current,
      limits: limits ?? earlier.limits,
      table: earlier.table + Number(!computed),
      computed,
    };
  });
}

/** Whether a result is staged, and the engine's files are still there to repair a staged file from. */
async function isComputed(records: TableRecords): Promise<boolean> {
  const [plan, dataset] = await Promise.all([records.plan.read(), records.computed.read()]);
  if (!plan || !dataset || !(await survey(records, plan)).complete) return false;
  const { folder, files } = dataset.details as FileDetails;
  const versions = new Map((await records.store.list(folder)).map(({ key, version }) => [key, version]));
  return files.every(({ key, version }) => versions.get(`${folder}/${key}`) === version);
}

export interface TransformOrder extends TableRef {
  readonly execution: number;
}

/** Fixes the result's schema, before any row is read. */
export async function checkTransform(
  resources: Resources,
  order: TransformOrder,
  { signal }: Attempt,
): Promise<void> {
  const result = await resources.table(order);
  const { run } = result.records;
  const inputs = await resources.inputs(order.token, result.run.job);
  await result.records.dataset.settle(async () => {
    const { sql } = await run.transform(order.execution).require();
    const tables = await Promise.all(
      inputs.map(async (input) => inputOf(input.spec.title, await input.dataset())),
    );
    const schema = await (await result.engine()).check(sql, tables, signal);
    return { spec: result.spec.source, title: result.spec.title, schema, primaryKey: [], details: null };
  });

  for (let table = inputs.length; table < order.table; table++) {
    const superseded = await resources.table({ token: order.token, table });
    const baseline = await superseded.records.baseline.read();
    if (baseline) await result.records.baseline.writeIfAbsent(baseline);
    // Once this table has the lease, releasing the old one would give it up.
    if (!(await resources.store.hasFolder(superseded.records.staging))) continue;
    await releaseTarget(superseded, false, signal);
    await resources.store.removeFolder(superseded.records.staging);
  }
}

/** A source's load, which names its Parquet files. */
export interface LoadedInput {
  readonly load: string;
  readonly rows: number;
}

async function stagedTable(input: TableContext, { load, rows }: LoadedInput): Promise<StagedTable> {
  const { store } = input.records;
  const folder = input.spec.target.path ?? '';
  const files = (await input.records.unitIds(load).require()).ids.map((id) => engineInputKey(folder, id));
  const sizes = new Map((await store.list(folder)).map(({ key, size }) => [key, size]));
  const bytes = files.reduce((sum, key) => sum + (sizes.get(key) ?? 0), 0);
  return { ...inputOf(input.spec.title, await input.dataset()), folder, files, rows, bytes };
}

export async function runTransform(
  resources: Resources,
  order: TransformOrder & { readonly inputs: readonly LoadedInput[] },
  { signal, log }: Attempt,
): Promise<void> {
  const result = await resources.table(order);
  const { records } = result;
  const { job } = result.run;
  // Only the first attempt to finish is recorded, so a retry cannot double the output.
  await records.computed.settle(async () => {
    const { sql, limits } = await records.run.transform(order.execution).require();
    const { schema } = await result.dataset();
    const contexts = await resources.inputs(order.token, job);
    const inputs = await Promise.all(
      contexts.map((input, index) => stagedTable(input, order.inputs[index] as LoadedInput)),
    );
    const output = `${records.staging}/result/${randomUUID()}`;
    const warnings: string[] = [];
    const warn = (warning: string): void => void warnings.push(warning);
    try {
      await (
        await result.engine(limits)
      ).run({
        sql,
        inputs,
        schema,
        output,
        fileSize: job.target.fileSize ?? DEFAULT_FILE_SIZE,
        signal,
        log,
        warn,
      });
      const files = await (
        await result.source()
      ).describe({ ...result.spec.source, path: output }, undefined, signal);
      refuseOtherSchema(schema, files.schema);
      // The plan of the result's files passes these warnings on to the run.
      const details = files.details as FileDetails;
      return { ...files, schema, details: { ...details, warnings: [...details.warnings, ...warnings] } };
    } catch (error) {
      await resources.store.removeFolder(output).catch(() => undefined);
      throw error;
    }
  });
}

function refuseOtherSchema(promised: Schema, written: Schema): void {
  const show = (schema: Schema): string =>
    schema.map(({ name, type }) => `${name} ${typeName(type)}`).join(', ');
  if (show(promised) === show(written)) return;
  throw new TransferError({
    kind: 'schema',
    code: 'RESULT_DIFFERS',
    reason: `The transform's result has the columns (${show(written)}), and its check had given (${show(promised)})`,
    remedy: 'Name and cast each column in the SQL, so that the result does not depend on the rows.',
  });
}
