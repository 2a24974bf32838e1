import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";

const PAGES = [
  "README.md",
  ...readdirSync("docs", { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => join("docs", name)),
];
const FOR_DEVELOPERS = ["docs/architecture.md", "docs/testing.md"];
const USER_PAGES = PAGES.filter((page) => !FOR_DEVELOPERS.includes(page));

/** Each abbreviation, and the words that must stand before its first use on a page, or right after it. */
const TERMS = {
  "5QI": "5G QoS identifier",
  ARQ: "automatic repeat request",
  ASN: "access service network",
  BE: "best effort",
  CINR: "carrier to interference and noise ratio",
  CoDel: "controlled delay",
  CQI: "channel quality indicator",
  DSCP: "differentiated services code point",
  EAP: "Extensible Authentication Protocol",
  ECN: "explicit congestion notification",
  ertPS: "extended real-time polling service",
  FCH: "frame control header",
  FDD: "frequency division duplex",
  GENI: "Global Environment for Network Innovations",
  GRE: "generic routing encapsulation",
  HARQ: "hybrid automatic repeat request",
  L4S: "low latency, low loss and scalable throughput",
  MCS: "modulation and coding scheme",
  MIB: "management information base",
  MIMO: "multiple-input multiple-output",
  MSID: "mobile station identifier",
  MTU: "maximum transmission unit",
  NR: "New Radio",
  nrtPS: "non-real-time polling service",
  NVS: "network virtualization substrate",
  OCI: "Open Container Initiative",
  PDCP: "packet data convergence protocol",
  PDU: "protocol data unit",
  PSS: "proportional set size",
  PUSC: "partial usage of subchannels",
  QAM: "quadrature amplitude modulation",
  QoS: "quality of service",
  QPSK: "quadrature phase-shift keying",
  RLC: "radio link control",
  RRC: "radio resource control",
  RSSI: "received signal strength indicator",
  rtPS: "real-time polling service",
  SDU: "service data unit",
  SNMP: "Simple Network Management Protocol",
  SNR: "signal to noise ratio",
  TDD: "time division duplex",
  TLV: "type-length-value",
  UGS: "unsolicited grant service",
  VNTS: "virtual network traffic shaper",
};

function withoutCodeBlocks(page: string): string {
  return readFileSync(page, "utf8").replace(/^```.*?^```/gms, "");
}

/** A heading is left out, since it may name the term that its section then spells out. */
function proseOf(page: string): string {
  return withoutCodeBlocks(page)
    .replace(/^#.*|`[^`]*`|\]\([^)]*\)|[[*]/gm, "")
    .replace(/\s+/g, " ");
}

function linksOf(page: string): { file: string; anchor: string | undefined }[] {
  const text = withoutCodeBlocks(page).replace(/`[^`]*`/g, "");
  return Array.from(text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
    file: path ? join(dirname(page), path) : page,
    anchor,
  }));
}

/** As GitHub makes them from headings. */
function anchorsOf(page: string): string[] {
  return Array.from(withoutCodeBlocks(page).matchAll(/^#+ (.*)/gm), ([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );
}

test.for(USER_PAGES)("%s spells out terms at first use", (page) => {
  const prose = proseOf(page);
  const unexplained = Object.entries(TERMS).filter(([term, words]) => {
    const at = prose.search(new RegExp(`\\b\\d*${term}s?\\b`));
    const soFar = prose.slice(0, at + term.length + words.length + 20);
    return at >= 0 && !soFar.toLowerCase().includes(words.toLowerCase());
  });
  expect(Object.fromEntries(unexplained)).toEqual({});
});

test.for(USER_PAGES)("%s cites no test file", (page) => {
  expect(readFileSync(page, "utf8").match(/\S*\.test\.ts|\btests?\/\S*/g)).toBeNull();
});

test.for(PAGES)("the links of %s lead to files and headings that exist", (page) => {
  const links = linksOf(page);
  const anchors = new Map(
    [...new Set(links.map(({ file }) => file))]
      .filter((file) => PAGES.includes(file))
      .map((file) => [file, anchorsOf(file)]),
  );
  const broken = links.filter(
    ({ file, anchor }) => !existsSync(file) || (anchor && !anchors.get(file)?.includes(anchor)),
  );
  expect(broken).toEqual([]);
});

test("the README lists every page", () => {
  const listed = ["README.md", ...linksOf("README.md").map(({ file }) => file)];
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});
