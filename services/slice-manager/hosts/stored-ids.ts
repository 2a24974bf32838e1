import { existsSync, readdirSync } from "node:fs";
import type { Home } from "#libs/home";

/** The slices and images of which this machine has files. */
export function storedIds(home: Home): string[] {
  return ["slices", "images", "slice-images"]
    .map((name) => home.path("state", name))
    .flatMap((folder) => (existsSync(folder) ? readdirSync(folder) : []));
}
