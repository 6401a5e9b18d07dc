// The parts of a job that say how hard a run tries. They do not change which rows arrive, so a retry may replace them.
import type { Job } from './job';
import { type JobInput, parseJob } from './schema';
import { formatDuration } from './units';

export const RUN_SETTINGS = ['concurrency', 'retry', 'timeout', 'breaker'] as const;

export type RunSettings = Pick<Job, (typeof RUN_SETTINGS)[number]>;
/** As people write them. */
export type RunSettingsInput = Pick<JobInput, (typeof RUN_SETTINGS)[number]>;

/** Stands in for the rest of a job, so that settings are checked by the job's own rules and messages. */
const ANY_ROUTE = { source: { connection: 'source' }, target: { connection: 'target' } };

type Section = Record<string, unknown>;

function isSection(value: unknown): value is Section {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** The settings as a job file would have them. */
export function writeRunSettings({ concurrency, retry, timeout, breaker }: RunSettings): RunSettingsInput {
  return {
    concurrency,
    retry: { ...retry, baseDelay: formatDuration(retry.baseDelay), maxDelay: formatDuration(retry.maxDelay) },
    timeout: {
      ...timeout,
      initial: formatDuration(timeout.initial),
      max: formatDuration(timeout.max),
      connect: formatDuration(timeout.connect),
      query: formatDuration(timeout.query),
      heartbeat: formatDuration(timeout.heartbeat),
    },
    breaker: { ...breaker, giveUpAfter: formatDuration(breaker.giveUpAfter) },
  };
}

/** Fills in the defaults. Throws a `JobError` for a key or a value that a job could not have. */
export function parseRunSettings(input: object): RunSettings {
  const { concurrency, retry, timeout, breaker } = parseJob({ ...ANY_ROUTE, ...input });
  return { concurrency, retry, timeout, breaker };
}

/** Of two limits in order, the one that is not given makes room for the one that is. */
function ordered(low: number, high: number, isLowGiven: boolean): [number, number] {
  return isLowGiven ? [low, Math.max(low, high)] : [Math.min(low, high), high];
}

/** The settings with those keys replaced that `changes` gives. Throws as `parseRunSettings` does. */
export function changeRunSettings(
  current: RunSettings,
  changes: Partial<Record<keyof RunSettings, unknown>>,
): RunSettings {
  const given = parseRunSettings(Object.fromEntries(RUN_SETTINGS.map((key) => [key, changes[key]])));
  const has = (section: keyof RunSettings, key: string): boolean => {
    const values = changes[section];
    return isSection(values) && values[key] !== undefined && values[key] !== null;
  };
  const merge = <Name extends 'retry' | 'timeout' | 'breaker'>(section: Name): RunSettings[Name] => ({
    ...current[section],
    ...Object.fromEntries(Object.entries(given[section]).filter(([key]) => has(section, key))),
  });
  const [retry, timeout] = [merge('retry'), merge('timeout')];
  const [baseDelay, maxDelay] = ordered(retry.baseDelay, retry.maxDelay, has('retry', 'baseDelay'));
  const [initial, max] = ordered(timeout.initial, timeout.max, has('timeout', 'initial'));
  return {
    concurrency: changes.concurrency === undefined ? current.concurrency : given.concurrency,
    retry: { ...retry, baseDelay, maxDelay },
    timeout: { ...timeout, initial, max },
    breaker: merge('breaker'),
  };
}
