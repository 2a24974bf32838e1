import { type Clock, Inbox } from "#libs/clock";
import { nodeApi } from "#libs/contracts";
import { DeviceState, type Firmware, StateReason } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import type { AdapterBus } from "./driver/bus.js";
import { Driver, type NetworkPort } from "./driver/driver.js";

const { NodeState } = nodeApi;
const REBOOT_DELAY_MS = 500;
const FIRST_RETRY_MS = 250;
/** A node that is denied is told when that changes, so it can wait long. One that is out of range is not. */
const LAST_RETRY_MS = { denied: 30_000, other: 2000 };

const REASONS: Record<number, string> = {
  [StateReason.noNetwork]: "no base station answers; is the CINR below 5 dB?",
  [StateReason.registrationFailed]: 'entry was denied; add it to a slice with "airslice client add"',
  [StateReason.deregistered]: "the base station deregistered it",
  [StateReason.dropped]: "it lost the signal",
};

export interface ConnectionSettings {
  readonly msid: string;
  readonly firmware: Firmware;
  readonly port: NetworkPort;
  readonly clock: Clock;
  openBus(): AdapterBus;
  changed(): void;
}

/** Keeps one adapter booted and in the cell, whatever happens to either. */
export class ConnectionManager {
  state: nodeApi.NodeState = NodeState.BOOTING;
  reason = "its adapter is booting";
  /** Resolves when the first boot has succeeded or failed. */
  readonly firstBoot: Promise<void>;
  private bootEnded: () => void = () => {};
  private readonly nudges: Inbox<true>;
  private driver: Driver | undefined;
  private stopped = false;

  constructor(private readonly settings: ConnectionSettings) {
    this.nudges = new Inbox(settings.clock, 1);
    this.firstBoot = new Promise((resolve) => {
      this.bootEnded = resolve;
    });
    void this.run();
  }

  transmit(packet: Buffer): void {
    this.driver?.transmit(packet);
  }

  /** Cuts short the wait before the next try. */
  retryNow(): void {
    this.nudges.put(true);
  }

  stop(): void {
    this.stopped = true;
    this.driver?.close();
    this.retryNow();
  }

  private async run(): Promise<void> {
    const { msid, firmware, port, clock } = this.settings;
    while (!this.stopped) {
      const driver = new Driver(this.settings.openBus(), port, clock);
      this.driver = driver;
      void driver.ended.then(() => this.retryNow());
      try {
        const { mac } = await driver.boot(firmware);
        if (mac !== msid) throw new Error(`the adapter's MAC address is ${mac}, not ${msid}`);
        this.become(NodeState.CONNECTING, "it is entering the cell");
        await this.stayConnected(driver);
      } catch (error) {
        driver.close();
        this.become(NodeState.FAILED, causeOf(error));
      }
      if (!this.stopped) await new Promise<void>((resolve) => clock.after(REBOOT_DELAY_MS, resolve));
    }
  }

  private async stayConnected(driver: Driver): Promise<never> {
    let retryMs = FIRST_RETRY_MS;
    for (;;) {
      this.nudges.clear();
      await driver.connect();
      let report = await driver.nextReport();
      for (; report.state !== DeviceState.ready; report = await driver.nextReport()) {
        if (report.state === DeviceState.wimaxConnected) {
          this.become(NodeState.CONNECTING, "it has entered the cell, and waits for its service flows");
        } else if (report.state === DeviceState.dataPathConnected) {
          this.become(NodeState.CONNECTED, "");
          retryMs = FIRST_RETRY_MS;
        }
      }
      const reason = report.reason ?? 0;
      this.become(NodeState.CONNECTING, REASONS[reason] ?? `it left the cell for reason ${reason}`);
      retryMs = Math.min(retryMs, LAST_RETRY_MS[reason === StateReason.registrationFailed ? "denied" : "other"]);
      await this.nudges.take(retryMs);
      retryMs *= 2;
    }
  }

  private become(state: nodeApi.NodeState, reason: string): void {
    this.bootEnded();
    if (this.stopped || (state === this.state && reason === this.reason)) return;
    this.state = state;
    this.reason = reason;
    this.settings.changed();
  }
}
