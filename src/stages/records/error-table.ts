import type { RejectedRow } from '../../connectors/target';
import type { ErrorSummary, Stage } from '../../job/result';
import { formatDocument, parseDocument } from '../../store/documents';
import type { AttemptEntry } from './attempt-log';
import type { RunRecords } from './run-records';

/** One failed range or stage, or one rejected row. */
export interface FailureRecord extends ErrorSummary {
  /** The job's name. */
  readonly job: string | null;
  /** The workflow id. */
  readonly run: string;
  readonly token: string;
  readonly table: string | null;
  readonly stage: Stage;
  readonly range: string | null;
  readonly label: string | null;
  /** The failing system's own words, which may quote a row. */
  readonly detail: string | null;
  readonly attempts: number;
  readonly history: readonly Omit<AttemptEntry, 'activity'>[];
  readonly time: string;
  readonly permanent: boolean;
  /** A later `retry` got past it. */
  readonly resolved: boolean;
  /** A rejected row's values. */
  readonly row: RejectedRow['values'] | null;
}

/** A run's part of the error table: JSON Lines files that all have the same keys, so that DuckDB reads them as one. */
export class ErrorRecords {
  constructor(private readonly run: RunRecords) {}

  /** Replaces the record of a range, or with no range that of the table as a whole. */
  putFailure(table: number | undefined, record: FailureRecord): Promise<void> {
    return this.#write(this.#failureKey(table, record.range), [record]);
  }

  putRejected(table: number, page: number, records: readonly FailureRecord[]): Promise<void> {
    return this.#write(`${this.#rejectedPrefix(table)}${page}.jsonl`, records);
  }

  /** Keeps the pages of the publish that went through. An attempt that failed before it may have written more. */
  async trimRejected(table: number, rows: number): Promise<void> {
    const prefix = this.#rejectedPrefix(table);
    const pageOf = (key: string): number => parseInt(key.slice(prefix.length), 10);
    const keys = (await this.run.store.list(this.run.failures))
      .map(({ key }) => key)
      .filter((key) => key.startsWith(prefix));
    let kept = 0;
    for (const key of keys.sort((a, b) => pageOf(a) - pageOf(b))) {
      if (kept < rows) kept += (await this.#read(key)).length;
      else await this.run.store.remove(key);
    }
  }

  resolve(table: number | undefined, range: string | null): Promise<void> {
    return this.#resolve(this.#failureKey(table, range));
  }

  /** With no `table`, all of them. Rejected rows stay as they are: they are still missing. */
  async resolveTable(table?: number): Promise<void> {
    const mark = table === undefined ? '-failure-' : `/${table}-failure-`;
    for (const { key } of await this.run.store.list(this.run.failures))
      if (key.includes(mark)) await this.#resolve(key);
  }

  /** For rows that a later run has read again. Any that it rejects again get new records. */
  async resolveRejected(table: number): Promise<void> {
    for (const { key } of await this.run.store.list(this.run.failures)) {
      if (!key.startsWith(this.#rejectedPrefix(table))) continue;
      await this.#write(
        key,
        (await this.#read(key)).map((record) => ({ ...record, resolved: true })),
      );
    }
  }

  readAll(): Promise<FailureRecord[]> {
    return this.#readBelow(this.run.failures);
  }

  readRejected(table: number): Promise<FailureRecord[]> {
    return this.#readBelow(this.#rejectedPrefix(table));
  }

  async #readBelow(prefix: string): Promise<FailureRecord[]> {
    const files: FailureRecord[][] = [];
    for (const { key } of await this.run.store.list(this.run.failures))
      if (key.startsWith(prefix)) files.push(await this.#read(key));
    return files.flat();
  }

  #rejectedPrefix(table: number): string {
    return `${this.run.failures}/${table}-rows-`;
  }

  #failureKey(table: number | undefined, range: string | null): string {
    return `${this.run.failures}/${table ?? 'run'}-failure-${range ?? 'all'}.jsonl`;
  }

  async #resolve(key: string): Promise<void> {
    const [record] = await this.#read(key);
    if (record && !record.resolved) await this.#write(key, [{ ...record, resolved: true }]);
  }

  async #read(key: string): Promise<FailureRecord[]> {
    const lines = new TextDecoder().decode(await this.run.store.get(key)).split('\n');
    return lines.filter((line) => line !== '').map((line) => parseDocument(line, key) as FailureRecord);
  }

  #write(key: string, records: readonly FailureRecord[]): Promise<void> {
    return this.run.store.put(key, Buffer.from(records.map((record) => formatDocument(record)).join('')));
  }
}
