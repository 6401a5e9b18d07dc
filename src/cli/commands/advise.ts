import { conflictsOfCluster } from '../../job/cluster';
import { shellWord } from '../../policy/retry-command';
import { adviseJdbc, type JdbcDialect, type JdbcRequest } from '../../policy/sizing/jdbc';
import { adviseSpark, type SparkRequest } from '../../policy/sizing/spark';
import type { Decision } from '../../policy/sizing/worksheet';
import type { Context } from '../context';
import { formatTable } from '../display/text';
import { type Reply, usageError } from '../reply';

interface SparkFlags extends SparkRequest {
  readonly conf?: boolean;
}

interface JdbcFlags extends Omit<JdbcRequest, 'dialect'> {
  readonly dialect: string;
}

const OTHER_SPELLINGS = new Map([
  ['postgresql', 'postgres'],
  ['mariadb', 'mysql'],
  ['mssql', 'sqlserver'],
]);

function flagOf(key: string): string {
  return `--${key.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`)}`;
}

function toTable(decisions: readonly Decision[]): string[] {
  return formatTable([
    ['SETTING', 'VALUE', 'WHY'],
    ...decisions.map(({ setting, value, reason }) => [setting, value, reason]),
  ]);
}

function toNotes(warnings: readonly string[]): string[] {
  return warnings.map((warning) => `Warning: ${warning}.`);
}

export function spark(_: Context, { conf: asArguments, ...flags }: SparkFlags): Promise<Reply> {
  const [conflict] = conflictsOfCluster(flags, flagOf);
  if (conflict !== undefined) throw usageError(conflict);
  const advice = adviseSpark(flags);
  // On one line, so that they serve in `$(...)` as well as pasted.
  const line = Object.entries(advice.conf)
    .map(([name, value]) => `--conf ${shellWord(name)}=${shellWord(value)}`)
    .join(' ');
  const lines = asArguments ? [line] : toTable(advice.decisions);
  return Promise.resolve({ json: advice, lines, notes: toNotes(advice.warnings) });
}

export function jdbc(_: Context, flags: JdbcFlags): Promise<Reply> {
  const spelling = flags.dialect.toLowerCase();
  // `adviseJdbc` refuses a dialect that it does not know.
  const advice = adviseJdbc({
    ...flags,
    dialect: (OTHER_SPELLINGS.get(spelling) ?? spelling) as JdbcDialect,
  });
  const facts = formatTable([
    ['Driver', advice.driver],
    ['URL', advice.url],
  ]);
  const lines = [...facts, '', ...toTable(advice.decisions)];
  return Promise.resolve({ json: advice, lines, notes: toNotes(advice.warnings) });
}
