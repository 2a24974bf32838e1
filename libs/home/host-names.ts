/** Takes a node's position as X,Y. */
export function nodeHostname(position: string): string {
  return `node${position.replace(",", "-")}`;
}

/** The names by which a slice and its nodes know a client. */
export function clientNames({ node, name }: { readonly node: string; readonly name: string }): string[] {
  return [...(node ? [nodeHostname(node)] : []), ...(name ? [name] : [])];
}
