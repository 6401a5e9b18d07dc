import type { SourceSpec } from '../../job/job';
import { formatCount, formatDuration } from '../../job/units';
import { toTransferError } from '../../policy/classify';
import { TransferError } from '../../policy/transfer-error';
import type { Connection } from '../../settings/connection';
import { openStore } from '../../store/open-store';
import type { ConnectOptions } from '../connector';
import { deliverRows, type Row } from '../rows/row-batcher';
import type { Dataset, Plan, ReadRequest, Source } from '../source';
import { Api, type Link, type Terms } from './api';
import { checkSpec } from './check-spec';
import { type ApiDetails, halvesOf, rangesOf, recordsOf } from './dataset';
import { describeApi } from './describe';
import { readPlace } from './records/layout';
import { misfitRemedy, rowMaker } from './records/rows';
import { templatesOf } from './template';
import { Address } from './wire/address';
import { Pacer } from './wire/pacer';
import { Transport } from './wire/transport';

/** An API that answers with JSON or JSON Lines. */
export function createHttpSource(
  connection: Connection,
  { connectTimeout, store }: ConnectOptions,
): Source<ApiDetails> {
  const address = new Address(connection);
  const link: Link = {
    address,
    transport: new Transport(address, connectTimeout),
    pacer: new Pacer(
      `${connection.name} ${address.origin}`,
      store === undefined ? undefined : openStore(store),
    ),
  };
  const classified = async <T>(work: () => T | Promise<T>): Promise<T> => {
    try {
      return await work();
    } catch (error) {
      const { fault } = toTransferError(error);
      throw new TransferError({ ...fault, detail: fault.detail && address.redact(fault.detail) });
    }
  };
  return {
    describe: (spec, _targetEngine, signal) =>
      classified(() => describeApi((onWarning) => open(link, spec, { signal, onWarning }), spec)),
    plan: (dataset) => classified(() => plan(dataset)),
    read: (request, consume) =>
      classified(() => deliverRows(rowsOf(link, request), request, consume, misfitRemedy)),
    halve: ({ spec }, range) => classified(() => halvesOf(spec, range.spec)),
    close() {
      link.transport.close();
      return link.pacer.close();
    },
  };
}

/** With no `details`, the API is yet to be sampled. */
function open(
  link: Link,
  spec: SourceSpec,
  caller: Pick<Terms, 'signal' | 'onRepeat' | 'onWarning'>,
  details?: ApiDetails,
): Api {
  const request = checkSpec(spec);
  const layout = request.records === undefined ? details?.layout : { place: readPlace(request.records) };
  const known = { layout, largestResponse: details?.largestResponse };
  return new Api(link, { request, rateLimit: spec.rateLimit, isSampling: !details, ...known, ...caller });
}

async function* rowsOf(
  link: Link,
  { dataset, range, signal, onRepeat, onWarning }: ReadRequest<ApiDetails>,
): AsyncGenerator<Iterable<Row>> {
  const { spec, schema, details } = dataset;
  const rows = rowMaker(schema, spec.columns !== undefined);
  const api = open(link, spec, { signal, onRepeat, onWarning }, details);
  for await (const records of recordsOf(api, spec, details, range)) yield rows(records);
}

function pagingOf({ spec: { request = {} }, details }: Dataset<ApiDetails>): string {
  if (request.paging === 'none') return 'none, as the job says';
  if (details.ids) return `by {start}, as ${details.ids.isById ? 'the id of a record' : 'an offset'}`;
  const templates = templatesOf(request);
  if (templates.has('start') && !templates.has('cursor')) return 'by {start}, as an offset';
  return details.paging ?? 'none found, as no sampled response led to another';
}

function plan(dataset: Dataset<ApiDetails>): Plan {
  const split = splitOf(dataset);
  return { ...split, reason: `${split.reason} Paging: ${pagingOf(dataset)}.` };
}

function splitOf({ spec, details }: Dataset<ApiDetails>): Plan {
  const { partition } = spec;
  const { ids, warnings } = details;
  const shared = {
    ranges: rangesOf(spec, details),
    consistency: 'per-range',
    needsSnapshot: false,
    warnings,
  } as const;
  if (partition.by === 'time') {
    const { every } = partition;
    const length = typeof every === 'number' ? formatDuration(every) : `a ${every}`;
    return { ...shared, by: 'time', reason: `The job asks for windows of ${length}.` };
  }
  if (ids && spec.request?.paging === 'none') {
    const reason = `The job asks for one request for each of ${formatCount(ids.total)} numbers from ${ids.first}.`;
    return { ...shared, by: 'ids', reason };
  }
  if (ids) {
    const reason = `The job asks for ranges of ${formatCount(ids.total)} ids from ${ids.first}, in pages of ${formatCount(ids.pageSize)}.`;
    return { ...shared, by: 'ids', reason, estimatedRows: ids.total };
  }
  const reason =
    partition.by === 'none'
      ? 'The job asks for one range.'
      : 'An API is one range, unless `partition` splits it by time or by ids.';
  return { ...shared, by: 'none', reason };
}
