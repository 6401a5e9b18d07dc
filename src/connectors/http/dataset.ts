// What is settled about an API before its ranges are read, and how one of them is read.
import { DEFAULT_MIN_SPAN } from '../../job/defaults';
import type { SourceSpec } from '../../job/job';
import type { PlannedRange, RangeSpec } from '../../policy/range';
import type { Halves } from '../source';
import type { Api } from './api';
import { requireAllIds } from './ids';
import { readChain } from './paging/chain';
import { Pager } from './paging/numbering';
import { type IdRules, readEachNumber, readIds, readToEnd } from './paging/offsets';
import { DEFAULT_ID_RANGES, DEFAULT_PAGE_SIZE, halveRange, idRanges, windowRanges, windowOf } from './ranges';
import type { List } from './records/json';
import type { Layout } from './records/layout';
import { tickOf } from './template';

/** Which records there are to read. */
export interface Extent {
  readonly ids?: IdRules;
  /** In microseconds since 1970. */
  readonly period?: { readonly from: string; readonly to: string };
}

export interface ApiDetails extends Extent {
  readonly layout?: Layout;
  /** How the sample's pages led to one another, if any did. */
  readonly paging?: string;
  /** The most records that the sample found in a response that was a whole result. */
  readonly largestResponse?: number;
  readonly warnings: readonly string[];
}

export function rangesOf({ partition, request = {} }: SourceSpec, { ids, period }: Extent): PlannedRange[] {
  if (partition.by === 'ids' && ids)
    return idRanges(ids.first, ids.total, partition.count ?? DEFAULT_ID_RANGES);
  if (partition.by === 'time' && period)
    return windowRanges(
      { from: BigInt(period.from), to: BigInt(period.to) },
      partition.every,
      tickOf(request),
    );
  return [{ spec: { by: 'all' }, label: 'all records' }];
}

export function halvesOf({ partition, request = {} }: SourceSpec, range: RangeSpec): Halves {
  return halveRange(range, partition.by === 'time' ? partition.minSpan : DEFAULT_MIN_SPAN, tickOf(request));
}

export function recordsOf(
  api: Api,
  { partition }: SourceSpec,
  { ids }: Extent,
  range: RangeSpec,
): AsyncGenerator<List> {
  if (range.by === 'ids' && partition.by === 'ids' && ids) {
    const bounds = { from: Number(range.from), to: Number(range.to) };
    if (api.request.paging === 'none') return readEachNumber(api, bounds);
    return readIds(new Pager(api), bounds, ids, (key) => requireAllIds(api, partition, ids, key));
  }
  const window = windowOf(range);
  if (!window && range.by !== 'all') throw new RangeError(`This API has no ranges by ${range.by}`);
  const pageSize = api.request.pageSize ?? DEFAULT_PAGE_SIZE;
  return api.templates.has('start') && !api.templates.has('cursor')
    ? readToEnd(new Pager(api, window), pageSize)
    : readChain(api, { window, start: 0, limit: pageSize });
}
