
function findingCard(finding) {
  const policy = html("pre", {}, finding.policy);
  const size = asSize(finding.bytes) + (finding.estimate ? " (an estimate)" : "");
  const stake = finding.worth_measuring ? `Worth measuring, for ${size}: it may not help.`
    : finding.pid && finding.bytes ? `At stake: ${size}.` : null;
  // The text is selected too, for browsers that keep the clipboard from a page on disk.
  function click(event) {
    const button = event.currentTarget;
    getSelection().selectAllChildren(policy);
    navigator.clipboard?.writeText(finding.policy).then(() => (button.textContent = "Copied"), () => {});
  }
  return html("article", { class: "finding" },
    html("div", {},
      html("h3", {}, visible(finding.title)),
      stake && html("p", {}, html("b", {}, stake)),
      html("p", { class: "faint" }, visible(finding.evidence)),
      html("p", {}, visible(finding.remedy)),
      finding.caution && html("p", { class: "warn" }, html("b", {}, "Caution: "), finding.caution),
      [finding.own_setting, finding.alternative].map((other) => other && html("p", {}, visible(other)))),
    finding.policy && html("div", { class: "policy" }, policy, html("button", { class: "control", click }, "Copy")));
}

function drawPage() {
  const part = (id) => document.getElementById(id);
  const { timeline, latency_ns: latency, findings, memory } = report;
  const callTiles = [
    [asCount(report.calls), "calls"],
    [asSize(report.bytes), "advised"],
    [asDuration(report.duration_ns), "spent in the calls"],
    [latency ? asDuration(latency.p50) : "–", "median call"],
    [latency ? asDuration(latency.p99) : "–", "99th percentile"],
    [asCount(report.errors), "errors"],
  ];
  const memoryTiles = memory ? [
    [asSize(memory.peak_rss), "peak RSS"],
    [memory.samples ? asSize(memory.mean_rss) : "–", "mean RSS"],
    [asDuration(memory.user_ns + memory.system_ns), "CPU time"],
    [asCount(memory.minor_faults), "minor faults"],
    [asCount(memory.major_faults), "major faults"],
    [asSize(memory.read_bytes), "read from disk"],
  ] : [];
  const tiles = [...memoryTiles, ...(memory && !report.calls ? [] : callTiles)];
  part("tiles").append(...tiles.map(([figure, name]) =>
    html("div", { class: "tile" }, html("b", {}, figure), html("span", { class: "faint" }, name))));
  part("caveats").append(...report.caveats.map((caveat) => html("p", { class: "warn" }, visible(caveat))));
  part("findings").append(...findings.map(findingCard));
  if (report.findings_left_out)
    part("findings").append(html("p", {}, `And ${report.findings_left_out} more; narrow the report to see them.`));
  if (!findings.length) part("findings").append(html("p", { class: "good" }, "None."));

  if (timeline) {
    part("span").append(`${asDuration(timeline.span_ns)} from ${asDate(timeline.memory ? timeline.start_ns : timeline.first_call_ns)}. `);
    drawTimeline(part("timeline"));
  }
  if (report.calls) drawFlame(part("flame"));
  else part("span").append(`No calls to report. ${report.why_no_calls}`);
  part("timeline").hidden = !timeline;
  part("flame").hidden = !report.calls;
  drawTables(part("tables"));
}

drawPage();
