import { type Duplex, duplexPair } from "node:stream";
import { systemClock } from "#libs/clock";
import { readFirmwareFile } from "#libs/firmware-folder";
import {
  Barker,
  describeFirmware,
  FAMILIES,
  type Family,
  familyOf,
  firmwareDamage,
  hex32,
  parseBootBarkers,
  SDIO,
  USB,
} from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { DEFAULT_OPTIONS, Device, Journal, socketAttachment } from "#services/device-agent";
import { EmulatedAdapter, keysOf, NO_COVERAGE } from "#services/radio-emulator";
import { progress, type Result } from "./action.js";
import { fields, table } from "./text.js";

const BENCH_MSID = "02:a5:00:00:00:00";

export function inspect(path: string): Result {
  const { firmware } = readFirmwareFile(path);
  const report = describeFirmware(firmware);
  const summary = fields({
    family: report.family,
    size: `${report.size} bytes`,
    sha256: report.sha256,
    sections: `${report.sections_including_jump} with the jump, ${report.total_data_bytes} bytes of data`,
    checksums: `${report.checksums.flagged_matching} of ${report.checksums.flagged} match`,
    target: report.target_range.join(" to "),
    jump: report.jump.address,
  });
  const headers = report.headers.map((header) => [
    header.offset,
    header.module_id,
    header.date.replace(/0x(....)(..)(..)/, "$1-$2-$3"),
    `RSA, ${header.modulus_bits} bits`,
    header.signature.verified ? "verified" : "BAD",
  ]);
  const damage = firmwareDamage(firmware);
  return {
    value: report,
    text: `${summary}\n\n${table(["HEADER AT", "MODULE", "DATE", "KEY", "SIGNATURE"], headers)}`,
    failure: damage && `${path}: ${damage}; get a fresh copy`,
  };
}

export interface BootOptions {
  readonly model?: Family;
  readonly bus?: "usb" | "sdio";
  readonly unsigned?: boolean;
  readonly barker?: string;
}

function romBarker(family: Family, { unsigned, barker }: BootOptions): number {
  if (barker === undefined) return unsigned ? Barker.unsignedBoot : FAMILIES[family].bootBarker;
  const [only, ...others] = parseBootBarkers(barker);
  if (only === undefined || others.length > 0) throw new Error("a ROM has one barker; give one, as 0x0ff1c1a1");
  return only;
}

/** Joins device-agent's driver to radio-emulator's adapter by a byte stream, as a testbed does. */
export async function boot(path: string, options: BootOptions): Promise<Result> {
  const file = readFirmwareFile(path);
  const family = familyOf(file.firmware);
  if (options.model && options.model !== family)
    throw new Error(`${path} is firmware for the ${family}, not the ${options.model}; use --model ${family}`);
  const profile = options.bus === "sdio" ? SDIO : USB;
  const bootBarker = romBarker(family, options);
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
      changed: ignore,
    },
    { ...DEFAULT_OPTIONS, bootBarkers: `hw,${bootBarker}` },
  );
  const booted = new AbortController();
  const shown = showProgress(device, booted.signal);
  try {
    await device.start();
    const { mac, interfaceVersion, firmwareState } = device.status();
    const { writes = [], entryAddress = 0 } = adapter.image ?? {};
    const pokes = bootBarker === Barker.unsignedBoot ? profile.pokes.length : 0;
    const value = {
      file: file.name,
      model: family,
      bus: profile.name,
      barker: hex32(bootBarker),
      mac,
      pokes,
      sections: writes.length - pokes,
      storedBytes: writes.slice(pokes).reduce((sum, write) => sum + write.bytes, 0),
      entryAddress: hex32(entryAddress),
      interfaceVersion,
      state: firmwareState,
    };
    const checked = bootBarker === Barker.unsignedBoot ? "stored the image unsigned" : "verified and stored the image";
    return { value, text: `${fields(value)}\nThe emulated adapter ${checked}. It does not execute it.` };
  } catch (cause) {
    // The ROM's result codes are undocumented, so look for the cause in the file.
    const damage = firmwareDamage(file.firmware);
    throw new Error(`${path}: ${causeOf(cause)}${damage ? `: ${damage}; get a fresh copy` : ""}`, { cause });
  } finally {
    booted.abort();
    await shown;
    device.close();
    adapter.powerOff();
  }
}

/** Only on a terminal, so that a failure stays one line for a script. */
async function showProgress(device: Device, signal: AbortSignal): Promise<void> {
  if (!process.stderr.isTTY) return;
  for await (const { items } of device.changes.read(signal)) {
    for (const status of items) {
      if (status.progress) progress(`Sent ${status.progress.sectionsSent} of ${status.progress.sections} sections`);
    }
  }
}
