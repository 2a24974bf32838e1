import type { TestbedStatus } from "#libs/launcher";
import type { Result } from "../../action.js";
import { table } from "../../text.js";

interface Row {
  readonly name: string;
  readonly pid?: number | null;
  readonly healthy: boolean;
  readonly address: string;
}

export function statusResult({ failure, ...value }: TestbedStatus): Result {
  const { services, infrastructure, api, warnings = [] } = value;
  const lines = [statusText([...services, ...infrastructure], api), ...warnings.map((line) => `Warning: ${line}`)];
  return { value, text: services.length > 0 ? lines.join("\n") : "", failure };
}

export function statusText(processes: readonly Row[], api = ""): string {
  const rows = processes.map(({ name, pid, healthy, address }) => [
    name,
    pid ?? "",
    healthy ? "yes" : "no",
    name === "slice-manager" && address === api ? `${address} (every public service)` : address,
  ]);
  return table(["NAME", "PID", "HEALTHY", "ADDRESS"], rows);
}
