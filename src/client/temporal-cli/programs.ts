import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, resolve } from 'node:path';

export const FILE_NAME = process.platform === 'win32' ? 'temporal.exe' : 'temporal';

export function findOnPath(name: string, env: NodeJS.ProcessEnv): string | undefined {
  const folders = (env.PATH ?? '').split(delimiter).filter((folder) => folder !== '');
  return folders.map((folder) => resolve(folder, name)).find(isExecutable);
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
