import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import * as z from "zod/mini";
import { FirmwareLibrary } from "#libs/firmware-folder";
import { type Home, readIfPresent } from "#libs/home";
import { buildFirmware, FAMILIES, type Family, generateSigningKey } from "#libs/i2400m";
import { checkHomePath } from "./home-path.js";
import { setAside } from "./store/set-aside.js";

const HOME_FORMAT = 1;
const Marker = z.object({ formatVersion: z.number() });
const FAMILY_NAMES: readonly Family[] = ["5x50", "6x50"];

/** Only in a folder with this file does airslice ever remove anything. */
export function isHome(home: Home): boolean {
  return readIfPresent(home.path("home.json")) !== undefined;
}

/** Makes the folder a home, unless that would put somebody's files at risk. */
export function claimHome(home: Home): void {
  checkHomePath(home.root);
  const marker = readIfPresent(home.path("home.json"));
  if (marker === undefined) {
    if (statSync(home.root, { throwIfNoEntry: false })?.isDirectory() === false) {
      throw new Error(`${home.root} is a file; point AIRSLICE_HOME at a folder`);
    }
    if (hasOwnState(home)) throw new Error(`${home.path("home.json")} is missing; run "airslice recover"`);
    const foreign = ["state", "run", "logs", "admin.token"].find((name) => existsSync(home.path(name)));
    if (foreign)
      throw new Error(
        `${home.root} holds a "${foreign}" that is not airslice's; point AIRSLICE_HOME at an empty folder`,
      );
    mkdirSync(home.root, { recursive: true, mode: 0o700 });
    writeMarker(home);
    return;
  }
  const version = Marker.safeParse(parseJson(marker)).data?.formatVersion;
  if (version === undefined)
    throw new Error(
      hasOwnState(home)
        ? `${home.path("home.json")} is damaged; run "airslice recover"`
        : `${home.path("home.json")} is not airslice's; point AIRSLICE_HOME at an empty folder`,
    );
  if (version > HOME_FORMAT)
    throw new Error(`${home.root} has format ${version} and this airslice reads up to ${HOME_FORMAT}; upgrade it`);
}

/** Writes home.json anew for a home that has lost it, and then says so. */
export function mendMarker(home: Home): string | undefined {
  const isGood = Marker.safeParse(parseJson(readIfPresent(home.path("home.json")) ?? "")).success;
  if (isGood || !hasOwnState(home)) return undefined;
  writeMarker(home);
  return "home.json was missing or damaged";
}

function writeMarker(home: Home): void {
  writeWhole(home.path("home.json"), `${JSON.stringify({ formatVersion: HOME_FORMAT })}\n`);
}

function hasOwnState(home: Home): boolean {
  return [home.serviceTokenFile, home.natsTokenFile, home.metricsTokenFile].every((file) => existsSync(file));
}

/** Makes the tokens that a home lacks. Returns a warning for each that was damaged, and that others may have. */
export function furnishTokens(home: Home): string[] {
  mkdirSync(home.path("state"), { recursive: true, mode: 0o700 });
  const isNew = !existsSync(home.natsTokenFile) && !existsSync(home.serviceTokenFile);
  return [home.adminTokenFile, home.serviceTokenFile, home.natsTokenFile, home.metricsTokenFile].flatMap((file) => {
    const isPrivate = file === home.serviceTokenFile || file === home.natsTokenFile;
    const token = readIfPresent(file)?.trim();
    // An operator may choose the tokens that leave the home, as long as a header can carry them.
    if ((isPrivate ? /^[0-9a-f]{64}$/ : /^[ -~]+$/).test(token ?? "")) return [];
    writeWhole(file, `${randomBytes(32).toString("hex")}\n`);
    return isPrivate || isNew ? [] : `${file} was ${token === undefined ? "missing" : "damaged"}, and has a new token`;
  });
}

/** Makes what a home lacks, and keeps the last run's logs as NAME.log.1. Returns warnings. */
export function furnishHome(home: Home): string[] {
  for (const folder of [home.path("state"), home.path("logs"), home.processFolder]) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
  }
  for (const name of readdirSync(home.path("logs")).filter((found) => found.endsWith(".log"))) {
    renameSync(home.path("logs", name), home.path("logs", `${name}.1`));
  }
  return furnishTokens(home);
}

/** The build makes the images once, as a new testbed would otherwise wait for a signing key. */
export const BUILT_FIRMWARE: string = fileURLToPath(new URL("../../firmware", import.meta.url));

export function builtInFirmware(home: Home): string {
  const folder = home.path("state", "firmware");
  const library = new FirmwareLibrary(folder);
  for (const family of FAMILY_NAMES.filter((found) => typeof library.find(found) === "string"))
    setAside(home, join(folder, FAMILIES[family].firmwareNames[0]), "move");
  writeBuiltInFirmware(folder);
  return folder;
}

/** Writes the images that the folder lacks, and returns their names. They are signed with a key that is then thrown away. */
export function writeBuiltInFirmware(folder: string): string[] {
  const nameOf = (family: Family): string => FAMILIES[family].firmwareNames[0];
  const lacking = FAMILY_NAMES.filter((family) => !existsSync(join(folder, nameOf(family))));
  if (lacking.length === 0) return [];
  mkdirSync(folder, { recursive: true });
  const built = (family: Family): string => join(BUILT_FIRMWARE, nameOf(family));
  const key = lacking.every((family) => existsSync(built(family))) ? undefined : generateSigningKey();
  for (const family of lacking)
    writeWhole(join(folder, nameOf(family)), key ? buildFirmware(family, key) : readFileSync(built(family)));
  return lacking.map(nameOf);
}

/** The families that a folder has good firmware for. Throws if there are none. */
export function familiesIn(folder: string): Family[] {
  const library = new FirmwareLibrary(resolve(folder));
  const good = FAMILY_NAMES.filter((family) => typeof library.find(family) !== "string");
  if (good.length > 0) return good;
  if (!existsSync(folder)) throw new Error(`there is no folder ${folder}; check --firmware-dir`);
  throw new Error(`no usable firmware: ${FAMILY_NAMES.map((family) => library.find(family)).join("; ")}`);
}

/** A reader sees all of the file or none of it. */
export function writeWhole(path: string, content: string | Buffer): void {
  const draft = `${path}.${process.pid}.new`;
  writeFileSync(draft, content, { mode: 0o600 });
  renameSync(draft, path);
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
