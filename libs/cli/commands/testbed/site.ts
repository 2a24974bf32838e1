import { furnishSite } from "#libs/launcher";
import type { Result } from "../../action.js";

export async function initSite(folder: string): Promise<Result> {
  const made = await furnishSite(folder);
  return { value: { made }, text: made.length > 0 ? `Made ${made.join(", ")}.` : "The folder lacks nothing." };
}
