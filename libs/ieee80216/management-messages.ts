import { type cellApi, Direction, type PortRange, SchedulingType } from "#libs/contracts";
import { macBytes } from "#libs/mac-address";
import {
  guaranteedKbps,
  type LinkDirection,
  type Management,
  type ManagementMessage,
  prefixMask,
  protocolsOf,
} from "#libs/radio";
import { bigEndian, encodePdu } from "./mac-pdu.js";

/** Basic connection ids go up to this, and the primary ones follow. Decoders assume the same split. */
const BASIC_CIDS = 320;
const [FIRST_TRANSPORT_CID, TRANSPORT_CIDS] = [1000, 30_000];
const INITIAL_RANGING_CID = 0;

const Type = {
  rngReq: 4,
  rngRsp: 5,
  regReq: 6,
  regRsp: 7,
  dsaReq: 11,
  dsaRsp: 12,
  dsaAck: 13,
  dsdReq: 17,
  dsdRsp: 18,
  sbcReq: 26,
  sbcRsp: 27,
} as const;

const SCHEDULING_CODES = new Map<SchedulingType | undefined, number>([
  [SchedulingType.BE, 2],
  [SchedulingType.NRTPS, 3],
  [SchedulingType.RTPS, 4],
  [SchedulingType.ERTPS, 5],
  [SchedulingType.UGS, 6],
]);

export const MANAGEMENT: Management = {
  entry: (station, msid) => rangingMessages(msid, basicCidOf(station)),
  registration: (station, allowed) => registrationMessages(basicCidOf(station), allowed),
  flowSetUp: (station, connection, flow) => flowSetUpMessages(basicCidOf(station), flow, transportCidOf(connection)),
  flowDeletion: (station, connection, { key }) =>
    flowDeletionMessages(basicCidOf(station), key, transportCidOf(connection)),
};

export function transportCidOf(connection: number): number {
  return FIRST_TRANSPORT_CID + (connection % TRANSPORT_CIDS);
}

function basicCidOf(station: number): number {
  return 1 + (station % BASIC_CIDS);
}

/** Initial ranging, then the basic capabilities. */
function rangingMessages(msid: string, basicCid: number): ManagementMessage[] {
  const [MAC_VERSION, IEEE_802_16E] = [148, 5];
  const [RANGING_STATUS, SUCCESS] = [4, 3];
  const [BANDWIDTH_ALLOCATION, PDU_CONSTRUCTION, PIGGYBACK_REQUESTS] = [1, 4, 1];
  const capabilities = [number(BANDWIDTH_ALLOCATION, 1, 0), number(PDU_CONSTRUCTION, 1, PIGGYBACK_REQUESTS)];
  const assigned = [tlv(8, macBytes(msid)), number(9, 2, basicCid), number(10, 2, BASIC_CIDS + basicCid)];
  return [
    message(
      "uplink",
      INITIAL_RANGING_CID,
      [Type.rngReq, 0],
      tlv(2, macBytes(msid)),
      number(MAC_VERSION, 1, IEEE_802_16E),
    ),
    message("downlink", INITIAL_RANGING_CID, [Type.rngRsp, 0], number(RANGING_STATUS, 1, SUCCESS), ...assigned),
    message("uplink", basicCid, [Type.sbcReq], ...capabilities),
    message("downlink", basicCid, [Type.sbcRsp], ...capabilities),
  ];
}

function registrationMessages(basicCid: number, allowed: boolean): ManagementMessage[] {
  const [SECONDARY_MANAGEMENT, ARQ_SUPPORT] = [2, 10];
  const capabilities = [number(SECONDARY_MANAGEMENT, 1, 0), number(ARQ_SUPPORT, 1, 1)];
  return [
    message("uplink", BASIC_CIDS + basicCid, [Type.regReq], ...capabilities),
    message("downlink", BASIC_CIDS + basicCid, [Type.regRsp, allowed ? 0 : 1], ...capabilities),
  ];
}

function flowSetUpMessages(basicCid: number, flow: cellApi.CellFlow, cid: number): ManagementMessage[] {
  const [UPLINK_FLOW, DOWNLINK_FLOW] = [145, 146];
  const parameters = tlv(
    flow.direction === Direction.UPLINK ? UPLINK_FLOW : DOWNLINK_FLOW,
    ...flowParameters(flow, cid),
  );
  const transaction = transactionOf(cid);
  return [
    message("downlink", BASIC_CIDS + basicCid, [Type.dsaReq, ...transaction], parameters),
    message("uplink", BASIC_CIDS + basicCid, [Type.dsaRsp, ...transaction, 0]),
    message("downlink", BASIC_CIDS + basicCid, [Type.dsaAck, ...transaction, 0]),
  ];
}

function flowDeletionMessages(basicCid: number, key: number, cid: number): ManagementMessage[] {
  return [
    message("downlink", BASIC_CIDS + basicCid, [Type.dsdReq, ...transactionOf(cid)], bigEndian(4, key)),
    message("uplink", BASIC_CIDS + basicCid, [Type.dsdRsp, ...transactionOf(cid), 0], bigEndian(4, key)),
  ];
}

/** The service flow id is the tunnel key. */
function flowParameters(flow: cellApi.CellFlow, cid: number): Buffer[] {
  const { key, priority, qos } = flow;
  const [ADMITTED_AND_ACTIVE, PACKET_IPV4] = [6, 1];
  const ifSet = (type: number, bytes: number, value = 0): Buffer[] => (value > 0 ? [number(type, bytes, value)] : []);
  return [
    number(1, 4, key),
    number(2, 2, cid),
    number(5, 1, ADMITTED_AND_ACTIVE),
    number(6, 1, priority),
    ...ifSet(7, 4, qos && 1000 * qos.maxSustainedKbps),
    ...ifSet(9, 4, qos && 1000 * guaranteedKbps(qos)),
    ...ifSet(11, 1, SCHEDULING_CODES.get(qos?.type)),
    ...ifSet(13, 4, qos?.jitterMs),
    ...ifSet(14, 4, qos?.maxLatencyMs),
    number(18, 1, qos?.arq ? 1 : 0),
    number(28, 1, PACKET_IPV4),
    ...ifSet(40, 2, qos?.grantIntervalMs),
    ...ifSet(41, 2, qos?.pollingIntervalMs),
    tlv(99 + PACKET_IPV4, ...classificationRules(flow)),
  ];
}

function classificationRules({ precedence, classifier }: cellApi.CellFlow): Buffer[] {
  const prefix = (type: number, text = ""): Buffer[] => {
    const { value, mask } = prefixMask(text);
    return text ? [tlv(type, bigEndian(4, value), bigEndian(4, mask))] : [];
  };
  const ports = (type: number, range: PortRange | undefined): Buffer[] =>
    range ? [tlv(type, bigEndian(2, range.first), bigEndian(2, range.last))] : [];
  return (classifier ? protocolsOf(classifier) : [undefined]).map((protocol) =>
    tlv(
      3,
      number(1, 1, precedence),
      ...(protocol === undefined ? [] : [number(3, 1, protocol)]),
      ...prefix(4, classifier?.sourcePrefix),
      ...prefix(5, classifier?.destinationPrefix),
      ...ports(6, classifier?.sourcePorts),
      ...ports(7, classifier?.destinationPorts),
    ),
  );
}

/** A base station numbers its transactions from 0x8000. */
function transactionOf(cid: number): number[] {
  return [0x80 | (cid >> 8), cid & 0xff];
}

function message(direction: LinkDirection, cid: number, head: number[], ...rest: Buffer[]): ManagementMessage {
  return { direction, pdu: encodePdu(cid, Buffer.concat([Buffer.from(head), ...rest])) };
}

function number(type: number, bytes: number, value: number): Buffer {
  return tlv(type, bigEndian(bytes, value));
}

/** From 128 bytes on, the length says how many bytes of length follow. */
function tlv(type: number, ...parts: Buffer[]): Buffer {
  const value = Buffer.concat(parts);
  const length = value.length < 0x80 ? [value.length] : [0x82, value.length >> 8, value.length & 0xff];
  return Buffer.concat([Buffer.of(type, ...length), value]);
}
