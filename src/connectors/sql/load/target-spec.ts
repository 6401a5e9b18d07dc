// What a job must say of a target that holds tables. `system` is what messages call it.
import type { TargetSpec } from '../../../job/job';
import { TransferError } from '../../../policy/transfer-error';
import type { LoadDialect, Table } from './driver';
import { nameProblem, OWN_PREFIX } from './names';

const FILE_KEYS = ['path', 'format', 'compression', 'encoding', 'fileSize'] as const;

export function badSpec(reason: string, remedy: string): TransferError {
  return new TransferError({ kind: 'job', code: 'BAD_TARGET', reason, remedy });
}

export function refuseFileKeys(spec: TargetSpec, system: string): void {
  const misplaced = FILE_KEYS.find((key) => spec[key] !== undefined);
  if (misplaced === undefined) return;
  throw badSpec(
    `\`target.${misplaced}\` is for files, and the connection "${spec.connection}" is ${system}`,
    'Remove it, and name the table with `target.table`.',
  );
}

export function requireTable({ connection, table }: TargetSpec, system: string): string {
  if (table !== undefined) return table;
  throw badSpec(
    `The connection "${connection}" is ${system}, and the job names no table in it`,
    'Set `target.table`, or `--to-table`.',
  );
}

export function checkTableName(dialect: Pick<LoadDialect, 'nameLimit'>, { schema, name }: Table): void {
  for (const part of [schema, name]) {
    const problem = nameProblem(dialect, part);
    if (problem !== undefined)
      throw badSpec(`The target's name "${part}" ${problem}`, 'Choose another name.');
  }
  if (name.toLowerCase().startsWith(OWN_PREFIX)) {
    throw badSpec(`Names that start with ${OWN_PREFIX} are kept for bookkeeping`, 'Choose another name.');
  }
}
