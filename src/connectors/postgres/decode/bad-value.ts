import type { BatchBuilder } from '../../../columnar/builder';
import { typesKey } from '../../../columnar/carried-text';
import type { ColumnBuilder } from '../../../columnar/column-builder';
import { typeName } from '../../../columnar/schema';
import { TransferError, UNDECODABLE } from '../../../policy/transfer-error';

/** What Postgres can hold and the Arrow type cannot. */
export const MISFITS = {
  notFinite: 'NaN or an infinity',
  digits: 'a number with too many digits',
  infinite: 'infinity',
  lateTimestamp: 'a time after the year 294246',
  midnight: 'the time 24:00:00',
  longInterval: 'an infinite interval, or one whose hours come to more than 292 years',
  dimensions: 'an array of several dimensions',
  lowerBound: 'an array whose first index is not 1',
} as const;

type Misfit = (typeof MISFITS)[keyof typeof MISFITS];

/** Thrown where the column's name is not at hand. With no `misfit`, the bytes made no sense. */
export class BadValue extends Error {
  constructor(
    readonly column: ColumnBuilder,
    readonly misfit?: Misfit,
  ) {
    super(misfit);
  }
}

/** Names the column of a `BadValue`. Any other error is returned as it is. */
export function explainBadValue(error: unknown, builder: BatchBuilder): unknown {
  if (!(error instanceof BadValue)) return error;
  const index = builder.columns.findIndex((each) => [each, ...each.children].includes(error.column));
  const column = builder.schema[index];
  if (column === undefined) return error;
  const name = JSON.stringify(column.name);
  return new TransferError({
    kind: 'data',
    code: error.misfit ? 'UNREPRESENTABLE_VALUE' : UNDECODABLE,
    reason: error.misfit
      ? `The column ${name} holds ${error.misfit}, which ${typeName(column.type)} cannot hold`
      : `The column ${name} holds a value that cannot be read as ${typeName(column.type)}`,
    remedy:
      column.type.kind === 'text'
        ? 'Carry its bytes, with a `query` that selects it as bytea.'
        : `Carry it as text with ${typesKey(column.name, 'text')}.`,
  });
}

export function malformedCopy(problem: string): TransferError {
  return new TransferError({
    kind: 'data',
    code: UNDECODABLE,
    reason: `The rows that Postgres sent are malformed: ${problem}`,
    remedy: 'Check any proxy or pooler between the worker and the server.',
  });
}

export function overrun(): never {
  throw malformedCopy('a field runs past the end of its row');
}
