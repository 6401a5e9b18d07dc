import { listWords, nearest } from '../job/fields';
import { type Environment, readVariable } from './environment';
import { CONNECTION_PREFIX } from './settings';

/** Besides those of connections. */
const VARIABLES = [
  'LONGHAUL_CACHE',
  'LONGHAUL_HEARTBEAT_INTERVAL',
  'LONGHAUL_LOG_LEVEL',
  'LONGHAUL_METRICS_ADDRESS',
  'LONGHAUL_STORE',
  'LONGHAUL_TASK_QUEUE',
  'LONGHAUL_TEMPORAL_MIRROR',
  'LONGHAUL_UI_URL',
];

function remedyFor(variable: string): string {
  const connection = variable.toUpperCase().split('_').slice(2).join('_');
  const meant = nearest(variable, connection ? [...VARIABLES, CONNECTION_PREFIX + connection] : VARIABLES);
  return meant === undefined
    ? `Remove it, or use ${listWords([...VARIABLES, `${CONNECTION_PREFIX}NAME`])}.`
    : `Did you mean ${meant}?`;
}

/** The variables that are set and look like ours, but that nothing reads. */
export function unreadVariables(env: Environment = process.env): { variable: string; remedy: string }[] {
  return Object.keys(env)
    .filter((variable) => /^LONGHAUL_/i.test(variable) && readVariable(env, variable) !== undefined)
    .filter((variable) => !VARIABLES.includes(variable) && !variable.startsWith(CONNECTION_PREFIX))
    .sort()
    .map((variable) => ({ variable, remedy: remedyFor(variable) }));
}
