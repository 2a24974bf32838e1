import fc from "fast-check";
import { expect, test } from "vitest";
import { Classifier, Direction } from "#libs/contracts";
import { packetTest, parseClassifier } from "#libs/radio";
import { clientRules, tunnelPortName } from "./rules.js";

const client = { id: "c", vlan: 1, msid: "02:00:00:00:00:01", ip: "10.1.0.2", otherIps: [] };
const slice = { vlan: 1, interface: "s1", mac: "02:00:00:00:00:02", ip: "10.1.0.1" };
const portNumbers = new Map([
  ["s1", 1],
  [tunnelPortName("192.0.2.2"), 2],
]);

// Few values, so that packets often hit the edges of ranges and prefixes.
const port = fc.oneof(fc.integer({ min: 0, max: 40 }), fc.constantFrom(1023, 1024, 65534, 65535));
const address = fc.constantFrom("10.1.0.1", "10.1.0.2", "10.1.0.3", "10.1.128.2", "192.168.0.1", "255.255.255.255");
const maybe = <T>(value: fc.Arbitrary<T>) => fc.option(value, { nil: undefined, freq: 2 });
const prefix = maybe(fc.tuple(address, fc.constantFrom(0, 1, 16, 17, 31, 32)).map((parts) => parts.join("/")));
const range = maybe(fc.tuple(port, port).map(([a, b]) => ({ first: Math.min(a, b), last: Math.max(a, b) })));
const classifier = fc
  .record({
    sourcePrefix: prefix,
    destinationPrefix: prefix,
    protocol: maybe(fc.constantFrom(1, 6, 17)),
    sourcePorts: range,
    destinationPorts: range,
  })
  .filter(({ protocol, sourcePorts, destinationPorts }) => protocol !== 1 || !(sourcePorts ?? destinationPorts))
  .filter(
    ({ sourcePorts, destinationPorts }) =>
      Math.min(sourcePorts?.last ?? 0, destinationPorts?.last ?? 0) <= 40 &&
      Math.max(sourcePorts?.last ?? 0, destinationPorts?.last ?? 0) < (sourcePorts && destinationPorts ? 1025 : 65536),
  );
const packet = fc.record({
  source: address,
  destination: address,
  protocol: fc.constantFrom(1, 6, 17),
  sourcePort: port,
  destinationPort: port,
});

const bits = (ip: string) =>
  ip
    .split(".")
    .map((byte) => Number(byte).toString(2).padStart(8, "0"))
    .join("");

function reference({ sourcePrefix, destinationPrefix, protocol, sourcePorts, destinationPorts }, seen) {
  const inPrefix = (ip: string, text = "0.0.0.0/0") =>
    bits(ip).startsWith(bits(text.split("/")[0] ?? "").slice(0, Number(text.split("/")[1])));
  const inRange = (value: number, ports) =>
    !ports || (seen.protocol !== 1 && value >= ports.first && value <= ports.last);
  return (
    (protocol === undefined || protocol === seen.protocol) &&
    inPrefix(seen.source, sourcePrefix) &&
    inPrefix(seen.destination, destinationPrefix) &&
    inRange(seen.sourcePort, sourcePorts) &&
    inRange(seen.destinationPort, destinationPorts)
  );
}

/** What a switch does with the rules. */
function tunnelKey(rules, seen) {
  const kind = { 6: "tcp", 17: "udp" }[seen.protocol];
  const fields = {
    inPort: 1,
    ethDst: client.msid,
    ethType: 0x0800,
    vlanVid: 0,
    ipProtocol: seen.protocol,
    ipSource: Number.parseInt(bits(seen.source), 2),
    ipDestination: Number.parseInt(bits(seen.destination), 2),
    [`${kind}Source`]: seen.sourcePort,
    [`${kind}Destination`]: seen.destinationPort,
  };
  const holds = ([name, wanted]) =>
    wanted === undefined ||
    (typeof wanted === "object"
      ? name in fields && (fields[name] & wanted.mask) >>> 0 === wanted.value
      : fields[name] === wanted);
  return rules
    .filter(({ table, match }) => !table && Object.entries(match).every(holds))
    .sort((a, b) => b.priority - a.priority)[0]?.set.tunnelId;
}

function bytesOf(seen) {
  const bytes = Buffer.alloc(28);
  bytes.set([
    0x45,
    0,
    0,
    28,
    0,
    0,
    0,
    0,
    64,
    seen.protocol,
    0,
    0,
    ...`${seen.source}.${seen.destination}`.split(".").map(Number),
  ]);
  bytes.writeUInt16BE(seen.sourcePort, 20);
  bytes.writeUInt16BE(seen.destinationPort, 22);
  return bytes;
}

test("the switch's rules, and the uplink's matcher, classify exactly as a plain reference does", () => {
  const chosen = new Set();
  const property = fc.property(
    fc.array(classifier, { maxLength: 4 }),
    fc.array(packet, { minLength: 30, maxLength: 30 }),
    (given, packets) => {
      const all = [{}, ...given];
      const flows = all.map((one, precedence) => ({
        key: 100 + precedence,
        clientId: "c",
        direction: Direction.DOWNLINK,
        tunnelIp: "192.0.2.2",
        classifier: parseClassifier(Classifier.fromPartial(one)),
        precedence,
      }));
      const { rules } = clientRules(client, slice, flows, portNumbers);
      for (const seen of packets) {
        const expected = 100 + all.findLastIndex((one) => reference(one, seen));
        chosen.add(expected);
        expect(tunnelKey(rules, seen)).toBe(expected);
        expect(flows.findLast((flow) => packetTest(flow.classifier)(bytesOf(seen)))?.key).toBe(expected);
      }
    },
  );
  fc.assert(property, { seed: 13, numRuns: 300 });
  expect(chosen.size).toBe(5);
});

test("a client is connected only with a default flow each way", () => {
  const flow = (key: number, direction: Direction, precedence: number) => ({
    key,
    clientId: "c",
    direction,
    tunnelIp: "192.0.2.2",
    classifier: undefined,
    precedence,
  });
  const connected = (...flows) => clientRules(client, slice, flows, portNumbers).connected;
  expect(connected(flow(1, Direction.DOWNLINK, 0), flow(2, Direction.UPLINK, 16))).toBe(false);
  expect(connected(flow(1, Direction.DOWNLINK, 0), flow(2, Direction.UPLINK, 0))).toBe(true);
});
