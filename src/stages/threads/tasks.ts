// The work that runs in threads: all that decodes, encodes or compresses rows, with the connections that it uses.
import { once } from 'node:events';
import type { Batch } from '../../columnar/batch';
import type { Connectors, Endpoint } from '../../connectors/registry';
import type { Dataset, Snapshot } from '../../connectors/source';
import type { Delivery, Staging } from '../../connectors/target';
import type { RangeSpec } from '../../policy/range';
import type { Store } from '../../store/store';
import { openSieve, type SieveOrder } from '../incremental/sieve';
import { type FileFacts, stagedInput, writeStagedFile } from '../staged-file';
import { scan } from '../verify/scan';

export interface TaskContext<Notice> {
  readonly connectors: Connectors;
  readonly signal: AbortSignal;
  readonly store: (location: string) => Store;
  /** Sends news to the caller while the task goes on. */
  readonly notify: (notice: Notice) => void;
}

export interface ReadInput {
  readonly endpoint: Endpoint;
  readonly dataset: Dataset;
  readonly range: RangeSpec;
  readonly snapshot?: Snapshot;
  /** An earlier read of the range, to be kept if nothing has changed since. */
  readonly earlier?: { readonly snapshot: Snapshot; readonly rows: number };
  readonly plain: boolean;
  readonly batchBytes: number;
  readonly staging: Staging;
  readonly store: string;
  readonly key: string;
  /** Those of the dataset's that are staged. */
  readonly columns: readonly string[];
  readonly sieve?: SieveOrder;
}

export interface HoldInput {
  readonly endpoint: Endpoint;
  readonly datasets: readonly Dataset[];
  readonly concurrency: number;
}

export interface LoadInput {
  readonly endpoint: Endpoint;
  readonly delivery: Omit<Delivery, 'signal'>;
  readonly id: string;
  readonly index: number;
  readonly tableRows: number;
  readonly store: string;
  readonly files: readonly (FileFacts & { readonly key: string; readonly rangeId: string })[];
}

async function read(
  input: ReadInput,
  { connectors, signal, store, notify }: TaskContext<number>,
): Promise<FileFacts | 'unchanged'> {
  const { dataset, range, snapshot, earlier, plain, batchBytes, staging } = input;
  const source = await connectors.sources.get(input.endpoint);
  const request = { dataset, range, snapshot, signal };
  if (earlier && (await source.isUnchanged?.(request, earlier.snapshot, earlier.rows))) return 'unchanged';
  const sieve = input.sieve && (await openSieve(store(input.store), input.sieve));
  const wanted = new Set(input.columns);
  const isStaged = dataset.schema.map(({ name }) => wanted.has(name));
  const schema = dataset.schema.filter((_, index) => isStaged[index]);
  const narrow = ({ rows, columns }: Batch): Batch => ({
    rows,
    columns: columns.filter((_, index) => isStaged[index]),
  });
  let repeats = 0;
  const onRepeat = (): void => {
    repeats++;
  };
  const warnings = new Set<string>();
  const onWarning = (warning: string): void => void warnings.add(warning);
  const facts = await writeStagedFile(store(input.store), input.key, { schema, staging }, async (consume) => {
    await source.read(
      { ...request, plain, batchBytes, onRows: notify, onRepeat, onWarning },
      async (batch) => {
        const fresh = sieve?.sift(batch) ?? batch;
        if (fresh.rows > 0) await consume(narrow(fresh));
      },
    );
    await sieve?.save();
  });
  return {
    ...facts,
    ...(repeats > 0 && { repeated: true }),
    ...(warnings.size > 0 && { warnings: [...warnings] }),
  };
}

/** Ends when the snapshot is lost, or with the signal. */
async function hold(
  { endpoint, datasets, concurrency }: HoldInput,
  { connectors, signal, notify }: TaskContext<Snapshot>,
): Promise<void> {
  const source = await connectors.sources.get(endpoint);
  if (!source.holdSnapshot) throw new TypeError('The source planned a snapshot that it cannot hold');
  const held = await source.holdSnapshot(datasets, concurrency, signal);
  try {
    signal.throwIfAborted();
    notify(held.snapshot);
    await Promise.race([held.lost, once(signal, 'abort')]);
  } finally {
    await held.release();
  }
}

async function load(
  input: LoadInput,
  { connectors, signal, store, notify }: TaskContext<number>,
): Promise<void> {
  const target = await connectors.targets.get(input.endpoint);
  const files = input.files.map((file) => stagedInput(store(input.store), file.key, file));
  await target.load(
    { ...input.delivery, signal },
    { id: input.id, index: input.index, tableRows: input.tableRows, files, onRows: notify },
  );
}

export const tasks = { read, hold, load, scan };

export type TaskName = keyof typeof tasks;
export type TaskInput<Name extends TaskName> = Parameters<(typeof tasks)[Name]>[0];
export type TaskNotice<Name extends TaskName> = Parameters<Parameters<(typeof tasks)[Name]>[1]['notify']>[0];
export type TaskResult<Name extends TaskName> = Awaited<ReturnType<(typeof tasks)[Name]>>;
