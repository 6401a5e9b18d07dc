/*
 * Looks for anything in a response that may mean "there is more". APIs have too many names for that to list them,
 * so a field or a header counts unless its name or its value shows that it is about something else.
 */
import type { IncomingHttpHeaders } from 'node:http';
import { countOf, isFields, List, outline, textOf, type Value } from '../records/json';
import type { Call } from '../wire/transport';

const MAX_DEPTH = 5;
const MAX_ITEMS = 20;
const MOST_WORDS_IN_A_CURSOR = 4;
/** A longer or stranger name may be data, which a warning must not show. */
const SHOWN_NAME = /^[\w@$.-]{1,80}$/;

/** Matches a name that has one of these words, once `wordsOf` has put spaces between them. */
function anyWord(words: string): RegExp {
  return new RegExp(`(^| )(${words.trim().split(/\s+/).join('|')})s?( |$)`);
}

/** Whatever lies in or below such a field is not about later records. */
const UNRELATED = anyWord(`prev previous before first self rate ratelimit quota credit cost shard cluster
  csrf xsrf auth session sync delta facet aggregation echo param parameter`);
const ABOUT_PAGING =
  anyWord(`next\\w* more cursor token offset page paging pagination continu\\w* after marker
  bookmark scroll resume remaining locator skip truncated`);
const ABOUT_PAGE_SIZE = /(^| )(limit|per ?page|page ?size|max ?(result|record|item|row)s?|top|take)$/;
const ABOUT_POSITION = anyWord('page pagenum offset start from index number current skip');
const ABOUT_COUNT = anyWord('count total size length returned num found result record item row hit value to');
const DESCRIBES_RESPONSE = anyWord(`ok success status code error warning object kind type etag version api
  took time timed timeout timestamp date generated updated created at duration elapsed ms latency
  request trace correlation id uuid context schema copyright license attribution title name description
  score relation sort sorted order query locale language currency unit timezone zone format source cached
  empty partial incomplete`);
const DESCRIBES_TRANSPORT = anyWord(`content transfer connection keep cache pragma expires age vary via server
  served powered modified accept allow access cookie security policy option protection origin report reporting
  nel alt svc cf amz amzn azure goog github envoy fastly akamai vercel runtime timer timing scope oauth robot
  ua expect dns region host backend upstream retry deprecation sunset p3p policies upgrade generator matched
  cdn varnish proxy forwarded b3 requestid correlationid traceid traceparent tracestate`);
const ABOUT_THE_END = anyWord('last done end final finished eof exhausted complete completed all');
/** Such an id marks where the next page starts, unlike the id of a request. */
const BOUNDARY_ID = /\b(last|since|until|oldest|newest|max|min|end) (id|uuid)\b/;
const SPEAKS_OF_MORE = /\b(more|next|truncat\w+|limit\w*|capped|first \d+|pag(es|ing|inat\w+)|page \d+)\b/;
const LINK_TO_MORE = /\brel\s*=\s*"?[^";,]*(next|last|more|continu)/i;
const NOTICES = anyWord('warning message notice');

export interface Hint {
  /** Such as "the field `offset`". It never shows a value. */
  readonly what: string;
  /** Whether it speaks of paging. Otherwise it is only something that nothing explains. */
  readonly isAboutPaging: boolean;
}

export interface Answer {
  readonly call: Call;
  readonly headers: IncomingHttpHeaders;
  readonly envelope?: Value;
  /** Where in the envelope the records are. */
  readonly place: string;
  /** How many there are. */
  readonly count: number;
}

/** Undefined for what says nothing of further records. */
type Verdict = 'paging' | 'unexplained' | undefined;

type Leaf = readonly [path: readonly string[], value: string | boolean];

function wordsOf(name: string): string {
  return name
    .replace(/([a-z\d])([A-Z])/g, '$1 $2')
    .replace(/[^\p{L}\d]+/gu, ' ')
    .trim()
    .toLowerCase();
}

/** Every plain value outside the records. Another list is data, unless it holds the records, notices or a cursor. */
function leavesOf(value: Value | undefined, place: string, path: readonly string[] = []): Leaf[] {
  const at = path.join('.');
  if (value === undefined || path.length > MAX_DEPTH) return [];
  if (isFields(value))
    return Object.entries(value).flatMap(([name, each]) => leavesOf(each, place, [...path, name]));
  if (value instanceof List) {
    const holdsRecords = at === '' || place.startsWith(`${at}.`);
    if (at === place || !(holdsRecords || [ABOUT_PAGING, NOTICES].some((words) => words.test(wordsOf(at)))))
      return [];
    return [...value.take(MAX_ITEMS)].flatMap((item, index) =>
      leavesOf(outline(item), place, [...path, String(index)]),
    );
  }
  const plain = typeof value === 'boolean' ? value : textOf(value);
  return plain === undefined || plain === '' ? [] : [[path, plain]];
}

function verdictOnNumber(name: string, number: number, count: number): Verdict {
  if (ABOUT_PAGE_SIZE.test(name)) return number > 0 && number === count ? 'paging' : undefined;
  if (number <= 0 || (number === 1 && ABOUT_POSITION.test(name) && !name.includes('next'))) return undefined;
  if (number === count && ABOUT_COUNT.test(name)) return undefined;
  if (ABOUT_PAGING.test(name) || (number > count && /\b(total|count|found)/.test(name))) return 'paging';
  return 'unexplained';
}

function verdictOnValue([path, value]: Leaf, count: number): Verdict {
  const [whole, name] = [wordsOf(path.join(' ')), wordsOf(path.at(-1) ?? '')];
  const isBelowNext = /\bnext/.test(whole);
  if (UNRELATED.test(whole) && !isBelowNext) return undefined;
  const isNamedForPaging = ABOUT_PAGING.test(name) || isBelowNext;
  const text = String(value);
  // A flag such as `done` or `isLast` means "more" when it is false, and any other flag when it is true.
  if (/^(true|false)$/i.test(text)) {
    const isFalse = /^f/i.test(text);
    if (ABOUT_THE_END.test(name)) return isFalse ? 'paging' : undefined;
    if (isFalse && (isNamedForPaging || /^(has|is)\b/.test(name))) return undefined;
  }
  const isDescriptive = DESCRIBES_RESPONSE.test(name) && !BOUNDARY_ID.test(name);
  if (/^-?\d+$/.test(text)) {
    const verdict = verdictOnNumber(/^(value|\d+)$/.test(name) ? whole : name, Number(text), count);
    return verdict === 'unexplained' && isDescriptive ? undefined : verdict;
  }
  if (isNamedForPaging) return 'paging';
  if (!isDescriptive && ABOUT_PAGING.test(whole)) return 'paging';
  // A few words may be a cursor, such as the name of the next record. A sentence is a notice.
  const isNotice = isDescriptive || NOTICES.test(whole) || text.split(' ').length > MOST_WORDS_IN_A_CURSOR;
  return !isNotice || SPEAKS_OF_MORE.test(wordsOf(text)) ? 'unexplained' : undefined;
}

/** Servers and proxies add many headers of their own, which count only if they speak of paging. */
function verdictOnHeader(leaf: Leaf, count: number): Verdict {
  const [[name = ''], value] = leaf;
  // The Next.js framework's headers only sound as if they were about a next page.
  if (name.startsWith('x-nextjs-')) return undefined;
  if (name === 'content-range') return 'unexplained';
  if (name === 'link') return LINK_TO_MORE.test(String(value)) ? 'unexplained' : undefined;
  const verdict = verdictOnValue(leaf, count);
  return verdict === 'unexplained' && DESCRIBES_TRANSPORT.test(wordsOf(name)) ? undefined : verdict;
}

/** A field that repeats the request's own address or one of its parameters says nothing new. */
function isEcho([path, value]: Leaf, { url }: Call): boolean {
  if (typeof value !== 'string' || countOf(value) !== undefined) return false;
  return [
    url.href,
    url.pathname,
    url.pathname + url.search,
    url.searchParams.get(path.at(-1) ?? ''),
  ].includes(value);
}

/** Those that speak of paging come first. */
export function hintsIn({ call, headers, envelope, place, count }: Answer): Hint[] {
  const judge = (kind: 'field' | 'header', leaves: readonly Leaf[]): Hint[] =>
    leaves.flatMap((leaf) => {
      const verdict = isEcho(leaf, call)
        ? undefined
        : (kind === 'header' ? verdictOnHeader : verdictOnValue)(leaf, count);
      const name = leaf[0].join('.');
      const what = SHOWN_NAME.test(name) ? `the ${kind} \`${name}\`` : `a ${kind}`;
      return verdict === undefined ? [] : [{ what, isAboutPaging: verdict === 'paging' }];
    });
  const headerLeaves = Object.entries(headers).flatMap(([name, value]): Leaf[] =>
    typeof value === 'string' && value !== '' ? [[[name], value]] : [],
  );
  return [...judge('field', leavesOf(envelope, place)), ...judge('header', headerLeaves)].sort(
    (one, other) => Number(other.isAboutPaging) - Number(one.isAboutPaging),
  );
}
