import { SaxesParser } from "saxes";
import { type Reader, RowFault, shown } from "../reading.js";
import { plainNumber } from "../table/numbers.js";

export type Attributes = Readonly<Record<string, string>>;

/** Names come without their prefixes. */
export interface XmlHandlers {
  open(name: string, attributes: Attributes): void;
  close?(name: string): void;
  text?(text: string): void;
}

const MOST_DEPTH = 100;

/** The name of an XML file's outermost element. Undefined if the file is no XML. */
export function rootOf(reader: Reader): string | undefined {
  const text = reader.file.head.join("\n").trimStart();
  if (!/^<[?!a-z]/i.test(text)) return undefined;
  refuseEntities(reader, text);
  for (let at = 0; at >= 0; at = text.indexOf("<", at + 1)) {
    if (text.startsWith("<!--", at)) at = text.indexOf("-->", at);
    if (at < 0) break;
    const [, name] = /^<(?:[\w.-]+:)?([\w.-]+)/.exec(text.slice(at, at + 100)) ?? [];
    if (name) return name;
  }
  return "";
}

/** The parser never fetches or expands an entity. A file that declares one is refused, and not read wrongly. */
export function readXml(reader: Reader, { open, close, text }: XmlHandlers): void {
  const parser = new SaxesParser();
  const local = (name: string): string => name.slice(name.indexOf(":") + 1);
  let depth = 0;
  parser.on("doctype", (doctype) => refuseEntities(reader, doctype));
  parser.on("error", ({ message }) => {
    throw reader.fault(
      `it is not well-formed XML (${message.replace(/^\d+:\d+: |\.$/g, "").slice(0, 80)}); it may have been cut short`,
      parser.line,
    );
  });
  parser.on("opentag", ({ name, attributes }) => {
    reader.line = parser.line;
    if (++depth > MOST_DEPTH) throw new RowFault(`its elements are nested over ${MOST_DEPTH} deep`);
    open(local(name), attributes);
  });
  parser.on("closetag", ({ name }) => {
    depth--;
    close?.(local(name));
  });
  if (text) for (const event of ["text", "cdata"] as const) parser.on(event, text);
  let hasBegun = false;
  for (const chunk of reader.file.chunks()) {
    // XML allows nothing before its declaration, but editors and scripts leave blanks there.
    const own: string = hasBegun ? chunk : chunk.trimStart();
    if (!hasBegun) parser.line += chunk.slice(0, chunk.length - own.length).split("\n").length - 1;
    hasBegun ||= own !== "";
    parser.write(own);
  }
  parser.close();
}

export function numberAttribute(attributes: Attributes, name: string): number {
  const text = attributes[name];
  const number = plainNumber(text?.trim() ?? "");
  if (Number.isFinite(number)) return number;
  throw new RowFault(text === undefined ? `it has no ${name}` : `${name} is ${shown(text)}, not a plain number`);
}

function refuseEntities(reader: Reader, text: string): void {
  if (/<!ENTITY/i.test(text)) throw reader.fault("it declares XML entities, which are not read; remove its DOCTYPE");
}
