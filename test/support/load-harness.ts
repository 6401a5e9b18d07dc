import { randomUUID } from 'node:crypto';
import type { Batch } from '../../src/columnar/batch';
import type { Column, ColumnType, Schema } from '../../src/columnar/schema';
import { createMysqlTarget } from '../../src/connectors/mysql/target/target';
import { createPostgresTarget } from '../../src/connectors/postgres/target/target';
import type { Claim, Delivery, LoadUnit, RejectedRow, Target } from '../../src/connectors/target';
import type { TargetSpec } from '../../src/job/job';
import { type Fault, isTransferError } from '../../src/policy/transfer-error';
import { batchOf, type Row } from './batches';
import { createMysqlDatabase } from './mysql';
import { createPostgresDatabase } from './postgres';

export const ENGINES = ['postgres', 'mysql'] as const;
export type Engine = (typeof ENGINES)[number];

export const INT: ColumnType = { kind: 'int', bits: 32, signed: true };
export const BIGINT: ColumnType = { kind: 'int', bits: 64, signed: true };
export const DOUBLE: ColumnType = { kind: 'float', bits: 64 };
export const TEXT: ColumnType = { kind: 'text' };

export function column(name: string, type: ColumnType, nullable = true): Column {
  return { name, type, nullable };
}

export const ID_AND_TEXT: Schema = [column('id', INT, false), column('v', TEXT)];

export function targetAt(engine: Engine, url: string): Target {
  const create = engine === 'postgres' ? createPostgresTarget : createMysqlTarget;
  return create({ name: 'warehouse', scheme: engine, url }, { connectTimeout: 30_000 });
}

/** A database of its own, and a target that leads to it. */
export class Warehouse {
  target!: Target;
  database!: {
    name: string;
    url: string;
    query(sql: string): Promise<any[]>;
    connect(): Promise<any>;
    drop(): Promise<void>;
  };
  private tables = 0;

  constructor(readonly engine: Engine) {}

  async open() {
    this.database = await (this.engine === 'postgres'
      ? createPostgresDatabase()
      : createMysqlDatabase('CHARACTER SET utf8mb4'));
    this.target = targetAt(this.engine, this.database.url);
  }

  async close() {
    await this.target.close();
    await this.database.drop();
  }

  pick<T>(postgres: T, mysql: T): T {
    return this.engine === 'postgres' ? postgres : mysql;
  }

  /** Double quotes quote names in both engines here. */
  async rows(sql: string): Promise<any[][]> {
    const rows = await this.database.query(
      this.pick(sql, `SET sql_mode = 'ANSI_QUOTES', time_zone = '+00:00'; ${sql}`),
    );
    return Array.isArray(rows) ? rows.map((row) => Object.values(row)) : [];
  }

  async values(sql: string): Promise<any[]> {
    return (await this.rows(sql)).map(([value]) => value);
  }

  name(): string {
    return `t${++this.tables}`;
  }

  /** `$t` in the statements stands for the new table. */
  async table(columns: string, ...statements: string[]): Promise<string> {
    const name = this.name();
    await this.rows([`CREATE TABLE $t (${columns})`, ...statements].join('; ').replaceAll('$t', name));
    return name;
  }

  contents(table: string): Promise<any[][]> {
    return this.rows(`SELECT * FROM ${table} ORDER BY 1`);
  }

  tableNames(): Promise<string[]> {
    const schema = this.pick('public', this.database.name);
    return this.values(`SELECT table_name FROM information_schema.tables WHERE table_schema = '${schema}'`);
  }

  /** Shadow tables, markers and rejected rows that are still there. */
  async leftovers(): Promise<string[]> {
    const shadows = (await this.tableNames()).filter((name) => /^_longhaul_[\da-f]{32}/.test(name));
    return [
      ...shadows,
      ...(await this.values(
        'SELECT run_key FROM _longhaul_units UNION SELECT run_key FROM _longhaul_rejects',
      )),
    ];
  }

  /** A run with one unit for each list of rows. */
  run(spec: Partial<TargetSpec>, units: Row[][], options: RunOptions = {}): Run {
    const schema = options.schema ?? ID_AND_TEXT;
    return new Run(
      options.target ?? this.target,
      spec,
      units.map((rows) => [batchOf(schema, rows)]),
      options,
    );
  }
}

export function useWarehouse(engine: Engine): Warehouse {
  const warehouse = new Warehouse(engine);
  beforeAll(() => warehouse.open());
  afterAll(() => warehouse.close());
  return warehouse;
}

export interface RunOptions {
  schema?: Schema;
  primaryKey?: readonly string[];
  provenance?: Delivery['provenance'];
  token?: string;
  target?: Target;
  signal?: AbortSignal;
}

/** Takes a target through the steps as the workflow does. */
export class Run {
  readonly delivery: Delivery;
  readonly units: LoadUnit[];
  readonly pages = new Map<number, readonly RejectedRow[]>();
  readonly workflowId = `flow-${randomUUID()}`;

  constructor(
    public target: Target,
    spec: Partial<TargetSpec>,
    units: Batch[][],
    {
      schema = ID_AND_TEXT,
      primaryKey = schema === ID_AND_TEXT ? ['id'] : [],
      provenance,
      token = randomUUID(),
      signal = new AbortController().signal,
    }: RunOptions,
  ) {
    const defaults = {
      connection: 'warehouse',
      mode: 'error',
      primaryKey: true,
      onBadRow: 'fail',
      maxBadRows: 1000,
    } as const;
    this.delivery = { token, spec: { ...defaults, ...spec }, schema, primaryKey, provenance, signal };
    this.units = units.map((batches, index) => ({
      id: randomUUID().replaceAll('-', ''),
      index,
      tableRows: units.flat().reduce((sum, batch) => sum + batch.rows, 0),
      onRows: () => {},
      files: [
        {
          rangeId: String(index),
          rows: batches.reduce((sum, batch) => sum + batch.rows, 0),
          bytes: 0,
          withFile: () => Promise.reject(new Error('A database target reads batches')),
          batches: async function* () {
            yield* batches;
          },
        },
      ],
    }));
  }

  get ids() {
    return this.units.map((unit) => unit.id);
  }

  get rejected() {
    return [...this.pages.values()].flat();
  }

  prepare(claim: Partial<Claim> = {}) {
    const lease = {
      token: this.delivery.token,
      workflowId: this.workflowId,
      runId: 'r',
      cluster: 'c',
      host: 'hôte',
      pid: 1,
    };
    return this.target.prepare(this.delivery, { lease, isOpen: async () => true, ...claim });
  }

  begin(ids = this.ids) {
    return this.target.beginLoad(this.delivery, ids);
  }

  load(index: number) {
    return this.target.load(this.delivery, this.units[index]!);
  }

  /** Starts a load that stops after its rows are written and before its commit, until `resume`. */
  async stalledLoad(index: number) {
    const unit = this.units[index]!;
    let [reach, resume] = [() => {}, () => {}];
    const reached = new Promise<void>((resolve) => (reach = resolve));
    const resumed = new Promise<void>((resolve) => (resume = resolve));
    const batches = async function* () {
      yield* unit.files[0]!.batches();
      reach();
      await resumed;
    };
    const outcome = this.target
      .load(this.delivery, { ...unit, files: [{ ...unit.files[0]!, batches }] })
      .then(
        () => 'loaded',
        (error) => error.fault.kind as string,
      );
    await reached;
    return { outcome, resume };
  }

  publish(ids = this.ids) {
    return this.target.publish(this.delivery, ids, async (page, rows) => void this.pages.set(page, rows));
  }

  release(keepLoaded = false) {
    return this.target.release(this.delivery, { keepLoaded });
  }

  async stage() {
    const prepared = await this.prepare();
    await this.begin();
    await Promise.all(this.units.map((_, index) => this.load(index)));
    return prepared;
  }

  /** The result has the warnings of all steps. */
  async complete() {
    try {
      const { warnings } = await this.stage();
      const published = await this.publish();
      return { ...published, warnings: [...warnings, ...published.warnings] };
    } finally {
      await this.release();
    }
  }
}

export async function faultOf(attempt: Promise<unknown>): Promise<Fault> {
  const error = await attempt.then(
    () => new Error('It succeeded, but should have failed'),
    (failure) => failure,
  );
  if (!isTransferError(error)) throw error;
  return error.fault;
}
