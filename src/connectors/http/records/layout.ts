// Finds the records in a response.
import { refusal } from '../refusal';
import { type Fields, isFields, List, pick, type Value } from './json';

/** The place of the list in an envelope, which is `''` for the whole response; or that there is no envelope. */
export type Layout = { readonly place: string } | 'bare';

const USUAL = [
  'data',
  'items',
  'results',
  'records',
  'value',
  'values',
  'rows',
  'entries',
  'hits',
  'content',
];
const NOT_RECORDS = /^(_?links?|errors|warnings|messages|included)$/i;
const MAX_DEPTH = 3;

export const NO_RECORDS = new List(Buffer.alloc(0));

/** A place as a job may write it: `data.items`, `$.data.items[*]`, `pages[0].rows`. */
export function readPlace(place: string): string {
  return place
    .replace(/\[\*?\]$/, '')
    .replace(/\[(-?\d+)\]/g, '.$1')
    .replace(/^\$?\.|^\$$/, '');
}

function listsIn(fields: Fields, depth = 1): [place: string, list: List][] {
  return Object.entries(fields).flatMap(([name, value]): [string, List][] => {
    if (NOT_RECORDS.test(name)) return [];
    if (value instanceof List) return [[name, value]];
    if (!isFields(value) || depth === MAX_DEPTH) return [];
    return listsIn(value, depth + 1).map(([place, list]) => [`${name}.${place}`, list]);
  });
}

export function guessLayout(document: Value): Layout {
  if (document instanceof List || document === null) return { place: '' };
  if (!isFields(document) || Object.hasOwn(document, 'id')) return 'bare';
  const lists = listsIn(document);
  const usual = lists.filter(([place]) => place.split('.').every((name) => USUAL.includes(name)));
  const ofObjects = lists.filter(([, list]) => (list.at(0)?.toString('latin1', 0, 1) ?? '{') === '{');
  const [found, other] = usual.length > 0 ? usual : ofObjects;
  if (found === undefined) {
    const place = USUAL.find((name) => document[name] === null);
    return place === undefined && Object.keys(document).length > 0 ? 'bare' : { place: place ?? '' };
  }
  if (other === undefined) return { place: found[0] };
  throw refusal(
    'schema',
    'RECORDS_NOT_FOUND',
    'The response holds several lists',
    'Name the one to read with `request.records`, such as data.items.',
  );
}

/** Some APIs leave an empty list out. That is believed only of `{}`, or of what is plainly an envelope. */
export function recordsAt(document: Value, place: string, isEnvelope: boolean): List {
  const found = pick(document, place);
  if (found instanceof List) return found;
  if (found === null || (isFields(document) && Object.keys(document).length === 0)) return NO_RECORDS;
  const hasOthers = !isFields(document) || listsIn(document).some(([, list]) => list.length > 0);
  if (found === undefined && !hasOthers && isEnvelope) return NO_RECORDS;
  throw refusal(
    'schema',
    'RECORDS_NOT_FOUND',
    'The response has no list where its records should be',
    'Set `request.records` to the place of the list, such as data.items, or to $ if the response is the list.',
  );
}
