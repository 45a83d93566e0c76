// Scales, and frames that follow the data yet hold still while a slider moves a little.

import { rounded } from "./dom.js";

const MARGIN = 0.12; // of the data's range, at each end
const HEADROOM = 0.4; // the same during a drag, which is likely to go on in its direction
const LEAST_FILLED = 0.6; // a frame that the data fill less than this shrinks
const FLAT = 2 ** -24; // a range that is relatively narrower is only rounding
const NEARBY = 4; // in sizes of the orbit: a fixed point farther off is left out of the frame
const PARTS = 2000; // of an axis, which a click can tell apart

const size = ([low, high]) => Math.max(-low, high);

/** How far along an axis a value lies: from 0 at its lower end to 1 at its upper. */
export function shareOf({ ends: [low, high], isLog }, value) {
  return isLog ? Math.log(value / low) / Math.log(high / low) : (value - low) / (high - low);
}

/** The inverse of `shareOf`, with no more digits than it takes to tell parts of the axis apart. */
export function valueAt({ ends: [low, high], isLog }, share, parts = PARTS) {
  const value = isLog ? low * (high / low) ** share : low + share * (high - low);
  const width = isLog ? value * Math.min(1, Math.log(high / low)) : high - low;
  const step = 10 ** Math.floor(Math.log10(width / parts));
  return rounded(Math.round(value / step) * step, 15);
}

/** The `present` ends if they suit the range of the data, or else new ones. */
export function steady(present, range, { isLog = false, mayShrink = true } = {}) {
  if (!range) return present;
  let [low, high] = range;
  const spread = (size(range) || 1) / 4;
  if (high - low <= FLAT * size(range)) [low, high] = [low - spread, high + spread];
  if (present) {
    const [from, to] = [low, high].map((end) => shareOf({ ends: present, isLog }, end));
    if (from >= 0 && to <= 1 && (!mayShrink || to - from >= LEAST_FILLED)) return present;
  }
  const data = { ends: [low, high], isLog };
  // Populations get only as much room below zero as a marker on the axis needs.
  const floor = low >= 0 && !isLog ? shareOf(data, 0) - MARGIN / 4 : -Infinity;
  const margin = present && !mayShrink ? HEADROOM : MARGIN;
  return [Math.max(floor, -margin), 1 + margin].map((share) => valueAt(data, share, 100));
}

/** The range of each of an orbit's coordinates, stretched to the fixed points near it. */
export function withFixedPoints(orbit, points, isLog) {
  const isNear = (ends, k) => isLog || !orbit[k] || size(ends) <= NEARBY * size(orbit[k]);
  const near = points.map((point) => point.extent).filter((extent) => extent?.every(isNear));
  return orbit.map((own, k) => {
    const all = [own ?? [], ...near.map((extent) => extent[k])].flat();
    const ends = all.filter((end) => end > 0 || !isLog);
    return ends.length ? [Math.min(...ends), Math.max(...ends)] : null;
  });
}
