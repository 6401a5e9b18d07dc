import type { SourceSpec } from '../../job/job';
import { formatInstant, parseInstant, SECOND } from '../../policy/split/instants';
import { isTemporal, scaleOf } from '../../policy/split/key-scale';
import { DEFAULT_ROWS_PER_RANGE } from '../../policy/split/range-count';
import { TransferError } from '../../policy/transfer-error';
import type { Activity, CursorProbe, CursorSpan } from '../cursor';
import { firstRows } from './first-rows';
import { countRows } from './plan/conditions';
import type { SqlProbe } from './plan/probe';

/** No time zone is further ahead of UTC. */
const MAX_ZONE_OFFSET = 14n * 3600n * SECOND;

const MAX_SAMPLED_ROW_BYTES = 2 ** 16;
/** A scan of this many rows is quick. Some index must show that it is a table, since a view may hide any amount of work. */
const MAX_SAMPLED_WITHOUT_INDEX = 100_000;

/** `name` is a column of the dataset's schema. */
export function sqlCursor(
  spec: SourceSpec,
  name: string,
  probe: SqlProbe,
  signal: AbortSignal,
  activity: () => Promise<Activity>,
): CursorProbe {
  const { dialect, relation, facts } = probe;
  const key = facts.keyColumns.find((column) => column.name === name);
  if (!key || (key.kind !== 'integer' && !isTemporal(key.kind))) {
    throw new TransferError({
      kind: 'job',
      code: 'BAD_CURSOR',
      reason: `The cursor "${name}" is not an integer, a date or a timestamp`,
      remedy: 'Choose a column that is, or cast it in a `query`.',
    });
  }
  const { kind } = key;
  const column = dialect.quote(name);
  const own = spec.where === undefined ? [] : [`(${spec.where}\n)`];
  const compare = (operator: string, bound: string | undefined): string[] =>
    bound === undefined ? [] : [`${column} ${operator} ${dialect.literal(kind, bound, name)}`];
  const undated = (floor?: string): string | undefined =>
    kind === 'integer' ? undefined : dialect.undatedCondition?.(kind, name, floor);
  const within = ({ from, to }: CursorSpan): string[] => [...compare('>=', from), ...compare('<=', to)];
  const all = (tests: string[]): string => tests.join(' AND ') || '1 = 1';
  const from = (floor: string | undefined, spans: readonly CursorSpan[] = []): string[] => {
    if (floor === undefined) return [];
    const tests = [
      ...compare('>=', floor),
      key.nullable ? `${column} IS NULL` : undefined,
      undated(floor),
      ...spans.map((span) => `(${all(within(span))})`),
    ];
    return [`(${tests.filter((test) => test !== undefined).join(' OR ')})`];
  };
  const rows = (tests: string[]): string => `${relation} WHERE ${all([...own, ...tests])}`;
  const ask = async (sql: string): Promise<string | undefined> =>
    (await probe.query(sql, signal))[0]?.[0] ?? undefined;

  async function count(tests: string[], limit: number): Promise<number> {
    const first = firstRows(dialect, `SELECT 1 AS one FROM ${rows(tests)}`, limit);
    return Number(await ask(`SELECT ${countRows(dialect)} FROM (${first}) counted`));
  }

  async function present(): Promise<string | undefined> {
    if (kind === 'integer') return undefined;
    const select = dialect.selectNow ?? `SELECT ${dialect.boundText('timestamptz', 'CURRENT_TIMESTAMP(6)')}`;
    const now = parseInstant((await ask(select)) ?? '');
    if (now === undefined) throw new RangeError("The source's clock gave no time");
    return formatInstant(kind === 'timestamptz' ? now : now + MAX_ZONE_OFFSET);
  }

  return {
    column: name,
    kind,
    scans: key.index === undefined && (facts.estimatedRows ?? 0) > DEFAULT_ROWS_PER_RANGE,
    canSample:
      spec.query === undefined &&
      facts.unrepeatable === undefined &&
      (facts.rowBytes ?? 0) <= MAX_SAMPLED_ROW_BYTES &&
      (key.index !== undefined ||
        (facts.keyColumns.some(({ index }) => index !== undefined) &&
          (facts.estimatedRows ?? 0) <= MAX_SAMPLED_WITHOUT_INDEX)),
    activity,
    async top(floor) {
      const limits = within({ from: floor, to: await present() });
      const greatest = (tests: string[]): Promise<string | undefined> =>
        ask(`SELECT ${dialect.boundText(kind, `MAX(${column})`)} FROM ${rows(tests)}`);
      const top = await greatest(limits);
      const isUndated = undated();
      if (top === undefined || isUndated === undefined || scaleOf(kind)?.parse(top) !== undefined) return top;
      // Not asked at first, because with this test the server cannot take the answer from the end of an index.
      return greatest([...limits, `NOT ${isUndated}`]);
    },
    async nthGreatest(span, n) {
      const select = `SELECT ${dialect.boundText(kind, column)} AS bound_text FROM ${rows(within(span))} ORDER BY ${column} DESC`;
      return (await probe.query(firstRows(dialect, select, n), signal))[n - 1]?.[0] ?? undefined;
    },
    count: (floor, limit) => count(from(floor), limit),
    countWithin: (span, limit) => count(within(span), limit),
    async countUndated(limit) {
      const isUndated = undated();
      return isUndated === undefined ? 0 : count([isUndated], limit);
    },
    where: (floor, spans) => (floor === undefined ? spec.where : all([...own, ...from(floor, spans)])),
    whereWithin: (span) => all([...own, ...within(span)]),
  };
}
