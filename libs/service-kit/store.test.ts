import { expect, test } from "vitest";
import { StoredRecord, TokenRecord } from "#libs/contracts";
import { decodeRecord, FORMAT_VERSION } from "./store.js";

test("a record of format 1 opens", () => {
  expect(decodeRecord(TokenRecord, Buffer.from("080112070a036164611005", "hex"))).toMatchObject({
    user: "ada",
    expiresUnixMs: 5,
  });
});

test("a record from a later release is refused, not misread", () => {
  const bytes = StoredRecord.encode({ formatVersion: FORMAT_VERSION + 1, value: new Uint8Array() }).finish();
  expect(() => decodeRecord(TokenRecord, bytes)).toThrow("upgrade");
});
