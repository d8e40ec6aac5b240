
function findingCard(finding) {
  const policy = html("pre", {}, finding.policy);
  // The text is selected too, for browsers that keep the clipboard from a page on disk.
  function click(event) {
    const button = event.currentTarget;
    getSelection().selectAllChildren(policy);
    navigator.clipboard?.writeText(finding.policy).then(() => (button.textContent = "Copied"), () => {});
  }
  return html("article", { class: "finding" },
    html("div", {},
      html("h3", {}, visible(finding.title)),
      html("p", { class: "faint" }, visible(finding.evidence)),
      html("p", {}, finding.remedy),
      finding.caution && html("p", { class: "warn" }, html("b", {}, "Caution: "), finding.caution)),
    html("div", { class: "policy" }, policy, html("button", { class: "control", click }, "Copy")));
}

function drawPage() {
  const part = (id) => document.getElementById(id);
  const { timeline, latency_ns: latency, findings } = report;
  const tiles = [
    [asCount(report.calls), "calls"],
    [asSize(report.bytes), "advised"],
    [asDuration(report.duration_ns), "spent in the calls"],
    [latency ? asDuration(latency.p50) : "–", "median call"],
    [latency ? asDuration(latency.p99) : "–", "99th percentile"],
    [asCount(report.errors), "errors"],
  ];
  part("tiles").append(...tiles.map(([figure, name]) =>
    html("div", { class: "tile" }, html("b", {}, figure), html("span", { class: "faint" }, name))));
  part("caveats").append(...report.caveats.map((caveat) => html("p", { class: "warn" }, visible(caveat))));
  part("findings").append(...findings.map(findingCard));
  if (report.findings_left_out)
    part("findings").append(html("p", {}, `And ${report.findings_left_out} more; narrow the report to see them.`));
  if (!findings.length) part("findings").append(html("p", { class: "good" }, "None."));

  if (timeline) {
    const length = asDuration(timeline.last_call_ns - timeline.first_call_ns);
    part("span").append(`${length} from ${asDate(timeline.first_call_ns)}`);
    drawTimeline(part("timeline"));
    drawFlame(part("flame"));
  } else {
    part("span").append("No calls to report.");
    part("timeline").hidden = part("flame").hidden = true;
  }
  drawTables(part("tables"));
}

drawPage();
