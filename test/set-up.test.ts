import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterEach, beforeEach, describe, expect, test } from "vitest";
import { run, toolEnvironment } from "#libs/linux";
import { MAIN } from "./support/rig.js";

// Each test has an apt of its own, which knows only the packages that the test gives it.

interface Outcome {
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

let folder: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), "airslice-set-up-"));
  for (const name of ["var/lib/apt/lists/partial", "var/cache/apt", "etc/apt/apt.conf.d", "etc/apt/preferences.d"]) {
    mkdirSync(join(folder, name), { recursive: true });
  }
  write("apt.conf", `Dir "${folder}"; Dir::State::status "${folder}/status"; Dir::Bin::dpkg "/bin/false";`);
  write("etc/apt/sources.list", `deb [trusted=yes] file:${folder}/source ./\n`);
  write("source/Packages", "");
  write("status", "");
});
afterEach(() => rmSync(folder, { recursive: true }));

function write(name: string, content: string): string {
  const file = join(folder, name);
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, content, { mode: 0o755 });
  return file;
}

function addProgram(name: string): string {
  return write(`bin/${name}`, "#!/bin/sh\n");
}

/** Runs a command as on a machine that lacks some programs: in its mount namespace, they cannot be run. */
async function without(programs: readonly string[], command: string[], env: NodeJS.ProcessEnv = {}): Promise<Outcome> {
  const found = await run(["bash", "-c", 'type -aP "$@" || true', "bash", ...programs]);
  const files = new Set(found.match(/.+/g)?.map((path) => realpathSync(path)));
  const hide = 'while [ "$1" != -- ]; do mount --bind /dev/null "$1"; shift; done; shift; exec "$@"';
  const { status, stdout, stderr } = spawnSync(
    "unshare",
    ["--mount", "sh", "-ec", hide, "sh", ...files, "--", ...command],
    {
      encoding: "utf8",
      env: toolEnvironment({
        PATH: `${folder}/bin:${toolEnvironment().PATH}`,
        APT_CONFIG: join(folder, "apt.conf"),
        AIRSLICE_CHROMIUM: "",
        ...env,
      }),
    },
  );
  return { status, stdout, stderr };
}

describe("doctor", () => {
  const doctor = (lacking: string[], ...flags: string[]): Promise<Outcome> =>
    without(lacking, [process.execPath, MAIN, "doctor", ...flags]);

  test("says where to get a nats-server that apt does not have", async () => {
    expect(await doctor(["nats-server"], "--install")).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/apt has no nats-server here; get .* from github.com\/nats-io\/nats-server/),
    });
  });

  test.for([
    ["dnf", 'run "dnf install openvswitch"', 'run "dnf install iproute iproute-tc"'],
    ["pacman", 'run "pacman -S openvswitch"', 'run "pacman -S iproute2"'],
    ["other", "that Debian calls openvswitch-switch", "that Debian calls iproute2"],
  ])("without apt, names every missing package for the package manager %s", async ([manager = "", ...mends]) => {
    const lacking = ["apt-get", "dnf", "pacman", "ovs-vswitchd", "tc", "nats-server"];
    addProgram(manager);
    const { status, stdout } = await doctor(lacking, "--install");
    expect(status).toBe(1);
    for (const mend of [...mends, "github.com/nats-io"]) expect(stdout).toContain(mend);
  });
});

describe("installing a list of packages", () => {
  const install = (lacking: string[], ...packages: string[]): Promise<Outcome> =>
    without(lacking, [
      "sh",
      "deploy/install-packages.sh",
      write("list", packages.map((name) => `${name} why\n`).join("")),
    ]);
  const entry = (name: string, ...fields: string[]): string =>
    [`Package: ${name}`, "Version: 1", "Architecture: all", "Description: none", ...fields, "\n"].join("\n");

  test("refuses a package that would remove another", async () => {
    write("status", entry("their-engine", "Status: install ok installed"));
    write("source/Packages", entry("our-engine", "Conflicts: their-engine", "Filename: none.deb", "Size: 1"));
    expect(await install([], "our-engine")).toMatchObject({
      status: 1,
      stderr: expect.stringContaining("installing our-engine would remove their-engine, so nothing was installed"),
    });
  });

  test("leaves a Docker from elsewhere alone", async () => {
    const [programs, packages] = [
      ["dockerd", "docker", "docker-compose"],
      ["docker.io", "docker-cli", "docker-compose"],
    ];
    expect((await install(programs, ...packages)).stderr).toContain("Installing docker.io");
    for (const name of ["dockerd", "docker"]) addProgram(name);
    expect(await install(programs, ...packages)).toEqual({ status: 0, stdout: "", stderr: "" });
  });

  test("without apt, says what is wanted and goes on", async () => {
    expect(await install(["apt-get"], "our-engine")).toMatchObject({
      status: 0,
      stderr: expect.stringContaining("install what Debian calls our-engine"),
    });
  });
});

test("Chromium is the one that a setting names, or else one on PATH", async () => {
  const names = ["chromium", "chromium-browser", "google-chrome", "google-chrome-stable"];
  const find = (AIRSLICE_CHROMIUM = ""): Promise<Outcome> =>
    without(names, ["sh", "deploy/find-chromium.sh"], { AIRSLICE_CHROMIUM });
  expect(await find()).toMatchObject({ status: 1, stderr: expect.stringContaining("AIRSLICE_CHROMIUM") });
  const [onPath, named] = [addProgram("chromium-browser"), write("my browser", "#!/bin/sh\n")];
  expect(await find()).toMatchObject({ status: 0, stdout: `${onPath}\n` });
  expect(await find(named)).toMatchObject({ status: 0, stdout: `${named}\n` });
  expect(await find(folder)).toMatchObject({ status: 1, stderr: expect.stringContaining("no program") });
});
