import { isUtf8 } from 'node:buffer';
import type { FileFormat } from '../../job/job';
import { formatCount } from '../../job/units';
import { classify } from '../../policy/classify';
import { TransferError } from '../../policy/transfer-error';
import { mapInGroups } from '../../store/in-groups';
import { keySteps } from '../../store/keys';
import type { Entry, Store } from '../../store/store';
import { type Manifest, MANIFEST_KEY, readManifest } from './manifest';
import { formatByContent, formatByName, MIN_FILE_BYTES } from './source-format';

export interface ListedFile {
  /** Below the listing's folder. */
  readonly key: string;
  readonly version: string;
  /** For a file whose name does not tell. */
  readonly format?: FileFormat;
}

export interface Listing {
  /** Below the connection's root. */
  readonly folder: string;
  readonly files: readonly ListedFile[];
  readonly manifest?: Manifest;
  /** They name the files that are there and are not read. */
  readonly warnings: readonly string[];
}

const NULL_FOLDER = '__HIVE_DEFAULT_PARTITION__';
const PARTITION_FOLDER = /^([^=]+)=(.*)$/s;
/** What we and other writers keep beside the data. It holds no rows of the table, so no warning names it. */
const BOOKKEEPING =
  /(^|\/)(_longhaul\/.*|_manifest\.json|_SUCCESS|_(common_)?metadata|_(started|committed)_\w+|\.[^/]*\.crc|\.DS_Store)$/s;
/** A backup or an unfinished copy would repeat the rows of the file that it was made from. */
const COPY_NAME = /(\.(bak|backup|old|orig|tmp|temp|partial|inprogress|_COPYING_)|~)$/i;
/** A data file's name with something added, as in `a.parquet.1`. It is taken for a copy if that file is there too. */
const EXTENDED_NAME = /^(.*\.(?:parquet|arrow|feather))[^/]+$/is;
const MOST_NAMED_FILES = 20;
/** These keep deleted and replaced rows in their data files. */
const TABLE_FORMATS: readonly (readonly [name: string, mark: RegExp])[] = [
  ['Delta Lake', /(^|\/)_delta_log\//],
  ['Hudi', /(^|\/)\.hoodie\//],
  ['Iceberg', /(^|\/)metadata\/[^/]+\.metadata\.json$/],
];

/** The file at `path`, the files of the manifest there, or else every data file below it. */
export async function listSourceFiles(store: Store, path: string, signal: AbortSignal): Promise<Listing> {
  const steps = keySteps(path);
  const folder = steps.join('/');
  const name = steps.at(-1);
  if (name !== undefined && !(await store.hasFolder(folder)))
    return listOneFile(store, steps.slice(0, -1).join('/'), name);

  const root = store.below(folder);
  const manifest = await readManifest(root);
  const entries = await root.list('');
  if (manifest !== undefined) {
    const found = new Map(entries.map((entry) => [entry.key, entry]));
    const files = manifest.files.map(({ path: key, bytes }) => {
      const entry = found.get(key);
      if (entry?.size === bytes) return { key, version: entry.version };
      throw unlikeManifest(`"${key}" ${entry === undefined ? 'is missing' : 'has another size'}`);
    });
    const listed = new Set(files.map(({ key }) => key));
    const others = entries.filter(({ key }) => !listed.has(key));
    return { folder, files, manifest, warnings: notRead(`${MANIFEST_KEY} does not list them`, others) };
  }

  const [tableFormat] = TABLE_FORMATS.find(([, mark]) => entries.some(({ key }) => mark.test(key))) ?? [];
  if (tableFormat !== undefined) {
    throw new TransferError({
      kind: 'job',
      code: 'TABLE_FORMAT',
      reason: `${root.location} holds a table of ${tableFormat}, whose files include rows that have been deleted`,
      remedy: 'Export the table as plain Parquet, and read that.',
    });
  }
  const { files, warnings } = await findDataFiles(root, entries, signal);
  if (files.length === 0) throw noFiles(`There is no Parquet or Arrow file in ${root.location}`);
  return { folder, files, warnings };
}

const SKIPPED_BECAUSE = {
  hidden: 'a name in their path starts with "." or "_"',
  copy: 'their names are those of backups or unfinished copies',
  closed: 'they cannot be opened',
  other: 'they are neither Parquet nor Arrow',
} as const;

type Verdict = ListedFile | keyof typeof SKIPPED_BECAUSE;

async function findDataFiles(
  root: Store,
  entries: readonly Entry[],
  signal: AbortSignal,
): Promise<Pick<Listing, 'files' | 'warnings'>> {
  const keys = new Set(entries.map(({ key }) => key));
  const verdicts = await mapInGroups(entries, (entry) => {
    signal.throwIfAborted();
    return judge(root, entry, keys);
  });
  const warnings = Object.entries(SKIPPED_BECAUSE).flatMap(([verdict, why]) =>
    notRead(
      why,
      entries.filter((_, index) => verdicts[index] === verdict),
    ),
  );
  return { files: verdicts.filter((verdict) => typeof verdict !== 'string'), warnings };
}

async function judge(
  root: Store,
  { key, size, version }: Entry,
  keys: ReadonlySet<string>,
): Promise<Verdict> {
  if (key.split('/').some(isHidden)) return 'hidden';
  if (formatByName(key)) return { key, version };
  if (COPY_NAME.test(key)) return 'copy';
  // This also passes over pipes and devices, which have no size, and whose opening could block.
  if (size < MIN_FILE_BYTES) return 'other';
  try {
    const file = await root.open(key);
    if (file === undefined) return 'closed';
    const format = await formatByContent(file).finally(() => file.close());
    if (format === undefined) return 'other';
    const original = EXTENDED_NAME.exec(key)?.[1];
    return original !== undefined && keys.has(original) ? 'copy' : { key, version, format };
  } catch (error) {
    // Nothing says that this file holds rows, so a job that may not read it goes on with a warning.
    const { kind, code } = classify(error);
    if (kind === 'access' || code === 'PATH_OUTSIDE_ROOT' || code === 'InvalidObjectState') return 'closed';
    throw error;
  }
}

function notRead(why: string, entries: readonly Entry[]): string[] {
  const keys = entries.map(({ key }) => key).filter((key) => !BOOKKEEPING.test(key));
  if (keys.length === 0) return [];
  const named = keys.slice(0, MOST_NAMED_FILES).map((key) => JSON.stringify(shownKey(key)));
  const more = keys.length > named.length ? ` and ${formatCount(keys.length - named.length)} more` : '';
  return [`These files are not read, because ${why}: ${named.join(', ')}${more}.`];
}

async function listOneFile(store: Store, folder: string, key: string): Promise<Listing> {
  const root = store.below(folder);
  const file = await root.open(key);
  if (file === undefined) throw noFiles(`There is no file or folder "${key}" in ${root.location}`);
  const format = (await formatByContent(file).finally(() => file.close())) ?? formatByName(key);
  if (format === undefined) throw noFiles(`"${key}" is neither a Parquet nor an Arrow file`);
  return { folder, files: [{ key, version: file.version, format }], warnings: [] };
}

/** A partition column's name may start with an underscore. */
function isHidden(name: string): boolean {
  return name.startsWith('.') || (name.startsWith('_') && !PARTITION_FOLDER.test(name));
}

function noFiles(reason: string): TransferError {
  return new TransferError({
    kind: 'schema',
    code: 'NO_SOURCE_FILES',
    reason,
    remedy: 'Point `source.path` at a Parquet or Arrow file, or at a folder of them.',
  });
}

export function unlikeManifest(what: string): TransferError {
  return new TransferError({
    kind: 'conflict',
    code: 'SOURCE_CHANGED',
    reason: `The folder does not match its ${MANIFEST_KEY}: ${what}`,
    remedy:
      'Let any run that writes to it finish, or restore the file. To read the files as they are, remove the manifest.',
  });
}

/** The `name=value` folders on the way to a file. */
export function folderValues(key: string): [name: string, value: string | null][] {
  return key
    .split('/')
    .slice(0, -1)
    .flatMap((folder): [string, string | null][] => {
      const [, name, value = ''] = PARTITION_FOLDER.exec(folder) ?? [];
      return name === undefined ? [] : [[unescaped(name), value === NULL_FOLDER ? null : unescaped(value)]];
    });
}

/** Escapes that are not UTF-8 stay as they are, like a `%` on its own. */
function unescaped(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('%', ''), 'hex');
    return isUtf8(bytes) ? bytes.toString() : escapes;
  });
}

/** A file's key for messages and labels. A folder's value is row data, and stays out of them. */
export function shownKey(key: string): string {
  return key.replace(/=[^/]*\//g, '=*/');
}
