import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { connect, type Testbed } from "#libs/client";
import { FABRIC, Home, readToken } from "#libs/home";
import { run } from "#libs/linux";
import type { Context } from "./case.js";

export const MAIN: string = fileURLToPath(new URL("../../dist/libs/cli/main.js", import.meta.url));

/** Few users have extra certificates, and reading them would add to every start of Node.js, a baseline's too. */
export const AS_USERS_HAVE_IT = { NODE_EXTRA_CA_CERTS: undefined } as const;

/** A testbed in a home of its own, started as a user starts one. Nothing of it outlasts the case. */
export class BenchTestbed {
  readonly home = new Home(mkdtempSync(join(tmpdir(), "airslice-bench-")));
  private connection: Testbed | undefined;

  /** `env` is for its commands. */
  constructor(
    context: Context,
    private readonly env: NodeJS.ProcessEnv = {},
  ) {
    context.defer(() => this.remove());
    // Closing the connection ends the calls that the case is waiting for.
    context.signal.addEventListener("abort", () => this.connection?.close());
  }

  static async start(context: Context): Promise<BenchTestbed> {
    const testbed = new BenchTestbed(context);
    await testbed.cli("up", "--detach");
    context.signal.throwIfAborted();
    return testbed;
  }

  /** As the administrator. */
  get api(): Testbed {
    this.connection ??= connect({ home: this.home.root, token: readToken(this.home.adminTokenFile) });
    return this.connection;
  }

  /** Runs the `airslice` command, and returns its output. */
  cli(...args: string[]): Promise<string> {
    const env = {
      ...AS_USERS_HAVE_IT,
      ...this.env,
      AIRSLICE_HOME: this.home.root,
      AIRSLICE_TOKEN: undefined,
      AIRSLICE_PROFILE: undefined,
    };
    return run([process.execPath, MAIN, ...args], { env, timeoutMs: 300_000 });
  }

  /** How many rules the switch itself says that it holds. */
  async switchRules(): Promise<number> {
    const command = ["ovs-ofctl", "-O", "OpenFlow13", "dump-aggregate", FABRIC.bridge];
    const answer = await run(command, { env: { OVS_RUNDIR: this.home.switchFolder } });
    return Number(/flow_count=(\d+)/.exec(answer)?.[1]);
  }

  /** For a case that is done with it early. */
  async remove(): Promise<void> {
    this.connection?.close();
    await this.cli("down");
    rmSync(this.home.root, { recursive: true, force: true });
  }
}
