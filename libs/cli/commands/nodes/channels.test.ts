import { expect, test } from "vitest";
import { channelList, channelsText } from "./channels.js";

test("a channel plan is read in MHz, and is written as it is read", () => {
  expect(channelList("2590, 2600.125/8.75")).toEqual([
    { frequencyKhz: 2_590_000, bandwidthKhz: 0 },
    { frequencyKhz: 2_600_125, bandwidthKhz: 8750 },
  ]);
  for (const text of ["cells", "2590/10,2600.125/8.75"]) expect(channelsText(channelList(text))).toBe(text);
  for (const text of ["", "2590,", "2590/0", "2.59GHz", "-1", "2590000"])
    expect(() => channelList(text)).toThrow("in MHz");
});
