/*
 * MySQL's JSON type stores a parsed document. It turns every number that is no 64-bit integer into a double, and
 * keeps only the last of two members with one name, both without a warning. MariaDB stores the text as it is.
 */
import type { Batch, Vector } from '../../../columnar/batch';
import { canonicalNumber } from '../../../columnar/canonical-text';
import type { ColumnType } from '../../../columnar/schema';
import { valueText } from '../../../columnar/value-text';
import { TransferError } from '../../../policy/transfer-error';
import type { Route, Row } from '../../sql/load/driver';
import { valueRefusal } from '../../sql/load/refusals';

/** A string, with the colon that makes it a member's name; a brace; or a number. */
const TOKEN = /("[^"\\]*(?:\\.[^"\\]*)*")(\s*:)?|[{}]|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/gs;
/** An integer that 64 bits hold, or at most 15 digits with a point among them, which a double holds. */
const ALWAYS_KEPT = /^-?(?:\d{1,18}|(?=.{3,16}$)\d+\.\d+)$/;
const NUMBERS_A_QUERY = 2000;

/** Whether the JSON form of such a value can hold a number, or a repeated name, that MySQL would change. */
export function jsonMayChange(type: ColumnType): boolean {
  if (type.kind === 'list') return jsonMayChange(type.item);
  if (type.kind === 'struct') return type.fields.some((field) => jsonMayChange(field.type));
  return type.kind === 'json' || type.kind === 'float' || type.kind === 'decimal';
}

function decodedName(token: string): string {
  if (!token.includes('\\')) return token.slice(1, -1);
  try {
    return JSON.parse(token) as string;
  } catch {
    // The server refuses a document with a bad escape.
    return token;
  }
}

/** The numbers of a document that only the server can judge, and the first name that an object has twice. */
export function scanJson(text: string): { doubtful: string[]; repeatedName?: string } {
  const doubtful: string[] = [];
  const objects: Set<string>[] = [];
  for (const [token, string, colon] of text.matchAll(TOKEN)) {
    if (token === '{') objects.push(new Set());
    else if (token === '}') objects.pop();
    else if (string === undefined) {
      if (!ALWAYS_KEPT.test(token)) doubtful.push(token);
    } else if (colon !== undefined) {
      const name = decodedName(string);
      if (objects.at(-1)?.has(name)) return { doubtful, repeatedName: name };
      objects.at(-1)?.add(name);
    }
  }
  return { doubtful };
}

function refusal({ source, target }: Route, problem: string, detail: string): TransferError {
  return new TransferError({
    ...valueRefusal(source, problem, detail.slice(0, 200)).fault,
    remedy: `Alter the target's column "${target.name}" to longtext, which keeps a document as it is. For a new table, set \`types: { ${source.name}: text }\`.`,
  });
}

/**
 * Refuses rows `from` up to `to` if the route's `json` column would change one of them. The server is asked about
 * each long number, because its parser also misses some that a double can hold, such as 924.8599999999999.
 */
export async function checkJson(
  query: (sql: string) => Promise<Row[]>,
  route: Route,
  batch: Batch,
  from: number,
  to: number,
): Promise<void> {
  const vector = batch.columns[route.index] as Vector;
  const numbers = new Set<string>();
  for (let row = from; row < to; row++) {
    const { doubtful, repeatedName } = scanJson(valueText(route.source.type, vector, row) ?? '');
    if (repeatedName !== undefined)
      throw refusal(route, "an object with one name twice, of which MySQL's json keeps one", repeatedName);
    for (const number of doubtful) numbers.add(number);
  }
  const rounded = (number: string): TransferError =>
    refusal(route, "a number that MySQL's json would round", number);
  const all = [...numbers];
  const tooLarge = all.find((number) => !Number.isFinite(Number(number)));
  if (tooLarge !== undefined) throw rounded(tooLarge);
  for (let at = 0; at < all.length; at += NUMBERS_A_QUERY) {
    const sent = all.slice(at, at + NUMBERS_A_QUERY);
    // The pattern lets nothing but a number's characters into the statement.
    const [row] = await query(`SELECT CAST('[${sent.join(',')}]' AS JSON)`);
    const stored = (row?.[0] ?? '').slice(1, -1).split(', ');
    const changed = sent.find(
      (each, place) => canonicalNumber(each) !== canonicalNumber(stored[place] ?? ''),
    );
    if (changed !== undefined) throw rounded(changed);
  }
}
