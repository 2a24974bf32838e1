import type { RadioNetwork } from "#libs/air";
import { baseStationApi, type cellApi } from "#libs/contracts";
import { Emulators, type Sample, type ServiceContext } from "#libs/service-kit";
import { ownEmulator } from "./own-emulator.js";
import type { Reporter } from "./report-parts.js";

const ASKING_MS = 1500;

export function totalsOf(network: RadioNetwork, report: Reporter): baseStationApi.CellTotals[] {
  return network.cells.map((cell) => ({
    cell: cell.name,
    report: report(cell, { withoutStations: true }),
    enteredStations: [...cell.stations.values()].filter(({ stage }) => stage === "entered").length,
  }));
}

/** One scrape has all of a machine's cells, but for those of an emulator that does not answer. */
export function addCellMetrics(context: ServiceContext, network: RadioNetwork, report: Reporter): void {
  const { metrics, testbed } = context;
  const emulators = new Emulators(context, baseStationApi.BaseStationServiceDefinition);
  const others = testbed.site ? [] : emulators.names.filter((name) => name !== ownEmulator(testbed).name);
  let totals: baseStationApi.CellTotals[] = [];
  metrics.beforeScrape(async () => {
    const answers = await Promise.allSettled(
      others.map((name) => emulators.at(name).getCellTotals({}, { deadlineMs: ASKING_MS })),
    );
    const theirs = answers.flatMap((answer) => (answer.status === "fulfilled" ? answer.value.cells : []));
    totals = [...totalsOf(network, report), ...theirs];
  });

  const add = (name: string, help: string, read: (report: cellApi.CellReport, stations: number) => Sample[]): void =>
    metrics.sampled(`airslice_${name}`, help, () =>
      totals.flatMap(({ cell, report: counted, enteredStations }) =>
        counted ? read(counted, enteredStations).map(([own, value]): Sample => [{ cell, ...own }, value]) : [],
      ),
    );
  const directions = ["downlink", "uplink"] as const;

  add("frames_total", "Frames since the cell started", ({ frames }) => [[{}, frames]]);
  add("late_frames_total", "Frames that ran more than 5 ms behind the clock", ({ lateFrames }) => [[{}, lateFrames]]);
  add("skipped_frames_total", "Frames that never ran", ({ skippedFrames }) => [[{}, skippedFrames]]);
  add("cell_overloaded", "1 while the machine cannot keep up with the cell", ({ overload }) => [
    [{}, overload ? 1 : 0],
  ]);
  add("stations", "Clients in the cell", (_, stations) => [[{}, stations]]);
  add("cell_drops_total", "Dropped packets that belong to no station", ({ drops }) =>
    Object.entries(drops).map(([reason, count]) => [{ reason }, count]),
  );
  add("offered_slots_total", "Slots that shares are parts of", (report) =>
    directions.map((direction) => [{ direction }, report[direction]?.cellSlots ?? 0]),
  );
  add("used_slots_total", "Slots that a slice has used", ({ slices }) =>
    slices.flatMap((slice) =>
      directions.map((direction): Sample => [{ slice_id: slice.sliceId, direction }, slice[direction]?.usedSlots ?? 0]),
    ),
  );
}
