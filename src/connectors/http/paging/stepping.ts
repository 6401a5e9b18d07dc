// Checks that `{start}` counts records. If it counts pages or projects, adding a page's length to it skips most of them.
import type { TransferError } from '../../../policy/transfer-error';
import type { List } from '../records/json';
import { refusal } from '../refusal';
import { identityOf } from './chain';

export const COMPARED = 10;

function keysOf(records: List, count: number): string[] {
  return [...records.take(count)].map((record) => identityOf(record) ?? record.toString());
}

/**
 * By how many records the page `after`, asked for from one further on, has moved: 1 for an offset, 0 across a gap
 * in ids or if `{start}` is ignored, and undefined if it holds other records altogether.
 */
export function stepBetween(before: List, after: List): 0 | 1 | undefined {
  const [earlier, later] = [keysOf(before, COMPARED + 1), keysOf(after, COMPARED)];
  if (later.length === 0) return undefined;
  return ([1, 0] as const).find((step) => later.every((key, at) => (earlier[at + step] ?? key) === key));
}

export function notCountingRecords(sign: string): TransferError {
  return refusal(
    'job',
    'START_NOT_AN_OFFSET',
    `${sign}, and the next {start} does not bring its second record. So {start} does not count records, and most would be skipped`,
    'Pass {start} as an offset or as the id of a record. To send one request for each number, such as a project or a page, ' +
      'leave {limit} out, and set `request.paging: none` and `partition: { by: ids, first: 1, total: N }`.',
  );
}
