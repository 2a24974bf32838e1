import {
  type cellApi,
  Direction,
  type FlowKey,
  type RadioChoices,
  type radioApi,
  type SliceRadioRecord,
} from "#libs/contracts";
import { mirrored } from "./classifier.js";
import { BEST_EFFORT, DIRECTION_CODES, directionsOf, PREDEFINED_FLOWS } from "./flow-types.js";

/** The class of the best-effort flows that every client has, for the packets that no other flow takes. */
export const DEFAULT_CLASS = 0;
/** In each direction, with the default flow. An adapter has as many reorder queues. */
export const MAX_CLIENT_FLOWS = 16;

export function flowTypeOf(slice: SliceRadioRecord, id: number): radioApi.ServiceFlow | undefined {
  return PREDEFINED_FLOWS.find((flow) => flow.id === id) ?? slice.flows.find((flow) => flow.id === id);
}

/** The flows that a class gives one client. They have no keys yet. */
export function flowsOfClass(slice: SliceRadioRecord, classId: number): FlowKey[] {
  const flowIds =
    classId === DEFAULT_CLASS ? [BEST_EFFORT.id] : (slice.classes.find(({ id }) => id === classId)?.flowIds ?? []);
  return flowIds.flatMap((flowId) =>
    directionsOf(flowTypeOf(slice, flowId)?.direction ?? Direction.UNSPECIFIED).map((direction) => ({
      key: 0,
      classId,
      flowId,
      direction: DIRECTION_CODES[direction],
    })),
  );
}

export interface FlowOwner {
  readonly msid: string;
  readonly sliceId: string;
  readonly choices: RadioChoices | undefined;
}

/** A client's flows as a base station takes them, in order. Among equal priorities, the earlier one takes a packet. */
export function cellFlowsOf(
  slice: SliceRadioRecord,
  { msid, sliceId, choices }: FlowOwner,
  flows: readonly FlowKey[],
): cellApi.CellFlow[] {
  const earlier = new Map<string, number>();
  return flows.map(({ key, classId, flowId, direction }) => {
    const type = flowTypeOf(slice, flowId) ?? BEST_EFFORT;
    const { priority } = type;
    const qos = type.qos && { ...type.qos, queue: type.qos.queue ?? slice.queue };
    const rank = earlier.get(`${direction} ${priority}`) ?? 0;
    if (classId !== DEFAULT_CLASS) earlier.set(`${direction} ${priority}`, rank + 1);
    const precedence = classId === DEFAULT_CLASS ? 0 : (priority + 1) * MAX_CLIENT_FLOWS - rank;
    const answers = type.direction === Direction.BOTH && direction === Direction.UPLINK;
    const classifier = answers && type.classifier ? mirrored(type.classifier) : type.classifier;
    const byClass = classId === DEFAULT_CLASS ? undefined : (choices?.mcs[classId] ?? slice.choices?.mcs[classId]);
    const mcsPolicy = byClass ?? choices?.mcs[DEFAULT_CLASS] ?? slice.choices?.mcs[DEFAULT_CLASS];
    const { delay, scheduling } = slice;
    return { key, msid, sliceId, direction, priority, precedence, classifier, qos, mcsPolicy, delay, scheduling };
  });
}
