import { setTimeout as sleep } from 'node:timers/promises';
import type { SourceSpec } from '../../job/job';
import { isTransferError } from '../../policy/transfer-error';
import { withKeys } from '../rows/catalog-rows';
import type { Declared, Relation } from '../rows/driver';
import { findUnrepeatable } from '../rows/repeatability';
import type { Table } from '../sql/load/driver';
import { type Ask, locateTable, type OracleColumn, readColumns, readIndexes, spellNumber } from './catalog';
import { JUST_DEFINED } from './errors';
import type { Field, OracleSession } from './session';
import { firstRows, formatTable, isTable, LEXIS, quoteName, quoteTable, quoteText } from './sql';
import { keyKindOf } from './types';

export interface OracleRelation extends Relation<Declared & OracleColumn> {
  /** Set for a base table. */
  readonly table?: Table;
}

export const READ_ONLY = 'SET TRANSACTION READ ONLY';

const VOLATILE =
  /(?<![\w$#.])(?:rownum|nextval|sysdate|systimestamp|localtimestamp|current_(?:date|timestamp)|sys_guid|dbms_random|fetch\s+(?:first|next)|offset(?=\s+\d)|(?:over|sample(?:\s+block)?|listagg|any_value)(?=\s*\())\b/i;
/** Marks a number with no fixed scale. */
const FLOATING_SCALE = -127;
/** Oracle keeps the time of a definition to within three seconds. */
const SETTLING_SECONDS = 6;

function declare({
  name,
  dbTypeName = '',
  precision = 0,
  scale = FLOATING_SCALE,
  byteSize = 0,
}: Field): OracleColumn {
  const spell = (): string => {
    // An expression has neither a precision nor a scale, whatever its values.
    if (dbTypeName === 'NUMBER')
      return scale === FLOATING_SCALE || precision === 0 ? 'NUMBER' : spellNumber(precision, scale);
    if (/^(CHAR|VARCHAR2)$/.test(dbTypeName)) return `${dbTypeName}(${Math.max(byteSize, 1)} CHAR)`;
    if (/^(NCHAR|NVARCHAR2|RAW)$/.test(dbTypeName)) return `${dbTypeName}(${Math.max(byteSize, 1)})`;
    if (dbTypeName === 'INTERVAL YEAR TO MONTH') return 'INTERVAL YEAR(9) TO MONTH';
    if (dbTypeName === 'INTERVAL DAY TO SECOND') return 'INTERVAL DAY(9) TO SECOND(9)';
    return dbTypeName.replace(/^TIMESTAMP/, `TIMESTAMP(${precision})`);
  };
  return { name, type: spell(), nullable: true };
}

export async function columnsOf(
  session: OracleSession,
  { sql, table }: Pick<OracleRelation, 'sql' | 'table'>,
  signal: AbortSignal,
): Promise<OracleColumn[]> {
  if (table !== undefined) return readColumns((each) => session.query(each, signal), table);
  return (await session.fieldsOf(`SELECT * FROM ${sql} WHERE 1 = 0`, signal)).map(declare);
}

/** A table cannot be read at a fixed moment in its first seconds, as after a load has made it. */
async function awaitSettled(session: OracleSession, sql: string, signal: AbortSignal): Promise<void> {
  for (let seconds = 0; ; seconds++) {
    try {
      await session.query(firstRows(`SELECT 1 FROM ${sql}`, 1), signal);
      return;
    } catch (error) {
      if (!isTransferError(error) || error.fault.code !== JUST_DEFINED || seconds === SETTLING_SECONDS)
        throw error;
    }
    await session.rollback(signal);
    await sleep(1000, undefined, { signal });
    await session.run(READ_ONLY, signal);
  }
}

export async function readRelation(
  session: OracleSession,
  spec: SourceSpec,
  signal: AbortSignal,
): Promise<OracleRelation> {
  const ask: Ask = (sql) => session.query(sql, signal);
  const named = spec.table === undefined ? undefined : await locateTable(ask, spec.table);
  const [statistics] = named
    ? await ask(`SELECT num_rows, avg_row_len FROM all_tables WHERE ${isTable(named)}`)
    : [];
  const table = statistics && named;
  const sql = named ? quoteTable(named) : `(${spec.query ?? ''}) ${quoteName('QUERY')}`;
  if (table !== undefined) await awaitSettled(session, sql, signal);
  const columns = await columnsOf(session, { sql, table }, signal);
  const indexes = table ? await readIndexes(ask, table) : [];
  const [[definition] = []] =
    named && !table
      ? await ask(
          `SELECT text FROM all_views WHERE owner = ${quoteText(named.schema)} AND view_name = ${quoteText(named.name)}`,
        )
      : [];
  const [estimatedRows, rowBytes] = (statistics ?? []).map((figure) => Number(figure) || undefined);
  return {
    title: named ? formatTable(named) : 'query',
    sql,
    table,
    isBaseTable: table !== undefined,
    ...withKeys(columns, indexes, keyKindOf),
    estimatedRows,
    rowBytes,
    unrepeatable: findUnrepeatable(spec, definition ?? undefined, VOLATILE, LEXIS),
  };
}
