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

const pairs = (times) => times.flatMap((start, k) => (k % 2 ? [] : [[start, times[k + 1]]]));

// Each activity's part of the plan, in the problem's order. `runs` go on through its calendar's time off.
function tasks(plan) {
  return plan.schedule.map(([mode, ...times], index) => {
    const [short, name, due, more] = data.activities[index];
    const [start, finish, baseline] = [times[0], times.at(-1), data.baseline?.[index] ?? null];
    const [absent, spans] = [mode === undefined, pairs(times)];
    const runs = index in plan.runs ? pairs(plan.runs[index]) : spans;
    const late = due === null || absent ? 0 : Math.max(0, finish - due);
    const retimed = baseline !== null && (baseline[0] !== start || baseline[1] !== finish);
    const added = Boolean(data.baseline && more.optional && !baseline && !absent);
    const moved = retimed || added || (more.baselineMode ?? mode) !== mode;
    const shift = baseline && !absent ? start - baseline[0] : 0;
    const floats = { float: plan.floats?.[index] ?? null, baselineFloat: data.baselineFloats?.[index] ?? null };
    return { short, name, due, ...more, ...floats, absent, mode, spans, runs, late, start, finish, baseline, moved, shift };
  });
}

function worksText(task) {
  if (task.absent) return "left out";
  if (task.runs.length === 1) return spanText(task.runs[0], task);
  return task.runs.map((run) => workedDays(run, task).join(" to ")).join(", ");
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
    const span = extent(members.flatMap((task) => (task.absent ? [] : [[task.start, task.finish]])));
    const baseline = extent(members.flatMap((task) => (task.baseline ? [task.baseline] : [])));
    if (members.some(wanted)) rows.push({ summary: position, name, level, span, baseline });
    if (folded.has(position)) position = next - 1;
  }
  return rows;
}

const ROWS_AT_ONCE = 600; // of a longer chart, only the rows near the window are drawn
let drawRowsInView = () => {};

function drawGantt(plan, all, time) {
  const [onlyMoved, onlyCritical] = ["only-moved", "only-critical"].map((id) => byId(id)?.checked);
  const wanted = (task) => (task.moved || !onlyMoved) && (task.float === 0 || !onlyCritical);
  const sorted = byId("by-start").checked;
  const listed = all.filter(wanted);
  if (sorted) listed.sort((a, b) => a.absent - b.absent || a.start - b.start || a.finish - b.finish);
  const rows = sorted ? listed : outlineRows(all, wanted);
  const pitch = all.length <= 24 ? 24 : all.length <= 60 || data.baseline || data.outline ? 19 : 13;
  const height = rows.length * pitch + 4;
  const [svg] = blank("gantt", height, byId("timeline").parentNode);
  const bands = add(svg, "g");
  timeGrid(svg, time, 0, height, false);
  for (const [kind, date] of Object.entries(data.dates)) {
    add(svg, "path", { class: kind, d: `M${time.x(date)},0V${height}` });
  }
  const layer = add(svg, "g");
  let drawn = [0, 0];
  drawRowsInView = (whole = rows.length <= ROWS_AT_ONCE) => {
    const frame = svg.parentNode;
    const [top, bottom] = [frame.scrollTop / pitch, (frame.scrollTop + frame.clientHeight) / pitch];
    const needed = whole ? [0, rows.length] : [Math.floor(top), Math.min(rows.length, Math.ceil(bottom))];
    if (drawn[0] <= needed[0] && needed[1] <= drawn[1]) return;
    const spare = ROWS_AT_ONCE / 6;
    drawn = [Math.max(0, needed[0] - spare), Math.min(rows.length, needed[1] + spare)];
    bands.replaceChildren();
    layer.replaceChildren();
    for (let k = drawn[0]; k < drawn[1]; k++) {
      if (k % 2 === 0) add(bands, "rect", { class: "band", x: 0, y: k * pitch + 2, width: "100%", height: pitch });
      drawRow(add(layer, "g"), rows[k], time, (k + 0.5) * pitch + 2, pitch);
    }
  };
  drawRowsInView();
  drawTimeline(plan, time);
  ganttLegend(plan, all, sorted);
  fillTable("schedule", listed, scheduleCells);
}

function drawRow(group, row, time, y, pitch) {
  if (row.baseline) drawBaseline(group, row, time, y + 0.28 * pitch, 0.17 * pitch);
  ("summary" in row ? drawSummary : drawTask)(group, row, time, y, pitch, pitch > 13 ? 12 : 10.5);
}

function ganttLegend(plan, all, sorted) {
  const performed = all.filter((task) => !task.absent);
  const modes = [...new Set(performed.map((task) => Math.min(task.mode, MODE_COLOURS)))].sort();
  const modeName = (mode) => `Mode ${mode}${mode === MODE_COLOURS ? " or higher" : ""}`;
  legend("gantt-legend", {
    ...Object.fromEntries(modes.map((mode) => [modeClass(mode), data.modes ? modeName(mode) : "Work"])),
    critical: all.some((task) => task.float === 0) && "Critical",
    done: all.some((task) => task.progress) && "Done",
    summary: data.outline && !sorted && "Summary",
    baseline: data.baseline && "Baseline",
    "baseline was-critical": all.some((task) => task.baselineFloat === 0) && "Baseline, critical",
    "time-off": all.some((task) => task.runs.length < task.spans.length) && "Time off",
    pause: all.some((task) => task.runs.length > 1) && "Interrupted",
    met: performed.some((task) => task.due !== null && !task.late && task.due <= data.last) && "Due, met",
    missed: all.some((task) => task.late) && "Due, missed",
    payment: plan.payments.length && "Payment",
    status: "status" in data.dates && "Status date",
    due: "due" in data.dates && "Project due",
    deadline: "deadline" in data.dates && "Deadline",
  });
}

function scheduleCells(task) {
  const days = task.absent ? ["", ""] : spanDays([task.start, task.finish], task);
  const due = [task.due === null ? "" : finishText(task.due), task.late || ""];
  return [task.name, task.mode ?? "", ...days, worksText(task), ...due, ...(byId("float") ? [task.float ?? ""] : [])];
}

function drawBaseline(group, row, { x }, top, height) {
  const [start, finish] = row.baseline;
  const [from, to] = finish > start ? [x(start), Math.max(x(finish), x(start) + 1)] : [x(start) - 2, x(start) + 2];
  const kind = row.baselineFloat === 0 ? "baseline was-critical" : "baseline";
  add(group, "path", { class: kind, d: `M${from},${top}H${to}v${height}H${from}Z` });
}

const baselineText = (row) => (row.baseline ? `\nBaseline: ${spanText(row.baseline, row)}` : "");

function drawSummary(group, row, { x, left }, y, pitch, size) {
  const [open, at] = [!folded.has(row.summary), 4 + indent(row.level)];
  const attributes = { class: "fold", role: "button", tabindex: 0, "aria-expanded": open, "data-row": row.summary };
  for (const [name, value] of Object.entries(attributes)) group.setAttribute(name, value);
  tip(group, `${row.name}\n${row.span ? spanText(row.span) : "Left out"}${baselineText(row)}`);
  add(group, "rect", { class: "target", x: 0, y: y - pitch / 2, width: "100%", height: pitch });
  add(group, "path", { class: "summary", d: open ? `M${at - 11},${y - 2}h8l-4,5Z` : `M${at - 9},${y - 4}v8l5,-4Z` });
  add(group, "text", { class: "name", x: at, y, "font-size": size }, fitted(row.name, size, 0.9 * (left - 12 - at)));
  if (!row.span) return;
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
  document.querySelector(`[data-row="${row}"]`)?.focus({ preventScroll: true });
}

// Spans with gaps of less than a pixel are joined, or nights and weekends would only make a bar look faded.
function withoutSlivers(spans, x) {
  const joined = [[...spans[0]]];
  for (const [start, stop] of spans.slice(1)) {
    if (x(start) - x(joined.at(-1)[1]) < 1.5) joined.at(-1)[1] = stop;
    else joined.push([start, stop]);
  }
  return joined;
}

// The time by which the share of its work that is done would have been worked.
function reachedTime({ spans, progress, finish }) {
  let left = (spans.reduce((sum, [start, stop]) => sum + stop - start, 0) * progress) / 100;
  for (const [start, stop] of spans) {
    if (left <= stop - start) return start + left;
    left -= stop - start;
  }
  return finish;
}

function taskTip(task) {
  const lines = [task.name, task.absent ? "Left out" : `Mode ${task.mode}: ${worksText(task)}`];
  if (task.calendar) lines.push(`Calendar: ${task.calendar}`);
  if ("progress" in task) lines.push(`${number(task.progress, 0)}% complete`);
  if (task.due !== null) lines.push(`Due: ${finishText(task.due)}${task.late ? `, ${task.late} late` : ""}`);
  if (task.float !== null) {
    const before = task.baselineFloat === null ? "" : `, before ${task.baselineFloat}`;
    lines.push(`Total float: ${task.float}${before}`);
  }
  return lines.join("\n") + baselineText(task);
}

function drawTask(group, task, { x, left }, middle, pitch, size) {
  const [y, half] = data.baseline ? [middle - 0.06 * pitch, 0.28 * pitch] : [middle, 0.33 * pitch];
  tip(group, taskTip(task));
  const at = 4 + indent(task.level ?? 0);
  const name = { class: task.absent ? "name absent" : "name", x: at, y: middle, "font-size": size };
  add(group, "text", name, fitted(task.short, size, left - 12 - at));
  if (task.absent) {
    add(group, "text", { class: "name absent", x: left + 4, y: middle, "font-size": size }, "left out");
    return;
  }
  const box = ([start, stop], h = half) => `M${x(start)},${y - h}H${Math.max(x(stop), x(start) + 1)}v${2 * h}H${x(start)}Z`;
  const diamond = `M${x(task.start)},${y - half}l${half},${half}l${-half},${half}l${-half},${-half}Z`;
  const shape = (spans) => (task.finish > task.start ? spans.map((span) => box(span)).join("") : diamond);
  if (task.runs.length > 1) add(group, "path", { class: "pause", d: `M${x(task.start)},${y}H${x(task.finish)}` });
  if (task.runs.length < task.spans.length) add(group, "path", { class: "time-off", d: shape(task.runs) });
  add(group, "path", { class: `bar ${modeClass(task.mode)}`, d: shape(withoutSlivers(task.spans, x)) });
  if (task.float === 0) add(group, "path", { class: "critical", d: shape(task.runs) });
  if (task.progress && task.finish > task.start) {
    add(group, "path", { class: "done", d: box([task.start, reachedTime(task)], half / 3) });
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
