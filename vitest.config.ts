import { defineConfig } from "vitest/config";
import { BaseSequencer, type TestSpecification } from "vitest/node";

// The suites in these folders build or boot whole systems, and run only when they are named.
const large: string[] = ["test/slow", "test/containers", "test/cluster", "test/other-machines"];
const named: string[] = large.filter((folder) => process.argv.some((word) => word.startsWith(folder)));

// The testbeds under test/ run in real time, and would take the processor from each other. These measure no speed.
const paired: string[] = [
  "test/{api,code-caches,command-line,experiment-api,experiment-file,firmware,firmware-folder,floors}.test.ts",
  "test/{node-files,queues,radio-model,radio-properties,radio-targets,releases}.test.ts",
  "test/{entry-rush,examples,new-nodes,nr-*,set-up,simulate,trace-experiments,usb,without-root}.test.ts",
  "test/{baselines,plots,sockets,stepping,sweeps,traffic}.test.ts",
  "test/slow/{experiment-program,kubernetes,limits,links,node-commands,node-input,odd-homes,operation,portal}.test.ts",
  "test/slow/{access,cell-settings,experiment-files,images,network,route-out,shell,stepping,traces,ways}.test.ts",
  "test/slow/{container-slices,geni,geni-labs,lifecycle,nr,site,site-hosts,users,without-root}.test.ts",
  "test/slow/{console,device,emulators,openflow,outside-clients,ports,recover,state-damage,switch-behind,uutils,vm-slices}.test.ts",
  "libs/{air,cli/commands/{nodes,radio},experiment,i2400m,launcher/{site,store},linux,nr,radio,traces}/**/*.test.ts",
  "services/{console,datapath-controller,device-agent/{connection,driver,usb},radio-emulator}/**/*.test.ts",
  "services/{bsfb-feedback,device-agent/wimaxcu,slice-manager/{accounts,backends,geni}}/*.test.ts",
  "libs/{clock,launcher,service-kit}/*.test.ts",
];
const unnamed: string[] = large.filter((folder) => !named.includes(folder)).map((folder) => `${folder}/**`);

/** Each takes minutes. Started late, it would end long after the rest, beside an idle worker. */
const LONGEST = /test\/slow\/(geni-labs|recover|state-damage|vm-slices|without-root)\.test\.ts$/;

/** With no earlier run to go by, as in CI, vitest orders files by their size. */
class LongestFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = (file: TestSpecification): number => (LONGEST.test(file.moduleId) ? 0 : 1);
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  // With this condition, package.json leads #libs/* to the source, so a unit test needs no build.
  ssr: { resolve: { conditions: ["airslice-source", "node"] } },
  test: {
    exclude: unnamed,
    env: {
      // Node.js 20 reads this file at each start, which would add a quarter to every command that a test gives.
      NODE_EXTRA_CA_CERTS: "",
      // Some tests look into the switch, and must find the same on every machine. The kernel's has a test of its own.
      AIRSLICE_DATAPATH: process.env.AIRSLICE_DATAPATH ?? "userspace",
      // Nor does their number of processes depend on the machine's cores.
      AIRSLICE_EMULATORS: process.env.AIRSLICE_EMULATORS ?? "1",
    },
    sequence: { sequencer: LongestFirst },
    testTimeout: named.length > 0 ? 600_000 : 90_000,
    hookTimeout: named.length > 0 ? 600_000 : 90_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
    projects: [
      {
        extends: true,
        test: {
          name: "alone",
          include: ["{libs,services,test}/**/*.test.ts"],
          exclude: paired,
          globalSetup: named.includes("test/containers") ? ["test/containers/build-image.ts"] : [],
          maxWorkers: 1,
          sequence: { groupOrder: 1 },
        },
      },
      { extends: true, test: { name: "paired", include: paired, maxWorkers: 2, sequence: { groupOrder: 2 } } },
    ],
  },
});
