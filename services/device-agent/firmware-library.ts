import { existsSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { FAMILIES, type Family, type Firmware, familyOf, firmwareDamage, parseFirmware } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";

const MAX_FILE_BYTES = 16 * 1024 * 1024;

export interface FirmwareFile {
  readonly name: string;
  readonly firmware: Firmware;
}

export function readFirmwareFile(path: string): FirmwareFile {
  try {
    const found = statSync(path, { throwIfNoEntry: false });
    if (!found) throw new Error("there is no such file; check the path");
    if (!found.isFile()) throw new Error("it is not a file; name an .sbcf file");
    if (found.size > MAX_FILE_BYTES) throw new Error(`${found.size} bytes are too many for i2400m firmware`);
    return { name: basename(path), firmware: parseFirmware(readFileSync(path)) };
  } catch (cause) {
    throw new Error(`${path}: ${causeOf(cause)}`, { cause });
  }
}

/** The firmware in one folder, read once: for each family, the first of its file names that loads. */
export class FirmwareLibrary {
  private readonly files: Readonly<Record<Family, FirmwareFile | string>>;

  constructor(folder: string) {
    this.files = { "5x50": firstGood(folder, "5x50"), "6x50": firstGood(folder, "6x50") };
  }

  /** The file, or why there is none. */
  find(family: Family): FirmwareFile | string {
    return this.files[family];
  }
}

function firstGood(folder: string, family: Family): FirmwareFile | string {
  const names = FAMILIES[family].firmwareNames;
  const faults: string[] = [];
  for (const path of names.map((name) => join(folder, name)).filter((candidate) => existsSync(candidate))) {
    try {
      const file = readFirmwareFile(path);
      const fault = familyOf(file.firmware) === family ? firmwareDamage(file.firmware) : `it is not for the ${family}`;
      if (!fault) return file;
      faults.push(`${path}: ${fault}`);
    } catch (error) {
      faults.push(causeOf(error));
    }
  }
  return faults.length > 0 ? faults.join("; ") : `${folder} has no ${names.join(" or ")}`;
}
