import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

const root: string = fileURLToPath(new URL(".", import.meta.url));

// "npm run test:slow" runs test/slow, whose tests download, build or boot whole systems.
const slow: boolean = process.argv.some((word) => word.startsWith("test/slow"));

export default defineConfig({
  // package.json maps these names to dist/; tests take the sources.
  resolve: { alias: [{ find: /^#(libs|services)\/(.*)$/, replacement: `${root}$1/$2/index.ts` }] },
  test: {
    include: ["{libs,services,test}/**/*.test.ts"],
    exclude: slow ? [] : ["test/slow/**"],
    // The testbeds under test/ run in real time, and would take the processor from each other.
    fileParallelism: false,
    testTimeout: slow ? 600_000 : 90_000,
    hookTimeout: slow ? 600_000 : 90_000,
    expect: { poll: { timeout: 30_000, interval: 100 } },
  },
});
