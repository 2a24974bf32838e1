/** A space stands for any run of blanks. */
export type Delimiter = "," | ";" | "\t" | "|" | " ";

const [QUOTE, SPACE, TAB, NO_BREAK_SPACE] = [0x22, 0x20, 0x09, 0xa0];

/**
 * Finds the fields of one line after another, and makes strings only of those that are asked for. csv-parse makes one of
 * every field, and takes several times the 3 s in which a million rows of a drive log have to load.
 */
export class Row {
  length = 0;
  /** The line ended inside quotes, so the next one belongs to it. */
  isOpen = false;
  private line = "";
  /** Where each field begins, and where it ends. */
  private readonly edges: number[] = [];
  private readonly code: number;

  constructor(readonly delimiter: Delimiter) {
    this.code = delimiter.charCodeAt(0);
  }

  scan(line: string): this {
    const { edges, code } = this;
    const [isBlanks, hasQuotes] = [code === SPACE, line.includes('"')];
    let [at, edge] = [0, 0];
    this.line = line;
    this.isOpen = false;
    for (; ; at++) {
      if (isBlanks || hasQuotes) while (this.isPadding(line.charCodeAt(at))) at++;
      if (isBlanks && at >= line.length) break;
      edges[edge++] = at;
      if (hasQuotes && line.charCodeAt(at) === QUOTE) at = this.afterQuotes(at);
      if (isBlanks) while (at < line.length && !this.isPadding(line.charCodeAt(at))) at++;
      else while (at < line.length && line.charCodeAt(at) !== code) at++;
      edges[edge++] = at;
      if (at >= line.length) break;
    }
    this.length = edge / 2;
    return this;
  }

  /** Without its quotes and the blanks around it. One that the row lacks is empty. */
  field(index: number): string {
    if (index < 0 || index >= this.length) return "";
    const text = this.line.slice(this.edges[2 * index], this.edges[2 * index + 1]).trim();
    const isQuoted = text.length > 1 && text.charCodeAt(0) === QUOTE && text.endsWith('"');
    return isQuoted ? text.slice(1, -1).replaceAll('""', '"').trim() : text;
  }

  fields(): string[] {
    return Array.from({ length: this.length }, (_, index) => this.field(index));
  }

  isEmptyFrom(first: number): boolean {
    for (let index = first; index < this.length; index++) if (this.field(index) !== "") return false;
    return true;
  }

  private isPadding(code: number): boolean {
    return code === SPACE || code === NO_BREAK_SPACE || (code === TAB && this.code !== TAB);
  }

  private afterQuotes(opening: number): number {
    const { line } = this;
    for (let at = line.indexOf('"', opening + 1); at >= 0; at = line.indexOf('"', at + 2))
      if (line.charCodeAt(at + 1) !== QUOTE) return at + 1;
    this.isOpen = true;
    return line.length;
  }
}
