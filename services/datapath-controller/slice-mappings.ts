import { isAbsolute } from "node:path";
import { type Interface, type sliceApi, switchApi } from "#libs/contracts";
import { parseMsid } from "#libs/mac-address";
import { alreadyExists, invalid, notFound, notNow, quoted } from "#libs/refusals";
import { causeOf } from "#libs/rpc";
import { type Collection, required } from "#libs/service-kit";
import { parseInterfaceName, parseVlan } from "./port-fields.js";
import { PortName } from "./rules.js";
import type { Trunks } from "./trunks.js";

/** The highest that OpenFlow 1.0 can name. */
const MAX_PORT = 0xfeff;

/** The slices that live on outside machines. Change them only under the store's lock. */
export class SliceMappings {
  constructor(
    private readonly records: Collection<switchApi.SliceMapping>,
    private readonly trunks: Trunks,
    private readonly sliceManager: sliceApi.SliceServiceClient,
  ) {}

  list(): switchApi.SliceMapping[] {
    return this.records
      .values()
      .map((mapping) => ({ ...mapping, fault: this.trunks.faults.get(mapping.trunk?.name ?? "") ?? "" }));
  }

  /** Returns the slice's id. */
  async map(request: switchApi.MapSliceRequest): Promise<string> {
    const slice = required((await this.sliceManager.getSlice({ slice: request.slice })).slice, "slice");
    const trunk = required(request.trunk, "trunk");
    const mapping = switchApi.SliceMapping.fromPartial({
      sliceId: slice.id,
      slice: slice.name,
      vlan: slice.vlan,
      tag: parseVlan(request.tag || slice.vlan),
      trunk,
      mac: parseMsid(request.mac),
      ip: slice.dataIp,
      subnet: slice.dataSubnet,
      hops: request.hops.map(parseHop),
      untagged: request.untagged,
    });
    if (mapping.untagged && mapping.hops.length === 0)
      throw invalid("BAD_HOP", "only an outside switch can take the tag off; name one, or let the machine use the tag");
    if (new Set(mapping.hops.map(({ switchId }) => switchId)).size < mapping.hops.length)
      throw invalid("BAD_HOP", "the way passes one switch twice; name each once");
    await this.forgetDestroyed();
    for (const other of this.records.values()) if (other.sliceId !== slice.id) requireApart(mapping, other);
    await this.requireUsable(trunk);
    const before = this.records.get(String(slice.vlan));
    if (before && before.trunk?.name !== trunk.name) await this.remove(before);
    await this.records.put(String(slice.vlan), mapping);
    return slice.id;
  }

  async unmap(slice: string): Promise<void> {
    const mapping = this.records.values().find((found) => found.slice === slice || found.sliceId === slice);
    if (!mapping)
      throw notFound("NO_SUCH_MAPPING", `no slice ${quoted(slice)} is mapped; see "airslice switch mappings"`);
    await this.remove(mapping);
  }

  async forgetDestroyed(): Promise<void> {
    if (this.records.keys().length === 0) return;
    const { slices } = await this.sliceManager.listSlices({});
    for (const mapping of this.records.values())
      if (!slices.some(({ id }) => id === mapping.sliceId)) await this.remove(mapping);
  }

  private async remove({ vlan, trunk }: switchApi.SliceMapping): Promise<void> {
    await this.records.delete(String(vlan));
    // If its namespace is gone, the interface has nowhere to go until the testbed ends.
    if (trunk && !this.inUse(trunk.name)) await this.trunks.giveBack(trunk).catch(() => {});
  }

  private inUse(name: string): Interface | undefined {
    return this.records.values().find(({ trunk }) => trunk?.name === name)?.trunk;
  }

  private async requireUsable(trunk: Interface): Promise<void> {
    const name = parseInterfaceName(trunk.name);
    if (trunk.namespace && !isAbsolute(trunk.namespace))
      throw invalid(
        "BAD_NAMESPACE",
        `${quoted(trunk.namespace)} is no namespace's file; give one such as /run/netns/site`,
      );
    const known = this.inUse(name);
    if (known?.namespace === trunk.namespace) return;
    if (known || this.trunks.isTaken(name) || /^shaper/.test(name) || Object.values<string>(PortName).includes(name))
      throw alreadyExists("NAME_TAKEN", `the testbed's switch has an interface ${name} of its own; rename the trunk`);
    await this.trunks.check(trunk).catch((error) => {
      throw notNow(
        "BAD_TRUNK",
        `cannot take the trunk: ${causeOf(error)}; name an Ethernet interface that nothing uses`,
      );
    });
  }
}

function parseHop({ switchId, testbedPort, machinePort }: switchApi.Hop): switchApi.Hop {
  const digits = switchId.toLowerCase().replace(/^0x|:/g, "");
  if (!/^[0-9a-f]{1,16}$/.test(digits))
    throw invalid("BAD_HOP", `${quoted(switchId)} is not a datapath id; give up to 16 hexadecimal digits`);
  if (testbedPort === machinePort || [testbedPort, machinePort].some((port) => port < 1 || port > MAX_PORT))
    throw invalid("BAD_HOP", `a way through a switch needs two ports; give different numbers from 1 to ${MAX_PORT}`);
  return { switchId: digits.padStart(16, "0"), testbedPort, machinePort };
}

/** Two slices share no VLAN, and nobody shares a port that carries no tag. */
function requireApart(one: switchApi.SliceMapping, other: switchApi.SliceMapping): void {
  if (one.tag === other.tag)
    throw alreadyExists("VLAN_TAKEN", `slice ${other.slice} has VLAN ${one.tag}; choose another`);
  const crosses = (owner: switchApi.SliceMapping, { hops }: switchApi.SliceMapping): boolean => {
    const last = owner.untagged ? owner.hops.at(-1) : undefined;
    return hops.some(
      (hop) => hop.switchId === last?.switchId && [hop.testbedPort, hop.machinePort].includes(last.machinePort),
    );
  };
  if (crosses(one, other) || crosses(other, one))
    throw alreadyExists(
      "PORT_TAKEN",
      `an untagged port cannot be shared with slice ${other.slice}; choose another port`,
    );
}
