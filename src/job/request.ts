export type Json = string | number | boolean | null | readonly Json[] | { readonly [key: string]: Json };

type Parameter = string | number | boolean;

/** One HTTP request. Its text may hold templates such as `{from}`. */
export interface ApiCall {
  /** GET, unless there is a body. */
  readonly method?: 'GET' | 'POST';
  /** Below the connection's URL. */
  readonly path?: string;
  readonly query?: Readonly<Record<string, Parameter | readonly Parameter[]>>;
  readonly body?: Json;
}

/** Its text keys are places in a response, with dots between the names. The usual ones are found without them. */
export interface RequestSpec extends ApiCall {
  readonly records?: string;
  /** What `{cursor}` is in the next request. */
  readonly cursor?: string;
  /** The next page's URL. */
  readonly next?: string;
  /** A flag that says that the result is incomplete; false to believe no flag and no total. */
  readonly partial?: string | false;
  /** With `none`, one response is all there is, whatever it seems to say. */
  readonly paging?: 'none';
  /** `{limit}`, where the ranges are not of ids. */
  readonly pageSize?: number;
}

/** The request that tells how many ids there are. With no path, it is the source's own. */
export interface TotalLookup extends ApiCall {
  readonly field?: string;
  readonly header?: string;
}

export interface IdsSpec {
  readonly by: 'ids';
  readonly total?: number | TotalLookup;
  /** The least id or offset. */
  readonly first?: number;
  readonly count?: number;
  readonly pageSize?: number;
}

export interface RateLimit {
  readonly requests: number;
  /** In milliseconds. */
  readonly per: number;
}

/** The keys that only an HTTP source has. */
export interface ApiKeys {
  readonly request?: RequestSpec;
  readonly rateLimit?: RateLimit;
  /** Fields and their types, spelled as `plan` shows them. */
  readonly schema?: Readonly<Record<string, string>>;
}
