import type { cellApi } from "#libs/contracts";
import { count } from "#libs/units";

// A cell's radio and frame as people write them. The cell says which combinations there are.

export function radioName(text: string): string {
  const name = text.trim().toLowerCase();
  if (name) return name;
  throw new Error("Give wimax or nr.");
}

export function scsKhz(text: string): number {
  const [, digits] = /^(\d{1,3})\s*(?:k|khz)?$/i.exec(text.trim()) ?? [];
  if (digits) return Number(digits);
  throw new Error("Give it in kHz: 15 or 30.");
}

/** "7D1S2U" is "DDDDDDDSUU". FDD is the empty pattern. */
export function tddPattern(text: string): string {
  const plain = text.trim().toUpperCase();
  if (["FDD", "NONE", "OFF"].includes(plain)) return "";
  if (!/^(\d{0,2}[DSU])+$/.test(plain)) throw new Error('Give D, S or U for each slot, such as DDDSU, or "fdd".');
  return plain.replace(/(\d+)(\D)/g, (_, times: string, letter: string) => letter.repeat(Number(times)));
}

export function specialSlot(text: string): cellApi.SpecialSlot {
  const [, down, gap, up] = /^(\d{1,2})\s*:\s*(\d{1,2})\s*:\s*(\d{1,2})$/.exec(text.trim()) ?? [];
  if (down && gap && up) return { downlinkSymbols: Number(down), gapSymbols: Number(gap), uplinkSymbols: Number(up) };
  throw new Error("Give downlink, gap and uplink symbols, such as 10:2:2.");
}

export function specialText({ downlinkSymbols, gapSymbols, uplinkSymbols }: cellApi.SpecialSlot): string {
  return `${downlinkSymbols}:${gapSymbols}:${uplinkSymbols}`;
}

export function layerCount(text: string): number {
  if (/^\d{1,2}$/.test(text.trim())) return Number(text);
  throw new Error("Give 1 to 4.");
}

/** As "10 MHz, 29:18", or "NR, 40 MHz at 30 kHz, DDDSU 10:2:2, 1 layer". */
export function frameText(frame: cellApi.Frame | undefined): string {
  if (!frame) return "";
  const { bandwidthKhz, downlinkSymbols, uplinkSymbols, radio, tdd, special, layers = 1 } = frame;
  if (!radio) return `${bandwidthKhz / 1000} MHz, ${downlinkSymbols}:${uplinkSymbols}`;
  const duplex = `${tdd || "FDD"}${special ? ` ${specialText(special)}` : ""}`;
  return `${radio.toUpperCase()}, ${bandwidthKhz / 1000} MHz at ${frame.scsKhz} kHz, ${duplex}, ${count(layers, "layer")}`;
}

/** What each of a frame's options and keys means. */
export const FRAME_HELP = {
  radio: "wimax (the default) or nr",
  bandwidth: "in MHz. WiMAX: 5, 7, 7.5, 8.75 or 10 (the default). NR: 5 to 100; 20 by default",
  ratio: "WiMAX: downlink and uplink symbols; 29:18 by default",
  scs: "NR: the subcarrier spacing in kHz, 15 or 30 (the default)",
  tdd: 'NR: a pattern of slots, such as DDDSU, or "fdd" (the default)',
  special: "NR: downlink, gap and uplink symbols of the pattern's S; 10:2:2 by default",
  layers: "NR: 1 (the default) to 4",
} as const;

/** Those options, once they have been read. */
export interface FrameChoices {
  readonly radio?: string | undefined;
  readonly bandwidth?: number | undefined;
  readonly ratio?: Pick<cellApi.Frame, "downlinkSymbols" | "uplinkSymbols"> | undefined;
  readonly scs?: number | undefined;
  readonly tdd?: string | undefined;
  readonly special?: cellApi.SpecialSlot | undefined;
  readonly layers?: number | undefined;
}

/** Undefined if they say nothing of the frame. */
export function frameOf(choices: FrameChoices): Partial<cellApi.Frame> | undefined {
  const { radio, bandwidth, ratio, scs, tdd, special, layers } = choices;
  const frame = { radio, bandwidthKhz: bandwidth, ...ratio, scsKhz: scs, tdd, special, layers };
  return Object.values(frame).some((value) => value !== undefined) ? frame : undefined;
}

/** Undefined while the machine keeps up with the cell's frames. */
export function overloadText(cell: Pick<cellApi.CellReport, "overload"> | undefined): string | undefined {
  return cell?.overload && `the machine cannot keep up: ${cell.overload}`;
}
