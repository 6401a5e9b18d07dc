import type { SourceSpec } from '../../job/job';
import type { RequestSpec } from '../../job/request';
import { badRequest } from './refusal';
import { templatesOf } from './template';

/** Refuses what no API need be asked about. */
export function checkSpec(spec: SourceSpec): RequestSpec {
  const { request, partition } = spec;
  if (request === undefined) {
    throw badRequest(
      `The connection "${spec.connection}" is an HTTP API, which is read by a request`,
      'In a job file, give `request: { path: /events }` in place of `table`, `query` or `path`.',
    );
  }
  if (spec.where !== undefined)
    throw badRequest(
      'An HTTP source cannot apply `where`',
      'Filter with `request.query`, or with a transform.',
    );
  if (spec.incremental !== undefined) {
    throw badRequest(
      'An HTTP source cannot be `incremental`',
      'Schedule the job with `partition: { by: time, window: day }`, so that each run reads its own window.',
    );
  }
  if (spec.consistency === 'snapshot')
    throw badRequest('An API cannot be read at one moment', 'Leave `consistency` out.');

  const templates = templatesOf(request);
  const has = (...names: string[]): boolean => names.some((name) => templates.has(name));
  if (partition.by === 'time') {
    if (!has('from') || !has('to', 'last')) {
      throw badRequest(
        'The request lacks {from} or {to}, so the windows would bring the same records',
        'Pass both, as in `query: { since: "{from}", until: "{to}" }`.',
      );
    }
  } else if (partition.by === 'ids') {
    if (!has('start')) {
      throw badRequest(
        'The request lacks {start}, so the ranges would bring the same records',
        'Pass it, as in `query: { offset: "{start}", limit: "{limit}" }`.',
      );
    }
  } else if (partition.by !== 'auto' && partition.by !== 'none') {
    throw badRequest(
      `An HTTP source cannot be split by ${partition.by}`,
      'Split it by time or by ids, or leave `partition` out.',
    );
  }
  if (partition.by !== 'time' && has('from', 'to'))
    throw badRequest(
      'The request has {from} or {to}, and there are no windows',
      'Add `partition: { by: time, from: ..., to: ... }`.',
    );
  if (partition.by !== 'time' && has('last', 'end') && !has('start'))
    throw badRequest('The request has {end} or {last}, and no {start}', 'Add {start}.');
  if (request.paging === 'none') checkUnpaged(spec, request, has);
  return request;
}

function checkUnpaged(
  { partition }: SourceSpec,
  request: RequestSpec,
  has: (...names: string[]) => boolean,
): void {
  const isByIds = partition.by === 'ids';
  const isPaged = isByIds ? has('limit', 'end', 'last') : has('start');
  if (isPaged || has('cursor') || (request.next ?? request.cursor) !== undefined) {
    throw badRequest(
      'The request says `paging: none`, and also how to ask for a page',
      `Remove \`paging\`, or else \`next\`, \`cursor\`, {cursor} and ${isByIds ? '{limit}, {end} and {last}' : '{start}'}.`,
    );
  }
  if (isByIds && partition.first === undefined) {
    throw badRequest(
      'With `paging: none`, nothing shows whether {start} begins at 0 or at 1',
      'Give `partition.first`.',
    );
  }
}
