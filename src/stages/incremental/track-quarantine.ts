// Brings the list of quarantined rows up to date with what one run publishes.
import type { Batch } from '../../columnar/batch';
import type { Schema } from '../../columnar/schema';
import type { RowPlace } from '../../connectors/target';
import type { StoredUnit } from '../records/run-records';
import type { TableContext } from '../resources';
import { stagedInput } from '../staged-file';
import { digestColumns, digester } from './digest';
import { positionReader } from './position';
import { byColumns } from './quarantined';
import type { Increment, Quarantined, QuarantinedRow } from './state';

/** What a run has staged for one table. */
export interface StagedRows {
  readonly table: TableContext;
  readonly increment: Increment;
  readonly units: readonly StoredUnit[];
}

/** `place` is the row's place in its unit. */
type Visitor = (batch: Batch, row: number, place: number) => void;

async function visitRows({ records }: TableContext, unit: StoredUnit, visit: Visitor): Promise<void> {
  let place = 0;
  for (const file of unit.files) {
    for await (const batch of stagedInput(records.store, records.dataKey(file.name), file).batches())
      for (let row = 0; row < batch.rows; row++) visit(batch, row, place++);
  }
}

/** The earlier lists, without the rows of which this run brings a newer version. */
export async function withoutReplaced(
  { table, increment, units }: StagedRows,
  lists: readonly Quarantined[],
): Promise<Quarantined[]> {
  const replaced = new Set<QuarantinedRow>();
  for (const { digestOf, rows } of byColumns(increment.dataset.schema, lists, (list) => list.keyColumns)) {
    const waiting = new Set(rows.map(({ key }) => key));
    for (const unit of units)
      await visitRows(table, unit, (batch, row) => waiting.delete(digestOf(batch, row)));
    for (const row of rows) if (!waiting.has(row.key)) replaced.add(row);
  }
  return lists
    .map((list) => ({ ...list, rows: list.rows.filter((row) => !replaced.has(row)) }))
    .filter(({ rows }) => rows.length > 0);
}

/** The merge key in the source's spelling, or else the primary key. Rows that share it are versions of one row. */
function versionKey({ table, increment }: StagedRows): readonly string[] {
  const { schema, primaryKey } = increment.dataset;
  const { mode, key } = table.spec.target;
  if (mode !== 'merge' || key === undefined) return primaryKey;
  const names = schema.map(({ name }) => name);
  return key.flatMap((wanted) =>
    names.includes(wanted)
      ? wanted
      : (names.find((name) => name.toLowerCase() === wanted.toLowerCase()) ?? []),
  );
}

function only(schema: Schema, names: readonly string[]): Schema {
  return schema.filter(({ name }) => names.includes(name));
}

/** The rows at these places, without those of which the same run has a newer version. */
export async function listRejected(staged: StagedRows, places: readonly RowPlace[]): Promise<Quarantined> {
  const { table, increment, units } = staged;
  const { dataset, kind, next } = increment;
  const { schema, primaryKey } = dataset;
  const key = versionKey(staged);
  const identifying = primaryKey.length > 0 ? primaryKey : [...key, next.cursor];
  const keyColumns = digestColumns(only(schema, key));
  const idColumns = digestColumns(key.length > 0 ? only(schema, identifying) : schema);
  const [idOf, keyOf] = [digester(schema, idColumns), digester(schema, keyColumns)];
  const positionOf = positionReader(schema, next.cursor, kind);

  const rows: QuarantinedRow[] = [];
  for (const unit of units) {
    const wanted = new Set(places.filter((each) => each.unit === unit.index).map(({ row }) => row));
    if (wanted.size === 0) continue;
    await visitRows(table, unit, (batch, row, place) => {
      if (!wanted.has(place)) return;
      rows.push({ id: idOf(batch, row), key: keyOf(batch, row), at: positionOf(batch, row)?.toString() });
    });
  }

  const newest = new Map(
    rows.flatMap(({ key, at }) => (at === undefined ? [] : [[key, BigInt(at)] as const])),
  );
  const isUnique = primaryKey.length > 0 && primaryKey.every((name) => key.includes(name));
  const keysMayRepeat = key.length > 0 && !isUnique;
  for (const unit of keysMayRepeat ? units : []) {
    await visitRows(table, unit, (batch, row) => {
      const digest = keyOf(batch, row);
      const [known, position] = [newest.get(digest), positionOf(batch, row)];
      if (known !== undefined && position !== undefined && position > known) newest.set(digest, position);
    });
  }
  const isNewest = ({ key, at }: QuarantinedRow): boolean =>
    at === undefined || BigInt(at) === newest.get(key);
  const { run, index } = table.records;
  return {
    token: run.token,
    table: index,
    idColumns,
    keyColumns,
    rows: keysMayRepeat ? rows.filter(isNewest) : rows,
  };
}
