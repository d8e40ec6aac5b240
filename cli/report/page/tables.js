
const textColumn = (key) => ({ name: key, value: (row) => row[key], format: visible });
const totalColumns = Object.entries(measures).map(([key, measure]) =>
  ({ ...measure, value: (row) => row[key], isNumber: true }));
const latencyColumns = ["p50", "p90", "p99", "max"].map((key) =>
  ({ name: key, value: (row) => row.latency_ns?.[key], format: asDuration, isNumber: true }));
const siteColumns = [
  { name: "function", value: (row) => (row.object ? placeName(row) : null), format: visible },
  { name: "line", value: placeLine, format: visible },
];

function compareCells(a, b) {
  if (typeof a === "number" || typeof b === "number") return (a ?? -1) - (b ?? -1);
  return (a ?? "").localeCompare(b ?? "", "en", { numeric: true });
}

function sortableTable(title, allRows, allColumns) {
  const firstRows = 15;
  const rows = allRows.filter((row) => !row.other), other = allRows.filter((row) => row.other);
  const columns = allColumns.filter((column) => rows.some((row) => column.value(row) != null));
  let sorter = columns.find((column) => column.isNumber), descends = true, limit = firstRows;

  function cell(row, column, index) {
    const value = column.value(row);
    const text = row.other && index === 0 ? "(other)" : value == null ? "–" : column.format(value);
    const tone = column.name === "errors" && value ? "bad" : value ? "" : "faint";
    return html("td", { class: `${column.isNumber ? "number" : ""} ${tone}` }, text);
  }
  const headers = columns.map((column) => {
    function click() {
      descends = column === sorter ? !descends : Boolean(column.isNumber);
      sorter = column;
      draw();
    }
    return html("th", { class: column.isNumber ? "number" : "" }, html("button", { click }, column.name));
  });
  const body = html("tbody", {});
  const more = html("button", { class: "control", click: () => { limit = Infinity; draw(); } }, `Show all ${asCount(rows.length)} rows`);

  function draw() {
    rows.sort((a, b) => compareCells(sorter.value(a), sorter.value(b)) * (descends ? -1 : 1));
    body.replaceChildren(...[...rows.slice(0, limit), ...other].map((row) =>
      html("tr", {}, columns.map((column, index) => cell(row, column, index)))));
    for (const header of headers) header.removeAttribute("aria-sort");
    headers[columns.indexOf(sorter)].setAttribute("aria-sort", descends ? "descending" : "ascending");
    more.hidden = rows.length <= limit;
  }
  draw();
  return html("section", {}, html("h2", {}, title),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, html("tr", {}, headers)), body)), more);
}

function drawTables(container) {
  const named = (...keys) => keys.map(textColumn);
  const byAdvice = Object.entries(report.by_advice).map(([advice, row]) => ({ advice, ...row }));
  const tables = [
    ["Advice", byAdvice, named("advice"), totalColumns, latencyColumns],
    ["Processes", report.by_process, named("exe", "pid", "host"), totalColumns],
    ["Call sites", report.by_site, named("caller"), siteColumns, named("advice"), totalColumns],
    ["Kinds of mapping", report.by_mapping, named("mapping", "advice"), totalColumns],
    ["Files", report.by_file, named("path", "advice"), totalColumns],
    ["Errors", report.by_error, named("result", "advice", "call", "exe", "caller"), totalColumns],
    ["Rules", report.by_rule, named("rule", "action", "advice", "sent", "fallback", "mode"), totalColumns],
    ["Advice that rules added", report.injected, named("rule", "advice", "result"), totalColumns],
    ["Notices", report.notices, named("message", "exe"), { ...totalColumns[0], name: "times" }],
  ];
  for (const [title, rows, ...columns] of tables)
    if (rows.length) container.append(sortableTable(title, rows, columns.flat()));
}
