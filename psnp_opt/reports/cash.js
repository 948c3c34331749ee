// The contractor's cash: the balance against the credit limit, the cash-flow table and the payments.

function drawCash(plan, time) {
  const [svg] = blank("cash", 270);
  const { received, spent, balance, retained, peak } = plan.cash;
  const times = plan.cash.times ?? [...balance.keys()];
  const [close, limit] = [times.at(-1), data.credit];
  const before = plan.baseline?.balance; // [time, balance, time, balance, ...]
  const bars = [...received, ...spent.map((amount) => -amount)];
  const levels = [0, ...balance, ...bars, ...(retained ?? []), ...(before ?? []).filter((_, k) => k % 2)];
  const [lowest, high] = [Math.min(...levels), Math.max(...levels)];
  const limitShown = limit !== null && limit <= 3 * (high - lowest); // a far limit would flatten the chart
  const low = limitShown ? Math.min(lowest, -limit) : lowest;
  const y = scale(low, high, 232, 8);
  timeGrid(svg, time, 0, 250);
  for (const level of ticks(low, high, 5)) {
    add(svg, "path", { class: level ? "grid" : "axis", d: `M${time.left},${y(level)}H${time.right}` });
    add(svg, "text", { class: "tick end", x: time.left - 10, y: y(level) + 4 }, number(level));
  }
  const line = (amounts) => steps(times.flatMap((at, k) => [at, amounts[k]]), close, time.x, y);
  add(svg, "path", { class: "balance-area", d: `${line(balance)}V${y(0)}H${time.x(0)}Z` });
  const width = Math.max(1.5, Math.min(10, 0.6 * (time.x(1) - time.x(0))));
  times.forEach((at, k) => {
    for (const [kind, amount] of [["receipt", received[k]], ["cost", -spent[k]]]) {
      if (!amount) continue;
      const d = `M${time.x(at) - width / 2},${y(0)}V${y(amount)}h${width}V${y(0)}Z`;
      tip(add(svg, "path", { class: kind, d }), `${money(amount)} ${when(at)}\nBalance ${money(balance[k])}`);
    }
  });
  if (retained) add(svg, "path", { class: "retained", d: line(retained) });
  if (limitShown) add(svg, "path", { class: "credit", d: `M${time.left},${y(-limit)}H${time.right}` });
  if ("status" in data.dates) add(svg, "path", { class: "status", d: `M${time.x(data.dates.status)},0V250` });
  if (before) add(svg, "path", { class: "balance-before", d: steps(before, plan.baseline.close, time.x, y) });
  add(svg, "path", { class: "balance", d: line(balance) });
  add(svg, "circle", { class: "balance-end", cx: time.x(close), cy: y(balance.at(-1)), r: 3.5 });
  if (peak) {
    const dot = add(svg, "circle", { class: "peak", cx: time.x(peak[0]), cy: y(-peak[1]), r: 4.5 });
    tip(dot, `Peak debt ${money(peak[1])} ${when(peak[0])}`);
  }
  legend("cash-legend", {
    receipt: "Receipts",
    cost: "Outgoings",
    balance: "Balance, with interest",
    "balance-before": before && "The baseline's balance",
    status: "status" in data.dates && "Status date",
    peak: peak && "Peak debt",
    credit: limitShown && "Credit limit",
    retained: retained && "Retention outstanding",
  });
  byId("cash-facts").replaceChildren();
  for (const [name, value, meaning] of plan.cash.facts) {
    const tile = add(byId("cash-facts"), "div");
    add(tile, "dt", {}, name);
    add(tile, "dd", { class: "figure" }, value);
    add(tile, "dd", {}, meaning);
  }
  const cell = (value) => (typeof value === "string" ? value : value ? money(value) : "");
  fillTable("cash-flow", plan.cash.table, (row) => row.map(cell));
}

function listPayments(plan) {
  fillTable("payments", plan.payments, ([at, amount, value, ...sources]) => {
    const names = sources.slice(0, 8).map((source) => data.sources[source]);
    const more = sources.length > 8 ? ` and ${sources.length - 8} more` : "";
    return [timeText(at), names.join(", ") + more, money(amount), money(value)];
  });
  [byId("paid").textContent, byId("paid-value").textContent] = plan.paid.map(money);
}
