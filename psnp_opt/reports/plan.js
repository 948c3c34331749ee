// One plan: its Gantt chart, resources, cash and payments, all on one time scale.

const MODE_COLOURS = 6;
const modeClass = (mode) => `mode${Math.min(mode, MODE_COLOURS)}`;
const money = (amount) => number(amount, data.decimals);

function drawPlan(plan) {
  const width = Math.max(280, byId("gantt").parentNode.clientWidth);
  const widest = Math.max(...data.activities.map(([name]) => textWidth(name, 12)));
  const left = Math.max(84, Math.min(0.32 * width, widest + 18));
  const time = {
    left,
    right: width - 16,
    x: scale(0, data.last, left, width - 16),
    ticks: ticks(0, data.last, (width - left) / 64, true),
  };
  drawGantt(plan, time);
  if (byId("resources")) drawResources(plan, time);
  if (byId("totals")) drawTotals(plan);
  if (byId("cash")) drawCash(plan, time);
  if (byId("payments")) listPayments(plan);
}

function timeGrid(svg, time, top, bottom, labelled = true) {
  for (const tick of time.ticks) {
    add(svg, "path", { class: "grid", d: `M${time.x(tick)},${top}V${bottom}` });
    if (labelled) add(svg, "text", { class: "tick middle", x: time.x(tick), y: bottom + 15 }, number(tick));
  }
}

// Each activity's part of the plan, in the problem's order.
function tasks(plan) {
  return plan.schedule.map(([mode, ...times], index) => {
    const [short, name, due] = data.activities[index];
    const spans = times.flatMap((start, k) => (k % 2 ? [] : [[start, times[k + 1]]]));
    const late = due === null ? 0 : Math.max(0, times.at(-1) - due);
    const works = spans.map(([start, stop]) => `${start} to ${stop}`).join(", ");
    return { short, name, due, mode, spans, works, late, start: times[0], finish: times.at(-1) };
  });
}

function drawGantt(plan, time) {
  const rows = tasks(plan);
  if (byId("by-start").checked) rows.sort((a, b) => a.start - b.start || a.finish - b.finish);
  const pitch = rows.length <= 24 ? 24 : rows.length <= 60 ? 17 : 13;
  const size = pitch > 13 ? 12 : 10.5;
  const height = rows.length * pitch + 4;
  const [svg] = blank("gantt", height);
  for (let k = 0; k < rows.length; k += 2) {
    add(svg, "rect", { class: "band", x: 0, y: k * pitch + 2, width: "100%", height: pitch });
  }
  timeGrid(svg, time, 0, height, false);
  for (const [kind, date] of Object.entries(data.dates)) {
    add(svg, "path", { class: kind, d: `M${time.x(date)},0V${height}` });
  }
  rows.forEach((task, k) => drawTask(add(svg, "g"), task, time, (k + 0.5) * pitch + 2, pitch, size));
  drawTimeline(plan, time);
  const modes = [...new Set(rows.map((task) => Math.min(task.mode, MODE_COLOURS)))].sort();
  const modeName = (mode) => `Mode ${mode}${mode === MODE_COLOURS ? " or higher" : ""}`;
  legend("gantt-legend", {
    ...Object.fromEntries(modes.map((mode) => [modeClass(mode), data.modes ? modeName(mode) : "Work"])),
    pause: rows.some((task) => task.spans.length > 1) && "Interrupted",
    met: rows.some((task) => task.due !== null && !task.late && task.due <= data.last) && "Due, met",
    missed: rows.some((task) => task.late) && "Due, missed",
    payment: plan.payments.length && "Payment",
    due: "due" in data.dates && "Project due",
    deadline: "deadline" in data.dates && "Deadline",
  });
  fillTable(
    "schedule",
    rows.map((t) => [t.name, t.mode, t.start, t.finish, t.works, t.due ?? "", t.late || ""]),
  );
}

function drawTask(group, task, { x, left }, y, pitch, size) {
  const half = pitch * 0.33;
  const lateness = task.late ? `, ${task.late} late` : "";
  const due = task.due === null ? "" : `\nDue at ${task.due}${lateness}`;
  tip(group, `${task.name}\nMode ${task.mode}: ${task.works}${due}`);
  const name = fitted(task.short, size, left - 16);
  add(group, "text", { class: "name", x: 4, y, "font-size": size }, name);
  if (task.spans.length > 1) {
    add(group, "path", { class: "pause", d: `M${x(task.start)},${y}H${x(task.finish)}` });
  }
  for (const [start, stop] of task.spans) {
    const box = `M${x(start)},${y - half}H${Math.max(x(stop), x(start) + 1)}v${2 * half}H${x(start)}Z`;
    const diamond = `M${x(start)},${y - half}l${half},${half}l${-half},${half}l${-half},${-half}Z`;
    add(group, "path", { class: `bar ${modeClass(task.mode)}`, d: stop > start ? box : diamond });
  }
  if (task.due !== null && task.due <= data.last) {
    const [r, edge] = [Math.min(4.5, half), y - half];
    if (task.late) add(group, "path", { class: "late", d: `M${x(task.due)},${edge}H${x(task.finish)}` });
    const d = `M${x(task.due) - r},${edge - 2}h${2 * r}l${-r},${1.8 * r}Z`;
    add(group, "path", { class: task.late ? "missed" : "met", d });
  }
}

// The time axis and the payments, which stay in view while a long chart scrolls.
function drawTimeline(plan, time) {
  const paid = new Map();
  for (const [at, amount] of plan.payments) paid.set(at, (paid.get(at) ?? 0) + amount);
  const height = paid.size ? 44 : 22;
  const [svg] = blank("timeline", height);
  for (const tick of time.ticks) {
    add(svg, "text", { class: "tick middle", x: time.x(tick), y: 13 }, number(tick));
    add(svg, "path", { class: "grid", d: `M${time.x(tick)},18V${height}` });
  }
  add(svg, "text", { class: "tick", x: 4, y: 13 }, "Time");
  if (paid.size) add(svg, "text", { class: "tick", x: 4, y: 36 }, "Payments");
  const largest = Math.max(...paid.values());
  for (const [at, amount] of paid) {
    const r = Math.sqrt(6 + (58 * amount) / largest);
    const dot = add(svg, "circle", { class: "payment", cx: time.x(at), cy: 32, r });
    tip(dot, `${money(amount)} at time ${at}`);
  }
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

function drawCash(plan, time) {
  const [svg] = blank("cash", 250);
  const { received, spent, balance } = plan.cash;
  const times = plan.cash.times ?? [...balance.keys()];
  const low = Math.min(0, ...balance, -Math.max(...spent));
  const high = Math.max(0, ...balance, ...received);
  const y = scale(low, high, 222, 8);
  timeGrid(svg, time, 0, 230);
  for (const level of ticks(low, high, 5)) {
    add(svg, "path", { class: level ? "grid" : "axis", d: `M${time.left},${y(level)}H${time.right}` });
    add(svg, "text", { class: "tick end", x: time.left - 10, y: y(level) + 4 }, number(level));
  }
  const line = steps(times.flatMap((at, k) => [at, balance[k]]), plan.end, time.x, y);
  add(svg, "path", { class: "balance-area", d: `${line}V${y(0)}H${time.x(0)}Z` });
  const width = Math.max(1.5, Math.min(10, 0.6 * (time.x(1) - time.x(0))));
  times.forEach((at, k) => {
    for (const [kind, amount] of [["receipt", received[k]], ["cost", -spent[k]]]) {
      if (!amount) continue;
      const d = `M${time.x(at) - width / 2},${y(0)}V${y(amount)}h${width}V${y(0)}Z`;
      tip(add(svg, "path", { class: kind, d }), `Time ${at}: ${money(amount)}\nBalance ${money(balance[k])}`);
    }
  });
  add(svg, "path", { class: "balance", d: line });
  add(svg, "circle", { class: "balance-end", cx: time.x(plan.end), cy: y(balance.at(-1)), r: 3.5 });
  legend("cash-legend", { receipt: "Receipts", cost: data.outgoings, balance: "Balance, with interest" });
  byId("cash-facts").textContent = plan.cash.facts;
}

function listPayments(plan) {
  const rows = plan.payments.map(([at, amount, value, ...sources]) => {
    const names = sources.slice(0, 8).map((source) => data.sources[source]);
    const more = sources.length > 8 ? ` and ${sources.length - 8} more` : "";
    return [at, names.join(", ") + more, money(amount), money(value)];
  });
  fillTable("payments", rows);
  [byId("paid").textContent, byId("paid-value").textContent] = plan.paid.map(money);
}
