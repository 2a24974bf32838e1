import { setTimeout as sleep } from "node:timers/promises";
import { DiscardPolicy, jetstream, jetstreamManager, type StreamAPI } from "@nats-io/jetstream";
import { type KV, Kvm, type KvOptions } from "@nats-io/kv";
import { type ConnectionOptions, connect, type NatsConnection, nanos } from "@nats-io/transport-node";
import type { Logger } from "pino";
import { SilenceWatch, systemClock } from "#libs/clock";
import { Event } from "#libs/contracts";
import { causeOf, currentRequestId, isLoopback, serving } from "#libs/rpc";
import { type ConfirmedWrite, WriteNotices, writesIn } from "./write-notices.js";

export type TestbedEvent = NonNullable<Event["kind"]>;
export type EventKind = TestbedEvent["$case"];

const SUBJECT_PREFIX = "airslice.events.v1.";
export const EVENT_STREAM = "AIRSLICE_EVENTS";
const EVENT_RETENTION = { max_msgs: 100_000, max_bytes: 16 * 1024 * 1024, max_age: nanos(7 * 24 * 3600 * 1000) };
const WRITE_PREFIX = "airslice.written.";
const REQUEST_TIMEOUT_MS = 3000;
const RECONNECT_MS = 100;

export interface BusSettings {
  /** HOST:PORT, or several with commas between. */
  readonly servers: string;
  readonly token: string;
  readonly name: string;
  /** A certificate in PEM. With it, the connection uses TLS. */
  readonly ca?: string;
  /** How many servers keep each bucket. */
  readonly replicas?: number;
  /** Ends the waits for a server and for JetStream, which otherwise have no end. */
  readonly signal?: AbortSignal;
}

/** The connection to NATS, and the events on it. It reconnects for ever. */
export class Bus {
  connected = true;
  private readonly statusListeners = new Set<() => void>();
  private readonly writeNotices = new WriteNotices((bucket, notice) => {
    if (!this.connection.isClosed()) this.connection.publish(WRITE_PREFIX + bucket, notice);
  });
  private readonly silence = new SilenceWatch(systemClock, () => this.connection.flush());

  private constructor(
    readonly connection: NatsConnection,
    readonly streams: StreamAPI,
    private readonly settings: BusSettings,
    private readonly log: Pick<Logger, "info" | "warn">,
  ) {}

  /** Resolves once JetStream works, which in a cluster takes a majority of its servers. */
  static async open(settings: BusSettings, log: Pick<Logger, "info" | "warn">): Promise<Bus> {
    const { servers, token, name, ca, signal } = settings;
    const options = {
      servers: servers.split(","),
      token,
      name,
      tls: ca ? { ca } : undefined,
      waitOnFirstConnect: !signal,
      maxReconnectAttempts: -1,
      reconnectTimeWait: RECONNECT_MS,
      reconnectJitterTLS: 100,
      ignoreClusterUpdates: true,
      // Or each request would record a stack, in case it fails.
      noAsyncTraces: true,
      // A machine that is cut off closes no connection.
      ...(isLoopback(servers) ? {} : { pingInterval: 1500, timeout: 2000 }),
    };
    const connection = await (signal ? connectUntil(signal, options) : connect(options));
    const { streams } = await jetstreamManager(connection, { checkAPI: false, timeout: REQUEST_TIMEOUT_MS });
    const bus = new Bus(connection, streams, settings, log);
    void bus.followStatus();
    await bus.retainEvents().catch((error) => bus.close().then(() => Promise.reject(error)));
    return bus;
  }

  get isCluster(): boolean {
    return (this.settings.replicas ?? 1) > 1;
  }

  /** Creates the bucket if it is missing. */
  bucket(name: string, options: Partial<KvOptions> = {}): Promise<KV> {
    // A direct read may be answered by a server that lags.
    const usual = { history: 1, replicas: this.settings.replicas ?? 1, allow_direct: false };
    return new Kvm(jetstream(this.connection, { timeout: REQUEST_TIMEOUT_MS })).create(name, { ...usual, ...options });
  }

  /** Repeats a request until JetStream answers it, which in a cluster may take an election. */
  async patiently<T>(request: () => Promise<T>): Promise<T> {
    for (let lastCause = ""; ; await sleep(200, undefined, { signal: this.settings.signal })) {
      try {
        return await request();
      } catch (error) {
        if (causeOf(error) !== lastCause) this.log.warn({ cause: causeOf(error) }, "waiting for JetStream");
        lastCause = causeOf(error);
      }
    }
  }

  /** Fails as soon as the connection does or the server is frozen, instead of waiting for an answer that cannot come. */
  async whileConnected<T>(request: () => Promise<T>): Promise<T> {
    let stop = (): void => {};
    const lost = new Promise<never>((_, reject) => {
      stop = this.onStatus(() => this.connected || reject(new Error("the connection was lost")));
    });
    try {
      return await this.silence.guard(Promise.race([request(), lost]), () => new Error("it does not answer"));
    } finally {
      stop();
    }
  }

  /** At most once. Whoever misses an event finds the change at their next periodic comparison. */
  publish(kind: TestbedEvent): void {
    if (this.connection.isClosed()) return;
    this.log.info({ event: kind.$case, ...kind.value }, "event");
    const event = { kind, service: this.settings.name, requestId: currentRequestId() ?? "" };
    this.connection.publish(SUBJECT_PREFIX + kind.$case, Event.encode(event).finish());
  }

  /** The listener runs under the request id of the event. Returns what ends the subscription. */
  subscribe(kind: EventKind | "*", listener: () => void): () => void {
    const subscription = this.connection.subscribe(SUBJECT_PREFIX + kind, {
      callback: (error, message) =>
        void serving((!error && Event.decode(message.data).requestId) || undefined, listener),
    });
    return () => subscription.unsubscribe();
  }

  /** Tells the launchers, which keep copies of the buckets. At most once. `confirmed` spares them reading it back. */
  announceWrite(bucket: string, confirmed?: ConfirmedWrite): void {
    this.writeNotices.add(bucket, confirmed);
  }

  /** `confirmed` need not be all of the writes. */
  onWrite(listener: (bucket: string, confirmed: readonly ConfirmedWrite[]) => void): void {
    this.connection.subscribe(`${WRITE_PREFIX}*`, {
      callback: (error, message) =>
        void (error || listener(message.subject.slice(WRITE_PREFIX.length), writesIn(message.string()))),
    });
  }

  /** Returns what removes the listener. */
  onStatus(listener: () => void): () => void {
    this.statusListeners.add(listener);
    return () => this.statusListeners.delete(listener);
  }

  close(): Promise<void> {
    this.writeNotices.flush();
    return this.connection.close();
  }

  private async retainEvents(): Promise<void> {
    const config = {
      name: EVENT_STREAM,
      subjects: [`${SUBJECT_PREFIX}*`],
      discard: DiscardPolicy.Old,
      num_replicas: this.settings.replicas ?? 1,
    };
    await this.patiently(() =>
      this.streams.info(EVENT_STREAM).catch(() => this.streams.add({ ...config, ...EVENT_RETENTION })),
    );
  }

  private async followStatus(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type !== "disconnect" && type !== "reconnect") continue;
      this.connected = type === "reconnect";
      this.log.warn(this.connected ? "NATS is back" : "NATS is unreachable");
      for (const listener of [...this.statusListeners]) listener();
    }
  }
}

async function connectUntil(signal: AbortSignal, options: ConnectionOptions): Promise<NatsConnection> {
  for (; ; await sleep(RECONNECT_MS / 4, undefined, { signal })) {
    const connection = await connect({ ...options, timeout: 2000 }).catch(() => undefined);
    if (connection) return connection;
  }
}
