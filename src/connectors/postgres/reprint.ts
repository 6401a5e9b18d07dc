// Postgres parses text into a column's type and prints it in its own way: a point sent as
// `SRID=4326;POINT(1 2)` comes back as hex digits. Only the server can tell that the two are one value.
import type { Column } from '../../columnar/schema';
import { isTransferError } from '../../policy/transfer-error';
import type { Session } from './connection';
import { conversion } from './target/conversions';
import { homeTypeOf } from './target/passage';

/** Invalid data, a domain's check, the syntax of a `tsquery`, and the code that PostGIS gives to bad input. */
const BAD_INPUT = /^(22|23|42601|XX000)/;

/** A value that the type would change stays as it is, so that it shows as a difference. */
function reprintQuery(column: Column): string | undefined {
  const home = homeTypeOf(column);
  // The base of an extension's type is only text.
  const type = home && (/^text(\[\])?$/.test(home.base) ? home.declared : home.base);
  const converted = type === undefined ? undefined : conversion('sent', 'text', type);
  if (converted === undefined) return undefined;
  const { cast, exact = 'true' } = converted;
  return `SELECT CASE WHEN ${exact} THEN pg_catalog.format('%s', ${cast}) ELSE sent END AS printed
    FROM pg_catalog.unnest($1::text[]) WITH ORDINALITY AS texts (sent, place) ORDER BY place`;
}

/** One invalid text fails the whole statement, so the list is halved until that text is alone. */
async function reprintAll(session: Session, query: string, texts: readonly string[]): Promise<string[]> {
  try {
    return (await session.query<{ printed: string }>(query, [texts])).map(({ printed }) => printed);
  } catch (error) {
    if (!isTransferError(error) || !BAD_INPUT.test(error.fault.code)) throw error;
    await session.script('ROLLBACK TO reprint');
  }
  if (texts.length <= 1) return [...texts];
  const middle = Math.floor(texts.length / 2);
  return [
    ...(await reprintAll(session, query, texts.slice(0, middle))),
    ...(await reprintAll(session, query, texts.slice(middle))),
  ];
}

/** Runs inside a transaction. */
export async function reprint(session: Session, column: Column, texts: readonly string[]): Promise<string[]> {
  const query = reprintQuery(column);
  if (query === undefined) return [...texts];
  await session.script('SAVEPOINT reprint');
  return reprintAll(session, query, texts);
}
