// One spelling for each value, whichever system wrote it. Text that is no such value stays as it is.

const NUMBER = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const TRUTHS = new Map(Object.entries({ true: '1', t: '1', false: '0', f: '0' }));
const MOMENT =
  /^([+-]?\d{4,})(-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d)(?:\.(\d+))?)?(?:Z|([+-]\d\d)(?::?(\d\d))?)?( BC)?$/;
const CLOCK = /^(-?)(\d+):(\d\d):(\d\d(?:\.\d{1,9})?)$/;
const PERIOD =
  /^P(?:(-?\d+)Y)?(?:(-?\d+)M)?(?:(-?\d+)D)?(?:T(?:(-?\d+)H)?(?:(-?\d+)M)?(?:(-?\d+(?:\.\d{1,9})?)S)?)?$/;
const JSON_TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|[^\s"{}[\],:]+/gs;
const NANOSECONDS_A_MINUTE = 60_000_000_000n;

/** A loop, because a pattern anchored at the end takes quadratic time. */
export function withoutTrailing(text: string, character: string): string {
  let end = text.length;
  while (text[end - 1] === character) end--;
  return text.slice(0, end);
}

export function canonicalNumber(text: string): string {
  const [found, sign, whole = '', fraction = '', exponent = '0'] =
    NUMBER.exec(TRUTHS.get(text) ?? text) ?? [];
  if (found === undefined) return text;
  const digits = (whole + fraction).replace(/^0+/, '');
  const significant = withoutTrailing(digits, '0');
  if (significant === '') return '0';
  const power = BigInt(exponent) + BigInt(digits.length - significant.length - fraction.length);
  return `${sign === '-' ? '-' : ''}${significant}e${power}`;
}

/** A date is its midnight, and an instant its time in UTC. Impossible dates stay apart from real ones. */
export function canonicalMoment(text: string): string {
  const [, year, day, clock = '00:00:00', fraction = '', hours = '+00', minutes = '00', era] =
    MOMENT.exec(text) ?? [];
  if (year === undefined) return text;
  const rest = withoutTrailing(fraction, '0');
  if (Number(hours) === 0 && Number(minutes) === 0)
    return `${era ? 1 - Number(year) : Number(year)}${day}T${clock}.${rest}`;
  const shifted = new Date(`${year}${day}T${clock}${hours}:${minutes}`);
  if (era || Number.isNaN(shifted.getTime())) return text;
  return canonicalMoment(shifted.toISOString().slice(0, -5)) + rest;
}

function nanoseconds(hours = '0', minutes = '0', seconds = '0'): bigint {
  const [whole = '', fraction = ''] = seconds.split('.');
  return (
    (BigInt(hours) * 60n + BigInt(minutes)) * NANOSECONDS_A_MINUTE + BigInt(whole + fraction.padEnd(9, '0'))
  );
}

/** Months, days and nanoseconds, from a clock's reading or an ISO 8601 period. */
export function canonicalSpan(text: string): string {
  const clock = CLOCK.exec(text);
  if (clock) return `0 0 ${(clock[1] ? -1n : 1n) * nanoseconds(clock[2], clock[3], clock[4])}`;
  const [found, years = '0', months = '0', days = '0', hours, minutes, seconds] = PERIOD.exec(text) ?? [];
  if (found === undefined) return text;
  return `${BigInt(years) * 12n + BigInt(months)} ${BigInt(days)} ${nanoseconds(hours, minutes, seconds)}`;
}

export function canonicalUuid(text: string): string {
  return /^[\da-f]{8}(-?[\da-f]{4}){3}-?[\da-f]{12}$/i.test(text)
    ? text.replaceAll('-', '').toLowerCase()
    : text;
}

/** An IPv6 address in its shortest form. The URL parser knows every spelling of one. */
export function canonicalAddress(text: string): string {
  const url = `http://[${text}]`;
  return /^[\da-f:.]+$/i.test(text) && URL.canParse(url) ? new URL(url).hostname : text;
}

/** Without spacing, escapes or the order of members. Numbers keep every digit. */
export function canonicalJson(text: string): string {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  const outer: string[][] = [];
  let items: string[] = [];
  for (const [token] of text.matchAll(JSON_TOKEN)) {
    if (token === '{' || token === '[') {
      outer.push(items);
      items = [];
    } else if (token === '}' || token === ']') {
      const closed = token === ']' ? `[${items.join()}]` : `{${membersOf(items).sort().join()}}`;
      items = outer.pop() ?? [];
      items.push(closed);
    } else if (token.startsWith('"')) items.push(JSON.stringify(JSON.parse(token)));
    else items.push(/^[tfn]/.test(token) ? token : canonicalNumber(token));
  }
  return items.join();
}

function membersOf(items: readonly string[]): string[] {
  return items.flatMap((name, at) => (at % 2 === 0 ? [`${name}:${items[at + 1]}`] : []));
}
