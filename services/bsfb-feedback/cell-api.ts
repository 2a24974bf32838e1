import { setTimeout as sleep } from "node:timers/promises";
import { cellApi } from "#libs/contracts";
import { invalid } from "#libs/refusals";
import { type Api, api, required, requireService } from "#libs/service-kit";
import type { CellSettings } from "./cell-settings.js";
import type { Cells } from "./cells.js";

const BRIEF = { withoutStations: true };
const [MIN_INTERVAL_MS, DEFAULT_INTERVAL_MS, MAX_INTERVAL_MS] = [100, 1000, 60_000];

export function cellService(cells: Cells, settings: CellSettings): Api {
  const access = {
    listCells: "administrator",
    watchLinks: "administrator",
    addCell: "administrator",
    configureCell: "user",
    removeCell: "administrator",
    getParameters: "user",
    setParameters: "user",
    restartCell: "user",
    setFrame: "service",
    addServiceFlow: "service",
    removeServiceFlow: "service",
    setShares: "service",
    captureAir: "service",
  } as const;

  return api(cellApi.CellServiceDefinition, access, {
    listCells: async (filter) => ({ cells: await cells.list(filter) }),
    async *watchLinks({ intervalMs: asked, sliceId, run }, { signal }) {
      const intervalMs = asked || DEFAULT_INTERVAL_MS;
      if (intervalMs < MIN_INTERVAL_MS || intervalMs > MAX_INTERVAL_MS) {
        throw invalid(
          "BAD_INTERVAL",
          `an interval of ${intervalMs} ms is out of range; give ${MIN_INTERVAL_MS} to ${MAX_INTERVAL_MS}`,
        );
      }
      const startMs = performance.now();
      for (;;) {
        yield { cells: await cells.list({ sliceId, run }) };
        const elapsedMs = performance.now() - startMs;
        await sleep(intervalMs * (Math.round(elapsedMs / intervalMs) + 1) - elapsedMs, undefined, { signal });
      }
    },
    async addCell(request, { caller }) {
      if (request.run) requireService(caller, "a run's cells");
      return { cell: await cells.describe(await cells.add(request), BRIEF) };
    },
    async configureCell({ cell, ...change }, { caller }) {
      const { record, needsRestart } = await settings.configure(cell, change, caller);
      return { cell: await cells.describe(record, BRIEF), needsRestart };
    },
    getParameters: async ({ cell, name }, { caller }) => ({ parameters: await settings.get(cell, name, caller) }),
    setParameters: ({ cell, values }, { caller }) => settings.set(cell, values, caller),
    async *restartCell({ cell }, { caller, signal }) {
      for await (const stage of settings.restart(cell, caller, signal)) yield { stage };
    },
    removeCell: ({ cell }) => done(cells.remove(cell)),
    setFrame: ({ cell, ...change }) => done(cells.setFrame(cell, change)),
    async addServiceFlow({ cell, flows }) {
      await cells.baseStation(cell).addFlows(flows);
      // A client that has just entered is shaped before the switch sends it anything.
      return flows.some(({ precedence }) => precedence === 0) ? done(cells.shaping.follow()) : {};
    },
    removeServiceFlow: async ({ cell, keys }) => done(cells.baseStation(cell).removeFlows(keys)),
    async setShares({ cell, shares }) {
      await cells.baseStation(cell).setShares(required(shares, "shares"));
      return done(cells.shaping.follow());
    },
    captureAir: ({ cell, sliceId }, { signal }) => cells.able(cell, "air_capture")(sliceId, signal),
  });
}

async function done(change: Promise<unknown>): Promise<object> {
  await change;
  return {};
}
