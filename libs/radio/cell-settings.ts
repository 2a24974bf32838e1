import { isAbsolute } from "node:path";
import type { cellApi } from "#libs/contracts";
import { DEFAULT_PROFILE, FRAME_PROFILES, type FrameProfile, formatMac } from "#libs/ieee80216";
import { invalid, notFound, parseMsid, quoted } from "#libs/service-kit";

export const MAX_DISTANCE_M = 1_000_000;

/** A cell's settings, each with its value. */
export type Site = { readonly [Name in keyof cellApi.CellSettings]-?: NonNullable<cellApi.CellSettings[Name]> };

export function defaultSite(cellNumber: number): Site {
  const baseStationId = formatMac(Uint8Array.of(0x02, 0xa5, 0xff, 0, cellNumber >> 8, cellNumber));
  return { scheduler: "slices", xM: 0, yM: 0, txPowerDbm: 40, frequencyKhz: 2_590_000, baseStationId };
}

/** Checks the settings that are given, and takes the others from `base`. */
export function parseSite(given: cellApi.CellSettings | undefined, base: Site): Site {
  const within = (value: number, least: number, most: number, what: string): number => {
    if (value >= least && value <= most) return value;
    throw invalid("BAD_CELL", `${value} is out of range for ${what}; give ${least} to ${most}`);
  };
  const scheduler = given?.scheduler ?? base.scheduler;
  if (scheduler !== "slices" && scheduler !== "none" && !isAbsolute(scheduler)) {
    throw invalid(
      "BAD_SCHEDULER",
      `there is no scheduler ${quoted(scheduler)}; give "slices", "none", or a module's absolute path`,
    );
  }
  return {
    scheduler,
    xM: within(given?.xM ?? base.xM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    yM: within(given?.yM ?? base.yM, -MAX_DISTANCE_M, MAX_DISTANCE_M, "a position in metres"),
    txPowerDbm: within(given?.txPowerDbm ?? base.txPowerDbm, 0, 60, "the power in dBm"),
    frequencyKhz: within(given?.frequencyKhz ?? base.frequencyKhz, 400_000, 6_000_000, "the frequency in kHz"),
    baseStationId: parseMsid(given?.baseStationId ?? base.baseStationId),
  };
}

/** What is not given stays as in `base`, or as near to it as the bandwidth allows. */
export function parseFrame(
  given: Partial<FrameProfile> | undefined,
  base: FrameProfile = DEFAULT_PROFILE,
): FrameProfile {
  const bandwidthKhz = given?.bandwidthKhz || base.bandwidthKhz;
  const offered = FRAME_PROFILES.filter((profile) => profile.bandwidthKhz === bandwidthKhz);
  const downlinkPart = ({ downlinkSymbols, uplinkSymbols }: FrameProfile): number =>
    downlinkSymbols / (downlinkSymbols + uplinkSymbols);
  const distance = (profile: FrameProfile): number => Math.abs(downlinkPart(profile) - downlinkPart(base));
  const [nearest] = offered.toSorted((a, b) => distance(a) - distance(b));
  if (!nearest) {
    const widths = [...new Set(FRAME_PROFILES.map((profile) => profile.bandwidthKhz / 1000))];
    throw invalid("BAD_BANDWIDTH", `a cell cannot be ${bandwidthKhz / 1000} MHz wide; give ${widths.join(", ")}`);
  }
  if (!given?.downlinkSymbols && !given?.uplinkSymbols) return nearest;
  const ratio = ({ downlinkSymbols, uplinkSymbols }: Partial<FrameProfile>): string =>
    `${downlinkSymbols}:${uplinkSymbols}`;
  const found = offered.find((profile) => ratio(profile) === ratio(given));
  if (found) return found;
  throw invalid(
    "BAD_RATIO",
    `${bandwidthKhz / 1000} MHz has no DL:UL ratio ${ratio(given)}; give ${offered.map(ratio).join(", ")}`,
  );
}

/** Without a name, the only cell. */
export function findCell<Cell extends { readonly name: string }>(cells: readonly Cell[], name: string): Cell {
  const cell = name === "" && cells.length === 1 ? cells[0] : cells.find((found) => found.name === name);
  if (cell) return cell;
  const names = cells.map((known) => known.name).join(" or ") || "none yet";
  if (name === "") throw invalid("MISSING_FIELD", `the request names no cell; give ${names}`);
  throw notFound("NO_SUCH_CELL", `there is no cell ${quoted(name)}; use ${names}`);
}
