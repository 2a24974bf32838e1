import {
  AS_FLAGS,
  chosenTracks,
  listed,
  readTrace,
  type Spelling,
  secondsText,
  summaryOf,
  type Use,
} from "#libs/traces";
import type { Result } from "../../action.js";
import { fields } from "../../text.js";
import { choicesOf, type ReadingOptions } from "./trace-options.js";

const BARS = "\u2581\u2582\u2583\u2584\u2585\u2586\u2587\u2588";
const WIDTH = 60;
const USES: Readonly<Record<string, Use>> = { trace: "trace", "uplink-trace": "uplink_trace", waypoints: "waypoints" };
const HOLDS = { cinr: "a signal", cqi: "a signal", capacity: "a capacity", route: "movement" } as const;

export type ShowOptions = ReadingOptions & { readonly as?: string };

const spelling: Spelling = (name, value) => {
  const flag = AS_FLAGS(name, value);
  return Object.values(USES).some((use) => use === name) ? `${flag} (here, --as ${flag.slice(2)})` : flag;
};

export function showTrace(file: string, options: ShowOptions): Result {
  const choices = choicesOf(options);
  const trace = readTrace(file, { use: USES[options.as ?? ""], choices, spelling });
  const [track] = choices.id === undefined ? trace.tracks : chosenTracks(trace, choices, spelling);
  if (!track) throw new RangeError("the trace has no track");
  const { format, title, quantity, columns, rows, skippedRows, lengthS, repeats, origin, warnings } = trace;
  const { profile, ...range } = summaryOf(trace, track, WIDTH);
  const ids = trace.tracks.map(({ id }) => id).filter(Boolean);
  const cells = track.series.map(({ cell }) => cell).filter(Boolean);
  const sparkline = sparklineOf(profile);
  const number = (value: number): number => Number(Math.abs(value) < 1 ? value.toPrecision(2) : value.toFixed(2));
  const text = fields({
    format: `${format}: ${title}`,
    holds: HOLDS[quantity],
    ...Object.fromEntries(
      Object.entries(columns).map(([role, column]) => [role === "id" ? "id column" : role, column]),
    ),
    ids: ids.length > 1 ? `${ids.length}: ${listed(ids)}` : listed(ids),
    cells: listed(cells),
    origin: origin?.join(","),
    rows: `${rows}, of which ${skippedRows} skipped`,
    length: `${secondsText(lengthS)}${repeats ? ", repeating" : ""}${track.firstS > 0 ? `; it starts at ${secondsText(track.firstS)}` : ""}`,
    shown: [ids.length > 1 && `id ${listed([track.id])}`, cells.length > 1 && listed(cells.slice(0, 1))]
      .filter(Boolean)
      .join(", "),
    range: `${number(range.least)} to ${number(range.most)} ${range.unit}${repeats ? " by the second" : ""}, mean ${number(range.mean)}`,
    "": sparkline,
  });
  const shown = { id: track.id, firstS: track.firstS, ...range, sparkline };
  return {
    value: {
      file,
      format,
      quantity,
      columns,
      ids,
      cells,
      origin,
      rows,
      skippedRows,
      lengthS,
      repeats,
      ...shown,
      warnings,
    },
    text: [text, ...warnings.map((warning) => `Warning: ${warning}.`)].join("\n"),
  };
}

/** A dot stands where the node is away. */
function sparklineOf(profile: readonly (number | undefined)[]): string {
  const known = profile.flatMap((value) => value ?? []);
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const isLevel = most - least <= 1e-6 * Math.abs(most);
  const heightOf = (value: number): number => (isLevel ? 0.4 : (value - least) / (most - least));
  return profile
    .map((value) => (value === undefined ? "\u00b7" : BARS[Math.round(heightOf(value) * (BARS.length - 1))]))
    .join("");
}
