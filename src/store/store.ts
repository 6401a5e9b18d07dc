/** Where a file's bytes go, in order. */
export interface ByteSink {
  /** The chunks may be reused once the promise settles. */
  write(chunks: readonly Uint8Array[]): Promise<void>;
}

/** A file being written. It appears under its key, whole and durable, on `commit`, or never. */
export interface Upload extends ByteSink {
  commit(): Promise<void>;
  /** Discards what was written. Harmless after `commit`. */
  abort(): Promise<void>;
}

export interface UploadOptions {
  /** False spares the wait for the disk, for a file that is checked on reading and can be made again. */
  readonly durable?: boolean;
  /** About how large the file will be. An object store sizes its parts by it. */
  readonly expectedBytes?: number;
}

export interface ByteSource {
  readonly size: number;
  /** Exactly `length` bytes, in a fresh buffer that starts on an 8-byte boundary, or at the start of `spare`. */
  read(offset: number, length: number, spare?: Uint8Array): Promise<Uint8Array>;
}

export interface OpenFile extends ByteSource {
  /** Changes whenever the content does. */
  readonly version: string;
  close(): Promise<void>;
}

export interface Entry {
  readonly key: string;
  readonly size: number;
  /** Changes whenever the content does. */
  readonly version: string;
}

export interface Versioned {
  readonly content: Uint8Array;
  readonly version: string;
}

/** What an object store has in place of a rename that is one step. */
export interface ObjectFeatures {
  getVersioned(key: string): Promise<Versioned | undefined>;
  /** Replaces a file only if it is still that version, or with `null` still absent. */
  putIfVersion(key: string, content: Uint8Array, version: string | null): Promise<boolean>;
  /** Discards the unfinished uploads and copies whose keys begin with `start`. */
  abortUploads(start: string): Promise<void>;
}

/** Files by key below one root. Keys use `/`, and never lead out of the root. */
export interface Store {
  /** The root, for messages. It holds no credentials. */
  readonly location: string;
  /** Set for an object store, where `move` is a copy and then a removal. */
  readonly objects?: ObjectFeatures;
  /** A store rooted at a folder of this one. */
  below(folder: string): Store;

  /** The whole file, or undefined if there is none. */
  get(key: string): Promise<Uint8Array | undefined>;
  /** Writes or replaces a file in one step. */
  put(key: string, content: Uint8Array): Promise<void>;
  /** Writes a file unless the key is taken. Of several callers exactly one gets true. */
  putIfAbsent(key: string, content: Uint8Array): Promise<boolean>;
  upload(key: string, options?: UploadOptions): Promise<Upload>;
  /** Undefined if there is no such file. With `whole`, a remote file is downloaded once, for reads that cover it all. */
  open(key: string, options?: { readonly whole: boolean }): Promise<OpenFile | undefined>;

  /** Every file below a folder (`''` for the root) at any depth, sorted by key. */
  list(folder: string): Promise<Entry[]>;
  /** The names of the folders directly in a folder, sorted. */
  folders(folder: string): Promise<string[]>;
  /** Readers of `to` see all of the file or none. False if there is no file at `from`. */
  move(from: string, to: string): Promise<boolean>;
  /** Harmless if there is no such file. */
  remove(key: string): Promise<void>;
  /** Removes a folder with all in it, unfinished uploads too. */
  removeFolder(folder: string): Promise<void>;
  /** Whether the folder is there, if only empty. */
  hasFolder(folder: string): Promise<boolean>;
  /** Removes a folder only if nothing is in it. */
  removeEmptyFolder(folder: string): Promise<void>;
  /** Ends the connections that it shares with the stores above and below it. */
  close(): Promise<void>;
}
