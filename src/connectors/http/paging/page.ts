// Turns a response into its records and what it says about the rest.
import { isUtf8 } from 'node:buffer';
import type { RequestSpec } from '../../../job/request';
import { hasKind } from '../../../policy/transfer-error';
import { errorIn, failedResponse } from '../errors';
import { isFields, List, outline, truncated, type Value } from '../records/json';
import { guessLayout, type Layout, NO_RECORDS, recordsAt } from '../records/layout';
import { refusal } from '../refusal';
import type { Address } from '../wire/address';
import { type Call, inPieces, type Reply, whole } from '../wire/transport';
import { type Hint, hintsIn } from './hints';
import { type Signals, signalsOf } from './signals';

const LINES_TYPE = /ndjson|jsonl|json-?lines/i;
const LINES_PATH = /\.(ndjson|jsonl)(\.gz)?$/i;
const ERROR_ONLY = /^(errors?|error_?(code|message|description)|code|message|status|ok|success)$/i;
const BYTE_ORDER_MARK = Buffer.from('\uFEFF');
const MAX_ERROR_BYTES = 2 ** 20;

export interface Page extends Signals {
  /** After any redirect. */
  readonly call: Call;
  readonly records: List;
  /** More of the same response, which holds its connection until this is read or `discard` is called. */
  readonly rest?: AsyncIterable<List>;
  readonly layout?: Layout;
  /** What else in the response may mean that there is more, given the number of its records. */
  hints(count: number): Hint[];
  discard(): void;
}

export interface Reading {
  readonly address: Address;
  readonly request: RequestSpec;
  /** Guessed from each response until it is known. */
  readonly layout?: Layout;
  /** Whether JSON Lines may come in pieces. */
  readonly streams: boolean;
}

function inUtf8(bytes: Buffer, { headers }: Reply): Buffer {
  const charset = /charset="?(iso-8859-1|latin1|windows-1252|utf-16(le|be)?)\b/i.exec(
    headers['content-type'] ?? '',
  )?.[1];
  if (charset !== undefined && (/^utf/i.test(charset) || !isUtf8(bytes)))
    return Buffer.from(new TextDecoder(charset, { fatal: true }).decode(bytes));
  return bytes.subarray(bytes.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0);
}

/** Throws the failure that a status other than success stands for. */
export async function requireSuccess(reply: Reply, address: Address): Promise<void> {
  if (reply.status >= 200 && reply.status < 300) return;
  // The status counts, even if its explanation breaks off or is no JSON.
  const body = await whole(reply.body, MAX_ERROR_BYTES).catch(() => Buffer.alloc(0));
  let failure: Error;
  try {
    failure = failedResponse(reply, outline(new List(body).at(0) ?? body), address);
  } catch {
    failure = failedResponse(reply, body.toString(), address);
  }
  throw failure;
}

function valuesIn(bytes: Buffer): List {
  if (/^\s*([[{]|(null|\d+)\s*$|$)/.test(bytes.toString('latin1', 0, 4096))) return new List(bytes);
  const remedy = "Check the connection's URL and `request.path`, and that the request asks for JSON.";
  throw refusal('schema', 'NOT_JSON', 'The response is neither JSON nor JSON Lines', remedy);
}

function requireNoError(envelope: Value, reply: Reply, address: Address): void {
  const error = isFields(envelope) ? errorIn(envelope) : undefined;
  if (error) throw failedResponse(reply, error, address);
}

/** A record may well have a field `error`. Only a last line with nothing else in it is the API's own failure. */
function checkedLines(lines: List, reply: Reply, address: Address): List {
  const last = lines.at(-1);
  const value = last && outline(last);
  if (!isFields(value) || !Object.keys(value).every((name) => ERROR_ONLY.test(name))) return lines;
  try {
    requireNoError(value, reply, address);
  } catch (error) {
    const isAlone = lines.length === 1 || Object.keys(value).length === 1;
    if (isAlone || hasKind(error, 'too_large')) throw error;
  }
  return lines;
}

/** A response that is one JSON value. */
export async function readDocument(reply: Reply, address: Address): Promise<Value> {
  const first = valuesIn(inUtf8(await whole(reply.body), reply)).at(0);
  const document = first ? outline(first) : null;
  requireNoError(document, reply, address);
  return document;
}

export async function readPage(call: Call, reply: Reply, reading: Reading): Promise<Page> {
  const { address, request } = reading;
  const page = (records: List, layout?: Layout, envelope?: Value): Page => {
    const place = typeof layout === 'object' ? layout.place : '';
    return {
      ...signalsOf(reply, envelope, place, request),
      ...{ call, records, layout },
      hints: (count) => hintsIn({ call, headers: reply.headers, envelope, place, count }),
      discard: () => reply.discard(),
    };
  };
  if (reply.status === 202) {
    const reason = 'The API has accepted the request, and its result is not ready (status 202)';
    throw refusal('transient', 'HTTP_202', reason, 'Request the address at which the result appears.');
  }
  if (reply.status === 204) {
    reply.discard();
    return page(NO_RECORDS);
  }
  const isEnveloped = typeof reading.layout === 'object' && reading.layout.place !== '';
  // `records: $` also stands for JSON Lines, where one object or none is a result.
  const isArray = typeof reading.layout === 'object' && !isEnveloped && request.records === undefined;
  const isLines =
    !isEnveloped &&
    (LINES_TYPE.test(reply.headers['content-type'] ?? '') || LINES_PATH.test(call.url.pathname));
  if (isLines && reading.streams) {
    const pieces = (async function* () {
      for await (const piece of inPieces(reply.body))
        yield checkedLines(new List(inUtf8(piece, reply)), reply, address);
    })();
    return { ...page((await pieces.next()).value ?? NO_RECORDS, 'bare'), rest: pieces };
  }

  const values = valuesIn(inUtf8(await whole(reply.body), reply));
  const first = values.at(0);
  if (first === undefined) {
    if (isEnveloped || isArray) throw truncated();
    return page(NO_RECORDS);
  }
  if (isLines || values.length > 1) {
    if (!isEnveloped) return page(checkedLines(values, reply, address), 'bare');
    const reason = 'The response is JSON Lines, and its records were expected inside an envelope';
    throw refusal(
      'schema',
      'RECORDS_NOT_FOUND',
      reason,
      'Set `request.records` to $: each line is a record.',
    );
  }
  const document = outline(first);
  // With no envelope, an array is a list of records and an object is one.
  const layout =
    reading.layout && !isEnveloped && !isArray ? 'bare' : (reading.layout ?? guessLayout(document));
  if (layout === 'bare' && isFields(document) && Object.keys(document).length > 0) {
    const mayBeNotice = reading.layout !== 'bare' && !Object.hasOwn(document, 'id');
    if (mayBeNotice) requireNoError(document, reply, address);
    const notice = page(NO_RECORDS, undefined, document);
    if (mayBeNotice && speaksOfResult(notice)) return notice;
    const record = page(checkedLines(values, reply, address), 'bare');
    // What was taken for one record may be an envelope that has an id of its own.
    const holdsList = Object.values(document).some((value) => value instanceof List);
    return holdsList
      ? { ...record, hints: (count) => notice.hints(count).filter(({ isAboutPaging }) => isAboutPaging) }
      : record;
  }
  requireNoError(document, reply, address);
  const place = layout === 'bare' ? '' : layout.place;
  const said = page(NO_RECORDS, { place }, document);
  return { ...said, records: recordsAt(document, place, speaksOfResult(said)) };
}

/** Such a response is an envelope, even if it has left its empty list out. */
function speaksOfResult({ partial, total, more, link, cursor }: Signals): boolean {
  return partial || total === 0 || (more ?? link ?? cursor) !== undefined;
}
