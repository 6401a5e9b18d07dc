// Reads by `{start}` and `{limit}`. Each page starts where the one before really ended, however short that was.
import { hasKind, type TransferError } from '../../../policy/transfer-error';
import type { Api } from '../api';
import type { List } from '../records/json';
import { refusal, tooLarge } from '../refusal';
import { LoopGuard, OverlapGuard, readChain } from './chain';
import { findFirst, firstStray, idOf, ifRejected, type Numbering, type Pager } from './numbering';
import type { Page } from './page';

/** Halving a range makes its pages smaller only once it is shorter than one, so a longer one shrinks them itself. */
const PAGES_WORTH_HALVING = 4;

export interface IdRules extends Numbering {
  readonly total: number;
  readonly pageSize: number;
  /** The API has nothing at the last id, so an empty page is no surprise. */
  readonly endsEarly: boolean;
}

function emptyPage(start: number): TransferError {
  return refusal(
    'transient',
    'EMPTY_PAGE',
    `The page at ${start} is empty, although the API has records there or after it`,
    'If records were removed during the run, start it afresh. Else check that the API takes {start} for an offset or an id, not a page number.',
  );
}

/**
 * An empty page is believed only if the API still shows a record that it is known to have, at `anchor`,
 * and shows none of the page's when asked from one before.
 */
async function requireGap(
  pager: Pager,
  { start, limit }: { readonly start: number; readonly limit: number },
  { first, key, anchor }: Numbering,
): Promise<void> {
  if (anchor !== undefined && (await pager.filledPage(anchor, 1)).records.length === 0)
    throw emptyPage(start);
  if (start === first) return;
  const shifted = await pager.page(start - 1, Math.max(2, limit)).catch(ifRejected);
  let position = start - 1;
  for (const record of shifted?.records ?? []) {
    const at = key === undefined ? position++ : idOf(record, key);
    if (at !== undefined && at >= start && at < start + limit) throw emptyPage(start);
  }
}

/** The records below `to`, and the id after them. */
function cutById(records: List, key: string, start: number, to: number): { kept: List; next: number } {
  let [next, count] = [start, 0];
  for (const record of records) {
    const id = idOf(record, key);
    if (id === undefined || id < next)
      throw refusal(
        'data',
        'IDS_OUT_OF_ORDER',
        'The records of a page are not in the order of their ids',
        'Ask the API to sort them by id.',
      );
    if (id >= to) return { kept: records.take(count), next: to };
    [next, count] = [id + 1, count + 1];
  }
  return { kept: records, next };
}

/** The records from `from` up to `to`. `onGap` is called once if the ids turn out to have gaps. */
export async function* readIds(
  pager: Pager,
  { from, to }: { readonly from: number; readonly to: number },
  rules: IdRules,
  onGap: (key: string) => Promise<void>,
): AsyncGenerator<List> {
  const [loops, overlaps] = [new LoopGuard(), new OverlapGuard()];
  let { key, isById, reach, anchor, pageSize } = rules;
  let firstEmpty: number | undefined;
  let gap: Promise<void> | undefined;
  for (let start = from; start < to;) {
    const limit = Math.min(pageSize, to - start);
    let page: Page;
    try {
      page = await pager.filledPage(start, limit, !isById && !rules.endsEarly);
    } catch (error) {
      const isForHalving = start === from && to - from <= PAGES_WORTH_HALVING * rules.pageSize;
      if (!hasKind(error, 'too_large') || isForHalving || limit === 1) throw error;
      pageSize = Math.ceil(limit / 2);
      continue;
    }
    const { records } = page;
    if (records.length === 0) {
      // As many records as ids leave no room for a gap.
      const isDense = !isById && (page.total ?? 0) >= rules.total;
      if (isDense || (key === undefined && !rules.endsEarly)) throw emptyPage(start);
      await requireGap(pager, { start, limit }, { first: rules.first, key, anchor });
      firstEmpty ??= start;
      if (key !== undefined) await (gap ??= onGap(key));
      // A server that caps `{limit}` may have looked at fewer ids than were asked for.
      start += key === undefined ? limit : Math.min(limit, reach ?? limit);
      continue;
    }
    const stray = key === undefined ? undefined : firstStray(records, start, key);
    if (key !== undefined && stray && !isById) {
      const id = idOf(stray, key);
      isById = id !== undefined && (await pager.isFoundById(stray, id));
      if (!isById) key = undefined;
    }
    // Positions have no gaps.
    if (key === undefined && firstEmpty !== undefined) throw emptyPage(firstEmpty);
    if (key !== undefined && stray) await (gap ??= onGap(key));
    const { kept, next } =
      key !== undefined && stray
        ? cutById(records, key, start, to)
        : { kept: records.take(to - start), next: start + records.length };
    if (kept.length > 0) {
      loops.noteRecords(kept);
      overlaps.note(kept);
      anchor = key === undefined ? start + kept.length - 1 : (idOf(kept.at(-1), key) ?? anchor);
    }
    yield kept;
    reach = Math.max(reach ?? 0, next - start);
    start = next;
  }
}

/** For `paging: none`: one request for each number from `from` up to `to`, with every record of its response. */
export async function* readEachNumber(
  api: Api,
  { from, to }: { readonly from: number; readonly to: number },
): AsyncGenerator<List> {
  for (let start = from; start < to; start++) yield* readChain(api, { start });
}

/** Every record of a result whose length is not known beforehand. Unless the API says so, only an empty page ends it. */
export async function* readToEnd(pager: Pager, pageSize: number): AsyncGenerator<List> {
  const [loops, overlaps] = [new LoopGuard(), new OverlapGuard()];
  const { first, page: opening } = await findFirst(pager, pageSize, undefined);
  let page: Page | undefined = opening;
  let [count, isPromised] = [0, false];
  while (page !== undefined && page.records.length > 0) {
    loops.noteRecords(page.records);
    overlaps.note(page.records);
    // A result of one page is whole whatever {start} counts, so this waits for the second.
    if (count === opening.records.length) await pager.requireOffsets(first, opening.records);
    yield page.records;
    count += page.records.length;
    if (page.more === false && count < (page.total ?? 0))
      throw tooLarge('PARTIAL_RESULT', 'The result is partial: its pages end before its total is reached');
    if (page.more === false) return;
    isPromised = page.more ?? count < (page.total ?? 0);
    const isStated: boolean = page.total !== undefined || isPromised;
    page = await pager.fittingPage(first + count, pageSize, isPromised).catch(pastEnd);
    if (isStated || (page?.records.length ?? 0) > 0 || (await endsAt(pager, first + count))) continue;
    // A record may have been added in between.
    isPromised = true;
    page = await pager.fittingPage(first + count, pageSize, isPromised).catch(pastEnd);
  }
  if (isPromised || page?.more || count < (page?.total ?? 0)) throw emptyPage(first + count);
}

/** Whether the last record that was read is there, with none after it. */
async function endsAt(pager: Pager, end: number): Promise<boolean> {
  const page = await pager.filledPage(end - 1, 2).catch(ifRejected);
  return page === undefined || page.records.length === 1;
}

/** A 400 may mean that the API pages no deeper, which is no end. */
function pastEnd(error: unknown): undefined {
  if (hasKind(error, 'schema') && ['HTTP_404', 'HTTP_416'].includes(error.fault.code)) return undefined;
  throw error;
}
