import type { Choices, Use } from "./choices.js";
import type { Reader } from "./reader.js";
import type { Tracks } from "./tracks.js";

export type Quantity = "cinr" | "cqi" | "capacity" | "route";

/** One way of writing a trace. */
export interface Format {
  /** For the option "format". */
  readonly name: string;
  readonly title: string;
  readonly uses: readonly Use[];
  /** The options that it has a use for, besides format, id, each and start. */
  readonly options: readonly (keyof Choices)[];
  /** By the file's first lines. */
  recognises(reader: Reader): boolean;
  read(reader: Reader): Reading;
}

/** What a format finds in a file, before the rules that all formats share. */
export interface Reading {
  readonly quantity: Quantity;
  /** In dB, CQI, kbit/s or metres; or longitude and latitude. */
  readonly tracks: Tracks;
  readonly rows: number;
  /** By what each holds: its heading and unit. */
  readonly columns: Readonly<Record<string, string>>;
  /** Where time 0 is by default: at the first row; at the file's own 0; or there unless the wait is long. */
  readonly zero: "first" | "own" | "near";
  /** The times are those of a calendar or a clock, whose 0 means nothing. */
  readonly isAbsolute?: boolean;
  /** "unknown" is taken for metres. */
  readonly coordinates?: "metres" | "degrees" | "unknown";
  /** "relay" ids may follow each other as names of one thing. "lasting" ones never come or go. */
  readonly ids?: "relay" | "lasting";
  /** Those of a file that lists all who are present at each of its times. */
  readonly steps?: { readonly firstS: number; readonly lastS: number; readonly stepS: number };
  /** Its points are not samples, so their distances say nothing. */
  readonly isSparse?: boolean;
  readonly periodS?: number;
}
