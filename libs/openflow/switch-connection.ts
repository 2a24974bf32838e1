import type { Duplex } from "node:stream";
import { encodeMessage, HEADER_BYTES, type Message, MessageType, OPENFLOW_1_3, type Query } from "./messages.js";

const REPLY_TIMEOUT_MS = 5000;
const MULTIPART_HEADER_BYTES = 8;
const NOTHING = Buffer.alloc(0);

export class SwitchError extends Error {
  override readonly name = "SwitchError";
}

interface Transaction {
  readonly parts: Buffer[];
  resolve(entries: Buffer): void;
  reject(error: Error): void;
}

/** The controller's end of one OpenFlow 1.3 connection. */
export class SwitchConnection {
  /** Resolves, with the cause, when the connection ends. */
  readonly closed: Promise<Error>;
  private readonly transactions = new Map<number, Transaction>();
  private lastXid = 0;
  private pending: Buffer = NOTHING;
  private failure: Error | undefined;

  constructor(private readonly stream: Duplex) {
    stream.on("data", (chunk: Buffer) => this.read(chunk));
    stream.on("error", (error) => this.close(new SwitchError(`the switch is unreachable: ${error.message}`)));
    this.closed = new Promise((resolve) => {
      stream.on("close", () => resolve(this.close(new SwitchError("the switch closed the connection"))));
    });
    stream.write(encodeMessage({ type: MessageType.hello, body: NOTHING }, 0));
  }

  async query<Entry>(query: Query<Entry>): Promise<Entry[]> {
    return query.decode(await this.transact([query.request]));
  }

  /** Resolves once the switch has carried out every change; rejects if it refused one. */
  async apply(changes: readonly Message[]): Promise<void> {
    await this.transact([...changes, { type: MessageType.barrierRequest, body: NOTHING }]);
  }

  close(cause: Error = new SwitchError("the connection to the switch was closed")): Error {
    this.failure ??= cause;
    for (const transaction of this.transactions.values()) transaction.reject(this.failure);
    this.stream.destroy();
    return this.failure;
  }

  /** The messages share one transaction id, so an error about any of them finds its way back. */
  private async transact(messages: readonly Message[]): Promise<Buffer> {
    if (this.failure) throw this.failure;
    this.lastXid = (this.lastXid % 0xffffffff) + 1;
    const xid = this.lastXid;
    const timer = setTimeout(() => this.close(new SwitchError("the switch stopped answering")), REPLY_TIMEOUT_MS);
    try {
      return await new Promise((resolve, reject) => {
        this.transactions.set(xid, { parts: [], resolve, reject });
        this.stream.write(Buffer.concat(messages.map((message) => encodeMessage(message, xid))));
      });
    } finally {
      clearTimeout(timer);
      this.transactions.delete(xid);
    }
  }

  private read(chunk: Buffer): void {
    this.pending = Buffer.concat([this.pending, chunk]);
    try {
      while (this.pending.length >= HEADER_BYTES) {
        const length = this.pending.readUInt16BE(2);
        if (length < HEADER_BYTES) throw new Error(`its length is ${length}`);
        if (this.pending.length < length) return;
        this.receive(this.pending.subarray(0, length));
        this.pending = this.pending.subarray(length);
      }
    } catch (cause) {
      this.close(new SwitchError("the switch sent a malformed message", { cause }));
    }
  }

  private receive(message: Buffer): void {
    const xid = message.readUInt32BE(4);
    const body = message.subarray(HEADER_BYTES);
    const transaction = this.transactions.get(xid);
    switch (message.readUInt8(1)) {
      case MessageType.hello:
        if (message.readUInt8(0) < OPENFLOW_1_3) this.close(new SwitchError("the switch does not speak OpenFlow 1.3"));
        return;
      case MessageType.echoRequest:
        this.stream.write(encodeMessage({ type: MessageType.echoReply, body }, xid));
        return;
      case MessageType.error:
        transaction?.reject(
          new SwitchError(
            `the switch refused a message: error type ${body.readUInt16BE(0)}, code ${body.readUInt16BE(2)}`,
          ),
        );
        return;
      case MessageType.multipartReply: {
        const more = body.readUInt16BE(2) & 1;
        transaction?.parts.push(body.subarray(MULTIPART_HEADER_BYTES));
        if (!more) transaction?.resolve(Buffer.concat(transaction.parts));
        return;
      }
      case MessageType.barrierReply:
        transaction?.resolve(NOTHING);
    }
  }
}
