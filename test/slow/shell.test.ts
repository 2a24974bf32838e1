import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { expect, onTestFinished, test } from "vitest";
import { readCsv, scratch } from "../support/experiments.js";
import { footprint, NOTHING_LEFT } from "../support/host.js";
import { newMachine } from "../support/lan.js";
import { OrdinaryUsersRig } from "../support/ordinary-user.js";
import { FAR_IP, fetchEach, outsideWorld } from "../support/outside-world.js";
import { MAIN, ownRig } from "../support/rig.js";

async function aloneRig() {
  const wrapper = ["nsenter", `--net=/proc/${(await newMachine()).holder.pid}/ns/net`];
  return Object.assign(ownRig(), { wrapper });
}

test("an ordinary user's command runs as them, and reaches their loopback, network and names over the link", async () => {
  const wrapper = await outsideWorld();
  const rig = Object.assign(new OrdinaryUsersRig(), { wrapper });
  onTestFinished(() => rig.dispose());
  const script = `id -u; pwd; cat >made; printenv KEPT; ${fetchEach("$AIRSLICE_HOST:8000", "far.test")}
    ping -c 3 -i 0.2 -q $AIRSLICE_HOST | cut -d/ -f4 -s; exit 7`;
  const result = await rig.cli(["shell", "--delay", "50", "--out", "out", "--", "bash", "-c", script], {
    input: "input",
    env: { KEPT: "kept" },
  });
  const lines = result.stdout.trim().split("\n");
  expect(lines.slice(0, -1), result.stderr).toEqual(["54321", rig.home, "kept", "127.0.0.1:8000", `${FAR_IP}:80`]);
  expect(Number(/= ([\d.]+)/.exec(lines.at(-1))?.[1])).toBeGreaterThan(100);
  expect(result.status).toBe(7);
  expect([readFileSync(join(rig.home, "made"), "utf8"), statSync(join(rig.home, "made")).uid]).toEqual([
    "input",
    54321,
  ]);
  for (const way of ["downlink", "uplink"])
    expect(
      Number(new RegExp(`${way} +goodput .* delay ([\\d.]+) ms +drops 0`).exec(result.stderr)?.[1]),
    ).toBeGreaterThan(50);
  expect(readCsv(join(rig.home, "out"), "commands")).toMatchObject([{ exit_status: "7" }]);
  expect(readdirSync(rig.home).sort()).toEqual(["checkout", "made", "node", "out"]);
});

test("two run at once; one passes a signal on, and one that is killed leaves nothing", async () => {
  const rig = await aloneRig();
  const script = 'trap "echo heard; exit 9" TERM; echo $$; sleep 600 >/dev/null 2>&1 & echo $! >&2; wait';
  const [asked, killed] = [1, 2].map(() => rig.spawn(["shell", "--quiet", "--", "sh", "-c", script]));
  const firstLine = async (stream) => Number((await once(stream, "data"))[0]);
  const pids = await Promise.all([asked.stderr, killed.stderr, asked.stdout, killed.stdout].map(firstLine));
  const used = ["demo", "demo-2"].map((name) => footprint(join(rig.home, name)));
  const rest = text(asked.stdout);
  asked.kill("SIGTERM");
  expect([await rest, asked.exitCode ?? (await once(asked, "exit"))[0]]).toEqual(["heard\n", 9]);
  killed.kill("SIGKILL");
  for (const pid of pids.slice(0, 2)) process.kill(pid);
  for (const { left } of used) await expect.poll(left, { timeout: 60_000 }).toEqual(NOTHING_LEFT);
});

test("in a terminal it starts a shell, whose Ctrl-C ends a job and not the link", async () => {
  const rig = await aloneRig();
  const [program, ...args] = [
    ...rig.wrapper,
    "script",
    "-qec",
    `${process.execPath} ${MAIN} shell --cinr 12`,
    "/dev/null",
  ];
  const terminal = spawn(program, args, { env: { PATH: process.env.PATH, AIRSLICE_HOME: rig.home, SHELL: "/bin/sh" } });
  let screen = "";
  terminal.stdout.on("data", (chunk) => {
    screen += chunk;
  });
  await expect.poll(() => screen, { timeout: 60_000 }).toContain("behind the link");
  terminal.stdin.write("sh -c 'echo $((6 * 7)); exec sleep 600'\n");
  await expect.poll(() => screen).toContain("42");
  terminal.stdin.write("\x03");
  await expect.poll(() => screen).toMatch(/\^C\s+# /);
  terminal.stdin.write("tty; ping -c 1 $AIRSLICE_HOST && exit 5\n");
  expect((await once(terminal, "close"))[0], screen).toBe(5);
  expect(screen).toMatch(/\/dev\/pts\/\d+.*1 received.*The link in/s);
});

test("TCP has ECN and window scaling, is whole at the server though its sender has ended, and is reset at a closed port", async () => {
  const rig = await aloneRig();
  const sink = `const server = require("net").createServer(async (socket) => {
    console.log((await require("stream/consumers").buffer(socket)).length);
    server.close();
  }).listen(8000, "127.0.0.1", () => console.error("ready"))`;
  const server = spawn(rig.wrapper[0], [...rig.wrapper.slice(1), process.execPath, "-e", sink]);
  onTestFinished(() => void server.kill());
  await once(server.stderr, "data");
  const received = text(server.stdout);
  const script = `cat </dev/tcp/$AIRSLICE_HOST/8001; exec 3>/dev/tcp/$AIRSLICE_HOST/8000; ss -tio >&2; head -c 400000 /dev/zero >&3`;
  const { stderr } = await rig.cli(["shell", "--delay", "20", "--ecn", "--", "bash", "-c", script]);
  expect(await received).toBe("400000\n");
  expect(stderr).toMatch(/(reset|refused).* ecn.* wscale/s);
});

test("a trace decides the link, and --json has the output and the figures", async () => {
  const rig = await aloneRig();
  const path = scratch({ "fade.csv": "time_s,cinr_db\n0,30\n1,30\n1.01,8\n" });
  const { stdout } = await rig.cli([
    "shell",
    "--json",
    "--trace",
    path("fade.csv"),
    "--out",
    path("out"),
    "--",
    "sh",
    "-c",
    "ping -c 1 $AIRSLICE_HOST >&2; sleep 2; echo done",
  ]);
  expect(JSON.parse(stdout)).toMatchObject({ exitStatus: 0, stdout: "done\n", uplink: { packets: 1, bytes: 84 } });
  expect(readCsv(path("out"), "links").at(-1)).toMatchObject({ node: "you", cinr_db: "8" });
});

test("capacity traces pace the command's packets", async () => {
  const rig = await aloneRig();
  // A packet of 1028 bytes takes 100 ms down, and about as long up.
  const path = scratch({
    down: "0 82.24\n900 90\n",
    up: `${Array.from({ length: 2000 }, (_, at) => 100 * (at + 1)).join("\n")}\n`,
  });
  const files = ["--trace", path("down"), "--unit", "kbit/s", "--start", "first", "--uplink-trace", path("up")];
  const { stdout, stderr } = await rig.cli(["shell", ...files, "--", "sh", "-c", "ping -c 3 -s 1000 $AIRSLICE_HOST"]);
  expect(Number(/ = ([\d.]+)\//.exec(stdout)?.[1]), stderr).toBeGreaterThan(160);
  expect(stderr).toContain("never changes");
});

test.for([
  ["--cinr 99", "99"],
  ["--unit dB", "give --trace or --waypoints too"],
  ["--cinr loud", "--cinr: "],
  ["--cinr 12 --trace none.csv", "exactly one"],
  ["--delay 5 --jitter 9", "does not fit"],
  ["--queue red", "--queue: "],
])("shell %s is refused before anything starts", async ([options, cause]) => {
  const rig = ownRig();
  expect(await rig.cli(`shell ${options} -- true`)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(cause),
  });
  expect(readdirSync(rig.home)).toEqual([]);
});
