import { type EventEmitter, on } from "node:events";
import type { AirPdu, Cell, RadioNetwork } from "#libs/air";
import { cellSetUp, type Schedulers } from "#libs/air";
import { baseStationApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { findCell } from "#libs/radio";
import { notNow } from "#libs/refusals";
import { loadSchedulers, restoreSchedulers } from "#libs/scheduler-modules";
import { type Api, api, CaptureBuffer, parseTunnelKey, required } from "#libs/service-kit";
import { totalsOf } from "./cell-metrics.js";
import { exportedPdu } from "./exported-pdu.js";
import { type Reporter, ReportParts } from "./report-parts.js";

const { StationEvent } = baseStationApi;

/** Each cell's events come under "cell:NAME". */
export type StationEvents = EventEmitter<Record<string, [baseStationApi.WatchStationsResponse]>>;

export function baseStationService(network: RadioNetwork, events: StationEvents, report: Reporter): Api {
  const cellOf = (name: string): Cell => findCell(network.cells, name);
  const parts = new ReportParts(report);

  async function asBefore(cell: string, scheduler: string): Promise<Schedulers> {
    const present = network.cells.find(({ name }) => name === cell)?.frames.schedulers;
    return present?.name === scheduler ? present : restoreSchedulers(scheduler);
  }

  return api(baseStationApi.BaseStationServiceDefinition, "service", {
    async setCells({ cells, newSchedulerCell }) {
      const plans = cells.map(async ({ name, frame, settings, number, run }) => {
        const { carrier, site } = cellSetUp({ frame, settings }, number);
        const schedulers = name === newSchedulerCell ? loadSchedulers(site.scheduler) : asBefore(name, site.scheduler);
        return { name, run, carrier, site, schedulers: await schedulers };
      });
      network.setCells(await Promise.all(plans));
      return {};
    },
    async *watchStations({ cell }, { signal }) {
      const announced = on(events, `cell:${cell}`, { signal });
      const stations = [...(network.cells.find(({ name }) => name === cell)?.stations.values() ?? [])];
      yield { event: StationEvent.WATCHING };
      for (const { msid, stage } of stations)
        if (stage === "awaiting_answer") yield { event: StationEvent.ENTRY_REQUESTED, msid };
      for await (const [event] of announced) yield event;
    },
    async answerEntry({ cell, msid, allow }) {
      cellOf(cell).answerEntry(parseMsid(msid), allow);
      return {};
    },
    async answerEntries({ cell, allowedMsids, deniedMsids }) {
      for (const msid of allowedMsids) cellOf(cell).answerEntry(parseMsid(msid), true);
      for (const msid of deniedMsids) cellOf(cell).answerEntry(parseMsid(msid), false);
      return {};
    },
    async deregister({ cell, msid }) {
      cellOf(cell).expel(parseMsid(msid), "deregistered");
      return {};
    },
    async addFlows({ cell, flows }) {
      for (const flow of flows)
        cellOf(cell).addFlow({ ...flow, key: parseTunnelKey(flow.key), msid: parseMsid(flow.msid) });
      return {};
    },
    async removeFlows({ cell, keys }) {
      for (const key of keys) cellOf(cell).removeFlow(key);
      return {};
    },
    async setShares({ cell, shares }) {
      cellOf(cell).setShares(required(shares, "shares"));
      return {};
    },
    getReport: async ({ cell, ...filter }) => ({ report: report(cellOf(cell), filter) }),
    async *getReportParts({ cell, ...filter }) {
      for await (const part of parts.of(cellOf(cell), filter)) yield { report: part };
    },
    getCellTotals: async () => ({ cells: totalsOf(network, report) }),
    async *capture({ cell: name, sliceId }, { signal }) {
      const cell = cellOf(name);
      const buffer = new CaptureBuffer();
      const tap = (pdu: AirPdu): void => {
        if (sliceId && pdu.sliceId && pdu.sliceId !== sliceId) return;
        buffer.add(exportedPdu(pdu, cell.carrier.dissector), performance.timeOrigin + pdu.timeMs);
      };
      cell.frames.taps.add(tap);
      try {
        yield* buffer.batches(signal, () => {
          if (cellOf(name) !== cell)
            throw notNow("CELL_CHANGED", `${name}'s radio or spacing has changed; capture it anew`);
        });
      } finally {
        cell.frames.taps.delete(tap);
      }
    },
  });
}
