import { existsSync, statSync } from "node:fs";
import { join } from "node:path";
import { type BusProfile, type Family, familyOf, firmwareDamage, USB } from "#libs/i2400m";
import { causeOf } from "#libs/rpc";
import { type FirmwareFile, readFirmwareFile } from "./file.js";

const SUFFIXES = ["", ".zst", ".xz"];

/** The firmware in one folder. A file is read and checked once, and again when it has changed. */
export class FirmwareLibrary {
  private readonly known = new Map<string, { readonly stamp: string; readonly file: FirmwareFile | string }>();

  constructor(private readonly folder: string) {}

  /** The first good file, or why there is none. */
  find(family: Family): FirmwareFile | string {
    const faults: string[] = [];
    for (const file of this.candidates(family)) {
      if (typeof file !== "string") return file;
      faults.push(file);
    }
    return faults.join("; ");
  }

  /** In the order to try them: each file, or what is wrong with it. Never empty. */
  *candidates(family: Family, profile: BusProfile = USB): Generator<FirmwareFile | string> {
    const names = profile.firmwareNames(family);
    const paths = names.flatMap((name) => SUFFIXES.map((suffix) => join(this.folder, name + suffix)));
    let found = false;
    for (const path of paths) {
      if (!existsSync(path)) continue;
      found = true;
      yield this.load(path, family);
    }
    if (!found) yield `${this.folder} has no ${names.join(" or ")}, plain or as .zst or .xz`;
  }

  private load(path: string, family: Family): FirmwareFile | string {
    const { ino, size, ctimeMs } = statSync(path, { throwIfNoEntry: false }) ?? {};
    const stamp = `${ino} ${size} ${ctimeMs} ${family}`;
    const known = this.known.get(path);
    if (known?.stamp === stamp) return known.file;
    const file = checked(path, family);
    this.known.set(path, { stamp, file });
    return file;
  }
}

function checked(path: string, family: Family): FirmwareFile | string {
  try {
    const file = readFirmwareFile(path);
    const actual = familyOf(file.firmware);
    const fault = actual === family ? firmwareDamage(file.firmware) : `it is for the ${actual}, not the ${family}`;
    return fault ? `${path}: ${fault}` : file;
  } catch (error) {
    return causeOf(error);
  }
}
