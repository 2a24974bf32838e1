/** `children` are XML already. A real base station chooses its own names, so what no name may hold becomes "_". */
export function element(name: string, children: readonly string[]): string {
  const tag = name.replace(/^(?![A-Za-z_])|[^\w.-]/g, "_");
  return `<${tag}>${children.join("")}</${tag}>`;
}

/** XML has no way to write most control characters. */
export function textElement(name: string, text: string): string {
  const escaped = text.replace(/[&<>]/g, (sign) => (sign === "&" ? "&amp;" : sign === "<" ? "&lt;" : "&gt;"));
  return element(name, [escaped.replace(/[\p{Cc}\uFFFE\uFFFF]/gu, " ")]);
}
