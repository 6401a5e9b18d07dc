// What a job takes from the time of its run: its window, and the placeholders in its target's path.
import { lastPeriod, wallTime } from './calendar';
import type { Job, Period, SourceSpec } from './job';
import { withoutVariables } from './variables';

const PLACEHOLDER = /\{\{|\{(\w+)(?::([^{}]*))?\}/g;
const FIELD = /YYYY|MM|DD|HH|mm|ss/g;
const FORMAT = /^(YYYY|MM|DD|HH|mm|ss)([-_/T]?(YYYY|MM|DD|HH|mm|ss))*$/;
/** Where each field starts in an ISO 8601 instant. */
const FIELD_STARTS: Readonly<Record<string, number>> = { YYYY: 0, MM: 5, DD: 8, HH: 11, mm: 14, ss: 17 };

function windowOf({ partition }: SourceSpec): Period | undefined {
  return partition.by === 'time' ? partition.window : undefined;
}

/** The length of the window that each run reads, if the job has one. */
export function windowLength({ sources }: Job): Period | undefined {
  return Object.values(sources)
    .map(windowOf)
    .find((window) => window !== undefined);
}

export function hasPlaceholder(path = ''): boolean {
  return [...path.matchAll(PLACEHOLDER)].some(([, name]) => name !== undefined);
}

export function* conflictsOfRunTime(job: Job): Generator<string> {
  const window = windowLength(job);
  if (Object.values(job.sources).some((source) => (windowOf(source) ?? window) !== window))
    yield 'sources has windows of different lengths. Give them the same partition.window';
  for (const [, name, format] of (job.target.path ?? '').matchAll(PLACEHOLDER)) {
    if (name === undefined) continue;
    if (!['time', 'date', 'from', 'to'].includes(name))
      yield 'target.path has an unknown placeholder. Use {time}, {date}, {from} or {to}, and write a plain { as {{';
    else if (format !== undefined && !FORMAT.test(format))
      yield 'target.path has an unknown time format. Join YYYY, MM, DD, HH, mm and ss with -, _, / or T';
    else if ((name === 'from' || name === 'to') && window === undefined)
      yield `target.path has {${name}}, and no source has partition.window. Add one, or use {time}`;
  }
}

/** An instant as a job spells it. Without an offset it is in UTC, and a date is its midnight there. */
export function millisecondsOf(moment: string): number {
  return Date.parse(/T[\d:.]+$/.test(moment) ? `${moment}Z` : moment);
}

function formatMoment(instant: number, format: string, timeZone: string | undefined): string {
  const text = new Date(wallTime(instant, timeZone)).toISOString();
  return format.replace(FIELD, (field) => text.slice(FIELD_STARTS[field]).slice(0, field.length));
}

/** The job as a run at `time` does it, unless its `at` names another time. Throws a `JobError` for a `${NAME}`. */
export function resolveRunTime(given: Job, time: number): Job {
  const job = withoutVariables(given);
  const { timeZone, target } = job;
  const instant = job.at === undefined ? time : millisecondsOf(job.at);
  const length = windowLength(job);
  const window = length === undefined ? undefined : lastPeriod(instant, length, timeZone);

  const fill = (_: string, name?: string, format?: string): string => {
    if (name === undefined) return '{';
    const moment = window && (name === 'from' || name === 'to') ? window[name] : instant;
    const given = format ?? (name === 'date' ? 'YYYY-MM-DD' : undefined);
    return given === undefined
      ? `${formatMoment(moment, 'YYYYMMDDTHHmmss', undefined)}Z`
      : formatMoment(moment, given, timeZone);
  };
  const limit = (source: SourceSpec): SourceSpec => {
    if (!window || source.partition.by !== 'time' || windowOf(source) === undefined) return source;
    const [from, to] = [window.from, window.to].map((bound) => new Date(bound).toISOString());
    return { ...source, partition: { ...source.partition, from, to } };
  };
  return {
    ...job,
    sources: Object.fromEntries(Object.entries(job.sources).map(([name, source]) => [name, limit(source)])),
    target: target.path === undefined ? target : { ...target, path: target.path.replace(PLACEHOLDER, fill) },
  };
}
