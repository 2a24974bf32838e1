import { readFileSync } from "node:fs";
import { afterEach, expect, test } from "vitest";
import { deviceApi, FaultKind } from "#libs/contracts";
import { FAMILIES, familyOfUsbId } from "#libs/i2400m";
import { Bench } from "../../../test/support/bench.js";
import { plug, unplugAll } from "../../../test/support/fake-libusb.mjs";
import { loadUsbLibrary } from "./library.js";
import { UsbPorts } from "./ports.js";

const { DevicePhase } = deviceApi;
const PORT = "1-4.2";
const times = (count: number, mishap: string) => Array(count).fill(mishap);
const packet = (index: number) => Buffer.alloc(1400, index).fill(0x45, 0, 1);

afterEach(unplugAll);

/** A driver for the port, and the hand that plugs the emulated adapter in. */
async function started({ family = "5x50", plugged = true, before = (_device) => {} } = {}) {
  const usb = { device: undefined, plug: undefined };
  const bench = await Bench.started({
    attach(connect, clock) {
      usb.plug = (settings = {}) => {
        usb.device = plug({ port: PORT, id: FAMILIES[family].usbIds[0], layout: family, connect, clock, ...settings });
        usb.device.onLost = () => clock.after(300, usb.plug);
        return usb.device;
      };
      if (plugged) before(usb.plug());
      return new UsbPorts(clock).attachment(PORT, family);
    },
  });
  return { bench, usb };
}

/** Sends packets both ways, and expects each exactly once. */
async function expectTraffic(bench: Bench, count = 40) {
  const packets = Array.from({ length: count }, (_, index) => packet(index));
  bench.air.uplink.length = bench.delivered.length = 0;
  for (const bytes of packets) bench.station.transmit(bytes);
  for (const bytes of packets) bench.air.terminal.receive(bytes, undefined);
  await bench.clock.elapse(900);
  for (const arrived of [bench.air.uplink, bench.delivered])
    expect(Buffer.concat(arrived).equals(Buffer.concat(packets))).toBe(true);
}

test.for(["5x50", "6x50"])("a %s boots on its own endpoints, carries packets and takes every reset", async (family) => {
  const { bench, usb } = await started({ family });
  expect(bench.isConnected).toBe(true);
  await expectTraffic(bench);
  const first = usb.device;
  await bench.settle(bench.device.reset("warm"));
  expect(first.resets).toBe(0);
  await bench.settle(bench.device.reset("bus"));
  expect(first.resets).toBe(1);
  await bench.settle(bench.device.reset("cold"));
  await bench.clock.elapse(1000);
  expect([usb.device === first, first.isOpen, bench.isConnected, bench.status.boots]).toEqual([false, false, true, 4]);
});

test("it boots the moment that it is plugged in, and again after it was pulled", async () => {
  const { bench, usb } = await started({ plugged: false });
  const other = usb.plug({ port: "2-1" });
  await bench.clock.elapse(5000);
  expect(bench.status).toMatchObject({
    phase: DevicePhase.ABSENT,
    reason: "no adapter is at USB port 1-4.2; plug it in (there is a 5x50 at 2-1)",
  });
  expect(other.isOpen).toBe(false);
  other.unplug();
  for (const boots of [1, 2]) {
    usb.plug();
    await bench.clock.elapse(1);
    expect(bench.status).toMatchObject({ phase: DevicePhase.RUNNING, boots });
    await bench.clock.elapse(1000);
    usb.device.unplug();
    await bench.clock.elapse(1);
    expect([bench.status.phase, bench.status.carrier, usb.device.isOpen]).toEqual([DevicePhase.ABSENT, false, false]);
    await bench.clock.elapse(5000);
  }
});

test("empty packets are skipped, and boot replies may come in pieces", async () => {
  const { bench, usb } = await started({
    before: (device) => {
      device.mishaps.notification = times(3, "empty");
      device.mishaps.bulkIn = times(3, "empty");
      device.pieceBytes = 16;
    },
  });
  usb.device.mishaps.bulkIn.push(...times(12, "empty"));
  await expectTraffic(bench);
  expect([usb.device.mishaps.bulkIn, usb.device.resets, bench.status.boots]).toEqual([[], 0, 1]);
});

test.for(["bulkOut", "notification", "bulkIn"])("stalls of %s are cleared, and no packet is lost", async (role) => {
  const { bench, usb } = await started();
  usb.device.mishaps[role] = times(30, "stall");
  await expectTraffic(bench);
  expect([usb.device.mishaps[role], usb.device.resets]).toEqual([[], 0]);
});

test("a write that times out goes on where it stopped", async () => {
  const { bench, usb } = await started();
  usb.device.mishaps.bulkOut = ["half", "error", "half"];
  await expectTraffic(bench);
  expect([usb.device.mishaps.bulkOut, usb.device.resets]).toEqual([[], 0]);
});

test.for([
  ["10 failed transfers", { bulkOut: times(5, "error"), bulkIn: times(5, "error") }, 0, 0],
  ["11 failed transfers", { bulkOut: times(5, "error"), bulkIn: times(6, "error") }, 0, 1],
  ["6 failed transfers and 5 malformed messages", { bulkOut: times(6, "error") }, 5, 1],
  ["80 stalls", { bulkOut: times(40, "stall"), bulkIn: times(40, "stall") }, 0, 0],
  ["120 stalls", { bulkOut: times(60, "stall"), bulkIn: times(60, "stall") }, 0, 1],
  ["nothing but empty packets", { bulkIn: times(180, "empty") }, 0, 1],
] as const)("one budget serves all endpoints: %s", async ([, mishaps, malformed, resets]) => {
  const { bench, usb } = await started();
  Object.assign(usb.device.mishaps, structuredClone(mishaps));
  bench.inject(...times(malformed, "short").map((text) => Buffer.from(text)));
  bench.station.transmit(packet(1));
  bench.air.terminal.receive(packet(2), undefined);
  await bench.clock.elapse(3000);
  expect([usb.device.resets, bench.status.resets.bus, bench.isConnected]).toEqual([resets, resets, true]);
});

test("errors during a boot lead to a bus reset too", async () => {
  const { bench, usb } = await started({ before: (device) => device.mishaps.bulkOut.push(...times(11, "error")) });
  expect([usb.device.resets, bench.isConnected]).toEqual([1, true]);
  expect(bench.log).toContain("more than 10 errors in a second");
});

test("an adapter that no reset mends is left alone, until another is plugged in", async () => {
  const { bench, usb } = await started();
  bench.fault({ kind: FaultKind.GARBLE_REPLIES, count: 1000 });
  await bench.clock.elapse(20_000);
  expect(bench.status).toMatchObject({ phase: DevicePhase.FAILED, resets: { cold: 1, bus: 3 } });
  bench.adapter.clearFaults();
  usb.device.unplug();
  usb.plug();
  await bench.clock.elapse(1000);
  expect(bench.isConnected).toBe(true);
});

test("an adapter that stops reading holds the interface up, until a bus reset mends it", async () => {
  const { bench, usb } = await started();
  bench.fault({ kind: FaultKind.STALL });
  for (let index = 0; index < 150; index++) bench.station.transmit(packet(index));
  await bench.clock.elapse(10);
  expect(bench.paused).toBe(true);
  await bench.clock.elapse(5000);
  expect([usb.device.resets, bench.isConnected, bench.paused]).toEqual([1, true, false]);
});

test.for([
  [{ open: "LIBUSB_ERROR_ACCESS" }, {}, "install airslice's udev rule"],
  [{ claim: true }, {}, "end the other program"],
  [{}, { layout: "6x50" }, "its endpoints are not those of a 5x50"],
  [{}, { id: "8087:07d6" }, "is a 6x50"],
  [{}, { id: "8086:1234" }, "no adapter is at"],
] as const)("an adapter with %j %j is left closed, with the reason", async ([refuses, settings, reason]) => {
  const { bench, usb } = await started({ plugged: false });
  usb.plug(settings).refuses = refuses;
  await bench.clock.elapse(2000);
  expect([bench.status.reason, usb.device.isOpen]).toEqual([expect.stringContaining(reason), false]);
});

test("a driver that ends takes the adapter out of its cell, and lets go of it", async () => {
  const { bench, usb } = await started();
  expect(bench.isConnected).toBe(true);
  bench.station.close();
  await bench.clock.elapse(10);
  expect([bench.air.terminal, usb.device.isOpen]).toEqual([undefined, false]);
});

test("without the package, or without USB, the reason says so", () => {
  const missing = () => {
    throw new Error("Cannot find module 'usb'\nRequire stack:\n- library.js");
  };
  expect(loadUsbLibrary(missing)).toMatch(/needs the optional package "usb".*\(Cannot find module 'usb'\); install/);
  expect(loadUsbLibrary(() => ({ usb: { INIT_ERROR: -99 } }))).toContain("libusb does not start");
});

test("the udev rule ships, and names exactly the driver's ids", () => {
  const rule = readFileSync("deploy/udev/70-airslice-i2400m.rules", "utf8");
  const ids = [...rule.matchAll(/idVendor}=="(\w+)", ATTR{idProduct}=="([\w|]+)"/g)].flatMap(([, vendor, products]) =>
    products.split("|").map((product) => `${vendor}:${product}`),
  );
  expect(ids).toEqual(Object.values(FAMILIES).flatMap(({ usbIds }) => usbIds));
  expect([familyOfUsbId(0x8086, 0x1406), familyOfUsbId(0x8087, 0x07d9)]).toEqual(["5x50", "6x50"]);
  expect(JSON.parse(readFileSync("package.json", "utf8")).files).toContain("deploy/udev");
});
