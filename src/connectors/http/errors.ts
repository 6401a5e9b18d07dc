// What a failed response means: by a code in its body, then by its status, then by its words.
import type { IncomingHttpHeaders } from 'node:http';
import { formatDuration } from '../../job/units';
import { classify } from '../../policy/classify';
import { HTTP_STATUSES } from '../../policy/common-errors';
import type { ErrorRule } from '../../policy/error-table';
import { type Fault, TransferError } from '../../policy/transfer-error';
import { type Fields, isFields, List, outline, textOf, type Value } from './records/json';
import type { Address } from './wire/address';

/** An hour, which is the period of many quotas, and a little for the clocks. */
const LONGEST_WAIT = 3_605_000;
/** GitHub asks for this much after a secondary limit that names no time. */
const SECONDARY_LIMIT_WAIT = 60_000;
const SECONDARY_LIMIT = /secondary rate limit|abuse detection/i;
const RATE_LIMITED = /rate.?limit|too many requests|abuse detection/i;
/** A reset below this many seconds is a wait, and from here on a time since 1970. */
const EARLIEST_RESET = 1e9;
/** A reset is given in whole seconds, and may have been rounded down. */
const RESET_MARGIN = 1000;
const MAX_DETAIL = 2000;
const MAX_DEPTH = 6;
const MAX_ITEMS = 20;
const CODE_FIELD = /^(_*type|(error_?)?code|errors?|reason|status)$/i;
const CODE = /^[\w.-]{1,64}$/;
const CODE_IN_TEXT = /\b(E_[A-Z_]{1,60}|[A-Z][a-z]{1,20}(?:[A-Z][a-z]{1,20}){2,6})\b/g;
const ERROR_FIELDS = ['error', 'errors', 'errorCode', 'error_code', 'OneApiErrors', 'Exceptions'];
const SEE_ANSWER = "The API's own words are in the error table: see `longhaul failures`.";
const REJECTED: ErrorRule = { kind: 'schema', remedy: `Check \`source.request\`. ${SEE_ANSWER}` };
const THROTTLED: ErrorRule = {
  kind: 'throttled',
  remedy: 'Set or lower `rateLimit`, or lower `concurrency`.',
};
const STATUSES: Readonly<Record<number, ErrorRule>> = {
  ...HTTP_STATUSES,
  404: { kind: 'schema', remedy: "Check `request.path`, which is added to the connection's URL." },
  429: THROTTLED,
  501: REJECTED,
};

interface Words {
  readonly codes: string[];
  readonly messages: string[];
}

function gather(value: Value, name: string, words: Words, depth = 0): Words {
  const text = textOf(value);
  if (text !== undefined)
    (CODE_FIELD.test(name) && CODE.test(text) ? words.codes : words.messages).push(text);
  else if (depth < MAX_DEPTH && isFields(value))
    for (const [key, each] of Object.entries(value)) gather(each, key, words, depth + 1);
  else if (depth < MAX_DEPTH && value instanceof List)
    for (const item of value.take(MAX_ITEMS)) gather(outline(item), name, words, depth + 1);
  return words;
}

function isSet(value: Value | undefined): boolean {
  if (value instanceof List) return value.length > 0;
  if (isFields(value)) return Object.values(value).some(isSet);
  return value === true || !/^(|0|200|ok|none|success)$/i.test(textOf(value) ?? '');
}

function known(error: object): Fault | undefined {
  const fault = classify(error);
  return fault.kind === 'unknown' ? undefined : fault;
}

/** The part of a successful response's envelope that says that it failed all the same. */
export function errorIn(envelope: Fields): Fields | undefined {
  const { ok, success, status, code = null, message = null } = envelope;
  const errors = Object.entries(envelope).filter(
    ([name, each]) => ERROR_FIELDS.includes(name) && isSet(each),
  );
  const hasFailed =
    errors.length > 0 ||
    ok === false ||
    success === false ||
    /^(error|fail(ed|ure)?)$/i.test(textOf(status) ?? '') ||
    (typeof code === 'string' && known({ code, message: code }) !== undefined);
  return hasFailed ? { ...Object.fromEntries(errors), code, message } : undefined;
}

/** In milliseconds. A date is measured against the server's own clock, if it shows it. */
export function retryAfter(headers: IncomingHttpHeaders): number | undefined {
  const value = headers['retry-after']?.trim() ?? '';
  if (/^\d+(\.\d+)?$/.test(value)) return Math.ceil(Number(value) * 1000);
  const until = Date.parse(value.endsWith('GMT') ? value : `${value} GMT`);
  const now = Date.parse(headers.date ?? '') || Date.now();
  return /\d\d:\d\d:\d\d/.test(value) && !Number.isNaN(until) ? Math.max(0, until - now) : undefined;
}

/** The header `x-ratelimit-NAME`, in any of its usual spellings. */
function rateHeader(headers: IncomingHttpHeaders, name: 'remaining' | 'reset'): string | undefined {
  const pattern = new RegExp(`^(x-)?rate-?limit-${name}$`);
  return Object.entries(headers)
    .find(([key]) => pattern.test(key))?.[1]
    ?.toString();
}

/** Every response may say when the quota is renewed. That is a wait only if the quota is used up. */
function untilReset(headers: IncomingHttpHeaders): number | undefined {
  const reset = rateHeader(headers, 'reset');
  if (reset === undefined || Number(rateHeader(headers, 'remaining') ?? 0) > 0) return undefined;
  const seconds = Number(reset);
  if (seconds < EARLIEST_RESET) return Math.max(0, Math.ceil(seconds * 1000));
  // Some APIs count milliseconds, and some write a date.
  const until = Number.isNaN(seconds)
    ? Date.parse(reset)
    : seconds * (seconds < 1000 * EARLIEST_RESET ? 1000 : 1);
  const now = Date.parse(headers.date ?? '') || Date.now();
  return Number.isNaN(until) ? undefined : Math.max(0, Math.ceil(until - now)) + RESET_MARGIN;
}

/** The wait that a throttled request is told of without Retry-After. */
function throttledWait(headers: IncomingHttpHeaders, { messages }: Words): number | undefined {
  const isSecondary = messages.some((message) => SECONDARY_LIMIT.test(message));
  return untilReset(headers) ?? (isSecondary ? SECONDARY_LIMIT_WAIT : undefined);
}

function ruleByPhrase(message: string): ErrorRule | undefined {
  const fault = known({ message });
  return fault && { kind: fault.kind, remedy: fault.remedy };
}

function ruleOf(status: number, headers: IncomingHttpHeaders, words: Words): ErrorRule & { code?: string } {
  const codes = words.codes.slice(0, MAX_ITEMS);
  const message = words.messages.join('\n').slice(0, MAX_DETAIL);
  const quoted = (message.match(CODE_IN_TEXT) ?? []).filter((code) => known({ code }));
  // Generic codes wrap specific ones, and one that says "too large" is the one to act on.
  const byCode = [...codes, ...quoted].flatMap((code) => {
    const fault = known({ code, message: code });
    return fault ? [{ ...fault, code }] : [];
  });
  const coded = byCode.find(({ kind }) => kind === 'too_large') ?? byCode[0];
  if (coded) return coded;
  const isLimited =
    headers['retry-after'] !== undefined ||
    rateHeader(headers, 'remaining') === '0' ||
    RATE_LIMITED.test(message);
  if (status === 403 && isLimited) return THROTTLED;
  return (
    STATUSES[status] ??
    codes.map((code) => (/^\d+$/.test(code) ? STATUSES[Number(code)] : undefined)).find(Boolean) ??
    ruleByPhrase(message) ??
    (status >= 500 ? STATUSES[500] : status >= 300 ? REJECTED : undefined) ?? { kind: 'unknown' }
  );
}

/** The body's text may quote rows and the request, so it goes only to `detail`, without the secrets. */
export function failedResponse(
  { status, headers }: { readonly status: number; readonly headers: IncomingHttpHeaders },
  body: Value,
  address: Address,
): TransferError {
  const words = gather(body, '', { codes: [], messages: [] });
  const { kind, code, remedy = SEE_ANSWER } = ruleOf(status, headers, words);
  const own = code === undefined ? undefined : address.redact(code);
  const what = own === undefined ? (status < 300 ? ' and an error' : '') : ` and the error ${own}`;
  const wait = retryAfter(headers) ?? (kind === 'throttled' ? throttledWait(headers, words) : undefined);
  const fault: Fault = {
    kind,
    code: own ?? (status < 300 ? 'API_ERROR' : `HTTP_${status}`),
    reason: `The API answered with status ${status}${what}`,
    remedy:
      kind === 'throttled'
        ? THROTTLED.remedy
        : kind === 'schema' && status !== 404
          ? REJECTED.remedy
          : remedy,
    detail: address.redact([...words.codes, ...words.messages].join('\n')).slice(0, MAX_DETAIL) || undefined,
    retryAfter: wait,
  };
  if (wait === undefined || wait <= LONGEST_WAIT) return new TransferError(fault);
  return new TransferError({
    ...fault,
    kind: 'resource',
    reason: `${fault.reason}, and asks for a wait of ${formatDuration(wait)}`,
    remedy: 'Use `longhaul retry` after that.',
    retryAfter: undefined,
  });
}
