import { readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { defineConfig, type Plugin, type RolldownOptions } from "rolldown";
import { Visitor } from "rolldown/utils";

// Node.js takes several times longer to find and load a program's 600 modules than to read them as one file, so each
// program that a testbed starts is bundled from what tsc wrote. The libraries stay as they are, for those who import them.
// A bundle is a script, as only that can be compiled ahead, so no program has an `await` at its top level.
const PROGRAMS: Record<string, string> = {
  airslice: "libs/cli/program.js",
  "airslice-up": "libs/cli/up-main.js",
  launcher: "libs/launcher/daemon.js",
  "port-relay": "libs/launcher/port-relay.js",
  "tunnel-relay": "libs/launcher/tunnel-relay.js",
  "private-testbed": "libs/launcher/private-main.js",
  "sweep-worker": "libs/experiment/sweep/worker-main.js",
  "firmware-boot": "services/device-agent/firmware-boot-main.js",
  "slice-host": "services/slice-manager/hosts/main.js",
  ...Object.fromEntries(readdirSync("services").map((name) => [name, `services/${name}/main.js`])),
};

/** These find native code or data beside their own files, or are seldom if ever loaded. */
const LEFT_OUT = ["koffi", "usb", "ssh2", "net-snmp", "prom-client", "@grpc/proto-loader", "@datadog/sketches-js"];

/** A module still finds the files that lie beside its unbundled self. */
function keepOwnUrls(folder: string): Plugin {
  return {
    name: "keep-own-urls",
    transform: {
      filter: { id: `${resolve("dist")}/**`, code: "import.meta.url" },
      handler: (code, id) =>
        code.replaceAll("import.meta.url", `new URL(${JSON.stringify(relative(folder, id))}, import.meta.url).href`),
    },
  };
}

/** The licences of the bundled packages ask to go wherever their code does. */
const keepLicences: Plugin = {
  name: "keep-licences",
  generateBundle() {
    const packages = new Set(
      [...this.getModuleIds()].flatMap((id) => /^\/.*node_modules\/(@[^/]+\/)?[^/]+/.exec(id)?.[0] ?? []),
    );
    const texts = [...packages].sort().map((folder) => {
      const { name, license } = JSON.parse(readFileSync(join(folder, "package.json"), "utf8"));
      const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
      return [`${name}: ${license}`, ...files.map((file) => readFileSync(join(folder, file), "utf8"))].join("\n\n");
    });
    this.emitFile({ type: "asset", fileName: "LICENSES.txt", source: texts.join("\n\n-----\n\n") });
  },
};

/** Leaves the modules that a program names at run time, such as users' schedulers, to the loader. */
const importThroughLoader: Plugin = {
  name: "import-through-loader",
  transform: {
    filter: { id: `${resolve("dist")}/**`, code: /\bimport\(\s*[^"\s]/ },
    handler(code) {
      const starts: number[] = [];
      new Visitor({
        ImportExpression: ({ source, start }) => void (source.type === "Literal" || starts.push(start)),
      }).visit(this.parse(code));
      return starts.reduceRight(
        (text, start) => `${text.slice(0, start)}__importModule${text.slice(start + "import".length)}`,
        code,
      );
    },
  },
};

/** What libraries load for features that no program uses: logging in to NATS with a key pair, and pino's transports. */
const NEVER_CALLED = /^(@nats-io\/nkeys|thread-stream)$/;

/** Every process of a testbed would pay for these at each start. */
const trimLibraries: Plugin = {
  name: "trim-libraries",
  resolveId: {
    filter: { id: [NEVER_CALLED, /^@bufbuild\/protobuf\/wire$/] },
    async handler(id, importer, { kind }) {
      if (NEVER_CALLED.test(id)) return "\0empty";
      if (kind !== "require-call") return null;
      // Generated code needs only the reader and the writer, and a `require` would bring a second copy of the package.
      const index = await this.resolve(id, importer, { kind: "import-statement" });
      return index && join(dirname(index.id), "binary-encoding.js");
    },
  },
  load: { filter: { id: /^\0empty$/ }, handler: () => "module.exports = {};" },
  // The regular expression of net.isIPv6 takes several milliseconds to compile.
  transform: {
    filter: { id: /@grpc\/grpc-js\//, code: "isIPv6" },
    handler: (code) => code.replaceAll("(0, net_1.isIPv6)(", '((host) => host.includes(":") && net_1.isIPv6(host))('),
  },
};

/** Node.js starts sooner with CommonJS. */
const asCommonJs: Plugin = {
  name: "as-commonjs",
  generateBundle() {
    this.emitFile({ type: "asset", fileName: "package.json", source: '{ "type": "commonjs" }\n' });
  },
};

const addMain: Plugin = {
  name: "add-main",
  generateBundle() {
    const source = 'require("../loader/main.js").runProgram(__dirname);\n';
    this.emitFile({ type: "asset", fileName: "main.js", source });
  },
};

function bundleOf(name: string, file: string): RolldownOptions {
  const dir = resolve("dist/programs", name);
  return {
    input: { program: join("dist", file) },
    platform: "node",
    external: LEFT_OUT,
    checks: { ineffectiveChunkOptimization: false, pluginTimings: false },
    // Importing one thing from a library's index must not load all the rest of it.
    treeshake: { moduleSideEffects: (id: string) => !id.startsWith(resolve("dist")) },
    plugins: [keepOwnUrls(dir), importThroughLoader, trimLibraries, keepLicences, asCommonJs, addMain],
    output: {
      dir,
      format: "cjs",
      strict: true,
      dynamicImportInCjs: false,
      // libs/bundles/loader.ts passes these.
      postBanner: "(function (exports, require, module, __filename, __dirname, __importModule) {",
      postFooter: "})",
      chunkFileNames: "[name].js",
      comments: false,
      // V8 keeps an ASCII source in half the memory. Names and lines stay, for the stack traces in logs.
      minify: { compress: false, mangle: false, codegen: { removeWhitespace: false, asciiOnly: true } },
      codeSplitting: {
        groups: [
          {
            name: "contracts",
            test: /contracts\/generated\//,
          },
          ...(name === "airslice" ? [{ name: "start", tags: ["$initial" as const] }] : []),
        ],
      },
    },
  };
}

export default defineConfig([
  {
    input: { main: "dist/libs/bundles/loader.js" },
    platform: "node",
    plugins: [asCommonJs],
    output: { dir: "dist/programs/loader", format: "cjs" },
  },
  ...Object.entries(PROGRAMS).map(([name, file]) => bundleOf(name, file)),
]);
