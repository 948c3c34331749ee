// One plan: the time scale that its charts share, its comparison with the baseline, and its resources.

const money = (amount) => number(amount, data.decimals);

// The label in force at `time`, from [time, label, time, label, ...].
function labelAt(changes, time) {
  let [low, high] = [0, changes.length / 2];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (changes[2 * middle] <= time) low = middle;
    else high = middle;
  }
  return changes[2 * low + 1];
}

// With a calendar, a time is shown as its date, and a finish as the last day worked.
const timeText = (time) => (data.calendar ? labelAt(data.calendar.dates, time) : `${time}`);
const finishText = (time) => (data.calendar ? labelAt(data.calendar.finishes, time) : `${time}`);
const when = (time) => `${data.calendar ? "on" : "at time"} ${timeText(time)}`;

// The first and last day worked. Unless its side is known, a milestone is dated like a finish, but not before its release.
function workedDays([start, stop], { release = 0, side }) {
  if (stop > start) return [timeText(start), finishText(stop)];
  const morning = side ? side === "start" : start === release;
  return Array(2).fill(morning ? timeText(start) : finishText(start));
}

// The same for a whole activity, whose actual dates take the place of the rounded periods.
function spanDays(span, task = {}) {
  const [first, last] = workedDays(span, task);
  return [task.began ?? first, task.ended ?? last];
}

const spanText = (span, task) => spanDays(span, task).join(" to ");

function drawPlan(plan) {
  const width = Math.max(280, byId("timeline").parentNode.clientWidth);
  const left = Math.max(84, Math.min(0.32 * width, widestName() + 18));
  const time = timeScale(data.last, left, width - 20);
  const all = tasks(plan);
  if (byId("baseline")) compareBaseline(plan, all);
  if (byId("gain")) explainGain(plan, all);
  if (byId("float")) explainFloat(plan, all);
  drawGantt(plan, all, time);
  if (byId("resources")) drawResources(plan, time);
  if (byId("totals")) drawTotals(plan);
  if (byId("cash")) drawCash(plan, data.close > data.last ? timeScale(data.close, left, time.right) : time);
  if (byId("payments")) listPayments(plan);
}

// A scale from time 0 to `last`. Its ticks are pairs of a time and a label: the finest dates that fit.
function timeScale(last, left, right) {
  const x = scale(0, last, left, right);
  const fits = (level) =>
    level.every(([at, text], k) => !k || x(at) - x(level[k - 1][0]) >= textWidth(text, 11) + 8);
  const dates = data.calendar?.ticks.map((level) => level.filter(([at]) => at <= last)).find(fits);
  const plain = ticks(0, last, (right - left) / (data.calendar ? 110 : 64), true);
  const labels = plain.map((at) => [at, data.calendar ? timeText(at) : number(at)]);
  return { left, right, x, ticks: dates?.length > 1 ? dates : labels };
}

function timeGrid(svg, time, top, bottom, labelled = true) {
  for (const [at, text] of time.ticks) {
    add(svg, "path", { class: "grid", d: `M${time.x(at)},${top}V${bottom}` });
    if (labelled) tickLabel(svg, time, at, bottom + 15, text);
  }
}

function tickLabel(svg, time, at, y, text) {
  const x = Math.min(time.x(at), time.right + 19 - textWidth(text, 11) / 2);
  add(svg, "text", { class: "tick middle", x, y }, text);
}

function drawResources(plan, time) {
  const lane = data.resources.length > 3 ? 66 : 88;
  const bottom = data.resources.length * lane;
  const [svg] = blank("resources", bottom + 20);
  timeGrid(svg, time, 0, bottom);
  data.resources.forEach((resource, k) => {
    const base = (k + 1) * lane;
    const y = scale(0, resource.top, base, base - lane + 20);
    const outline = (changes) => steps(changes, plan.end, time.x, y);
    const area = (changes) => `${outline(changes)}V${base}H${time.x(0)}Z`;
    // The use is drawn whole, and again where it rises above each limit.
    add(svg, "path", { class: "use", d: area(plan.use[k]) });
    for (const [kind, limit] of Object.entries({ hired: resource.own, over: resource.capacity })) {
      if (!limit) continue;
      const clip = add(svg, "clipPath", { id: `${kind}-${k}` });
      add(clip, "path", { d: `${outline(limit)}V${base - lane}H${time.x(0)}Z` });
      add(svg, "path", { class: kind, d: area(plan.use[k]), "clip-path": `url(#${kind}-${k})` });
    }
    for (const kind of ["own", "capacity"]) {
      if (resource[kind]) add(svg, "path", { class: kind, d: steps(resource[kind], data.last, time.x, y) });
    }
    add(svg, "path", { class: "axis", d: `M${time.left},${base}H${time.right}` });
    for (const level of [0, resource.top]) {
      add(svg, "text", { class: "tick end", x: time.left - 6, y: y(level) + 3 }, number(level));
    }
    const name = fitted(resource.name, 12, time.left - 12);
    const place = { class: "name", x: 4, y: y(resource.top / 2), "font-size": 12 };
    tip(add(svg, "text", place, name), resource.name);
  });
  const hires = data.resources.some((resource) => resource.own);
  legend("resources-legend", {
    use: "Use",
    hired: hires && "Hired",
    over: plan.overloads && "Above capacity",
    own: hires && "Own capacity",
    capacity: "Total capacity",
  });
}

function drawTotals(plan) {
  byId("totals").replaceChildren();
  data.totals.forEach(([name, capacity], k) => {
    const item = add(byId("totals"), "li", { class: plan.totals[k] > capacity ? "exceeded" : "" });
    add(item, "bdi", {}, name);
    add(add(item, "span", { class: "gauge" }), "i").style.width =
      `${Math.min(100, (100 * plan.totals[k]) / (capacity || 1))}%`;
    add(item, "span", {}, `${number(plan.totals[k])} of ${number(capacity)} in all`);
  });
}
