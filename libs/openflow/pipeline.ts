import {
  element,
  encodeFields,
  encodeOutput,
  encodeRewrites,
  type Fields,
  type MaskedValue,
  pack,
  type Rule,
} from "./rule.js";

/** A rule in one of several tables. Only for OpenFlow 1.3, and `copies` and `thenInPort` only for Open vSwitch. */
export interface PipelineRule extends Omit<Rule, "match"> {
  readonly table?: number;
  readonly match: Omit<Fields, "ethDst"> & { readonly ethDst?: string | MaskedValue };
  /** After the output, the packet counts as having come from this port. */
  readonly thenInPort?: number;
  /** For each of these Ethernet destinations, a copy of the packet passes the first table again. */
  readonly copies?: readonly string[];
  readonly nextTable?: number;
}

/** The addresses of broadcast and multicast. */
export const GROUP_MAC: MaskedValue = { value: 2 ** 40, mask: 2 ** 40 };

const [GOTO_TABLE, APPLY_ACTIONS, METER, SET_FIELD, EXPERIMENTER] = [1, 4, 6, 25, 0xffff];
const [NICIRA, RESUBMIT_TABLE, CLONE, SAME_PORT] = [0x2320, 14, 42, 0xfff8];

export function encodeInstructions(rule: PipelineRule): Buffer {
  const { meter, output, thenInPort, copies = [], nextTable } = rule;
  const setting = (fields: Fields): Buffer[] => encodeFields(fields).map((field) => element(SET_FIELD, field));
  const resubmit = element(EXPERIMENTER, pack([4, NICIRA], [2, RESUBMIT_TABLE], [2, SAME_PORT], [1, 0]));
  const actions = [
    ...(output === undefined && nextTable === undefined ? [] : encodeRewrites(rule)),
    ...(output === undefined ? [] : [encodeOutput(output)]),
    // The standard field may not be set, but Nicira's of class 0 may.
    ...(thenInPort === undefined ? [] : [element(SET_FIELD, pack([3, 0], [1, 2], [2, thenInPort]))]),
    ...copies.map((ethDst) =>
      element(EXPERIMENTER, Buffer.concat([pack([4, NICIRA], [2, CLONE], [6, 0]), ...setting({ ethDst }), resubmit])),
    ),
  ];
  return Buffer.concat([
    ...(meter === undefined ? [] : [element(METER, pack([4, meter]))]),
    ...(actions.length === 0 ? [] : [element(APPLY_ACTIONS, Buffer.concat([pack([4, 0]), ...actions]))]),
    ...(nextTable === undefined ? [] : [element(GOTO_TABLE, pack([1, nextTable]))]),
  ]);
}
