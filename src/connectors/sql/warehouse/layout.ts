import { numberTextWarnings } from '../../../columnar/carried-text';
import type { Column } from '../../../columnar/schema';
import type { RecordedColumn } from '../load/column-history';
import type { ExistingTable, TargetColumn } from '../load/driver';
import { type Layout, planLayout } from '../load/layout';
import { titleOf } from '../load/names';
import { schemaRefusal } from '../load/refusals';
import type { LayoutStep } from '../load/step';
import { converts } from './families';
import { landedColumn } from './landing';
import type { Notes } from './ledger';
import type { Step } from './step';

const TEXT_KINDS = new Set(['interval', 'duration', 'list', 'struct']);

/** A column of the target, and the expression that fills it from the landing table. */
export interface Filled extends TargetColumn {
  readonly value: string;
}

export interface WarehouseLayout extends Omit<Layout, 'columns'> {
  readonly columns: readonly Filled[];
  /** The statements that make `changes`. */
  readonly alterations: readonly string[];
}

/** A copy within one engine keeps its names as they are. */
function newName({ driver, dialect }: Step, { name, origin }: Column): string {
  return origin?.engine === driver.engine ? name : dialect.ownCase(name);
}

function valueOf({ dialect, delivery }: Step, { name, type }: TargetColumn): string {
  const index = delivery.schema.findIndex(
    (each) => dialect.foldColumn(each.name) === dialect.foldColumn(name),
  );
  const { restore, type: from } = dialect.passageOf(delivery.schema[index] as Column);
  return dialect.assign(restore?.(landedColumn(index)) ?? landedColumn(index), type, from);
}

/** The delivered columns as a new table would have them, with no constraint. */
export function plainColumns(step: Step): Filled[] {
  return step.delivery.schema.map((source) => {
    const column = { name: newName(step, source), type: step.dialect.passageOf(source).type, notNull: false };
    return { ...column, value: valueOf(step, column) };
  });
}

/** A column that the table has in the other type of its passage keeps that type. It is no change of the source's. */
function chooseTypes(
  { driver, dialect, delivery }: Step,
  existing: readonly TargetColumn[],
): { types: string[]; warnings: string[] } {
  const types = delivery.schema.map((column) => {
    const { type, parsedInto } = dialect.passageOf(column);
    const found = existing.find(({ name }) => dialect.foldColumn(name) === dialect.foldColumn(column.name));
    return parsedInto !== undefined && found?.type === parsedInto ? parsedInto : type;
  });
  const warnings = delivery.schema
    .filter(
      ({ type }, at) =>
        TEXT_KINDS.has(type.kind) && dialect.parseType(types[at] ?? '').capacity.family === 'text',
    )
    .map(
      ({ name }) =>
        `Column "${name}" is stored as text, because no type of ${driver.system} holds all its values.`,
    );
  return { types, warnings: [...warnings, ...numberTextWarnings(delivery.schema, types)] };
}

/** The step as the rules that all databases share see it. */
function asLayoutStep(step: Step, notes: Notes = {}): LayoutStep {
  const { dialect, session, ledger, delivery } = step;
  const renamed = new Map(delivery.schema.map((column) => [column.name, newName(step, column)]));
  let existing: readonly TargetColumn[] = [];
  return {
    dialect,
    driver: { converts: (source, target) => converts(dialect, source, target.type) },
    session: {
      exists: (table) => session.exists(table),
      async describe(table): Promise<ExistingTable> {
        const described = await session.describe(table);
        existing = described.columns;
        return { ...described, checks: [], uniqueKeys: [], foreignKeys: [], unindexed: true };
      },
      chooseTypes: () => Promise.resolve(chooseTypes(step, existing)),
    },
    ledger: {
      table: ledger.table,
      readSourceColumns: async () =>
        JSON.parse((await ledger.readNote(notes.columns)) ?? '[]') as RecordedColumn[],
    },
    delivery: {
      ...delivery,
      schema: delivery.schema.map((column) => ({ ...column, name: newName(step, column) })),
      primaryKey: delivery.primaryKey.map((name) => renamed.get(name) ?? name),
    },
  };
}

/** How the run's rows fit the target as it is now. Refuses whatever the catalog shows cannot fit. */
export async function planWarehouseLayout(step: Step, notes: Notes): Promise<WarehouseLayout> {
  const { driver, dialect, ledger } = step;
  const layout = await planLayout(asLayoutStep(step, notes));
  const alterations = layout.changes.flatMap((change) => {
    const statements = dialect.alterColumn(dialect.qualify(ledger.table), change);
    if (statements !== undefined) return statements;
    throw schemaRefusal(
      'SCHEMA_CHANGED',
      `Column "${change.name}" of ${titleOf(ledger.table)} must become ${change.type}${change.notNull ? '' : ' NULL'}, which ${driver.system} cannot do in place`,
      'Rebuild the table with that column, cast it in a `query`, or drop the table.',
    );
  });
  const columns = layout.columns.map((column) => ({ ...column, value: valueOf(step, column) }));
  return { ...layout, columns, alterations };
}
