import { once } from "node:events";
import { type Duplex, duplexPair } from "node:stream";
import { NO_COVERAGE } from "#libs/air";
import { systemClock } from "#libs/clock";
import { type BenchOrder, type BenchReport, EmulatedAdapter, keysOf } from "#libs/emulated-adapter";
import { Barker, parseFirmware, SDIO, USB } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { socketAttachment } from "./driver/bus.js";
import { Device } from "./driver/device.js";
import { DEFAULT_OPTIONS } from "./driver/options.js";
import { Journal } from "./journal.js";

// The program behind `airslice firmware boot`. It joins the driver to an emulated adapter by a byte stream, as a testbed does.

const BENCH_MSID = "02:a5:00:00:00:00";

function tellParent(report: BenchReport): Promise<unknown> {
  return new Promise((resolve) => process.send?.(report, resolve));
}

async function boot({ name, bytes, bus, bootBarker }: BenchOrder): Promise<BenchReport> {
  const file = { name, firmware: parseFirmware(Buffer.from(bytes)) };
  const profile = bus === "sdio" ? SDIO : USB;
  const romKeys = keysOf(file.firmware);
  const adapter = new EmulatedAdapter({
    msid: BENCH_MSID,
    profile,
    bootBarker,
    air: NO_COVERAGE,
    clock: systemClock,
    romKeys: () => romKeys,
  });
  const connect = (): Duplex => {
    const [hostEnd, adapterEnd] = duplexPair();
    adapter.attach(adapterEnd);
    return hostEnd;
  };
  const ignore = (): void => {};
  const device = new Device(
    {
      attachment: socketAttachment(profile, connect),
      mac: BENCH_MSID,
      firmware: () => [file],
      port: { deliver: ignore, setCarrier: ignore, setPaused: ignore, drop: ignore },
      clock: systemClock,
      journal: new Journal(),
      channelPlan: () => [],
      changed: ignore,
    },
    { ...DEFAULT_OPTIONS, bootBarkers: `hw,${bootBarker}` },
  );
  const booted = new AbortController();
  const told = tellProgress(device, booted.signal);
  try {
    await device.start();
    const { mac, interfaceVersion, firmwareState } = device.status();
    const { writes = [], entryAddress = 0 } = adapter.image ?? {};
    const pokes = bootBarker === Barker.unsignedBoot ? profile.pokes.length : 0;
    const storedBytes = writes.slice(pokes).reduce((sum, write) => sum + write.bytes, 0);
    const sections = writes.length - pokes;
    return { kind: "booted", mac, pokes, sections, storedBytes, entryAddress, interfaceVersion, state: firmwareState };
  } finally {
    booted.abort();
    await told;
    device.close();
    adapter.powerOff();
  }
}

async function tellProgress(device: Device, signal: AbortSignal): Promise<void> {
  for await (const { items } of device.changes.read(signal))
    for (const { progress } of items)
      if (progress)
        await tellParent({ kind: "sending", sectionsSent: progress.sectionsSent, sections: progress.sections });
}

process.on("disconnect", () => process.exit());
void once(process, "message").then(async ([order]) =>
  tellParent(await boot(order).catch((error) => ({ kind: "failed" as const, cause: causeOf(error) }))),
);
