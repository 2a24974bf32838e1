import { runApi } from "#libs/contracts";
import { type Api, api, required } from "#libs/service-kit";
import type { RunEquipment } from "./run-equipment.js";
import { requireOwnScheduler } from "./run-limits.js";
import type { Runs } from "./runs.js";

export function experimentRunService(runs: Runs, equipment: RunEquipment): Api {
  return api(runApi.RunServiceDefinition, "user", {
    beginRun: (request, { caller }) => runs.begin(request, caller),
    async renewRun({ run }, { caller }) {
      runs.renew(run, caller);
      return { unixMs: Date.now() };
    },
    endRun: ({ run }, { caller }) => runs.end(run, caller).then(() => ({})),
    listRuns: async (_, { caller }) => ({ runs: runs.openTo(caller) }),
    async setRunCell(request, { caller }) {
      const [run, cell] = [runs.find(request.run, caller), required(request.cell, "cell")];
      requireOwnScheduler(caller, cell);
      await equipment.requireCell(run, cell);
      await equipment.configure(cell);
      return {};
    },
    listRunCells: async ({ run }, { caller }) => ({ cells: await equipment.cellsOf(runs.find(run, caller)) }),
  });
}
