// The keys of a source that is an HTTP API.
import { z } from 'zod';
import { parseApiType } from './api-types';
import { MAX_COLUMNS, MAX_RANGES } from './defaults';
import * as field from './fields';
import type { ApiCall, Json, RateLimit } from './request';
import { parseDuration } from './units';

const MAX_BODY_DEPTH = 64;
const MAX_PAGE_SIZE = 10_000_000;
const PERIODS: Readonly<Record<string, string>> = {
  s: '1s',
  sec: '1s',
  second: '1s',
  m: '1m',
  min: '1m',
  minute: '1m',
  h: '1h',
  hour: '1h',
  d: '1d',
  day: '1d',
};

function readRateLimit(input: string): RateLimit | undefined {
  const [, count, unit = ''] = /^(\d+(?:\.\d+)?)\s*\/\s*(.+)$/.exec(input.trim().toLowerCase()) ?? [];
  const per = parseDuration((Object.hasOwn(PERIODS, unit) ? PERIODS[unit] : undefined) ?? unit);
  const requests = Number(count);
  return per !== undefined && per > 0 && requests > 0 && requests <= 1e9 ? { requests, per } : undefined;
}

function isJson(value: unknown, depth = 0): value is Json {
  if (typeof value === 'number') return Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  if (typeof value !== 'object') return typeof value === 'string' || typeof value === 'boolean';
  if (value === null) return true;
  const isPlain = Object.prototype.toString.call(value) === '[object Object]' || Array.isArray(value);
  return isPlain && depth < MAX_BODY_DEPTH && Object.values(value).every((each) => isJson(each, depth + 1));
}

const BAD_PARAMETER =
  'must be text, a number, true, false or a list of those. Put a template such as "{from}", and a number beyond 2^53, in quotes';
const scalar = z.union([z.string(), z.boolean(), z.number().refine(isJson, BAD_PARAMETER)]);
const place = (example: string): z.ZodString =>
  field.name(`a place in the response, such as ${example}`).trim();

const call = {
  method: z
    .preprocess(
      (input: 'GET' | 'POST') => (typeof input === 'string' ? input.trim().toUpperCase() : input),
      z.enum(['GET', 'POST'], { error: 'must be GET or POST' }),
    )
    .optional(),
  path: field
    .text("a path below the connection's URL, such as /events")
    .trim()
    .refine(
      (path) => !/^([a-z][a-z\d+.-]*:)?[/\\]{2}/i.test(path),
      "must be a path, not a URL. Put the host in the connection's URL",
    )
    .optional(),
  query: z
    .record(z.string(), z.union([scalar, z.array(scalar)], { error: BAD_PARAMETER }), {
      error: 'must be a map of parameters, such as { since: "{from}" }',
    })
    .optional(),
  body: z
    .custom<Json>(
      isJson,
      `must be JSON of at most ${MAX_BODY_DEPTH} levels. Put a number beyond 2^53 in quotes`,
    )
    .optional(),
};

function checkMethod({ method, body }: ApiCall, context: z.RefinementCtx): void {
  if (method === 'GET' && body !== undefined)
    context.addIssue({ code: 'custom', path: ['body'], message: 'cannot go with GET. Use method: POST' });
}

const request = field
  .section({
    ...call,
    records: place('data.items').optional(),
    cursor: place('meta.next_cursor').optional(),
    next: place('links.next').optional(),
    partial: z
      .union([place('meta.truncated'), z.literal(false)], {
        error: 'must be a place in the response, such as meta.truncated, or false',
      })
      .optional(),
    paging: z.literal('none', { error: 'must be none, or be left out' }).optional(),
    pageSize: field.wholeNumber(1, MAX_PAGE_SIZE).optional(),
  })
  .superRefine(checkMethod);

const lookup = field
  .section({
    ...call,
    field: place('meta.total').optional(),
    header: field.name('the name of a header, such as X-Total-Count').trim().optional(),
  })
  .superRefine(checkMethod);

const count = field.wholeNumber(0, Number.MAX_SAFE_INTEGER);

/** For the JSON Schema, which cannot look into `total`. */
export const totalForms = z.union([count, lookup]);

/** A union would hide which of a lookup's keys is wrong. */
const total = z.custom<z.input<typeof count> | z.input<typeof lookup>>().transform((input, context) => {
  const result = (typeof input === 'object' ? lookup : count).safeParse(input);
  if (result.success) return result.data;
  for (const issue of result.error.issues) context.addIssue({ ...issue });
  return z.NEVER;
});

export const idsSplit = field.section({
  by: z.literal('ids'),
  total: total.optional(),
  first: count.optional(),
  count: field.wholeNumber(1, MAX_RANGES).optional(),
  pageSize: field.wholeNumber(1, MAX_PAGE_SIZE).optional(),
});

export const apiKeys = {
  request: request.optional(),
  rateLimit: field.parsed('a rate such as 20/s, 600/m or 100/10s', readRateLimit).optional(),
  schema: z
    .record(
      z.string().min(1),
      field.parsed(
        'one of bool, int8 to int64, uint8 to uint64, float32, float64, decimal(p,s), text, json, uuid, date, time, timestamp and timestamptz',
        parseApiType,
      ),
      { error: 'must be a map of fields to types, such as { id: int64 }' },
    )
    .refine(
      (fields) => field.within(Object.keys(fields).length, 1, MAX_COLUMNS),
      `must have from 1 to ${MAX_COLUMNS} fields`,
    )
    .optional(),
};
