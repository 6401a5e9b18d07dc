import { randomUUID } from 'node:crypto';
import { keySteps } from '../keys';
import type { Entry, ObjectFeatures, OpenFile, Store, Upload, UploadOptions } from '../store';
import type { BucketAddress, ListRequest, Page } from './bucket';
import { BucketClient } from './bucket-client';
import { downloadObject, getObject, openObject } from './object-file';
import { ObjectUpload } from './object-upload';

/** A store over a folder of a bucket. Nothing is loaded or sent before the first use. */
export function openObjectStore(address: BucketAddress): Store {
  return new ObjectStore(new BucketClient(address), address.folder);
}

class ObjectStore implements Store {
  readonly location: string;
  readonly objects: ObjectFeatures = {
    getVersioned: async (key) => getObject(this.client, this.#key(key)),
    putIfVersion: (key, content, version) => this.#putIf(key, content, version),
    abortUploads: async (start) =>
      (await this.client.bucket()).abortUploads(this.#key(start), this.client.send),
  };

  constructor(
    private readonly client: BucketClient,
    private readonly root: readonly string[],
  ) {
    this.location = [client.address.location, ...root].join('/');
  }

  below(folder: string): Store {
    return new ObjectStore(this.client, [...this.root, ...keySteps(folder)]);
  }

  async get(key: string): Promise<Uint8Array | undefined> {
    return (await getObject(this.client, this.#key(key)))?.content;
  }

  async put(key: string, content: Uint8Array): Promise<void> {
    const path = this.#key(key);
    await this.client.request((bucket, call) => bucket.put(path, content, undefined, call), content.length);
  }

  putIfAbsent(key: string, content: Uint8Array): Promise<boolean> {
    return this.#putIf(key, content, null);
  }

  upload(key: string, { expectedBytes }: UploadOptions = {}): Promise<Upload> {
    return Promise.resolve().then(() => new ObjectUpload(this.client, this.#key(key), expectedBytes));
  }

  async open(key: string, { whole } = { whole: false }): Promise<OpenFile | undefined> {
    return (whole ? downloadObject : openObject)(this.client, this.#key(key));
  }

  async list(folder: string): Promise<Entry[]> {
    const start = this.#prefix('').length;
    const found: Entry[] = [];
    for await (const { entries } of this.#pages({ prefix: this.#prefix(folder) })) {
      // Consoles and Hadoop mark a folder by an empty object whose key ends in a slash.
      for (const entry of entries)
        if (!entry.key.endsWith('/')) found.push({ ...entry, key: entry.key.slice(start) });
    }
    return found.sort((a, b) => (a.key < b.key ? -1 : 1));
  }

  async folders(folder: string): Promise<string[]> {
    const prefix = this.#prefix(folder);
    const names = new Set<string>();
    for await (const { folders } of this.#pages({ prefix, shallow: true }))
      for (const each of folders) names.add(each.slice(prefix.length, -1));
    names.delete('');
    return [...names].sort();
  }

  async move(from: string, to: string): Promise<boolean> {
    const [key, destination] = [this.#key(from), this.#key(to)];
    const facts = await this.client.request((bucket, call) => bucket.head(key, call));
    if (!facts) return false;
    const bucket = await this.client.bucket();
    if (!(await bucket.copy({ key, ...facts }, destination, this.client.send))) return false;
    await this.remove(from);
    return true;
  }

  async remove(key: string): Promise<void> {
    const path = this.#key(key);
    await this.client.request((bucket, call) => bucket.remove([path], call));
  }

  async removeFolder(folder: string): Promise<void> {
    const prefix = this.#prefix(folder);
    const bucket = await this.client.bucket();
    // First, so that none can be completed behind the listing.
    await bucket.abortUploads(prefix, this.client.send);
    for await (const { entries } of this.#pages({ prefix, remnants: true })) {
      for (let start = 0; start < entries.length; start += bucket.removeLimit) {
        const keys = entries.slice(start, start + bucket.removeLimit).map(({ key }) => key);
        await this.client.send((call) => bucket.remove(keys, call));
      }
    }
  }

  async hasFolder(folder: string): Promise<boolean> {
    for await (const { entries } of this.#pages({ prefix: this.#prefix(folder), limit: 1 }))
      if (entries.length > 0) return true;
    return false;
  }

  /** A folder is only the start of its files' keys. */
  removeEmptyFolder(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.client.close();
  }

  async #putIf(key: string, content: Uint8Array, version: string | null): Promise<boolean> {
    const path = this.#key(key);
    const tag = randomUUID();
    return this.client.request(
      async (bucket, call, isRepeat) =>
        (await bucket.put(path, content, { version, tag }, call)) ||
        // The write that got there first may be our own, whose answer was lost.
        (isRepeat && (await bucket.head(path, call))?.tag === tag),
      content.length,
    );
  }

  async *#pages(request: ListRequest): AsyncGenerator<Page> {
    let from: string | undefined;
    do {
      const page = await this.client.request((bucket, call) => bucket.list({ ...request, from }, call));
      yield page;
      from = page.next;
    } while (from);
  }

  #key(key: string): string {
    return [...this.root, ...keySteps(key)].join('/');
  }

  #prefix(folder: string): string {
    return [...this.root, ...keySteps(folder), ''].join('/');
  }
}
