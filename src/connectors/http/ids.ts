// Settles the ids of a source: how many there are, and how the API counts them.
import type { IdsSpec, TotalLookup } from '../../job/request';
import { formatCount } from '../../job/units';
import type { Api } from './api';
import { findFirst, findNumbering, idOf, ifRejected, Pager } from './paging/numbering';
import type { IdRules } from './paging/offsets';
import { readDocument } from './paging/page';
import { signalsOf } from './paging/signals';
import { DEFAULT_ID_RANGES, DEFAULT_PAGE_SIZE } from './ranges';
import { countOf, pick } from './records/json';
import { readPlace } from './records/layout';
import { badRequest, refusal } from './refusal';

async function lookUp(api: Api, lookup: TotalLookup, first: number | undefined): Promise<number> {
  const { field, header, ...own } = lookup;
  const call = own.path === undefined ? { ...api.request, ...own } : own;
  const ask = (start: number): Promise<number | undefined> =>
    api.exchange(api.call({ start, limit: 1 }, call), async (reply) => {
      const document = await readDocument(reply, api.address);
      if (field !== undefined) return countOf(pick(document, readPlace(field)));
      if (header !== undefined) return countOf(reply.headers[header.toLowerCase()]?.toString());
      const place = typeof api.layout === 'object' ? api.layout.place : '';
      // Beside records, `count` is as likely to be the size of the page.
      const bare =
        own.path === undefined ? undefined : (countOf(document) ?? countOf(pick(document, 'count')));
      return signalsOf(reply, document, place, {}).total ?? bare;
    });
  const fromOne = (error: unknown): Promise<number | undefined> => {
    ifRejected(error);
    return ask(1);
  };
  const total = await (first === undefined ? ask(0).catch(fromOne) : ask(first));
  if (total !== undefined) return total;
  throw refusal(
    'schema',
    'TOTAL_NOT_FOUND',
    'The response does not say how many ids there are',
    'Give `partition.total` as a number, or say where it is: { path: /count, field: meta.total } or { header: X-Total }.',
  );
}

function totalOf(api: Api, { total = {}, first }: IdsSpec): Promise<number> {
  return typeof total === 'number' ? Promise.resolve(total) : lookUp(api, total, first);
}

export async function surveyIds(api: Api, spec: IdsSpec): Promise<{ ids: IdRules; warnings: string[] }> {
  const { count = DEFAULT_ID_RANGES, pageSize = api.request.pageSize ?? DEFAULT_PAGE_SIZE } = spec;
  const total = await totalOf(api, spec);
  if (!Number.isSafeInteger((spec.first ?? 1) + total))
    throw badRequest('The ids go beyond 2^53', 'Page with {cursor}, or split by time.');
  if (api.request.paging === 'none')
    return { ids: { first: spec.first ?? 0, total, pageSize: 1, endsEarly: false }, warnings: [] };
  if (total === 0)
    return { ids: { first: spec.first ?? 0, total, pageSize, endsEarly: false }, warnings: [] };

  const pager = new Pager(api);
  const limit = Math.min(total, Math.max(2, Math.min(pageSize, Math.floor(total / count))));
  const opening = await findFirst(pager, limit, spec.first);
  const numbering = await findNumbering(pager, opening, total);
  const last = numbering.first + total - 1;
  const endsEarly = ((await pager.filledPage(last, 1, true).catch(ifRejected))?.records.length ?? 0) === 0;
  const stated = opening.page.total ?? 0;
  // A number that the job gives for offsets is a limit. Any other total may fall short of what was meant.
  const mayFallShort = stated <= total && (numbering.isById === true || typeof spec.total !== 'number');
  const beyond = mayFallShort ? await pager.fittingPage(last + 1, limit).catch(ifRejected) : undefined;
  const warnings = [
    (beyond?.records.length ?? 0) > 0 &&
      `The API has records after ${last}, which are not read. Give \`partition.total\` as a number that reaches the last id.`,
    endsEarly &&
      !numbering.isById &&
      `The API has no record at ${last}, so there are fewer than \`partition.total\` says.`,
    stated > total &&
      `The API has ${formatCount(stated)} records, and \`partition.total\` reads only ${formatCount(total)}.`,
  ].filter((warning) => warning !== false);
  return { ids: { ...numbering, total, pageSize, endsEarly }, warnings };
}

/** If ids have gaps, a total that counts the records stops short of the highest id. */
export async function requireAllIds(api: Api, spec: IdsSpec, ids: IdRules, key: string): Promise<void> {
  if (typeof spec.total === 'number') return;
  const beyond = await new Pager(api).fittingPage(ids.first + ids.total, ids.pageSize).catch(ifRejected);
  const highest = idOf(beyond?.records.at(-1), key);
  // Looked up again, because records may have been added since.
  if (highest === undefined || highest <= (await totalOf(api, spec))) return;
  throw badRequest(
    'The ids have gaps, so some lie beyond the total that was looked up',
    'Make `partition.total` the highest id, or pass {start} as an offset.',
  );
}
