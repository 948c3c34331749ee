// The front: the result's points beside the reference and the bound. Three objectives show two at a time.

let marks = []; // each selectable point's circle, by its place in `data.plans`

function drawFront() {
  const front = data.front;
  const panel = front.panels[document.querySelector("[name=axes]:checked")?.value ?? 0];
  const [across, up] = panel.axes;
  const height = 340;
  const [svg, width] = blank("front", height);
  const levels = (axis, count) => ticks(...front.limits[axis], count, front.whole[axis]);
  const widest = (values) => Math.max(0, ...values.map((value) => textWidth(number(value), 11)));
  const [left, right, top, bottom] = [widest(levels(up, 6)) + 32, width - 14, 6, height - 42];
  const x = scale(...front.limits[across], left, right);
  const y = scale(...front.limits[up], bottom, top);
  const pairs = (points) => points.map(([a, b]) => `${x(a)},${y(b)}`).join(" ");
  const at = (point) => ({ cx: x(point[across]), cy: y(point[up]) });

  for (const level of levels(across, (right - left) / (widest(levels(across, 6)) + 36))) {
    add(svg, "path", { class: "grid", d: `M${x(level)},${top}V${bottom}` });
    add(svg, "text", { class: "tick middle", x: x(level), y: bottom + 16 }, number(level));
  }
  for (const level of levels(up, 6)) {
    add(svg, "path", { class: "grid", d: `M${left},${y(level)}H${right}` });
    add(svg, "text", { class: "tick end", x: left - 6, y: y(level) + 4 }, number(level));
  }
  add(svg, "path", { class: "axis", d: `M${left},${top}V${bottom}H${right}` });
  add(svg, "text", { class: "title", x: (left + right) / 2, y: height - 6 }, front.titles[across]);
  const turned = `translate(12,${(top + bottom) / 2}) rotate(-90)`;
  add(svg, "text", { class: "title", transform: turned }, front.titles[up]);

  const frame = { x: left, y: top, width: right - left, height: bottom - top };
  add(add(svg, "clipPath", { id: "frame" }), "rect", frame);
  const known = add(svg, "g", { "clip-path": "url(#frame)", class: "backdrop" });
  add(known, "polygon", { class: "excluded", points: pairs(panel.excluded) });
  add(known, "polyline", { class: "bound", points: pairs(panel.excluded.slice(0, -3)) });
  const size = (count) => Math.max(2.6, Math.min(5.5, 36 / Math.sqrt(count)));
  const r = size(data.plans.length);
  // One path for each kind of point that cannot be selected, since there may be thousands.
  const dots = (points, radius) =>
    points.map(at).map(({ cx, cy }) => `M${cx},${cy - radius}a${radius},${radius} 0 1 0 .01,0`).join("");
  add(known, "path", { class: "other", d: dots(front.others, 1.4 * Math.min(r, size(front.others.length))) });
  add(known, "path", { class: "unlisted", d: dots(front.unlisted, 1.5) });
  for (const kind of ["outer", "envelope"]) {
    for (const segment of front[kind]) add(known, "polyline", { class: kind, points: pairs(segment) });
  }
  if (front.credit.length) add(known, "polyline", { class: "envelope", points: pairs(front.credit) });
  if (front.bargain) {
    const { cx, cy } = at(front.bargain);
    add(known, "path", { class: "bargain", d: `M${cx},${cy - 9}l9,9l-9,9l-9,-9Z` });
  }
  marks = data.plans.map((plan, index) => {
    const attributes = { class: `point ${plan.status}`, r, role: "option", "data-plan": index };
    const mark = add(svg, "circle", { ...attributes, ...at(plan.values), "aria-label": describe(plan) });
    return tip(mark, describe(plan));
  });
  add(svg, "path", { id: "cursor", d: `M0,${-r - 4}a${r + 4},${r + 4} 0 1 0 .01,0` });

  const stands = (status) => data.plans.some((plan) => plan.status === status);
  legend("front-legend", {
    ...Object.fromEntries(Object.entries(data.statuses).map(([key, words]) => [key, stands(key) && words])),
    other: front.others.length && front.othersName,
    envelope: front.credit.length ? "Best NPV found within this credit" : front.envelope.length && "Envelope, as recorded",
    outer: front.outer.length && "Outer envelope, as recorded",
    bargain: front.bargain && "Bargaining point",
    excluded: panel.excluded.length && "No plan lies here",
  });
}

function describe(plan) {
  const values = data.objectives.map((name, k) => `${name} ${plan.figures[k]}`);
  return `Plan ${plan.number}: ${values.join(", ")}`;
}

function markSelected(index) {
  marks.forEach((mark, k) => {
    mark.setAttribute("aria-selected", k === index);
    mark.setAttribute("tabindex", k === index ? 0 : -1);
  });
  const [cx, cy] = ["cx", "cy"].map((name) => marks[index].getAttribute(name));
  byId("cursor").setAttribute("transform", `translate(${cx},${cy})`);
}

// The point meant by a click: the nearest, since points of a dense front overlap and are hard to hit.
function clickedPoint(event, current) {
  if (!event.detail) return marks.indexOf(event.target); // no pointer: a screen reader, for one
  const fromScreen = byId("front").getScreenCTM().inverse();
  const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(fromScreen);
  const distances = marks.map(({ cx, cy }) => Math.hypot(cx.baseVal.value - x, cy.baseVal.value - y));
  const least = Math.min(...distances);
  if (least > 30) return -1;
  // Points that differ only in the third objective coincide; repeated clicks go through them.
  const next = distances.indexOf(least, current + 1);
  return next >= 0 ? next : distances.indexOf(least);
}
