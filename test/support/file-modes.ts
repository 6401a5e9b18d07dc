import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';

/** In octal. */
export const modeOf = (path: string) => (statSync(path).mode & 0o777).toString(8);

/** The distinct modes of the files below a folder, and those of the folders. */
export function modesBelow(root: string) {
  const paths = readdirSync(root, { recursive: true }).map((path) => join(root, `${path}`));
  const distinct = (isFile: boolean) =>
    [...new Set(paths.filter((path) => statSync(path).isFile() === isFile).map(modeOf))].join();
  return [distinct(true), distinct(false)];
}
