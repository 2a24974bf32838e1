import { spawn } from "node:child_process";
import { chmodSync, chownSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { Rig } from "./rig.js";

const USER_ID = 54321;
const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** In a mount namespace of the test's own, the machine looks as most do: with a /dev/net/tun that is open to all. */
const AS_USER = `mount -t tmpfs tmpfs /dev/net && mknod -m 666 /dev/net/tun c 10 200 &&
  mount --bind "$1" checkout && mount --bind "$2" node && shift 2 &&
  exec setpriv --reuid ${USER_ID} --regid ${USER_ID} --clear-groups --inh-caps=-all ./node "$@"`;

/** A rig whose commands run as a user who is not root. */
export class OrdinaryUsersRig extends Rig {
  constructor() {
    super();
    mkdirSync(join(this.home, "checkout"));
    writeFileSync(join(this.home, "node"), "");
    chownSync(this.home, USER_ID, USER_ID);
    chmodSync(this.home, 0o700);
  }

  override spawn(args: string[], env: NodeJS.ProcessEnv = {}) {
    return this.spawnNode(["checkout/dist/libs/cli/main.js", ...args], env);
  }

  /** The checkout is in the working folder, as "checkout". */
  spawnNode(args: string[], env: NodeJS.ProcessEnv = {}) {
    const [program = "", ...rest] = [...this.wrapper, "unshare", "--mount", "sh", "-c", AS_USER, "sh", CHECKOUT];
    return spawn(program, [...rest, process.execPath, ...args], {
      cwd: this.home,
      env: { PATH: "/usr/bin:/bin", HOME: this.home, AIRSLICE_HOME: this.home, ...env },
      detached: true,
    });
  }
}
