import { type cellApi, lackOf, type sliceApi } from "#libs/contracts";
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
  const admitted = new Map<string, cellApi.CellFlow[]>();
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
        const check = checks.get(client.sliceId) ?? (await surveySlice(parts, client.sliceId));
        checks.set(client.sliceId, check);
        obstacle = check({ clients: new Map([[client.id, { ...stored, flows: more }]]) });
      }
      if (obstacle) obstacles[classId] = obstacle;
      else flows = more;
    }
    waiting.set(client.id, obstacles);
    if (flows.length !== stored.flows.length || flows.some(({ key }) => key === 0))
      await records.saveClient(client.id, { ...stored, flows });
    admitted.set(
      client.msid,
      cellFlowsOf(slice, { ...client, choices: stored.choices }, records.ofClient(client).flows),
    );
  }
  return admitted;
}
