import * as fs from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TcpProxy } from '../support/tcp-proxy';
import type { Dice } from './dice';
import type { Lane, Side } from './lane';
import type { Engine, Route } from './scenario';
import type { Stage } from './timeline';

export interface Scene {
  lane: Lane;
  route: Route;
  dice: Dice;
  /** The run's folder of staged files. */
  staged: string;
  /** Resolves when the workflow has closed. */
  ended: Promise<unknown>;
  isOver(): boolean;
}

interface Fault {
  weight: number;
  /** Faults on the same thing wait for one another. */
  on: string;
  /** A run that meets it may fail. */
  lasting?: boolean;
  suits(stage: Stage, route: Route): boolean;
  /** Where only one of a stage's activities will do. */
  during?: Partial<Record<Stage, string>>;
  /** Returns once the fault is over, with the moment when it struck, or nothing if it found nothing to strike. */
  inject(scene: Scene): Promise<number | undefined>;
}

const STAGES_OF: Record<Side, Stage[]> = {
  source: ['prepare', 'plan', 'extract'],
  target: ['prepare', 'load', 'publish', 'cleanup'],
};
const uses = (side: Side, engines: string[], stage: Stage, route: Route) =>
  STAGES_OF[side].includes(stage) && engines.includes(route[side]);
const usesPostgres = (stage: Stage, route: Route) =>
  uses('source', ['postgres'], stage, route) || uses('target', ['postgres'], stage, route);
const always = () => true;

async function now(strike: () => Promise<unknown>): Promise<number> {
  const moment = Date.now();
  await strike();
  return moment;
}

async function whenFound<T>({ isOver }: Scene, find: () => T | Promise<T>): Promise<T | undefined> {
  for (; !isOver(); await sleep(10)) {
    const found = await find();
    if (found) return found;
  }
  return undefined;
}

/** `longest` is how long it may last, in milliseconds. It waits for a connection to strike. */
function network(side: Side, longest: number, begin: (proxy: TcpProxy) => void): Fault {
  return {
    weight: 3,
    on: side,
    suits: (stage, route) => uses(side, ['postgres', 'mariadb', 'mysql'], stage, route),
    async inject(scene) {
      const { proxy } = scene.lane.databases[scene.route[side] as Engine][side];
      if (!(await whenFound(scene, () => proxy.connections.open))) return undefined;
      return now(async () => {
        begin(proxy);
        await Promise.race([sleep(scene.dice.between(longest / 10, longest)), scene.ended]);
        proxy.restore();
      });
    },
  };
}

function networkFaults<S extends Side>(side: S) {
  return {
    [`${side} cut`]: network(side, 0, (proxy) => proxy.cut()),
    [`${side} stall`]: network(side, 7000, (proxy) => proxy.stall()),
    [`${side} slow`]: network(side, 7000, (proxy) => proxy.slow(4000)),
    [`${side} outage`]: network(side, 4000, (proxy) => {
      proxy.refuse();
      proxy.cut();
    }),
  } as Record<`${S} ${'cut' | 'stall' | 'slow' | 'outage'}`, Fault>;
}

async function terminateBackends(scene: Scene): Promise<number | undefined> {
  const { postgres, databases } = scene.lane;
  const names = Object.values(databases.postgres).map(({ name }) => name);
  // Some or all of the worker's sessions, those in a transaction first. The writer's has no application name.
  const sql = `SELECT pg_terminate_backend(pid), clock_timestamp() AS moment FROM (
    SELECT pid FROM pg_stat_activity WHERE datname = ANY($1) AND application_name <> ''
    ORDER BY xact_start IS NULL, random() LIMIT ${scene.dice.pick([1, 2, 100])}) chosen`;
  return whenFound(scene, async () => (await postgres.query(sql, [names]))[0]?.moment.getTime());
}

async function damageStagedFile(scene: Scene): Promise<number | undefined> {
  const { dice, staged } = scene;
  return whenFound(scene, () => {
    try {
      const names = fs.readdirSync(staged).filter((name) => /\.(parquet|arrow)$/.test(name));
      if (names.length === 0) return undefined;
      const path = join(staged, dice.pick(names));
      const bytes = fs.readFileSync(path);
      const at = dice.between(0, bytes.length - 1);
      bytes[at] = ~(bytes[at] as number);
      dice.pick([
        () => fs.rmSync(path),
        () => fs.truncateSync(path, at),
        () => fs.writeFileSync(path, bytes, { flag: 'r+' }),
      ])();
      return Date.now();
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
      throw error;
    }
  });
}

async function fillDisk({ lane, route, dice, ended }: Scene): Promise<number> {
  const toFiles = route.target === 'parquet' || route.target === 'arrow';
  const disk = lane.disks[toFiles && dice.fraction() < 0.5 ? 'target' : 'store'];
  return now(() => {
    disk.leave(dice.pick([0, 0, 8192, 32_768]));
    return ended.then(disk.free);
  });
}

const ALL = {
  ...networkFaults('source'),
  ...networkFaults('target'),
  pg_terminate_backend: { weight: 5, on: 'postgres', suits: usesPostgres, inject: terminateBackends },
  'Postgres restart': {
    weight: 3,
    on: 'postgres',
    suits: usesPostgres,
    inject: ({ lane: { postgres }, dice }) =>
      now(() => dice.pick([postgres.stop, postgres.crash])().then(postgres.start)),
  },
  'table rewrite': {
    weight: 3,
    on: 'postgres',
    suits: (stage) => stage === 'plan' || stage === 'extract',
    inject: ({ lane, route: { source } }) =>
      now(() =>
        lane.databases[source].source.query(
          source === 'postgres' ? 'CLUSTER accounts USING accounts_pkey' : 'ALTER TABLE accounts FORCE',
        ),
      ),
  },
  'worker kill -9': {
    weight: 1.5,
    on: 'worker',
    suits: always,
    inject: ({ lane }) => now(() => lane.replaceWorker('SIGKILL')),
  },
  'worker SIGTERM': {
    weight: 0.7,
    on: 'worker',
    suits: always,
    inject: ({ lane }) => now(() => lane.replaceWorker('SIGTERM')),
  },
  'Temporal kill -9': {
    weight: 0.8,
    on: 'temporal',
    suits: always,
    inject: ({ lane: { temporal } }) => now(() => temporal.crash().then(temporal.start)),
  },
  'damaged staged file': {
    weight: 3,
    on: 'staging',
    suits: (stage) => stage === 'extract' || stage === 'load',
    during: { load: 'beginLoad' },
    inject: damageStagedFile,
  },
  'full disk': { weight: 0.8, on: 'disk', lasting: true, suits: always, inject: fillDisk },
} satisfies Record<string, Fault>;

export type FaultName = keyof typeof ALL;
export const FAULTS: Record<FaultName, Fault> = ALL;
