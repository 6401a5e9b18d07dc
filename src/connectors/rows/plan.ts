import { TransferError } from '../../policy/transfer-error';
import type { Plan } from '../source';
import { planSql } from '../sql/plan/plan-sql';
import type { SampleRequest, SqlProbe } from '../sql/plan/probe';
import type { Relation, RowDataset, RowDriver, RowSession } from './driver';

export function probeOf<Session extends RowSession, R extends Relation>(
  driver: Pick<RowDriver<Session, R>, 'dialect' | 'sampleSql'>,
  session: Session,
  dataset: RowDataset<R>,
): SqlProbe {
  const { sql, columns, estimatedRows, rowBytes, unrepeatable } = dataset.details.relation;
  const dialect = driver.dialect(dataset);
  const keyColumns = columns.flatMap(({ name, keyKind: kind, nullable, index }) =>
    kind === undefined ? [] : [{ name, kind, nullable, index }],
  );

  async function sample(request: SampleRequest, signal: AbortSignal): Promise<string[]> {
    const { column, condition, size } = request;
    // Twice the share, cut to size, so that an estimate that is off neither starves the sample nor floods it.
    for (let share = 2 * (request.fraction ?? 1); ; share *= 16) {
      const statement = driver.sampleSql(dataset, { column, condition, share, limit: 2 * size });
      const rows = await session.query(statement, signal);
      if (share >= 1 || rows.length >= size / 4) return rows.map(([key]) => key ?? '');
    }
  }

  return {
    dialect,
    relation: sql,
    facts: {
      estimatedRows,
      rowBytes,
      unrepeatable,
      keyColumns,
      canHash: dialect.hashCondition !== undefined,
    },
    query: (statement, signal) => session.query(statement, signal),
    sample,
  };
}

/** The split, and the consistency that goes with it. */
export async function planRows<Session extends RowSession, R extends Relation>(
  driver: RowDriver<Session, R>,
  session: Session,
  dataset: RowDataset<R>,
  signal: AbortSignal,
): Promise<Plan> {
  const { spec } = dataset;
  const { moments } = driver;
  const { onPrimaryKey, ...planned } = await planSql(spec, probeOf(driver, session, dataset), signal);
  const split = { ...planned, warnings: [...(dataset.details.warnings ?? []), ...planned.warnings] };
  const perRange: Plan = { ...split, consistency: 'per-range', needsSnapshot: false };
  if (spec.consistency === 'per-range') return perRange;
  const isAsked = spec.consistency === 'snapshot';
  // A moment that one session holds costs the parallelism, and a row keeps its range while it keeps its key.
  if (!isAsked && onPrimaryKey && !moments?.shared) return perRange;

  const obstacle = moments
    ? await moments.obstacle(session, dataset, signal)
    : `${driver.system} cannot share a moment between connections`;
  if (obstacle === undefined) return { ...split, consistency: 'snapshot', needsSnapshot: true };
  // One range is one statement, and is never cut.
  if (split.by === 'none' && driver.consistentStatements) return { ...perRange, consistency: 'snapshot' };
  const single = driver.consistentStatements ? ', or read one range with `partition: { by: none }`' : '';
  if (isAsked) {
    throw new TransferError({
      kind: 'job',
      code: 'NO_SNAPSHOTS',
      reason: `\`consistency: snapshot\` is impossible, because ${obstacle}`,
      remedy: `Use \`consistency: per-range\`${single}.`,
    });
  }
  const risk = onPrimaryKey
    ? ''
    : ` A row that changes during the run may be missed or read twice. Split on a primary key${single}.`;
  const warning = `The rows are not read at one moment, because ${obstacle}.${risk}`;
  return { ...perRange, warnings: [...split.warnings, warning] };
}
