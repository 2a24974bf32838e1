import type { Cell, RadioNetwork } from "#libs/air";
import type { cellApi } from "#libs/contracts";
import type { Metrics, Sample } from "#libs/service-kit";
import type { Reporter } from "./report-parts.js";

export function addCellMetrics(metrics: Metrics, network: RadioNetwork, report: Reporter): void {
  const add = (name: string, help: string, read: (report: cellApi.CellReport, cell: Cell) => Sample[]): void =>
    metrics.sampled(`airslice_${name}`, help, () =>
      network.cells.flatMap((cell) =>
        read(report(cell, { withoutStations: true }), cell).map(
          ([own, value]): Sample => [{ cell: cell.name, ...own }, value],
        ),
      ),
    );
  const directions = ["downlink", "uplink"] as const;

  add("frames_total", "Frames since the cell started", ({ frames }) => [[{}, frames]]);
  add("late_frames_total", "Frames that ran more than 5 ms behind the clock", ({ lateFrames }) => [[{}, lateFrames]]);
  add("skipped_frames_total", "Frames that never ran", ({ skippedFrames }) => [[{}, skippedFrames]]);
  add("cell_overloaded", "1 while the machine cannot keep up with the cell", ({ overload }) => [
    [{}, overload ? 1 : 0],
  ]);
  add("stations", "Clients in the cell", (_, { stations }) => [
    [{}, [...stations.values()].filter(({ stage }) => stage === "entered").length],
  ]);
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
