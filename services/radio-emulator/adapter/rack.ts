import type { KeyObject } from "node:crypto";
import { once } from "node:events";
import { rmSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import type { adapterApi } from "#libs/contracts";
import { parseFamily } from "#libs/service-kit";
import type { Air } from "../air.js";
import { EmulatedAdapter } from "./adapter.js";

/** The adapters that are plugged in. Each listens on a Unix socket named for its node. */
export class Rack {
  private readonly unplugByNode = new Map<string, () => void>();

  constructor(
    private readonly socketFolder: string,
    private readonly romKeys: readonly KeyObject[],
    private readonly air: Air,
  ) {}

  async keep(adapters: readonly adapterApi.Adapter[]): Promise<void> {
    const wanted = new Set(adapters.map((adapter) => adapter.nodeId));
    for (const [nodeId, unplug] of this.unplugByNode) {
      if (wanted.has(nodeId)) continue;
      unplug();
      this.unplugByNode.delete(nodeId);
    }
    for (const adapter of adapters) {
      if (!this.unplugByNode.has(adapter.nodeId)) this.unplugByNode.set(adapter.nodeId, await this.plug(adapter));
    }
  }

  private async plug({ nodeId, msid, model }: adapterApi.Adapter): Promise<() => void> {
    const settings = { family: parseFamily(model), msid, romKeys: this.romKeys, air: this.air };
    let powered: EmulatedAdapter | undefined;
    const server = createServer((bus) => {
      powered?.powerOff();
      powered = new EmulatedAdapter(bus, settings);
    });
    const path = join(this.socketFolder, nodeId);
    rmSync(path, { force: true });
    await once(server.listen(path), "listening");
    return () => {
      server.close();
      powered?.powerOff();
    };
  }
}
