import { Readable } from 'node:stream';
import type { Batch, Vector } from '../../../columnar/batch';
import { isNull, offsetsOf } from '../../../columnar/layout';
import { isTransferError, TransferError } from '../../../policy/transfer-error';
import type { Route, RowWriter, Table } from '../../sql/load/driver';
import { typeMismatch } from '../../sql/load/refusals';
import { serverError } from '../errors';
import type { MysqlSession, Outcome } from '../session';
import { quoteIdentifier } from '../sql';
import { type MysqlColumn, quoted } from './catalog';
import { unescaped } from './families';
import { checkJson } from './json-check';
import { CHUNK_BYTES, encodeLines, type Lane } from './line-encoder';
import { passageOf } from './passage';

/** The server, or a proxy before it, does not allow LOAD DATA LOCAL. */
const INFILE_FORBIDDEN = ['1148', '3948', '4166'];
const TRUNCATED = '1265';

/** The warnings of the last statement, which its own outcome counts. */
export async function warningsOf(session: MysqlSession, signal: AbortSignal): Promise<TransferError[]> {
  const rows = await session.query('SHOW WARNINGS', signal);
  return rows.map(([, code, message]) => serverError(Number(code), message ?? ''));
}

/** Both of its paths turn errors into warnings and store what they can, so every warning is a bad row. */
class Writer {
  private mayUseInfile = true;
  private readonly table: string;

  constructor(
    private readonly session: MysqlSession,
    private readonly signal: AbortSignal,
    table: Table,
    private readonly lanes: readonly Lane[],
    private readonly insertRows: number,
  ) {
    this.table = quoted(table);
  }

  async write(batch: Batch, from: number, to: number): Promise<void> {
    // MariaDB's catalog calls its JSON columns longtext, which they are.
    for (const lane of this.lanes.filter(({ target }) => target.dataType === 'json'))
      await checkJson((sql) => this.session.query(sql, this.signal), lane, batch, from, to);
    const { affectedRows, warnings, first } =
      (await this.loadData(batch, from, to)) ?? (await this.insert(batch, from, to));
    if (affectedRows === to - from && warnings === this.errorValues(batch, from, to)) return;
    throw first?.fault.kind === 'data' || first?.fault.kind === 'resource'
      ? first
      : new TransferError({
          kind: 'data',
          code: first?.fault.code ?? 'ROWS_DROPPED',
          reason: 'The server changed or dropped a value',
          detail: first?.fault.detail ?? first?.fault.reason,
        });
  }

  private async loadData(batch: Batch, from: number, to: number): Promise<Tally | undefined> {
    if (!this.mayUseInfile) return undefined;
    const columns = this.lanes.map(({ wrap, target }, at) =>
      wrap ? `@v${at}` : quoteIdentifier(target.name),
    );
    const assignments = this.lanes.flatMap(({ wrap, target }, at) =>
      wrap ? [`${quoteIdentifier(target.name)} = ${wrap(`@v${at}`)}`] : [],
    );
    const statement = `LOAD DATA LOCAL INFILE 'longhaul' INTO TABLE ${this.table} CHARACTER SET binary
      (${columns.join(', ')}) ${assignments.length > 0 ? `SET ${assignments.join(', ')}` : ''}`;
    const stream = Readable.from(inPackets(encodeLines(this.lanes, batch, from, to)), { objectMode: false });
    try {
      return await this.tally(NOTHING, await this.session.execute(statement, this.signal, stream));
    } catch (error) {
      if (!isTransferError(error) || !INFILE_FORBIDDEN.includes(error.fault.code)) throw error;
      this.mayUseInfile = false;
      return undefined;
    } finally {
      stream.destroy();
    }
  }

  private async insert(batch: Batch, from: number, to: number): Promise<Tally> {
    const columns = this.lanes.map(({ target }) => quoteIdentifier(target.name)).join(', ');
    let tally = NOTHING;
    for (const chunk of encodeLines(this.lanes, batch, from, to, this.insertRows)) {
      const lines = chunk.toString('latin1', 0, chunk.length - 1).split('\n');
      const rows = lines.map((line) =>
        line
          .split('\t')
          .map((field, at) => literalOf(field, this.lanes[at] as Lane))
          .join(','),
      );
      const statement = `INSERT IGNORE INTO ${this.table} (${columns}) VALUES (${rows.join('),(')})`;
      tally = await this.tally(tally, await this.session.execute(statement, this.signal));
    }
    return tally;
  }

  private async tally(before: Tally, { affectedRows, warnings }: Outcome): Promise<Tally> {
    const listed = warnings > 0 ? await warningsOf(this.session, this.signal) : [];
    const isExpected = ({ fault }: TransferError): boolean =>
      fault.code === TRUNCATED &&
      this.lanes.some((lane) => lane.keepsErrorValue && fault.reason.includes(`"${lane.target.name}"`));
    const others = listed.filter((warning) => !isExpected(warning));
    return {
      affectedRows: before.affectedRows + affectedRows,
      warnings: before.warnings + warnings,
      first: before.first ?? others.find(({ fault }) => fault.kind === 'data') ?? others[0],
    };
  }

  private errorValues(batch: Batch, from: number, to: number): number {
    let count = 0;
    for (const { index } of this.lanes.filter((lane) => lane.keepsErrorValue)) {
      const vector = batch.columns[index] as Vector;
      const offsets = offsetsOf(vector);
      for (let row = from; row < to; row++)
        if (offsets[row] === offsets[row + 1] && !isNull(vector, row)) count++;
    }
    return count;
  }
}

interface Tally extends Pick<Outcome, 'affectedRows' | 'warnings'> {
  /** The warning to report: one that was not expected, and names its column if any does. */
  readonly first?: TransferError;
}

const NOTHING: Tally = { affectedRows: 0, warnings: 0 };

/** The driver makes one packet of each chunk, and the server limits a packet's size. */
function* inPackets(chunks: Iterable<Buffer>): Generator<Buffer> {
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += 2 * CHUNK_BYTES) yield chunk.subarray(at, at + 2 * CHUNK_BYTES);
  }
}

function literalOf(field: string, { wrap }: Lane): string {
  if (field === '\\N') return 'NULL';
  const bytes = /^[\w .,:+-]*$/.test(field)
    ? `_binary'${field}'`
    : `_binary X'${Buffer.from(unescaped(field), 'latin1').toString('hex')}'`;
  return wrap?.(bytes) ?? bytes;
}

export function openWriter(
  session: MysqlSession,
  signal: AbortSignal,
  table: Table,
  routes: readonly Route<MysqlColumn>[],
  insertRows: number,
): RowWriter {
  const lanes = routes.map((route): Lane => {
    const passage = passageOf(route.source, route.target);
    if (passage === undefined) throw typeMismatch(route);
    return { ...route, ...passage };
  });
  const writer = new Writer(session, signal, table, lanes, insertRows);
  return (batch, from, to) => writer.write(batch, from, to);
}
