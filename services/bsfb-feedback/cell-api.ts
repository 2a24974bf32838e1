import { type CellRecord, cellApi } from "#libs/contracts";
import { type Api, api, notFound, quoted, required } from "#libs/service-kit";
import type { BaseStation } from "./base-station.js";

export interface ManagedCell extends CellRecord {
  readonly baseStation: BaseStation;
}

export function cellService(cells: readonly ManagedCell[]): Api {
  function baseStationOf(name: string): BaseStation {
    const cell = cells.find((found) => found.name === name);
    if (cell) return cell.baseStation;
    throw notFound(
      "NO_SUCH_CELL",
      `there is no cell ${quoted(name)}; use ${cells.map((known) => known.name).join(" or ")}`,
    );
  }

  return api(
    cellApi.CellServiceDefinition,
    { listCells: "administrator", addServiceFlow: "service", removeServiceFlow: "service", setShares: "service" },
    {
      listCells: async () => ({
        cells: await Promise.all(
          cells.map(async ({ name, driver, baseStation }) => ({ name, driver, report: await baseStation.report() })),
        ),
      }),
      async addServiceFlow({ cell, flow }) {
        await baseStationOf(cell).addFlow(required(flow, "flow"));
        return {};
      },
      async removeServiceFlow({ cell, key }) {
        await baseStationOf(cell).removeFlow(key);
        return {};
      },
      async setShares({ cell, shares }) {
        await baseStationOf(cell).setShares(required(shares, "shares"));
        return {};
      },
    },
  );
}
