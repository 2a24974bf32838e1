import { type EventEmitter, on } from "node:events";
import { baseStationApi, type cellApi } from "#libs/contracts";
import { type Api, api, parseMsid, parseTunnelKey, required } from "#libs/service-kit";
import type { Cell } from "./cell/cell.js";

export type StationEvents = EventEmitter<{ station: [baseStationApi.WatchStationsResponse] }>;

export function baseStationService(cell: Cell, events: StationEvents, report: () => cellApi.CellReport): Api {
  return api(baseStationApi.BaseStationServiceDefinition, "service", {
    async *watchStations(_, { signal }) {
      const announced = on(events, "station", { signal });
      yield { event: baseStationApi.StationEvent.WATCHING };
      for await (const [event] of announced) yield event;
    },
    async answerEntry({ msid, allow }) {
      cell.answerEntry(parseMsid(msid), allow);
      return {};
    },
    async deregister({ msid }) {
      cell.expel(parseMsid(msid), "deregistered");
      return {};
    },
    async addFlow(request) {
      const flow = required(request.flow, "flow");
      cell.addFlow({ ...flow, key: parseTunnelKey(flow.key), msid: parseMsid(flow.msid) });
      return {};
    },
    async removeFlow({ key }) {
      cell.removeFlow(key);
      return {};
    },
    async setShares({ shares }) {
      cell.setShares(required(shares, "shares"));
      return {};
    },
    getReport: async () => ({ report: report() }),
  });
}
