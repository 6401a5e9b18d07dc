// `${NAME}` in the names, tables, schemas and paths of a job. SQL is never expanded.
import { JobError } from './job-error';

type KeyPath = readonly (string | number)[];
/** Gives the text that stands in place of a variable. */
type Replacer = (name: string, path: KeyPath) => string;

const SOURCE_KEYS = ['connection', 'table', 'tables.*', 'path', 'request.path'];
const KEYS = [
  'name',
  ...SOURCE_KEYS.flatMap((key) => [`source.${key}`, `sources.*.${key}`]),
  ...['connection', 'table', 'schema', 'path'].map((key) => `target.${key}`),
  'transform.connection',
  'notify.connection',
].map((key) => key.split('.'));

/** A second dollar sign makes it plain text. */
const VARIABLE = /(\$?)\$\{([^{}]*)\}/g;
const NAME = /^[A-Za-z_]\w*$/;

/** In these two paths `${date}` has always been a dollar sign and a placeholder. Placeholders are in lower case. */
function isPlaceholder(name: string, path: KeyPath): boolean {
  return /^(target|.*request)\.path$/.test(path.join('.')) && /^[a-z]/.test(name);
}

/** A copy of `value` in which `change` has been applied to the texts that `key` leads to. */
function mapAt(
  value: unknown,
  [step, ...rest]: readonly string[],
  path: KeyPath,
  change: (text: string, path: KeyPath) => string,
): unknown {
  if (step === undefined) return typeof value === 'string' ? change(value, path) : value;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value))
    return step === '*' ? value.map((item, at) => mapAt(item, rest, [...path, at], change)) : value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]: [string, unknown]) => [
      key,
      step === '*' || step === key ? mapAt(item, rest, [...path, key], change) : item,
    ]),
  );
}

function replaceVariables<T>(job: T, replace: Replacer, keepsEscapes: boolean): T {
  const change = (text: string, path: KeyPath): string =>
    text.replace(VARIABLE, (whole, escape: string, name: string) => {
      if (isPlaceholder(name, path)) return whole;
      if (escape === '') return replace(name, path);
      return keepsEscapes ? whole : whole.slice(1);
    });
  return KEYS.reduce((value, key) => mapAt(value, key, [], change) as T, job);
}

/** Fills in the variables of a job that was read from a file. `place` says where a key stands, for messages. */
export function expandVariables(
  input: unknown,
  environment: Readonly<Record<string, string | undefined>>,
  place: (path: KeyPath) => string,
): unknown {
  const lookUp: Replacer = (name, path) => {
    const lead = `${place(path)}: ${path.join('.')}`;
    if (!NAME.test(name))
      throw new JobError(
        `${lead} has a \${...} that is not the name of a variable. Write \${NAME}, with no default.`,
      );
    const value = Object.hasOwn(environment, name) ? environment[name] : undefined;
    if (value !== undefined) return value;
    throw new JobError(
      `${lead} uses \${${name}}, which is not set. Set it, or write $\${${name}} if the name really holds that text.`,
    );
  };
  return replaceVariables(input, lookUp, true);
}

/**
 * The job with its names as they are meant. A variable that is still there came by another way than a job file. It is
 * refused, because a worker's environment holds secrets that whoever starts a run must not read.
 */
export function withoutVariables<T>(job: T): T {
  const refuse: Replacer = (_, path) => {
    const key = path.join('.').replace(/^sources\.source\./, 'source.');
    throw new JobError(
      `The job is not valid: ${key} has a \${...}, which is filled in only when the command line reads a job file. Write the value itself, or $\${...} if the name really holds that text.`,
    );
  };
  return replaceVariables(job, refuse, false);
}
