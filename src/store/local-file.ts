import { randomUUID } from 'node:crypto';
import type { BigIntStats } from 'node:fs';
import { type FileHandle, link, mkdir, open, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TransferError } from '../policy/transfer-error';
import { type Access, share } from './access';
import type { OpenFile, Upload } from './store';

const UNFINISHED = /^\.[0-9a-f-]{36}\.tmp$/;
/** A long file is flushed in the background in pieces of this size, so that its commit waits only for the last. */
const FLUSH_BYTES = 16 << 20;
const RETRY_DELAY = 50;

export function isUnfinished(path: string): boolean {
  return UNFINISHED.test(basename(path));
}

/** The result of `action`, or `fallback` if it fails with one of the codes. */
export async function unless<T, F>(
  codes: readonly string[],
  action: Promise<T>,
  fallback: F,
): Promise<T | F> {
  try {
    return await action;
  } catch (error) {
    if (codes.includes((error as NodeJS.ErrnoException).code ?? '')) return fallback;
    throw error;
  }
}

export function versionOf({ size, mtimeNs }: BigIntStats): string {
  return `${size}-${mtimeNs}`;
}

/** A new name is durable only once its folder is. Windows has no such call. */
export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  try {
    await unless(['EINVAL', 'ENOTSUP'], handle.sync(), undefined);
  } finally {
    await handle.close();
  }
}

/** Refuses a folder that is a file or lies below one. The system's own error would name some path further down. */
export async function refuseFileInTheWay(folder: string): Promise<void> {
  const entry = await unless(['ENOENT', 'ENOTDIR'], stat(folder), undefined);
  if (entry === undefined && dirname(folder) !== folder) return refuseFileInTheWay(dirname(folder));
  if (entry === undefined || entry.isDirectory()) return;
  throw new TransferError({
    kind: 'job',
    code: 'ENOTDIR',
    reason: `${folder} is a file, where a folder is needed`,
    remedy: 'Name another folder, or move that file away.',
  });
}

/** Without `access`, the umask decides who may use it. */
export async function makeFolder(folder: string, durable: boolean, access?: Access): Promise<void> {
  const first = await mkdir(folder, { recursive: true, mode: access?.folderMode });
  if (first === undefined) return;
  for (let made = folder; made.length >= first.length; made = dirname(made)) {
    if (access) await share(made, access.folderMode, access);
    if (durable) await syncFolder(dirname(made));
  }
}

/** Writes under a hidden name beside `path`, so that the file appears whole or not at all. */
export class LocalUpload implements Upload {
  #isRenamed = false;
  #unflushedBytes = 0;
  #flushed = Promise.resolve();

  private constructor(
    private readonly handle: FileHandle,
    private readonly hidden: string,
    private readonly path: string,
    private readonly durable: boolean,
  ) {}

  static async start(path: string, durable: boolean, access?: Access): Promise<LocalUpload> {
    const hidden = join(dirname(path), `.${randomUUID()}.tmp`);
    // Another run may remove the folder, being empty, between our making it and our using it.
    // In a shared store, another user may have made it a moment ago, and not yet have opened it to us.
    const passing = access?.group === undefined ? ['ENOENT'] : ['ENOENT', 'EACCES'];
    for (let tries = 0; ; tries++) {
      const opened = open(hidden, 'wx', access?.fileMode).catch(async (error: unknown) => {
        if ((error as NodeJS.ErrnoException).code === 'ENOTDIR') await refuseFileInTheWay(dirname(path));
        throw error;
      });
      const handle = await unless(tries < 3 ? passing : [], opened, undefined);
      if (handle) {
        if (access) await share(hidden, access.fileMode, access);
        return new LocalUpload(handle, hidden, path, durable);
      }
      if (tries > 0) await sleep(RETRY_DELAY);
      await unless(tries < 2 ? passing : ['ENOENT'], makeFolder(dirname(path), durable, access), undefined);
    }
  }

  async write(chunks: readonly Uint8Array[]): Promise<void> {
    let rest = chunks.filter((chunk) => chunk.byteLength > 0);
    // A disk that fills up gives a short write first, and the error only on the next.
    while (rest.length > 0) rest = skipBytes(rest, (await this.handle.writev(rest)).bytesWritten);
    for (const chunk of chunks) this.#unflushedBytes += chunk.byteLength;
    if (!this.durable || this.#unflushedBytes < FLUSH_BYTES) return;
    this.#unflushedBytes = 0;
    await this.#flushed;
    this.#flushed = this.handle.datasync();
    // The system reports a failed flush only once, so it is kept for the next write or the commit to throw.
    this.#flushed.catch(() => undefined);
  }

  async commit(): Promise<void> {
    await this.#finish(() => rename(this.hidden, this.path));
    this.#isRenamed = true;
  }

  /** A hard link, unlike a rename, fails if the name is taken. */
  async commitIfAbsent(): Promise<boolean> {
    const linked = this.#finish(() => link(this.hidden, this.path)).then(() => true);
    return unless(['EEXIST'], linked, false);
  }

  async abort(): Promise<void> {
    if (this.#isRenamed) return;
    await this.handle.close();
    await rm(this.hidden, { force: true });
  }

  async #finish(name: () => Promise<void>): Promise<void> {
    await this.#flushed;
    if (this.durable) await this.handle.datasync();
    await this.handle.close();
    await name();
    if (this.durable) await syncFolder(dirname(this.path));
  }
}

function skipBytes(chunks: readonly Uint8Array[], count: number): Uint8Array[] {
  let toSkip = count;
  return chunks.flatMap((chunk) => {
    const skipped = Math.min(toSkip, chunk.byteLength);
    toSkip -= skipped;
    return skipped === chunk.byteLength ? [] : [chunk.subarray(skipped)];
  });
}

export async function openLocalFile(path: string): Promise<OpenFile | undefined> {
  const handle = await unless(['ENOENT', 'ENOTDIR'], open(path, 'r'), undefined);
  if (!handle) return undefined;
  const stats = await handle.stat({ bigint: true });
  if (!stats.isFile()) {
    await handle.close();
    return undefined;
  }
  return readableFile(handle, path, { size: Number(stats.size), version: versionOf(stats) });
}

export function endsEarly(path: string): TransferError {
  return new TransferError({
    kind: 'data',
    code: 'FILE_TRUNCATED',
    reason: `The file ${basename(path)} is shorter than its contents say`,
    remedy: 'Replace it with a whole copy.',
  });
}

export function readableFile(
  handle: FileHandle,
  path: string,
  { size, version }: Pick<OpenFile, 'size' | 'version'>,
): OpenFile {
  return {
    size,
    version,
    close: () => handle.close(),
    async read(offset, length, spare) {
      if (offset < 0 || length < 0 || offset + length > size) throw endsEarly(path);
      const bytes =
        spare && spare.length >= length ? spare.subarray(0, length) : Buffer.allocUnsafeSlow(length);
      for (let filled = 0; filled < length;) {
        const { bytesRead } = await handle.read(
          bytes,
          filled,
          Math.min(length - filled, 2 ** 30),
          offset + filled,
        );
        if (bytesRead === 0) throw endsEarly(path);
        filled += bytesRead;
      }
      return bytes;
    },
  };
}
