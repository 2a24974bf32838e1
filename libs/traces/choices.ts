/** What a file is given as. */
export type Use = "trace" | "uplink_trace" | "waypoints";

/** What settles how a file is read, under the keys of an experiment file. */
export interface Choices {
  readonly format?: string;
  /** One vehicle or client of several. */
  readonly id?: string;
  /** All of them, one for each node. */
  readonly each?: boolean;
  /** A heading, or a number from 1. For a route, two with a comma between them. */
  readonly column?: string;
  readonly unit?: string;
  readonly time_column?: string;
  readonly time_unit?: string;
  readonly id_column?: string;
  /** Milliseconds from row to row. */
  readonly step?: number;
  /** Metres a second, along a route without times. */
  readonly speed?: number;
  /** Milliseconds into the file. */
  readonly start?: number | "first";
  /** The place in the file that is 0,0: X and Y, or latitude and longitude. */
  readonly origin?: readonly [number, number];
  readonly decimal?: "point" | "comma";
  readonly dates?: "dmy" | "mdy";
}

/** How a message writes an option: as a key of an experiment file, or as a flag. */
export type Spelling = (name: keyof Choices | Use, value?: string) => string;

export const AS_KEYS: Spelling = (name, value) =>
  value === undefined ? `the key ${name}` : `${name}: ${name === "origin" ? `[${value}]` : value}`;

export const AS_FLAGS: Spelling = (name, value) =>
  `--${name.replaceAll("_", "-")}${value === undefined || value === "true" ? "" : ` ${value}`}`;
