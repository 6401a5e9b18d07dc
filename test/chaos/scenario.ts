import { DAYS, OPENING_AMOUNT, ROWS } from './bank';
import { Dice } from './dice';
import { type FaultName, FAULTS } from './faults';
import { ACTIVITIES, STAGES } from './timeline';

export const ENGINES = ['postgres', 'mariadb', 'mysql'] as const;
export type Engine = (typeof ENGINES)[number];
export const TARGETS = ['parquet', 'arrow', ...ENGINES] as const;
export type Target = (typeof TARGETS)[number];

export interface Route {
  seed: number;
  source: Engine;
  split: keyof typeof SPLITS;
  target: Target;
  mode: 'error' | 'append' | 'overwrite' | 'merge';
  concurrency: number;
}

export interface PlannedFault {
  name: FaultName;
  activity: string;
  /** Which activity of that type, from 1. */
  occurrence: number;
  /** How far into the activity, as a share of its usual time. */
  share: number;
}

export interface Scenario extends Route {
  faults: PlannedFault[];
}

// The writer changes `opened` and `amount`, and a row's block, so rows move between the ranges of those splits.
const SPLITS = {
  auto: { by: 'auto' },
  key: { by: 'key', column: 'id', lower: 1, upper: ROWS, count: 6 },
  time: { by: 'time', column: 'opened', every: 'day', from: '2024-01-01', to: `2024-01-0${DAYS}` },
  predicates: { by: 'predicates', where: ['<', '=', '>'].map((sign) => `amount ${sign} ${OPENING_AMOUNT}`) },
  blocks: { by: 'blocks', count: 5 },
  none: { by: 'none' },
};

export function isDatabase(target: Target): target is Engine {
  return target !== 'parquet' && target !== 'arrow';
}

export function drawScenario(seed: number): Scenario {
  const dice = new Dice(seed);
  const source = dice.pick<Engine>(['postgres', ...ENGINES]);
  const target = dice.pick(TARGETS, (each) => (isDatabase(each) ? 2 : 1));
  const splits = Object.keys(SPLITS) as Route['split'][];
  const route: Route = {
    seed,
    source,
    split: dice.pick(splits, (split) => Number(split !== 'blocks' || source === 'postgres')),
    target,
    mode: dice.pick(['error', 'append', 'overwrite', ...(isDatabase(target) ? (['merge'] as const) : [])]),
    concurrency: dice.between(1, 3),
  };
  return { ...route, faults: Array.from({ length: dice.between(2, 3) }, () => drawFault(dice, route)) };
}

function drawFault(dice: Dice, route: Route): PlannedFault {
  const stage = dice.pick(STAGES, (each) => ({ extract: 4, load: 2, publish: 2 })[each as string] ?? 1);
  const name = dice.pick(Object.keys(FAULTS) as FaultName[], (each) =>
    FAULTS[each].suits(stage, route) ? FAULTS[each].weight : 0,
  );
  const activity =
    FAULTS[name].during?.[stage] ?? dice.pick(ACTIVITIES[stage], (type) => (type === 'readRange' ? 6 : 1));
  const occurrence = activity === 'readRange' && route.split !== 'none' ? dice.between(1, 3) : 1;
  return { name, activity, occurrence, share: dice.fraction() };
}

export function describeRoute({ source, split, target, mode }: Route): string {
  return `${source} (${split}) to ${target} (${mode})`;
}

export function jobOf({ source, split, target, mode, concurrency }: Route, name: string) {
  return {
    name,
    source: {
      connection: `${source}-source`,
      table: 'accounts',
      partition: SPLITS[split],
      consistency: 'snapshot',
    },
    target: isDatabase(target)
      ? { connection: `${target}-target`, schema: name, table: 'accounts', mode }
      : { connection: 'files', path: name, format: target, fileSize: '32KB', mode },
    concurrency,
    // Short, so that a fault of a few seconds reaches the ladder and the breaker.
    retry: { maxRetries: 3, baseDelay: '100ms', maxDelay: '1s' },
    timeout: { initial: '3s', connect: '5s', heartbeat: '5s', query: '30s' },
  };
}
