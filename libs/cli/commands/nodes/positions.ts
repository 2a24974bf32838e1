import type { nodeApi } from "#libs/client";

export function label(position: nodeApi.Position | undefined): string {
  return `${position?.x},${position?.y}`;
}

/** Puts a node's coordinates for %x and %y. "%%x" and "%%y" stand for those two themselves; any other "%" stays. */
export function withPosition(text: string, position: nodeApi.Position | undefined): string {
  return text.replace(/%?%([xy])/g, (found, axis: "x" | "y") => {
    if (found.startsWith("%%")) return found.slice(1);
    if (position) return `${position[axis]}`;
    throw new Error(`there is no node for ${found}; give nodes, or write %${found}`);
  });
}
