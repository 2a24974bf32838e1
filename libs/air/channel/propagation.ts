import type { Random } from "#libs/random";

const ANTENNA_GAIN_DB = 15;
const NOISE_FIGURE_DB = 7;
const THERMAL_NOISE_DBM_PER_HZ = -174;
const NEAREST_M = 35;
const SHADOW_SIZE_M = 50;
const WAVES = 32;

/** 3 dB each for the mast's better receiver and its second antenna, and 6 for a node that sends in a quarter of the band. */
export const UPLINK_GAIN_DB = 12;

export function noiseFloorDbm(bandwidthKhz: number): number {
  return THERMAL_NOISE_DBM_PER_HZ + 10 * Math.log10(1000 * bandwidthKhz) + NOISE_FIGURE_DB;
}

/** Log-distance loss for an urban macro cell, less the mast's antenna gain. */
export function pathLossDb(distanceM: number, frequencyKhz: number): number {
  const kilometres = Math.max(NEAREST_M, distanceM) / 1000;
  return 128.1 + 37.6 * Math.log10(kilometres) + 21 * Math.log10(frequencyKhz / 2_000_000) - ANTENNA_GAIN_DB;
}

// Shadowing and fading are sums of waves. As plain functions of place and time they give the same values however
// often they are asked, in real and in virtual time.

/** Log-normal shadowing in dB, with a standard deviation of 1. Places within some tens of metres are alike. */
export function shadowingField(random: Random): (xM: number, yM: number) => number {
  const waves = Array.from({ length: WAVES }, () => {
    const [wavenumber, angle] = [Math.sqrt(-2 * Math.log(1 - random())) / SHADOW_SIZE_M, 2 * Math.PI * random()];
    return { kx: wavenumber * Math.cos(angle), ky: wavenumber * Math.sin(angle), phase: 2 * Math.PI * random() };
  });
  return (xM, yM) =>
    Math.sqrt(2 / WAVES) * waves.reduce((sum, { kx, ky, phase }) => sum + Math.cos(kx * xM + ky * yM + phase), 0);
}

/** Flat fading in dB, whose mean power is 1: Clarke's ring of scatterers, and a direct path `ricianK` times as strong. */
export function fadingProcess(random: Random, dopplerHz: number, ricianK: number): (timeMs: number) => number {
  const waves = Array.from({ length: WAVES }, (_, index) => ({
    radiansPerMs: ((2 * Math.PI * dopplerHz) / 1000) * Math.cos((Math.PI * (index + random())) / WAVES),
    phase: 2 * Math.PI * random(),
  }));
  const [direct, scattered] = [Math.sqrt(ricianK / (ricianK + 1)), Math.sqrt(1 / ((ricianK + 1) * WAVES))];
  // A frame asks for the same time more than once.
  let [lastMs, lastDb] = [Number.NaN, 0];
  return (timeMs) => {
    if (timeMs === lastMs) return lastDb;
    let inPhase = direct;
    let quadrature = 0;
    for (const { radiansPerMs, phase } of waves) {
      inPhase += scattered * Math.cos(radiansPerMs * timeMs + phase);
      quadrature += scattered * Math.sin(radiansPerMs * timeMs + phase);
    }
    lastMs = timeMs;
    lastDb = 10 * Math.log10(Math.max(1e-6, inPhase ** 2 + quadrature ** 2));
    return lastDb;
  };
}
