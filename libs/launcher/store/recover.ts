import { existsSync, rmSync } from "node:fs";
import type { Home } from "#libs/home";
import { hasProgram, tryLock } from "#libs/linux";
import { claimHome, isHome, mendMarker } from "../home-setup.js";
import { askLauncher } from "../launcher-report.js";
import { checkStore } from "./check.js";
import { StoreWillNotOpenError, withPrivateNats } from "./private-nats.js";
import { planRecovery } from "./recovery.js";
import {
  answerRecoveryRequest,
  awaitRecovery,
  type RecoveryReport,
  reportFile,
  requestRecovery,
} from "./recovery-request.js";
import { setAside } from "./set-aside.js";

const LAUNCHER_MS = 120_000;

/** Gives the store the records of all that this machine has. Undefined if that has to wait for the host's next start. */
export async function recover(home: Home): Promise<RecoveryReport | undefined> {
  const markerNote = mendMarker(home);
  if (!isHome(home)) throw new Error(`${home.root} holds no testbed; check AIRSLICE_HOME`);
  claimHome(home);
  const lock = tryLock(home.lockFile);
  try {
    if (lock && home.isSiteHost) return void requestRecovery(home);
    const report = await (lock ? whileDown(home) : throughLauncher(home));
    return markerNote ? { ...report, damage: [markerNote, ...report.damage] } : report;
  } finally {
    lock?.release();
  }
}

async function throughLauncher(home: Home): Promise<RecoveryReport> {
  const testbed = home.runningTestbed();
  if (!testbed) throw new Error(`another command is using ${home.root}; try again when it has ended`);
  if (testbed.site?.parts.every((part) => part === "switch" || part === "console"))
    throw new Error("this host keeps no records; run the command on one with slice-manager or device-agent");
  requestRecovery(home);
  // Any question makes the launcher look for it at once.
  await askLauncher(home);
  const report = await awaitRecovery(home, LAUNCHER_MS);
  if (report) return report;
  throw new Error(`the store does not answer; the launcher will go on when it does, and write ${reportFile(home)}`);
}

async function whileDown(home: Home): Promise<RecoveryReport> {
  if (!hasProgram("nats-server")) throw new Error('nats-server is missing; see "airslice doctor"');
  const attempt = (): Promise<RecoveryReport> =>
    withPrivateNats(home, async (bus) => {
      const report = await planRecovery(home, bus, undefined);
      const { damage, save } = await checkStore(home, bus);
      if (damage) throw new Error(damage);
      await save();
      await answerRecoveryRequest(home, report);
      return report;
    });
  const kept = setAside(home, home.natsFolder, "copy");
  const report = await attempt().catch((error) => {
    if (!(error instanceof StoreWillNotOpenError) || !existsSync(home.natsFolder)) throw error;
    rmSync(home.natsFolder, { recursive: true });
    return attempt();
  });
  if (!kept) return report;
  if (report.damage.length > 0)
    return { ...report, damage: [...report.damage, `the store as it was is kept in ${kept}`] };
  rmSync(kept, { recursive: true });
  return report;
}
