import type { cellApi, nodeApi, RunRecord, runApi } from "#libs/contracts";
import { runCellName } from "#libs/radio";
import { notFound, quoted } from "#libs/refusals";

const NODES_A_CALL = 32;
const CALL_MS = 120_000;

/** The emulated cells and nodes of runs, in the services that have them. */
export class RunEquipment {
  constructor(
    private readonly cells: cellApi.CellServiceClient,
    private readonly nodes: nodeApi.NodeServiceClient,
  ) {}

  async allNodes(): Promise<nodeApi.Node[]> {
    return (await this.nodes.listNodes({})).nodes;
  }

  async cellsOf({ id }: RunRecord, withoutStations = false): Promise<cellApi.Cell[]> {
    return (await this.cells.listCells({ run: id, withoutStations })).cells;
  }

  async make(
    { id: run, column: x }: RunRecord,
    request: runApi.BeginRunRequest,
  ): Promise<Pick<runApi.BeginRunResponse, "cells" | "nodes">> {
    const cells: string[] = [];
    for (const { name, frame, settings } of request.cells) {
      cells.push(runCellName(run, name));
      await this.cells.addCell({ name: cells.at(-1), run, frame, settings: withoutId(settings) }, patiently());
    }
    const wanted = request.nodes.map(({ cell, cinrDb }, index) => ({
      run,
      cinrDb,
      position: { x, y: index + 1 },
      cell: cell ? runCellName(run, cell) : cells[0],
    }));
    const nodes: nodeApi.Node[] = [];
    for (let first = 0; first < wanted.length; first += NODES_A_CALL)
      nodes.push(
        ...(await this.nodes.createNodes({ nodes: wanted.slice(first, first + NODES_A_CALL) }, patiently())).nodes,
      );
    return { cells, nodes };
  }

  async requireCell(run: RunRecord, { name }: runApi.RunCell): Promise<void> {
    if ((await this.cellsOf(run, true)).some((cell) => cell.name === name)) return;
    throw notFound("NO_SUCH_CELL", `${run.id} has no cell ${quoted(name)}; give a name that BeginRun returned`);
  }

  async configure({ name, frame, settings }: runApi.RunCell): Promise<void> {
    await this.cells.configureCell({ cell: name, frame, settings: withoutId(settings) }, patiently());
  }

  async removeNodes({ id }: RunRecord): Promise<void> {
    const positions = (await this.allNodes()).flatMap(({ run, position }) => (run === id && position) || []);
    if (positions.length > 0) await this.nodes.destroyNodes({ positions }, patiently());
  }

  async removeCells(run: RunRecord): Promise<void> {
    for (const { name } of await this.cellsOf(run, true)) await this.cells.removeCell({ cell: name }, patiently());
  }
}

/** Base station ids differ throughout a testbed, so one run must not take what another's cell would get. */
function withoutId(settings: cellApi.CellSettings | undefined): cellApi.CellSettings {
  return { ...settings, baseStationId: undefined };
}

function patiently(): { signal: AbortSignal } {
  return { signal: AbortSignal.timeout(CALL_MS) };
}
