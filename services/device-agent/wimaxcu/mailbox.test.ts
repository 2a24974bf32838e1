import { execFile } from "node:child_process";
import { randomUUID } from "node:crypto";
import { appendFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { TOOLS_FOLDER } from "#libs/linux";
import { MAX_REPLIES, type Outcome, WimaxcuMailbox } from "./mailbox.js";
import { NO_SERVICE } from "./script.js";

function installed(run: (words: string[]) => Promise<Outcome>) {
  const folder = mkdtempSync(join(tmpdir(), "airslice-wimaxcu-"));
  const mailbox = new WimaxcuMailbox(folder, run, { warn: () => {} });
  onTestFinished(() => {
    mailbox.close();
    rmSync(folder, { recursive: true });
  });
  mailbox.install();
  const script = readFileSync(join(folder, "bin/wimaxcu"), "utf8").replaceAll(TOOLS_FOLDER, folder);
  const wimaxcu = (...words: string[]) =>
    new Promise((resolve) =>
      execFile("sh", ["-c", script, "wimaxcu", ...words], (error, stdout, stderr) =>
        resolve({ status: error?.code ?? 0, stdout, stderr }),
      ),
    );
  return { folder, mailbox, wimaxcu };
}

test("the script passes on both outputs and the exit status, until it is removed", async () => {
  const { folder, mailbox, wimaxcu } = installed(async (words) => ({
    lines: ["", `\t${words.join("+")} \\n %s `, "a\n=0"],
    exitStatus: 2,
    cause: "why",
  }));
  const answer = { status: 2, stdout: "\n\tstatus+* \\n %s \na =0\n", stderr: "wimaxcu: why\n" };
  expect(await Promise.all([wimaxcu("status", "*"), wimaxcu("status", "*")])).toEqual([answer, answer]);
  mailbox.remove();
  expect(readdirSync(folder)).toEqual([]);
  expect(await wimaxcu("status")).toEqual({ status: 1, stdout: `${NO_SERVICE}\n`, stderr: "" });
});

test("only a well-formed request gets a file, and old ones make room", async () => {
  const { folder } = installed(async () => ({ lines: [], exitStatus: 0 }));
  const replies = () => readdirSync(join(folder, "replies"));
  for (let sent = 0; sent <= MAX_REPLIES; sent += 12) {
    const ids = Array.from({ length: 12 }, () => randomUUID());
    appendFileSync(join(folder, "requests"), `../odd status\n\0\n${ids.map((id) => `${id} status\n`).join("")}`);
    await expect.poll(replies, { interval: 10 }).toEqual(expect.arrayContaining(ids));
  }
  expect(replies()).toHaveLength(MAX_REPLIES);
  expect(readdirSync(folder).sort()).toEqual(["bin", "replies", "requests"]);
});
