
// The samples, each with its step and with its counters as rates since the one before.
function memorySamples() {
  const { memory, step_ns: step } = report.timeline;
  const samples = [];
  memory.rss.forEach((rss, i) => {
    if (rss === null) return;
    const from = samples.at(-1)?.to ?? 0, to = i + 1;
    const rate = (name) => (memory[name][i] * 1e9) / ((to - from) * step);
    // Lazily freed pages and huge pages are both parts of the anonymous memory.
    const lazy = Math.min(memory.lazy_free[i], memory.anon[i]);
    const huge = Math.min(memory.huge[i], memory.anon[i] - lazy);
    samples.push({
      from, to, rss, lazy, huge, anon: memory.anon[i] - lazy - huge,
      file: memory.file[i], shmem: memory.shmem[i], swap: memory.swap[i],
      minor: rate("minor_faults"), major: rate("major_faults"), read: rate("read_bytes"),
    });
  });
  return samples;
}

const memoryCharts = [
  { title: "RSS by kind", measure: "bytes", height: 170, layers: [
    ["file", "files", "#8d99a8"], ["shmem", "shared", "#2fa37c"], ["anon", "anonymous", "#3b82d6"],
    ["huge", "anonymous, on huge pages", "#8a72d8"], ["lazy", "freed but still counted", "#e8912d"],
    ["swap", "swapped out, not in RSS", "#d9534f"]] },
  { title: "page faults per second", measure: "calls", height: 64, isRate: true,
    layers: [["major", "major", "#d9534f"], ["minor", "minor", "#49b6cf"]] },
  { title: "read from disk per second", measure: "bytes", height: 64, isRate: true,
    layers: [["read", "read", "#a8a032"]] },
];

function memoryChart({ title, measure, height, isRate, layers: allLayers }, samples, width) {
  const layers = allLayers.filter(([key]) => samples.some((sample) => sample[key]));
  if (!layers.length) return [];
  const stacked = (sample, count) => layers.slice(0, count).reduce((sum, [key]) => sum + sample[key], 0);
  const most = Math.max(...samples.map((sample) => stacked(sample, layers.length)));
  const { chart, xOf, yOf, addHover } = chartFrame(title, measure, most, width, height);

  // A rate holds over its interval. A size is known at its own step, and joined to the next.
  const edge = (count) => samples.flatMap((sample) =>
    [isRate ? sample.from : sample.to - 1, sample.to].map((step) => `${xOf(step)},${yOf(stacked(sample, count))}`));
  layers.forEach(([key, , fill], index) => chart.append(
    svg("polygon", { class: `layer ${key}`, fill, points: [...edge(index + 1), ...edge(index).reverse()].join(" ") })));

  const format = (value) => measures[measure].format(Math.round(value)) + (isRate ? "/s" : "");
  for (const sample of samples)
    addHover(sample.from, sample.to, () => [
      ...(isRate ? [] : [`RSS: ${format(sample.rss)}`]),
      ...layers.filter(([key]) => sample[key]).map(([key, name]) => `${name}: ${format(sample[key])}`).reverse()]);
  const keys = layers.map(([, name, colour]) =>
    html("span", {}, html("span", { class: "swatch", style: `background: ${colour}` }), name));
  return [html("div", { class: "chart" }, allLayers.length > 1 ? html("div", { class: "keys faint" }, keys) : null, chart)];
}
