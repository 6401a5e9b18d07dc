// Follows links and cursors from one page to the next.
import { createHash } from 'node:crypto';
import type { TransferError } from '../../../policy/transfer-error';
import type { Api } from '../api';
import { isFields, type List, parseValue, textOf } from '../records/json';
import { refusal, tooLarge } from '../refusal';
import type { Values } from '../template';
import type { Call } from '../wire/transport';
import { doubtAbout, HOW_TO_PAGE } from './lone-page';
import type { Page } from './page';

const REMEMBERED = 200_000;
const MAX_PAGES_WITHOUT_NEWS = 1000;
const IDENTITY = /^(_?id|uuid|guid)$/i;

export function fingerprint(content: Buffer | string): string {
  return createHash('sha256').update(content).digest().toString('base64', 0, 15);
}

/** Two equal records with an identity are one record. Without, they may well be two. */
export function hasIdentity(record: Buffer | undefined): boolean {
  const value = record && parseValue(record);
  return isFields(value) && Object.keys(value).some((name) => IDENTITY.test(name) && value[name] !== null);
}

/** The record's id, which stays the same when its other fields change between two requests. */
export function identityOf(record: Buffer | undefined): string | undefined {
  const value = record && parseValue(record);
  if (!isFields(value)) return undefined;
  const name = Object.keys(value).find((each) => IDENTITY.test(each));
  return name === undefined ? undefined : textOf(value[name]);
}

export function pagingLoop(how: string): TransferError {
  const remedy =
    "Check that the request passes {start} or {cursor} under the API's own name for it. If the API has no pages, remove those and set `request.paging: none`.";
  return refusal('schema', 'PAGING_LOOP', `The pages go round in a loop: ${how}`, remedy);
}

export function requireWhole({ partial }: Page): void {
  if (partial) throw tooLarge('PARTIAL_RESULT', 'The API flags the result as partial');
}

export class LoopGuard {
  readonly #seen = new Set<string>();
  #withoutNews = 0;

  noteCall({ url, body = '' }: Call): void {
    if (this.#isKnown(`${url.href} ${body}`)) throw pagingLoop('one leads back to an earlier one');
  }

  noteRecords(records: List): void {
    const isRepeat = records.length > 0 && this.#isKnown(records.bytes);
    if (isRepeat && hasIdentity(records.at(0))) throw pagingLoop('the same records come again');
    this.#withoutNews = isRepeat || records.length === 0 ? this.#withoutNews + 1 : 0;
    if (this.#withoutNews > MAX_PAGES_WITHOUT_NEWS)
      throw pagingLoop(`${MAX_PAGES_WITHOUT_NEWS} in a row bring nothing new`);
  }

  #isKnown(content: Buffer | string): boolean {
    if (this.#seen.size >= REMEMBERED) this.#seen.clear();
    const { size } = this.#seen;
    return this.#seen.add(fingerprint(content)).size === size;
  }
}

/** Refuses pages that would bring a record twice. */
export class OverlapGuard {
  #previous?: List;

  note(records: List): void {
    const head = records.at(0);
    if (head && this.#previous?.bytes.includes(head) && hasIdentity(head)) {
      for (const record of this.#previous) {
        if (!record.equals(head)) continue;
        throw refusal(
          'data',
          'PAGES_OVERLAP',
          'A page repeats a record of the page before',
          'Ask the API for an order in which new records come last, and check what it takes {start} or {cursor} to mean.',
        );
      }
    }
    if (head) this.#previous = records;
  }
}

function nextCall(api: Api, values: Values, { more, link, cursor, call }: Page): Call | undefined {
  if (more === false) return undefined;
  const hasPlace = api.templates.has('cursor');
  if (cursor && (hasPlace || link === undefined)) {
    const cursorParameter = hasPlace ? undefined : cursor.parameter;
    api.paging ??= `by a cursor, sent back as ${hasPlace ? '{cursor}' : `\`${cursor.parameter}\``}`;
    return api.call({ ...values, cursor: cursor.value, cursorParameter });
  }
  if (link === undefined) return undefined;
  api.paging ??= 'by a link to the next page';
  return { ...call, url: api.address.follow(link, call.url, "The next page's link") };
}

/** Every page to which the first leads. An empty or short one ends nothing. */
export async function* chain(api: Api, values: Values, streams: boolean): AsyncGenerator<Page> {
  const guard = new LoopGuard();
  for (let call: Call | undefined = api.call(values); call;) {
    guard.noteCall(call);
    const page = await api.page(call, streams);
    try {
      requireWhole(page);
      guard.noteRecords(page.records);
      yield page;
    } finally {
      if (page.rest) page.discard();
    }
    call = nextCall(api, values, page);
  }
}

/** All the records of a result, which is refused if anything says that there are more. */
export async function* readChain(api: Api, values: Values): AsyncGenerator<List> {
  let [records, pages] = [0, 0];
  let last: Page | undefined;
  const overlaps = new OverlapGuard();
  // A live result's total changes, and only the least is sure to be there.
  let total: number | undefined;
  for await (const page of chain(api, values, true)) {
    overlaps.note(page.records);
    records += page.records.length;
    yield page.records;
    for await (const piece of page.rest ?? []) {
      records += piece.length;
      yield piece;
    }
    if (page.total !== undefined) total = Math.min(total ?? Infinity, page.total);
    last = page;
    pages++;
  }
  if (api.request.paging === 'none') return;
  const isFull =
    api.templates.has('limit') && records === values.limit && total === undefined && !last?.isPaged;
  if (pages === 1 && records > 0 && last?.hasUnfollowed && last.more !== false) {
    throw refusal(
      'too_large',
      'PARTIAL_RESULT',
      'The result is partial: the response points to a further page in a way that the request does not follow',
      HOW_TO_PAGE,
    );
  }
  if (last?.more || (pages === 1 && (isFull || (last?.pages ?? 0) > 1)) || records < (total ?? 0)) {
    const sign = isFull ? 'fills {limit}' : 'says that there are more records';
    throw refusal(
      'too_large',
      'PARTIAL_RESULT',
      `The result is partial: the response ${sign}, and gives no link or cursor to the rest`,
      HOW_TO_PAGE,
    );
  }
  if (pages > 1 || last === undefined) return;
  const doubt = doubtAbout(last, records, api.largestResponse);
  api.largestResponse = Math.max(api.largestResponse, records);
  if (doubt !== undefined) api.warn(doubt);
}
