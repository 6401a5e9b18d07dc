import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import type { Readable } from 'node:stream';
import type { Connection as Driver, QueryOptions, ResultSetHeader } from 'mysql2';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import type { Intake } from '../sql/intake';
import { brokenConnection, mysqlError } from './errors';
import { grantRemedy } from './privileges';

export type Flavor = 'mysql' | 'mariadb';
export type TextRow = (string | null)[];

export interface Outcome {
  readonly affectedRows: number;
  readonly warnings: number;
  /** Such as `Records: 3  Deleted: 0  Skipped: 0  Warnings: 0`. */
  readonly info: string;
}

/** A connection's bytes, borrowed from the driver. */
export interface Link {
  readonly tag: string;
  readonly isCompressed: boolean;
  write(bytes: Buffer): void;
  /** The next bytes, valid until the next call. It rejects if the connection ends. */
  pull(): Promise<readonly Buffer[]>;
  giveBack(): void;
}

/** What the driver has but does not declare. */
type DriverInternals = Driver & { readonly stream: Socket; readonly _isMariaDB: boolean };

/** For each of a kill's two steps: the login, and the statements. */
export const KILL_TIMEOUT = 5000;

/**
 * One connection, for one statement at a time. Every failure is a `TransferError`.
 * Aborting a statement kills it on the server and ends the session.
 */
export class MysqlSession {
  /** Resolves, with the cause, when the connection is gone. Never rejects. */
  readonly ended: Promise<TransferError>;
  readonly driver: DriverInternals;
  /** Starts every statement, so that a kill hits no other's query after a restart or behind a load balancer. */
  readonly tag = `/* longhaul ${randomUUID().slice(-12)} */ `;
  readonly #waiting = new Set<(error: TransferError) => void>();
  #failure: TransferError | undefined;
  #killing: Promise<unknown> | undefined;

  constructor(
    driver: Driver,
    private readonly intake: Intake,
    /** The URL's database. */
    readonly database: string | undefined,
    private readonly openAnother: () => Promise<MysqlSession>,
  ) {
    this.driver = driver as DriverInternals;
    this.ended = new Promise((resolve) => this.#waiting.add(resolve));
    driver.on('error', (error) => {
      this.drop(error);
    });
    intake.socket.on('close', () => {
      this.drop(brokenConnection('The server closed the connection'));
    });
  }

  get flavor(): Flavor {
    return this.driver._isMariaDB ? 'mariadb' : 'mysql';
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** For `SessionPool`, whose users end their transactions before they return. */
  get reusable(): boolean {
    return this.isOpen;
  }

  loggedIn(signal: AbortSignal): Promise<unknown> {
    return this.#abortable(
      signal,
      () => new Promise((resolve) => this.driver.once('connect', resolve)),
      () => undefined,
    );
  }

  /** All the rows, as text. For small results. */
  async query(sql: string, signal: AbortSignal): Promise<TextRow[]> {
    const rows = await this.#send({ sql, rowsAsArray: true, typeCast: false }, signal);
    if (!Array.isArray(rows)) return [];
    return (rows as (Buffer | null)[][]).map((row) => row.map((value) => value?.toString() ?? null));
  }

  /** Runs a statement that gives no rows. `infile` is what `LOAD DATA LOCAL` gets, whatever file the server asks for. */
  async execute(sql: string, signal: AbortSignal, infile?: Readable): Promise<Outcome> {
    const infileStreamFactory = infile && ((): Readable => infile);
    const header = (await this.#send({ sql, infileStreamFactory }, signal)) as ResultSetHeader;
    return { affectedRows: header.affectedRows, warnings: header.warningStatus, info: header.info };
  }

  /** Runs an exchange with the server. It fails as soon as the session ends, which aborting brings about. */
  async run<Result>(signal: AbortSignal, exchange: () => Promise<Result>, sql = ''): Promise<Result> {
    try {
      return await this.#abortable(signal, exchange, () => {
        this.#killing = this.kill('CONNECTION');
      });
    } catch (error) {
      throw isTransferError(error) && error.fault.kind === 'access'
        ? await this.#withGrant(error, sql)
        : error;
    }
  }

  /** Takes the connection from the idle driver. The session counts as busy until the link is given back. */
  borrow(): Link {
    const { driver, intake } = this;
    let interrupt: (error: TransferError) => void = () => undefined;
    const onEnd = (error: TransferError): void => interrupt(error);
    this.#waiting.add(onEnd);
    intake.divert(driver.stream);
    return {
      tag: this.tag,
      isCompressed: Boolean(driver.config.compress),
      write: (bytes) => {
        if (this.isOpen) driver.stream.write(bytes);
      },
      pull: () =>
        new Promise((resolve, reject) => {
          interrupt = reject;
          if (this.#failure === undefined) intake.pull().then((piece) => resolve([piece]), reject);
          else reject(this.#failure);
        }),
      giveBack: () => {
        this.#waiting.delete(onEnd);
        if (this.isOpen) intake.restore();
      },
    };
  }

  /** Stops the statement in flight, over a second connection. False if that could not be done. */
  async kill(what: 'QUERY' | 'CONNECTION'): Promise<boolean> {
    const id = this.driver.threadId;
    let other: MysqlSession | undefined;
    try {
      other = await this.openAnother();
      const signal = AbortSignal.timeout(KILL_TIMEOUT);
      const ask = (sql: string, on: MysqlSession): Promise<unknown> =>
        on.#abortable(
          signal,
          () => on.#ask({ sql }),
          () => undefined,
        );
      const running = `SELECT 1 FROM information_schema.PROCESSLIST WHERE ID = ${id} AND INFO LIKE '${this.tag}%' LIMIT 1`;
      if (((await ask(running, other)) as unknown[]).length > 0) await ask(`KILL ${what} ${id}`, other);
      return true;
    } catch {
      return false;
    } finally {
      await other?.close();
    }
  }

  /** Cuts the connection, which rolls back its transaction. */
  drop(cause: unknown): void {
    if (this.#failure !== undefined) return;
    this.#failure = mysqlError(cause);
    for (const reject of this.#waiting) reject(this.#failure);
    this.driver.destroy();
    this.driver.stream.destroy();
    this.intake.socket.destroy();
  }

  /** Never fails. It waits for the kill of an aborted statement. */
  async close(): Promise<void> {
    const isIdle = this.isOpen && this.#waiting.size === 1;
    if (isIdle) {
      // A goodbye keeps "Aborted connection" out of the server's log.
      this.driver.end();
      await new Promise((resolve) => setImmediate(resolve));
    } else if (this.isOpen) this.#killing = this.kill('CONNECTION');
    this.drop(brokenConnection('The connection was closed'));
    await this.#killing;
  }

  /** For `SessionPool`. Closing a busy session kills its statement. */
  cancel(): Promise<void> {
    return this.close();
  }

  #send(options: QueryOptions, signal: AbortSignal): Promise<unknown> {
    return this.run(signal, () => this.#ask({ ...options, sql: this.tag + options.sql }), options.sql);
  }

  /** Names the missing privilege. The account comes from a second connection, since this one may be borrowed. */
  async #withGrant(error: TransferError, sql: string): Promise<TransferError> {
    const remedyFor = grantRemedy(error.fault.reason, { database: this.database, sql });
    if (remedyFor === undefined) return error;
    let other: MysqlSession | undefined;
    try {
      other = await this.openAnother();
      const [row] = await other.query('SELECT CURRENT_USER()', AbortSignal.timeout(KILL_TIMEOUT));
      return new TransferError({ ...error.fault, remedy: remedyFor(row?.[0] ?? '') });
    } catch {
      return error;
    } finally {
      await other?.close();
    }
  }

  #ask(options: QueryOptions): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.driver.query(options, (error, result) => {
        if (error === null) resolve(result);
        else {
          const failure = mysqlError(error);
          if (error.fatal || failure.fault.kind === 'connection') this.drop(failure);
          reject(failure);
        }
      });
    });
  }

  async #abortable<Result>(
    signal: AbortSignal,
    exchange: () => Promise<Result>,
    stopOnServer: () => void,
  ): Promise<Result> {
    if (signal.aborted) throw mysqlError(signal.reason);
    if (this.#failure !== undefined) throw this.#failure;
    let fail: (error: TransferError) => void = () => undefined;
    const failed = new Promise<never>((_, reject) => (fail = reject));
    const abort = (): void => {
      if (this.isOpen) stopOnServer();
      this.drop(signal.reason);
    };
    this.#waiting.add(fail);
    signal.addEventListener('abort', abort);
    try {
      return await Promise.race([failed, exchange()]);
    } catch (error) {
      throw mysqlError(error);
    } finally {
      this.#waiting.delete(fail);
      signal.removeEventListener('abort', abort);
    }
  }
}
