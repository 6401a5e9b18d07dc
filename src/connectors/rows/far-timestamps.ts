/*
 * Nanoseconds in 64 bits reach only from 1677 to 2262, but applications write 0001-01-01 for "never" and 9999-12-31
 * for "still open". A column that is known to hold such a value is carried as text, since it could not be read otherwise.
 */
import { firstRows } from '../sql/first-rows';
import type { SqlDialect } from '../sql/plan/probe';
import type { Declared, RowDataset, RowSession } from './driver';

const FIRST = '1677-09-21 00:12:43.145225';
const LAST = '2262-04-11 23:47:16.854775';
/** Such values stand in for a missing date, so they are common where they occur at all. */
const SAMPLED_ROWS = 10_000;

/** A job that leaves rows out may leave those values out, and then keeps its timestamps. */
function readsWholeTable({ spec, details }: RowDataset): boolean {
  const { where, incremental, partition } = spec;
  const isFiltered =
    where !== undefined ||
    incremental !== undefined ||
    (partition.by === 'time' && (partition.from ?? partition.to) !== undefined) ||
    (partition.by === 'predicates' && partition.allowGaps);
  return details.relation.isBaseTable === true && !isFiltered;
}

/** The columns that the dataset carries as nanoseconds, and that hold a value beyond their range. */
export async function findFarTimestamps(
  session: RowSession,
  dialect: SqlDialect,
  dataset: RowDataset,
  signal: AbortSignal,
): Promise<Declared[]> {
  const { relation } = dataset.details;
  const inNanoseconds = relation.columns.filter(({ name }) => {
    const type = dataset.schema.find((column) => column.name === name)?.type;
    return type?.kind === 'timestamp' && type.unit === 'nano';
  });
  if (inNanoseconds.length === 0 || !readsWholeTable(dataset))
    return inNanoseconds.filter(({ holdsEndOfTime }) => holdsEndOfTime);

  const tests = inNanoseconds.map(({ name, keyKind = 'timestamp' }) => {
    const [first, last] = [FIRST, LAST].map((bound) => dialect.literal(keyKind, bound, name));
    return `MAX(CASE WHEN ${dialect.quote(name)} < ${first} OR ${dialect.quote(name)} > ${last} THEN 1 ELSE 0 END)`;
  });
  const names = inNanoseconds.map(({ name }) => dialect.quote(name)).join(', ');
  const sample = firstRows(dialect, `SELECT ${names} FROM ${relation.sql}`, SAMPLED_ROWS);
  const [found = []] = await session.query(`SELECT ${tests.join(', ')} FROM (${sample}) sampled`, signal);
  return inNanoseconds.filter(({ holdsEndOfTime }, at) => holdsEndOfTime === true || found[at] === '1');
}

export function farTimestampWarning({ name }: Declared): string {
  return (
    `Column "${name}" is carried as text: it holds a time outside the years 1677 to 2262, which a timestamp in nanoseconds cannot. ` +
    `To keep it text in every run, set \`types: { ${name}: text }\`. For a timestamp, cast it to six digits in a \`query\`.`
  );
}
