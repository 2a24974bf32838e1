import { expect, test } from "vitest";
import { decodeText } from "#libs/text-file";
import { parseCredentials } from "./equipment-arguments.js";

test("credentials read the same however they were saved", () => {
  const saved = Buffer.from('\ufeff# site\r\n\r\nSNMP_community:\tab#c=d \r\nssh-password = " x "\r\n', "utf16le");
  expect(parseCredentials(decodeText(saved), ".")).toEqual({ snmpCommunity: "ab#c=d", sshPassword: " x " });
});

test("an empty password is a switch, since an empty value removes a secret", () => {
  expect(parseCredentials("ssh-empty-password = yes", ".")).toEqual({ sshEmptyPassword: true });
  expect(parseCredentials('ssh-empty-password =\nssh-password = ""', ".")).toEqual({
    sshEmptyPassword: false,
    sshPassword: "",
  });
});

test.for([
  "ssh-empty-password = hunter2",
  "hunter2",
  "hunter2 = x",
  "ssh-key-file = hunter2",
  "ssh-password = a\nssh-password = hunter2",
])("the refusal of %j names the line, and quotes nothing", (text) => {
  expect(() => parseCredentials(text, "/nonexistent")).toThrow(/^line \d(?!.*hunter2)/);
});
