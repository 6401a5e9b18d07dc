// How a folder's schema follows the source when files are appended. Files that are there are never rewritten.
import { type Column, type ColumnType, type Schema, typeName } from '../../columnar/schema';
import { DEFAULT_SCHEMA_POLICY } from '../../job/defaults';
import { type Capacity, decimalCapacity, holds, integerCapacity } from '../../policy/capacity';
import { TransferError } from '../../policy/transfer-error';
import { EARLIER_ROWS_HOLD_NULL } from '../continuity';
import type { Delivery } from '../target';

export interface Evolved {
  /** It holds the rows of the old files and of the new. */
  readonly schema: Schema;
  readonly leftOut: readonly string[];
  readonly warnings: readonly string[];
}

function capacityOf(type: ColumnType): Capacity {
  switch (type.kind) {
    case 'int':
      return { ...integerCapacity(type.bits, type.signed), family: 'int' };
    case 'decimal':
      return decimalCapacity(type.precision, type.scale);
    case 'float':
      return { family: 'float', limits: [type.bits] };
    default:
      return { family: typeName(type), limits: [] };
  }
}

export function typeHolds(wide: ColumnType, narrow: ColumnType): boolean {
  return holds(capacityOf(wide), capacityOf(narrow));
}

export function cannotAppend(location: string, difference: string): TransferError {
  return new TransferError({
    kind: 'schema',
    code: 'TARGET_DIFFERS',
    reason: `Cannot append to ${location}: ${difference}`,
    remedy: 'Make the job match it, overwrite it, or choose another folder.',
  });
}

export function evolveSchema(
  location: string,
  existing: Schema,
  { spec, schema: incoming, isIncrement }: Delivery,
): Evolved {
  const { onSchemaChange: policy = DEFAULT_SCHEMA_POLICY } = spec;
  const added = incoming.filter(({ name }) => !existing.some((column) => column.name === name));
  const gone = existing.filter(({ name }) => !incoming.some((column) => column.name === name));
  // A folder that shares no column is the wrong folder, and a name in another letter case is no new column.
  const unwanted = added.find(
    ({ name }) =>
      policy === 'fail' ||
      added.length === incoming.length ||
      gone.some((other) => other.name.toLowerCase() === name.toLowerCase()),
  );
  if (unwanted) throw cannotAppend(location, `it has no column "${unwanted.name}"`);

  const warnings: string[] = [];
  const kept = existing.map((column): Column => {
    const { name, type } = column;
    const twin = incoming.find((each) => each.name === name);
    if (twin === undefined) {
      if (policy === 'fail') throw cannotAppend(location, `the source has no column "${name}"`);
      warnings.push(`The source has no column "${name}", so the new files lack it.`);
      return { ...column, nullable: true };
    }
    const nullable = column.nullable || twin.nullable;
    if (typeName(type) === typeName(twin.type)) return { ...twin, nullable };
    if (policy !== 'fail' && typeHolds(type, twin.type)) return { ...column, nullable };
    if (policy !== 'add-columns' || !typeHolds(twin.type, type))
      throw cannotAppend(location, `its column "${name}" is ${typeName(type)}, not ${typeName(twin.type)}`);
    warnings.push(`Column "${name}" becomes ${typeName(twin.type)}. Earlier files keep ${typeName(type)}.`);
    return { ...twin, nullable };
  });
  const names = added.map(({ name }) => name);
  if (policy === 'ignore') {
    warnings.push(...names.map((name) => `${location} has no column "${name}", so it is left out.`));
    return { schema: kept, leftOut: names, warnings };
  }
  const advice = isIncrement ? ` ${EARLIER_ROWS_HOLD_NULL}` : '';
  warnings.push(...names.map((name) => `Column "${name}" is added. Earlier files lack it.${advice}`));
  return {
    schema: [...kept, ...added.map((column) => ({ ...column, nullable: true }))],
    leftOut: [],
    warnings,
  };
}
