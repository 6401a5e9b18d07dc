import { lstat, readdir, readFile, realpath, rename, rm, rmdir, stat, unlink } from 'node:fs/promises';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { type Access, accessIn, OWNER_ONLY } from './access';
import { keySteps, outsideRoot } from './keys';
import {
  isUnfinished,
  LocalUpload,
  makeFolder,
  openLocalFile,
  syncFolder,
  unless,
  versionOf,
} from './local-file';
import type { Entry, OpenFile, Store, Upload, UploadOptions } from './store';

const ABSENT = ['ENOENT', 'ENOTDIR'];
const REMOVALS_AT_ONCE = 32;

/** Whom files are for: `workers` keeps them to their owner and those who share the folder, and `anyone` follows the umask. */
export type Audience = 'workers' | 'anyone';

/** A store over a folder, which is made on the first write. */
export function openLocalStore(folder: string, audience: Audience = 'workers'): Store {
  return new LocalStore(resolve(folder), resolve(folder), audience);
}

/** Node's `rm` starts on all of a folder's files at once, and a large plan's would hold up every other read and write. */
async function removeFilesBelow(folder: string): Promise<void> {
  const entries = await unless(ABSENT, readdir(folder, { withFileTypes: true }), []);
  const files = entries.filter((entry) => entry.isFile()).map(({ name }) => join(folder, name));
  for (let first = 0; first < files.length; first += REMOVALS_AT_ONCE) {
    // What cannot be removed is left for `rm`, which tries again and reports it.
    await Promise.allSettled(files.slice(first, first + REMOVALS_AT_ONCE).map((file) => unlink(file)));
  }
  for (const entry of entries) if (entry.isDirectory()) await removeFilesBelow(join(folder, entry.name));
}

class LocalStore implements Store {
  constructor(
    readonly location: string,
    private readonly top: string,
    private readonly audience: Audience,
  ) {}

  below(folder: string): Store {
    return new LocalStore(join(this.location, ...keySteps(folder)), this.top, this.audience);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return unless(ABSENT, readFile(await this.#path(key)), undefined);
  }

  async put(key: string, content: Uint8Array): Promise<void> {
    await this.#write(key, content, (upload) => upload.commit());
  }

  putIfAbsent(key: string, content: Uint8Array): Promise<boolean> {
    return this.#write(key, content, (upload) => upload.commitIfAbsent());
  }

  async upload(key: string, { durable = true }: UploadOptions = {}): Promise<Upload> {
    return LocalUpload.start(await this.#path(key), durable, await this.#access());
  }

  async open(key: string): Promise<OpenFile | undefined> {
    return openLocalFile(await this.#path(key));
  }

  async list(folder: string): Promise<Entry[]> {
    const entries: Entry[] = [];
    const visit = async (steps: readonly string[]): Promise<void> => {
      const here = join(this.location, ...steps);
      for (const found of await unless(ABSENT, readdir(here, { withFileTypes: true }), [])) {
        if (found.isDirectory()) await visit([...steps, found.name]);
        else if (!isUnfinished(found.name)) {
          const stats = await unless(ABSENT, stat(join(here, found.name), { bigint: true }), undefined);
          if (stats)
            entries.push({
              key: [...steps, found.name].join('/'),
              size: Number(stats.size),
              version: versionOf(stats),
            });
        }
      }
    };
    await this.#path(folder);
    await visit(keySteps(folder));
    return entries.sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async folders(folder: string): Promise<string[]> {
    const found = await unless(ABSENT, readdir(await this.#path(folder), { withFileTypes: true }), []);
    return found
      .filter((entry) => entry.isDirectory())
      .map((entry) => entry.name)
      .sort();
  }

  async move(from: string, to: string): Promise<boolean> {
    const destination = await this.#path(to);
    await makeFolder(dirname(destination), true, await this.#access());
    const moved = await unless(
      ['ENOENT'],
      rename(await this.#path(from), destination).then(() => true),
      false,
    );
    if (moved) await syncFolder(dirname(destination));
    return moved;
  }

  async remove(key: string): Promise<void> {
    await unless(ABSENT, rm(await this.#path(key)), undefined);
  }

  async removeFolder(folder: string): Promise<void> {
    const path = await this.#path(folder);
    if ((await unless(ABSENT, lstat(path), undefined))?.isDirectory()) await removeFilesBelow(path);
    await unless(ABSENT, rm(path, { recursive: true, force: true, maxRetries: 3 }), undefined);
  }

  async hasFolder(folder: string): Promise<boolean> {
    return (await unless(ABSENT, stat(await this.#path(folder)), undefined))?.isDirectory() ?? false;
  }

  async removeEmptyFolder(folder: string): Promise<void> {
    await unless([...ABSENT, 'ENOTEMPTY', 'EEXIST', 'EBUSY'], rmdir(await this.#path(folder)), undefined);
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  async #write<T>(key: string, content: Uint8Array, commit: (upload: LocalUpload) => Promise<T>): Promise<T> {
    const upload = await LocalUpload.start(await this.#path(key), true, await this.#access());
    try {
      await upload.write([content]);
      return await commit(upload);
    } finally {
      await upload.abort();
    }
  }

  /** Asked for at each write, so that a change to the folder's mode counts at once. */
  async #access(): Promise<Access | undefined> {
    if (this.audience === 'anyone') return undefined;
    if (await unless(ABSENT, stat(this.top), undefined)) return accessIn(this.top);
    // Only the store is private, and not the folders that lead to it. The write reports a file that is in the way.
    await unless([...ABSENT, 'EEXIST'], makeFolder(dirname(this.top), true), undefined);
    return OWNER_ONLY;
  }

  /** Any step of a path that a job names may be a symbolic link to somewhere else. */
  async #path(key: string): Promise<string> {
    const path = join(this.location, ...keySteps(key));
    for (let known = path; known !== this.top; known = dirname(known)) {
      const real = await unless(ABSENT, realpath(known), undefined);
      if (real === undefined) continue;
      if (real !== known && relative(await realpath(this.top), real).split(sep)[0] === '..')
        throw outsideRoot(relative(this.top, path));
      break;
    }
    return path;
  }
}
