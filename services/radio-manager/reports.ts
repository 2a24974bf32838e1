import { carrierOf } from "#libs/air";
import { Airtime, type cellApi, lackOf, radioApi, type sliceApi } from "#libs/contracts";
import { mcsNotFollowed, parseDirection } from "#libs/radio";
import type { RadioParts } from "./parts.js";

// Each of these takes bsfb-feedback's reports, and keeps one slice's part.

export function cellAirtime(cells: readonly cellApi.Cell[], sliceId: string): radioApi.CellAirtime[] {
  return cells.map(({ name, frame, settings, report }) => {
    const own = report?.slices.find((used) => used.sliceId === sliceId);
    const airtime = (direction: "downlink" | "uplink"): Airtime =>
      own?.[direction] ?? Airtime.fromPartial({ cellSlots: report?.[direction]?.cellSlots });
    const others = (direction: "downlink" | "uplink"): number =>
      Math.max(0, (report?.[direction]?.measuredPercent ?? 0) - airtime(direction).measuredPercent);
    return radioApi.CellAirtime.fromPartial({
      ...settings,
      cell: name,
      ...((!report || report.downlink) && { downlink: airtime("downlink"), uplink: airtime("uplink") }),
      frame,
      lateFrames: report?.lateFrames,
      skippedFrames: report?.skippedFrames,
      overload: report?.overload,
      downlinkSlots: report?.downlinkSlots,
      uplinkSlots: report?.uplinkSlots,
      lastFrame: report?.lastFrame.filter((burst) => burst.sliceId === sliceId),
      othersDownlinkPercent: others("downlink"),
      othersUplinkPercent: others("uplink"),
    });
  });
}

/** `siblings` are all the slice's clients. */
export function clientsInfo(
  { records, shares, waiting }: RadioParts,
  cells: readonly cellApi.Cell[],
  clients: readonly sliceApi.Client[],
  siblings: readonly sliceApi.Client[] = clients,
): radioApi.ClientInfo[] {
  const stations = new Map(
    cells.flatMap(({ name, report }) =>
      (report?.stations ?? []).map((station) => [station.msid, { ...station, cell: name }]),
    ),
  );
  const allotmentOf = shares.clientAllotments(siblings);
  return clients.map((client) => {
    const station = stations.get(client.msid);
    const onAir = new Map(station?.flows.map((found) => [found.flow?.key, found]));
    const { flows } = records.ofClient(client);
    const classIds = records.classesOf(client);
    const notGiven = classIds.filter((id) => !flows.some((flow) => flow.classId === id));
    const cell = cells.find(({ name }) => name === station?.cell);
    const lack = lackOf(cell, "mcs_policy");
    const { delay, queue } = records.ofSlice(client.sliceId);
    return radioApi.ClientInfo.fromPartial({
      ...station,
      ...(station?.unmeasured && { cinrDb: undefined, rssiDbm: undefined }),
      mcsNotEnforced: station?.flows.some(({ flow }) => flow?.mcsPolicy)
        ? (lack ?? missingProfile(cell, station.flows))
        : "",
      linkNotEnforced: (delay && lackOf(cell, "backhaul_delay")) ?? (queue && lackOf(cell, "queues")),
      msid: client.msid,
      node: client.node,
      allotment: allotmentOf(client),
      flows: flows.flatMap((installed) => {
        const { flow, link } = onAir.get(installed.key) ?? {};
        const qos = flow?.qos && cell?.settings?.air?.arq === false ? { ...flow.qos, arq: false } : flow?.qos;
        return flow ? [{ ...installed, qos, mcsPolicy: lack ? undefined : flow.mcsPolicy, link }] : [];
      }),
      classIds,
      waitingClasses: Object.fromEntries(
        notGiven.map((id) => [
          id,
          (station && waiting.get(client.id)?.[id]) || "it is admitted when the client enters a cell",
        ]),
      ),
    });
  });
}

function missingProfile(cell: cellApi.Cell | undefined, flows: readonly cellApi.StationFlow[]): string {
  if (!cell || !flows.some(({ flow }) => flow?.mcsPolicy)) return "";
  const carrier = carrierOf({ frame: cell.frame, air: cell.settings?.air });
  const reasons = flows.map(
    ({ flow }) =>
      flow?.mcsPolicy && mcsNotFollowed(flow.mcsPolicy.mcs, cell.name, carrier, parseDirection(flow.direction)),
  );
  return reasons.find(Boolean) ?? "";
}
