import { allEnded } from "#libs/clock";
import { type ClientRadioRecord, type cellApi, lackOf, type sliceApi } from "#libs/contracts";
import { cellFlowsOf, DEFAULT_CLASS, flowsOfClass, tooManyFlows } from "#libs/radio";
import { type FitCheck, hasGuarantees, surveySlice } from "./admission-control.js";
import type { RadioParts } from "./parts.js";

/** Gives clients that are in a cell the flows of their classes, as far as those fit. Returns all their flows, by MSID. */
export async function admitFlows(
  parts: RadioParts,
  clients: readonly sliceApi.Client[],
  cellsByMsid: ReadonlyMap<string, cellApi.Cell>,
): Promise<Map<string, cellApi.CellFlow[]>> {
  const { records, waiting } = parts;
  const checks = new Map<string, FitCheck>();
  const unsaved = new Map<string, ClientRadioRecord>();
  async function save(): Promise<void> {
    await allEnded([...unsaved].map(([id, record]) => records.saveClient(id, record)));
    unsaved.clear();
  }
  for (const client of clients) {
    const slice = records.ofSlice(client.sliceId);
    const stored = records.ofClient(client);
    const classIds = [DEFAULT_CLASS, ...records.classesOf(client)];
    const obstacles: Record<number, string> = {};
    const cell = cellsByMsid.get(client.msid);
    const lackFor = (classId: number): string | undefined =>
      classId === DEFAULT_CLASS ? undefined : lackOf(cell, "service_flows");
    let flows = stored.flows.filter(({ classId }) => classIds.includes(classId) && !lackFor(classId));
    for (const classId of classIds.filter((id) => !flows.some((flow) => flow.classId === id))) {
      const more = [...flows, ...flowsOfClass(slice, classId)];
      let obstacle = lackFor(classId) ?? tooManyFlows(more);
      if (!obstacle && hasGuarantees(slice, classId)) {
        // The check counts the guarantees that are stored.
        await save();
        const check = checks.get(client.sliceId) ?? (await surveySlice(parts, client.sliceId));
        checks.set(client.sliceId, check);
        obstacle = check({ clients: new Map([[client.id, { ...stored, flows: more }]]) });
      }
      if (obstacle) obstacles[classId] = obstacle;
      else flows = more;
    }
    waiting.set(client.id, obstacles);
    if (flows.length !== stored.flows.length || flows.some(({ key }) => key === 0))
      unsaved.set(client.id, { ...stored, flows });
  }
  await save();
  return new Map(
    clients.map((client) => {
      const { choices, flows } = records.ofClient(client);
      return [client.msid, cellFlowsOf(records.ofSlice(client.sliceId), { ...client, choices }, flows)];
    }),
  );
}
