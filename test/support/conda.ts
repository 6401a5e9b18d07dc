import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { cachedFolder } from './cached-folder';
import { runProgram } from './run-program';

/** Root's own cache is closed to the user that Postgres runs as. */
const ROOT_CACHE = '/var/cache/longhaul';

/** Installs take turns, because they share micromamba's cache of packages. */
let lastInstall: Promise<unknown> = Promise.resolve();

/** The `bin` folder of an environment with these conda-forge packages, which is made on first use. */
export async function condaPrograms(packages: readonly string[]): Promise<string> {
  const digest = createHash('sha256').update(packages.join('\n')).digest('hex').slice(0, 8);
  const name = `conda-${packages[0]?.replace('=', '-')}-${digest}`;
  const install = (folder: string) =>
    runProgram(findMicromamba(packages), [
      ...['create', '--yes', '--quiet', '--prefix', join(folder, 'env')],
      ...['--override-channels', '--channel', 'conda-forge', ...packages],
    ]);
  const cache = process.getuid?.() === 0 ? ROOT_CACHE : undefined;
  const made = lastInstall.then(() => cachedFolder(name, install, cache));
  lastInstall = made.catch(() => undefined);
  return join(await made, 'env/bin');
}

function findMicromamba(packages: readonly string[]): string {
  const folders = (process.env.PATH ?? '').split(delimiter);
  const found = folders.map((folder) => join(folder, 'micromamba')).find((path) => existsSync(path));
  if (found) return found;
  throw new Error(
    `These tests install ${packages.join(', ')} from conda-forge, and micromamba is not on PATH. ` +
      'Install micromamba, then try again.',
  );
}
