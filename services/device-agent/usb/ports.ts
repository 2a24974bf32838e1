import { EventEmitter } from "node:events";
import { type Clock, Turns } from "#libs/clock";
import { type Family, familyOfUsbId, USB } from "#libs/i2400m";
import type { Attachment } from "../driver/bus.js";
import { loadUsbLibrary, type UsbDevice, type UsbLibrary } from "./library.js";
import { UsbBus } from "./usb-bus.js";

/** As the kernel names it in /sys/bus/usb/devices. Unlike a device's address, it lasts through a reset. */
function portOf({ busNumber, portNumbers = [] }: UsbDevice): string {
  return `${busNumber}-${portNumbers.join(".")}`;
}

/** This machine's USB ports. The library is loaded when one is first asked for. */
export class UsbPorts {
  private library: UsbLibrary | undefined;
  private readonly arrivals = new EventEmitter();
  /** A port's device is opened only when its last user has closed it. */
  private readonly turns = new Map<string, Turns>();

  constructor(
    private readonly clock: Clock,
    private readonly load: () => UsbLibrary | string = loadUsbLibrary,
  ) {}

  /** Why no port can be used, if none can. */
  fault(): string | undefined {
    if (this.library) return undefined;
    const loaded = this.load();
    if (typeof loaded === "string") return loaded;
    loaded.on("attach", (device) => this.arrivals.emit(portOf(device)));
    this.library = loaded;
    return undefined;
  }

  familyAt(port: string): Family | undefined {
    return this.adapters().find((adapter) => adapter.port === port)?.family;
  }

  attachment(port: string, family: Family): Attachment {
    const turns = this.turns.get(port) ?? new Turns();
    this.turns.set(port, turns);
    return {
      profile: USB,
      open: (listener) =>
        new UsbBus({ port, family, turns, clock: this.clock, find: () => this.find(port, family) }, listener),
      watch: (plugged) => {
        this.arrivals.on(port, plugged);
        return () => this.arrivals.off(port, plugged);
      },
    };
  }

  /** Returns why, if it is not there. */
  private find(port: string, family: Family): UsbDevice | string {
    const fault = this.fault();
    if (fault) return fault;
    const adapters = this.adapters();
    const found = adapters.find((adapter) => adapter.port === port);
    if (found?.family === family) return found.device;
    if (found) return `the adapter at USB port ${port} is a ${found.family}; create the node again, with that model`;
    const others = adapters.map((adapter) => `a ${adapter.family} at ${adapter.port}`).join(", ");
    return `no adapter is at USB port ${port}; plug it in${others && ` (there is ${others})`}`;
  }

  private adapters(): { device: UsbDevice; port: string; family: Family }[] {
    return (this.library?.getDeviceList() ?? []).flatMap((device) => {
      const family = familyOfUsbId(device.deviceDescriptor.idVendor, device.deviceDescriptor.idProduct);
      return family ? [{ device, port: portOf(device), family }] : [];
    });
  }
}
