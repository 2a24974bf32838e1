import { expect, test } from "vitest";
import { ClientRecord, SliceRecord } from "#libs/contracts";
import { AddressPool } from "../addressing.js";
import { geniHostname, numberClients } from "./site-addresses.js";

const slice = SliceRecord.create({ name: "lab", geni: true, dataIp: "10.43.4.200", dataSubnet: "10.43.4.0/24" });

function addresses(...asked: Partial<ClientRecord>[]): string[] {
  const clients = asked.map((client, index) => ClientRecord.create({ ...client, msid: `${index}` }));
  numberClients(slice, clients, new AddressPool(slice));
  return clients.map(({ ip }) => ip);
}

test("a name goes before a position, and a position counts only if its address is free", () => {
  const taken = ["1,7", "2,8", "1,200", "1,255", "1,0", ""].map((node) => ({ node }));
  expect(addresses({ node: "1,8" }, ...taken, { node: "1,9", name: "node7" })).toEqual([
    "10.43.4.8",
    ...taken.map(() => ""),
    "10.43.4.7",
  ]);
});

test("a name that would mean another address is refused", () => {
  expect(() => addresses({ name: "node7", ip: "10.43.4.8" })).toThrow("node7 is 10.43.4.7");
  expect(() => addresses({ name: "node200" })).toThrow("belongs to slice lab");
  expect(() => addresses({ name: "node255" })).toThrow("no address for a node255");
  expect(() => addresses({ name: "WiMAXrf" })).toThrow("the base station's name");
});

test("a host name is the address's place in the subnet, in a GENI slice only", () => {
  expect(geniHostname(slice, { ip: "10.43.4.7" })).toBe("node7");
  expect(geniHostname({ ...slice, dataSubnet: "10.41.0.0/16" }, { ip: "10.41.1.7" })).toBe("node263");
  expect(geniHostname({ ...slice, geni: false }, { ip: "10.43.4.7" })).toBe("");
});
