import { existsSync } from 'node:fs';
import { mkdir, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { lock } from 'proper-lockfile';
import { cacheFolder } from '../../src/settings/cache-folder';

/** A download may break off. */
const ATTEMPTS = 3;

/** A folder in the cache that `fill` makes on first use. One process fills it while the others wait. */
export async function cachedFolder(
  name: string,
  fill: (folder: string) => Promise<unknown>,
  cache = cacheFolder(),
): Promise<string> {
  const folder = join(cache, name);
  const marker = join(folder, '.complete');
  if (existsSync(marker)) return folder;

  await mkdir(cache, { recursive: true });
  const release = await lock(folder, {
    realpath: false,
    stale: 30_000,
    retries: { retries: 7200, factor: 1, minTimeout: 500 },
  });
  try {
    for (let attempt = 1; !existsSync(marker); attempt++) {
      await rm(folder, { recursive: true, force: true });
      await mkdir(folder);
      try {
        await fill(folder);
        await writeFile(marker, '');
      } catch (error) {
        if (attempt === ATTEMPTS) throw error;
        console.error(`Making ${name} failed, and is tried again: ${(error as Error).message}`);
      }
    }
    return folder;
  } finally {
    await release();
  }
}
