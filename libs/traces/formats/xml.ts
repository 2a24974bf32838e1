import { type Reader, RowFault, shown } from "../reader.js";
import { plainNumber } from "../table/numbers.js";

// The little of XML that GPX and SUMO need. saxes and htmlparser2 build every attribute of every element, and take over
// 3 s for a million of SUMO's rows. Here an attribute is found only when it is asked for. Nothing is fetched or expanded.

/** Names come without their prefixes. */
export interface XmlHandlers {
  /** `attributes` is the rest of the tag, for `attributeOf`. */
  open(name: string, attributes: string): void;
  /** `text` is what stands between the element's last tag, or its start, and its end. It is still escaped. */
  close?(name: string, text: string): void;
  /** An element that this sticky pattern matches whole goes to `take` instead, which is quicker. */
  readonly shortcut?: { readonly pattern: RegExp; take(match: RegExpExecArray): void };
}

const MOST_DEPTH = 100;
/** For a tag, a comment or a text. */
const LONGEST_PART = 2 ** 21;
const ATTRIBUTES = /[^<>"']*(?:(?:"[^"<]*"|'[^'<]*')[^<>"']*){0,1000}>/y;
const [SPACE, BANG, SLASH, COLON, LESS, GREATER, QUESTION] = [0x20, 0x21, 0x2f, 0x3a, 0x3c, 0x3e, 0x3f];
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
    // Unlike "+", this gives one flat string, whose characters are quicker to read.
    rest = scanner.scan([rest, chunk].join(""));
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
      const kind = xml.charCodeAt(start + 1);
      const opens = kind !== SLASH && kind !== BANG && kind !== QUESTION;
      if (!opens && start > at && this.handlers.close) this.addText(xml.slice(at, start));
      const end = opens ? this.open(xml, start) : kind === SLASH ? this.close(xml, start) : this.skip(xml, start);
      if (end < 0) return xml.slice(start);
      at = end;
    }
    for (; lineEnd >= 0 && lineEnd < at; lineEnd = xml.indexOf("\n", lineEnd + 1)) this.reader.line++;
    return xml.slice(at);
  }

  // Each of these returns where its part ends, or -1 if that is still to come.

  private open(xml: string, start: number): number {
    const { shortcut } = this.handlers;
    if (shortcut) shortcut.pattern.lastIndex = start;
    const match = shortcut?.pattern.exec(xml);
    if (match) {
      shortcut?.take(match);
      return start + match[0].length;
    }
    let nameEnd = start + 1;
    while (isInName(xml.charCodeAt(nameEnd))) nameEnd++;
    const isBare = xml.charCodeAt(nameEnd) === GREATER;
    ATTRIBUTES.lastIndex = nameEnd;
    if (nameEnd === start + 1 || !(isBare || ATTRIBUTES.test(xml))) {
      if (!xml.includes("<", start + 1)) return -1;
      throw malformed(`${shown(xml.slice(start, start + 30))} is no tag`);
    }
    const end = isBare ? nameEnd + 1 : ATTRIBUTES.lastIndex;
    const name = xml.slice(start + 1, nameEnd);
    if (this.path.push(name) > MOST_DEPTH) throw malformed(`its elements are nested over ${MOST_DEPTH} deep`);
    this.text = "";
    this.handlers.open(localName(name), isBare ? "" : xml.slice(nameEnd, end - 1));
    if (xml.charCodeAt(end - 2) === SLASH) this.end();
    return end;
  }

  private close(xml: string, start: number): number {
    const last = this.path[this.path.length - 1] ?? "";
    let at = start + 2;
    while (at - start - 2 < last.length && xml.charCodeAt(at) === last.charCodeAt(at - start - 2)) at++;
    const isLast = last !== "" && at - start - 2 === last.length;
    while (xml.charCodeAt(at) <= SPACE) at++;
    if (at >= xml.length) return -1;
    if (!isLast || xml.charCodeAt(at) !== GREATER) throw malformed("a tag closes another element than the last");
    this.end();
    return at + 1;
  }

  private skip(xml: string, start: number): number {
    const [opening = "", closing = ""] = SKIPPED.find(([own]) => xml.startsWith(own, start)) ?? [];
    const end = xml.indexOf(closing, start + opening.length);
    if (end < 0) return end;
    if (opening === "<!") refuseEntities(this.reader, xml.slice(start, end));
    if (opening === "<![CDATA[") this.addText(xml.slice(start + opening.length, end).replaceAll("&", "&amp;"));
    return end + closing.length;
  }

  private end(): void {
    const name = this.path.pop() ?? "";
    this.handlers.close?.(localName(name), this.text);
    this.text = "";
  }

  private addText(more: string): void {
    if (this.text.length < LONGEST_PART) this.text += more;
  }
}

function isInName(code: number): boolean {
  return code > SPACE && code !== SLASH && code !== LESS && code !== GREATER;
}

function localName(name: string): string {
  for (let at = 0; at < name.length; at++) if (name.charCodeAt(at) === COLON) return name.slice(at + 1);
  return name;
}

export function unescaped(text: string): string {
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
