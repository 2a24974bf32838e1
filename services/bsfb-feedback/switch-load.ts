import type { cellApi, datapathApi } from "#libs/contracts";

/** A cell that is idle or full has all the packets that it wants, whatever the switch loses. */
const LOAD_PERCENT = { least: 5, most: 97 } as const;
const PATIENCE_MS = 500;

/** Whether the switch is what holds a cell back. Only an NR cell carries enough for that. */
export async function switchOverload(
  datapath: datapathApi.DatapathServiceClient,
  frame: cellApi.Frame | undefined,
  { downlink, uplink }: cellApi.CellReport,
): Promise<string | undefined> {
  const percent = Math.max(downlink?.measuredPercent ?? 0, uplink?.measuredPercent ?? 0);
  if (!frame?.radio || percent < LOAD_PERCENT.least || percent > LOAD_PERCENT.most) return undefined;
  const load = await datapath.getSwitchLoad({}, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => undefined);
  return load?.isOverrun ? "the switch is losing packets" : undefined;
}
