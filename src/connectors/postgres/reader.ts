import { isDeepStrictEqual } from 'node:util';
import type { BatchConsumer } from '../../columnar/batch';
import { BatchBuilder } from '../../columnar/builder';
import type { Column, Schema } from '../../columnar/schema';
import type { ReadRequest } from '../source';
import { coverageGroups, coverageQuery, rangeCondition } from '../sql/plan/conditions';
import { requireCoverage } from '../sql/plan/predicate-split';
import type { SessionPool } from '../sql/session-pool';
import type { Session } from './connection';
import type { PostgresDetails } from './dataset';
import { CopyParser } from './decode/copy-parser';
import { plainRowDecoder } from './decode/plain-values';
import { binaryRowDecoder } from './decode/row-decoder';
import { withoutRowText } from './errors';
import {
  endRange,
  explainBlocking,
  inRange,
  type PostgresRange,
  requireSameTables,
} from './range-transaction';
import { dialectFor, rangeQuery, selectExpression } from './select';
import type { SnapshotDetails } from './snapshot';

/** Ranges run side by side already. Workers would copy each row once more, and tempt the planner to scan the whole table. */
const NO_WORKERS = 'SET LOCAL max_parallel_workers_per_gather = 0';
/** At its old default, a bitmap scan makes a system call for each block, to announce what read-ahead has fetched anyway. */
const NO_PREFETCH = `SELECT pg_catalog.set_config('effective_io_concurrency', '0', true)
  WHERE pg_catalog.current_setting('effective_io_concurrency') = '1'`;

/** Buffers live as long as their connection, so that a run of ranges grows them once. A failure ends both. */
const builders = new WeakMap<Session, BatchBuilder>();

/** Reads a range in two round trips: one opens and checks the transaction, the other copies and ends it. */
export function readRange(
  pool: SessionPool<Session>,
  request: ReadRequest<PostgresDetails, SnapshotDetails>,
  consume: BatchConsumer,
): Promise<void> {
  const { dataset, range, signal, plain, batchBytes, onRows } = request;
  const columns = dataset.details.columns.map((details, index) => ({
    ...details,
    type: (dataset.schema[index] as Column).type,
  }));
  return inRange(pool, request, async (session, tables) => {
    const parser = new CopyParser({
      builder: builderFor(session, dataset.schema),
      decodeRow: plain ? plainRowDecoder : binaryRowDecoder(columns),
      batchBytes,
      onRows,
      consume: (batch) => {
        signal.throwIfAborted();
        return consume(batch);
      },
    });
    const list = columns.map((column) => selectExpression(column, column.type, plain));
    const copy = `COPY (${rangeQuery(dataset, range, list)}) TO STDOUT (FORMAT binary)`;
    try {
      await checkCoverage(session, request);
      const script = [...scanSettings(request), copy, endRange(request, tables)].join('; ');
      const results = await session.copyOut(script, parser);
      requireSameTables(results);
      await parser.finish(results.at(-3)?.rowCount);
    } catch (error) {
      throw withoutRowText(explainBlocking(error, request));
    }
  });
}

function builderFor(session: Session, schema: Schema): BatchBuilder {
  const last = builders.get(session);
  if (last !== undefined && isDeepStrictEqual(last.schema, schema)) return last;
  const builder = new BatchBuilder(schema);
  builders.set(session, builder);
  return builder;
}

export function scanSettings({ range, dataset }: PostgresRange): string[] {
  if (range.by === 'blocks') return [NO_WORKERS];
  return range.by === 'key' && dataset.details.table?.stored ? [NO_WORKERS, NO_PREFETCH] : [];
}

/** Rows may have changed since the plan checked the predicates, so the first range checks them again. */
export async function checkCoverage(session: Session, { dataset, range }: PostgresRange): Promise<void> {
  const { spec, details } = dataset;
  if (range.by !== 'predicate' || range.index !== 0 || spec.partition.by !== 'predicates') return;
  const filter = rangeCondition({ by: 'all' }, spec, dialectFor(dataset));
  const result = await session.table(coverageQuery(details.relation, spec.partition.where, filter));
  requireCoverage(coverageGroups(result), spec.partition.allowGaps);
}
