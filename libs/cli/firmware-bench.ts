import { duplexPair } from "node:stream";
import { systemClock } from "#libs/clock";
import { describeFirmware, type Family, familyOf, firmwareDamage, hex32 } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { Driver, readFirmwareFile, SocketBus } from "#services/device-agent";
import { EmulatedAdapter, keysOf, NO_COVERAGE } from "#services/radio-emulator";
import type { Result } from "./action.js";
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

/** Joins device-agent's driver to radio-emulator's adapter by a byte stream, as a testbed does. */
export async function boot(path: string, model: Family | undefined): Promise<Result> {
  const { name, firmware } = readFirmwareFile(path);
  const family = familyOf(firmware);
  if (model && model !== family)
    throw new Error(`${path} is firmware for the ${family}, not the ${model}; use --model ${family}`);
  const [hostEnd, adapterEnd] = duplexPair();
  const adapter = new EmulatedAdapter(adapterEnd, {
    family,
    msid: BENCH_MSID,
    romKeys: keysOf(firmware),
    air: NO_COVERAGE,
  });
  const driver = new Driver(
    new SocketBus(hostEnd),
    { deliver: () => {}, setCarrier: () => {}, drop: () => {} },
    systemClock,
  );
  try {
    const { mac, barker, interfaceVersion } = await driver.boot(firmware);
    const { writes = [], entryAddress = 0 } = adapter.image ?? {};
    const value = {
      file: name,
      model: family,
      barker: hex32(barker),
      mac,
      sections: writes.length,
      storedBytes: writes.reduce((sum, write) => sum + write.data.length, 0),
      entryAddress: hex32(entryAddress),
      interfaceVersion,
      state: "ready",
    };
    return {
      value,
      text: `${fields(value)}\nThe emulated adapter verified and stored the image. It does not execute it.`,
    };
  } catch (cause) {
    throw new Error(`${path}: ${causeOf(cause)}`, { cause });
  } finally {
    driver.close();
    adapter.powerOff();
  }
}
