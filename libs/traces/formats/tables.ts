import type { Format } from "../format.js";
import type { Reader } from "../reader.js";
import type { Dialect } from "../table/dialect.js";
import type { Column } from "../table/headings.js";
import { isMissing } from "../table/numbers.js";
import { readTable, requireSheet } from "../table/read-table.js";
import { Sheet } from "../table/sheet.js";

// Delimited tables, and the programs whose headings do not say all that they mean.

const LINK_OPTIONS = ["column", "unit", "time_column", "time_unit", "id_column", "step", "decimal", "dates"] as const;
const ANY_TABLE = { uses: ["trace", "uplink_trace", "waypoints"], options: [...LINK_OPTIONS, "origin"] } as const;
const NO_REPORT = "without a CQI report; skipped";

export const TABLE: Format = {
  name: "table",
  title: "a table",
  ...ANY_TABLE,
  recognises: () => true,
  read: (reader) => readTable(reader),
};

export const THROUGHPUT: Format = {
  name: "throughput",
  title: "a table of throughput",
  uses: ["trace", "uplink_trace"],
  options: LINK_OPTIONS,
  recognises: () => false,
  read: (reader) => readTable(reader, { onlyRates: true }),
};

/** Its SNR is often under what any link needs while the phone works well, so its CQI is the one to replay. */
export const G_NETTRACK: Format = dialect(
  "g-nettrack",
  "a G-NetTrack log",
  (sheet) => sheet.has("timestamp", "operatorname") || sheet.has("timestamp", "networkmode", "cqi"),
  (sheet, reader) => {
    const [cqi, snr, bitrate] = ["cqi", "snr", "dlbitrate"].map((key) => sheet.column(key));
    const lacksCqi = !cqi || !hasValues(sheet, cqi);
    const isAsked = reader.choices.column || reader.choices.unit || (reader.use ?? "trace") !== "trace";
    if (lacksCqi && snr && !isAsked) reader.warn(`it has no CQI, so ${snr.name} is read, which phones measure poorly`);
    return {
      column: lacksCqi ? snr : cqi,
      units: { dlbitrate: "kbit/s", ulbitrate: "kbit/s" },
      ids: [],
      mayHaveExtraFields: sheet.delimiter === "\t",
      skips: (row, { role }, value) =>
        role === "cqi" && value === 0 && Number(row.field(bitrate?.index ?? -1)) > 0 ? NO_REPORT : undefined,
    };
  },
);

/** Its CQI is the mean of an interval's reports, and 0 or 0.1 where there were none. */
export const COLOSSEUM: Format = dialect(
  "colosseum",
  "Colosseum's SCOPE metrics",
  (sheet) => sheet.has("timestamp", "dlcqi", "dlmcs"),
  (sheet) => ({
    column: sheet.column("dlcqi"),
    units: { timestamp: "ms" },
    ids: ["imsi"],
    skips: (_, { role }, value) => (role === "cqi" && value <= 0.1 ? NO_REPORT : undefined),
  }),
);

export const SRSRAN: Format = dialect(
  "srsran",
  "srsUE's metrics",
  (sheet) => sheet.has("time", "earfcn", "dlsnr", "dlbrate"),
  (sheet) => ({
    column: sheet.column("dlsnr"),
    units: { time: "ms", dlbrate: "bit/s", ulbrate: "bit/s" },
    ids: ["cc"],
  }),
);

/** The LTE module writes a ratio under "sinr". The mmWave and NR modules say "SINR(dB)", and list both directions. */
export const NS_3: Format = dialect(
  "ns-3",
  "ns-3's SINR statistics",
  (sheet) =>
    sheet.has("time", "cellid", "rnti") &&
    (sheet.has("imsi", "rsrp", "sinr") || sheet.has("sinrlinear") || sheet.has("sinrdb")),
  (sheet) => {
    // An older mmWave module leaves the first heading empty.
    const direction = sheet.column("direction") ?? sheet.column("dlul") ?? sheet.column("");
    const rnti = sheet.has("imsi") ? undefined : sheet.column("rnti");
    return {
      column: sheet.columns.find(({ role }) => role === "cinr"),
      units: { sinr: "linear", time: "s" },
      ids: rnti ? ["cellid", "rnti"] : ["imsi"],
      mayHaveExtraFields: true,
      skips(row) {
        if (direction && row.field(direction.index) === "UL") return "of the uplink; skipped";
        return rnti && row.field(rnti.index) === "0" ? "of clients that have no RNTI yet; skipped" : undefined;
      },
    };
  },
);

function dialect(
  name: string,
  title: string,
  recognises: (sheet: Sheet) => boolean,
  dialectOf: (sheet: Sheet, reader: Reader) => Dialect,
): Format {
  return {
    name,
    title,
    ...ANY_TABLE,
    recognises(reader) {
      const sheet = Sheet.of(reader);
      return !!sheet && recognises(sheet);
    },
    read: (reader) => readTable(reader, dialectOf(requireSheet(reader), reader)),
  };
}

function hasValues(sheet: Sheet, { index }: Column): boolean {
  let isFound = false;
  sheet.forEachRow((row) => {
    isFound = !isMissing(row.field(index));
    return !isFound;
  });
  return isFound;
}
