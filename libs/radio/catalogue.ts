import type { FlowKey, radioApi, SliceRadioRecord } from "#libs/contracts";
import { exhausted, invalid, notFound, notNow } from "#libs/refusals";
import { DEFAULT_CLASS, flowsOfClass, flowTypeOf, MAX_CLIENT_FLOWS } from "./client-flows.js";
import { DIRECTION_CODES, PREDEFINED_FLOWS, parseServiceFlow } from "./flow-types.js";

// A slice's flow types and classes. Each change returns a new record.

const FIRST_OWN_FLOW_ID = 7;
const MAX_DEFINITIONS = 256;

export function withFlow(slice: SliceRadioRecord, asked: Omit<radioApi.ServiceFlow, "id">): SliceRadioRecord {
  const flow = parseServiceFlow({ ...asked, id: Math.max(FIRST_OWN_FLOW_ID, slice.lastFlowId + 1) });
  if (slice.flows.length === MAX_DEFINITIONS)
    throw exhausted("TOO_MANY_FLOWS", `a slice holds ${MAX_DEFINITIONS} flow types; delete one first`);
  return { ...slice, flows: [...slice.flows, flow], lastFlowId: flow.id };
}

export function withoutFlow(slice: SliceRadioRecord, id: number): SliceRadioRecord {
  requireFlow(slice, id);
  if (PREDEFINED_FLOWS.some((flow) => flow.id === id))
    throw invalid("PREDEFINED_FLOW", `flow ${id} is predefined; only a slice's own can be deleted`);
  const users = slice.classes.filter(({ flowIds }) => flowIds.includes(id)).map((user) => user.id);
  if (users.length > 0)
    throw notNow("FLOW_IN_USE", `flow ${id} is in class ${users.join(" and class ")}; delete that first`);
  return { ...slice, flows: slice.flows.filter((flow) => flow.id !== id) };
}

export function withClass(slice: SliceRadioRecord, flowIds: readonly number[]): SliceRadioRecord {
  if (flowIds.length === 0) throw invalid("BAD_CLASS", "a class needs a flow; give the ids of some");
  if (new Set(flowIds).size < flowIds.length)
    throw invalid("BAD_CLASS", "a class holds each flow once; leave out the repeat");
  for (const id of flowIds) requireFlow(slice, id);
  if (slice.classes.length === MAX_DEFINITIONS)
    throw exhausted("TOO_MANY_CLASSES", `a slice holds ${MAX_DEFINITIONS} classes; delete one first`);
  const id = slice.lastClassId + 1;
  const changed = { ...slice, classes: [...slice.classes, { id, flowIds: [...flowIds] }], lastClassId: id };
  const surplus = tooManyFlows([DEFAULT_CLASS, id].flatMap((classId) => flowsOfClass(changed, classId)));
  if (surplus) throw invalid("BAD_CLASS", `${surplus}; give fewer`);
  return changed;
}

export function requireClass(slice: SliceRadioRecord, id: number): void {
  if (!slice.classes.some((known) => known.id === id))
    throw notFound("NO_SUCH_CLASS", `the slice has no class ${id}; see "airslice class list"`);
}

/** Why one client cannot have all these flows, if it cannot. */
export function tooManyFlows(flows: readonly FlowKey[]): string | undefined {
  for (const [name, code] of Object.entries(DIRECTION_CODES)) {
    const count = flows.filter(({ direction }) => direction === code).length;
    if (count > MAX_CLIENT_FLOWS)
      return `that makes ${count} ${name} flows with the default one, and a client has room for ${MAX_CLIENT_FLOWS}`;
  }
  return undefined;
}

function requireFlow(slice: SliceRadioRecord, id: number): void {
  if (!flowTypeOf(slice, id)) throw notFound("NO_SUCH_FLOW", `the slice has no flow ${id}; see "airslice flow list"`);
}
