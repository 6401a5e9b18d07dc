import { open } from 'node:fs/promises';
import {
  type Document,
  isMap,
  isNode,
  isScalar,
  isSeq,
  isPair,
  parseDocument,
  type Scalar,
  visit,
} from 'yaml';
import { MAX_JOB_BYTES } from '../job/defaults';
import { JobError } from '../job/job-error';
import type { LineFinder } from '../job/schema';
import { decodeTextFile, lineOfOffset } from '../job/text-file';
import { formatSize } from '../job/units';
import { expandVariables } from '../job/variables';
import { hasSwallowedLine } from './folded-sql';
import { checkAliases, checkSyntaxSize } from './yaml-limits';

export interface JobFile {
  /** Plain JSON, not yet validated. */
  readonly input: unknown;
  readonly lineOf: LineFinder;
}

/** A double keeps any decimal number of this many digits. */
const EXACT_DIGITS = 15;
const SQL_KEYS = ['query', 'where', 'sql'];
const QUOTE =
  'Put a whole value in single quotes if it starts with ", [, {, !, *, &, @, % or a backtick, or holds ": "';

/** YAML's own messages may repeat the text, which may be a URL with its password. */
const EXPLANATIONS: Readonly<Record<string, string>> = {
  TAG_RESOLVE_FAILED: 'a value starts with !, which YAML takes for a tag. Put it in quotes',
  BAD_ALIAS: 'a value starts with * or &, which YAML takes for an alias. Put it in quotes',
  BLOCK_AS_IMPLICIT_KEY: `a key stands where a value should. Check the indentation. ${QUOTE}`,
  BAD_DQ_ESCAPE:
    'a backslash between double quotes starts an escape. Double it, or use single quotes in YAML',
  MULTILINE_IMPLICIT_KEY:
    'this is not `key: value`. Put a colon and an ordinary space after a key, and # before a comment',
  BAD_SCALAR_START: `a value starts with a character that YAML reserves. ${QUOTE}`,
  NON_STRING_KEY: `a list or a map stands where a key should. ${QUOTE}`,
  TAB_AS_INDENT: 'the line is indented with a tab. Use spaces',
  MULTIPLE_DOCS: 'a second document starts here. Keep one job in a file',
  UNEXPECTED_TOKEN: `this is not valid YAML or JSON. Check the indentation, brackets and commas. ${QUOTE}`,
};

/** Reads no more than the limit, whatever the path is: a pipe has no size to ask for. */
async function readLimited(path: string): Promise<Uint8Array> {
  const chunks: Buffer[] = [];
  try {
    const file = await open(path);
    for await (const chunk of file.createReadStream({ end: MAX_JOB_BYTES })) chunks.push(chunk as Buffer);
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    const cause = { ENOENT: 'does not exist', EISDIR: 'is a folder' }[code] ?? `cannot be read (${code})`;
    throw new JobError(`The job file ${path} ${cause}. Give the path of a YAML or JSON file.`);
  }
  const bytes = Buffer.concat(chunks);
  if (bytes.length <= MAX_JOB_BYTES) return bytes;
  throw new JobError(
    `The job file ${path} is larger than ${formatSize(MAX_JOB_BYTES)}. Split it into several jobs.`,
  );
}

function keysOf(path: readonly unknown[]): string[] {
  return path.filter(isPair).map(({ key }) => String(key));
}

function isBrokenSql({ value, range }: Scalar, path: readonly unknown[], text: string): boolean {
  if (typeof value !== 'string' || !range || !SQL_KEYS.includes(keysOf(path).at(-1) ?? '')) return false;
  return hasSwallowedLine(value, text.slice(range[0], range[1]));
}

/** The parameters of a URL are text, in which `1.10` is not `1.1`. */
function isUrlParameter(path: readonly unknown[]): boolean {
  const keys = keysOf(path);
  return keys.at(-2) === 'query' && !keys.includes('body');
}

/** A number that JSON would round, or strip of leading zeros, becomes text, which is how bounds travel anyway. */
function keepExact(scalar: Scalar, path: readonly unknown[]): void {
  const { value, source = '' } = scalar;
  if (typeof value !== 'bigint' && typeof value !== 'number') return;
  if (/^0\d/.test(source) || isUrlParameter(path)) {
    scalar.value = source;
  } else if (typeof value === 'bigint') {
    scalar.value = Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  } else {
    const digits = source.replace(/e.*/i, '').replace(/\D/g, '').replace(/^0+/, '').length;
    if (digits > EXACT_DIGITS || !(Math.abs(value) <= Number.MAX_SAFE_INTEGER)) scalar.value = source;
  }
}

/** Where the deepest part of the path that exists begins. */
function offsetOf(document: Document, path: readonly PropertyKey[]): number | undefined {
  let node: unknown = document.contents;
  let marker: unknown;
  for (const key of path) {
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && item.key.value === key)
      : undefined;
    node = isSeq(node) ? node.items[Number(key)] : pair?.value;
    marker = pair?.key ?? node ?? marker;
  }
  return isNode(marker) ? marker.range?.[0] : undefined;
}

function toJson(document: Document, path: string): unknown {
  try {
    // The library's own limit on aliases is below ours.
    return document.toJS({ maxAliasCount: -1 });
  } catch {
    throw new JobError(`${path} has a << that cannot be merged. Give it a map, or a list of maps.`);
  }
}

function parseJobText(text: string, path: string): JobFile {
  const lineAt = (offset: number): number => lineOfOffset(text, offset);
  const refuse = (offset: number | undefined, problem: string): never => {
    throw new JobError(`${path}, line ${lineAt(offset ?? 0)}: ${problem}.`);
  };
  if (/^\s*(\/[/*]|```)/.test(text))
    refuse(
      text.search(/\S/),
      'this is a comment or a code fence of another language. Remove it, or start it with #',
    );
  checkSyntaxSize(text, refuse);
  // The core schema leaves dates as text. Its own check for duplicate keys takes quadratic time.
  const options = { schema: 'core', intAsBigInt: true, merge: true, uniqueKeys: false, prettyErrors: false };
  const document = parseDocument(text, {
    ...options,
    resolveKnownTags: false,
    stringKeys: true,
  });
  const [problem] = [...document.errors, ...document.warnings];
  if (problem !== undefined) refuse(problem.pos[0], EXPLANATIONS[problem.code] ?? problem.message);
  if (document.contents === null) throw new JobError(`${path} is empty. A job needs a source and a target.`);

  checkAliases(document, refuse);
  visit(document, {
    Scalar(_, scalar, ancestors) {
      if (isBrokenSql(scalar, ancestors, text)) {
        refuse(
          scalar.range?.[0],
          'YAML joins these lines, so a comment in the SQL would hide the line after it. Write | after the key, and the SQL below it',
        );
      }
      keepExact(scalar, ancestors);
    },
    Map(_, map) {
      const seen = new Set<unknown>();
      for (const key of map.items.map((item) => item.key).filter(isScalar)) {
        if (seen.has(key.value)) refuse(key.range?.[0], `the key "${key.source}" is given twice. Remove one`);
        seen.add(key.value);
      }
    },
  });
  return {
    input: toJson(document, path),
    lineOf(keys) {
      const offset = offsetOf(document, keys);
      return offset === undefined ? undefined : lineAt(offset);
    },
  };
}

/** Reads a job from YAML or JSON, whatever the file's name, and fills in its `${NAME}`s. Throws a `JobError` that gives the line. */
export async function readJobFile(path: string): Promise<JobFile> {
  const { input, lineOf } = parseJobText(decodeTextFile(await readLimited(path), path), path);
  return {
    input: expandVariables(input, process.env, (keys) => `${path}, line ${lineOf(keys) ?? 1}`),
    lineOf,
  };
}
