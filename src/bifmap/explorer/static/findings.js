// What the analyses found, in words: the list of fixed points, and bifurcations.

import { byId, element, swatch } from "./dom.js";

const REACH = 9; // pixels from a marker within which a click means it

export function listFixedPoints(points) {
  byId("points").replaceChildren(
    ...points.map((point, k) =>
      element(
        "li",
        {},
        swatch(...point.swatch),
        ` ${k + 1}  ${point.place} ${point.nature}`,
        element("small", {}, `multipliers ${point.multipliers}`),
      ),
    ),
  );
}

/** A button for each bifurcation beneath a view, which does what a click on its marker does. */
export function listBifurcations(view, found, choose) {
  byId(view).querySelector(".found").replaceChildren(
    ...found.map((point) =>
      element("button", { title: point.title, onclick: () => choose(point) }, point.label),
    ),
  );
}

/** The bifurcation whose marker is nearest to a click, if any is near. */
export function bifurcationAt(plot, found, x, y) {
  const [left, top] = plot.pixel(x, y);
  let [nearest, least] = [null, REACH];
  for (const point of found) {
    for (const [across, down] of point.places.map((place) => plot.pixel(...place))) {
      const distance = Math.hypot(across - left, down - top);
      if (distance < least) [nearest, least] = [point, distance];
    }
  }
  return nearest;
}

/** Show a bifurcation's sentence and coefficients, or with null hide them. */
export function describeBifurcation(point) {
  const card = byId("bifurcation");
  card.hidden = !point;
  if (!point) return;
  card.querySelector("span").textContent = point.title;
  card.querySelector("p").textContent = point.sentence;
  const row = ([name, value]) => [element("dt", {}, name), element("dd", {}, value)];
  const rows = point.table.flatMap(row);
  card.querySelector("dl").replaceChildren(...rows);
  card.querySelector("button").onclick = () => describeBifurcation(null);
}
