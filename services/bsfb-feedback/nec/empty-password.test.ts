import { createHash } from "node:crypto";
import { once } from "node:events";
import ssh2 from "ssh2";
import { expect, onTestFinished, test } from "vitest";
import { CellRecord, type cellApi } from "#libs/contracts";
import { mergedSecrets, necLacks, necOf } from "./settings.js";
import { withSsh } from "./ssh.js";

function stored(nec: cellApi.NecSettings, ...changes: cellApi.NecSecrets[]) {
  const necSecrets = changes.reduce((before, change) => mergedSecrets(before, change), {});
  return CellRecord.decode(CellRecord.encode(CellRecord.fromPartial({ name: "roof", nec, necSecrets })).finish());
}

test.for<[cellApi.NecSecrets[], string | undefined]>([
  [[{ sshPassword: "a" }, { sshPassword: "" }], undefined],
  [[{ sshPassword: "a" }, { sshEmptyPassword: true }, { snmpCommunity: "public" }], ""],
  [[{ sshPassword: "a" }, { sshEmptyPassword: false }], "a"],
  [[{ sshEmptyPassword: true }, { sshPassword: "a" }], "a"],
  [[{ sshEmptyPassword: true }, { sshPassword: "" }], undefined],
  [[{ sshEmptyPassword: true }, { sshEmptyPassword: false }], undefined],
])("after %j the password is %j", ([changes, password]) => {
  const record = stored({}, ...changes);
  expect([necOf(record).sshPassword, "parameters" in necLacks(record)]).toEqual([password, password === undefined]);
});

test("a password cannot be both given and empty", () => {
  expect(() => mergedSecrets({}, { sshPassword: "a", sshEmptyPassword: true })).toThrow("give one of the two");
});

test("root logs in with an empty password, as wimaxrf does", async () => {
  const hostKey = ssh2.utils.generateKeyPairSync("ecdsa", { bits: 256 });
  const logins: string[][] = [];
  const server = new ssh2.Server({ hostKeys: [hostKey.private] }, (client) => {
    client.on("error", () => {});
    client.on("authentication", (login) => {
      if (login.method !== "password") return login.reject(["password"]);
      logins.push([login.username, login.password]);
      login.accept();
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  const digest = createHash("sha256").update(hostKey.public.split(" ")[1], "base64").digest("base64");
  const nec = { host: "127.0.0.1", sshPort: server.address().port, sshHostKey: `SHA256:${digest.replace(/=+$/, "")}` };
  await withSsh(necOf(stored(nec, { sshEmptyPassword: true })), async () => {});
  expect(logins).toEqual([["root", ""]]);
});
