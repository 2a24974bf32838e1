import { fork } from "node:child_process";
import { on } from "node:events";
import type { BenchOrder, BenchReport, Booted } from "#libs/emulated-adapter";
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
} from "#libs/i2400m";
import { programUrl } from "#libs/launcher";
import { causeOf } from "#libs/rpc";
import { progress, type Result } from "../../action.js";
import { fields, table } from "../../text.js";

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

export async function boot(path: string, options: BootOptions): Promise<Result> {
  const file = readFirmwareFile(path);
  const family = familyOf(file.firmware);
  if (options.model && options.model !== family)
    throw new Error(`${path} is firmware for the ${family}, not the ${options.model}; use --model ${family}`);
  const { bus = "usb" } = options;
  const bootBarker = romBarker(family, options);
  try {
    const booted = await bootOnBench({ name: file.name, bytes: file.firmware.bytes, bus, bootBarker });
    const { mac, pokes, sections, storedBytes, interfaceVersion, state } = booted;
    const value = {
      file: file.name,
      model: family,
      bus,
      barker: hex32(bootBarker),
      mac,
      pokes,
      sections,
      storedBytes,
      entryAddress: hex32(booted.entryAddress),
      interfaceVersion,
      state,
    };
    const checked = bootBarker === Barker.unsignedBoot ? "stored the image unsigned" : "verified and stored the image";
    return { value, text: `${fields(value)}\nThe emulated adapter ${checked}. It does not execute it.` };
  } catch (cause) {
    // The ROM's result codes are undocumented, so look for the cause in the file.
    const damage = firmwareDamage(file.firmware);
    throw new Error(`${path}: ${causeOf(cause)}${damage ? `: ${damage}; get a fresh copy` : ""}`, { cause });
  }
}

/** The driver is device-agent's, so it runs in a program of that service's. */
async function bootOnBench(order: BenchOrder): Promise<Booted> {
  const bench = fork(programUrl("firmware-boot"), { serialization: "advanced", execArgv: [] });
  try {
    bench.send(order);
    const reports: AsyncIterable<BenchReport[]> = on(bench, "message", { close: ["disconnect"] });
    for await (const [report] of reports) {
      if (report?.kind === "booted") return report;
      if (report?.kind === "failed") throw new Error(report.cause);
      // Only on a terminal, so that a failure stays one line for a script.
      if (report && process.stderr.isTTY) progress(`Sent ${report.sectionsSent} of ${report.sections} sections`);
    }
    throw new Error("the driver's process ended before the adapter had booted");
  } finally {
    if (bench.connected) bench.disconnect();
  }
}
