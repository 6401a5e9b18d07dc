import { LRUCache } from 'lru-cache';
import type { Engine } from '../compute/engine';
import { createEngine } from '../compute/registry';
import { Connectors, type Endpoint } from '../connectors/registry';
import type { Dataset, Source } from '../connectors/source';
import type { Delivery, Target } from '../connectors/target';
import type { Job, TransformLimits, TransformSpec } from '../job/job';
import { deliveredSpec, isIncremental } from '../policy/incremental/delivered-spec';
import { STORE } from '../policy/route';
import type { Settings } from '../settings/settings';
import type { Document } from '../store/documents';
import { openStore } from '../store/open-store';
import type { Store } from '../store/store';
import { provenanceOf } from './provenance';
import { type RunDocument, RunRecords, type TableJob, type TableRecords } from './records/run-records';
import { resultTable } from './tables';
import { ThreadPool } from './threads/thread-pool';

const CACHED_DOCUMENTS = 128;

export interface TableRef {
  readonly token: string;
  readonly table: number;
}

/** What the stages share within one process. */
export class Resources {
  readonly store: Store;
  /** Ranges are read in other threads, which cannot use what planning or halving leaves idle here. */
  readonly connectors = new Connectors({ mostIdle: 1 });
  readonly threads = new ThreadPool();
  readonly #documents = new LRUCache<string, object>({ max: CACHED_DOCUMENTS });

  constructor(readonly settings: Settings) {
    this.store = openStore(settings.store);
  }

  run(token: string): RunRecords {
    return new RunRecords(this.store, token);
  }

  /** Forgets the run's cached job when a new execution is first seen, because a retry may have changed its settings. */
  noteExecution({ run }: RunRecords, execution = 1): void {
    const key = `${run.key}#${execution}`;
    if (this.#documents.get(key)) return;
    this.#documents.delete(run.key);
    this.#documents.set(key, {});
  }

  /** For a document that does not change during an execution. */
  async cached<T extends object>(document: Document<T>): Promise<T> {
    const known = (this.#documents.get(document.key) as T | undefined) ?? (await document.require());
    this.#documents.set(document.key, known);
    return known;
  }

  endpoint(job: Job, name: string): Endpoint {
    const connection =
      name === STORE ? { name, scheme: STORE, url: this.settings.store } : this.settings.connections(name);
    return { connection, connectTimeout: job.timeout.connect, store: this.settings.store };
  }

  source(job: Job, connection: string): Promise<Source> {
    return this.connectors.sources.get(this.endpoint(job, connection));
  }

  target(job: Job, connection: string): Promise<Target> {
    return this.connectors.targets.get(this.endpoint(job, connection));
  }

  engine(job: Job, spec: TransformSpec): Promise<Engine> {
    const connection = spec.connection === undefined ? undefined : this.settings.connections(spec.connection);
    return createEngine({ spec, connection, store: this.store, connectTimeout: job.timeout.connect });
  }

  async table({ token, table }: TableRef): Promise<TableContext> {
    const run = this.run(token);
    const document = await this.cached(run.run);
    const { tables } = await this.cached(run.tableList);
    const spec = tables[table] ?? (document.job.transform && resultTable(document.job));
    if (!spec) throw new RangeError(`The run has no table ${table}`);
    return new TableContext(this, document, spec, run.table(table));
  }

  /** The tables that feed a transform, in the order of the job's sources. */
  inputs(token: string, job: Job): Promise<TableContext[]> {
    return Promise.all(Object.keys(job.sources).map((_, table) => this.table({ token, table })));
  }

  async close(): Promise<void> {
    await Promise.all([this.threads.close(), this.connectors.close(), this.store.close()]);
  }
}

/** For a command that works without a worker. */
export async function withResources<T>(
  settings: Settings,
  use: (resources: Resources) => Promise<T>,
): Promise<T> {
  const resources = new Resources(settings);
  try {
    return await use(resources);
  } finally {
    await resources.close();
  }
}

/** One table of a run, with the way to its source and its target. */
export class TableContext {
  constructor(
    private readonly resources: Resources,
    readonly run: RunDocument,
    readonly spec: TableJob,
    readonly records: TableRecords,
  ) {}

  get sourceEndpoint(): Endpoint {
    return this.resources.endpoint(this.run.job, this.spec.source.connection);
  }

  get targetEndpoint(): Endpoint {
    return this.resources.endpoint(this.run.job, this.spec.target.connection);
  }

  source(): Promise<Source> {
    return this.resources.connectors.sources.get(this.sourceEndpoint);
  }

  target(): Promise<Target> {
    return this.resources.connectors.targets.get(this.targetEndpoint);
  }

  dataset(): Promise<Dataset> {
    return this.resources.cached(this.records.dataset);
  }

  /** What to read. For a transform's result that is the engine's files, which `dataset` comes before. */
  async readable(): Promise<Dataset> {
    if (this.spec.source.incremental) return (await this.resources.cached(this.records.increment)).dataset;
    return this.resources.cached(
      this.spec.source.connection === STORE ? this.records.computed : this.records.dataset,
    );
  }

  engine(limits?: TransformLimits): Promise<Engine> {
    const { job } = this.run;
    if (!job.transform) throw new TypeError('The job has no transform');
    const { memoryLimit, threads } = limits ?? job.transform;
    return this.resources.engine(job, { ...job.transform, memoryLimit, threads });
  }

  /** With no signal, so that it can cross to a thread. */
  async delivery(): Promise<Omit<Delivery, 'signal'>> {
    const { schema, primaryKey } = await this.dataset();
    const spec = deliveredSpec(this.run.job, this.spec.target);
    const leftOut = spec.onSchemaChange === 'ignore' ? await this.records.leftOut.read() : undefined;
    return {
      token: this.records.run.token,
      spec,
      provenance: provenanceOf(this.run.job, this.spec.source),
      isIncrement: isIncremental(this.run.job) && !this.run.job.fullRefresh,
      schema: leftOut ? schema.filter(({ name }) => !leftOut.columns.includes(name)) : schema,
      // A merge that is refreshed in full may be the one to make the table.
      primaryKey: this.run.job.fullRefresh && primaryKey.length === 0 ? (spec.key ?? []) : primaryKey,
    };
  }
}
