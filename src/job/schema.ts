import { z } from 'zod';
import { isTimeZone } from './calendar';
import {
  DEFAULT_ARROW_CODEC,
  DEFAULT_BREAKER,
  DEFAULT_CONCURRENCY,
  DEFAULT_MAX_BAD_ROWS,
  DEFAULT_RETRY,
  DEFAULT_TIMEOUT,
  MAX_COLUMNS,
  MAX_CONCURRENCY,
  MAX_JOB_BYTES,
  MAX_JOB_NAME_LENGTH,
  MAX_SOURCES,
  MAX_TABLE_PATTERNS,
} from './defaults';
import * as field from './fields';
import { conflictsOfIncremental, incrementalSchema } from './incremental-schema';
import type { Job, SourceSpec } from './job';
import { JobError } from './job-error';
import { moment, partitionSchema } from './partition-schema';
import { conflictsOfRequest } from './request-conflicts';
import { apiKeys } from './request-schema';
import { conflictsOfRunTime } from './run-time';
import { conflictsOfTransform, transformSchema } from './transform-schema';
import { typeOverride } from './type-overrides';
import { formatSize } from './units';

const ARROW_CODECS = ['none', 'lz4', 'zstd'] as const;
const MAX_PROBLEMS_SHOWN = 10;
const MAX_PATH_SHOWN = 120;

function utf8Length(text: string): number {
  return new TextEncoder().encode(text).length;
}

const columns = field.list(field.name('the name of a column'), MAX_COLUMNS);
/** Each of these would otherwise become part of a new table's name. */
const STRAY_MARKS = /;$|^'.*'$|(^|\.)[“‘]|^\u200B|\u200B$/u;
const table = field
  .name('the name of a table')
  .trim()
  .refine(
    (value) => !STRAY_MARKS.test(value),
    'has a closing semicolon, single or curly quotes, or an invisible space. ' +
      'Remove them, or if the name really has them, put it in straight double quotes',
  );
const path = field
  .name("a path below the connection's root")
  .trim()
  .refine(
    (value) => !/^~?[/\\]|^[a-z]+:[/\\]/i.test(value) && !value.split(/[/\\]/).includes('..'),
    "must stay below the connection's root. Write it without a leading / and without ..",
  );

const source = field.section({
  connection: field.connectionName(),
  table: table.optional(),
  query: field.text('an SQL query').optional(),
  tables: field.list(field.name('a pattern such as public.*').trim(), MAX_TABLE_PATTERNS).optional(),
  path: path.optional(),
  columns: columns.optional(),
  where: field.text('an SQL condition').optional(),
  types: z
    .record(z.string(), typeOverride, {
      error: 'must be a map of columns to types, such as { total: text }',
    })
    .prefault({}),
  partition: partitionSchema.prefault({ by: 'auto' }),
  consistency: field.choice('auto', 'snapshot', 'per-range').default('auto'),
  incremental: incrementalSchema.optional(),
  ...apiKeys,
});

const target = field.section({
  connection: field.connectionName(),
  table: table.optional(),
  schema: field.name('the name of a schema').trim().optional(),
  path: path.optional(),
  mode: field.choice('error', 'ignore', 'append', 'overwrite', 'merge').default('error'),
  key: columns.optional(),
  primaryKey: field.flag().default(true),
  onSchemaChange: field.choice('add-columns', 'fail', 'ignore').optional(),
  publications: field.choice('refuse', 'accept').optional(),
  onBadRow: field.choice('fail', 'quarantine').default('fail'),
  maxBadRows: field.wholeNumber(0, 1_000_000_000).default(DEFAULT_MAX_BAD_ROWS),
  format: field.choice('parquet', 'arrow').optional(),
  compression: field.choice(...ARROW_CODECS, 'snappy', 'gzip').optional(),
  encoding: field.choice('plain', 'compact').optional(),
  fileSize: field.size(2 ** 10, 2 ** 40).optional(),
});

/** Of two limits in order, one that is left out makes room for the one that is given. */
function fillPair(
  low: number | undefined,
  high: number | undefined,
  usual: [number, number],
): [number, number] {
  return [low ?? Math.min(usual[0], high ?? Infinity), high ?? Math.max(usual[1], low ?? 0)];
}

const retry = field
  .section({
    maxRetries: field.wholeNumber(0, 1000).default(DEFAULT_RETRY.maxRetries),
    baseDelay: field.duration().optional(),
    maxDelay: field.duration().optional(),
    jitter: field.realNumber(0, 1).default(DEFAULT_RETRY.jitter),
    onUnknown: field.flag().default(DEFAULT_RETRY.onUnknown),
  })
  .transform((given) => {
    const { baseDelay: low, maxDelay: high } = DEFAULT_RETRY;
    const [baseDelay, maxDelay] = fillPair(given.baseDelay, given.maxDelay, [low, high]);
    return { ...given, baseDelay, maxDelay };
  });

const timeout = field
  .section({
    initial: field.duration().optional(),
    factor: field.realNumber(1, 100).default(DEFAULT_TIMEOUT.factor),
    max: field.duration().optional(),
    splitAfter: field.wholeNumber(0, 100).default(DEFAULT_TIMEOUT.splitAfter),
    connect: field.duration().default(DEFAULT_TIMEOUT.connect),
    query: field.duration().default(DEFAULT_TIMEOUT.query),
    heartbeat: field.duration(1000).default(DEFAULT_TIMEOUT.heartbeat),
  })
  .transform((given) => {
    const [initial, max] = fillPair(given.initial, given.max, [DEFAULT_TIMEOUT.initial, DEFAULT_TIMEOUT.max]);
    return { ...given, initial, max };
  });

const breaker = field.section({
  threshold: field.wholeNumber(1, 10_000).default(DEFAULT_BREAKER.threshold),
  giveUpAfter: field.duration().default(DEFAULT_BREAKER.giveUpAfter),
});

export const notifySchema = field.section({ connection: field.connectionName() });

export const jobSchema = field.section({
  name: field
    .text('a name for the job')
    .trim()
    .refine((value) => utf8Length(value) <= MAX_JOB_NAME_LENGTH, {
      error: `is longer than ${MAX_JOB_NAME_LENGTH} bytes. Shorten it`,
    })
    .refine((value) => !/\p{Cc}/u.test(value), 'holds a line break or a control character. Remove it')
    .optional(),
  source: source.optional(),
  sources: z.record(z.string(), source, { error: 'must be a map of table names to sources' }).optional(),
  transform: transformSchema.optional(),
  target,
  fullRefresh: field.flag().optional(),
  concurrency: field.wholeNumber(1, MAX_CONCURRENCY).default(DEFAULT_CONCURRENCY),
  staging: field
    .section({ compression: field.choice(...ARROW_CODECS).default(DEFAULT_ARROW_CODEC) })
    .prefault({}),
  retry: retry.prefault({}),
  timeout: timeout.prefault({}),
  breaker: breaker.prefault({}),
  at: moment.optional(),
  timeZone: field
    .parsed('a time zone such as Europe/Berlin', (name) => (isTimeZone(name) ? name : undefined))
    .optional(),
  notify: notifySchema.optional(),
  verify: field.flag().optional(),
  $schema: field.text('the address of a JSON Schema').optional(),
});

/** A job as people write it: the input of the `transfer` workflow. */
export type JobInput = z.input<typeof jobSchema>;

const SOURCE_NAME = /^[\p{L}_][\p{L}\p{N}_]{0,62}$/u;

/** `at` is where the source stands in the job. */
function* conflictsOfSource(at: string, source: SourceSpec, { target, transform }: Job): Generator<string> {
  const inputs = (['table', 'query', 'tables', 'path', 'request'] as const).filter(
    (key) => source[key] !== undefined,
  );
  if (inputs.length > 1) {
    const keys = inputs.map((key) => `${at}.${key}`);
    yield `${field.listWords(keys, 'and')} cannot go together. Keep one of them`;
  }
  yield* conflictsOfRequest(at, source);
  if (source.tables === undefined) return;
  const single = {
    [`${at}.columns`]: source.columns,
    'target.table': target.table,
    'target.key': target.key,
    transform,
  };
  for (const [key, value] of Object.entries(single)) {
    if (value !== undefined) yield `${key} is for a single table, and ${at}.tables chooses many. Remove it`;
  }
  if (source.tables.every((pattern) => pattern.startsWith('!'))) {
    yield `${at}.tables only excludes. Add a pattern that includes, such as *`;
  }
}

function* conflictsOfSources(job: Job): Generator<string> {
  const names = Object.keys(job.sources);
  if (names.length === 0 || names.length > MAX_SOURCES)
    yield `sources must have from 1 to ${MAX_SOURCES} entries`;
  if (names.length > 1 && !job.transform)
    yield 'transform is missing. Several sources need its SQL to become one table';
  if (!names.every((name) => SOURCE_NAME.test(name))) {
    yield 'sources has a name that SQL cannot use. Write letters, digits and _, starting with a letter';
  } else if (new Set(names.map((name) => name.toLowerCase())).size < names.length) {
    yield 'sources has names that differ only in letter case, which SQL cannot tell apart. Rename one';
  } else
    for (const [name, source] of Object.entries(job.sources))
      yield* conflictsOfSource(`sources.${name}`, source, job);
}

function* conflictsOfTarget({ target }: Job): Generator<string> {
  const given = (...keys: (keyof typeof target)[]): string | undefined =>
    keys.find((key) => target[key] !== undefined);
  const forDatabase = given('table', 'schema');
  const forFiles = given('path', 'format', 'compression', 'encoding', 'fileSize');
  if (forDatabase !== undefined && forFiles !== undefined) {
    yield `target.${forDatabase} is for a database and target.${forFiles} is for files. Remove one of them`;
  }
  if (target.format === 'arrow' && !ARROW_CODECS.some((codec) => codec === (target.compression ?? codec))) {
    yield `target.compression is ${target.compression}, which Arrow files cannot have. Use ${field.listWords(ARROW_CODECS)}`;
  }
  if (target.format === 'arrow' && target.encoding === 'compact') {
    yield 'target.encoding is compact, which only Parquet files can be. Remove it';
  }
}

/** Problems between keys that are each valid alone. */
function* conflictsOf(job: Job, single: SourceSpec | undefined): Generator<string> {
  yield* single ? conflictsOfSource('source', single, job) : conflictsOfSources(job);
  if (job.transform) yield* conflictsOfTransform(job.transform);
  if (utf8Length(JSON.stringify(job)) > MAX_JOB_BYTES) {
    yield `it is larger than ${formatSize(MAX_JOB_BYTES)}. Shorten its SQL, or split it into several jobs`;
  }
  yield* conflictsOfTarget(job);
  yield* conflictsOfRunTime(job);
  yield* conflictsOfIncremental(job);
  if (job.retry.baseDelay > job.retry.maxDelay)
    yield 'retry.baseDelay is longer than retry.maxDelay. Shorten it';
  if (job.timeout.initial > job.timeout.max) yield 'timeout.initial is longer than timeout.max. Shorten it';
}

/** Where a key stands in the file that the job came from. */
export type LineFinder = (path: readonly PropertyKey[]) => number | undefined;

function describePath(keys: readonly PropertyKey[], lineOf?: LineFinder): string {
  // A URL in the place of a key may hold a password.
  const shown = keys.map((key) => (typeof key === 'string' && /[@=]|:\/\//.test(key) ? '…' : key));
  const path = z.core.toDotPath(shown).slice(0, MAX_PATH_SHOWN) || 'it';
  const line = lineOf?.(keys);
  return line === undefined ? path : `${path} (line ${line})`;
}

function describeUnindented(key: string): string | undefined {
  const homes = Object.entries({ source, target }).flatMap(([name, { shape }]) =>
    Object.hasOwn(shape, key) ? [name] : [],
  );
  return homes.length > 0 ? `is not a known key here. Put it under ${field.listWords(homes)}` : undefined;
}

/** Every problem is counted, and only those that are shown are put into words. */
function problemsOf(issue: z.core.$ZodIssue, lineOf?: LineFinder): (() => string)[] {
  if (issue.code !== 'unrecognized_keys')
    return [() => `${describePath(issue.path, lineOf)} ${issue.message}`];
  const known = issue.message.split(' ');
  return issue.keys.map((key) => () => {
    const problem =
      (issue.path.length === 0 && describeUnindented(key)) || field.describeUnknownKey(key, known);
    return `${describePath([...issue.path, key], lineOf)} ${problem}`;
  });
}

function problemOfSourceKeys(input: unknown): (() => string)[] {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) return [];
  const { source, sources } = input as Record<string, unknown>;
  if ((source === undefined) !== (sources === undefined)) return [];
  return [
    () =>
      source === undefined
        ? 'source is missing. Say what to read'
        : 'source and sources cannot go together. Keep one of them',
  ];
}

function refusal(problems: readonly (() => string)[]): JobError {
  const sentences = problems.slice(0, MAX_PROBLEMS_SHOWN).map((words) => words().replace(/(?<![?.])$/, '.'));
  if (sentences.length === 1) return new JobError(`The job is not valid: ${sentences.join('')}`);
  if (problems.length > sentences.length) sentences.push(`and ${problems.length - sentences.length} more.`);
  return new JobError(['The job is not valid:', ...new Set(sentences)].join('\n- '));
}

/** Validates a job and fills in its defaults. Throws a `JobError` that names every bad key. */
export function parseJob(input: unknown, lineOf?: LineFinder): Job {
  const result = jobSchema.safeParse(input);
  const problems = [
    ...problemOfSourceKeys(input),
    ...(result.error?.issues.flatMap((issue) => problemsOf(issue, lineOf)) ?? []),
  ];
  if (!result.success || problems.length > 0) throw refusal(problems);
  const { source, sources = {}, ...rest } = result.data;
  delete rest.$schema;
  const job = { ...rest, sources: source ? { source } : sources };
  const conflicts = [...conflictsOf(job, source)];
  if (conflicts.length > 0) throw refusal(conflicts.map((conflict) => () => conflict));
  return job;
}
