import type { Client, QueryResult } from 'pg';
import { isTransferError, TransferError } from '../../policy/transfer-error';
import type { Connection } from '../../settings/connection';
import type { ConnectOptions } from '../connector';
import { type PooledSession, SessionPool } from '../sql/session-pool';
import { sendCancelRequest } from './cancel-request';
import { postgresError } from './errors';
import { handshake, type Link } from './handshake';
import { withGrant } from './privileges';
import { resolveEndpoint } from './url';

const GOODBYE_MILLISECONDS = 1000;

/** Every value is the server's text, so that none passes through a `number` or a `Date`. */
export type TextRow = Readonly<Record<string, string | null>>;

/** Takes the rows of a COPY out of the server's raw answer. */
export interface CopyReader {
  /** True once the answer has ended or failed. From then on everything is passed on. */
  readonly done: boolean;
  /** `bytes` are valid until the promise settles. What is not COPY data goes to `passOn`. */
  take(bytes: Buffer, passOn: (bytes: Buffer) => void): Promise<void>;
}

/** One connection, for one statement at a time. Every failure is a `TransferError`. */
export class Session implements PooledSession {
  /** Resolves, with the cause, once the connection has ended for any reason. */
  readonly ended: Promise<TransferError>;
  readonly #link: Link;
  readonly #pending = new Set<(error: TransferError) => void>();
  #announceEnd?: (cause: TransferError) => void;
  #end?: TransferError;
  #leaving?: Promise<void>;
  #inTransaction = false;

  constructor(link: Link) {
    this.#link = link;
    this.ended = new Promise((resolve) => (this.#announceEnd = resolve));
    link.client.on('error', (error) => this.#fail(postgresError(error)));
    link.client.connection.prependListener('readyForQuery', ({ status }: { status: string }) => {
      this.#inTransaction = status !== 'I';
    });
  }

  /** The driver, for what `query` and `script` cannot do. Wait on it through `guard`. */
  get client(): Client {
    return this.#link.client;
  }

  /** The role that logged in. */
  get user(): string {
    return this.parameter('session_authorization') ?? this.client.user ?? '';
  }

  get reusable(): boolean {
    return this.#end === undefined && !this.#inTransaction;
  }

  get majorVersion(): number {
    return parseInt(this.parameter('server_version') ?? '', 10);
  }

  /** A setting that the server reports by itself, such as `server_encoding`. */
  parameter(name: string): string | undefined {
    return this.#link.parameters.get(name);
  }

  /** Runs one statement. */
  async query<Row = TextRow>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    const { rows } = await this.guard(() => this.client.query(text, values && [...values]), text);
    return rows as Row[];
  }

  /** Runs one statement, and gives each row as a list, for when its columns have no names of their own. */
  async table(text: string): Promise<(string | null)[][]> {
    const { rows } = await this.guard(
      () => this.client.query<(string | null)[]>({ text, rowMode: 'array' }),
      text,
    );
    return rows;
  }

  /** Runs several statements in one round trip, up to the first that fails. Gives a result for each. */
  async script(text: string): Promise<QueryResult<TextRow>[]> {
    return [await this.guard(() => this.client.query<TextRow>(text), text)].flat();
  }

  /** Like `script`, for one with a `COPY TO STDOUT` in it. After a failure the session must be cancelled. */
  async copyOut(text: string, reader: CopyReader): Promise<QueryResult<TextRow>[]> {
    const { client, intake } = this.#link;
    intake.divert(client.connection.stream);
    const results = this.script(text);
    // It is awaited below, unless the reader fails first.
    results.catch(() => undefined);
    while (!reader.done) {
      await reader.take(await this.guard(() => intake.pull()), (other) => intake.passOn(other));
    }
    intake.restore();
    return results;
  }

  /** Classifies the operation's failure, and rejects at once if the session ends first. `sql` is what it runs. */
  guard<Result>(operation: () => Promise<Result>, sql = ''): Promise<Result> {
    if (this.#end) return Promise.reject(this.#end);
    return new Promise<Result>((resolve, reject) => {
      this.#pending.add(reject);
      void operation()
        .then(resolve, (error: unknown) => reject(withGrant(postgresError(error), this.user, sql)))
        .finally(() => this.#pending.delete(reject));
    });
  }

  cancel(): Promise<void> {
    const mayBeWorking = this.#pending.size > 0;
    // The request goes first, because a pooler forgets the key of a client that has left.
    return this.#leave(() => (mayBeWorking ? sendCancelRequest(this.#link.backend) : Promise.resolve()));
  }

  close(): Promise<void> {
    return this.#leave(
      () =>
        new Promise((resolve) => {
          setTimeout(resolve, GOODBYE_MILLISECONDS).unref();
          this.client.end().then(resolve, () => resolve());
        }),
    );
  }

  #leave(farewell: () => Promise<void>): Promise<void> {
    this.#fail(
      new TransferError({ kind: 'connection', code: 'CLOSED', reason: 'The connection was closed' }),
    );
    this.#leaving ??= farewell().then(() => void this.#link.intake.socket.destroy());
    return this.#leaving;
  }

  #fail(cause: TransferError): void {
    this.#end ??= cause;
    this.#announceEnd?.(this.#end);
    for (const reject of this.#pending) reject(this.#end);
    this.#pending.clear();
  }
}

export async function openSession(
  connection: Connection,
  options: ConnectOptions,
  signal: AbortSignal,
): Promise<Session> {
  const endpoint = await resolveEndpoint(connection);
  const limit = endpoint.connectTimeout ?? options.connectTimeout;
  const attempt = new AbortController();
  const abort = (): void => attempt.abort(signal.reason);
  const timer = setTimeout(() => attempt.abort(connectTimeout(connection, limit)), limit);
  signal.addEventListener('abort', abort);
  try {
    signal.throwIfAborted();
    return new Session(await handshake(endpoint, attempt.signal));
  } catch (error) {
    throw isTransferError(error) ? withGrant(error, endpoint.user, '') : error;
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', abort);
  }
}

export function createSessionPool(connection: Connection, options: ConnectOptions): SessionPool<Session> {
  return new SessionPool((signal) => openSession(connection, options, signal), options.mostIdle);
}

function connectTimeout({ name }: Connection, milliseconds: number): TransferError {
  return new TransferError({
    kind: 'connection',
    code: 'CONNECT_TIMEOUT',
    reason: `The connection "${name}" was not ready within ${milliseconds / 1000} s`,
    remedy: 'Check that the worker can reach its host and port, or raise `timeout.connect`.',
  });
}
