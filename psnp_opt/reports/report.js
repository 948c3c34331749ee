// Which plan is shown, and the ways to choose another.

let selected = data.first;

function select(index) {
  if (!(index in data.plans)) return;
  selected = index;
  const plan = data.plans[index];
  byId("plan-number").textContent = number(plan.number);
  byId("plan-status").textContent = data.statuses[plan.status];
  byId("plan-status").className = `badge ${plan.status}`;
  document.querySelectorAll("#plan-values b").forEach((cell, k) => {
    cell.textContent = plan.figures[k] ?? finishText(plan.end);
  });
  byId("plan-faults").replaceChildren();
  for (const fault of plan.faults) add(byId("plan-faults"), "li", {}, fault);
  if (byId("next")) {
    byId("previous").disabled = index === 0;
    byId("next").disabled = index === data.plans.length - 1;
    showRow(index);
  }
  if (data.front) markSelected(index);
  drawPlan(plan);
}

// Mark a row of the list of plans, and scroll that list, but not the page, to it.
function showRow(index) {
  const rows = Array.from(byId("plans").tBodies[0].rows);
  rows.forEach((row, k) => row.classList.toggle("selected", k === index));
  const [box, row] = [byId("plans").parentNode, rows[index]];
  const earliest = row.offsetTop + row.offsetHeight - box.clientHeight;
  const latest = row.offsetTop - byId("plans").tHead.offsetHeight;
  box.scrollTop = Math.min(Math.max(box.scrollTop, earliest), latest);
}

// A choice goes into the address, so that a link or a reload shows the same plan.
function choose(index) {
  if (!(index in data.plans)) return;
  select(index);
  if (location.protocol !== "about:") history.replaceState(null, "", `#plan-${data.plans[index].number}`);
}

function onKey(event) {
  const moves = { ArrowRight: 1, ArrowDown: 1, ArrowLeft: -1, ArrowUp: -1, PageDown: 10, PageUp: -10 };
  const move = { ...moves, Home: -Infinity, End: Infinity }[event.key];
  if (move === undefined || event.altKey || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const [order, onFront] = [[...data.plans.keys()], event.currentTarget === byId("front")];
  if (onFront && ["ArrowLeft", "ArrowRight"].includes(event.key)) {
    order.sort((a, b) => marks[a].cx.baseVal.value - marks[b].cx.baseVal.value);
  }
  choose(order[Math.max(0, Math.min(order.length - 1, order.indexOf(selected) + move))]);
  if (onFront) marks[selected].focus({ preventScroll: true });
}

function redraw() {
  if (data.front) drawFront();
  select(selected);
}

function followAddress() {
  const linked = data.plans.findIndex((plan) => location.hash === `#plan-${plan.number}`);
  if (linked >= 0) selected = linked;
  redraw();
}

if (byId("next")) {
  const cells = (plan) => [plan.number, ...plan.figures, ...plan.rate, data.statuses[plan.status]];
  fillTable("plans", data.plans, cells, Infinity);
  const rows = byId("plans").tBodies[0];
  rows.addEventListener("click", (event) => choose(event.target.closest("tr")?.sectionRowIndex));
  byId("plans").parentNode.addEventListener("keydown", onKey);
  byId("previous").addEventListener("click", () => choose(selected - 1));
  byId("next").addEventListener("click", () => choose(selected + 1));
}
if (data.front) {
  byId("front").addEventListener("keydown", onKey);
  byId("front").addEventListener("click", (event) => {
    choose(clickedPoint(event, selected));
    marks[selected].focus({ preventScroll: true });
  });
}
for (const input of document.querySelectorAll("input")) input.addEventListener("change", redraw);
if (byId("depth")) {
  foldTo(Number(byId("depth").value));
  byId("depth").addEventListener("change", (event) => {
    foldTo(Number(event.target.value));
    redraw();
  });
  for (const type of ["click", "keydown"]) byId("gantt").addEventListener(type, toggleSummary);
}
byId("gantt").parentNode.addEventListener("scroll", () => drawRowsInView());
addEventListener("beforeprint", () => drawRowsInView(true));
addEventListener("resize", redraw);
addEventListener("hashchange", followAddress);
followAddress();
