import type { Duplex } from "node:stream";
import { type Cancel, type Clock, systemClock } from "#libs/clock";
import {
  type Dialect,
  encodeMessage,
  HEADER_BYTES,
  type Message,
  MessageType,
  type Port,
  type Query,
  type SwitchEvent,
} from "./messages.js";
import { agree, hello, helloFailed } from "./negotiation.js";
import { pack, WHOLE_PACKET } from "./rule.js";
import { OPENFLOW_1_3 } from "./version-1-3.js";

const REPLY_TIMEOUT_MS = 5000;
/** Of one reply, and of what a switch leaves unread. */
const MAX_HELD_BYTES = 64 * 1024 * 1024;
const NOTHING = Buffer.alloc(0);

export class SwitchError extends Error {
  override readonly name = "SwitchError";
}

export interface ConnectionOptions {
  /** Highest first; by default only 1.3. With several, ask nothing before `handshake` has resolved. */
  readonly dialects?: readonly [Dialect, ...Dialect[]];
  /** After this long a silence the switch gets an echo request, and after as long again it is given up. */
  readonly idleMs?: number;
  readonly clock?: Clock;
  readonly onEvent?: (event: SwitchEvent) => void;
  /** The switch refused a message that nobody waits for. */
  readonly onRefusal?: (error: SwitchError) => void;
}

export interface SwitchFeatures {
  /** The datapath id, as 16 hexadecimal digits. */
  readonly id: string;
  readonly ports: readonly Port[];
}

interface Transaction {
  readonly parts: Buffer[];
  bytes: number;
  resolve(entries: Buffer): void;
  reject(error: Error): void;
}

/** The controller's end of one OpenFlow connection. */
export class SwitchConnection {
  /** Resolves, with the cause, when the connection ends. */
  readonly closed: Promise<Error>;
  dialect: Dialect;
  private readonly dialects: readonly Dialect[];
  private readonly clock: Clock;
  private readonly transactions = new Map<number, Transaction>();
  private readonly greeting: Promise<void>;
  private markGreeted: (() => void) | undefined;
  private cancelProbe: Cancel | undefined;
  private lastXid = 0;
  private pending: Buffer = NOTHING;
  private failure: Error | undefined;

  constructor(
    private readonly stream: Duplex,
    private readonly options: ConnectionOptions = {},
  ) {
    const { dialects = [OPENFLOW_1_3], clock = systemClock } = options;
    this.dialects = dialects;
    this.dialect = dialects[0];
    this.clock = clock;
    this.greeting = new Promise((resolve) => {
      this.markGreeted = resolve;
    });
    stream.on("data", (chunk: Buffer) => this.read(chunk));
    stream.on("error", (error) => this.close(new SwitchError(`the switch is unreachable: ${error.message}`)));
    this.closed = new Promise((resolve) => {
      stream.on("close", () => resolve(this.close(new SwitchError("the switch closed the connection"))));
    });
    this.send([hello(dialects)]);
    this.awaitLife();
  }

  /** Waits until the version is agreed, and asks the switch who it is. */
  async handshake(): Promise<SwitchFeatures> {
    await Promise.race([this.greeting, this.closed]);
    const features = await this.transact([{ type: MessageType.featuresRequest, body: NOTHING }]);
    const id = features.readBigUInt64BE(0).toString(16).padStart(16, "0");
    this.send([{ type: MessageType.setConfig, body: pack([2, 0], [2, WHOLE_PACKET]) }]);
    return { id, ports: await this.dialect.ports(features, (query) => this.query(query)) };
  }

  async query<Entry>(query: Query<Entry>): Promise<Entry[]> {
    return query.decode(await this.transact([query.request]));
  }

  /** Resolves once the switch has carried out every change; rejects if it refused one. */
  async apply(changes: readonly Message[]): Promise<void> {
    await this.transact([...changes, { type: this.dialect.barrierRequest, body: NOTHING }]);
  }

  /** Waits for no answer. */
  send(messages: readonly Message[], xid = 0): void {
    if (this.failure) return;
    this.stream.write(Buffer.concat(messages.map((message) => encodeMessage(message, xid, this.dialect.version))));
    if (this.stream.writableLength > MAX_HELD_BYTES) this.close(new SwitchError("the switch stopped reading"));
  }

  close(cause: Error = new SwitchError("the connection to the switch was closed")): Error {
    this.failure ??= cause;
    this.cancelProbe?.();
    for (const transaction of this.transactions.values()) transaction.reject(this.failure);
    this.stream.destroy();
    return this.failure;
  }

  private awaitLife(): void {
    const { idleMs } = this.options;
    if (idleMs === undefined || this.failure) return;
    this.cancelProbe?.();
    this.cancelProbe = this.clock.after(idleMs, () => {
      this.cancelProbe = this.clock.after(idleMs, () => this.close(new SwitchError("the switch answers no echo")));
      if (!this.markGreeted) this.send([{ type: MessageType.echoRequest, body: NOTHING }]);
    });
  }

  /** The messages share one transaction id, so an error about any of them finds its way back. */
  private async transact(messages: readonly Message[]): Promise<Buffer> {
    if (this.failure) throw this.failure;
    this.lastXid = (this.lastXid % 0xffffffff) + 1;
    const xid = this.lastXid;
    const cancel = this.clock.after(REPLY_TIMEOUT_MS, () =>
      this.close(new SwitchError("the switch stopped answering")),
    );
    try {
      return await new Promise((resolve, reject) => {
        this.transactions.set(xid, { parts: [], bytes: 0, resolve, reject });
        this.send(messages, xid);
      });
    } finally {
      cancel();
      this.transactions.delete(xid);
    }
  }

  private read(chunk: Buffer): void {
    this.pending = Buffer.concat([this.pending, chunk]);
    const unread = this.pending.length;
    try {
      while (this.pending.length >= HEADER_BYTES && !this.failure) {
        const length = this.pending.readUInt16BE(2);
        if (length < HEADER_BYTES) throw new RangeError(`its length is ${length}`);
        if (this.pending.length < length) break;
        this.receive(this.pending.subarray(0, length));
        this.pending = this.pending.subarray(length);
      }
    } catch (cause) {
      this.close(new SwitchError("the switch sent a malformed message", { cause }));
    }
    if (this.pending.length < unread) this.awaitLife();
  }

  private receive(message: Buffer): void {
    const [version, type, xid] = [message.readUInt8(0), message.readUInt8(1), message.readUInt32BE(4)];
    const body = message.subarray(HEADER_BYTES);
    if (this.markGreeted) {
      if (type !== MessageType.hello) throw new RangeError("it came before the hello");
      this.greet(version, body);
      return;
    }
    if (version !== this.dialect.version) throw new RangeError(`its version is ${version}`);
    const transaction = this.transactions.get(xid);
    switch (type) {
      case MessageType.echoRequest:
        this.send([{ type: MessageType.echoReply, body }], xid);
        return;
      case MessageType.error: {
        const codes = `error type ${body.readUInt16BE(0)}, code ${body.readUInt16BE(2)}`;
        (transaction?.reject ?? this.options.onRefusal)?.(new SwitchError(`the switch refused a message: ${codes}`));
        return;
      }
      case this.dialect.statisticsReply: {
        if (!transaction) return;
        const more = body.readUInt16BE(2) & 1;
        transaction.parts.push(body.subarray(this.dialect.statisticsHeaderBytes));
        transaction.bytes += message.length;
        if (transaction.bytes > MAX_HELD_BYTES) throw new RangeError("its reply has no end");
        if (!more) transaction.resolve(Buffer.concat(transaction.parts));
        return;
      }
      case MessageType.featuresReply:
      case this.dialect.barrierReply:
        transaction?.resolve(body);
        return;
      default: {
        const event = this.dialect.decodeEvent(type, body);
        if (event) this.options.onEvent?.(event);
      }
    }
  }

  private greet(version: number, body: Buffer): void {
    const agreed = agree(this.dialects, version, body);
    if (!agreed) {
      const names = this.dialects.map(({ name }) => name).join(" or ");
      this.send([helloFailed(`this controller speaks OpenFlow ${names}`)]);
      this.close(new SwitchError(`the switch does not speak OpenFlow ${names}`));
      return;
    }
    this.dialect = agreed;
    this.markGreeted?.();
    this.markGreeted = undefined;
  }
}
