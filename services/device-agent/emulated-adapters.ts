import { connect } from "node:net";
import { join } from "node:path";
import type { Duplex } from "node:stream";
import { batched } from "#libs/clock";
import { adapterApi, cellApi, type NodeRecord, type nodeApi } from "#libs/contracts";
import { socketFolder } from "#libs/linux";
import { findCell } from "#libs/radio";
import { invalid, unavailable } from "#libs/refusals";
import { openStream } from "#libs/relay";
import { applyDifference, Emulators, type ServiceContext } from "#libs/service-kit";

export type PlacedNode = nodeApi.NewNode & Pick<NodeRecord, "emulator">;

/** The adapters of the nodes that have no real one. Each is in the emulator that runs its node's cell. */
export class EmulatedAdapters {
  private readonly emulators: Emulators<typeof adapterApi.AdapterServiceDefinition>;
  private readonly cells: cellApi.CellServiceClient;
  private readonly sockets: string | undefined;

  constructor(
    private readonly context: ServiceContext,
    private readonly find: (msid: string) => NodeRecord,
  ) {
    this.emulators = new Emulators(context, adapterApi.AdapterServiceDefinition);
    this.cells = context.peers.client("bsfb-feedback", cellApi.CellServiceDefinition);
    this.sockets = context.testbed.site ? undefined : socketFolder(context.home.adapterFolder);
  }

  /** Finds the emulator of each new node. */
  async place(nodes: readonly nodeApi.NewNode[]): Promise<PlacedNode[]> {
    if (nodes.some(({ cell, usbPort }) => cell && usbPort))
      throw invalid("NOT_EMULATED", "a real adapter finds its cell on the air; leave the cell out");
    const isOpen = nodes.some(({ cell, usbPort }) => cell || (!usbPort && this.emulators.names.length > 1));
    const cells = isOpen ? (await this.cells.listCells({ withoutStations: true })).cells : [];
    return nodes.map((node) => {
      const around = cells.filter(({ run }) => run === node.run);
      const cell = node.cell ? findCell(around, node.cell) : around.find(isEmulated);
      if (!cell || node.usbPort) return { ...node, emulator: "" };
      if (!isEmulated(cell)) throw invalid("NOT_EMULATED", `${cell.name} is a real cell; name an emulated one`);
      if (!cell.report) throw unavailable("CELL_UNAVAILABLE", `cell ${cell.name} does not answer: ${cell.reason}`);
      return { ...node, emulator: cell.host };
    });
  }

  /** Has the emulators plug in exactly these nodes' adapters. In a site, it fails only if none of them could. */
  async plug(nodes: readonly NodeRecord[]): Promise<void> {
    const { emulators } = this;
    const plugging = emulators.names.map((name) =>
      this.plugAt(
        emulators.at(name),
        nodes.filter(({ usbPort, emulator }) => !usbPort && emulators.resolve(emulator) === name),
      ),
    );
    const ends = await Promise.allSettled(plugging);
    // On one machine, only a pass that fails is sure to be repeated soon.
    if (emulators.areOnOneMachine || ends.every(({ status }) => status === "rejected")) await Promise.all(plugging);
  }

  /** On one machine an emulated adapter is a Unix socket. In a site, it is a stream to its emulator's host. */
  connect({ id, emulator }: NodeRecord): Duplex {
    if (this.sockets) return connect(join(this.sockets, id));
    const { home, testbed } = this.context;
    const host = testbed.site?.emulators.find(({ name }) => name === this.emulators.resolve(emulator));
    return openStream(home, testbed, host?.streams ?? "", `adapter ${id}`);
  }

  async switchFaults(
    request: Partial<adapterApi.SwitchFaultsRequest> & { msid: string },
  ): Promise<adapterApi.SwitchFaultsResponse> {
    return this.emulators.at(this.find(request.msid).emulator).switchFaults(request);
  }

  private async plugAt(emulator: adapterApi.AdapterServiceClient, nodes: readonly NodeRecord[]): Promise<void> {
    const agent = this.context.testbed.site?.instance ?? "";
    const adapters = (await emulator.listAdapters({})).adapters.filter((adapter) => adapter.agent === agent);
    const present = new Map(adapters.map((adapter) => [adapter.nodeId, adapter]));
    const wanted = nodes.map(
      ({ id, msid, model, firstCinrDb, firstCell, run }) =>
        present.get(id) ?? { msid, nodeId: id, model, cinrDb: firstCinrDb, cell: firstCell, agent, run },
    );
    await applyDifference(adapters, wanted, {
      key: (adapter) => adapter.nodeId,
      add: batched((plugged) => emulator.changeAdapters({ plugged })),
      remove: batched((gone) => emulator.changeAdapters({ unpluggedMsids: gone.map(({ msid }) => msid) })),
    });
  }
}

function isEmulated({ driver }: cellApi.Cell): boolean {
  return driver === "emulated";
}
