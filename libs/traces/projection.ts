import { MAX_DISTANCE_M } from "#libs/radio";
import type { Reading } from "./format.js";
import type { Reader } from "./reader.js";
import type { Columns } from "./tracks.js";

export type Origin = readonly [latitude: number, longitude: number];

/** WGS 84. */
const EARTH = { radiusM: 6_378_137, eccentricitySquared: 0.00669437999014 } as const;
/** A power of two, so that a long route compresses well in the store. */
const STEPS_A_METRE = 1024;
const RADIANS_A_DEGREE = Math.PI / 180;
/** A file that begins this near to another's origin is of the same map. */
const SAME_MAP_M = 50_000;

/** Turns a route's coordinates, in place, into metres east and north of its origin. Returns that if it is in degrees. */
export function toMetres(
  reader: Reader,
  { coordinates }: Reading,
  all: readonly Columns[],
  nearOrigin: Origin | undefined,
): Origin | undefined {
  const { option, choices } = reader;
  const first = [all[0]?.values[0] ?? 0, all[0]?.ys[0] ?? 0] as const;
  const origin = coordinates === "degrees" ? originOf(reader, first, nearOrigin) : undefined;
  if (coordinates === "unknown" && lookLikeDegrees(all))
    reader.warn(
      `X and Y look like longitude and latitude, and are read as metres; give ${option("unit", "degrees")} if they are degrees, or ${option("unit", "m")}`,
    );
  const [zeroX, zeroY] = choices.origin ?? [0, 0];
  const project = origin ? projection(origin) : (x: number, y: number): [number, number] => [x - zeroX, y - zeroY];
  const isWithin = (metres: number): boolean => Math.abs(metres) <= MAX_DISTANCE_M;
  const farther = `over ${MAX_DISTANCE_M / 1000} km from the origin`;
  if (!project(...first).every(isWithin)) {
    const place = (origin ? first.toReversed() : first).join(",");
    throw reader.fault(`it begins ${farther}; give one that is nearer, such as ${option("origin", place)}`);
  }
  const clamped = (metres: number): number => Math.min(MAX_DISTANCE_M, Math.max(-MAX_DISTANCE_M, metres));
  let far = 0;
  for (const { values, ys } of all) {
    for (let index = 0; index < values.length; index++) {
      const [xM, yM] = project(values[index] ?? 0, ys[index] ?? 0);
      if (!(isWithin(xM) && isWithin(yM))) far++;
      values[index] = clamped(xM);
      ys[index] = clamped(yM);
    }
  }
  reader.count(`${farther}; brought in to that`, far, 0);
  return origin;
}

export function distanceM(fromLongitude: number, fromLatitude: number, longitude: number, latitude: number): number {
  return Math.hypot(...projection([fromLatitude, fromLongitude])(longitude, latitude));
}

export function isOnEarth(longitude: number, latitude: number): boolean {
  return Math.abs(latitude) <= 90 && longitude >= -180 && longitude <= 360;
}

function originOf(reader: Reader, [longitude, latitude]: readonly [number, number], near: Origin | undefined): Origin {
  const { origin } = reader.choices;
  if (origin && !isOnEarth(origin[1], origin[0]))
    throw reader.fault(`it is in degrees, so give ${reader.option("origin", "LATITUDE,LONGITUDE")}`);
  if (origin) return origin;
  const isNear = near && distanceM(near[1], near[0], longitude, latitude) < SAME_MAP_M;
  const chosen = isNear ? near : ([latitude, longitude] as const);
  const whose = isNear ? "as for an earlier file" : "its first point";
  const place = chosen.map((degrees) => Number(degrees.toFixed(7))).join(",");
  reader.warn(`the place 0,0 is ${place}, ${whose}; ${reader.option("origin", "LATITUDE,LONGITUDE")} moves it`);
  return chosen;
}

/** Onto a plane about the origin, with the ellipsoid's radii there. Within 30 km, distances are right to 0.1%. */
function projection([zeroLatitude, zeroLongitude]: Origin): (longitude: number, latitude: number) => [number, number] {
  const { radiusM, eccentricitySquared } = EARTH;
  const flattening = 1 - eccentricitySquared * Math.sin(zeroLatitude * RADIANS_A_DEGREE) ** 2;
  const eastM = (RADIANS_A_DEGREE * radiusM) / Math.sqrt(flattening);
  const northM = (eastM * (1 - eccentricitySquared)) / flattening;
  return (longitude, latitude) => {
    const east = longitude - zeroLongitude;
    const narrowing = Math.cos(((latitude + zeroLatitude) / 2) * RADIANS_A_DEGREE);
    const [xM, yM] = [(east - 360 * Math.round(east / 360)) * eastM * narrowing, (latitude - zeroLatitude) * northM];
    return [Math.round(xM * STEPS_A_METRE) / STEPS_A_METRE, Math.round(yM * STEPS_A_METRE) / STEPS_A_METRE];
  };
}

/** As metres, they would all lie within arm's reach of each other. */
function lookLikeDegrees(all: readonly Columns[]): boolean {
  const [x0 = 0, y0 = 0] = [all[0]?.values[0], all[0]?.ys[0]];
  const isNear = (zero: number) => (value: number) => Math.abs(value - zero) < 2;
  const hasFraction = (value: number): boolean => !Number.isInteger(2 * value);
  return (
    isOnEarth(x0, y0) &&
    all.every(({ values, ys }) => values.every(isNear(x0)) && ys.every(isNear(y0))) &&
    all.some(({ values, ys }) => values.some(hasFraction) || ys.some(hasFraction))
  );
}
