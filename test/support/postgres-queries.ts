// Queries through the Postgres source, for tests of its connections.
import type { PostgresDatabase } from './postgres';
import { NEVER, readRows, requestOf, sourceAt, specOf } from './postgres-source';
import { waitFor } from './wait-for';

export const SLEEP = 'SELECT pg_sleep(600)::text AS slept';
const sources: ReturnType<typeof sourceAt>[] = [];

/** Closes the sources that `open` has made so far. */
export const closeSources = () => Promise.all(sources.splice(0).map((source) => source.close()));

export function open(url: string, connectTimeout?: number) {
  sources.push(sourceAt(url, connectTimeout));
  return sources[sources.length - 1];
}

export const describeQuery = (source: ReturnType<typeof sourceAt>, query: string) =>
  source.describe(specOf({ query }), undefined, NEVER);

export async function ask(url: string, query = 'SELECT 1', source = open(url)) {
  return (await readRows(source, await describeQuery(source, query)))[0][0];
}

export const copies = (server: Pick<PostgresDatabase, 'query'>, columns = 'pid') =>
  server.query(
    `SELECT ${columns} FROM pg_stat_activity WHERE datname = current_database() AND state = 'active'
     AND application_name = 'longhaul' AND query LIKE '%TO STDOUT%'`,
  );

export async function expectAbortToStopTheQuery(
  url: string,
  server: Pick<PostgresDatabase, 'query'>,
  query = SLEEP,
) {
  const source = open(url);
  const attempt = new AbortController();
  const reading = source.read(
    requestOf(await describeQuery(source, query), { signal: attempt.signal }),
    async () => {},
  );
  await waitFor(async () => (await copies(server)).length, 'the query to start');
  const reason = new Error('Time is up');
  attempt.abort(reason);
  await expect(reading).rejects.toBe(reason);
  await waitFor(async () => (await copies(server)).length === 0, 'the query to stop');
}
