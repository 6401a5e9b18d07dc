import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

const HELP_TIMEOUT = 30_000;
/** The embedded server cannot do without these. */
const REQUIRED_FLAGS = [
  '--ip',
  '--port',
  '--ui-port',
  '--db-filename',
  '--sqlite-pragma',
  '--search-attribute',
  '--dynamic-config-value',
];
/** Stops the Web UI from fetching news. A CLI that lacks the flag fetches none. */
const NO_NEWS = '--ui-disable-news-fetch';

const flagsByBinary = new Map<string, Promise<readonly string[]>>();

/** Reads the program's help, since some builds give their version as 0.0.0. A program that fails has no flags. */
function serverFlags(binary: string): Promise<readonly string[]> {
  const flags =
    flagsByBinary.get(binary) ??
    promisify(execFile)(binary, ['server', 'start-dev', '--help'], { timeout: HELP_TIMEOUT }).then(
      ({ stdout }) => stdout.match(/--[a-z-]+/g) ?? [],
      () => [],
    );
  flagsByBinary.set(binary, flags);
  return flags;
}

export async function canRunServer(binary: string): Promise<boolean> {
  const flags = await serverFlags(binary);
  return REQUIRED_FLAGS.every((flag) => flags.includes(flag));
}

/** The flags that keep this program's Web UI off the internet. */
export async function offlineFlags(binary: string): Promise<string[]> {
  return (await serverFlags(binary)).includes(NO_NEWS) ? [NO_NEWS] : [];
}
