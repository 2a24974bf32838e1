import { readdirSync } from "node:fs";

/** From the top. A library imports only from floors below its own. docs/architecture.md says what each holds. */
const FLOORS = [
  ["cli"],
  ["experiment"],
  ["launcher", "testcontainers"],
  ["emulated-adapter", "image-archives", "image-copies", "saturation", "scheduler-modules"],
  ["air", "client", "firmware-folder", "jobs", "relay", "service-kit", "traces"],
  ["home", "i2400m", "ieee80216", "linux", "nr", "openflow", "rpc"],
  ["radio"],
  ["mac-address", "notation", "pcap"],
  ["bundles", "clock", "contracts", "random", "refusals", "signals", "text-file", "units"],
];

/** These run in real and in virtual time alike, so they do no I/O and know no gRPC. */
const WITHOUT_IO = ["air", "i2400m", "ieee80216", "mac-address", "nr", "radio", "random", "refusals"];

const unplaced = readdirSync("libs").filter((name) => !FLOORS.flat().includes(name));
if (unplaced.length > 0) throw new Error(`libs/${unplaced[0]} is on no floor; add it to FLOORS`);

const inLibs = (names) => `^libs/(${names.join("|")})/`;
const rule = (name, from, to) => ({ name, severity: "error", from, to });

export default {
  forbidden: [
    rule("no-circles", {}, { circular: true }),
    rule("every-import-resolves", {}, { couldNotResolve: true }),
    ...FLOORS.map((floor, index) =>
      rule(
        "only-lower-floors",
        { path: inLibs(floor) },
        { path: inLibs(FLOORS.slice(0, index + 1).flat()), pathNot: "^libs/$1/" },
      ),
    ),
    rule("no-library-imports-a-service", { path: "^libs/" }, { path: "^services/" }),
    rule(
      "services-stay-apart",
      { path: "^services/([^/]+)/" },
      { path: "^(services|libs/cli)/", pathNot: "^services/$1/" },
    ),
    rule(
      "only-through-the-index",
      { path: "^(libs/[^/]+|services)/" },
      { path: "^libs/", pathNot: ["^$1/", "^libs/[^/]+/index.ts$"] },
    ),
    rule("no-tests-or-builds", {}, { path: "^(test|bench|tools|dist)/" }),
    rule("no-io", { path: inLibs(WITHOUT_IO) }, { dependencyTypes: ["core"], pathNot: "^(node:)?(crypto|path|util)$" }),
    rule(
      "no-io",
      { path: inLibs(WITHOUT_IO) },
      { path: "^libs/", pathNot: inLibs([...WITHOUT_IO, "clock", "contracts"]) },
    ),
    rule("no-io", { path: inLibs(WITHOUT_IO) }, { path: "^node_modules/", pathNot: "^node_modules/ipaddr.js/" }),
    rule(
      "radios-behind-one-interface",
      { path: inLibs(["air", "experiment"]), pathNot: "^libs/air/radios.ts$" },
      { path: inLibs(["ieee80216", "nr"]) },
    ),
  ],
  options: {
    // TypeScript 7 has no parser that a tool can call.
    parser: "swc",
    // That parser reads no JSX, so Biome checks the console's page.
    exclude: "\\.test\\.ts$|^services/console/page/",
    doNotFollow: "node_modules|/generated/",
    enhancedResolveOptions: {
      exportsFields: ["exports"],
      conditionNames: ["airslice-source", "import", "require", "node", "types", "default"],
      extensions: [".ts", ".tsx", ".js", ".d.ts"],
    },
  },
};
