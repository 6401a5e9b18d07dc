// What an error's SQLSTATE says of it. There are thousands of error numbers, and only the usual ones have a rule.
import type { ErrorKind } from '../../job/result';
import type { ErrorFields } from '../../policy/error-table';

/** By the first two characters. The general class `HY` says nothing. */
const KIND_OF_CLASS: Readonly<Record<string, ErrorKind>> = {
  '08': 'connection',
  '0A': 'schema',
  '20': 'data',
  '21': 'data',
  '22': 'data',
  '23': 'data',
  '28': 'access',
  '2F': 'schema',
  '3D': 'schema',
  '40': 'transient',
  '42': 'schema',
  '44': 'data',
  '45': 'data',
};

/** The numbers that SIGNAL gives unless it is told another. */
const SIGNALLED: readonly unknown[] = [1642, 1643, 1644];
const FIRST_UNUSED_NUMBER = 5000;

export function kindOfSqlState({ sqlState }: ErrorFields): ErrorKind | undefined {
  return typeof sqlState === 'string' ? KIND_OF_CLASS[sqlState.slice(0, 2)] : undefined;
}

/** SIGNAL lets a trigger or a function write any message. It is known by its number or by the class 45. */
export function isServersOwn({ errno, sqlState }: ErrorFields): boolean {
  if (typeof errno !== 'number' || typeof sqlState !== 'string') return false;
  return errno < FIRST_UNUSED_NUMBER && !SIGNALLED.includes(errno) && !sqlState.startsWith('45');
}
