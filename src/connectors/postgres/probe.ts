import type { SessionPool } from '../sql/session-pool';
import type { KeyColumn, SampleRequest, SourceFacts, SqlProbe } from '../sql/plan/probe';
import { inheritanceTree } from './catalog';
import type { Session } from './connection';
import type { PostgresDataset } from './dataset';
import { withoutRowText } from './errors';
import { takeTurn } from './lock-table';
import { explain } from './repeatability';
import { dialectFor, rangeQuery } from './select';
import { quoteIdentifier, quoteLiteral } from './sql';
import { inTransaction } from './transaction';

/** Before this version a range of blocks is found by scanning them all. */
const FIRST_WITH_BLOCK_SCANS = 14;
/** Neighbours in a block tend to be alike, so a sample reads this many times the rows that it keeps. */
const OVERSAMPLING = 10;
/** The share of rows that statistics may be wrong about before a sample is taken instead. */
const TOLERANCE = 0.1;

const SIZE = `${inheritanceTree('$1::regclass')},
  sizes AS (
    SELECT pg_catalog.pg_relation_size(oid) / current_setting('block_size')::int AS blocks, reltuples,
           coalesce(pg_catalog.pg_relation_size(nullif(reltoastrelid, 0)), 0) AS toast_bytes
    FROM tree JOIN pg_catalog.pg_class USING (oid) WHERE relkind <> 'p')
  SELECT coalesce(max(blocks), 0) AS blocks, sum(blocks) AS all_blocks,
         sum(toast_bytes) AS toast_bytes, sum(greatest(reltuples, 0)::float8) AS counted_rows
  FROM sizes`;

/** For each stored column: the best B-tree in its own order that it leads, and its statistics. */
const KEYS = `
  SELECT (SELECT min(CASE WHEN indisprimary THEN 1 WHEN indisunique THEN 2 ELSE 3 END)
          FROM pg_catalog.pg_index i JOIN pg_catalog.pg_opclass o ON o.oid = i.indclass[0]
          JOIN pg_catalog.pg_am am ON am.oid = o.opcmethod
          WHERE i.indrelid = a.attrelid AND i.indkey[0] = a.attnum AND i.indcollation[0] = a.attcollation
            AND indisvalid AND indpred IS NULL AND opcdefault AND amname = 'btree') AS index,
         s.correlation, CASE WHEN s.n_distinct < 0 THEN -s.n_distinct * c.reltuples ELSE s.n_distinct END AS distinct
  FROM unnest($1::oid[], $2::int2[]) WITH ORDINALITY AS k (owner, number, position)
  LEFT JOIN pg_catalog.pg_attribute a ON a.attrelid = k.owner AND a.attnum = k.number
  LEFT JOIN pg_catalog.pg_class c ON c.oid = k.owner
  LEFT JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  LEFT JOIN LATERAL (
    SELECT correlation, n_distinct FROM pg_catalog.pg_stats
    WHERE schemaname = n.nspname AND tablename = c.relname AND attname = a.attname ORDER BY inherited DESC LIMIT 1) s ON true
  ORDER BY position`;

const HISTOGRAM = `
  SELECT unnest(histogram_bounds::text::text[]) AS bound
  FROM pg_catalog.pg_class c JOIN pg_catalog.pg_namespace n ON n.oid = c.relnamespace
  JOIN pg_catalog.pg_stats ON schemaname = n.nspname AND tablename = c.relname AND attname = $2 AND NOT inherited
  WHERE c.oid = $1::regclass
    AND (SELECT coalesce(sum(share), 0) FROM unnest(most_common_freqs) AS share) <= ${TOLERANCE}
    AND pg_catalog.pg_stat_get_mod_since_analyze(c.oid) <= ${TOLERANCE} * reltuples
    AND abs(pg_catalog.pg_relation_size(c.oid) / current_setting('block_size')::int - relpages) <= ${TOLERANCE} * relpages`;

const INDEX_RANKS = [undefined, 'primary', 'unique', 'plain'] as const;

/** The dataset as the shared planner sees it. Each question has a short transaction of its own. */
export async function openProbe(
  pool: SessionPool<Session>,
  dataset: PostgresDataset,
  signal: AbortSignal,
): Promise<SqlProbe> {
  const inTurn = <Result>(signal: AbortSignal, ask: (session: Session) => Promise<Result>): Promise<Result> =>
    inTransaction(pool, signal, async (session) => {
      await takeTurn(session, dataset.details.maxReaders);
      return ask(session);
    });
  const overRows = <Result>(
    signal: AbortSignal,
    ask: (session: Session) => Promise<Result>,
  ): Promise<Result> =>
    inTurn(signal, ask).catch((error: unknown) => {
      throw withoutRowText(error);
    });
  return {
    dialect: dialectFor(dataset),
    relation: dataset.details.relation,
    facts: await inTurn(signal, (session) => readFacts(session, dataset)),
    query: (sql, signal) => overRows(signal, (session) => session.table(sql)),
    sample: (request, signal) => overRows(signal, (session) => sample(session, dataset, request)),
    histogram: (column, _, signal) =>
      inTransaction(pool, signal, (session) => histogram(session, dataset, column)),
  };
}

async function readFacts(session: Session, dataset: PostgresDataset): Promise<SourceFacts> {
  const { relation, table, columns, unrepeatable, hashable } = dataset.details;
  const list = columns.map(({ name }) => quoteIdentifier(name));
  const plan = await explain(session, rangeQuery(dataset, { by: 'all' }, list));
  const [size] = table?.stored ? await session.query(SIZE, [relation]) : [];
  // The planner takes a table that was never analyzed to have ten blocks, even an empty one.
  const estimatedRows = size?.blocks === '0' ? 0 : plan['Plan Rows'];
  const toastBytes =
    Number(size?.toast_bytes ?? 0) / Math.max(Number(size?.counted_rows ?? 0), estimatedRows ?? 0, 1);
  const scansBlocks = session.majorVersion >= FIRST_WITH_BLOCK_SCANS;
  return {
    estimatedRows,
    rowBytes: (plan['Plan Width'] ?? 0) + toastBytes,
    blocks: table?.addressable && scansBlocks ? Number(size?.blocks) : undefined,
    canHash: hashable,
    unrepeatable,
    keyColumns: await readKeys(session, dataset),
  };
}

async function readKeys(
  session: Session,
  { details: { keys, table } }: PostgresDataset,
): Promise<KeyColumn[]> {
  const rows = await session.query(KEYS, [
    keys.map(({ stored }) => stored?.table ?? null),
    keys.map(({ stored }) => stored?.position ?? null),
  ]);
  return keys.map(({ name, kind, nullable }, position) => {
    const { index, correlation, distinct } = rows[position] ?? {};
    // A query may repeat the keys of its tables, but their indexes still serve it.
    const rank = INDEX_RANKS[Number(index)];
    return {
      name,
      kind,
      nullable,
      index: table ? rank : rank && 'plain',
      correlation: correlation ? Number(correlation) : undefined,
      distinctValues: Number(distinct) > 0 ? Number(distinct) : undefined,
    };
  });
}

/** If the key follows the order of storage, a whole block says no more than one row, so each value gets a block. */
async function shareOfBlocks(
  session: Session,
  relation: string,
  { size, fraction = 1 }: SampleRequest,
): Promise<number> {
  const [table] = await session.query(SIZE, [relation]);
  return Math.max(fraction * OVERSAMPLING, size / Math.max(Number(table?.all_blocks ?? 0), 1));
}

async function sample(session: Session, dataset: PostgresDataset, request: SampleRequest): Promise<string[]> {
  const { column, condition, size } = request;
  const { relation, table } = dataset.details;
  const bound = dialectFor(dataset).boundText(column.kind, 'key');
  // An estimate may be far too high, so a thin sample is taken again from more blocks.
  for (
    let share = table?.stored ? await shareOfBlocks(session, relation, request) : 1;
    ;
    share *= OVERSAMPLING
  ) {
    const blocks = share < 1 ? `TABLESAMPLE SYSTEM (${share * 100})` : '';
    const rows = await session.query<{ bound: string }>(
      `SELECT ${bound} AS bound FROM (
         SELECT ${quoteIdentifier(column.name)} AS key FROM ${relation} ${blocks} WHERE ${condition}
         ORDER BY pg_catalog.random() LIMIT ${quoteLiteral(String(Math.ceil(size)))}) sample
       ORDER BY key`,
    );
    if (share >= 1 || rows.length >= size / 2) return rows.map((row) => row.bound);
  }
}

async function histogram(
  session: Session,
  { spec, details }: PostgresDataset,
  { name, kind }: KeyColumn,
): Promise<string[] | undefined> {
  if (spec.where !== undefined || !details.table?.lone) return undefined;
  const rows = await session.query<{ bound: string }>(HISTOGRAM, [details.relation, name]);
  if (rows.length === 0) return undefined;
  return rows.map(({ bound }) => (kind === 'timestamptz' ? bound.replace(/\+00$/, '') : bound));
}
