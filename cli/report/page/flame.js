
// From the program down to the advice. Without a stack, the calling object stands for the frames.
function flamePath(stack) {
  if (stack.other) return [{ name: "(other)" }];
  const frames = stack.frames.map((place) => ({ name: placeName(place), object: place.object, line: placeLine(place) }));
  const caller = { name: stack.caller ?? "[unknown]", object: stack.caller };
  return [{ name: stack.exe ?? "[unknown]" }, ...(frames.length ? frames.reverse() : [caller]),
    { name: stack.advice ?? "[unknown]", isAdvice: true }];
}

function flameTree() {
  const sprout = (step, parent) =>
    ({ ...step, parent, children: new Map(), lines: new Set(), calls: 0, bytes: 0, duration_ns: 0 });
  const root = sprout({ name: "all" }, null);
  for (const stack of report.stacks) {
    const path = [root];
    for (const step of flamePath(stack)) {
      const parent = path.at(-1), key = `${step.name}\0${step.object}`;
      if (!parent.children.has(key)) parent.children.set(key, sprout(step, parent));
      path.push(parent.children.get(key));
      if (step.line) path.at(-1).lines.add(step.line);
    }
    for (const node of path) for (const measure of ["calls", "bytes", "duration_ns"]) node[measure] += stack[measure];
  }
  return root;
}

function frameColour(node) {
  if (node.isAdvice) return `color-mix(in srgb, ${adviceColour(node.name)} 65%, var(--card))`;
  return node.object ? `hsl(${hue(baseName(node.object))} var(--frame-colour) var(--frame-light))` : "var(--line)";
}

function drawFlame(section) {
  const rowHeight = 22, narrowest = 0.001;
  const root = flameTree();
  let measure = "calls", focus = root;
  const frames = html("div", { class: "frames" });
  const search = html("input", { class: "control", type: "search", placeholder: "Find a function", "aria-label": "Find a function", input: draw });

  function addFrame(node, depth, left, width) {
    const describe = () => [node.name, ...(node.object ? [node.object] : []), ...[...node.lines].slice(0, 4),
      `calls ${asCount(node.calls)}, ${asSize(node.bytes)}, ${asDuration(node.duration_ns)}`];
    const isMissed = !node.name.toLowerCase().includes(search.value.toLowerCase());
    frames.append(html("button", {
      class: isMissed ? "frame missed" : "frame",
      style: `top: ${depth * rowHeight}px; left: ${left * 100}%; width: ${width * 100}%; background: ${frameColour(node)}`,
      click: () => { focus = node; draw(); },
      ...tooltip(describe),
    }, visible(node.name)));
  }

  // Returns the number of rows that are in use.
  function addSubtree(node, depth, left, width) {
    addFrame(node, depth, left, width);
    let rows = depth + 1;
    for (const child of [...node.children.values()].sort((a, b) => b[measure] - a[measure])) {
      const share = (width * child[measure]) / node[measure];
      if (share >= narrowest) rows = Math.max(rows, addSubtree(child, depth + 1, left, share));
      left += share;
    }
    return rows;
  }

  const choices = ["calls", "bytes", "duration_ns"].map((key) =>
    html("button", { class: "control", value: key, click: () => { measure = key; draw(); } }, measures[key].name));

  function draw() {
    const ancestors = [];
    for (let node = focus.parent; node; node = node.parent) ancestors.unshift(node);
    frames.replaceChildren();
    ancestors.forEach((node, depth) => addFrame(node, depth, 0, 1));
    frames.style.height = `${addSubtree(focus, ancestors.length, 0, 1) * rowHeight}px`;
    for (const choice of choices) choice.setAttribute("aria-pressed", choice.value === measure);
  }

  const hint = report.stacks.some((stack) => stack.frames?.length)
    ? "Click a frame to zoom in, and “all” to go back."
    : "For functions and lines, record with --backtrace 16.";
  section.append(html("div", { class: "controls" }, choices, html("span", { class: "faint" }, hint), search), frames);
  draw();
}
