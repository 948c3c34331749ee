// Why the plan is as it is: against the baseline, by cause and by move, and its critical path.

const signed = (count) => (count > 0 ? "+" : "") + number(count);
const plannedText = (task) => (task.absent ? "left out" : spanText([task.start, task.finish], task));
const baselineSpanText = (task) => (task.baseline ? spanText(task.baseline, task) : "left out");
const floatText = (periods) => (periods === null ? "" : periods ? number(periods) : "critical");

function compareBaseline(plan, all) {
  const moved = all.filter((task) => task.moved);
  moved.sort((a, b) => Math.abs(b.shift) - Math.abs(a.shift));
  fillTable("changes", plan.baseline.changes);
  const shift = (task) => (task.absent || !task.baseline ? "" : signed(task.shift));
  fillTable("moved", moved, (task) => [task.name, baselineSpanText(task), plannedText(task), shift(task)]);
  byId("moved").parentNode.hidden = !moved.length;
  byId("baseline-sentences").textContent = plan.baseline.sentences.join(" ");
}

function explainGain(plan, all) {
  const { causes, moves } = plan.baseline.gains ?? { causes: [], moves: [] };
  byId("gain").hidden = !moves.length;
  byId("causes").parentNode.hidden = !causes.length;
  fillTable("causes", causes);
  fillTable("worths", moves, ([index, worth]) => {
    const task = all[index];
    const how = task.absent ? "left out" : !task.baseline ? "added" : signed(task.shift);
    return [task.name, how, worth];
  });
}

// The activities that are critical in the plan or in the baseline, in the order of the plan.
function explainFloat(plan, all) {
  fillTable("floats", plan.floatRows);
  const critical = all.filter((task) => !task.absent && (task.float === 0 || task.baselineFloat === 0));
  critical.sort((a, b) => a.start - b.start || a.finish - b.finish);
  fillTable("critical", critical, (task) => {
    const before = data.baselineFloats ? [floatText(task.baselineFloat)] : [];
    return [task.name, plannedText(task), ...before, floatText(task.float)];
  });
}
