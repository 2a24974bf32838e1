// Takes the place of the `usb` package's native module, so that the package's own JavaScript runs on emulated adapters
// and never sees this machine's bus. It keeps the rules of the package's src/device.cc and src/transfer.cc.
// It is plain JavaScript, because device-agent loads it too.
import { createRequire } from "node:module";
import { busFrameReader, Endpoint, encodeBusFrame } from "#libs/i2400m";

const ERRNO = {
  LIBUSB_TRANSFER_ERROR: 1,
  LIBUSB_TRANSFER_TIMED_OUT: 2,
  LIBUSB_TRANSFER_CANCELLED: 3,
  LIBUSB_TRANSFER_STALL: 4,
  LIBUSB_TRANSFER_NO_DEVICE: 5,
  LIBUSB_TRANSFER_OVERFLOW: 6,
  LIBUSB_ERROR_IO: -1,
  LIBUSB_ERROR_ACCESS: -3,
  LIBUSB_ERROR_NO_DEVICE: -4,
  LIBUSB_ERROR_NOT_FOUND: -5,
  LIBUSB_ERROR_BUSY: -6,
};
const failure = (name) => Object.assign(new Error(name), { errno: ERRNO[name] });

/** As lsusb shows an 8086:1406 and an 8086:0188: in order, each address with what it does. */
const LAYOUTS = {
  "5x50": [
    [0x01, "bulkOut"],
    [0x82, "notification"],
    [0x03, "coldReset"],
    [0x84, "bulkIn"],
    [0x05, "unused"],
  ],
  "6x50": [
    [0x01, "bulkOut"],
    [0x81, "bulkIn"],
    [0x02, "coldReset"],
    [0x82, "notification"],
  ],
};

const devices = new Set();

class Device {
  isOpen = false;
  claimed = false;
  /** Transfers and requests in flight. */
  requests = 0;
  resets = 0;
  /** Errors that `open` and `claim` throw. */
  refuses = {};
  /** By role: what the next transfers meet. "stall", "error", "empty", or for a write "half", which times out. */
  mishaps = { bulkOut: [], notification: [], coldReset: [], bulkIn: [] };
  halted = new Set();
  waiting = new Set();
  /** Sends each notification in pieces of so many bytes. */
  pieceBytes = 256;

  constructor({ port, id, layout, connect, clock }) {
    const [bus, ports] = port.split("-");
    const [idVendor, idProduct] = id.split(":").map((part) => Number.parseInt(part, 16));
    Object.assign(this, { busNumber: Number(bus), portNumbers: ports.split(".").map(Number), connect, clock });
    this.deviceDescriptor = { idVendor, idProduct };
    this.roles = new Map(LAYOUTS[layout]);
  }

  powerOn() {
    const wire = this.connect();
    this.wire?.destroy();
    Object.assign(this, { wire, half: Buffer.alloc(0), inbound: { notification: [], bulkIn: [] } });
    this.halted.clear();
    const arrived = (endpoint, bytes) => {
      if (endpoint === Endpoint.bulkIn) {
        this.inbound.bulkIn.push(bytes);
        this.inbound.notification.push(Buffer.alloc(16));
      } else {
        for (let at = 0; at < bytes.length; at += this.pieceBytes)
          this.inbound.notification.push(bytes.subarray(at, at + this.pieceBytes));
      }
      this.pump();
    };
    const read = busFrameReader(arrived);
    wire.on("data", (chunk) => this.wire === wire && read(chunk)).on("drain", () => this.pump());
    wire.on("error", () => {}).on("close", () => this.wire === wire && this.lost());
  }

  /** The adapter has left the bus by itself. */
  lost() {
    this.unplug();
    this.onLost?.();
  }

  unplug() {
    const { wire } = this;
    this.wire = undefined;
    wire?.destroy();
    devices.delete(this);
    this.pump();
  }

  pump() {
    for (const transfer of this.waiting) this.serve(transfer);
  }

  serve(transfer) {
    const { role, buffer } = transfer;
    if (!this.wire) return transfer.finish("LIBUSB_TRANSFER_NO_DEVICE");
    if (this.halted.has(role)) return transfer.finish("LIBUSB_TRANSFER_STALL");
    const queue = this.inbound[role];
    if (queue ? queue.length === 0 : this.wire.writableNeedDrain && role === "bulkOut") return;
    const mishap = this.mishaps[role].shift();
    if (mishap === "stall") this.halted.add(role);
    if (mishap === "stall" || mishap === "error") return transfer.finish(`LIBUSB_TRANSFER_${mishap.toUpperCase()}`);
    if (mishap === "empty") return transfer.finish();
    if (mishap === "half") {
      this.half = Buffer.concat([this.half, buffer.subarray(0, buffer.length >> 1)]);
      return transfer.finish("LIBUSB_TRANSFER_TIMED_OUT", buffer.length >> 1);
    }
    if (queue) {
      const bytes = queue.shift();
      return transfer.finish(bytes.length > buffer.length ? "LIBUSB_TRANSFER_OVERFLOW" : undefined, bytes.copy(buffer));
    }
    const whole = Buffer.concat([this.half, buffer]);
    this.half = Buffer.alloc(0);
    transfer.finish(undefined, buffer.length);
    this.wire.write(encodeBusFrame(Endpoint[role], whole));
  }

  requireOpen() {
    if (!this.isOpen) throw new Error("Device is not opened");
  }

  request(work, callback) {
    this.requireOpen();
    this.requests++;
    queueMicrotask(() => {
      this.requests--;
      if (this.wire) work();
      callback(this.wire ? undefined : failure("LIBUSB_ERROR_NO_DEVICE"));
    });
  }

  __open() {
    if (!this.wire || this.refuses.open) throw failure(this.refuses.open ?? "LIBUSB_ERROR_NO_DEVICE");
    this.isOpen = true;
  }

  __close() {
    if (this.requests > 0) throw new Error("Can't close device with a pending request");
    this.isOpen = this.claimed = false;
  }

  __getConfigDescriptor() {
    const endpoints = [...this.roles].map(([bEndpointAddress, role]) => ({
      bEndpointAddress,
      bmAttributes: role === "notification" ? 3 : 2,
    }));
    return { interfaces: [[{ bInterfaceNumber: 0, endpoints }]] };
  }

  __setAutoDetachKernelDriver(enable) {
    this.requireOpen();
    this.detachesKernelDriver = enable === 1;
  }

  /** The kernel's own driver has it. */
  __claimInterface() {
    this.requireOpen();
    if (this.refuses.claim || !this.detachesKernelDriver) throw failure("LIBUSB_ERROR_BUSY");
    this.claimed = true;
  }

  __clearHalt(address, callback) {
    this.request(() => this.halted.delete(this.roles.get(address)), callback);
  }

  reset(callback) {
    this.request(() => {
      this.resets++;
      this.powerOn();
    }, callback);
  }
}

class Transfer {
  constructor(device, address, _type, timeoutMs, callback) {
    Object.assign(this, { device, role: device.roles.get(address), timeoutMs, callback });
  }

  submit(buffer) {
    const { device } = this;
    if (this.buffer) throw new Error("Transfer is already active");
    device.requireOpen();
    if (!device.wire || !device.claimed) throw failure(device.wire ? "LIBUSB_ERROR_IO" : "LIBUSB_ERROR_NO_DEVICE");
    this.buffer = buffer;
    device.requests++;
    device.waiting.add(this);
    if (this.timeoutMs > 0)
      this.cancelTimer = device.clock.after(this.timeoutMs, () => this.finish("LIBUSB_TRANSFER_TIMED_OUT"));
    device.serve(this);
    return this;
  }

  cancel() {
    const pending = this.device.waiting.has(this);
    if (pending) this.finish("LIBUSB_TRANSFER_CANCELLED");
    return pending;
  }

  finish(status, actual = 0) {
    this.device.waiting.delete(this);
    this.cancelTimer?.();
    queueMicrotask(() => {
      const { buffer } = this;
      this.buffer = undefined;
      this.device.requests--;
      this.callback(status && failure(status), buffer, actual);
    });
  }
}

const native = {
  ...ERRNO,
  INIT_ERROR: 0,
  LIBUSB_ENDPOINT_IN: 0x80,
  Device,
  Transfer,
  getDeviceList: () => [{ busNumber: 1, deviceDescriptor: { idVendor: 0x1d6b, idProduct: 2 } }, ...devices],
  _supportedHotplugEvents: () => true,
  _enableHotplugEvents: () => {},
  _disableHotplugEvents: () => {},
};
const require = createRequire(import.meta.url);
const path = require.resolve("usb/dist/usb/bindings.js");
require.cache[path] = { id: path, filename: path, loaded: true, exports: native };

/** `connect` gives the byte stream of an emulated adapter. */
export function plug(settings) {
  const device = new Device(settings);
  device.powerOn();
  devices.add(device);
  // It is an event emitter once the package has been loaded.
  native.emit?.("attach", device);
  return device;
}

export function unplugAll() {
  for (const device of devices) device.unplug();
  native.removeAllListeners?.("attach");
}
