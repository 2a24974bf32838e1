import { type Command, Option } from "commander";
import {
  type Classifier,
  Direction,
  type PortRange,
  type Qos,
  type radioApi,
  type SchedulingType,
  type Testbed,
} from "#libs/client";
import { protocolName, queueText } from "#libs/notation";
import { type Result, testbedAction } from "../../action.js";
import { notEmpty, sliceOption } from "../../arguments.js";
import { table, word } from "../../text.js";
import { type QueueOptions, queueOf, withQueueOptions } from "./link-options.js";
import { portRange, positive, protocol, rateKbps, schedulingType, whole } from "./radio-arguments.js";
import { inWords, serviceText } from "./radio-view.js";

interface CreateOptions extends QueueOptions {
  slice: string;
  direction: "downlink" | "uplink" | "both";
  priority?: number;
  src?: string;
  dst?: string;
  protocol?: number;
  srcPort?: PortRange;
  dstPort?: PortRange;
  type?: SchedulingType;
  "5qi"?: number;
  maxRate?: number;
  minRate?: number;
  latency?: number;
  jitter?: number;
  grantInterval?: number;
  pollingInterval?: number;
  arq?: boolean;
}

export function addFlowCommands(program: Command): void {
  const flow = program.command("flow").description("define service flow types");

  const creation = flow
    .command("create")
    .description("define a flow type; it carries packets once a class that has it is installed")
    .addOption(sliceOption())
    .addOption(
      new Option("--direction <way>", "with both, the uplink swaps source and destination")
        .choices(["downlink", "uplink", "both"])
        .default("both"),
    )
    .option("--priority <0-7>", "the highest takes a packet that several flows match, and is served first", whole)
    .option("--src <prefix>", "match the source address", notEmpty)
    .option("--dst <prefix>", "match the destination address", notEmpty)
    .option("--protocol <name>", "match tcp, udp, icmp or a protocol number", protocol)
    .option("--src-port <range>", "match a source port, or a range such as 5000-5010", portRange)
    .option("--dst-port <range>", "match a destination port or range", portRange)
    .option("--type <type>", "be (the default), ugs, rtps, nrtps or ertps", schedulingType)
    .option("--5qi <number>", "a 5G QoS identifier, which sets the type, priority, latency and ARQ", positive)
    .option("--max-rate <kbit/s>", "the maximum sustained rate; for ugs, the rate", rateKbps)
    .option("--min-rate <kbit/s>", "the reserved rate", rateKbps)
    .option("--latency <ms>", "the maximum latency", positive)
    .option("--jitter <ms>", "the tolerated jitter", positive)
    .option("--grant-interval <ms>", "for uplink ugs and ertps, or a 5QI's configured grants", positive)
    .option("--polling-interval <ms>", "for uplink rtps and nrtps", positive)
    .option("--arq", "retransmit lost packets (the default, except for ugs and ertps)")
    .option("--no-arq", "do not");
  withQueueOptions(creation, "the slice's").action(testbedAction(create));

  flow
    .command("list")
    .description("list the predefined flow types, and the slice's own")
    .addOption(sliceOption())
    .action(
      testbedAction(async ({ radio }, { slice }: { slice: string }) => {
        const { flows } = await radio.listServiceFlows({ slice });
        return { value: inWords(flows), text: flowTable(flows) };
      }),
    );

  flow
    .command("delete")
    .description("delete a flow type that no class has")
    .argument("<id>", "the flow type", whole)
    .addOption(sliceOption())
    .action(
      testbedAction(async ({ radio }, id: number, { slice }: { slice: string }) => {
        await radio.deleteServiceFlow({ slice, flowId: id });
        return { value: { id }, text: `Deleted flow ${id}.` };
      }),
    );
}

async function create({ radio }: Testbed, options: CreateOptions): Promise<Result> {
  const { slice, priority, protocol, type, arq } = options;
  const { flow } = await radio.createServiceFlow({
    slice,
    priority,
    direction: { downlink: Direction.DOWNLINK, uplink: Direction.UPLINK, both: Direction.BOTH }[options.direction],
    classifier: {
      sourcePrefix: options.src,
      destinationPrefix: options.dst,
      protocol,
      sourcePorts: options.srcPort,
      destinationPorts: options.dstPort,
    },
    qos: {
      type,
      fiveQi: options["5qi"],
      arq,
      maxSustainedKbps: options.maxRate,
      minReservedKbps: options.minRate,
      maxLatencyMs: options.latency,
      jitterMs: options.jitter,
      grantIntervalMs: options.grantInterval,
      pollingIntervalMs: options.pollingInterval,
      queue: queueOf(options),
    },
  });
  return { value: flow && inWords(flow), text: flowTable(flow ? [flow] : []) };
}

function flowTable(flows: readonly radioApi.ServiceFlow[]): string {
  const rows = flows.map(({ id, direction, priority, classifier, qos }) => [
    id,
    word(direction, Direction),
    priority,
    matchText(classifier),
    qosText(qos),
  ]);
  return table(["ID", "DIRECTION", "PRIORITY", "MATCH", "SERVICE"], rows);
}

function matchText(classifier: Classifier | undefined): string {
  const end = (name: string, prefix = "", ports?: PortRange): string[] => {
    const range = ports && `port ${ports.first}${ports.last > ports.first ? `-${ports.last}` : ""}`;
    return prefix || range ? [[name, prefix, range].filter(Boolean).join(" ")] : [];
  };
  const parts = [
    ...(classifier?.protocol === undefined ? [] : [protocolName(classifier.protocol)]),
    ...end("from", classifier?.sourcePrefix, classifier?.sourcePorts),
    ...end("to", classifier?.destinationPrefix, classifier?.destinationPorts),
  ];
  return parts.join(" ") || "everything";
}

function qosText(qos: Qos | undefined): string {
  if (!qos) return "";
  const parts = [
    qos.minReservedKbps && `min ${qos.minReservedKbps} kbit/s`,
    qos.maxSustainedKbps && `max ${qos.maxSustainedKbps} kbit/s`,
    qos.maxLatencyMs && `latency ${qos.maxLatencyMs} ms`,
    qos.jitterMs && `jitter ${qos.jitterMs} ms`,
    qos.grantIntervalMs && `grants every ${qos.grantIntervalMs} ms`,
    qos.pollingIntervalMs && `polls every ${qos.pollingIntervalMs} ms`,
    qos.arq && "ARQ",
    qos.queue && queueText(qos.queue),
  ];
  return [serviceText(qos), ...parts.filter(Boolean)].join(", ");
}
