// What can be said of an error whose SQLSTATE has no rule of its own.
import type { ErrorKind } from '../../job/result';
import type { ErrorFields } from '../../policy/error-table';

/** Classes that the same statement over the same rows meets again, most of them raised in functions and triggers. */
const KIND_OF_CLASS: Readonly<Record<string, ErrorKind>> = {
  '0L': 'access',
  '0P': 'access',
  '0Z': 'data',
  '20': 'data',
  '27': 'data',
  '2D': 'data',
  '2F': 'data',
  '38': 'data',
  '39': 'data',
  F0: 'resource',
};
/** Damaged data and a damaged index. */
const DAMAGE: readonly unknown[] = ['XX001', 'XX002'];

export function kindOfSqlState({ code, routine }: ErrorFields): ErrorKind | undefined {
  if (routine === 'exec_stmt_raise') return 'data';
  if (DAMAGE.includes(code)) return 'resource';
  return typeof code === 'string' ? KIND_OF_CLASS[code.slice(0, 2)] : undefined;
}

/** Any context but that of a COPY shows that a function was running, which may have written the message. */
export function isServersOwn({ routine, where }: ErrorFields): boolean {
  if (routine === 'exec_stmt_raise') return false;
  return typeof where !== 'string' || /^COPY [^\n]*$/.test(where);
}
