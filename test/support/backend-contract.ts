import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { PassThrough } from "node:stream";
import { text } from "node:stream/consumers";
import { beforeAll, expect, onTestFinished, test } from "vitest";
import { execInSlice, saveSlice, sliceApi, type Testbed, waitForClients } from "#libs/client";
import { Home } from "#libs/home";
import { footprint, NOTHING_LEFT } from "./host.js";
import { ping, type Rig, refusal } from "./rig.js";
import { openSsh } from "./ssh.js";

const MIB = 2 ** 20;

/** What a slice does, whatever runs it. The tests build on each other. */
export function backendContract(rig: Rig, backend: sliceApi.Backend) {
  const slice = "lab";
  let owner: Testbed;
  let client: Awaited<ReturnType<Rig["client"]>>;
  let dataIp: string;
  const sh = (script: string, name = slice) => execInSlice(rig.api, name, ["sh", "-c", script]);
  const set = (quota: sliceApi.QuotaChange) =>
    rig.api.slices.setSliceParams({ slice, quota }, { signal: AbortSignal.timeout(300_000) });
  const use = async () => (await rig.api.slices.getSliceParams({ slice })).use;
  const neighbourWorks = async () =>
    expect(await sh("head -c 20M /dev/zero | cat >big && rm big && echo fine", "neighbour")).toMatchObject({
      stdout: "fine\n",
    });

  beforeAll(async () => {
    owner = await rig.user("ada");
    const quota = { diskBytes: 32 * MIB, memoryBytes: 256 * MIB };
    const created = (await owner.slices.createSlice({ name: slice, backend, quota })).slice;
    expect(created).toMatchObject({ state: sliceApi.SliceState.RUNNING, backend, quota });
    dataIp = created.dataIp;
    await rig.api.slices.createSlice({ name: "neighbour" });
    client = await rig.client(slice);
  });

  test("passes arguments as text, and input, output and status as they are", async () => {
    const words = ["$(id) * `x`", 'it\'s\n"so"\\', "", "ünï"];
    expect((await execInSlice(owner, slice, ["printf", "%s|", ...words])).stdout).toBe(`${words.join("|")}|`);
    expect(await sh("hostname; pwd >&2; exit 42")).toEqual({ exitStatus: 42, stdout: "lab\n", stderr: "/root\n" });
    expect((await execInSlice(owner, slice, ["no-such-program"])).exitStatus).toBe(127);
    expect((await sh("kill -9 $$")).exitStatus).toBe(137);
    const [sent, echoed] = [randomBytes(MIB), []];
    await execInSlice(owner, slice, ["cat"], { stdin: [sent], onStdout: (chunk) => echoed.push(chunk) });
    expect(Buffer.concat(echoed).equals(sent)).toBe(true);
  });

  test("has temporary folders that are open to all, as its client has", async () => {
    for (const run of [sh, client.inNode]) {
      expect((await run("stat -c %a /tmp /var/tmp /dev/shm /run")).stdout).toBe("1777\n1777\n1777\n755\n");
    }
  });

  test("kills a command that is cancelled", async () => {
    const cancel = new AbortController();
    const options = { signal: cancel.signal, onStdout: () => cancel.abort() };
    await expect(execInSlice(owner, slice, ["sh", "-c", "echo; sleep 4242"], options)).rejects.toThrow();
    await expect.poll(async () => (await sh("grep -la '424[2]' /proc/[0-9]*/cmdline")).stdout).toBe("");
  });

  test("gives a terminal that follows its size and takes Ctrl-C", async () => {
    const stdin = new PassThrough({ objectMode: true });
    let screen = "";
    const script = 'trap "exit 9" INT; echo $TERM; while :; do stty size; sleep 0.1; done';
    const terminal = { type: "vt220", columns: 100, rows: 30 };
    const onStdout = (chunk) => (screen += Buffer.from(chunk));
    const result = execInSlice(owner, slice, ["sh", "-c", script], { stdin, terminal, onStdout });
    await expect.poll(() => screen).toMatch(/vt220\r\n.*30 100\r\n/s);
    stdin.write({ columns: 132, rows: 43 });
    await expect.poll(() => screen).toContain("43 132");
    stdin.write(Buffer.from("\x03"));
    expect((await result).exitStatus).toBe(9);
  });

  test("exchanges ping and TCP with its client", async () => {
    expect(await sh(ping(client.ip))).toMatchObject({ exitStatus: 0 });
    await client.inNode("iperf3 --server --daemon");
    for (const direction of ["", "--reverse"]) {
      await expect
        .poll(() => sh(`iperf3 --client ${client.ip} --bytes 200K ${direction}`))
        .toMatchObject({ exitStatus: 0 });
    }
    expect(await client.inNode(ping(dataIp))).toMatchObject({ exitStatus: 0 });
  });

  test("lets ssh and scp in by the owner's password or key, and nobody else's", async () => {
    const run = await openSsh(rig, slice);
    const [key, otherKey, file] = ["key", "other-key", "file"].map((name) => join(rig.home, name));
    const other = await rig.user("bob");
    for (const [user, path, type] of [
      [owner, key, "ed25519"],
      [other, otherKey, "ecdsa"],
    ]) {
      execFileSync("ssh-keygen", ["-q", "-t", type, "-N", "", "-f", path]);
      await user.auth.addSshKey({ publicKey: readFileSync(`${path}.pub`, "utf8") });
    }
    const command = ["airslice-lab", "hostname; cat >&2; exit 3"];
    expect(await run("ssh", command, { password: "ada's password", input: "in" })).toEqual({
      status: 3,
      stdout: "lab\n",
      stderr: "in",
    });
    expect(await run("ssh", ["-tt", "airslice-lab"], { key, input: "tty; exit 4\n" })).toMatchObject({
      status: 4,
      stdout: expect.stringContaining("/dev/pts/"),
    });
    const { token } = await other.auth.login({ user: "bob", password: "bob's password" });
    for (const wrong of [{ password: "bob's password" }, { password: token }, { key: otherKey }]) {
      expect(await run("ssh", command, wrong)).toMatchObject({
        status: 255,
        stderr: expect.stringContaining("denied"),
      });
    }
    expect(await rig.cli("slice ssh lab -- hostname")).toEqual({ status: 0, stdout: "lab\n", stderr: "" });

    writeFileSync(file, randomBytes(3 * MIB));
    expect(await run("scp", [file, "airslice-lab:copied"], { key })).toMatchObject({ status: 0 });
    expect(await run("scp", ["-O", "airslice-lab:copied", `${file}.back`], { key })).toMatchObject({ status: 0 });
    expect(readFileSync(`${file}.back`).equals(readFileSync(file))).toBe(true);
  });

  test("is reached by ssh -L, and reaches back by ssh -R", async () => {
    const run = await openSsh(rig, slice);
    const server = createServer((socket) => socket.end("from the host")).listen(0, "127.0.0.1");
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const [key, socket] = [join(rig.home, "key"), join(rig.home, "forward.sock")];
    const forwards = [
      "-o",
      "ExitOnForwardFailure yes",
      "-R",
      `7100:127.0.0.1:${server.address().port}`,
      "-L",
      `${socket}:localhost:7100`,
    ];
    // ssh stays until every forwarded connection has ended, and the server ends each at once.
    const fetch = "bash -c 'cat </dev/tcp/127.0.0.1/7100'";
    const wait = `until ${fetch}; do sleep 0.2; done; for n in $(seq 8); do ${fetch} & done; wait
      until test -e /tmp/over; do sleep 0.1; done`;
    const session = run("ssh", [...forwards, "airslice-lab", wait], { key });
    await expect.poll(() => text(connect(socket))).toBe("from the host");
    expect((await sh("bash -c ': </dev/tcp/127.0.0.1/7100'", "neighbour")).stderr).toContain("refused");
    await sh("touch /tmp/over");
    let ended: Awaited<typeof session> | undefined;
    void session.then((result) => {
      ended = result;
    });
    await expect.poll(() => ended).toMatchObject({ status: 0, stdout: "from the host".repeat(9) });
  });

  test("knows its client by name, is known by its own, and routes between its nodes", async () => {
    const second = await rig.client(slice);
    await expect.poll(() => sh(ping(`node100-${second.position.y}`))).toMatchObject({ exitStatus: 0 });
    expect(await second.inNode(`${ping(slice)} && ${ping(client.ip)}`)).toMatchObject({ exitStatus: 0 });
    await rig.api.slices.deleteClient({ msid: second.msid });
  });

  test("shows nothing of the testbed or of the host's private files, and no control port", async () => {
    expect((await sh(`ls -d ${rig.home} /etc/shadow /home /usr/bin 2>/dev/null`)).stdout).toBe("/usr/bin\n");
    const { services, nats, ssh } = new Home(rig.home).requireTestbed();
    const ports = [...Object.values(services), nats, ssh].map((address) => address.replace(":", "/"));
    const probe = 'for port; do (: </dev/tcp/$port) 2>&1 | grep -c -m1 -E "refused|unreachable"; done';
    expect((await execInSlice(owner, slice, ["bash", "-c", probe, "bash", ...ports])).stdout).toBe(
      "1\n".repeat(ports.length),
    );
  });

  test("gives a busy loop 25% ± 3 of a core, and more as soon as the quota is raised", async () => {
    await sh("sh -c 'echo $$ >/tmp/busy; while :; do :; done' >/dev/null 2>&1 &");
    for (const cpuPercent of [25, 40]) {
      expect(await set({ cpuPercent })).toMatchObject({ restarted: false });
      await expect.poll(async () => Math.abs((await use()).cpuPercent - cpuPercent)).toBeLessThan(3);
    }
    await set({ cpuPercent: 0 });
    expect(await sh("kill $(cat /tmp/busy)")).toMatchObject({ exitStatus: 0 });
  });

  test("kills what takes too much memory, and refuses too many processes", async () => {
    expect((await sh("head -c 400M /dev/zero | tail -c 400M >/dev/null")).exitStatus).not.toBe(0);
    await set({ processes: 40 });
    const forks = await sh("for n in $(seq 100); do sleep 4242 >/dev/null 2>&1 & done");
    expect(forks.stderr).toMatch(/fork/i);
    expect((await use()).processes).toSatisfy((count) => count > 30 && count <= 40);
    await neighbourWorks();
    expect(await refusal(set({ processes: 32 }))).toBe("BELOW_USE");
    await set({ processes: 0 });
  });

  test("has a disk that fills alone, grows, and shrinks only as far as its files let it", async () => {
    expect((await sh("head -c 100M /dev/zero >fill; sync")).stderr).toContain("No space");
    expect((await use()).diskBytes).toSatisfy((bytes) => bytes > 30 * MIB && bytes <= 32 * MIB);
    await neighbourWorks();
    await set({ diskBytes: 96 * MIB });
    expect(await sh("head -c 40M /dev/zero >>fill && sync")).toMatchObject({ exitStatus: 0 });
    expect(await refusal(set({ diskBytes: 48 * MIB }))).toBe("BELOW_USE");
    await sh("rm fill; echo results >notes");
    await owner.slices.stopSlice({ slice });
    await set({ diskBytes: 24 * MIB });
    await owner.slices.startSlice({ slice });
    expect(await sh("cat notes; head -c 24M /dev/zero >fill; rm fill")).toMatchObject({
      stdout: "results\n",
      stderr: expect.stringContaining("No space"),
    });
  });

  test("is saved as an image", async () => {
    await saveSlice(owner, { slice, name: "snapshot" });
    await owner.slices.createSlice({ name: "copy", image: "snapshot" });
    expect((await sh("cat notes", "copy")).stdout).toBe("results\n");
  });

  test("outlives slice-manager, and keeps its files through down and up", async () => {
    await sh("touch /tmp/same-run; echo unsynced >>notes");
    process.kill(new Home(rig.home).recordedProcess("slice-manager").pid, "SIGKILL");
    await expect.poll(() => sh(`test -e /tmp/same-run && ${ping(client.ip)}`)).toMatchObject({ exitStatus: 0 });
    const [used, login] = [footprint(rig.home), await owner.slices.getSliceLogin({ slice })];
    await sh("echo last >>notes");
    await rig.json("down");
    expect(used.left()).toEqual(NOTHING_LEFT);
    await rig.up();
    await waitForClients(rig.api, slice, [client.msid], 120_000);
    expect((await sh(`${ping(client.ip)} >/dev/null && cat notes`)).stdout).toBe("results\nunsynced\nlast\n");
    expect(await rig.api.slices.getSliceLogin({ slice })).toEqual(login);
  });
}
