import { isTransferError, type TransferError } from '../../../policy/transfer-error';
import { serverError } from '../errors';
import type { Link, TextRow } from '../session';
import { Cursor, type Field, parseField } from './fields';
import { commandPacket, Frames, garbled, Packets } from './packets';

const COM_QUERY = 0x03;
const COM_STMT_PREPARE = 0x16;
const COM_STMT_EXECUTE = 0x17;
const COM_STMT_CLOSE = 0x19;
const OK = 0x00;
const EOF = 0xfe;
const ERR = 0xff;
const EOF_BYTES = 5;
const IN_TRANSACTION = 0x1;
/** The server cannot prepare this statement, or has reached its limit on prepared ones. */
const CANNOT_PREPARE = ['1295', '1461'];

/**
 * Speaks the protocol on a connection borrowed from the driver, so that rows can be read where they arrive.
 * A result ends with the server's word that it is complete, or with a throw.
 */
export class Channel {
  /** After `nextRow`, its current packet is the row. */
  readonly packets: Packets;
  /** Whether the current result has rows, or its end, still to come. */
  hasMore = false;
  /** These two are as of the server's last answer. */
  warnings = 0;
  isInTransaction = false;

  readonly #frames: Frames | undefined;
  #statement: Buffer | undefined;

  constructor(private readonly link: Link) {
    this.packets = new Packets(!link.isCompressed);
    this.#frames = link.isCompressed ? new Frames() : undefined;
  }

  /** Starts a result in the text protocol. */
  startText(sql: string): Promise<Field[]> {
    this.#send(COM_QUERY, Buffer.from(this.link.tag + sql));
    return this.#readFields();
  }

  /** Has the server parse a statement for `startPrepared`. Undefined if only `startText` can run it. */
  async prepare(sql: string): Promise<Field[] | undefined> {
    this.#closeStatement();
    this.#send(COM_STMT_PREPARE, Buffer.from(this.link.tag + sql));
    const payload = await this.#reply().catch((error: unknown) => {
      if (!isTransferError(error) || !CANNOT_PREPARE.includes(error.fault.code)) throw error;
    });
    if (payload === undefined) return undefined;
    const reply = new Cursor(payload);
    if (reply.integer(1) !== OK) throw garbled();
    this.#statement = Buffer.from(reply.take(4));
    const [columns, parameters] = [reply.integer(2), reply.integer(2)];
    if (parameters > 0) await this.#readDefinitions(parameters);
    const fields = await this.#readDefinitions(columns);
    return parameters > 0 ? undefined : fields;
  }

  /** The columns of a SELECT. Even with `LIMIT 0`, running it may work out its constant parts, so that comes last. */
  async fieldsOf(select: string): Promise<Field[]> {
    return (await this.prepare(select)) ?? (await this.query(`${select} LIMIT 0`)).fields;
  }

  /** Starts a result in the binary protocol. */
  startPrepared(): Promise<Field[]> {
    const noCursorAndOnce = Buffer.from([0, 1, 0, 0, 0]);
    this.#send(COM_STMT_EXECUTE, Buffer.concat([this.#statement ?? Buffer.alloc(4), noCursorAndOnce]));
    return this.#readFields();
  }

  /** Moves to the next row. False at the result's end, and when `receive` must come first: see `hasMore`. */
  nextRow(): boolean {
    const { packets } = this;
    if (!packets.advance()) return false;
    const first = packets.bytes[packets.from] as number;
    const length = packets.to - packets.from;
    if (length > 0 && (first < EOF || (first === EOF && length > 8))) return true;
    this.hasMore = false;
    const payload = this.payload();
    if (first === ERR) throw this.#errorOf(payload);
    this.#readStatus(payload);
    return false;
  }

  payload(): Buffer {
    return this.packets.bytes.subarray(this.packets.from, this.packets.to);
  }

  /** Waits for more bytes. Until it is called, the server is held back. */
  async receive(): Promise<void> {
    const frame = this.#frames?.next();
    if (frame !== undefined) this.packets.push(frame);
    else for (const chunk of await this.link.pull()) (this.#frames ?? this.packets).push(chunk);
  }

  /** A small result, as text. */
  async query(sql: string): Promise<{ fields: Field[]; rows: TextRow[] }> {
    const fields = await this.startText(sql);
    const rows: TextRow[] = [];
    await this.#eachRow(() => {
      const cursor = new Cursor(this.payload());
      rows.push(fields.map(() => cursor.value()?.toString() ?? null));
    });
    return { fields, rows };
  }

  /** Passes over what is left of the result, and gives the connection back to the driver. */
  async release(): Promise<void> {
    try {
      await this.#eachRow(() => undefined);
    } catch (error) {
      if (this.hasMore || (isTransferError(error) && error.fault.kind === 'connection')) throw error;
    }
    this.#closeStatement();
    this.link.giveBack();
  }

  #closeStatement(): void {
    if (this.#statement !== undefined) this.#send(COM_STMT_CLOSE, this.#statement);
    this.#statement = undefined;
  }

  #readStatus(payload: Buffer): void {
    if (payload[0] !== EOF || payload.length !== EOF_BYTES) throw garbled();
    this.warnings = payload.readUInt16LE(1);
    this.isInTransaction = (payload.readUInt16LE(3) & IN_TRANSACTION) !== 0;
  }

  async #eachRow(visit: () => void): Promise<void> {
    let isStarved = false;
    while (this.hasMore) {
      if (isStarved) await this.receive();
      isStarved = !this.nextRow();
      if (!isStarved) visit();
    }
  }

  #send(command: number, body: Buffer): void {
    this.packets.expectReply();
    this.#frames?.expectReply();
    this.link.write(commandPacket(Buffer.concat([Buffer.of(command), body]), this.link.isCompressed));
  }

  async #reply(): Promise<Buffer> {
    while (!this.packets.advance()) await this.receive();
    const payload = this.payload();
    if (payload[0] === ERR) throw this.#errorOf(payload);
    return payload;
  }

  async #readFields(): Promise<Field[]> {
    const count = new Cursor(await this.#reply()).length();
    if (count === 0) throw garbled();
    const fields = await this.#readDefinitions(count);
    this.hasMore = true;
    return fields;
  }

  async #readDefinitions(count: number): Promise<Field[]> {
    const fields: Field[] = [];
    while (fields.length < count) fields.push(parseField(await this.#reply()));
    this.#readStatus(await this.#reply());
    return fields;
  }

  #errorOf(payload: Buffer): TransferError {
    const sqlStateEnd = 9;
    if (payload.length < sqlStateEnd) return garbled();
    return serverError(
      payload.readUInt16LE(1),
      payload.toString('utf8', sqlStateEnd),
      payload.toString('latin1', 4, sqlStateEnd),
    );
  }
}
