
// The least round number that is at least `value`; sizes are round in powers of two.
function roundUp(value, measure) {
  if (value <= 2) return 2;
  if (measure === "bytes") return 2 ** Math.ceil(Math.log2(value));
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 4, 6, 8, 10].find((factor) => factor * power >= value) * power;
}

function timelineChart(measure, shown, width) {
  const { start_ns: start, step_ns: step, [measure]: series } = report.timeline;
  const { format } = measures[measure];
  const steps = series[adviceNames[0]].length;
  const left = 64, top = 22, height = 84, bottom = top + height;
  const pitch = (width - left) / Math.max(steps, 20);
  const sums = Array.from({ length: steps }, (_, i) => shown.reduce((sum, name) => sum + series[name][i], 0));
  const most = roundUp(Math.max(...sums), measure);
  const title = `${measure} per ${asDuration(step)}`;
  const chart = svg("svg", { viewBox: `0 0 ${width} ${bottom + 20}`, role: "img", "aria-label": title },
    svg("text", { x: left, y: 12 }, title));

  for (const share of [0, 0.5, 1]) {
    const y = bottom - share * height;
    chart.append(svg("line", { x1: left, x2: width, y1: y, y2: y }),
      svg("text", { x: left - 8, y: y + 4, "text-anchor": "end" }, format(most * share)));
  }
  const stride = [1, 2, 5, 10, 20, 50, 100, 250].find((count) => count * pitch >= 90);
  for (let i = 0; i < steps; i++) {
    const x = left + i * pitch;
    let y = bottom;
    for (const name of shown.filter((name) => series[name][i])) {
      const size = Math.max((series[name][i] / most) * height, 1);
      chart.append(svg("rect", { class: "bar", x, y: (y -= size), width: pitch * 0.85, height: size, fill: adviceColour(name) }));
    }
    const describe = () => [
      `+${asDuration(i * step)}, ${asDate(start + i * step)}`,
      ...shown.filter((name) => series[name][i]).map((name) => `${name}: ${format(series[name][i])}`),
    ];
    chart.append(svg("rect", { class: "step", x, y: top, width: pitch, height, ...tooltip(describe) }));
    if (i % stride === 0 && x < width - 50)
      chart.append(svg("text", { x, y: bottom + 15 }, i ? `+${asDuration(i * step)}` : "0"));
  }
  return chart;
}

function drawTimeline(section) {
  const hidden = new Set();
  const charts = html("div", {});
  function draw() {
    const shown = adviceNames.filter((name) => !hidden.has(name));
    const width = Math.max(charts.clientWidth, 300);
    charts.replaceChildren(timelineChart("calls", shown, width), timelineChart("bytes", shown, width));
  }
  const legend = adviceNames.map((name) => {
    function click(event) {
      if (!hidden.delete(name)) hidden.add(name);
      event.currentTarget.setAttribute("aria-pressed", !hidden.has(name));
      draw();
    }
    return html("button", { class: "control", "aria-pressed": true, click },
      html("span", { class: "swatch", style: `background: ${adviceColour(name)}` }), name);
  });
  section.append(html("div", { class: "controls legend" }, legend), charts);
  addEventListener("resize", draw);
  draw();
}
