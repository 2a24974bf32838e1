/** Takes a node's position as X,Y. */
export function nodeHostname(position: string): string {
  return `node${position.replace(",", "-")}`;
}

/** The names by which a slice and its nodes know a client. */
export function clientNames({
  node,
  name,
  geniHostname,
}: Readonly<Record<"node" | "name" | "geniHostname", string>>): string[] {
  return [...new Set([node && nodeHostname(node), name, geniHostname])].filter((found) => found !== "");
}
