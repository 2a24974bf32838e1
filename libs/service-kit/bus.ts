import { connect, Events, type NatsConnection } from "nats";
import type { Logger } from "pino";
import { Event } from "#libs/contracts";

export type TestbedEvent = NonNullable<Event["kind"]>;
export type EventKind = TestbedEvent["$case"];

const SUBJECT_PREFIX = "airslice.events.v1.";

/** The connection to NATS, and the events on it. It reconnects for ever. */
export class Bus {
  connected = true;
  private readonly statusListeners: (() => void)[] = [];

  private constructor(
    readonly connection: NatsConnection,
    private readonly log: Logger,
  ) {}

  static async open(address: string, token: string, name: string, log: Logger): Promise<Bus> {
    const connection = await connect({
      servers: address,
      token,
      name,
      waitOnFirstConnect: true,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 100,
    });
    const bus = new Bus(connection, log);
    void bus.followStatus();
    return bus;
  }

  /** At most once. Whoever misses an event finds the change at their next periodic comparison. */
  publish(kind: TestbedEvent): void {
    if (this.connection.isClosed()) return;
    this.log.info({ event: kind.$case, ...kind.value }, "event");
    this.connection.publish(SUBJECT_PREFIX + kind.$case, Event.encode({ kind }).finish());
  }

  subscribe(kind: EventKind, listener: () => void): void {
    this.connection.subscribe(SUBJECT_PREFIX + kind, { callback: listener });
  }

  onStatus(listener: () => void): void {
    this.statusListeners.push(listener);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  private async followStatus(): Promise<void> {
    for await (const { type } of this.connection.status()) {
      if (type !== Events.Disconnect && type !== Events.Reconnect) continue;
      this.connected = type === Events.Reconnect;
      this.log.warn(this.connected ? "NATS is back" : "NATS is unreachable");
      for (const listener of this.statusListeners) listener();
    }
  }
}
