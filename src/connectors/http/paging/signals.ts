// What a response says about the rest of the result, in the words that APIs commonly use.
import type { IncomingHttpHeaders } from 'node:http';
import LinkHeader from 'http-link-header';
import type { RequestSpec } from '../../../job/request';
import { countOf, type Fields, isFields, List, outline, pick, textOf, type Value } from '../records/json';
import { readPlace } from '../records/layout';
import { refusal } from '../refusal';

// Names are compared in lower case, with no _ or -.
const WRAPPER = /^(meta(data)?|paging|pagination|page(info)?|responsemetadata|links|info|status|flags)$/;
const PARTIAL = /^(is|has)?(partial|incomplete)(results?|response|data|success|failures?)?$|^timedout$/;
const TRUNCATED = /^(is|was|results?)?truncated$|^(limitexceeded|limitreached|exceededtransferlimit)$/;
const COMPLETE = /^(is)?complete$/;
const MORE = /^(has)?more(results|pages|items|records|data)?$|^hasnext(page)?$/;
const TOTAL = /^total(count|results|items|elements|entries|records|size)?$|^@odata\.count$/;
const PAGES = /^(totalpages|pagecount)$/;
const LINK = /^(@odata\.)?next(page|records)?(url|uri|link|href)$/;
const LINK_OR_CURSOR = /^next(page)?$/;
/** The first that a response has decides, even if it is null. */
const CURSORS = [
  /^next\w*(cursor|token)$/,
  /^(endcursor|continuation(token)?)$/,
  /^next(page|offset)?$/,
  /^cursor$/,
];
const MAX_LINKS = 20;
/** These lead on too, but no usual parameter takes them. */
const OTHER_WAYS =
  /^next(page)?(marker|key|id|start(index)?|index|number|num|no|params)?$|^(scrollid|lastevaluatedkey)$/;

export interface Signals {
  /** The next page's URL. */
  readonly link?: string;
  /** What asks for the next page, and the parameter that usually takes it. */
  readonly cursor?: { readonly value: string; readonly parameter: string };
  /** Whether records follow these. */
  readonly more?: boolean;
  /** Records are missing, and no further page will bring them. */
  readonly partial: boolean;
  /** Of the whole result. */
  readonly total?: number;
  readonly pages?: number;
  /** The API has a way to announce a further page, whether or not it does so here. */
  readonly isPaged: boolean;
  /** The response has a place for the way to a further page, and it is empty. */
  readonly saysLast?: boolean;
  /** Something seems to lead to a further page, and is neither `link` nor `cursor`. */
  readonly hasUnfollowed?: boolean;
}

type Entry = readonly [folded: string, name: string, value: Value];

function entriesOf(fields: Fields, depth = 0): Entry[] {
  const own = Object.entries(fields).map(([name, value]): Entry => [
    name.toLowerCase().replace(/[-_]/g, ''),
    name,
    value,
  ]);
  const wrapped = own.flatMap(([folded, , value]) =>
    depth < 2 && WRAPPER.test(folded) && isFields(value) ? entriesOf(value, depth + 1) : [],
  );
  return [...own, ...wrapped, ...own.flatMap(nextInLinks)];
}

/** Some APIs list their links as `[{ "rel": "next", "href": ... }]`. */
function nextInLinks([folded, , links]: Entry): Entry[] {
  if (!/^links?$/.test(folded) || !(links instanceof List)) return [];
  return [...links.take(MAX_LINKS)]
    .map((link) => outline(link))
    .filter((link) => isFields(link) && (link.rel ?? link.relation) === 'next')
    .map((link) => ['nextlink', 'next', link]);
}

/** The fields beside the records and above them, nearest first. */
function entriesAround(envelope: Value | undefined, place: string): Entry[] {
  const steps = place.split('.');
  return steps
    .map((_, count) => pick(envelope, steps.slice(0, count).join('.')))
    .reverse()
    .flatMap((holder) => (isFields(holder) ? entriesOf(holder) : []));
}

function flagOf(value: Value | undefined): boolean | undefined {
  if (typeof value === 'boolean') return value;
  const text = textOf(value)?.toLowerCase() ?? '';
  return /^(true|1|yes)$/.test(text) ? true : /^(false|0|no)$/.test(text) ? false : undefined;
}

function linkOf(value: Value | undefined): string | undefined {
  return (textOf(isFields(value) ? (value.href ?? value.link ?? value.url) : value) ?? '') || undefined;
}

function isLink([folded, , value]: Entry): boolean {
  return (
    LINK.test(folded) || (LINK_OR_CURSOR.test(folded) && /^(https?:\/\/|\/|\?)/.test(linkOf(value) ?? ''))
  );
}

function headerLink({ link = '' }: IncomingHttpHeaders): string | undefined {
  try {
    return LinkHeader.parse([link].flat().join(', ')).rel('next')[0]?.uri;
  } catch {
    // To go on without it could end the result early.
    throw refusal(
      'data',
      'BAD_LINK',
      'The response has a Link header that cannot be read',
      'Page with {start} or {cursor}.',
    );
  }
}

/** A Link header that names the first page, and as the last no other. */
function linksToNoOther({ link = '' }: IncomingHttpHeaders): boolean {
  const links = LinkHeader.parse([link].flat().join(', '));
  const [first, last] = ['first', 'last'].map((relation) => links.rel(relation)[0]?.uri);
  return first !== undefined && (last ?? first) === first;
}

/** An offset that is no number is a cursor, which goes back under the same name. */
function isOpaqueOffset([folded, , value]: Entry): boolean {
  return folded === 'offset' && typeof value === 'string' && /[a-z]/i.test(value);
}

/** `nextPageToken` is usually sent back as `pageToken`, and so on. */
function parameterOf([folded, name]: Entry): string {
  if (folded === 'next') return 'cursor';
  if (folded === 'endcursor') return 'after';
  return folded === 'nexttoken'
    ? name
    : name.replace(/^next[-_]?(.)/i, (_, first: string) => first.toLowerCase());
}

function cursorOf(entry: Entry | undefined): Signals['cursor'] {
  const value = textOf(entry?.[2]) ?? '';
  return entry && value !== '' && value !== '0' ? { value, parameter: parameterOf(entry) } : undefined;
}

function leadsOn(entry: Entry): boolean {
  const [, , value] = entry;
  return isFields(value)
    ? Object.values(value).some(Boolean)
    : value === true || cursorOf(entry) !== undefined;
}

export function signalsOf(
  { status, headers }: { readonly status: number; readonly headers: IncomingHttpHeaders },
  envelope: Value | undefined,
  place: string,
  request: RequestSpec,
): Signals {
  const fromHeaders = Object.entries(headers).flatMap(([name, value]): Entry[] =>
    name.startsWith('x-') && typeof value === 'string'
      ? [[name.slice(2).replaceAll('-', ''), name.slice(2), value]]
      : [],
  );
  const entries = [...entriesAround(envelope, place), ...fromHeaders];
  const named = (pattern: RegExp): Entry[] => entries.filter(([folded]) => pattern.test(folded));
  const flags = (pattern: RegExp): (boolean | undefined)[] =>
    named(pattern).map(([, , value]) => flagOf(value));
  const count = (pattern: RegExp): number | undefined =>
    named(pattern)
      .map(([, , value]) => countOf(value))
      .find((each) => each !== undefined);
  const own = (key: string): Value | undefined => pick(envelope, readPlace(key));

  const isFlagged =
    flags(PARTIAL).includes(true) ||
    named(/^status$/).some(([, , value]) => /^(partial|incomplete)/i.test(textOf(value) ?? '')) ||
    (typeof request.partial === 'string' && flagOf(own(request.partial)) === true);
  const isCut = flags(TRUNCATED).includes(true) || flags(COMPLETE).includes(false);
  if (request.paging === 'none')
    return { more: false, partial: request.partial !== false && (isFlagged || isCut), isPaged: false };

  const linked = entries.find(isLink);
  const cursored: Entry | undefined =
    request.cursor === undefined
      ? (CURSORS.flatMap(named).find((entry) => !isLink(entry)) ?? entries.find(isOpaqueOffset))
      : ['cursor', 'cursor', own(request.cursor) ?? null];
  const more = flags(MORE).find((flag) => flag !== undefined);
  const paging = {
    link:
      request.next === undefined ? (headerLink(headers) ?? linkOf(linked?.[2])) : linkOf(own(request.next)),
    cursor: cursorOf(cursored),
    isPaged: (headers.link ?? request.next ?? linked ?? cursored ?? more) !== undefined,
    saysLast: (request.next ?? linked ?? cursored) !== undefined || linksToNoOther(headers),
  };
  if (request.partial === false) return { ...paging, more, partial: false, isPaged: true };

  // A place that the job names and the response lacks may be misspelt.
  const isAsNamed = [request.next, request.cursor].some((key) => key !== undefined && own(key) !== undefined);
  const ways = [linked, CURSORS.flatMap(named)[0], entries.find(isOpaqueOffset), ...named(OTHER_WAYS)];
  const hasUnfollowed =
    !isAsNamed &&
    (paging.link ?? paging.cursor) === undefined &&
    (ways.some((entry) => entry !== undefined && leadsOn(entry)) || headerLink(headers) !== undefined);
  const total =
    count(TOTAL) ?? countOf(/\/(\d+)$/.exec(headers['content-range']?.replace(/^bytes.*/, '') ?? '')?.[1]);
  return {
    ...paging,
    more: isCut || (status === 206 && total === undefined) ? (more ?? true) : more,
    partial: isFlagged || (isCut && more === false),
    hasUnfollowed,
    total,
    pages: count(PAGES),
  };
}
