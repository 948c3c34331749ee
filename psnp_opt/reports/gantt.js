// The Gantt chart, with the outline and the baseline, and the schedule as a table.

const MODE_COLOURS = 6;
const INDENT = 12;
const modeClass = (mode) => `mode${Math.min(mode, MODE_COLOURS)}`;

// The outline's rows are [level, activity] or, for a summary, [level, null, name].
const outline = data.outline ?? data.activities.map((_, index) => [1, index]);
const folded = new Set(); // the positions of the summaries whose rows are hidden

function foldTo(depth) {
  folded.clear();
  outline.forEach(([level, index], position) => index === null && level >= depth && folded.add(position));
}

let nameWidth = null;

function widestName() {
  const widths = ([level, index, name]) => textWidth(name ?? data.activities[index][0], 12) + indent(level);
  return (nameWidth ??= Math.max(...outline.map(widths)));
}

const indent = (level) => (data.outline ? INDENT * Math.min(level, 8) : 0);

// Each activity's part of the plan, in the problem's order.
function tasks(plan) {
  return plan.schedule.map(([mode, ...times], index) => {
    const [short, name, due, release] = data.activities[index];
    const spans = times.flatMap((start, k) => (k % 2 ? [] : [[start, times[k + 1]]]));
    const [start, finish, baseline] = [times[0], times.at(-1), data.baseline?.[index] ?? null];
    const late = due === null ? 0 : Math.max(0, finish - due);
    const moved = baseline !== null && (baseline[0] !== start || baseline[1] !== finish);
    const shift = moved ? start - baseline[0] : 0;
    const works = spans.map((span) => spanText(span, release)).join(", ");
    return { short, name, due, release, mode, spans, works, late, start, finish, baseline, moved, shift };
  });
}

// The rows in view. A summary spans all its activities, and is left out if none of them is `wanted`.
function outlineRows(all, wanted) {
  const extent = (spans) =>
    spans.length ? [Math.min(...spans.map(([a]) => a)), Math.max(...spans.map(([, b]) => b))] : null;
  const rows = [];
  for (let position = 0; position < outline.length; position++) {
    const [level, index, name] = outline[position];
    if (index !== null) {
      if (wanted(all[index])) rows.push({ ...all[index], level });
      continue;
    }
    let next = position + 1;
    while (next < outline.length && outline[next][0] > level) next++;
    const members = outline.slice(position + 1, next).flatMap(([, k]) => (k === null ? [] : [all[k]]));
    const span = extent(members.map((task) => [task.start, task.finish]));
    const baseline = extent(members.flatMap((task) => (task.baseline ? [task.baseline] : [])));
    if (members.some(wanted)) rows.push({ summary: position, name, level, span, baseline });
    if (folded.has(position)) position = next - 1;
  }
  return rows;
}

function drawGantt(plan, time) {
  const all = tasks(plan);
  const wanted = (task) => task.moved || !byId("only-moved")?.checked;
  const sorted = byId("by-start").checked;
  const listed = all.filter(wanted);
  if (sorted) listed.sort((a, b) => a.start - b.start || a.finish - b.finish);
  const rows = sorted ? listed : outlineRows(all, wanted);
  const pitch = all.length <= 24 ? 24 : all.length <= 60 || data.baseline || data.outline ? 19 : 13;
  const size = pitch > 13 ? 12 : 10.5;
  const height = rows.length * pitch + 4;
  const [svg] = blank("gantt", height, byId("timeline").parentNode);
  for (let k = 0; k < rows.length; k += 2) {
    add(svg, "rect", { class: "band", x: 0, y: k * pitch + 2, width: "100%", height: pitch });
  }
  timeGrid(svg, time, 0, height, false);
  for (const [kind, date] of Object.entries(data.dates)) {
    add(svg, "path", { class: kind, d: `M${time.x(date)},0V${height}` });
  }
  rows.forEach((row, k) => {
    const [group, y] = [add(svg, "g"), (k + 0.5) * pitch + 2];
    if (row.baseline) drawBaseline(group, row.baseline, time, y + 0.28 * pitch, 0.17 * pitch);
    ("summary" in row ? drawSummary : drawTask)(group, row, time, y, pitch, size);
  });
  drawTimeline(plan, time);
  const modes = [...new Set(all.map((task) => Math.min(task.mode, MODE_COLOURS)))].sort();
  const modeName = (mode) => `Mode ${mode}${mode === MODE_COLOURS ? " or higher" : ""}`;
  legend("gantt-legend", {
    ...Object.fromEntries(modes.map((mode) => [modeClass(mode), data.modes ? modeName(mode) : "Work"])),
    summary: data.outline && !sorted && "Summary",
    baseline: data.baseline && "Baseline",
    pause: all.some((task) => task.spans.length > 1) && "Interrupted",
    met: all.some((task) => task.due !== null && !task.late && task.due <= data.last) && "Due, met",
    missed: all.some((task) => task.late) && "Due, missed",
    payment: plan.payments.length && "Payment",
    due: "due" in data.dates && "Project due",
    deadline: "deadline" in data.dates && "Deadline",
  });
  const cells = (t) => [
    ...[t.name, t.mode, ...spanDays([t.start, t.finish], t.release), t.works],
    ...[t.due === null ? "" : finishText(t.due), t.late || ""],
  ];
  fillTable("schedule", listed.map(cells));
}

function drawBaseline(group, [start, finish], { x }, top, height) {
  const [from, to] = finish > start ? [x(start), Math.max(x(finish), x(start) + 1)] : [x(start) - 2, x(start) + 2];
  add(group, "path", { class: "baseline", d: `M${from},${top}H${to}v${height}H${from}Z` });
}

const baselineText = (row) => (row.baseline ? `\nBaseline: ${spanText(row.baseline, row.release)}` : "");

function drawSummary(group, row, { x, left }, y, pitch, size) {
  const [open, at] = [!folded.has(row.summary), 4 + indent(row.level)];
  const attributes = { class: "fold", role: "button", tabindex: 0, "aria-expanded": open, "data-row": row.summary };
  for (const [name, value] of Object.entries(attributes)) group.setAttribute(name, value);
  tip(group, `${row.name}\n${spanText(row.span)}${baselineText(row)}`);
  add(group, "rect", { class: "target", x: 0, y: y - pitch / 2, width: "100%", height: pitch });
  add(group, "path", { class: "summary", d: open ? `M${at - 11},${y - 2}h8l-4,5Z` : `M${at - 9},${y - 4}v8l5,-4Z` });
  add(group, "text", { class: "name", x: at, y, "font-size": size }, fitted(row.name, size, 0.9 * (left - 12 - at)));
  const [from, to] = [x(row.span[0]), Math.max(x(row.span[1]), x(row.span[0]) + 2)];
  const hook = Math.min(4, (to - from) / 2);
  add(group, "path", { class: "summary", d: `M${from},${y - 5}H${to}v9l${-hook},-4H${from + hook}l${-hook},4Z` });
}

// Fold or unfold the summary that was clicked, or on which Enter or the space bar was pressed.
function toggleSummary(event) {
  const row = event.target.closest(".fold")?.dataset.row;
  if (row === undefined || (event.type === "keydown" && !["Enter", " "].includes(event.key))) return;
  event.preventDefault();
  if (!folded.delete(Number(row))) folded.add(Number(row));
  drawPlan(data.plans[selected]);
  document.querySelector(`[data-row="${row}"]`).focus({ preventScroll: true });
}

function drawTask(group, task, { x, left }, middle, pitch, size) {
  const [y, half] = data.baseline ? [middle - 0.06 * pitch, 0.28 * pitch] : [middle, 0.33 * pitch];
  const lateness = task.late ? `, ${task.late} late` : "";
  const due = task.due === null ? "" : `\nDue: ${finishText(task.due)}${lateness}`;
  tip(group, `${task.name}\nMode ${task.mode}: ${task.works}${due}${baselineText(task)}`);
  const at = 4 + indent(task.level ?? 0);
  add(group, "text", { class: "name", x: at, y: middle, "font-size": size }, fitted(task.short, size, left - 12 - at));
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
  for (const [at, amount] of plan.payments) {
    if (at <= data.last) paid.set(at, (paid.get(at) ?? 0) + amount);
  }
  const height = paid.size ? 44 : 22;
  const [svg] = blank("timeline", height);
  timeGrid(svg, time, 18, height, false);
  for (const [at, text] of time.ticks) tickLabel(svg, time, at, 13, text);
  add(svg, "text", { class: "tick", x: 4, y: 13 }, data.calendar ? "Date" : "Time");
  if (paid.size) add(svg, "text", { class: "tick", x: 4, y: 36 }, "Payments");
  const largest = Math.max(1e-9, ...Array.from(paid.values(), Math.abs));
  for (const [at, amount] of paid) {
    const r = Math.sqrt(6 + (58 * Math.abs(amount)) / largest);
    const dot = add(svg, "circle", { class: amount < 0 ? "missed" : "payment", cx: time.x(at), cy: 32, r });
    tip(dot, `${money(amount)} ${when(at)}`);
  }
}
