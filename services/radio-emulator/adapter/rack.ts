import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer, type Server } from "node:net";
import { join } from "node:path";
import type { Air } from "#libs/air";
import { systemClock } from "#libs/clock";
import type { adapterApi } from "#libs/contracts";
import type { RomKeys } from "#libs/emulated-adapter";
import { EmulatedAdapter } from "#libs/emulated-adapter";
import { FAMILIES, USB } from "#libs/i2400m";
import { notFound } from "#libs/refusals";
import { parseFamily } from "#libs/service-kit";

interface Slot {
  readonly msid: string;
  readonly adapter: EmulatedAdapter;
  readonly server: Server;
}

/** The adapters that are plugged in. Each listens on a Unix socket named for its node. */
export class Rack {
  private readonly slotByNode = new Map<string, Slot>();

  constructor(
    private readonly socketFolder: string,
    private readonly romKeys: RomKeys,
    private readonly air: Air,
  ) {}

  async keep(adapters: readonly adapterApi.Adapter[]): Promise<void> {
    const wanted = new Set(adapters.map((adapter) => adapter.nodeId));
    for (const [nodeId, { adapter, server }] of this.slotByNode) {
      if (wanted.has(nodeId)) continue;
      server.close();
      adapter.powerOff();
      adapter.clearFaults();
      this.slotByNode.delete(nodeId);
    }
    for (const adapter of adapters) {
      if (!this.slotByNode.has(adapter.nodeId)) this.slotByNode.set(adapter.nodeId, await this.plug(adapter));
    }
  }

  find(msid: string): EmulatedAdapter {
    for (const slot of this.slotByNode.values()) if (slot.msid === msid) return slot.adapter;
    throw notFound("NO_SUCH_ADAPTER", `the adapter ${msid} is not emulated, and has no fault switches`);
  }

  private async plug({ nodeId, msid, model }: adapterApi.Adapter): Promise<Slot> {
    const family = parseFamily(model);
    const adapter = new EmulatedAdapter({
      msid,
      profile: USB,
      bootBarker: FAMILIES[family].bootBarker,
      air: this.air,
      clock: systemClock,
      romKeys: () => this.romKeys.of(family),
    });
    const server = createServer((bus) => adapter.attach(bus));
    const path = join(this.socketFolder, nodeId);
    rmSync(path, { force: true });
    await once(server.listen(path), "listening");
    return { msid, adapter, server };
  }
}
