import { expect, test } from "vitest";
import { cellSetUp, changedSetUp } from "#libs/air";
import { Mcs } from "#libs/contracts";
import { NEC_PRESET } from "#libs/ieee80216";
import { changeOf, necValuesOf, parametersOf } from "./nec-names.js";

const NEC = cellSetUp({ settings: { preset: "nec" } }, 1);
const valuesOf = ({ site, carrier }, asked = "") =>
  Object.fromEntries(
    parametersOf({ ...site, air: carrier.air }, carrier.profile, asked).map(({ name, current }) => [name, current]),
  );
const after = (values, cell = NEC) => changedSetUp(cell, { settings: changeOf(values, { air: cell.carrier.air }) });

test("an emulated cell prints its settings as NEC's base station does", () => {
  expect(valuesOf(NEC)).toMatchObject({
    arq: "0",
    la_dl: "1",
    la_ul: "0",
    dl_cn_list: "0x08090A0E121617191B1C",
    "dl_cn_list.0": "8 (QPSK 1/2 x4)",
    "dl_cn_list.5": "22 (16QAM 3/4)",
    dl_profile1: "QPSK (CTC) 1/2 (13)",
    dl_profile4: "16-QAM (CTC) 3/4 (17)",
    dl_profile12: "No Modulation (255)",
    bs_tx_power: "40",
    dlul_ratio: "0x00",
  });
  expect(Object.keys(valuesOf(NEC, "arq"))).toEqual(["arq", "arq_block_size"]);
});

test("what it prints can be set again, and changes nothing", () => {
  const { bw_mode, dlul_ratio, ...values } = valuesOf(NEC);
  expect(valuesOf(after(values))).toEqual({ ...values, bw_mode, dlul_ratio });
});

test("profiles keep their places from one call to the next", () => {
  const twice = after({ dl_profile1: "17" });
  expect(twice.carrier.air.downlink.profiles).toEqual([Mcs.QAM16_3_4, Mcs.QPSK_3_4, Mcs.QAM16_1_2, Mcs.QAM16_3_4]);
  const alone = after({ dl_profile2: "255", dl_profile3: "255", dl_profile4: "255", dl_profile8: "255" }, twice);
  expect(alone.carrier.air.downlink.profiles).toEqual([Mcs.QAM16_3_4]);
  expect(after({ dl_profile1: "255", dl_profile9: "13" }, alone).carrier.adaptation.downlink.fastest.name).toBe(
    "qpsk-1/2",
  );
});

test.for([
  [{ arq: "1", arq_window_size: "512" }, 'does not model "arq_window_size"'],
  [{ constructor: "1" }, 'does not model "constructor"'],
  [{ arq: "2" }, "give 1 for on"],
  [{ dl_profile1: "14" }, "give 13, 15, 16"],
  [{ bs_tx_power: "" }, "give a number"],
  [{ arq_block_size: "256.5" }, "give a whole number"],
  [{ dlul_ratio: "1" }, "radio frame"],
  [{}, "sets nothing"],
])("%j is refused", ([values, cause]) => {
  expect(() => after(values)).toThrow(cause);
});

test("a real base station is sent only what was given, and of a preset what it has parameters for", () => {
  const change = {
    arq: true,
    uplink: { adaptation: true, profiles: [], thresholdsDb: {} },
    downlink: { thresholdsDb: { "qpsk-3/4": 13 } },
  };
  expect(necValuesOf(change, undefined)).toEqual({ arq: "1", la_ul: "1", "dl_cn_list.3": "13" });
  expect(necValuesOf({ harq: true }, NEC_PRESET.air)).toMatchObject({
    harq: "1",
    arq: "0",
    dl_profile4: "17",
    dl_profile5: "255",
  });
  expect(() => necValuesOf({ uplink: { thresholdsDb: { "qpsk-3/4": 13 } } }, undefined)).toThrow("uplink.thresholdsDb");
  expect(() => necValuesOf({ downlink: { thresholdsDb: { "qpsk-3/4": 1.5 } } }, undefined)).toThrow("whole numbers");
});
