import { isDeepStrictEqual } from "node:util";
import type { Cancel } from "#libs/clock";
import { connectionApi, deviceApi, type NodeSettingsRecord, nodeApi } from "#libs/contracts";
import { formatChannel } from "#libs/i2400m";
import type { DefaultPlan } from "./connection/channel-plan.js";
import { NO_NETWORK } from "./connection/connector.js";
import { ConnectionManager, radioBlock } from "./connection/manager.js";
import type { Probe } from "./connection/probe.js";
import { isConnected } from "./connection/service-order.js";
import { Device, type DeviceParts } from "./driver/device.js";
import type { DeviceOptions } from "./driver/options.js";
import type { Journal } from "./journal.js";
import { NodeSettings, type Settings, withDefaults } from "./node-settings.js";
import { Throttle } from "./throttle.js";

const { NodeState } = nodeApi;
const { DevicePhase } = deviceApi;

export interface StationParts extends Omit<DeviceParts, "channelPlan"> {
  readonly defaultPlan: DefaultPlan;
  readonly stored: NodeSettingsRecord | undefined;
  readonly probe: Probe;
  save(settings: Settings): Promise<void>;
}

/** All of a node's radio side, between its network interface and its bus: throttles, connection manager, driver. */
export class Station {
  readonly journal: Journal;
  readonly settings: NodeSettings;
  readonly device: Device;
  readonly manager: ConnectionManager;
  /** Resolves when the first boot has succeeded or failed. */
  readonly firstBoot: Promise<void>;
  private readonly upload: Throttle;
  private readonly download: Throttle;
  private readonly cancelPlanWatch: Cancel;
  private options: DeviceOptions;
  private announced = "";

  /** `parts.changed` hears when `summary` has changed. */
  constructor(private readonly parts: StationParts) {
    const { clock, journal, port, probe, defaultPlan } = parts;
    this.journal = journal;
    this.settings = new NodeSettings(withDefaults(parts.stored), parts.save, () => this.apply());
    this.upload = new Throttle(
      clock,
      (packet) => this.device.transmit(packet),
      () => port.drop("throttled"),
    );
    this.download = new Throttle(
      clock,
      (packet) => port.deliver(packet),
      () => port.drop("throttled"),
    );
    this.options = this.deviceOptions();
    this.device = new Device(
      {
        ...parts,
        port: {
          deliver: (packet) => this.download.offer(packet),
          setCarrier: (up) => port.setCarrier(up),
          setPaused: (paused) => port.setPaused(paused),
          drop: (reason) => port.drop(reason),
        },
        channelPlan: () => {
          const { channels } = this.settings.current.device;
          return channels.length > 0 ? channels : defaultPlan.current();
        },
        changed: () => this.manager.followDevice(),
      },
      this.options,
    );
    const { device, settings } = this;
    this.manager = new ConnectionManager(
      {
        clock,
        journal,
        device,
        settings,
        probe,
        refreshPlan: () => defaultPlan.refresh(),
        changed: () => this.changed(),
      },
      parts.mac,
    );
    this.cancelPlanWatch = defaultPlan.watch(() => device.announce());
    this.setRates();
    // The cause of a failure is in the summary.
    this.firstBoot = device.start().catch(() => {});
  }

  transmit(packet: Buffer): void {
    this.upload.offer(packet);
  }

  summary(): { readonly state: nodeApi.NodeState; readonly reason: string } {
    const { phase, reason, session } = this.device;
    if (phase === DevicePhase.BOOTING) return { state: NodeState.BOOTING, reason };
    if (phase === DevicePhase.SUSPENDED) return { state: NodeState.OFFLINE, reason };
    if (phase !== DevicePhase.RUNNING) return { state: NodeState.FAILED, reason };
    const { connector, services } = this.manager;
    const service = connector.attempt?.service;
    if (service ? isConnected(service.state) : session?.hasCarrier) return { state: NodeState.CONNECTED, reason: "" };
    const offline = (why: string): ReturnType<Station["summary"]> => ({ state: NodeState.OFFLINE, reason: why });
    const connecting = (why: string): ReturnType<Station["summary"]> => ({ state: NodeState.CONNECTING, reason: why });
    const obstacle = this.manager.obstacle();
    if (obstacle) return offline(obstacle);
    if (service?.state === connectionApi.ServiceState.CONFIGURATION)
      return connecting("it has entered the cell, and waits for its service flows");
    const next = service ?? connector.candidates()[0];
    if (service || (next && connector.mayAutoConnect)) return connecting(next?.error || "it is entering the cell");
    if (!connector.mayAutoConnect || services.all().some(({ isVisible }) => isVisible)) {
      return offline('it is not to connect by itself; see "airslice conn connect"');
    }
    if (connector.scannedAtMs === undefined) return connecting("it is scanning");
    const own = this.settings.current.device.channels.map(formatChannel).join(",");
    return connecting(own ? `no base station answers on ${own} MHz; see "airslice device set --channels"` : NO_NETWORK);
  }

  /** Forgets all that a user has asked of it. */
  async restoreDefaults(): Promise<void> {
    this.journal.levels.clear();
    this.journal.lines.length = 0;
    for (const service of this.manager.services.all()) service.unsaved = undefined;
    await this.settings.update((draft) => Object.assign(draft, withDefaults(undefined)));
    if (this.device.phase === DevicePhase.SUSPENDED) await this.device.resume();
  }

  close(): void {
    this.cancelPlanWatch();
    this.manager.connector.stop();
    this.device.close();
    this.upload.close();
    this.download.close();
  }

  private deviceOptions(): DeviceOptions {
    const { current } = this.settings;
    return { ...current.device, radio: current.device.radio && !radioBlock(current) };
  }

  private setRates(): void {
    const { uploadRateKbps, downloadRateKbps } = this.settings.current.throttling;
    this.upload.setRate(uploadRateKbps);
    this.download.setRate(downloadRateKbps);
  }

  private async apply(): Promise<void> {
    this.setRates();
    this.manager.followSettings();
    const options = this.deviceOptions();
    if (isDeepStrictEqual(options, this.options)) return;
    this.options = options;
    await this.device.configure(options);
  }

  private changed(): void {
    const { state, reason } = this.summary();
    if (`${state} ${reason}` === this.announced) return;
    this.announced = `${state} ${reason}`;
    this.parts.changed();
  }
}
