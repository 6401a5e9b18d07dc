import type { RejectedRow } from '../../target';
import { firstRows } from '../first-rows';
import type { Books } from './books';
import type { LoadSession } from './driver';
import { placeOf } from './row-numbers';

/** The rows that one run has set aside, kept until its publish. */
export class RejectBook {
  private readonly ofRun: string;

  constructor(
    private readonly session: LoadSession,
    private readonly books: Books,
    private readonly runKey: string,
  ) {
    this.ofRun = `run_key = '${runKey}'`;
  }

  async add(rowNumber: number, row: RejectedRow): Promise<void> {
    await this.session.run(
      `INSERT INTO ${this.books.name('rejects')} (run_key, row_no, rejected) VALUES ('${this.runKey}', ${rowNumber}, ${this.books.json(row)})`,
    );
  }

  async count(): Promise<number> {
    // Two units that waited for each other's rejects would deadlock.
    const hint = this.books.dialect.lockHints?.skipLocked ?? '';
    const [row] = await this.session.rows(
      `SELECT count(*) FROM ${this.books.name('rejects')} ${hint} WHERE ${this.ofRun}`,
    );
    return Number(row?.[0]);
  }

  async rowNumbers(): Promise<number[]> {
    const rows = await this.session.rows(
      `SELECT row_no FROM ${this.books.name('rejects')} WHERE ${this.ofRun}`,
    );
    return rows.map(([number]) => Number(number));
  }

  async *pages(size: number): AsyncGenerator<RejectedRow[]> {
    for (let after = -1; ;) {
      const select = `SELECT row_no, rejected FROM ${this.books.name('rejects')} WHERE ${this.ofRun} AND row_no > ${after} ORDER BY row_no`;
      const rows = await this.session.rows(firstRows(this.books.dialect, select, size));
      if (rows.length === 0) return;
      after = Number(rows.at(-1)?.[0]);
      yield rows.map(([number, rejected]) => ({
        ...(JSON.parse(rejected ?? '') as RejectedRow),
        place: placeOf(Number(number)),
      }));
    }
  }

  async clear(): Promise<void> {
    await this.session.run(`DELETE FROM ${this.books.name('rejects')} WHERE ${this.ofRun}`);
  }
}
