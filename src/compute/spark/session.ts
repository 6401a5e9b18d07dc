import { randomUUID } from 'node:crypto';
import { Client, Metadata, type ServiceError } from '@grpc/grpc-js';
import { tableFromIPC } from 'apache-arrow';
import { sparkError } from './errors';
import {
  type DataType,
  EXPLAIN_EXTENDED,
  INTERRUPT_ALL,
  loadProtocol,
  type Method,
  type Relation,
} from './protocol';
import { securityOf } from './security';
import { CLIENT_NAME, type ConnectAddress } from './url';

const FAREWELL_TIMEOUT = 5000;
const CHANNEL_OPTIONS = {
  'grpc.max_receive_message_length': 128 * 2 ** 20,
  // A gRPC server drops a client that pings more often than every five minutes.
  'grpc.keepalive_time_ms': 330_000,
  'grpc.enable_http_proxy': 0,
  // A shared channel would still be backing off from an earlier attempt's failure.
  'grpc.use_local_subchannel_pool': 1,
};

interface CallOptions {
  readonly timeout?: number;
  readonly signal?: AbortSignal;
}

/** One Spark Connect session, with views and settings of its own. `signal` ends whatever call is under way. */
export class Session {
  readonly #id = randomUUID();
  readonly #protocol = loadProtocol();
  readonly #client: Client;
  #hasAnswered = false;

  constructor(
    private readonly address: ConnectAddress,
    private readonly signal: AbortSignal,
  ) {
    const { credentials, options } = securityOf(address);
    // Without the scheme, a host named `unix` would be taken for one.
    this.#client = new Client(`dns:${address.target}`, credentials, { ...CHANNEL_OPTIONS, ...options });
  }

  async configure(conf: Readonly<Record<string, string>>, timeout?: number): Promise<void> {
    const pairs = Object.entries(conf).map(([key, value]) => ({ key, value }));
    await this.#call('Config', { operation: { set: { pairs } } }, { timeout, signal: this.signal });
    this.#hasAnswered = true;
  }

  /** Analyses a query, and reads no row. */
  async schemaOf(query: Relation): Promise<DataType> {
    const [response] = await this.#call<{ answer: { schema: DataType } }>('AnalyzePlan', {
      schemaOf: { plan: { query } },
    });
    return response?.answer.schema ?? {};
  }

  /** The text of a query's plans, from the parsed to the physical. It reads no row. */
  async explain(query: Relation): Promise<string> {
    const [response] = await this.#call<{ explained: { text?: string } }>('AnalyzePlan', {
      explain: { plan: { query }, mode: EXPLAIN_EXTENDED },
    });
    return response?.explained.text ?? '';
  }

  /** `name` is SQL. */
  async createView(name: string, input: Relation): Promise<void> {
    await this.#call('ExecutePlan', { plan: { command: { view: { input, name } } } });
  }

  /** Gives the rows that Spark counted while writing. It may give no count for a result that it knew to be empty. */
  async writeParquet(query: Relation, path: string): Promise<number | undefined> {
    const input = {
      observe: { input: query, name: randomUUID(), metrics: [{ sql: { query: 'count(1)' } }] },
    };
    const responses = await this.#call<{ observed: { values: { long?: number }[] }[] }>('ExecutePlan', {
      plan: { command: { write: { input, format: 'parquet', path } } },
    });
    return responses.flatMap(({ observed }) => observed).at(-1)?.values[0]?.long;
  }

  /** The rows of a query that gives only a few. */
  async collect<Row>(query: Relation): Promise<Row[]> {
    const responses = await this.#call<{ batch?: { data: Uint8Array } }>('ExecutePlan', { plan: { query } });
    return responses.flatMap(({ batch }) => (batch ? (tableFromIPC(batch.data).toArray() as Row[]) : []));
  }

  /** Stops what is still running in the session, which ending a call does not. Never fails. */
  async close(): Promise<void> {
    if (this.#hasAnswered) {
      const options = { timeout: FAREWELL_TIMEOUT };
      await this.#call('Interrupt', { scope: INTERRUPT_ALL }, options).catch(() => undefined);
      await this.#call('ReleaseSession', {}, options).catch(() => undefined);
    }
    this.#client.close();
  }

  async #call<Response>(
    method: Method,
    fields: object,
    { timeout, signal }: CallOptions = { signal: this.signal },
  ): Promise<Response[]> {
    signal?.throwIfAborted();
    const { path, requestSerialize, responseDeserialize } = this.#protocol.methods[method];
    const { userId, headers } = this.address;
    const metadata = new Metadata();
    for (const [name, value] of Object.entries(headers)) metadata.set(name, value);
    // On the wire, a single response is a stream of one.
    const call = this.#client.makeServerStreamRequest(
      path,
      requestSerialize,
      responseDeserialize,
      { sessionId: this.#id, user: { id: userId }, client: CLIENT_NAME, ...fields },
      metadata,
      timeout === undefined ? {} : { deadline: Date.now() + timeout },
    );
    const cancel = (): void => call.cancel();
    signal?.addEventListener('abort', cancel);
    try {
      const responses: Response[] = [];
      for await (const response of call) responses.push(response as Response);
      return responses;
    } catch (error) {
      signal?.throwIfAborted();
      const { code, details, metadata: trailers } = error as ServiceError;
      const [richStatus] = trailers.get('grpc-status-details-bin');
      const facts = richStatus === undefined ? {} : this.#protocol.factsOf(richStatus as Buffer);
      throw sparkError({ ...facts, message: details, grpcStatus: code }, method === 'AnalyzePlan');
    } finally {
      signal?.removeEventListener('abort', cancel);
    }
  }
}
