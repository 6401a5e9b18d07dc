import { typesKey } from '../../../columnar/carried-text';
import { type Column, typeName } from '../../../columnar/schema';
import type { TargetSpec } from '../../../job/job';
import { type Fault, TransferError } from '../../../policy/transfer-error';
import type { Route } from './driver';

export function schemaRefusal(code: string, reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'schema', code, reason, remedy });
}

export function typeMismatch({ source, target }: Route): TransferError {
  const asText =
    source.type.kind === 'text'
      ? ''
      : ` If that type can parse the values' text, ${typesKey(source.name, 'text')} sends the text instead.`;
  return schemaRefusal(
    'TYPE_MISMATCH',
    `Column "${source.name}" is ${source.origin?.type ?? typeName(source.type)}, which has no exact form as the target's ${target.type}`,
    `Change the type of the target's column, or convert the values in a \`query\` or a transform.${asText}`,
  );
}

/** `problem` completes "holds", and must not quote the value. */
export function valueRefusal(
  { name, type }: Pick<Column, 'name'> & Partial<Column>,
  problem: string,
  detail?: string,
): TransferError {
  // Text alone does not help a column that stays as it is: the target would parse it into the same value.
  const asText =
    type?.kind === 'text'
      ? ''
      : ` For a text column, which a new table then gets too, set ${typesKey(name, 'text')}.`;
  return new TransferError({
    kind: 'data',
    code: 'VALUE_REFUSED',
    reason: `Column "${name}" holds ${problem}`,
    remedy: `Give the target's column a type that can hold it, or correct the value in a \`query\` or a transform.${asText}`,
    ...(detail !== undefined && { detail }),
  });
}

export function ambiguousDate(column: Pick<Column, 'name'>, detail?: string): TransferError {
  return new TransferError({
    ...valueRefusal(column, 'text that is no date with a clear day, month and year', detail).fault,
    remedy: 'Write it as 2024-01-31, or parse it by its own format in a `query` or a transform.',
  });
}

export function badRow(fault: Fault, { onBadRow }: TargetSpec): TransferError {
  const alternative = onBadRow === 'fail' ? ' `target.onBadRow: quarantine` sets such rows aside.' : '';
  return new TransferError({
    ...fault,
    remedy: (fault.remedy ?? 'Correct the row or the table.') + alternative,
  });
}

export function tooManyBadRows(limit: number, detail?: string): TransferError {
  return new TransferError({
    kind: 'data',
    code: 'TOO_MANY_BAD_ROWS',
    reason: `The target rejected more than ${limit} rows`,
    remedy: 'See `longhaul failures` for one of the reasons. Correct the rows, or raise `target.maxBadRows`.',
    ...(detail !== undefined && { detail }),
  });
}
