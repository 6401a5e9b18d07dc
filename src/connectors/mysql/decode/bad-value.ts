import { typesKey } from '../../../columnar/carried-text';
import type { Column } from '../../../columnar/schema';
import { TransferError, UNDECODABLE } from '../../../policy/transfer-error';

type Problem = 'undecodable' | 'date' | 'boolean' | 'unicode';

/** Thrown where only the column's position is known. */
export class BadValue extends Error {
  constructor(
    readonly index: number,
    readonly problem: Problem = 'undecodable',
  ) {
    super(problem);
  }
}

/** With no column, the row as a whole made no sense. */
export function refusal(column: Column | undefined, problem: Problem = 'undecodable'): TransferError {
  const refuse = (code: string, reason: string, remedy?: string): TransferError =>
    new TransferError({ kind: 'data', code, reason, remedy });
  if (column === undefined) return refuse(UNDECODABLE, 'A row does not match the columns of its result');
  const { name, origin } = column;
  const asBytes = 'Carry its bytes, with a query that selects it as CAST(... AS BINARY).';
  const asText = column.type.kind === 'text' ? asBytes : `Carry it as text with ${typesKey(name, 'text')}.`;
  switch (problem) {
    case 'undecodable':
      return refuse(
        UNDECODABLE,
        `Column "${name}" holds a value that does not fit its declared type`,
        asText,
      );
    case 'date':
      return refuse(
        'UNREPRESENTABLE_VALUE',
        `Column "${name}" holds a zero, partial or impossible date, which only MySQL can store`,
        asText,
      );
    case 'boolean':
      return refuse(
        'UNREPRESENTABLE_VALUE',
        `Column "${name}" holds a number other than 0 and 1, so it is not a boolean`,
        'Remove it from `types`, or compare it with 0 in a query.',
      );
    case 'unicode':
      return refuse(
        'UNREPRESENTABLE_VALUE',
        `Column "${name}" holds ${origin?.traits?.charset ?? 'utf8mb4'} text that has no Unicode form`,
        asBytes,
      );
  }
}
