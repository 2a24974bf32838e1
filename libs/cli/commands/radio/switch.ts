import { resolve } from "node:path";
import { type Command, InvalidArgumentError } from "commander";
import type { Testbed } from "#libs/client";
import type { switchApi } from "#libs/contracts";
import { type Result, testbedAction } from "../../action.js";
import { notEmpty } from "../../arguments.js";
import { table } from "../../text.js";
import { namespaceFile } from "./equipment-arguments.js";
import { positive } from "./radio-arguments.js";

interface MapOptions {
  trunk: string;
  trunkNamespace?: string;
  mac: string;
  vlan?: number;
  via?: switchApi.Hop[];
  untagged?: boolean;
}

export function addSwitchCommands(program: Command): void {
  const command = program.command("switch").description("control outside OpenFlow switches");

  command
    .command("listen")
    .description("let switches connect")
    .argument("<address>", "ptcp:6633 is on loopback, and ptcp:6633:0.0.0.0 on every address", notEmpty)
    .action(
      testbedAction(async ({ switches }, asked: string) => {
        const { address } = await switches.listen({ address: asked });
        return { value: { address }, text: `Listening on ${address}.` };
      }),
    );

  command
    .command("unlisten")
    .description("stop listening, and end the connections that came that way")
    .argument("<address>", "as it was given", notEmpty)
    .action(
      testbedAction(async ({ switches }, address: string) => {
        await switches.stopListening({ address });
        return { value: { address }, text: `No longer listening on ${address}.` };
      }),
    );

  command.command("list").description("list the listeners and the connected switches").action(testbedAction(list));

  command
    .command("load")
    .description("load components, which then see each event in that order")
    .argument("<components...>", "switch, packetdump or a module's file, each with =ARGUMENT,... if it takes any")
    .option("--before <name>", "put them before this component, not last", notEmpty)
    .action(
      testbedAction(async ({ switches }, given: string[], { before }: { before?: string }) => {
        const specs = given.map((spec) => spec.replace(/^[^=]*[./][^=]*/, (file) => resolve(file)));
        return componentList(await switches.loadComponent({ specs, before }));
      }),
    );

  command
    .command("unload")
    .description("unload a component, and remove its kept rules")
    .argument("<name>", "the component", notEmpty)
    .action(
      testbedAction(async ({ switches }, name: string) => {
        await switches.unloadComponent({ name });
        return { value: { name }, text: `Unloaded ${name}.` };
      }),
    );

  command
    .command("components")
    .description("list the components in order, with their failures")
    .action(testbedAction(async ({ switches }) => componentList(await switches.listComponents({}))));

  command
    .command("map")
    .description("join a slice's clients to an outside machine, by a VLAN on a trunk")
    .argument("<slice>", "the slice", notEmpty)
    .requiredOption("--trunk <interface>", "an unused interface, which moves into the testbed's switch", notEmpty)
    .option("--trunk-namespace <name>", "the trunk's network namespace, if it is not the host's", namespaceFile)
    .requiredOption("--mac <mac>", "the outside machine's address", notEmpty)
    .option("--vlan <number>", "the tag on the trunk (default: the slice's VLAN)", positive)
    .option(
      "--via <switch:in:out>",
      "an outside switch on the way, and its ports towards the testbed and the machine; may be repeated",
      hop,
    )
    .option("--untagged", "the last switch takes the tag off")
    .action(testbedAction(map));

  command
    .command("unmap")
    .description("join a slice's clients to its container again")
    .argument("<slice>", "the slice", notEmpty)
    .action(
      testbedAction(async ({ switches }, slice: string) => {
        await switches.unmapSlice({ slice });
        return { value: { slice }, text: `Slice ${slice} is no longer mapped.` };
      }),
    );

  command
    .command("mappings")
    .description("list the slices that are on outside machines")
    .action(
      testbedAction(async ({ switches }) => {
        const { mappings } = await switches.listMappings({});
        return { value: mappings, text: mappingTable(mappings) };
      }),
    );
}

function hop(text: string, earlier: switchApi.Hop[] = []): switchApi.Hop[] {
  const [, switchId, testbedPort, machinePort] = /^(.+):(\d{1,9}):(\d{1,9})$/.exec(text.trim()) ?? [];
  if (!switchId) throw new InvalidArgumentError("Give a datapath id and two port numbers, such as 2a:1:7.");
  return [...earlier, { switchId, testbedPort: Number(testbedPort), machinePort: Number(machinePort) }];
}

async function list({ switches: api }: Testbed): Promise<Result> {
  const { listeners, switches } = await api.listSwitches({});
  const lines = listeners.map(({ address, fault }) =>
    fault ? `Not listening on ${address}: ${fault}` : `Listening on ${address}.`,
  );
  const rows = switches.map(({ id, version, peer, ports, rules, droppedEvents, fault }) => [
    id,
    version,
    peer,
    ports.length,
    rules,
    droppedEvents,
    fault,
  ]);
  const text = [
    lines.join("\n") || 'Not listening; see "airslice switch listen".',
    ...(rows.length > 0
      ? [table(["SWITCH", "OPENFLOW", "PEER", "PORTS", "KEPT RULES", "DROPPED EVENTS", "LAST FAULT"], rows)]
      : []),
  ];
  return { value: { listeners, switches }, text: text.join("\n\n") };
}

function componentList({ components }: { components: switchApi.ComponentStatus[] }): Result {
  const rows = components.map(({ name, spec, dependsOn, events, stopped, failures, lastFailure }) => [
    name,
    spec,
    dependsOn.join(" "),
    events,
    stopped,
    failures,
    lastFailure,
  ]);
  return {
    value: components,
    text: table(["NAME", "LOADED AS", "DEPENDS ON", "EVENTS", "STOPPED", "FAILURES", "LAST FAILURE"], rows),
  };
}

async function map({ switches }: Testbed, slice: string, options: MapOptions): Promise<Result> {
  const { mac, untagged, vlan: tag, via: hops } = options;
  const trunk = { name: options.trunk, namespace: options.trunkNamespace };
  const { mapping } = await switches.mapSlice({ slice, trunk, mac, tag, hops, untagged });
  return { value: mapping, text: mappingTable(mapping ? [mapping] : []), failure: mapping?.fault };
}

function mappingTable(mappings: readonly switchApi.SliceMapping[]): string {
  const rows = mappings.map(({ slice, trunk, tag, mac, ip, hops, untagged, fault }) => [
    slice,
    trunk?.name ?? "",
    tag,
    mac,
    ip,
    [
      ...hops.map((one) => `${one.switchId}:${one.testbedPort}:${one.machinePort}`),
      ...(untagged ? ["untagged"] : []),
    ].join(" "),
    fault,
  ]);
  return table(["SLICE", "TRUNK", "VLAN", "MACHINE", "ITS ADDRESS", "VIA", "FAULT"], rows);
}
