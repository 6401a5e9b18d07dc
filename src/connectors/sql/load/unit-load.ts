import type { Batch, Vector } from '../../../columnar/batch';
import { bufferOf, isNull, offsetsOf } from '../../../columnar/layout';
import type { Column } from '../../../columnar/schema';
import { valueText } from '../../../columnar/value-text';
import { insertBatchRows } from '../../../policy/load-units';
import { type Fault, isTransferError, TransferError } from '../../../policy/transfer-error';
import type { LoadUnit, RejectedRow } from '../../target';
import type { Route, RowWriter } from './driver';
import { routesBetween } from './layout';
import { ROW_NUMBER } from './names';
import { badRow, tooManyBadRows } from './refusals';
import { ROWS_A_UNIT } from './row-numbers';
import { inTargetTerms } from './shadow';
import type { Step } from './step';

const SAVEPOINT = {
  set: 'SAVEPOINT sift',
  undo: 'ROLLBACK TO SAVEPOINT sift',
  release: 'RELEASE SAVEPOINT sift',
};
const ROW_NUMBER_COLUMN: Column = {
  name: ROW_NUMBER,
  type: { kind: 'int', bits: 64, signed: true },
  nullable: false,
};

/** Writes a unit's rows, its rejected rows and its marker in one transaction. */
export async function loadUnit(step: Step, unit: LoadUnit): Promise<void> {
  const { session, dialect, ledger, delivery } = step;
  const state = await ledger.lockUnit(unit.id);
  const run = await ledger.readRun();
  if (state === 'loaded' || run?.published) return;
  if (state === 'unknown' || run === undefined) {
    throw new TransferError({
      kind: 'conflict',
      code: 'LOAD_WITHDRAWN',
      reason: 'The run no longer expects this part of the load',
      remedy: 'If the run is still open, its hidden data was removed: run the job again.',
    });
  }
  const columns = await session.columnsOf(ledger.shadow);
  const routes = routesBetween(dialect, [...delivery.schema, ROW_NUMBER_COLUMN], columns);
  const writer = await session.openWriter(ledger.shadow, routes, insertBatchRows(unit.tableRows));
  const load = new UnitLoad(step, unit, routes, writer, run.checks);
  for (const file of unit.files) {
    for await (const batch of file.batches()) await load.add(batch, file.rangeId);
  }
  const staged = unit.files.reduce((sum, file) => sum + file.rows, 0);
  if (load.rows !== staged) {
    throw new TransferError({
      kind: 'unknown',
      code: 'ROW_COUNT_MISMATCH',
      reason: `Staged files gave ${load.rows} rows where ${staged} were recorded`,
    });
  }
  await ledger.markLoaded(unit.id, { loaded: load.rows - load.rejected, rejected: load.rejected });
}

class UnitLoad {
  /** The rows of finished batches, rejected ones included. */
  rows = 0;
  rejected = 0;

  constructor(
    private readonly step: Step,
    private readonly unit: LoadUnit,
    private readonly routes: readonly Route[],
    private readonly writer: RowWriter,
    private readonly checks: readonly string[],
  ) {}

  async add(batch: Batch, rangeId: string): Promise<void> {
    this.step.delivery.signal.throwIfAborted();
    if (batch.rows === 0) return;
    const rows = this.routes.some(({ source }) => source === ROW_NUMBER_COLUMN)
      ? { rows: batch.rows, columns: [...batch.columns, this.rowNumbers(batch.rows)] }
      : batch;
    if (this.step.delivery.spec.onBadRow === 'quarantine') {
      await this.sift(rows, rangeId, 0, batch.rows);
    } else {
      const fault = await this.write(rows, 0, batch.rows);
      if (fault !== undefined) throw badRow(fault, this.step.delivery.spec);
    }
    this.rows += batch.rows;
    this.unit.onRows(this.rows);
  }

  /** Halves the rows until the bad ones are alone. */
  private async sift(batch: Batch, rangeId: string, from: number, to: number): Promise<void> {
    const { session } = this.step;
    const { set, undo, release } = this.step.dialect.savepoint ?? SAVEPOINT;
    await session.run(set);
    const fault = await this.write(batch, from, to);
    if (fault !== undefined) await session.run(undo);
    if (release !== undefined) await session.run(release);
    if (fault === undefined) return;
    if (to - from === 1) return this.reject(batch, rangeId, from, fault);
    const middle = (from + to) >>> 1;
    await this.sift(batch, rangeId, from, middle);
    await this.sift(batch, rangeId, middle, to);
  }

  /** Returns a fault of the data, and throws any other. */
  private async write(batch: Batch, from: number, to: number): Promise<Fault | undefined> {
    // Some servers turn a NULL into the time of day or the next number without a word.
    const missing = this.routes.find(
      ({ index, target }) => target.notNull && hasNull(batch.columns[index] as Vector, from, to),
    );
    if (missing !== undefined) {
      const reason = `Column "${missing.source.name}" holds NULL, but is NOT NULL or a key in the target`;
      return { kind: 'data', code: 'NULL_REFUSED', reason };
    }
    try {
      await this.writer(batch, from, to);
      return undefined;
    } catch (error) {
      if (!isTransferError(error) || error.fault.kind !== 'data') throw error;
      return inTargetTerms(this.step, this.checks, error.fault);
    }
  }

  private async reject(batch: Batch, rangeId: string, row: number, fault: Fault): Promise<void> {
    const { ledger, delivery } = this.step;
    const { code, reason, detail } = fault;
    if ((await ledger.rejects.count()) >= delivery.spec.maxBadRows)
      throw tooManyBadRows(delivery.spec.maxBadRows, [reason, detail].filter(Boolean).join('\n'));
    const rejected = { rangeId, values: await this.valuesOf(batch, row), code, reason, detail };
    await ledger.rejects.add(this.unit.index * ROWS_A_UNIT + this.rows + row, rejected);
    this.rejected++;
  }

  private async valuesOf(batch: Batch, row: number): Promise<RejectedRow['values']> {
    const { session, driver, delivery } = this.step;
    const entries: [string, string | null][] = [];
    for (const [index, column] of delivery.schema.entries()) {
      const vector = batch.columns[index] as Vector;
      const isWire = column.origin?.form === 'wire' && column.origin.engine === driver.engine;
      if (isWire && session.wireText !== undefined && !isNull(vector, row)) {
        const offsets = offsetsOf(vector);
        const bytes = bufferOf(vector.values).subarray(offsets[row], offsets[row + 1]);
        entries.push([column.name, await session.wireText(column, bytes)]);
      } else {
        entries.push([column.name, valueText(column.type, vector, row)]);
      }
    }
    return Object.fromEntries(entries);
  }

  private rowNumbers(length: number): Vector {
    const words = new Uint32Array(2 * length);
    for (let row = 0; row < length; row++) {
      words[2 * row] = this.rows + row;
      words[2 * row + 1] = this.unit.index;
    }
    return { length, nullCount: 0, values: new Uint8Array(words.buffer) };
  }
}

function hasNull(vector: Vector, from: number, to: number): boolean {
  if (vector.nullCount === 0) return false;
  for (let row = from; row < to; row++) if (isNull(vector, row)) return true;
  return false;
}
