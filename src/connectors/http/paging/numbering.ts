// Finds out how an API counts: from 0 or from 1, and by position or by the records' own ids.
import { hasKind } from '../../../policy/transfer-error';
import type { Api } from '../api';
import { countOf, isFields, type List, parseValue, pick } from '../records/json';
import { NO_RECORDS } from '../records/layout';
import type { Window } from '../template';
import { chain, identityOf, pagingLoop, requireWhole } from './chain';
import type { Page } from './page';
import { COMPARED, notCountingRecords, stepBetween } from './stepping';

const EMPTY_PAGE_DELAYS = [100, 400];
const UNSURE_OF_START =
  'Records may be missing throughout: the page from the next {start} does not begin with the second record of the page before. ' +
  'Check that the API takes {start} for an offset, not a page number, and that it keeps the records in one order.';

export interface Numbering {
  /** The least value of `{start}`. */
  readonly first: number;
  /** The field that `{start}` may refer to. Such ids can have gaps, and positions cannot. */
  readonly key?: string;
  /** Set once it is certain that `{start}` refers to `key`. */
  readonly isById?: boolean;
  /** The most ids that one page has been seen to cover. */
  readonly reach?: number;
  /** A `{start}` at which there is a record. */
  readonly anchor?: number;
}

/** Asks for records by `{start}` and `{limit}`. */
export class Pager {
  #largest = Infinity;
  #countsRecords = false;

  constructor(
    readonly api: Api,
    private readonly window?: Window,
  ) {}

  /** A page that is larger than was asked for is accepted only from an API that is seen to count records. */
  async page(start: number, limit: number): Promise<Page> {
    const page = await this.#request(start, limit);
    const { length } = page.records;
    if (length <= limit || this.#countsRecords) return page;
    if ((await this.#stepAfter(start, page.records)) === undefined)
      throw notCountingRecords(`A page holds ${length} records where ${limit} was asked for`);
    this.#countsRecords = true;
    return page;
  }

  /** How far the page from `start + 1` has moved against `records`, at least two, which are those from `start`. */
  async #stepAfter(start: number, records: List): Promise<0 | 1 | undefined> {
    const limit = Math.min(this.#largest, COMPARED, records.length);
    const ask = async (from: number, size: number): Promise<List> =>
      (await this.#request(from, size).catch(ifRejected))?.records ?? NO_RECORDS;
    const step = stepBetween(records, await ask(start + 1, limit));
    if (step !== undefined) return step;
    // A record may have come or gone between the two requests, or an empty page may be a passing fault.
    for (const delay of EMPTY_PAGE_DELAYS) {
      await this.api.wait(delay);
      const [before, after] = [await ask(start, limit), await ask(start + 1, limit)];
      const again = stepBetween(before.length > 1 ? before : records, after);
      if (again !== undefined) return again;
    }
    return undefined;
  }

  /** Refuses an API whose `{start}` is not the position of a record. Records with no ids leave that uncertain. */
  async requireOffsets(start: number, records: List): Promise<void> {
    const step = records.length < 2 ? 1 : await this.#stepAfter(start, records);
    if (step === 1) return;
    if (step === 0) throw pagingLoop('another {start} brings the same records');
    if (await this.#isInvalid(start + 1)) return;
    if (identityOf(records.at(0)) !== undefined) throw notCountingRecords('A page holds several records');
    this.api.warn(UNSURE_OF_START);
  }

  /** Some APIs take only offsets that are a multiple of the page size. One that counts pages takes any number. */
  async #isInvalid(start: number): Promise<boolean> {
    try {
      await this.#request(start, Math.min(this.#largest, COMPARED));
      return false;
    } catch (error) {
      if (hasKind(error, 'schema') && ['HTTP_400', 'HTTP_422'].includes(error.fault.code)) return true;
      ifRejected(error);
      return false;
    }
  }

  async #request(start: number, limit: number): Promise<Page> {
    const { api } = this;
    const values = { window: this.window, start, limit };
    if (api.templates.has('cursor') || (api.request.next ?? api.request.cursor) !== undefined) {
      let last: Page | undefined;
      for await (last of chain(api, values, false)) if (last.records.length > 0) break;
      return last as Page;
    }
    const page = await api.page(api.call(values));
    requireWhole(page);
    return page;
  }

  /** An empty page may be a passing fault, so it is asked for again: at once, and with `isSuspect` after pauses too. */
  async filledPage(start: number, limit: number, isSuspect = false): Promise<Page> {
    let page = await this.page(start, limit);
    for (const delay of isSuspect ? EMPTY_PAGE_DELAYS : [0]) {
      if (page.records.length > 0) break;
      await this.api.wait(delay);
      page = await this.page(start, limit);
    }
    return page;
  }

  /** With `limit` lowered until the API takes it. */
  async fittingPage(start: number, limit: number, isSuspect = false): Promise<Page> {
    for (;;) {
      const asked = Math.min(limit, this.#largest);
      try {
        return await this.filledPage(start, asked, isSuspect);
      } catch (error) {
        if (!hasKind(error, 'too_large') || asked === 1) throw error;
        this.#largest = Math.ceil(asked / 2);
      }
    }
  }

  /** Whether the record comes first when `{start}` is its id. By position it would not, unless the two were equal. */
  async isFoundById(record: Buffer, id: number): Promise<boolean> {
    const page = await this.filledPage(id, 1).catch(ifRejected);
    return page?.records.at(0)?.equals(record) ?? false;
  }
}

/** APIs answer a `{start}` that they do not have with 400, 404, 416 or 422. */
export function ifRejected(error: unknown): undefined {
  if (hasKind(error, 'schema') && /^(HTTP_4|API_)/.test(error.fault.code)) return undefined;
  throw error;
}

export function idOf(record: Buffer | undefined, key: string): number | undefined {
  return record && countOf(pick(parseValue(record), key));
}

/** The first record whose id is not its position. */
export function firstStray(records: List, start: number, key: string): Buffer | undefined {
  const last = start + records.length - 1;
  if (idOf(records.at(0), key) === start && idOf(records.at(-1), key) === last) return undefined;
  let position = start;
  for (const record of records) if (idOf(record, key) !== position++) return record;
  return undefined;
}

/** Whether asking from one further on brought the same records. Records that are all alike prove nothing. */
function hasNotMoved(before: List, after: List): boolean {
  const [head, other] = [[...before.take(COMPARED + 1)], [...after.take(COMPARED)]];
  const differ = head.length === 1 || head.some((record) => !record.equals(head[0] as Buffer));
  const shared = other.slice(0, head.length);
  const isShifted = head.length > 1 && shared.every((record, at) => head[at + 1]?.equals(record) ?? true);
  return differ && !isShifted && shared.length > 0 && shared.every((record, at) => head[at]?.equals(record));
}

/** `id` if it can be, else the first field that rises through the page and stays within the ids. */
function likelyKey(records: List, first: number, end: number): string | undefined {
  const [head, tail] = [records.at(0), records.at(-1)].map((record) => record && parseValue(record));
  if (!isFields(head)) return undefined;
  return ['id', ...Object.keys(head)].find((name) => {
    const [low, high] = [countOf(pick(head, name)), countOf(pick(tail, name))];
    if (low === undefined || high === undefined) return false;
    return first <= low && low <= end && high - low >= records.length - 1;
  });
}

export interface Opening {
  readonly first: number;
  readonly page: Page;
}

/** An API that counts from 1 refuses 0, has nothing there, or takes it for 1. */
export async function findFirst(pager: Pager, limit: number, given: number | undefined): Promise<Opening> {
  if (given !== undefined) return { first: given, page: await pager.fittingPage(given, limit) };
  const zero = await pager.fittingPage(0, limit).catch(ifRejected);
  if (zero === undefined || zero.records.length === 0) {
    const reading = pager.fittingPage(1, Math.max(1, limit - 1));
    const one = await (zero ? reading.catch(ifRejected) : reading);
    if (one && (!zero || one.records.length > 0)) return { first: 1, page: one };
    return { first: 0, page: zero as Page };
  }
  const count = Math.min(COMPARED, Math.max(1, zero.records.length - 1));
  const one = await pager.filledPage(1, count).catch(ifRejected);
  return { first: one && hasNotMoved(zero.records, one.records) ? 1 : 0, page: zero };
}

/** `total` is how many ids there are from the first on. */
export async function findNumbering(
  pager: Pager,
  { first, page }: Opening,
  total: number,
): Promise<Numbering> {
  const { records } = page;
  if (records.length === 0) return { first, key: 'id' };
  const key = likelyKey(records, first, first + total);
  const stray = key === undefined ? undefined : firstStray(records, first, key);
  const byKey =
    key === undefined ? { first } : { first, key, reach: (idOf(records.at(-1), key) ?? first) - first + 1 };
  const id = key === undefined ? undefined : idOf(stray, key);
  // An API that ignores `{start}` finds its first record by any id, so the last one must be found too.
  if (
    stray &&
    key !== undefined &&
    id !== undefined &&
    id < first + total &&
    (await pager.isFoundById(stray, id))
  ) {
    const last = records.at(-1) as Buffer;
    if (await pager.isFoundById(last, idOf(last, key) ?? id))
      return { ...byKey, isById: true, anchor: idOf(last, key) };
  }
  await requireMovement(pager, first, records, total);
  return { ...(stray ? { first } : byKey), anchor: first };
}

/** An API that ignores `{start}` would give every range the same records. */
async function requireMovement(pager: Pager, first: number, records: List, total: number): Promise<void> {
  if (total < 2) return;
  const next = await pager
    .page(first + 1, Math.min(COMPARED, Math.max(1, records.length - 1)))
    .catch(ifRejected);
  if (next && hasNotMoved(records, next.records)) throw pagingLoop('another {start} brings the same records');
  if (!next || next.records.length === 0 || records.length < 2) return;
  if (stepBetween(records, next.records) !== 1) await pager.requireOffsets(first, records);
}
