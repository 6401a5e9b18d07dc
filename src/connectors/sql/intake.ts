import { Socket, type SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { guardStream } from '../guard-stream';

const READ_BYTES = 512 * 1024;
/** Servers send 8 or 16 KB at a time, and waking for each costs more than decoding it. */
const SHORT_READ_BYTES = 96 * 1024;
const GATHER_MILLISECONDS = 1;

let closedPort: MessagePort | undefined;

/**
 * Frees the buffers now, by sending them nowhere. TLS allocates one for each record, and leaving those to the
 * collector costs more than decrypting them.
 */
function free(chunks: readonly Buffer[]): void {
  if (closedPort === undefined) (closedPort = new MessageChannel().port1).close();
  const whole = chunks.filter((chunk) => chunk.length === chunk.buffer.byteLength);
  closedPort.postMessage(
    undefined,
    whole.map((chunk) => chunk.buffer as ArrayBuffer),
  );
}

/**
 * A connection's incoming bytes. They go to the driver, except between `divert` and `restore`, when they
 * are pulled in large pieces. Without TLS the kernel writes each piece straight into one reused buffer.
 */
export class Intake {
  readonly socket: Socket;
  readonly #buffer = Buffer.allocUnsafeSlow(READ_BYTES);
  #diversion?: { readonly stream: Duplex; readonly listeners: readonly ((chunk: Buffer) => void)[] };
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  #pulledBytes = 0;
  #lastPieceBytes = 0;
  #wake?: () => void;

  constructor() {
    // Node documents `onread` for the constructor, which its type declarations omit.
    this.socket = new Socket({
      onread: { buffer: this.#buffer, callback: (size: number) => this.#onRead(size) },
    } as SocketConstructorOpts);
    guardStream(this.socket);
  }

  /** `stream` is what the driver reads: the socket, or the TLS stream around it. The driver must be idle. */
  divert(stream: Duplex): void {
    this.#diversion = { stream, listeners: stream.listeners('data') as ((chunk: Buffer) => void)[] };
    this.#pulledBytes = 0;
    stream.removeAllListeners('data');
    if (stream === this.socket) return;
    stream.on('data', (chunk: Buffer) => {
      this.#offer(chunk);
      if (this.#queuedBytes >= READ_BYTES / 2) stream.pause();
    });
  }

  /** The next bytes, which stay valid until the next call. It never settles if the connection ends first. */
  async pull(): Promise<Buffer> {
    const stream = this.#diversion?.stream;
    const isLong = this.#pulledBytes > SHORT_READ_BYTES;
    if (isLong && this.#lastPieceBytes < SHORT_READ_BYTES) await sleep(GATHER_MILLISECONDS);
    if (this.#queue.length === 0) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        stream?.resume();
      });
    }
    if (stream !== this.socket) {
      // TLS yields a record at a time. One turn of the event loop brings all that the kernel holds.
      if (isLong) await nextTurn();
      stream?.pause();
    }
    const piece = this.#joinQueue();
    this.#lastPieceBytes = piece.length;
    this.#pulledBytes += piece.length;
    return piece;
  }

  /** Gives the driver bytes that were meant for it. */
  passOn(bytes: Buffer): void {
    for (const listener of this.#diversion?.listeners ?? []) listener(Buffer.from(bytes));
  }

  /** Hands the stream back to the driver, with whatever arrived after the last pull. */
  restore(): void {
    if (this.#diversion === undefined) return;
    const { stream, listeners } = this.#diversion;
    for (const chunk of this.#queue.splice(0)) this.passOn(chunk);
    this.#diversion = undefined;
    stream.removeAllListeners('data');
    for (const listener of listeners) stream.on('data', listener);
    this.#queuedBytes = 0;
    stream.resume();
  }

  /** Returning false stops the reads, which keeps the buffer intact and holds the server back. */
  #onRead(size: number): boolean {
    const chunk = this.#buffer.subarray(0, size);
    if (this.#diversion === undefined) {
      this.socket.emit('data', Buffer.from(chunk));
      return true;
    }
    this.#offer(chunk);
    return false;
  }

  #joinQueue(): Buffer {
    const chunks = this.#queue.splice(0);
    const size = this.#queuedBytes;
    this.#queuedBytes = 0;
    if (chunks.length === 1) return chunks[0] as Buffer;
    const joined = size > READ_BYTES ? Buffer.allocUnsafe(size) : this.#buffer.subarray(0, size);
    let at = 0;
    for (const chunk of chunks) at += chunk.copy(joined, at);
    if (this.#diversion?.stream !== this.socket) free(chunks);
    return joined;
  }

  #offer(chunk: Buffer): void {
    this.#queue.push(chunk);
    this.#queuedBytes += chunk.length;
    this.#wake?.();
    this.#wake = undefined;
  }
}
