import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import {
  type ConnectOptions,
  connect,
  execInNode,
  execInSlice,
  reasonOf,
  type Testbed,
  waitForClients,
} from "#libs/client";
import { Home } from "#libs/home";
import { NetworkNamespace } from "#libs/linux";

export const MAIN = fileURLToPath(new URL("../../dist/libs/cli/main.js", import.meta.url));

/** A home of its own, with the built command line and real processes. */
export class Rig {
  private connection: Testbed | undefined;
  private readonly connections: Testbed[] = [];
  private nodes = 0;

  constructor(readonly home: string = mkdtempSync(join(tmpdir(), "airslice-test-"))) {}

  /** As the administrator. */
  get api() {
    this.connection ??= this.connect();
    return this.connection;
  }

  connect(options: ConnectOptions = {}) {
    const connection = connect({ home: this.home, ...options });
    this.connections.push(connection);
    return connection;
  }

  /** What goes before the command, such as nsenter. */
  wrapper: string[] = [];

  spawn(args: string[], env: NodeJS.ProcessEnv = {}) {
    const [program = "", ...rest] = [...this.wrapper, process.execPath, MAIN, ...args];
    return spawn(program, rest, {
      env: { ...process.env, AIRSLICE_TOKEN: "", AIRSLICE_HOME: this.home, ...env },
      detached: true,
    });
  }

  /** A string is split at spaces. */
  async cli(args: string | string[], { input = "", env = {} } = {}) {
    const child = this.spawn(typeof args === "string" ? args.split(" ") : args, env);
    child.stdin.on("error", () => {}).end(input);
    const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
    return { status: child.exitCode, stdout, stderr };
  }

  async json(args: string | string[]) {
    const result = await this.cli([...(typeof args === "string" ? args.split(" ") : args), "--json"]);
    expect(result, result.stderr).toMatchObject({ status: 0 });
    return JSON.parse(result.stdout);
  }

  async up(...flags: string[]) {
    this.connection = undefined;
    return this.json(["up", "--detach", ...flags]);
  }

  /** A running slice with one ready client. */
  async pair(name: string, { percent = undefined as number | undefined, cinrDb = 30, as = this.api } = {}) {
    const { slice } = await as.slices.createSlice({ name });
    if (percent !== undefined) await as.radio.setRadioResource({ slice: name, share: { percent } });
    const client = await this.client(name, cinrDb);
    const inSlice = (script: string) => execInSlice(this.api, name, ["sh", "-c", script]);
    return { ...client, name, slice: name, id: slice?.id ?? "", dataIp: slice?.dataIp ?? "", inSlice };
  }

  /** A new node, as a ready client of a slice. */
  async client(slice: string, cinrDb = 30) {
    const position = { x: 100, y: ++this.nodes };
    const msid = (await this.api.nodes.createNodes({ nodes: [{ position, cinrDb }] })).nodes[0]?.msid ?? "";
    const ip = (await this.api.slices.addClient({ slice, msid })).client?.ip ?? "";
    await waitForClients(this.api, slice, [msid]);
    return { position, msid, ip, inNode: (script: string) => execInNode(this.api, position, ["sh", "-c", script]) };
  }

  /** Runs a shell script beside the switch, where the ovs commands reach it. */
  async inSwitch(script: string) {
    const home = new Home(this.home);
    const command = ["env", `OVS_RUNDIR=${home.switchFolder}`, "sh", "-ec", script];
    return { stdout: await new NetworkNamespace(home.namespaceHolder("switch-namespace")).run(command) };
  }

  /** Adds a user, and returns their connection. */
  async user(name: string) {
    await this.api.admin.addUser({ name, password: `${name}'s password` });
    const { token } = await this.connect({ token: null }).auth.login({ user: name, password: `${name}'s password` });
    return this.connect({ token });
  }

  async dispose() {
    for (const connection of this.connections) connection.close();
    const { status, stderr } = await this.cli("down");
    expect(status, stderr).toBe(0);
    rmSync(this.home, { recursive: true, force: true });
  }
}

export type Pair = Awaited<ReturnType<Rig["pair"]>>;

/** A testbed that is up for all the tests of a file. */
export function sharedRig() {
  const rig = new Rig();
  beforeAll(() => rig.up());
  afterAll(() => rig.dispose());
  return rig;
}

/** A home, not yet up, for one test. */
export function ownRig() {
  const rig = new Rig();
  onTestFinished(() => rig.dispose());
  return rig;
}

/** A shell command that succeeds once the address answers. */
export function ping(ip: string, withinSeconds = 20) {
  return `ping -n -c 1 -i 0.2 -w ${withinSeconds} ${ip}`;
}

/** The reason for which a call is refused, or undefined if it succeeds. */
export function refusal(call: Promise<unknown>) {
  return call.then(
    () => undefined,
    (error) => reasonOf(error) ?? Promise.reject(error),
  );
}
