import { randomUUID } from 'node:crypto';
import type { Upload } from '../store';
import { type Multipart, serverSide } from './bucket';
import type { BucketClient } from './bucket-client';

export const PART_BYTES = 8 * 2 ** 20;
/** Of the 10,000 parts that S3 takes, this many have one size. */
const EQUAL_PARTS = 9000;
/** After those, the size doubles each time this many have been sent. */
const PARTS_OF_A_LARGER_SIZE = 125;
/** A file may come out larger than was expected. */
const MARGIN = 1.25;

/** R2 demands that all parts but the last have one size, so they grow only when a file is about to run out of parts. */
export function partBytes(index: number, expectedBytes = 0): number {
  const size = PART_BYTES * Math.max(1, Math.ceil((expectedBytes * MARGIN) / EQUAL_PARTS / PART_BYTES));
  return index < EQUAL_PARTS
    ? size
    : size * 2 ** (1 + Math.floor((index - EQUAL_PARTS) / PARTS_OF_A_LARGER_SIZE));
}

/** Fills one part while the one before it is on its way. A file of a single part takes a single request. */
export class ObjectUpload implements Upload {
  readonly #tag = randomUUID();
  #multipart: Multipart | undefined;
  #part: Buffer | undefined;
  #filled = 0;
  #parts = 0;
  #size = 0;
  #sending: Promise<void> = Promise.resolve();

  constructor(
    private readonly client: BucketClient,
    private readonly key: string,
    private readonly expectedBytes?: number,
  ) {}

  async write(chunks: readonly Uint8Array[]): Promise<void> {
    for (const chunk of chunks) {
      for (let taken = 0; taken < chunk.byteLength;) {
        if (this.#filled === this.#part?.length) await this.#sendPart();
        this.#part ??= Buffer.allocUnsafeSlow(partBytes(this.#parts, this.expectedBytes));
        const piece = chunk.subarray(taken, taken + this.#part.length - this.#filled);
        this.#part.set(piece, this.#filled);
        this.#filled += piece.byteLength;
        taken += piece.byteLength;
      }
      this.#size += chunk.byteLength;
    }
  }

  async commit(): Promise<void> {
    const { client, key } = this;
    const multipart = this.#multipart;
    if (!multipart) {
      const content = this.#take();
      await client.request((bucket, call) => bucket.put(key, content, undefined, call), content.length);
      return;
    }
    await this.#sendPart();
    await this.#sending;
    await client.request(async (bucket, call, isRepeat) => {
      if (isRepeat && (await bucket.head(key, call))?.tag === this.#tag) return;
      await multipart.complete(call);
    }, serverSide(this.#size));
    this.#multipart = undefined;
  }

  /** Never fails, so as not to hide why the file was given up. What it leaves goes with the folder. */
  async abort(): Promise<void> {
    const multipart = this.#multipart;
    this.#multipart = this.#part = undefined;
    if (!multipart) return;
    // A part that arrives after the abort would be kept.
    await this.#sending.catch(() => undefined);
    await this.client.send((call) => multipart.abort(call)).catch(() => undefined);
  }

  #take(): Buffer {
    const content = this.#part?.subarray(0, this.#filled) ?? Buffer.alloc(0);
    this.#part = undefined;
    this.#filled = 0;
    return content;
  }

  async #sendPart(): Promise<void> {
    await this.#sending;
    const multipart = (this.#multipart ??= await this.client.request((bucket, call) =>
      bucket.startUpload(this.key, this.#tag, call),
    ));
    const [index, content] = [this.#parts++, this.#take()];
    this.#sending = this.client.send((call) => multipart.send(index, content, call), content.length);
    // Its failure is reported by whoever waits for it next.
    this.#sending.catch(() => undefined);
  }
}
