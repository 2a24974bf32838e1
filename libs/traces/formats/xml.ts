import { type Reader, RowFault, shown } from "../reading.js";
import { plainNumber } from "../table/numbers.js";

// The little of XML that GPX and SUMO need. saxes and htmlparser2 build every attribute of every element, and take over
// 3 s for a million of SUMO's rows. Here an attribute is found only when it is asked for. Nothing is fetched or expanded.

/** Names come without their prefixes. */
export interface XmlHandlers {
  /** `attributes` is the rest of the tag, for `attributeOf`. */
  open(name: string, attributes: string): void;
  /** `text` is what stands between the element's last tag, or its start, and its end. */
  close?(name: string, text: string): void;
}

const MOST_DEPTH = 100;
/** For a tag, a comment or a text. */
const LONGEST_PART = 2 ** 21;
const TAG = /<[^\s/>!?<"'=][^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*){0,1000}>/y;
const SKIPPED = [
  ["<!--", "-->"],
  ["<?", "?>"],
  ["<![CDATA[", "]]>"],
  ["<!", ">"],
] as const;
const CHARACTERS: ReadonlyMap<string, string> = new Map(
  Object.entries({ lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" }),
);
const patterns = new Map<string, RegExp>();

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

export function readXml(reader: Reader, handlers: XmlHandlers): void {
  const scanner = new Scanner(reader, handlers);
  reader.line = 1;
  let rest = "";
  for (const chunk of reader.file.chunks()) {
    rest = scanner.scan(rest + chunk);
    if (rest.length > LONGEST_PART) throw malformed("a tag, comment or text has no end");
  }
  const [unclosed] = scanner.path.slice(-1);
  if (unclosed || rest.trim())
    throw malformed(
      `${unclosed ? `<${unclosed}> is never closed` : "it ends in the middle"}; it may have been cut short`,
    );
}

/** Undefined if the element has none of that name. */
export function attributeOf(attributes: string, name: string): string | undefined {
  let pattern = patterns.get(name);
  if (!pattern) {
    pattern = new RegExp(
      String.raw`^(?:\s+[^\s=]+\s*=\s*(?:"[^"]*"|'[^']*'))*?\s+${name}\s*=\s*(?:"([^"]*)"|'([^']*)')`,
    );
    patterns.set(name, pattern);
  }
  const match = pattern.exec(attributes);
  return match ? unescaped(match[1] ?? match[2] ?? "") : undefined;
}

export function numberAttribute(attributes: string, name: string): number {
  const text = attributeOf(attributes, name);
  const number = plainNumber(text?.trim() ?? "");
  if (Number.isFinite(number)) return number;
  throw new RowFault(text === undefined ? `it has no ${name}` : `${name} is ${shown(text)}, not a plain number`);
}

class Scanner {
  /** The elements that are open. */
  readonly path: string[] = [];
  private text = "";

  constructor(
    private readonly reader: Reader,
    private readonly handlers: XmlHandlers,
  ) {}

  /** Returns what it needs more of the file for. */
  scan(xml: string): string {
    let [at, lineEnd] = [0, xml.indexOf("\n")];
    for (let start = xml.indexOf("<"); start >= 0; start = xml.indexOf("<", at)) {
      for (; lineEnd >= 0 && lineEnd < start; lineEnd = xml.indexOf("\n", lineEnd + 1)) this.reader.line++;
      const kind = xml[start + 1];
      const opens = kind !== "/" && kind !== "!" && kind !== "?";
      if (!opens) this.addText(unescaped(xml.slice(at, start)));
      const end = opens ? this.open(xml, start) : kind === "/" ? this.close(xml, start) : this.skip(xml, start);
      if (end < 0) return xml.slice(start);
      at = end;
    }
    for (; lineEnd >= 0 && lineEnd < at; lineEnd = xml.indexOf("\n", lineEnd + 1)) this.reader.line++;
    return xml.slice(at);
  }

  // Each of these returns where its part ends, or -1 if that is still to come.

  private open(xml: string, start: number): number {
    TAG.lastIndex = start;
    const isWhole = TAG.test(xml);
    if (!isWhole && !xml.includes("<", start + 1)) return -1;
    if (!isWhole) throw malformed(`${shown(xml.slice(start, start + 30))} is no tag`);
    const end = TAG.lastIndex;
    let nameEnd = start + 2;
    while (nameEnd < end - 1 && xml.charCodeAt(nameEnd) > 0x20 && xml[nameEnd] !== "/") nameEnd++;
    const name = xml.slice(start + 1, nameEnd);
    const attributes = xml.slice(nameEnd, end - 1);
    if (this.path.push(name) > MOST_DEPTH) throw malformed(`its elements are nested over ${MOST_DEPTH} deep`);
    this.text = "";
    this.handlers.open(localName(name), attributes);
    if (attributes.endsWith("/")) this.end(name);
    return end;
  }

  private close(xml: string, start: number): number {
    const end = xml.indexOf(">", start);
    const last = this.path[this.path.length - 1] ?? "";
    const isLast = end === start + 2 + last.length && xml.startsWith(last, start + 2);
    if (end >= 0) this.end(isLast && last ? last : xml.slice(start + 2, end).trimEnd());
    return end < 0 ? end : end + 1;
  }

  private skip(xml: string, start: number): number {
    const [opening = "", closing = ""] = SKIPPED.find(([own]) => xml.startsWith(own, start)) ?? [];
    const end = xml.indexOf(closing, start + opening.length);
    if (end < 0) return end;
    if (opening === "<!") refuseEntities(this.reader, xml.slice(start, end));
    if (opening === "<![CDATA[") this.addText(xml.slice(start + opening.length, end));
    return end + closing.length;
  }

  private end(name: string): void {
    if (this.path.pop() !== name) throw malformed(`${shown(`</${name}>`)} closes another element than the last`);
    this.handlers.close?.(localName(name), this.text);
    this.text = "";
  }

  private addText(more: string): void {
    if (this.text.length < LONGEST_PART) this.text += more;
  }
}

function localName(name: string): string {
  return name.includes(":") ? name.slice(name.indexOf(":") + 1) : name;
}

function unescaped(text: string): string {
  if (!text.includes("&")) return text;
  return text.replace(/&(?:#(\d{1,7})|#x([\da-fA-F]{1,6})|([a-z]{2,4}));/g, (whole, decimal, hex, name) => {
    const code = decimal ? Number(decimal) : Number.parseInt(hex, 16);
    return code <= 0x10ffff ? String.fromCodePoint(code) : (CHARACTERS.get(name) ?? whole);
  });
}

function malformed(cause: string): RowFault {
  return new RowFault(`it is not well-formed XML: ${cause}`);
}

function refuseEntities(reader: Reader, text: string): void {
  if (/<!ENTITY/i.test(text)) throw reader.fault("it declares XML entities, which are not read; remove its DOCTYPE");
}
