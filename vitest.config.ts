import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const root: string = fileURLToPath(new URL(".", import.meta.url));

// The suites in these folders build or boot whole systems, and run only when they are named.
const large: string[] = ["test/slow", "test/containers", "test/cluster"];
const named: string[] = large.filter((folder) => process.argv.some((word) => word.startsWith(folder)));

export default defineConfig({
  // package.json maps these names to dist/; tests take the sources.
  resolve: { alias: [{ find: /^#(libs|services)\/(.*)$/, replacement: `${root}$1/$2/index.ts` }] },
  test: {
    include: ["{libs,services,test}/**/*.test.ts"],
    exclude: large.filter((folder) => !named.includes(folder)).map((folder) => `${folder}/**`),
    globalSetup: named.includes("test/containers") ? ["test/containers/build-image.ts"] : [],
    // The testbeds under test/ run in real time, and would take the processor from each other.
    fileParallelism: false,
    testTimeout: named.length > 0 ? 600_000 : 90_000,
    hookTimeout: named.length > 0 ? 600_000 : 90_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
  },
});
