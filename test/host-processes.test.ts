import { expect, test } from "vitest";
import { mountsFrom } from "../bench/usage.js";

const HOME = "/tmp/testbed";
const HOST = "32 1 254:0 / / rw,relatime - ext4 /dev/vda rw\n";
const RUNC = `50 32 254:0 /usr/sbin/runc ${HOME}/run/slices/runc/ce852c1a/runc.mIsW4U ro,relatime - ext4 /dev/vda rw\n`;
const CONTAINER = `90 60 0:51 / / rw,relatime - overlay overlay rw,lowerdir=/,upperdir=${HOME}/slices/ce852c1a/upper\n`;

test("a process of the host is not taken for a testbed's while runc starts", () => {
  expect(mountsFrom(HOME, HOST + RUNC)).toBe(false);
  expect(mountsFrom(HOME, CONTAINER + RUNC)).toBe(true);
  expect(mountsFrom("/tmp/another", CONTAINER)).toBe(false);
});
