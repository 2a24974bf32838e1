import type { Home } from "#libs/home";
import { measureStatus } from "#libs/launcher";
import type { Result } from "../../action.js";
import { table } from "../../text.js";

export async function status(home: Home): Promise<Result> {
  const { failure, ...value } = await measureStatus(home);
  const { services, infrastructure, warnings = [] } = value;
  const rows = [...services, ...infrastructure].map(({ name, pid, healthy, address }) => [
    name,
    pid ?? "",
    healthy ? "yes" : "no",
    address,
  ]);
  const lines = [table(["NAME", "PID", "HEALTHY", "ADDRESS"], rows), ...warnings.map((line) => `Warning: ${line}`)];
  return { value, text: rows.length > 0 ? lines.join("\n") : "", failure };
}
