// One attempt's requests to an API: paced, redirected, and repeated where that saves the pages before them.
import { setTimeout as sleep } from 'node:timers/promises';
import type { ApiCall, RateLimit, RequestSpec } from '../../job/request';
import { formatDuration } from '../../job/units';
import { classify } from '../../policy/classify';
import { type Fault, TransferError } from '../../policy/transfer-error';
import { type Page, readPage, requireSuccess } from './paging/page';
import { TRUNCATED } from './records/json';
import type { Layout } from './records/layout';
import { refusal } from './refusal';
import { fill, templatesOf, type Values } from './template';
import type { Address } from './wire/address';
import type { Pacer } from './wire/pacer';
import { type Call, type Reply, STALE, type Transport } from './wire/transport';

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 10;
const REPEAT_DELAYS = [100, 200, 400, 800, 1600];
const FIRST_PATIENCE = 10_000;

/** What all attempts on one connection share. */
export interface Link {
  readonly address: Address;
  readonly transport: Transport;
  readonly pacer: Pacer;
}

export interface Terms {
  readonly request: RequestSpec;
  readonly rateLimit?: RateLimit;
  readonly layout?: Layout;
  /** A sample has no timeout ladder around it, so it keeps one of its own. */
  readonly isSampling: boolean;
  readonly signal: AbortSignal;
  readonly onRepeat?: () => void;
  readonly onWarning?: (warning: string) => void;
  /** What the sample found for `Api.largestResponse`. */
  readonly largestResponse?: number;
}

export class Api {
  readonly request: RequestSpec;
  readonly templates: ReadonlySet<string>;
  /** Settled by the first response with records, so that no later one is read in another way. */
  layout?: Layout;
  /** How the pages have been followed, once one has led to another. For `plan` to show. */
  paging?: string;
  /** The most records in a response that was a whole result. */
  largestResponse: number;
  #hasAnswered = false;
  #patience = FIRST_PATIENCE;

  constructor(
    private readonly link: Link,
    private readonly terms: Terms,
  ) {
    this.request = terms.request;
    this.templates = templatesOf(terms.request);
    this.layout = terms.layout;
    this.largestResponse = terms.largestResponse ?? 0;
  }

  get address(): Address {
    return this.link.address;
  }

  call(values: Values, call: ApiCall = this.request): Call {
    return fill(call, values, this.address);
  }

  async page(call: Call, streams = false): Promise<Page> {
    const { address, request, layout } = this;
    const page = await this.exchange(call, (reply, last) =>
      readPage(last, reply, { address, request, layout, streams }),
    );
    if (page.records.length > 0) this.layout ??= page.layout;
    return page;
  }

  warn(warning: string): void {
    this.terms.onWarning?.(warning);
  }

  wait(milliseconds: number): Promise<void> {
    return sleep(milliseconds, undefined, { signal: this.terms.signal });
  }

  /**
   * An attempt that has read nothing yet fails at once, and the job's own retry rules apply. Later, a request is
   * repeated here first: to start over could never get past an API that fails every tenth request.
   */
  async exchange<T>(call: Call, read: (reply: Reply, call: Call) => Promise<T>): Promise<T> {
    for (let repeats = 0; ; repeats++) {
      try {
        const result = await this.#once(call, read);
        this.#hasAnswered = true;
        return result;
      } catch (error) {
        this.terms.signal.throwIfAborted();
        const fault = classify(error);
        const isCut = fault.code === TRUNCATED;
        const isPassing = ['connection', 'throttled', 'transient'].includes(fault.kind);
        if (isPassing && fault.retryAfter) await this.link.pacer.pause(fault.retryAfter);
        const delay = REPEAT_DELAYS[repeats];
        const isOurs = isCut || fault.code === STALE || this.#hasAnswered || this.terms.isSampling;
        if (delay === undefined || !isPassing || !isOurs)
          // A response that is cut every time has met a limit on size.
          throw new TransferError(isCut ? { ...fault, kind: 'too_large' } : inPlainWords(fault));
        await this.wait(delay);
        // A server may close an idle connection at any time, and nothing has failed then.
        if (fault.code !== STALE) this.terms.onRepeat?.();
      }
    }
  }

  async #once<T>(first: Call, read: (reply: Reply, call: Call) => Promise<T>): Promise<T> {
    const { pacer, transport, address } = this.link;
    const { rateLimit, signal, isSampling } = this.terms;
    let call = first;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      await pacer.turn(rateLimit, signal);
      const deadline = new AbortController();
      const timer = isSampling ? setTimeout(() => deadline.abort(), this.#patience) : undefined;
      let reply: Reply | undefined;
      try {
        reply = await transport.send(call, isSampling ? AbortSignal.any([signal, deadline.signal]) : signal);
        const { location } = reply.headers;
        if (!REDIRECTS.includes(reply.status) || location === undefined) {
          await requireSuccess(reply, address);
          return await read(reply, call);
        }
        reply.discard();
        const url = address.follow(location, call.url, 'A redirect');
        call = reply.status === 303 ? { method: 'GET', url } : { ...call, url };
      } catch (error) {
        reply?.discard();
        if (!deadline.signal.aborted) throw error;
        const reason = `The API did not answer within ${formatDuration(this.#patience)}`;
        this.#patience *= 2;
        throw refusal('timeout', 'SAMPLE_TIMEOUT', reason, 'Ask for less at a time.');
      } finally {
        clearTimeout(timer);
      }
    }
    const reason = `The API redirects more than ${MAX_REDIRECTS} times`;
    throw refusal('schema', 'REDIRECT_LOOP', reason, "Check the connection's URL and its headers.");
  }
}

/** Node's word for a response that breaks off is only "aborted". */
function inPlainWords(fault: Fault): Fault {
  return fault.reason === 'aborted'
    ? { ...fault, reason: 'The connection ended in the middle of the response' }
    : fault;
}
