import type { ErrorKind } from '../job/result';

export interface ErrorRule {
  readonly kind: ErrorKind;
  readonly remedy?: string;
  /**
   * Set if the message may quote a row. This text becomes the fault's `reason`, and the message its `detail`.
   * Without it the message is the `reason`, and reaches history and logs.
   */
  readonly safeReason?: string;
}

/** An error's own properties. Drivers add whatever they like. */
export type ErrorFields = Readonly<Record<string, unknown>>;

/** A function serves a code with several meanings. It returns undefined to leave the error to the next rule. */
export type ErrorRules = Readonly<
  Record<string, ErrorRule | ((message: string, error: ErrorFields) => ErrorRule | undefined)>
>;

/** What a connector knows about its system's errors. A code with no rule is taken to quote rows. */
export interface ErrorTable {
  /** As people write it, such as `Postgres`. */
  readonly system: string;
  /** The system's own code, or undefined for any other error, Node's among them. */
  codeOf(error: ErrorFields): string | undefined;
  readonly codes: ErrorRules;
  /** Tried after `codes`, the longest prefix first. */
  readonly prefixes?: ErrorRules;
  /** Classifies an error whose code has no rule, such as by its SQLSTATE. Its message is still taken to quote rows. */
  kindOfUnlisted?(error: ErrorFields): ErrorKind | undefined;
  /**
   * Whether the server itself wrote the message, and not a user's function or trigger. Give this only for a system
   * that sets values off with quotes or a colon: a message with neither is then shown.
   */
  isServersOwn?(error: ErrorFields): boolean;
  /** Names that are safe beside a `safeReason`, such as `column "total"`. */
  subjectOf?(error: ErrorFields): string | undefined;
  /** What the driver reports beside the message. It only ever goes to `detail`. */
  detailOf?(error: ErrorFields): string | undefined;
}

export function findRule(
  { codes, prefixes = {} }: Pick<ErrorTable, 'codes' | 'prefixes'>,
  code: string,
  message: string,
  error: ErrorFields,
): ErrorRule | undefined {
  const candidates = [Object.hasOwn(codes, code) ? codes[code] : undefined];
  for (let length = code.length; length > 0; length--) {
    const prefix = code.slice(0, length);
    if (Object.hasOwn(prefixes, prefix)) candidates.push(prefixes[prefix]);
  }
  for (const candidate of candidates) {
    const rule = typeof candidate === 'function' ? candidate(message, error) : candidate;
    if (rule !== undefined) return rule;
  }
  return undefined;
}
