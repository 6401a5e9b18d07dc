// Decides whether a response that leads to no other page can be taken for the whole result.
import { formatCount } from '../../../job/units';
import type { Call } from '../wire/transport';
import type { Page } from './page';

const MOST_HINTS_SHOWN = 3;
/** Beside these, every multiple of 50 is a usual page size. */
const USUAL_PAGE_SIZES = [10, 15, 20, 25, 30, 40, 64, 75, 128, 256, 499, 512, 999, 1024, 2048, 4096];

export const HOW_TO_PAGE =
  'If the API has pages, pass {start} and {limit}, or give `request.next`, or `request.cursor` and {cursor}. ' +
  'If one response is all there is, set `request.paging: none`.';

/** Whether a parameter of the request, which may be a limit under any name, is that number. */
function asksFor({ url, body = '' }: Call, count: number): boolean {
  const inQuery = [...url.searchParams.values()].includes(String(count));
  return (
    count > 1 && (inQuery || new RegExp(`(:|=|\\blimit|\\btop)\\s*"?${count}(?![\\w.:-])`, 'i').test(body))
  );
}

/**
 * A warning if the page may be only the first. `largest` is the most records that another response of this API
 * has held: a smaller page was not cut to the API's page size.
 */
export function doubtAbout(page: Page, count: number, largest: number): string | undefined {
  if (page.more === false) return undefined;
  const saysItIsAll = page.saysLast === true || page.total === count || page.pages === 1;
  const hints = page
    .hints(count)
    .filter(({ isAboutPaging }) => isAboutPaging || (!saysItIsAll && count > 0))
    .slice(0, MOST_HINTS_SHOWN);
  const isUsualSize = count > 0 && (count % 50 === 0 || USUAL_PAGE_SIZES.includes(count));
  const isFull = !saysItIsAll && count >= largest && (isUsualSize || asksFor(page.call, count));
  const signs = [
    ...(isFull ? [`holds exactly ${formatCount(count)} records, as a full page would`] : []),
    ...(hints.length > 0
      ? [`has ${hints.map(({ what }) => what).join(' and ')}, which may mean that there are more`]
      : []),
  ];
  if (signs.length === 0) return undefined;
  return `Records after the first page may be missing: a response ${signs.join(', and ')}. No further page was read. ${HOW_TO_PAGE}`;
}
