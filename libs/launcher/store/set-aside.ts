import { cpSync, existsSync, mkdirSync, renameSync } from "node:fs";
import { basename, join } from "node:path";
import type { Home } from "#libs/home";

/** Keeps a file or folder of `state` that is about to be replaced. Nothing ever removes it. Returns where it is. */
export function setAside(home: Home, path: string, how: "move" | "copy"): string | undefined {
  if (!existsSync(path)) return undefined;
  mkdirSync(home.setAsideFolder, { recursive: true, mode: 0o700 });
  const kept = join(home.setAsideFolder, `${new Date().toISOString().replaceAll(":", "")}-${basename(path)}`);
  if (how === "move") renameSync(path, kept);
  else cpSync(path, kept, { recursive: true });
  return kept;
}
