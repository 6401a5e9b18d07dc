import { COMMON_CODES, END_OF_STREAM, HTTP_STATUSES, PHRASES, SEE_ERROR_TABLE } from './common-errors';
import { type ErrorFields, type ErrorRule, type ErrorTable, findRule } from './error-table';
import { scrubCredentials } from './scrub';
import { quotesNoValue, withServerMessage } from './server-message';
import { CATEGORY_OF_KIND, type Fault, isTransferError, TransferError } from './transfer-error';

export type { ErrorFields, ErrorRule, ErrorRules, ErrorTable } from './error-table';

const MAX_LINKS = 32;
const MAX_TEXT = 4000;
const UNKNOWN: ErrorRule = { kind: 'unknown' };
/** JavaScript and Node repeat the offending value in these. */
const QUOTES_ITS_INPUT = /Cannot convert .* to a BigInt|cannot be converted to a BigInt|JSON|\. Received /s;

/** Decides by codes first, through the causes and an `AggregateError`'s members, and by phrases last. */
export function classify(error: unknown, table?: ErrorTable): Fault {
  const chain = linksOf(error);
  for (const link of chain) {
    const fault = isTransferError(link) ? link.fault : byCode(link, table);
    if (fault !== undefined) return fault;
  }
  const matches = chain.flatMap((link) => {
    const rule = byPhrase(messageOf(link));
    return rule === undefined ? [] : [{ link, rule }];
  });
  const match = matches.find(({ rule }) => CATEGORY_OF_KIND[rule.kind] === 'non_retryable') ?? matches[0];
  // A wrapper may repeat the server's message, so an unlisted code anywhere makes the whole chain unsafe.
  for (const link of chain) {
    const code = table?.codeOf(link);
    if (table === undefined || code === undefined) continue;
    const { kind, remedy = SEE_ERROR_TABLE } = match?.rule ?? {
      kind: table.kindOfUnlisted?.(link) ?? 'unknown',
    };
    return faultOf(link, code, { kind, remedy, safeReason: `${table.system} reported error ${code}` }, table);
  }
  const link = match?.link ?? chain.find((each) => messageOf(each) !== '') ?? {};
  const rule = match?.rule ?? UNKNOWN;
  const code = codesOf(link)[0] ?? httpCodeOf(link) ?? rule.kind.toUpperCase();
  const isUnsafe = link.name !== 'Error' || code.startsWith('ERR_');
  return isUnsafe && QUOTES_ITS_INPUT.test(messageOf(link))
    ? faultOf(link, code, { remedy: SEE_ERROR_TABLE, ...rule, safeReason: 'A value could not be converted' })
    : faultOf(link, code, rule);
}

/** The original is not kept as the cause: whatever prints a cause chain would show rows and secrets. */
export function toTransferError(error: unknown, table?: ErrorTable): TransferError {
  return isTransferError(error) ? error : new TransferError(classify(error, table));
}

/** The error, its causes and its members, nearest first. */
function linksOf(error: unknown): ErrorFields[] {
  const links = new Set([fieldsOf(error) ?? { message: String(error) }]);
  for (const { cause, errors } of links) {
    const members: unknown[] = Array.isArray(errors) ? errors : [];
    for (const next of [cause, ...members]) {
      const link = typeof next === 'string' ? { message: next } : fieldsOf(next);
      if (link !== undefined && links.size < MAX_LINKS) links.add(link);
    }
  }
  return [...links];
}

function fieldsOf(value: unknown): ErrorFields | undefined {
  return typeof value === 'object' && value !== null ? (value as ErrorFields) : undefined;
}

/** When a host has several addresses and all refuse, Node's error has no message but those of its members. */
function messageOf({ message, code, errors }: ErrorFields): string {
  if (typeof message === 'string' && message !== '') return message;
  const members: unknown[] = typeof code === 'string' && Array.isArray(errors) ? errors : [];
  return members
    .map((member) => fieldsOf(member)?.message)
    .filter((text) => typeof text === 'string')
    .join(', ');
}

function byCode(link: ErrorFields, table: ErrorTable | undefined): Fault | undefined {
  const message = messageOf(link);
  const own = table?.codeOf(link);
  if (table !== undefined && own !== undefined) {
    const rule = findRule(table, own, message, link);
    if (rule !== undefined) return faultOf(link, own, rule, table);
  }
  for (const code of codesOf(link)) {
    const rule = findRule(COMMON_CODES, code, message, link);
    if (rule !== undefined) return faultOf(link, code, rule);
  }
  const status = statusOf(link);
  const rule = status === undefined ? undefined : HTTP_STATUSES[status];
  return rule === undefined ? undefined : faultOf(link, own ?? `HTTP_${String(status)}`, rule);
}

/** The error's code, then those of an HTTP body, outermost first. */
function codesOf(link: ErrorFields): string[] {
  const codes = [link.code];
  let part = fieldsOf(link.body);
  for (let depth = 0; part !== undefined && depth < MAX_LINKS; depth++) {
    codes.push(part.code);
    part = fieldsOf(part.error ?? part.innererror);
  }
  return codes.filter((code) => typeof code === 'string');
}

function statusOf({ status, statusCode, $metadata }: ErrorFields): number | undefined {
  return [status, statusCode, fieldsOf($metadata)?.httpStatusCode].find((each) => typeof each === 'number');
}

function httpCodeOf(link: ErrorFields): string | undefined {
  const status = statusOf(link);
  return status === undefined ? undefined : `HTTP_${status}`;
}

function byPhrase(message: string): ErrorRule | undefined {
  const text = message.slice(0, MAX_TEXT);
  const squeezed = text.toLowerCase().replace(/[\s_-]+/g, '');
  const phrase = PHRASES.find(([pattern]) => pattern.test(squeezed));
  if (phrase !== undefined) return phrase[1];
  if (END_OF_STREAM[0].test(text)) return END_OF_STREAM[1];
  return HTTP_STATUSES[Number(/\bHTTP\s*(\d{3})\b/i.exec(text)?.[1])];
}

function faultOf(link: ErrorFields, code: string, rule: ErrorRule, table?: ErrorTable): Fault {
  const { kind, remedy, safeReason } = rule;
  const message = messageOf(link);
  const subject = table?.subjectOf?.(link);
  const safe = subject === undefined || safeReason === undefined ? safeReason : `${safeReason} (${subject})`;
  const detail = [safeReason === undefined ? '' : message, table?.detailOf?.(link)]
    .filter(Boolean)
    .join('\n');
  const retryAfter = retryAfterOf(link);
  const isWithheld = safe !== undefined && !message.includes('\n') && table?.isServersOwn?.(link) === true;
  const fault: Fault = {
    kind,
    code,
    reason: clean(safe ?? (message || `Failed with no message (${code})`)),
    ...(remedy !== undefined && { remedy }),
    ...(detail !== '' && { detail: clean(detail) }),
    ...(isWithheld && { isWithheld }),
    ...(retryAfter !== undefined && { retryAfter }),
  };
  return remedy === SEE_ERROR_TABLE && quotesNoValue(message) ? withServerMessage(fault) : fault;
}

/** Only the form in seconds: the date form would need a clock. */
function retryAfterOf({ headers }: ErrorFields): number | undefined {
  const value = fieldsOf(headers)?.['retry-after'];
  return typeof value === 'string' && /^\d+$/.test(value) ? Number(value) * 1000 : undefined;
}

/** Scrubs before the final cut, which could otherwise part a password from the `@` that gives it away. */
function clean(text: string): string {
  return scrubCredentials(text.slice(0, 4 * MAX_TEXT)).slice(0, MAX_TEXT);
}
